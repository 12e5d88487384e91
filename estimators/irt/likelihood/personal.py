"""A back end for 2PL items on one trait, where each person has parameters of their own.

From one node to the next, h further, an item's 1 + odds grows by the factor 1 + P·(exp(slope·h) − 1). So a
posterior is multiplied out from the middle of the grid, with two exponentials for each item and nothing that
can overflow. It is log-concave, so the walk ends on either side once it is negligible.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ...common.compiled import kernel
from ..grid import Grid
from .complete import narrowest_logistic
from .complete_kernels import rough_information
from .general import Likelihood

_NEGLIGIBLE = 1e-11  # of a posterior's height at its mode
_LARGEST_LOGIT = 128.0
_LANES = 16  # loops over a multiple of so many items are vectorised whole
_NONE = np.empty((0, 0, 0))


class PersonalLogistic(Likelihood):
    @cached_property
    def _answers(self) -> NDArray[np.int8]:
        return np.ascontiguousarray(self.answers.T)

    def _standard_log_likelihood(self, standard: Floats, grid: Grid) -> tuple[float, Floats]:
        value, gradient = _derivatives(self._answers, self.weights, standard, grid.nodes, grid.weights, _NONE)
        return super()._standard_log_likelihood(standard, grid) if value != value else (value, gradient)

    def _standard_observed(self, standard: Floats, grid: Grid) -> tuple[Floats, Floats]:
        information = np.empty((*standard.shape, standard.shape[1]))
        value, gradient = _derivatives(
            self._answers, self.weights, standard, grid.nodes, grid.weights, information
        )
        return super()._standard_observed(standard, grid) if value != value else (information, gradient)

    def rough(self, parameters: Floats, grid: Grid) -> Floats:
        if np.count_nonzero(self.answers == MISSING) > self.answers.size / 10:
            return super().rough(parameters, grid)
        return float(self.weights.sum()) * rough_information(parameters, grid.nodes)

    def narrowest(self, parameters: Floats, grid: Grid) -> float:
        standard = self._standard(parameters)
        steepest = (standard[:, : len(self.answers)] ** 2).sum(axis=1).argmax()
        return narrowest_logistic(np.append(standard[steepest, :-2], (0, 1)), grid)


@kernel
def _exp(x: float) -> float:
    """exp(x/1024) by Taylor's series, squared ten times: unlike `np.exp`, it is vectorised."""
    y = x / 1024
    less_one = y * (
        1
        + y
        * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040 + y / 40320))))))
    )
    power = 1 + less_one
    for _ in range(10):
        power *= power
    return power


@kernel
def _walk(
    odds: Floats, growth: Floats, rise: float, prior: Floats, step: int, curves: Floats, heights: Floats
) -> int:
    """Fill in the nodes on one side of the middle one, and return the last. `odds` is used up.

    With each step the odds grow by `growth`, and exp(Σ slope·y·z) by `rise`.
    """
    q, height, highest = len(prior) // 2, 1.0, heights[len(prior) // 2]
    while 0 <= q + step < len(prior) and heights[q] > _NEGLIGIBLE * highest:
        product = 1.0
        for j in range(len(odds)):
            product *= 1 + curves[q, j] * (growth[j] - 1)
        q += step
        for j in range(len(odds)):
            odds[j] *= growth[j]
            curves[q, j] = odds[j] / (1 + odds[j])
        height *= rise / product
        heights[q] = height * prior[q]
        highest = max(highest, heights[q])
    return q


@kernel
def _derivatives(
    answers: NDArray[np.int8],
    weights: Floats,
    standard: Floats,
    nodes: Floats,
    prior: Floats,
    information: Floats,
) -> tuple[float, Floats]:
    """The log-likelihood, or NaN if odds would overflow; and each person's weighted gradient.

    Their observed `information` is filled in too, unless that is empty.
    """
    (people, items), middle, spacing = answers.shape, len(nodes) // 2, nodes[1] - nodes[0]
    padded, value, gradient = items + -items % _LANES, 0.0, np.zeros(standard.shape)
    up, down, growth, shrink = np.zeros(padded), np.zeros(padded), np.ones(padded), np.ones(padded)
    curves, heights = np.zeros((len(nodes), padded)), np.empty(len(nodes))
    expected, moments = np.empty(padded), np.empty(padded)
    for i in range(people):
        score = level = wild = 0.0
        for j in range(items):
            up[j], growth[j] = (
                standard[i, j] * nodes[middle] + standard[i, items + j],
                standard[i, j] * spacing,
            )
        for j in range(items):
            score, level = score + growth[j] * (answers[i, j] > 0), level + up[j] * (answers[i, j] > 0)
            wild += not abs(up[j]) + abs(growth[j]) * middle < _LARGEST_LOGIT
        if wild:
            return np.nan, gradient
        for j in range(items):
            up[j], growth[j] = _exp(up[j]) * (answers[i, j] >= 0), _exp(growth[j])
        product = 1.0
        for j in range(items):
            product *= 1 + up[j]
            if product > 1e100:
                level, product = level - np.log(product), 1.0
        for j in range(padded):
            down[j], shrink[j], curves[middle, j] = up[j], 1 / growth[j], up[j] / (1 + up[j])
        heights[middle], rise = prior[middle], np.exp(score)
        high = _walk(up, growth, rise, prior, 1, curves, heights) + 1
        low = _walk(down, shrink, 1 / rise, prior, -1, curves, heights)
        total = mean = 0.0
        expected[:], moments[:] = 0.0, 0.0
        for q in range(low, high):
            height, moment = heights[q], heights[q] * nodes[q]
            total, mean = total + height, mean + moment
            for j in range(padded):
                expected[j] += height * curves[q, j]
                moments[j] += moment * curves[q, j]
        if not total < np.inf:
            return np.nan, gradient
        value, share = value + weights[i] * (level + np.log(total / product)), weights[i] / total
        for j in range(items):
            gradient[i, j] = share * (mean * (answers[i, j] > 0) - moments[j])
            gradient[i, items + j] = share * (total * (answers[i, j] > 0) - expected[j])
        if len(information):
            people_at = heights[low:high] * share
            _louis(
                answers[i],
                people_at,
                nodes[low:high],
                curves[low:high],
                gradient[i] / weights[i],
                information[i],
            )
    return value, gradient


@kernel
def _louis(
    answers: NDArray[np.int8],
    people: Floats,
    nodes: Floats,
    curves: Floats,
    gradient: Floats,
    information: Floats,
) -> None:
    """One person's complete-data information, less the posterior covariance of their scores (Louis, 1982)."""
    items = len(answers)
    centred, complete, mean = np.zeros((len(nodes), len(gradient))), np.zeros((3, items)), gradient[items:]
    for q in range(len(nodes)):
        root, node, by_intercept = np.sqrt(people[q]), nodes[q], centred[q, items:]
        for j in range(items):
            centred[q, j] = root * (((answers[j] > 0) - curves[q, j]) * node - gradient[j])
        for j in range(items):
            by_intercept[j] = root * ((answers[j] > 0) - curves[q, j] - mean[j])
        for power in range(3):
            weight = people[q] * (1.0, node, node * node)[power]
            for j in range(items):
                complete[power, j] += weight * curves[q, j] * (1 - curves[q, j])
    np.dot(centred.T, -centred, information)
    for j in range(items):
        information[j, j] += complete[2, j]
        information[j, items + j] += complete[1, j]
        information[items + j, j] += complete[1, j]
        information[items + j, items + j] += complete[0, j]
