"""Logistic regressions on one score, fitted to counts by Newton's method."""

import numpy as np

from simstudy.dif.items import Floats

from ..common.compiled import kernel

_MOST_STEPS = 200
_TOLERANCE = 1e-7  # of the Newton decrement before the last step, which squares it
_LARGEST_LOGIT = 700.0  # whose exponential is finite
_SAFE_CHANGE = 1.0
_WEIGHTLESS = 30.0  # a logit beyond which people add nothing to the information


@kernel
def fit_lines(counts: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """Parallel lines, one for each group, for (items, groups, wrong or right, levels) counts.

    Returns the (items, groups) intercepts, the slopes and the log-likelihoods. An item's are NaN where the
    maximum does not exist or was not reached.
    """
    items, groups = counts.shape[:2]
    intercepts = np.full((items, groups), np.nan)
    slopes, log_likelihoods = np.full(items, np.nan), np.full(items, np.nan)
    work, odds = np.empty((groups, 4)), np.empty((groups, len(levels)))
    consecutive = bool((levels[1:] - levels[:-1] == 1).all())
    for j in range(items):
        if not _has_maximum(counts[j]):
            continue
        slope, decrement = _start(counts[j], levels, intercepts[j], work), np.inf
        for _ in range(_MOST_STEPS):
            _odds_against(odds, levels, consecutive, intercepts[j], slope)
            if decrement < _TOLERANCE:
                slopes[j], log_likelihoods[j] = (
                    slope,
                    _log_likelihood(counts[j], levels, odds, intercepts[j], slope),
                )
                break
            slope, decrement = _step(counts[j], levels, odds, intercepts[j], slope, work)
    return intercepts, slopes, log_likelihoods


@kernel
def _odds_against(odds: Floats, levels: Floats, consecutive: bool, intercepts: Floats, slope: float) -> None:
    """exp(−logit) at each level. On consecutive scores that is a geometric sequence, if it stays in range."""
    ratio = np.exp(-slope)
    for g in range(len(odds)):
        value = intercepts[g] + slope * levels[0]
        if consecutive and abs(value) + abs(slope) * len(levels) < _LARGEST_LOGIT:
            value = np.exp(-value)
            for k in range(len(levels)):
                odds[g, k] = value
                value *= ratio
        else:
            for k in range(len(levels)):
                odds[g, k] = np.exp(min(-intercepts[g] - slope * levels[k], _LARGEST_LOGIT))


@kernel
def _has_maximum(counts: Floats) -> bool:
    """Each group needs both answers, and the score must not separate them in the same order in all groups."""
    some_fall = some_rise = False
    for g in range(len(counts)):
        wrong = right = False
        for k in range(counts.shape[2]):
            some_fall |= right and counts[g, 0, k] > 0
            some_rise |= wrong and counts[g, 1, k] > 0
            wrong, right = wrong or counts[g, 0, k] > 0, right or counts[g, 1, k] > 0
        if not (wrong and right):
            return False
    return some_fall and some_rise


@kernel
def _start(counts: Floats, levels: Floats, intercepts: Floats, work: Floats) -> float:
    """The linear discriminant, which is the maximum when the scores are normal for each answer."""
    people = scatter = gap = 0.0
    for g in range(len(counts)):
        for answer in range(2):
            n = total = squares = 0.0
            for k in range(len(levels)):
                x = levels[k] - levels[0]
                n += counts[g, answer, k]
                total += counts[g, answer, k] * x
                squares += counts[g, answer, k] * x * x
            people, scatter = people + n, scatter + squares - total * total / n
            work[g, answer], work[g, 2 + answer] = n, levels[0] + total / n
        gap += (work[g, 3] - work[g, 2]) / len(counts)
    limit = _WEIGHTLESS / (levels[-1] - levels[0])  # so that no probability starts at 0 or 1
    slope = min(max(gap * people / scatter, -limit), limit)
    for g in range(len(counts)):
        intercepts[g] = np.log(work[g, 1] / work[g, 0]) - slope * (work[g, 2] + work[g, 3]) / 2
    return float(slope)


@kernel
def _step(
    counts: Floats, levels: Floats, odds: Floats, intercepts: Floats, slope: float, work: Floats
) -> tuple[float, float]:
    """Moves the intercepts, and returns the new slope and the decrement.

    With each group's scores centred at their weighted mean, the information is diagonal. A step
    overshoots only if the information grows along it, which takes a logit that moves towards 0. Where that
    is by more than `_SAFE_CHANGE`, the step is cut short.
    """
    gradient = information = decrement = 0.0
    for g in range(len(counts)):
        residual = moment = weight = first = second = 0.0
        for k in range(len(levels)):
            n, p, x = counts[g, 0, k] + counts[g, 1, k], 1 / (1 + odds[g, k]), levels[k] - levels[0]
            error, w = counts[g, 1, k] - n * p, n * p * (1 - p)
            residual, moment = residual + error, moment + error * x
            weight, first, second = weight + w, first + w * x, second + w * x * x
        gradient += moment - residual * first / weight
        information += second - first * first / weight
        decrement += residual * residual / weight
        work[g, 0], work[g, 1] = residual / weight, levels[0] + first / weight
    turn, change = gradient / information, 0.0
    for g in range(len(counts)):
        work[g, 0] -= turn * work[g, 1]
        change = max(change, abs(work[g, 0] + turn * levels[0]), abs(work[g, 0] + turn * levels[-1]))
    length = 1.0
    for g in range(len(counts) if change > _SAFE_CHANGE else 0):
        for k in range(len(levels)):
            logit, change = intercepts[g] + slope * levels[k], work[g, 0] + turn * levels[k]
            if logit * change < 0 and abs(logit) > _SAFE_CHANGE and counts[g, 0, k] + counts[g, 1, k] > 0:
                length = min(length, (_SAFE_CHANGE + max(abs(logit) - _WEIGHTLESS, 0)) / abs(change))
    for g in range(len(counts)):
        intercepts[g] += length * work[g, 0]
    return slope + length * turn, decrement + abs(gradient * turn)


@kernel
def _log_likelihood(counts: Floats, levels: Floats, odds: Floats, intercepts: Floats, slope: float) -> float:
    total = 0.0
    for g in range(len(counts)):
        for k in range(len(levels)):
            n = counts[g, 0, k] + counts[g, 1, k]
            if n > 0:
                logit = max(intercepts[g] + slope * levels[k], -_LARGEST_LOGIT)
                total -= counts[g, 0, k] * logit + n * np.log(1 + odds[g, k])
    return total
