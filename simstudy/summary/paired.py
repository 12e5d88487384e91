"""Differences between two tests' rejection rates, taken replication by replication.

Methods see the same data sets, so their errors are correlated. The Monte Carlo error of a difference is
that of the mean of the replications' differences, which is smaller than that of two independent rates
whenever the correlation is positive.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.manifest import Condition
from simstudy.storage.store import RowStore
from simstudy.summary.counts import rejections
from simstudy.summary.moments import Floats
from simstudy.summary.outcomes import Outcomes, collect

COLUMNS = (
    *("condition", "analysis", "statistic", "other_analysis", "other_statistic", "target", "at", "metric"),
    *("value", "mcse", "unpaired_mcse", "n"),
)


def paired_differences(store: RowStore, condition: Condition) -> Iterator[tuple[Any, ...]]:
    """A record of `COLUMNS` for each pair of tests of one target. Analyses are positions in the plan's."""

    def by_metric(columns: dict[str, Floats]) -> Iterator[tuple[str, Floats]]:
        p_value, flagged, null = columns.values()
        rejected = rejections(p_value, flagged, store.plan.alpha)
        for metric, applies in (
            ("type1_error", null == 1),
            ("power", null == 0),
            ("rejection_rate", np.isnan(null)),
        ):
            yield metric, np.where(applies, rejected, np.nan)

    rates = collect(store, condition, ("p_value", "flagged", "null"), by_metric, means=True)
    rivals: dict[tuple[str, float | None, str], dict[tuple[int, str], Outcomes]] = defaultdict(dict)
    for analysis in condition.analyses:
        for (key, metric), outcomes in rates.items():
            if key.method == store.plan.analyses[analysis].fingerprint:
                rivals[key.target, key.at, metric][analysis, key.statistic] = outcomes
    for cell, tests in rivals.items():
        names = sorted(tests)
        value, mcse, unpaired, n = _all_pairs([tests[name] for name in names])
        for i, j in zip(*np.nonzero(np.triu(n, 1)), strict=True):
            numbers = value[i, j], mcse[i, j], unpaired[i, j], int(n[i, j])
            yield condition.id, *names[i], *names[j], *cell, *numbers


def _all_pairs(tests: Sequence[Outcomes]) -> tuple[Floats, Floats, Floats, Floats]:
    """(tests, tests) mean differences, their paired and unpaired errors, and the replications in common."""
    replications = np.unique(np.concatenate([test.replication for test in tests]))
    rate, known = np.zeros((2, len(tests), len(replications)))
    for k, test in enumerate(tests):
        columns = np.searchsorted(replications, test.replication)
        rate[k, columns], known[k, columns] = test.value, 1
    n = known @ known.T
    with np.errstate(invalid="ignore"):
        mean = rate @ known.T / n  # of the row's test, where the column's has a result too
        variance = rate**2 @ known.T / n - mean**2
        covariance = rate @ rate.T / n - mean * mean.T
        variances = np.array([variance + variance.T - 2 * covariance, variance + variance.T])
        paired, unpaired = np.sqrt(np.where(variances < 1e-14, 0, variances) / n)
    return mean - mean.T, paired, unpaired, n
