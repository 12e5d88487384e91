"""An item bank from a table with one row for each item."""

import re
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any

from simstudy.dif.files.cells import is_blank, number, quoted
from simstudy.dif.files.formats import read_table
from simstudy.dif.files.table import Column, Table
from simstudy.errors import InputError

_HEADERS = {
    "slope": ("slope", "a", "a1", "discrimination"),
    "intercept": ("intercept", "d"),
    "difficulty": ("difficulty", "b"),
    "guessing": ("guessing", "c", "g"),
    "upper": ("upper", "u"),
}
_PARAMETER = {header: parameter for parameter, headers in _HEADERS.items() for header in headers}
_NUMBERED = re.compile(r"(slope|intercept)([1-9]\d?)")  # for each category after the first
_LABEL = re.compile(r"(item|name|id|label|column1)|item[ _.]?(id|name|no|number)")
_ERROR = re.compile(r"se[ _.(].*|.*[ _.]se")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|median|sd)s?:?", re.IGNORECASE)
_LARGEST = 50  # beyond this a value is a missing code, or has lost its decimal mark


Columns = dict[str, tuple[Any, ...]]  # for each item a number, or a tuple of one for each category


def read_parameters(path: Path) -> Columns:
    """Each parameter's values, under the name that `ItemBank` has for it.

    Numbered intercepts become `thresholds`, and numbered slopes `distractor_slopes`.
    """
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    with path.open("rb") as file:
        return dict(_read(path, file.read(1_000_000), path.stat().st_mtime_ns))


@lru_cache(maxsize=16)
def _read(path: Path, *version: object) -> Columns:
    """Every condition of a study asks for its bank, so each version of a file is read once."""
    table = read_table(path, _PARAMETER)
    columns: dict[str, Column] = {}
    for column in table.columns:
        name = column.name.casefold()
        parameter = name if _NUMBERED.fullmatch(name) else _PARAMETER.get(name)
        if parameter is None:
            _check_unused(table, column)
        elif (other := columns.setdefault(parameter, column)) is not column:
            raise InputError(
                f"{path}: both '{other.name}' and '{column.name}' give the {parameter}. Keep one"
            )
    if any(map(_NUMBERED.fullmatch, columns)):
        return _by_category(table, columns)
    if "intercept" in columns and "difficulty" in columns:
        raise InputError(
            f"{path}: both '{columns['intercept'].name}' and '{columns['difficulty'].name}' give the items' "
            "location. Keep one; if d is the upper asymptote, rename it to upper"
        )
    if "intercept" not in columns and "difficulty" not in columns:
        raise InputError(
            f"{path} needs the columns slope and intercept, or a and b. "
            f"It has {quoted([column.name for column in table.columns])}"
        )
    return {parameter: _values(table, column, parameter) for parameter, column in columns.items()}


def _by_category(table: Table, columns: dict[str, Column]) -> Columns:
    """An item leaves the cells blank that it has no use for."""
    if "difficulty" in columns:
        raise InputError(
            f"{table.source}: beside numbered columns, give a binary item's location as intercept, "
            f"not as '{columns['difficulty'].name}'"
        )
    values = {name: _values(table, column, name, may_be_blank=True) for name, column in columns.items()}
    slopes, thresholds = [], []
    for row, line in enumerate(table.numbers.tolist()):
        given = {name: own[row] for name, own in values.items() if own[row] is not None}
        place = f"{table.source}, {table.unit} {line}"
        own, intercepts = (_series(place, stem, given) for stem in ("slope", "intercept"))
        if len(own) not in (1, len(intercepts)) or 0 in own:
            raise InputError(
                f"{place}: an item needs one slope, or one for each intercept; and none may be 0"
            )
        slopes.append(own * (len(intercepts) // len(own)))
        thresholds.append(tuple(-d / a for a, d in zip(slopes[-1], intercepts, strict=True)))
    found: Columns = {"thresholds": tuple(thresholds)}
    if any(value is not None for value in values.get("slope", ())):
        found["slope"] = tuple(own[0] for own in slopes)
    if any(value is not None for value in values.get("slope1", ())):
        found["distractor_slopes"] = tuple(slopes)
    for name, usual in (("guessing", 0.0), ("upper", 1.0)):
        if name in values:
            found[name] = tuple(usual if value is None else value for value in values[name])
    return found


def _series(place: str, stem: str, given: dict[str, float]) -> tuple[float, ...]:
    """One item's values: `stem` alone, or numbered from 1."""
    names = [name for name in given if name.rstrip("0123456789") == stem]
    wanted = names if names == [stem] else [f"{stem}{k + 1}" for k in range(len(names))]
    if not names or set(names) != set(wanted):
        raise InputError(
            f"{place}: an item needs either {stem}, or {stem}1, {stem}2, ... without a gap, but this one has "
            f"{quoted(names) if names else 'neither'}"
        )
    return tuple(given[name] for name in wanted)


def _check_unused(table: Table, column: Column) -> None:
    """Labels, text and standard errors are passed over. Other numbers may be a misnamed parameter."""
    name = column.name.casefold()
    for label in filter(_SUMMARY.fullmatch, column.values if column is table.columns[0] else ()):
        raise InputError(
            f"{table.place(column, label)}: the row '{label}' is not an item. Remove or rename it"
        )
    if _LABEL.fullmatch(name):
        for label, times in Counter(filter(None, column.texts())).items():
            if times > 1:
                raise InputError(f"{table.source}: the item '{label}' has {times} rows. Keep one")
    elif not _ERROR.fullmatch(name):
        given = [value for value in column.values if not is_blank(value)]
        if given and all(number(value) is not None for value in given):
            raise InputError(
                f"{table.source}: the column '{column.name}' holds numbers, but is not a known parameter. "
                "Name it slope (a), intercept (d), difficulty (b), guessing (c), upper or item, or remove "
                "it. An ordered item has intercept1, intercept2, ..."
            )


def _values(table: Table, column: Column, parameter: str, may_be_blank: bool = False) -> tuple[Any, ...]:
    low, high = (0, 1) if parameter in ("guessing", "upper") else (-_LARGEST, _LARGEST)
    values = []
    for text in column.texts():
        value = number(text)
        if not (may_be_blank and is_blank(text)) and (value is None or not low <= value <= high):
            raise InputError(
                f"{table.place(column, text)}: the column '{column.name}' should hold a number from {low} to "
                f"{high}, but it {f'has {quoted([text])}' if text else 'is empty'}"
            )
        values.append(None if is_blank(text) else value)
    return tuple(values)
