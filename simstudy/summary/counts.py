"""A row's decision; the optional metrics that count those in a replication; how often each count occurs."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from simstudy.summary.moments import Cells, Floats

METRICS = ("flagged", "false_positives", "false_negatives", "true_positives")


def share_of(metric: str) -> str:
    """The metric that holds, for each count as its `at`, the share of replications that gave that count."""
    return f"{'estimate' if metric == 'mean' else metric}_share"


def rejections(p_value: Floats, flagged: Floats, alpha: float) -> Floats:
    """1, 0, or NaN without a test. A method's own decision takes precedence over its p-value."""
    return np.where(np.isnan(flagged), np.where(np.isnan(p_value), np.nan, p_value < alpha), flagged)


def decisions(rejected: Floats, null: Floats) -> Iterator[tuple[str, Floats]]:
    """For each of `METRICS`, what every row adds to it; NaN without a decision, or without the truth."""
    yield "flagged", rejected
    yield "false_positives", rejected * null
    yield "false_negatives", (1 - rejected) * (1 - null)
    yield "true_positives", rejected * (1 - null)


class Frequencies:
    """How often each cell had each value, for as long as they are all whole numbers."""

    def __init__(self) -> None:
        self._seen: dict[int, Counter[float]] = defaultdict(Counter)
        self._fractional: set[int] = set()

    def add(self, cells: Cells, values: Floats) -> None:
        self._fractional.update(np.unique(cells[values != np.round(values)]).tolist())
        for cell in set(np.unique(cells).tolist()) - self._fractional:
            self._seen[cell].update(values[cells == cell].tolist())

    def shares(self, from_zero: bool) -> Iterator[tuple[int, float, float, int]]:
        """Each cell and value, with the share of replications that had it, and their number.

        `from_zero` adds the counts that never occurred, from 0 to the highest that did.
        """
        for cell in sorted(self._seen.keys() - self._fractional):
            seen, total = self._seen[cell], self._seen[cell].total()
            for value in map(float, range(int(max(seen)) + 1) if from_zero else sorted(seen)):
                yield cell, value, seen[value] / total, total
