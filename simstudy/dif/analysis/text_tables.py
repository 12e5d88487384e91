"""A table of text, and the numbers in it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simstudy.reporting.columns import fill, left, right, width

WIDTH = 100

_TEXT_COLUMNS = (
    *("Target", "Item", "Statistic", "Favours", "Against", "Flag", "Class", "Verdict", "Group"),
    *("Along", "Flagged by"),
)
_MOST_SIDE_BY_SIDE = 6


@dataclass(frozen=True)
class Listing:
    """`columns` holds each column's cells by its header; `flagged` marks rows. A `footer` can stand alone."""

    caption: str
    columns: list[tuple[str, list[str]]]
    flagged: list[bool]
    footer: str = ""

    @property
    def is_text(self) -> list[bool]:
        return [header in _TEXT_COLUMNS for header, _ in self.columns]

    def rows(self) -> Iterator[tuple[str, ...]]:
        """The headers, then each row."""
        return zip(*([header, *cells] for header, cells in self.columns), strict=True)

    def text(self) -> str:
        if not self.columns:
            return f"{self.caption}\n{self.footer}"
        widths = [max(map(width, [header, *cells])) for header, cells in self.columns]
        header, *body = (
            "  ".join(
                left(cell, room) if is_text else right(cell, room)
                for cell, room, is_text in zip(row, widths, self.is_text, strict=True)
            ).rstrip()
            for row in self.rows()
        )
        rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
        return "\n".join(filter(None, [self.caption, rule, header, rule, *body, rule, wrapped(self.footer)]))


def wrapped(text: str) -> str:
    return fill(text, WIDTH, at_hyphens=False)


def decimal(value: float, digits: int = 3) -> str:
    text = f"{value:.{digits}f}"
    return "" if pd.isna(value) else text.removeprefix("-") if float(text) == 0 else text


def with_error(estimate: float, se: float) -> str:
    return decimal(estimate) + ("" if pd.isna(se) else f" ({decimal(se)})")


def interval(lower: float, upper: float) -> str:
    return "" if pd.isna(lower) else f"[{decimal(lower)}, {decimal(upper)}]"


def p_value(value: float) -> str:
    return "<.001" if value < 0.001 else decimal(value).removeprefix("0")


def unless_blank(write: Callable[[Any], str], values: Iterable[Any]) -> list[str]:
    return ["" if pd.isna(value) else write(value) for value in values]


def column_runs(names: list[str]) -> list[list[str]]:
    """Too many for one table are sorted by their stem (``slope`` in ``slope_B``), and cut between stems."""
    if len(names) <= _MOST_SIDE_BY_SIDE:
        return [names]
    stems: dict[str, list[str]] = {}
    for name in names:
        own = "reference" if f"focal_{name}" in names else name.rstrip("0123456789")
        stems.setdefault(name.rpartition("_")[0] or own, []).append(name)
    runs: list[list[str]] = [[]]
    for alike in (part for own in stems.values() for part in _narrow(own)):
        if runs[-1] and len(runs[-1]) + len(alike) > _MOST_SIDE_BY_SIDE - ("_" in alike[0]):
            runs.append([])
        runs[-1] += sorted(alike, key=lambda name: (len(name), name))
    return runs


def _narrow(names: list[str]) -> list[list[str]]:
    """A stem with too many is cut between its numbered series, such as intercepts and difficulties."""
    series: dict[str, list[str]] = {}
    for name in names:
        series.setdefault(name.rstrip("0123456789") * (len(names) > _MOST_SIDE_BY_SIDE), []).append(name)
    return list(series.values())
