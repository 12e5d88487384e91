"""Refusing a method that gives two results under one name for one data set, which would be averaged."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from simstudy.contract import Finding

_Names = str | tuple[str, ...]
_Cell = tuple[str, str, float | None]  # a statistic, a target and `at`

# No metric mixes these kinds, so those of one target may come in separate findings.
_KINDS = {"tests": ("p_value", "flagged"), "estimates": ("estimate",), "intervals": ("lower", "upper")}


class Repeats:
    """What one call of a method has given so far. It may repeat itself, but not contradict itself."""

    def __init__(self) -> None:
        self._findings: list[Finding] = []
        self._cells: set[_Cell] = set()

    def clear(self) -> None:
        self._findings.clear()
        self._cells.clear()

    def check(self, finding: Finding) -> None:
        cells, known = _cells_of(finding), len(self._cells)
        self._findings.append(finding)
        self._cells.update(cells)
        if len(self._cells) < known + len(cells):
            for kind, fields in _KINDS.items():
                self._compare(kind, fields)

    def _compare(self, kind: str, fields: tuple[str, ...]) -> None:
        first: dict[_Cell, tuple[str, ...]] = {}
        for finding in self._findings:
            cells = _cells_of(finding)
            columns = [np.broadcast_to(np.array(getattr(finding, f), float), len(cells)) for f in fields]
            for cell, numbers in zip(cells, np.transpose(columns), strict=True):
                given = tuple(map(str, numbers))
                if not np.isnan(numbers).all() and first.setdefault(cell, given) != given:
                    raise ValueError(
                        f"duplicate findings: the statistic {cell[0]!r} has two {kind} for the target "
                        f"{cell[1]!r}. Give each its own statistic, target or `at`"
                    )


def _cells_of(finding: Finding) -> tuple[_Cell, ...]:
    at = (math.nan,) if finding.at is None else tuple(np.array(finding.at, float).ravel().tolist())
    return _cells(_names(finding.statistic), _names(finding.target), at)


def _names(names: str | Sequence[str]) -> _Names:
    return names if isinstance(names, str) else tuple(names)


@lru_cache(maxsize=1024)
def _cells(statistic: _Names, target: _Names, at: tuple[float, ...]) -> tuple[_Cell, ...]:
    columns = (column.tolist() for column in np.broadcast_arrays(statistic, target, at))
    return tuple((s, t, None if math.isnan(place) else place) for s, t, place in zip(*columns, strict=True))
