"""What makes a method's rows sound, and two sets of rows the same answer."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.running.buffer import REASONS

_NUMBERS = ("estimate", "se", "lower", "upper", "test_statistic", "df", "p_value")
_RELATIVE, _ABSOLUTE = 1e-3, 1e-4  # room for where a search stops
_STANDARD_ERRORS = 7  # with 10 runs a side, t is beyond this about twice in a million
_SE_RATIOS = (1e-6, 1e3)  # to that on ordinary data; beyond them, a fit has collapsed or run away
_COMPLAINT = re.compile(r"converge|separation|singular|overflow|divide by zero|invalid value", re.I)
_MOST_SHOWN = 6


class Row(NamedTuple):
    """`numbers` holds those that are not NaN, and a decision where no p-value stands for it."""

    statistic: str
    target: str
    at: float | None
    numbers: dict[str, float]
    rejects: bool
    message: str
    warning: str
    favours: str
    is_anchor: bool

    @property
    def key(self) -> tuple[str, str, float | None]:
        return self.statistic, self.target, self.at

    def __str__(self) -> str:
        told = [f"{name}={value:.6g}" for name, value in self.numbers.items()]
        told += filter(None, [self.message, self.warning, self.favours and f"favours {self.favours}"])
        return f"{_place(*self.key)}: {', '.join(told)}"


def _place(statistic: str, target: str, at: float | None) -> str:
    return f"{statistic} of {target}" + ("" if at is None else f" at {at:g}")


def rows_of(columns: Mapping[Any, list[Any]]) -> list[Row]:
    rows = []
    for values in zip(*columns.values(), strict=True):
        row = {name: value for name, value in zip(columns, values, strict=True) if not pd.isna(value)}
        numbers = {name: row[name] for name in _NUMBERS if name in row}
        if "flagged" in row and "p_value" not in row:
            numbers["flagged"] = float(row["flagged"])
        rejects = bool(row.get("flagged", row.get("p_value", 1) < 0.05))
        texts = row["message"], row.get("warning", ""), row.get("favours", "")
        is_anchor = '"anchor": true' in row["extras"] and "p_value" not in row
        rows.append(Row(row["statistic"], row["target"], row.get("at"), numbers, rejects, *texts, is_anchor))
    return rows


def forbid(fault: str, cases: Iterable[object]) -> None:
    """Fail if there are any cases, and show the first few."""
    if found := list(map(str, cases)):
        raise AssertionError("\n  ".join([f"{fault}:", *found[:_MOST_SHOWN]]))


def assert_sound(rows: list[Row], ordinary: list[Row]) -> None:
    """Each row is a result, with all the numbers that it has on `ordinary` data, or else has a reason."""
    forbid("a NaN without a reason", (row for row in rows if row.message in REASONS.values()))
    usual = defaultdict(dict, {row.key: row.numbers for row in ordinary})
    results = [row for row in rows if not (row.message or row.is_anchor)]
    forbid("a NaN or infinity passed off as a result", (r for r in results if _has_gaps(r, usual[r.key])))
    tests, (least, most) = [row for row in results if "p_value" in row.numbers], _SE_RATIOS
    forbid(
        "a p-value from a failed fit, going by its standard error",
        (
            r
            for r in tests
            if (se := usual[r.key].get("se")) and not least < r.numbers.get("se", se) / se < most
        ),
    )
    if not any(row.message for row in rows):  # a warning belongs to the whole call, not to one target
        forbid(
            "a p-value from a failed fit, which warned", (r for r in tests if _COMPLAINT.search(r.warning))
        )


def _has_gaps(row: Row, usual: Iterable[str]) -> bool:
    """A test can stand without its effect size, as at an infinite odds ratio, if a warning says so."""
    explained = "UserWarning" in row.warning and "p_value" in row.numbers and "estimate" not in row.numbers
    needed = {*usual, *row.numbers}.difference(("estimate", "se", "lower", "upper") if explained else ())
    return not all(math.isfinite(row.numbers.get(name, math.nan)) for name in needed)


def _means(rows: list[Row]) -> dict[str, tuple[float, float]]:
    """Each number's mean over the runs, and that mean's variance."""
    runs = defaultdict(list)
    for row in rows:
        for name, value in {**row.numbers, "converged": not row.message}.items():
            runs[f"{_place(*row.key)}, {name}"].append(float(value))
    return {
        name: (float(np.mean(x)), float(np.var(x, ddof=1)) / len(x)) if x[1:] else (x[0], 0.0)
        for name, x in runs.items()
    }


def differences(rows: list[Row], others: list[Row]) -> list[str]:
    """The numbers that differ. Where each side holds several runs, means may differ by Monte Carlo error."""
    ours, theirs, found = _means(rows), _means(others), []
    for name in ours | theirs:
        (one, variance), (other, more) = (side.get(name, (math.nan, 0)) for side in (ours, theirs))
        room = _ABSOLUTE + _STANDARD_ERRORS * math.sqrt(variance + more)
        if not math.isclose(one, other, rel_tol=_RELATIVE, abs_tol=room):
            found.append(f"{name}: {one:.6g} against {other:.6g}")
    return found
