"""Text files, in any usual encoding and with any usual separator."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from simstudy.config.text import encoding_of
from simstudy.dif.files.table import (
    TOP_ROWS,
    Row,
    Table,
    check_size,
    filled,
    from_rows,
    header_among,
    names_one_of,
)
from simstudy.errors import InputError
from simstudy.wording import count

_SEPARATORS = ",;\t|"


def read_delimited(path: Path, expected: Collection[str], encoding: str | None) -> Table:
    notes: list[str] = []
    content = _as_utf8(path, encoding, notes)
    separator, (start, header) = _layout(path, list(islice(_lines(content), 10 * TOP_ROWS)), expected)
    rows = min(content.count(b"\n"), content.count(separator.encode()) // max(len(header) - 1, 1))
    check_size(str(path), rows - start, len(header))
    if above := filled(islice(_lines(content), start - 1)):
        notes.append(f"The header is on line {start}; the {count(above, 'line')} above it went unread.")
    if b'" ' in content and separator != " ":
        content = re.sub(rb'" +(?=[%b\n]|$)' % separator.encode(), b'"', content)
    lines = islice(_lines(content), start - 1, None)
    return from_rows(str(path), _rows(path, lines, separator, start, strict=True), "line", notes)


def _as_utf8(path: Path, encoding: str | None, notes: list[str]) -> bytes:
    """The content in UTF-8, with plain line ends."""
    content = path.read_bytes()
    known = encoding_of(content, encoding)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"--encoding: unknown encoding '{known}'. Try one like cp1250 or latin-1") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path} is not {known} text. Save it as UTF-8") from None
        text = content.decode("cp1252", errors="backslashreplace")
        notes.append(
            "The file is not UTF-8, and was read as Windows-1252. If names look wrong, set --encoding."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text or re.search("[\1-\10]", text[:1000]):
        raise InputError(f"{path} is not a CSV, TSV, Excel, Parquet, SPSS or Stata file")
    return re.sub(b"\r+\n?", b"\n", text.encode(errors="replace"))


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def _rows(path: Path, lines: Iterable[str], separator: str, start: int, strict: bool) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number = start
    try:
        for cells in reader:
            if cells:
                yield number, cells
            number = start + reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a quotation mark is not closed, or is out of place"
        ) from None


def _layout(path: Path, lines: list[str], expected: Collection[str]) -> tuple[str, Row]:
    """The separator, and the header. The right separator gives the rows the header's length."""
    found = []
    for separator in _SEPARATORS + " ":
        top: list[Row] = []
        with suppress(InputError):
            top += islice(_rows(path, lines, separator, 1, strict=False), TOP_ROWS)
        header = header_among(top, expected)
        if header is None or (len(header[1]) < 2 and separator != ","):
            continue
        rows = sum(number >= header[0] and len(cells) >= filled(header[1]) for number, cells in top)
        split = len(header[1]) > 1
        named = names_one_of(header[1], expected)
        found.append(
            ((named, split and 2 * rows > len(top), separator != " ", split, rows), separator, header)
        )
    if not found:
        raise InputError(f"{path} is empty")
    return max(found, key=lambda layout: layout[0])[1:]
