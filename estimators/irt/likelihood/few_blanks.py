"""A back end for 2PL items on one trait, with few blanks or none.

As with complete answers, a person's likelihood is Π P(wrong) · exp(s·z) times a constant, with s = Σ slope·y,
and exp(s·z) is a geometric sequence over the nodes. A blank divides its item's P(wrong) out again.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ...common.compiled import kernel
from ..grid import Grid
from ..shape import Positions
from . import complete_kernels
from .complete import narrowest_logistic
from .general import Likelihood

_BLOCK = 264  # people at a time, so that their posteriors stay in cache. A power of 2 would crowd it
_LARGEST_EXPONENT = 650.0  # a double overflows at e^709


class FewBlanks(Likelihood):
    @cached_property
    def _answers(self) -> tuple[NDArray[np.int8], Floats, Floats, Positions, Positions]:
        """Who was right, the weights, each item's weighted total, and the blanks' people and items."""
        right = np.ascontiguousarray(self.answers == 1).view(np.int8)
        people, items = np.divmod(np.flatnonzero(self.answers.T == MISSING), len(right))
        return right, self.weights, complete_kernels.item_totals(right, self.weights), people, items

    def _standard_log_likelihood(self, standard: Floats, grid: Grid) -> tuple[float, Floats]:
        value, gradient = _log_likelihood(*self._answers, standard[0], grid.nodes, grid.weights)
        return super()._standard_log_likelihood(standard, grid) if value != value else (value, gradient)

    def narrowest(self, parameters: Floats, grid: Grid) -> float:
        return narrowest_logistic(np.append(self._standard(parameters)[0, :-2], (0, 1)), grid)

    def rough(self, parameters: Floats, grid: Grid) -> Floats:
        return float(self.weights.sum()) * complete_kernels.rough_information(parameters, grid.nodes)


@kernel
def _log_likelihood(
    right: NDArray[np.int8],
    weights: Floats,
    correct: Floats,
    blank_people: Positions,
    blank_items: Positions,
    standard: Floats,
    nodes: Floats,
    prior: Floats,
) -> tuple[float, Floats]:
    """With its gradient; NaN if the products would overflow."""
    (items, people), size, gradient = right.shape, len(nodes), np.zeros((1, len(standard)))
    exponent = value = middle = 0.0
    for j in range(items):
        exponent += abs(standard[j]) * nodes[-1] + abs(standard[items + j]) + 0.7
        value, middle = value + standard[items + j] * correct[j], middle + standard[j] / 2
    if not exponent < _LARGEST_EXPONENT:
        return np.nan, gradient
    # Measuring s from the middle of its range halves the exponents.
    spacing, base, scores = nodes[1] - nodes[0], prior * np.exp(middle * nodes), np.full(people, -middle)
    over_wrong = np.empty((items, size))
    for j in range(items):
        slope, odds, ratio = (
            standard[j],
            np.exp(standard[j] * nodes[0] + standard[items + j]),
            np.exp(standard[j] * spacing),
        )
        for q in range(size):
            over_wrong[j, q] = 1 + odds
            odds *= ratio
        for q in range(size):
            base[q] /= over_wrong[j, q]
        for i in range(people):
            scores[i] += slope * right[j, i]
    peak = base.max()
    value += weights.sum() * np.log(peak)
    joint, counts, missed = np.empty((size, _BLOCK)), np.zeros(size), np.zeros((items, size))
    means, last = np.zeros(people), 0
    for start in range(0, people, _BLOCK):
        own, first = slice(start, start + _BLOCK), last
        count, last = len(scores[own]), int(np.searchsorted(blank_people, start + _BLOCK))
        power, ratios, mean = np.ones(count), np.exp(scores[own] * spacing), means[own]
        for q in range(size):
            height = base[q] / peak
            for i in range(count):
                joint[q, i] = height * power[i]
                power[i] *= ratios[i]
        for n in range(first, last):
            i, j = blank_people[n] - start, blank_items[n]
            for q in range(size):
                joint[q, i] *= over_wrong[j, q]
        total = np.zeros(count)
        for q in range(size):
            node = nodes[q]
            for i in range(count):
                total[i] += joint[q, i]
                mean[i] += joint[q, i] * node
        for i in range(count):
            value += weights[start + i] * (np.log(total[i]) + scores[start + i] * nodes[0])
        shares = weights[own] / total
        mean *= shares
        for q in range(size):
            at_node = 0.0
            for i in range(count):
                at_node += joint[q, i] * shares[i]
            counts[q] += at_node
        for n in range(first, last):
            i, j = blank_people[n] - start, blank_items[n]
            share = shares[i]
            for q in range(size):
                missed[j, q] += joint[q, i] * share
    for j in range(items):
        by_slope, by_intercept = 0.0, correct[j]
        for i in range(people):
            by_slope += means[i] * right[j, i]
        for q in range(size):
            expected = (counts[q] - missed[j, q]) * (1 - 1 / over_wrong[j, q])
            by_slope, by_intercept = by_slope - expected * nodes[q], by_intercept - expected
        gradient[0, j], gradient[0, items + j] = by_slope, by_intercept
    return value, gradient
