"""The two algorithms that reach the likelihood's maximum by turns: EM, and the parametric link function."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .model import GUESSING, LOCATION, SLOPE, UPPER, Models
from .newton import CONVERGED, DEVIANCE, FIXED, TOO_SLOW, Integers, minimise

# From scores, counts, values and models to the next values, and a deviance reached on the way.
Cycle = Callable[[Floats, Floats, Floats, Models], tuple[Floats, Floats]]

_IS_ASYMPTOTE = np.arange(8) % 4 >= GUESSING
_INNER_ITERATIONS = 50
_INSIDE = 0.01
_RIDGE, _TINY = 1e-10 * np.eye(8), 1e-100 * np.eye(8)  # so that a singular matrix can be solved


def alternate(
    cycle: Cycle, scores: Floats, counts: Floats, start: Floats, models: Models, tolerance: float, limit: int
) -> tuple[Floats, Integers, Integers]:
    """Values, status and cycles. An item stops when its deviance settles (section 1.4.3)."""
    values, deviance = start.copy(), np.full(len(start), np.inf)
    status, cycles = np.full(len(start), TOO_SLOW), np.zeros(len(start), np.int64)
    items = np.arange(len(start))
    for _ in range(limit):
        values[items], new = cycle(scores, counts, values[items], models)
        settled = ~(np.abs(deviance[items] - new) >= tolerance * (new + 0.1))
        deviance[items] = new
        cycles[items] += 1
        if settled.any():
            status[items[settled]] = CONVERGED
            items, scores, counts = items[~settled], scores[~settled], counts[~settled]
            models = models.select(~settled)
        if not len(items):
            break
    return values, status, cycles


def link_cycle(scores: Floats, counts: Floats, values: Floats, models: Models) -> tuple[Floats, Floats]:
    """Section 1.2.4: the curve given the asymptotes, which is a GLM, and then the asymptotes given it."""
    for held in (_IS_ASYMPTOTE, ~_IS_ASYMPTOTE):
        source = np.where(held, FIXED, models.source)
        values, deviance, _, _ = minimise(
            scores, counts, values, source, models.by_difficulty, DEVIANCE, _INNER_ITERATIONS
        )
    return values, deviance


def em_cycle(scores: Floats, counts: Floats, values: Floats, models: Models) -> tuple[Floats, Floats]:
    """Section 1.2.3: a person guesses, slips, or answers by the logistic curve."""
    lines, jacobian = models.converted(values, by_difficulty=False)
    people, gradient, information, deviance = _expect(scores, counts, lines)
    ends = np.hstack([scores[:, :1], scores[:, -1:]])
    new = values + _logistic_step(gradient, information, jacobian, ends, models)
    _set_asymptotes(new, people, models.free)
    return new, deviance


@kernel
def _expect(scores: Floats, counts: Floats, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The E-step, by Bayes's rule on equation 1.21, with `values` in intercept form.

    It gives the (3, items, groups) numbers of people who slipped, guessed, and answered by the curve; the
    gradient and information of the last ones' logistic regression (equation 1.22); and the deviance.
    """
    items = len(counts)
    people, deviance = np.zeros((3, items, 2)), np.zeros(items)
    gradient, information = np.zeros((items, 8, 1)), np.zeros((items, 8, 8))
    for j in range(items):
        for g in range(2):
            k = 4 * g
            intercept, slope, c, d = values[j, k], values[j, k + 1], values[j, k + 2], values[j, k + 3]
            for right in range(2):
                sign, otherwise = 2 * right - 1, c if right else 1 - d
                for level in range(scores.shape[1]):
                    count, x = counts[j, g, right, level], scores[j, level]
                    if count > 0:
                        chance = 1 / (1 + math.exp(min(-sign * (intercept + slope * x), 100.0)))
                        likelihood = otherwise + (d - c) * chance
                        earnest = count / likelihood * (d - c) * chance
                        people[right, j, g] += count / likelihood * otherwise
                        people[2, j, g] += earnest
                        deviance[j] -= 2 * count * math.log(likelihood)
                        residual, weight = earnest * (1 - chance) * sign, earnest * (1 - chance) * chance
                        gradient[j, k, 0] += residual
                        gradient[j, k + 1, 0] += residual * x
                        information[j, k, k] += weight
                        information[j, k, k + 1] += weight * x
                        information[j, k + 1, k + 1] += weight * x * x
            information[j, k + 1, k] = information[j, k, k + 1]
    return people, gradient, information, deviance


def _logistic_step(
    gradient: Floats, information: Floats, jacobian: Floats, ends: Floats, models: Models
) -> Floats:
    """One scoring step on equation 1.22, which makes this a generalised EM with the same fixed points.

    A Newton step on a logistic likelihood rises if it moves no logit by more than 1, so it is cut to that.
    """
    chain = jacobian @ models.copies
    matrix = (chain.mT @ information @ chain) * (1 + _RIDGE) + _TINY
    step = np.linalg.solve(matrix, chain.mT @ gradient)
    change = chain @ step
    longest = np.abs(change[:, LOCATION::4] + change[:, SLOPE::4] * ends[:, None]).max(axis=(1, 2), initial=1)
    return np.asarray((models.copies @ step)[:, :, 0] / longest[:, None])


@kernel
def _set_asymptotes(values: Floats, people: Floats, free: NDArray[np.bool_]) -> None:
    """The maximum of equation 1.23, from the (3, items, groups) people who slipped, guessed, or did neither.

    The multinomial splits into two binomials: one tail's share of everybody, and the other's share of the
    rest. The tail with fewer parameters, which the groups share or which is fixed, must come first.
    """
    for j in range(len(values)):
        low_first = free[j, GUESSING::4].sum() <= free[j, UPPER::4].sum()
        for g in range(2):
            room = 1.0
            for turn, k in enumerate((GUESSING, UPPER) if low_first else (UPPER, GUESSING)):
                if free[j, k]:
                    tail, part, rest = int(k == GUESSING), 0.0, 0.0
                    for h in range(2):
                        if h == g or not free[j, k + 4]:
                            part += people[tail, j, h]
                            rest += people[2, j, h] + (people[1 - tail, j, h] if turn == 0 else 0.0)
                    share = room * part / max(part + rest, 1e-300)
                    values[j, k + 4 * g] = share if k == GUESSING else 1 - share
                room = 1 - values[j, k + 4 * g] if k == GUESSING else values[j, k + 4 * g]


def off_the_bounds(values: Floats, models: Models) -> Floats:
    """EM never moves an asymptote that starts on its bound."""
    values, movable = values.copy(), models.source != FIXED
    margin = _INSIDE * (values[:, UPPER::4] - values[:, GUESSING::4]).min(axis=1, keepdims=True)
    for k, bound, inward in ((GUESSING, 0, margin), (UPPER, 1, -margin)):
        values[:, k::4] += inward * (movable[:, k::4] & (values[:, k::4] == bound))
    return values
