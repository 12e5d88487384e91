"""Least squares and maximum likelihood for P = c + (d − c) · logistic(η), by damped Newton steps.

An item has eight *values*: location, slope, c and d in the reference group, then in the focal group. The
location is the intercept, η = slope · x + location, or the difficulty, η = slope · (x − location).
`source` gives for each value the position of the free parameter that it equals, or `FIXED`.

Both losses are sums over people, so they depend on the data only through the numbers right and wrong at
each score: Σ right · (1 − P)² + wrong · P², and the deviance −2 Σ right · ln P + wrong · ln(1 − P).
"""

import math

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.compiled import kernel

Integers = NDArray[np.int64]

FIXED = -1
CONVERGED, TOO_SLOW, NO_OPTIMUM = range(3)
# The weights of the outer products of P's gradient. The first two also choose the loss.
SQUARES, DEVIANCE, SQUARED_RESIDUALS, EXPECTED = range(4)

_SMALL_STEP = 1e-6
_ROUNDING = 1e-13  # of a loss, relative
_SINGULAR = 1e-11  # a pivot, relative to its diagonal element
_PATIENCE = 8  # steps that move the values but not the loss
_LONGEST_LOGIT = 100.0


@kernel
def minimise(
    scores: Floats,
    counts: Floats,
    start: Floats,
    source: Integers,
    by_difficulty: NDArray[np.bool_],
    kind: int,
    max_iterations: int,
) -> tuple[Floats, Floats, Integers, Integers]:
    """Each item's values, loss, status and iterations. The data are as `RegressionFit` holds them."""
    values, loss = start.copy(), np.empty(len(start))
    status, iterations = np.empty(len(start), np.int64), np.empty(len(start), np.int64)
    for j in range(len(start)):
        loss[j], status[j], iterations[j] = _descend(
            scores[j], counts[j], values[j], source[j], by_difficulty[j], kind, max_iterations
        )
    return values, loss, status, iterations


@kernel
def derivatives(
    scores: Floats,
    counts: Floats,
    values: Floats,
    source: Integers,
    by_difficulty: NDArray[np.bool_],
    kind: int,
) -> tuple[Floats, Floats, Floats]:
    """Each item's loss, (8, 8) outer products weighted as `kind` says, and (8, 8) Hessian."""
    loss, found = np.empty(len(values)), np.empty((len(values), 3, 8, 8))
    for j in range(len(values)):
        loss[j] = _evaluate(scores[j], counts[j], values[j], source[j], by_difficulty[j], kind, found[j])
    return loss, found[:, 1], found[:, 2]


@kernel
def _descend(
    x: Floats, counts: Floats, values: Floats, source: Integers, by_difficulty: bool, kind: int, limit: int
) -> tuple[float, int, int]:
    """Moves `values` downhill. Only a small, undamped step on a positive definite Hessian is convergence.

    Where that Hessian is indefinite the outer products stand in, as in Gauss-Newton. A slope that runs away
    keeps its steps long while the loss stands still, and so does a ridge.
    """
    here, there = np.empty((3, 8, 8)), np.empty((3, 8, 8))
    step, trial, work = np.empty(8), np.empty(8), np.empty((10, 8))
    loss = _evaluate(x, counts, values, source, by_difficulty, kind, here)
    damping, idle = 0.0, 0
    for iteration in range(1, limit + 1):
        exact = _bounded_step(here[0, 0], here[2], 0.0, values, source, step, work)
        last = exact
        for k in range(8):
            last = last and abs(step[k]) <= _SMALL_STEP * (1 + abs(values[k]))
        while True:
            matrix = here[2] if exact else here[1]
            ready = last or (exact and damping == 0)
            if ready or _bounded_step(here[0, 0], matrix, damping, values, source, step, work):
                for k in range(8):
                    trial[k] = values[k] if source[k] == FIXED else values[source[k]] + step[source[k]]
                new = _evaluate(x, counts, trial, source, by_difficulty, kind, there)
                if new <= loss * (1 + _ROUNDING):
                    break
                if last:
                    return loss, CONVERGED, iteration
            damping = max(8 * damping, 1e-4)
            if damping > 1e12:
                return loss, NO_OPTIMUM, iteration
        idle = idle + 1 if loss - new <= 100 * _ROUNDING * (1 + loss) else 0
        for k in range(8):
            values[k] = trial[k]
        loss, here, there = new, there, here
        damping = damping / 8 if damping > 1e-6 else 0.0
        if last or idle == _PATIENCE:
            return loss, CONVERGED if last else NO_OPTIMUM, iteration
    return loss, TOO_SLOW, limit


@kernel
def _bounded_step(
    gradient: Floats,
    matrix: Floats,
    damping: float,
    values: Floats,
    source: Integers,
    step: Floats,
    work: Floats,
) -> bool:
    """Newton's step with the asymptotes kept in [0, 1]: one that would leave is held at its bound."""
    held = work[8]
    for k in range(8):
        pressed = k % 4 >= 2 and values[k] == (0.0 if gradient[k] > 0 else 1.0)
        held[k], step[k] = source[k] != k or pressed, 0.0
    while _solve(gradient, matrix, damping, held, step, work):
        first, share = -1, 1.0
        for k in (2, 3, 6, 7):
            room = (1.0 if step[k] > 0 else 0.0) - values[k]
            if not held[k] and abs(room) < share * abs(step[k]):
                first, share = k, room / step[k]
        if first < 0:
            return True
        held[first], step[first] = 1.0, (1.0 if step[first] > 0 else 0.0) - values[first]
    return False


