"""The optional metrics that describe the sampling distribution of estimates.

They are taken over a cell's rows, so a pool's median is that of all its items' estimates. Rows of one
replication are correlated: each Monte Carlo error first sums their influence on the metric.
"""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.summary.moments import Cells, Floats
from simstudy.summary.robust import clustered_mean, clustered_median, in_each_tail

METRICS = (
    *("count", "median", "empirical_sd", "model_se", "mse", "median_error", "median_squared_error"),
    *("trimmed_count", "trimmed_mean", "trimmed_sd", "trimmed_model_se"),
)

Estimate = tuple[float, float]  # a value and its Monte Carlo error


class Sample:
    """Every estimate of a condition, held in memory."""

    def __init__(self) -> None:
        self._chunks: list[Floats] = []

    def add(self, cells: Cells, replication: Floats, estimate: Floats, truth: Floats, se: Floats) -> None:
        self._chunks.append(np.array([cells, replication, estimate, truth, se])[:, np.isfinite(estimate)])

    def summarise(self, trim: float) -> Iterator[tuple[str, Cells, Floats, Floats, Floats]]:
        """For each metric: its name, its cells, and their values, Monte Carlo errors and replications."""
        rows = np.hstack([np.empty((5, 0)), *self._chunks])
        rows = rows[:, np.lexsort(rows[::-1])]  # so that no sum depends on how rows were cut into files
        cells, starts = np.unique(rows[0], return_index=True)
        found: dict[str, list[tuple[float, ...]]] = {name: [] for name in METRICS}
        for cell, (_, replication, *columns) in zip(cells, np.split(rows, starts, axis=1)[1:], strict=True):
            cluster = np.unique(replication, return_inverse=True)[1]
            with np.errstate(all="ignore"):
                for name, numbers in _describe(cluster, trim, *columns):
                    found[name].append((cell, *numbers, cluster[-1] + 1))
        for name, records in found.items():
            if records:
                positions, value, mcse, count = np.array(records).T
                yield name, positions.astype(np.intp), value, mcse, count


def _describe(cluster: Cells, trim: float, *columns: Floats) -> Iterator[tuple[str, Estimate]]:
    """Spreads are those of the errors where the truth is known, since it may vary between replications."""
    estimate, truth, se = columns
    known = not np.isnan(truth).any()
    error = estimate - truth if known else estimate
    dropped = in_each_tail(len(error), trim)
    order = np.argsort(error, kind="stable")
    kept = np.zeros(len(error), bool)
    kept[order[dropped : len(error) - dropped]] = True
    yield "count", (len(error), math.nan)
    yield "trimmed_count", (kept.sum(), math.nan)
    yield "median", clustered_median(estimate, cluster)
    yield "empirical_sd", _sd(error, np.ones_like(kept), cluster)
    yield "trimmed_sd", _sd(error, kept, cluster)
    yield "trimmed_mean", _trimmed_mean(estimate, kept, cluster)
    if known:
        yield "mse", clustered_mean(error**2, cluster)
        yield "median_error", clustered_median(error, cluster)
        yield "median_squared_error", clustered_median(error**2, cluster)
    for name, rows in (("model_se", ~np.isnan(se)), ("trimmed_model_se", ~np.isnan(se) & kept)):
        if rows.any():
            yield name, clustered_mean(se[rows], cluster[rows])


def _winsorised(values: Floats, kept: np.typing.NDArray[np.bool_]) -> Floats:
    """A dropped row has the influence of the last kept one."""
    return np.clip(values, values[kept].min(), values[kept].max())


def _trimmed_mean(values: Floats, kept: np.typing.NDArray[np.bool_], cluster: Cells) -> Estimate:
    return float(values[kept].mean()), clustered_mean(_winsorised(values, kept), cluster)[1] / float(
        kept.mean()
    )


def _sd(values: Floats, kept: np.typing.NDArray[np.bool_], cluster: Cells) -> Estimate:
    """Its error comes from that of the mean square, and so does not assume normal tails."""
    if kept.sum() < 2:
        return math.nan, math.nan
    sd = float(values[kept].std(ddof=1))
    squares = (_winsorised(values, kept) - values[kept].mean()) ** 2
    return sd, clustered_mean(squares, cluster)[1] / float(kept.mean()) / (2 * sd or 1)
