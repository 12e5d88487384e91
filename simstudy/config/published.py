"""Reading a file of published numbers."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path

from simstudy.config.layouts import Published
from simstudy.config.text import read_text
from simstudy.errors import InputError, unknown

MAX_BYTES = 50_000_000
ADDED_COLUMNS = ("ours", "ours_n", "z", "verdict")
_KNOWN = ("table", "study", "method", "statistic", "target", "at", "metric", "value", "replications")


def read_published(path: Path, published: Published, factors: Iterable[str]) -> list[dict[str, str]]:
    """Every row of the file, as text: a table's number such as 3.10 is a name.

    A header that differs from one of our columns only in case or spacing is given our spelling.
    """
    text = read_text(path, MAX_BYTES)
    for delimiter in ",;\t|":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error:
            continue
        start = next(
            (k for k, (_, row) in enumerate(lines[:50]) if {"metric", "value"} <= {*map(str.lower, row)}),
            None,
        )
        if start is not None:
            break
    else:
        raise InputError(f"{path} needs a header with the columns `metric` and `value`")
    ours = {_folded(name): name for name in (*_KNOWN, *factors)}
    header = [ours.get(_folded(name), name) for name in lines[start][1]]
    _check_header(path, [name for name in header if name], published)
    return [_row(path, number, header, row, delimiter) for number, row in lines[start + 1 :] if any(row)]


def _folded(name: str) -> str:
    return "_".join(name.lower().split())


def _check_header(path: Path, header: list[str], published: Published) -> None:
    for name in header:
        if header.count(name) > 1 or name in ADDED_COLUMNS:
            raise InputError(
                f"{path}: the column name '{name}' is used twice, or is one that the comparison adds"
            )
    for where in (published.where, *(rule.where for rule in published.rules.values())):
        for name in where.keys() - set(header):
            raise InputError(f"published: in {path.name}, " + unknown("column", name, header))


def _row(path: Path, line: int, header: list[str], cells: list[str], delimiter: str) -> dict[str, str]:
    cells += [""] * (len(header) - len(cells))
    if any(cell for k, cell in enumerate(cells) if k >= len(header) or not header[k]):
        raise InputError(f"{path}, line {line}: there are more values than column names")
    row = {name: cell for name, cell in zip(header, cells, strict=False) if name}
    if not row["metric"]:
        raise InputError(f"{path}, line {line}: `metric` is empty. Each row is one published number")
    row["value"] = row["value"].replace("\N{MINUS SIGN}", "-")
    if delimiter != ",":
        row["value"] = row["value"].replace(",", ".")
    for name in ("value", "replications"):
        if (name == "value" or row.get(name)) and not _is_number(row[name], positive=name != "value"):
            raise InputError(f"{path}, line {line}: `{name}` should be a number, but it is '{row[name]}'")
    return row


def _is_number(text: str, positive: bool) -> bool:
    try:
        return math.isfinite(float(text)) and (not positive or (float(text) >= 1 and text.count(".000") == 0))
    except ValueError:
        return False
