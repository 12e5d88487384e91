"""A back end for 2PL items on one trait, with few blanks or none.

As with complete answers, a person's likelihood is Π P(wrong) · exp(s·z) times a constant, with s = Σ slope·y,
and exp(s·z) is a geometric sequence over the nodes. A blank divides its item's P(wrong) out again.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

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
_NONE = np.empty((0, 0))


class FewBlanks(Likelihood):
    @cached_property
    def _answers(self) -> tuple[NDArray[np.int8], Floats, Floats, Positions, Positions]:
        """Who was right, the weights, each item's weighted total, and the blanks' people and items."""
        right = np.ascontiguousarray(self.answers == 1).view(np.int8)
        people, items = np.divmod(np.flatnonzero(self.answers.T == MISSING), len(right))
        return right, self.weights, complete_kernels.item_totals(right, self.weights), people, items

    def _standard_log_likelihood(self, standard: Floats, grid: Grid) -> tuple[float, Floats]:
        value, gradient = _log_likelihood(*self._answers, standard[0], grid.nodes, grid.weights, _NONE)
        return super()._standard_log_likelihood(standard, grid) if value != value else (value, gradient)

    def _standard_observed(self, standard: Floats, grid: Grid) -> tuple[Floats, Floats]:
        """Louis's (1982) identity: complete less missing information.

        At z the scores are (z·y, y) − g(z) with g = (z·P, P), and a blank adds its item's g back. The
        posterior covariance of the first two parts needs only Var(z), Cov(z, g) and Cov(g).
        """
        (right, weights, _, blank_people, blank_items), nodes = self._answers, grid.nodes
        posterior, items = np.empty((self.size, grid.size)), len(right)
        value, gradient = _log_likelihood(*self._answers, standard[0], nodes, grid.weights, posterior)
        if value != value:
            return super()._standard_observed(standard, grid)
        curves = expit(np.outer(standard[0, :items], nodes) + standard[0, items:-2, None])
        g, y, roots = np.vstack([curves * nodes, curves]), right * weights, np.sqrt(weights)
        counts, mean, scaled = weights @ posterior, posterior @ nodes, posterior * roots[:, None]
        half = g @ (np.diag(counts) - scaled.T @ scaled) @ g.T / 2
        spread = posterior * (nodes - mean[:, None])
        half[:items] -= y @ spread @ g.T
        half[:items, :items] += (y * (spread @ nodes)) @ right.T.astype(float) / 2
        by_node, missed = _add_blanks(half, right, weights, blank_people, blank_items, posterior, g, nodes)
        half -= by_node @ g.T
        information, each = np.zeros((1, 2 * items + 2, 2 * items + 2)), np.arange(2 * items).reshape(2, -1)
        information[0, :-2, :-2] = -half - half.T
        powers = np.array([[nodes**2, nodes], [nodes, nodes**0]])
        information[0, each[:, None], each] += powers @ ((counts - missed) * curves * (1 - curves)).T
        return information, gradient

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
    posterior: Floats,
) -> tuple[float, Floats]:
    """With its gradient; NaN if products would overflow. Fills (people, nodes) `posterior` unless empty."""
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
        for i in range(count if len(posterior) else 0):
            scale = 1 / total[i]
            for q in range(size):
                posterior[start + i, q] = joint[q, i] * scale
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


@kernel
def _add_blanks(
    half: Floats,
    right: NDArray[np.int8],
    weights: Floats,
    people: Positions,
    items: Positions,
    posterior: Floats,
    g: Floats,
    nodes: Floats,
) -> tuple[Floats, Floats]:
    """Add to `half` the posterior covariances of the blanks' g with (z·y, y) and with each other.

    Returns what gives their covariances with any function of z; and the (items, nodes) people with a blank.
    """
    count, size = len(right), len(nodes)
    by_node, missed, centred, first = np.zeros(g.shape), np.zeros((count, size)), np.empty(size), 0
    for n in range(len(people)):
        i = people[n]
        first = first if people[first] == i else n
        for q in range(size):
            missed[items[n], q] += weights[i] * posterior[i, q]
        for k in (items[n], count + items[n]):
            mean = 0.0
            for q in range(size):
                mean += posterior[i, q] * g[k, q]
            for q in range(size):
                centred[q] = weights[i] * posterior[i, q] * (g[k, q] - mean)
                by_node[k, q] += centred[q]
            with_z = 0.0
            for q in range(size):
                with_z += centred[q] * nodes[q]
            for j in range(count):
                half[k, j] += with_z * right[j, i]
            for other in range(first, n + 1):
                for m in (items[other], count + items[other]):
                    total = 0.0
                    for q in range(size):
                        total += centred[q] * g[m, q]
                    half[k, m] += total / 2 if other == n else total
    return by_node, missed
