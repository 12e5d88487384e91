"""Numbers from outside the test: a matching score, or a continuous covariate."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.cells import is_blank, meaning, number, quoted
from simstudy.dif.files.table import Column, Table, as_argument
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.wording import people

_LARGEST = 1e100  # its square must not overflow


def matching_scores(table: Table, column: Column, missing: Collection[str]) -> tuple[Floats, list[str]]:
    """Each row's score or NaN, and notes."""
    found, notes = measurements(table, column, missing, "--matching-score", "matching score")
    if (lacking := np.isnan(found)).any():
        notes.append(f"Left out: {without_value(column, lacking)}.")
    return found, notes


def without_value(column: Column, lacking: NDArray[np.bool_]) -> str:
    values = (column.values[code] for code in np.unique(column.codes[lacking]).tolist())
    kinds = dict.fromkeys("blank" if is_blank(value) else f"'{value}'" for value in values)
    return f"{people(int(lacking.sum()))} whose '{column.name}' is {' or '.join(kinds)}"


def measurements(
    table: Table, column: Column, missing: Collection[str], option: str, role: str
) -> tuple[Floats, list[str]]:
    """Each row's number or NaN, and notes. A code for no answer counts only outside the others' range."""
    given = [value for value in column.values if not is_blank(value)]
    codes = [value for value in given if meaning(value) in missing]
    scores = {value: _score(table, column, value, role) for value in given if meaning(value) not in missing}
    if len(set(scores.values())) < 2:
        raise InputError(f"{option}: the column '{column.name}' does not hold two different numbers")
    check_thousands(table, column, scores, role)
    low, high = min(scores.values()), max(scores.values())
    inside = {code: score for code in codes if (score := number(code)) is not None and low < score < high}
    scores |= inside
    noun = _noun(role)
    note = (
        f"In '{column.name}', {quoted(list(inside))} lies among the other {noun}s, so it was read as a "
        f"{noun} in spite of --missing. Empty those cells if they hold none."
    )
    return np.array([scores.get(v, np.nan) for v in column.values])[column.codes], [note] * bool(inside)


def if_no_value(text: str, noun: str) -> str:
    """A further remedy for text among numbers, unless it holds a number, as 65+ and 80% do."""
    if any(map(str.isdigit, text)):
        return ""
    if len(text) == 1 and text.isalpha():  # it may also be a group, or an item's option
        return f"; if it means no {noun}, empty those cells"
    return f"; if it means no {noun}, add --missing={as_argument(text[:40])}"


def _noun(role: str) -> str:
    return "score" if role.endswith("score") else "value"


def _score(table: Table, column: Column, value: str, role: str) -> float:
    score = number(value)
    if score is None or abs(score) > _LARGEST:
        raise InputError(
            f"{table.place(column, value)}: the {role} '{column.name}' has the value "
            f"{quoted([value])}, which is not a plain number. Write it like -1234.5"
            + if_no_value(value, _noun(role))
        )
    return score


def check_thousands(table: Table, column: Column, scores: dict[str, float], role: str) -> None:
    """Beside 980, the mark in 1,200 or 1.200 may not be a decimal one."""
    for mark in ",.":
        marked = [value for value in scores if mark in value]
        others = [abs(score) for value, score in scores.items() if mark not in value]
        grouped = re.compile(rf"\W?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        if not (marked and others and all(map(grouped.fullmatch, marked))):
            continue
        if np.median(others) > 2 * min(abs(scores[value]) for value in marked) and max(others) >= 100:
            raise InputError(
                f"{table.place(column, marked[0])}: in the {role} '{column.name}', the mark in "
                f"'{marked[0]}' may separate thousands or decimals. Save the column without thousands "
                "separators, or with another number of decimals"
            )
