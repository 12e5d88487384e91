"""Intervals and tests from draws.

A *norm* (the unsigned or the deviation measure) of an estimated curve is inflated by the curve's noise, and
that of a draw is inflated twice, so percentiles of the draws lie too high. Instead, ask what estimates a true
norm ρ would give: the norms of (ρ / estimate)·D + noise, with the noise of each draw. Their squares are

    ρ² + ρ·cross + ‖noise‖²,   where   cross = (‖draw‖² − ‖noise‖² − estimate²) / estimate.

That is exact for the deviation. For the unsigned measure it is exact at 0 and at the estimate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.dif.items import Floats

from ..compiled import kernel

_HALVINGS = 18
_FEWEST_COUNTED = 10


def percentiles(draws: Floats, confidence: float) -> tuple[Floats, Floats, Floats]:
    """The SD and the percentile limits of each row."""
    return _spread(np.sort(draws, axis=1), (1 - confidence) / 2)


def exceedance(observed: Floats, null: Floats) -> Floats:
    """For each row of `null`, the p-value of a statistic that is a sum of squares, or the largest of them.

    It is a count, (1 + draws at least as large) / (1 + draws). Beyond the tenth largest draw it follows the
    exponential tail that such statistics have, so that it can be small enough to survive an adjustment.
    """
    ordered, count = np.sort(null, axis=1), null.shape[1]
    counted = (1 + (ordered >= observed[:, None]).sum(axis=1)) / (1 + count)
    tail = ordered[:, -max(_FEWEST_COUNTED, count // 20) - 1 :]
    scale, excess = tail[:, 1:].mean(axis=1) - tail[:, 0], observed - ordered[:, -_FEWEST_COUNTED]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        beyond = _FEWEST_COUNTED / (1 + count) * np.exp(-excess / scale)
    return np.where(excess <= 0, counted, beyond)


@dataclass(frozen=True, eq=False)
class Norm:
    """(targets, 1 + draws) norms of D and of its noise. The first column is the estimate's."""

    values: Floats
    noise: Floats

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        return _cross_and_power(self.values, self.noise)

    def against_zero(self) -> Floats:
        """The p-value of equal curves."""
        return exceedance(self.values[:, 0] ** 2, self.noise[:, 1:] ** 2)

    def against_margin(self, margin: Floats) -> Floats:
        """The p-value of a true norm at or beyond the margin: how often that gives so small an estimate."""
        (cross, power), margin = self._terms, margin[:, None]
        smaller = margin * (margin + cross) + power <= self.values[:, :1] ** 2
        return np.asarray((1 + smaller.sum(axis=1)) / self.values.shape[1])

    def interval(self, confidence: float) -> tuple[Floats, Floats, Floats]:
        """The SD of the draws, and the limits of the true norms under which the estimate is not unusual."""
        limits = _limits(self.values[:, 0].copy(), *self._terms, 1 - confidence)
        return _deviations(self.values), limits[0], limits[1]


@kernel
def _cross_and_power(values: Floats, noise: Floats) -> tuple[Floats, Floats]:
    targets, sets = values.shape
    cross, power = np.empty((targets, sets - 1)), np.empty((targets, sets - 1))
    for t in range(targets):
        estimate = values[t, 0]
        inverse = 1 / estimate if estimate > 0 else 0.0
        for m in range(sets - 1):
            power[t, m] = noise[t, m + 1] ** 2
            cross[t, m] = (values[t, m + 1] ** 2 - power[t, m] - estimate**2) * inverse
    return cross, power


@kernel
def _limits(estimates: Floats, cross: Floats, power: Floats, alpha: float) -> Floats:
    """(lower or upper, targets).

    A norm below the root mean square of the noise is never ruled out by an estimate that is too small, and so
    spends all of alpha on one that is too large. The interval is thus never empty, and it leaves out 0 when
    the test of equal curves rejects.
    """
    targets, count = cross.shape
    limits = np.empty((2, targets))
    whole, half = max(alpha * (count + 1) - 1, 0.0), max(alpha / 2 * (count + 1) - 1, 0.0)
    for t in range(targets):
        estimate, floor = estimates[t], np.sqrt(power[t].mean())
        if _larger(floor, estimate, cross[t], power[t]) > whole:
            limits[0, t] = _crossing(0.0, min(floor, estimate), whole, estimate, cross[t], power[t])
        else:
            limits[0, t] = _crossing(min(floor, estimate), estimate, half, estimate, cross[t], power[t])
        low = max(floor, estimate)
        high = low + 2 * np.sqrt(power[t].max())
        limits[1, t] = _crossing(low, high, count - 1 - np.floor(half), estimate, cross[t], power[t])
    return limits


@kernel
def _crossing(low: float, high: float, most: float, estimate: float, cross: Floats, power: Floats) -> float:
    """The true norm, from `low` to `high`, at which more than `most` of the draws reach the estimate."""
    if _larger(low, estimate, cross, power) > most:
        return low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if _larger(middle, estimate, cross, power) > most:
            high = middle
        else:
            low = middle
    return high


@kernel
def _larger(norm: float, estimate: float, cross: Floats, power: Floats) -> int:
    count, bound = 0, estimate**2 - norm**2
    for m in range(len(cross)):
        count += norm * cross[m] + power[m] >= bound
    return count


@kernel
def _deviations(values: Floats) -> Floats:
    """The SD of each row without its first column."""
    se = np.empty(len(values))
    for t in range(len(values)):
        se[t] = _deviation(values[t, 1:])
    return se


@kernel
def _deviation(draws: Floats) -> float:
    mean, squares = 0.0, 0.0
    for m in range(len(draws)):
        mean += draws[m]
    mean /= len(draws)
    for m in range(len(draws)):
        squares += (draws[m] - mean) ** 2
    return float(np.sqrt(squares / (len(draws) - 1)))


@kernel
def _spread(draws: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
    """The SD and the two tail quantiles of each sorted row.

    The k-th of M draws has on average k / (M + 1) below it, which gives the interval its stated level.
    """
    targets, count = draws.shape
    position = max(tail * (count + 1) - 1, 0.0)
    k = int(position)
    se, lower, upper = np.empty(targets), np.empty(targets), np.empty(targets)
    for t in range(targets):
        se[t] = _deviation(draws[t])
        lower[t] = draws[t, k] + (position - k) * (draws[t, k + 1] - draws[t, k])
        upper[t] = draws[t, -1 - k] + (position - k) * (draws[t, -2 - k] - draws[t, -1 - k])
    return se, lower, upper
