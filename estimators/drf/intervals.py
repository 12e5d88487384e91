"""Intervals and tests from draws.

A *norm* is the unsigned or the deviation measure, and a draw's *noise* is its D minus the estimated D. Noise
that runs along D is as likely to shrink a norm as to stretch it, but noise across D only adds to its square:

    ‖draw‖² = (estimate + along)² + across²,   where   ‖noise‖² = along² + across².

That is exact for the deviation, and serves as a definition for the unsigned measure. The estimate holds such
noise once, and a draw twice, so that percentiles of the draws lie too high.
"""

from dataclasses import dataclass

import numpy as np

from simstudy.dif.items import Floats

from ..common.compiled import kernel

_FEWEST_COUNTED = 10
# Times that the mean of across² is taken off. To second order it is 2, with which intervals cover about 98%
# at effects near the size of the noise. This value and the next were chosen by simulation.
_INFLATIONS = 1.5
# In units of the noise: upper limits never miss a true norm below the first, and as often as they should
# above the second. The lower limit takes up the error rate that they leave.
_ONE_SIDED, _TWO_SIDED = 1.5, 2.5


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
    return np.asarray(np.where(excess <= 0, counted, beyond))


@dataclass(frozen=True, eq=False)
class Norm:
    """(targets, 1 + draws) norms of D and of its noise. The first column is the estimate's."""

    values: Floats
    noise: Floats

    def against_margin(self, margin: Floats) -> Floats:
        """The p-value of a true norm at or beyond the margin: the share of corrected draws that reach it."""
        inflation = _moments(self.values, self.noise)[0]
        reaching = self.values[:, 1:] ** 2 >= (margin**2 + inflation)[:, None]
        return np.asarray((1 + reaching.sum(axis=1)) / self.values.shape[1])

    def interval(self, confidence: float) -> tuple[Floats, Floats, Floats]:
        """The SD of the draws, and corrected percentiles. The lower is 0 if noise could be all of it."""
        return _corrected(np.sort(self.values[:, 1:], axis=1), self.values, self.noise, 1 - confidence)


@kernel
def _moments(values: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """The inflation of a draw's square, the size of the noise, and how often that reaches the estimate."""
    targets, sets = values.shape
    inflation, size, reached = np.empty(targets), np.empty(targets), np.empty(targets)
    for t in range(targets):
        estimate, draws, own = values[t, 0], values[t, 1:], noise[t, 1:]
        half, power, along, count = 0.5 / estimate if estimate > 0 else 0.0, 0.0, 0.0, 0.0
        for m in range(sets - 1):
            power += own[m] ** 2
            along += ((draws[m] ** 2 - own[m] ** 2 - estimate**2) * half) ** 2
            count += 1.0 if own[m] >= estimate else 0.0
        inflation[t] = _INFLATIONS * max(power - along, 0.0) / (sets - 1)
        size[t], reached[t] = np.sqrt(power / (sets - 1)), count
    return inflation, size, reached


@kernel
def _corrected(ordered: Floats, values: Floats, noise: Floats, alpha: float) -> tuple[Floats, Floats, Floats]:
    inflation, size, reached = _moments(values, noise)
    se, lower, upper = _spread(ordered, alpha / 2)
    for t in range(len(values)):
        upper[t] = max(_deflated(upper[t], inflation[t]), values[t, 0])
        if reached[t] > 0 and 1 + reached[t] >= alpha * values.shape[1]:
            lower[t] = 0
            continue
        one_sided = _deflated(_quantile(ordered[t], alpha), inflation[t])
        share = min(max((one_sided / size[t] - _ONE_SIDED) / (_TWO_SIDED - _ONE_SIDED), 0.0), 1.0)
        lower[t] = min(_deflated(_quantile(ordered[t], alpha * (1 - share / 2)), inflation[t]), values[t, 0])
    return se, lower, upper


@kernel
def _deflated(norm: float, inflation: float) -> float:
    return float(np.sqrt(max(norm**2 - inflation, 0.0)))


@kernel
def _spread(draws: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
    """The SD and the two tail quantiles of each sorted row."""
    targets, count = draws.shape
    se, lower, upper = np.empty(targets), np.empty(targets), np.empty(targets)
    for t in range(targets):
        mean, squares = 0.0, 0.0
        for m in range(count):
            mean += draws[t, m]
        mean /= count
        for m in range(count):
            squares += (draws[t, m] - mean) ** 2
        se[t] = np.sqrt(squares / (count - 1))
        lower[t], upper[t] = _quantile(draws[t], tail), _quantile(draws[t, ::-1], tail)
    return se, lower, upper


@kernel
def _quantile(ordered: Floats, tail: float) -> float:
    """The k-th of M draws has on average k / (M + 1) below it, which gives an interval its stated level."""
    position = max(tail * (len(ordered) + 1) - 1, 0.0)
    k = min(int(position), len(ordered) - 2)
    return float(ordered[k] + (position - k) * (ordered[k + 1] - ordered[k]))