@kernel
def _solve(
    gradient: Floats, matrix: Floats, damping: float, held: Floats, step: Floats, work: Floats
) -> bool:
    """Fills in the steps that are not `held`, by elimination, if the matrix is positive definite."""
    right = work[9]
    for i in range(8):
        right[i] = step[i] if held[i] else -gradient[i]
        for k in range(8):
            work[i, k] = 0.0 if held[i] else matrix[i, k]
        work[i, i] = 1.0 if held[i] else matrix[i, i] * (1 + damping)
    for i in range(8):
        if not held[i] and not work[i, i] > _SINGULAR * abs(matrix[i, i]):
            return False
        for row in range(8):
            if row != i and work[row, i] != 0:
                factor = work[row, i] / work[i, i]
                right[row] -= factor * right[i]
                for k in range(i, 8):
                    work[row, k] -= factor * work[i, k]
    for i in range(8):
        step[i] = right[i] / work[i, i]
    return True


@kernel
def _evaluate(
    x: Floats, counts: Floats, values: Floats, source: Integers, by_difficulty: bool, kind: int, out: Floats
) -> float:
    """The loss. `out` gets the gradient (in its first row), the outer products and the Hessian."""
    out.fill(0.0)
    loss = 0.0
    for g in range(2):
        location, slope, c, d = values[4 * g], values[4 * g + 1], values[4 * g + 2], values[4 * g + 3]
        if not 0 <= c < d <= 1:
            return math.inf
        intercept = -slope * location if by_difficulty else location
        part, sums = _group_sums(x, counts[g], intercept, slope, c, d, kind)
        loss += part
        _spread(sums, source[4 * g : 4 * g + 4], location, slope, by_difficulty, out)
    return loss


@kernel
def _group_sums(
    x: Floats, counts: Floats, intercept: float, slope: float, c: float, d: float, kind: int
) -> tuple[float, Floats]:
    """One group's loss; and its gradient, outer products and ∂loss/∂P · ∂²P, in intercept form."""
    loss, sums = 0.0, np.zeros((3, 4, 4))
    for level in range(len(x)):
        wrong, right, score = counts[0, level], counts[1, level], x[level]
        if wrong + right == 0:
            continue
        odds = math.exp(min(max(intercept + slope * score, -_LONGEST_LOGIT), _LONGEST_LOGIT))
        low = 1 / (1 + odds)
        high = odds * low
        p, q = c + (d - c) * high, 1 - d + (d - c) * low
        if kind in (SQUARES, SQUARED_RESIDUALS):
            squares = right * q * q + wrong * p * p
            loss += squares
            first = 2 * (wrong * p - right * q)
            second = 2 * (wrong + right) if kind == SQUARES else 4 * squares
        else:
            loss -= 2 * ((right * math.log(p) if right else 0.0) + (wrong * math.log(q) if wrong else 0.0))
            over_p, over_q = 1 / p, 1 / q
            first = 2 * (wrong * over_q - right * over_p)
            observed = right * over_p * over_p + wrong * over_q * over_q
            second = 2 * (observed if kind == DEVIANCE else (wrong + right) * over_p * over_q)
        rise = (d - c) * high * low
        for i, change in enumerate((rise, rise * score, low, high)):
            sums[0, 0, i] += first * change
            sums[1, i, 0] += second * change * rise
            sums[1, i, 1] += second * change * rise * score
            sums[1, i, 2] += second * change * low
            sums[1, i, 3] += second * change * high
        bend, tilt = first * rise * (low - high), first * high * low
        sums[2, 0, 0] += bend
        sums[2, 0, 1] += bend * score
        sums[2, 1, 1] += bend * score * score
        sums[2, 0, 3] += tilt
        sums[2, 1, 3] += tilt * score
    sums[2, 0, 2], sums[2, 1, 2] = -sums[2, 0, 3], -sums[2, 1, 3]
    for i in range(4):
        for k in range(i):
            sums[2, i, k] = sums[2, k, i]
    return loss, sums


@kernel
def _spread(
    sums: Floats, source: Integers, location: float, slope: float, by_difficulty: bool, out: Floats
) -> None:
    """Adds one group's sums to those of the free parameters, by the chain rule."""
    if by_difficulty:  # intercept = −slope · difficulty
        mixed = -sums[0, 0, 0]
        for m in range(3):
            for k in range(4):
                sums[m, k, 0], sums[m, k, 1] = (
                    -slope * sums[m, k, 0],
                    sums[m, k, 1] - location * sums[m, k, 0],
                )
            for k in range(4 if m else 0):
                sums[m, 0, k], sums[m, 1, k] = (
                    -slope * sums[m, 0, k],
                    sums[m, 1, k] - location * sums[m, 0, k],
                )
        sums[2, 0, 1] += mixed
        sums[2, 1, 0] += mixed
    for i in range(4):
        if source[i] != FIXED:
            out[0, 0, source[i]] += sums[0, 0, i]
            for k in range(4):
                if source[k] != FIXED:
                    out[1, source[i], source[k]] += sums[1, i, k]
                    out[2, source[i], source[k]] += sums[1, i, k] + sums[2, i, k]
