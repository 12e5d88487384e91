"""Size-adjusted power: the power of a test at the critical p-value that gives it a Type I error of alpha."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.contract import EQUIVALENCE
from simstudy.storage.store import RowStore
from simstudy.summary.effects import Effects
from simstudy.summary.moments import Z_95, Floats
from simstudy.summary.nulls import NullConditions, Test
from simstudy.summary.outcomes import Key, Outcomes, collect, keys_of

COLUMNS = (
    *("condition", "analysis", "statistic", "target", "at", "value", "mcse", "n"),
    *("unadjusted", "critical_p", "null_condition", "null_n"),
)
FEWEST_REJECTIONS = 5  # null p-values that must be expected below the critical one


class Adjusted(NamedTuple):
    power: float
    mcse: float
    critical_p: float


def size_adjusted(null: Outcomes, effect: Outcomes, alpha: float, same_data: bool) -> Adjusted:
    """From p-values where the null hypothesis holds, and where it does not.

    The test rejects below the null p-values' alpha quantile, and at it with the probability that makes its
    size exactly alpha, which matters when p-values are tied.

    The critical value is itself an estimate. To first order, the adjusted power errs by the error of the
    power minus that of the size times the slope of power against size (the delta method). The slope is taken
    across the size's 95% interval, and both errors come from each replication's rates.
    """
    rejections = _Rejections(null, effect)
    critical, sizes, powers = rejections.at(alpha)
    size_error = _error(sizes.value)
    low, high = max(alpha - Z_95 * size_error, 0), min(alpha + Z_95 * size_error, 1)
    rise = rejections.at(high)[2].value.mean() - rejections.at(low)[2].value.mean()
    slope = rise / (high - low) if high > low else 0.0
    variance = _error(powers.value) ** 2 + (slope * size_error) ** 2
    if same_data:
        _, i, j = np.intersect1d(sizes.replication, powers.replication, return_indices=True)
        products = (sizes.value[i] - sizes.value.mean()) @ (powers.value[j] - powers.value.mean())
        variance -= 2 * slope * products / (len(sizes.value) * len(powers.value))
    return Adjusted(float(powers.value.mean()), math.sqrt(max(variance, 0)), critical)


def _error(rates: Floats) -> float:
    return math.sqrt(rates.var() / len(rates))


class _Rejections:
    """Replications have equal weight, however many p-values each has, as in the summary."""

    def __init__(self, null: Outcomes, effect: Outcomes) -> None:
        self._samples = null, effect
        _, position, counts = np.unique(null.replication, return_inverse=True, return_counts=True)
        self._p_values, rank = np.unique(null.value, return_inverse=True)
        self._mass = np.bincount(rank, 1 / (counts[position] * len(counts)))

    def at(self, size: float) -> tuple[float, Outcomes, Outcomes]:
        """The critical p-value for this size, and each replication's rejection rate in the two samples."""
        cumulative = self._mass.cumsum()
        k = min(int(np.searchsorted(cumulative, size - 1e-12)), len(cumulative) - 1)
        critical, chance = self._p_values[k], np.clip(1 - (cumulative[k] - size) / self._mass[k], 0, 1)
        sizes, powers = (
            Outcomes(replication, (p < critical) + chance * (p == critical)).means()
            for replication, p in self._samples
        )
        return float(critical), sizes, powers


def size_adjusted_power(
    store: RowStore, summary: pd.DataFrame, null_levels: Mapping[str, str] | None = None
) -> Iterator[tuple[Any, ...]]:
    """A record of `COLUMNS` for each power that has enough null p-values.

    They come from the null condition; without one, from the condition's own targets for which the null
    hypothesis holds. `summary` is the study's, with the position of each number's `analysis`.

    Tests of equivalence have none: their null is a range, in most of which they rightly never reject.
    """
    plan = store.plan
    summary = summary[summary["metric"].isin(["type1_error", "power"])]
    summary = summary[~summary["statistic"].astype(str).str.endswith(EQUIVALENCE)]
    rates = list(zip(summary["condition"], keys_of(plan, summary), summary["metric"], strict=True))
    known: dict[tuple[str, Test, str], float] = dict(zip(rates, summary["value"], strict=True))
    nulls = NullConditions(plan, known, Effects(plan, [store.folder]), null_levels)
    conditions = {condition.id: condition for condition in plan.conditions}

    @lru_cache(maxsize=3)
    def p_values(condition: str) -> dict[tuple[Key, str], Outcomes]:
        return collect(store, conditions[condition], ("p_value", "flagged", "null"), _p_values)

    for (own, key, metric), analysis, power in zip(rates, summary["analysis"], summary["value"], strict=True):
        source = metric == "power" and (
            nulls.of(conditions[own], key) or (not null_levels and conditions[own])
        )
        if not source or (source.id, key, "type1_error") not in known:
            continue
        null, effect = p_values(source.id).get((key, "null")), p_values(own).get((key, "effect"))
        if null and effect and _can_adjust(null, effect, plan.alpha):
            value, mcse, critical = size_adjusted(null, effect, plan.alpha, same_data=source.id == own)
            n, null_n = (len(np.unique(sample.replication)) for sample in (effect, null))
            yield own, analysis, *key[1:], value, mcse, n, power, critical, source.id, null_n


def _can_adjust(null: Outcomes, effect: Outcomes, alpha: float) -> bool:
    """A method that gives decisions alone has no critical value to move."""
    only_decides = all(np.isin(sample.value, (0, 1)).all() for sample in (null, effect))
    return alpha * len(null.value) >= FEWEST_REJECTIONS - 1e-9 and not only_decides


def _p_values(columns: dict[str, Floats]) -> Iterator[tuple[str, Floats]]:
    """A decision without a p-value, such as a selected anchor's, counts as a p-value of 0 or 1."""
    p_value = np.where(np.isnan(columns["p_value"]), 1 - columns["flagged"], columns["p_value"])
    for name, null in (("null", 1), ("effect", 0)):
        yield name, np.where(columns["null"] == null, p_value, np.nan)
