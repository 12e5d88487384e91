"""Confidence intervals in the order of a zip plot: from the best centred to that which misses by most."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.storage.store import RowStore
from simstudy.summary.moments import Floats
from simstudy.summary.outcomes import collect, keys_of

COLUMNS = ("condition", "analysis", "statistic", "target", "at", "centile", "lower", "upper")
MOST_CELLS = 12
_KEPT = 200


def ranked_intervals(store: RowStore, summary: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Records of `COLUMNS`, for each method, statistic and target where its coverage is lowest.

    The limits are less the true value. Of many intervals, those at evenly spaced ranks are kept.
    """
    coverage = summary[(summary["metric"] == "coverage") & summary["value"].notna()]
    lowest = coverage.sort_values("value", kind="stable").drop_duplicates(["method", "statistic", "target"])
    conditions = {condition.id: condition for condition in store.plan.conditions}
    for condition, cells in lowest.head(MOST_CELLS).groupby("condition", sort=False):
        found = collect(
            store, conditions[str(condition)], ("estimate", "lower", "upper", "true_value"), _errors
        )
        for analysis, key in zip(cells["analysis"], keys_of(store.plan, cells), strict=True):
            miss, lower, upper = (found[key, name].value for name in ("miss", "lower", "upper"))
            kept = min(len(miss), _KEPT)
            centiles = (np.arange(kept) + 0.5) / kept
            chosen = np.argsort(miss, kind="stable")[(centiles * len(miss)).astype(int)]
            for centile, k in zip(centiles, chosen, strict=True):
                yield condition, analysis, *key[1:], 100 * centile, lower[k], upper[k]


def _errors(columns: dict[str, Floats]) -> Iterator[tuple[str, Floats]]:
    """`miss` is the error over the interval's arm that faces the truth: above 1, the interval misses."""
    with np.errstate(all="ignore"):
        error, lower, upper = (
            columns[name] - columns["true_value"] for name in ("estimate", "lower", "upper")
        )
        error = np.where((lower <= error) & (error <= upper), error, (lower + upper) / 2)
        miss = np.nan_to_num(np.abs(error) / np.where(error > 0, error - lower, upper - error))
    judged = lower <= upper
    for name, values in (("miss", miss), ("lower", lower), ("upper", upper)):
        yield name, np.where(judged, values, np.nan)
