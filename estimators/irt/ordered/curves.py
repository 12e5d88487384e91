"""Compiled kernels for ordered items' category curves at the nodes, and for their derivatives.

`values` is (slope and then intercepts, items), and `sizes` each item's number of categories. `curves` and
`counts` are (items, categories + 1, nodes): the last category stands for a blank, and has probability 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ...common.compiled import kernel

_LARGEST_EXPONENT = 300.0  # the product of two such odds still fits in a double


class Tables(NamedTuple):
    """In both models, the derivative of log P(k) by intercept m is constant[k, m] − uses[k, m] · P(Y ≥ m).

    That by the slope is θ times their sum. `above` is (items, m, nodes), and the other two (items, k, m).
    """

    curves: Floats
    above: Floats
    constant: Floats
    uses: Floats


def blank_tables(rows: int, items: int, nodes: int) -> Tables:
    """Tables for a model's kernel to fill."""
    curves = np.zeros((items, rows + 1, nodes))
    curves[:, rows] = 1
    return Tables(curves, np.zeros((items, rows, nodes)), *np.zeros((2, items, rows + 1, rows)))


@kernel
def _odds(logit: float) -> float:
    return float(np.exp(min(max(logit, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)))


@kernel
def fill_graded(tables: Tables, values: Floats, sizes: NDArray[np.intp], nodes: Floats) -> None:
    """With F_k = P(Y ≥ k), F_k − F_k+1 = F_k · (1 − F_k+1) · (1 − exp(−gap)): no difference loses digits."""
    curves, above, constant, uses = tables
    odds = np.empty(len(nodes))
    for j in range(len(sizes)):
        for q in range(len(nodes)):
            odds[q], curves[j, 0, q] = _odds(values[0, j] * nodes[q]), 1.0
        for k in range(1, sizes[j]):
            gap = values[k - 1, j] - values[k, j] if k > 1 else np.inf
            own, width, pull = _odds(values[k, j]), -np.expm1(-gap), 1 / np.expm1(gap)
            for q in range(len(nodes)):
                below = 1 / (1 + odds[q] * own)
                above[j, k, q] = curves[j, k, q] = odds[q] * own * below
                curves[j, k - 1, q] *= below * width
            constant[j, k, k] = uses[j, k, k] = uses[j, k - 1, k] = 1.0
            constant[j, k - 1, k - 1] += pull
            constant[j, k - 1, k] -= pull


@kernel
def fill_partial_credit(tables: Tables, values: Floats, sizes: NDArray[np.intp], nodes: Floats) -> None:
    """By a recursion that cannot overflow: t_k = P(k | Y ≤ k) has the odds t_k−1 · exp(logit k)."""
    curves, above, constant, uses = tables
    odds, at_most = np.empty(len(nodes)), np.empty(len(nodes))
    for j in range(len(sizes)):
        for q in range(len(nodes)):
            odds[q], curves[j, 0, q], at_most[q] = _odds(values[0, j] * nodes[q]), 1.0, 1.0
        for k in range(1, sizes[j]):
            own = _odds(values[k, j])
            for q in range(len(nodes)):
                ratio = curves[j, k - 1, q] * odds[q] * own
                above[j, k, q] = 1 / (1 + ratio)  # 1 − t_k, until the way back down
                curves[j, k, q] = ratio * above[j, k, q]
            for other in range(sizes[j]):
                constant[j, other, k], uses[j, other, k] = other >= k, 1.0
        for k in range(sizes[j] - 1, 0, -1):
            for q in range(len(nodes)):
                curves[j, k, q] *= at_most[q]
                at_most[q] *= above[j, k, q]
                above[j, k, q] = 1 - at_most[q]
        for q in range(len(nodes)):
            curves[j, 0, q] = at_most[q]


@kernel
def prior_terms(mean: float, variance: float, nodes: Floats, used: int) -> tuple[Floats, Floats]:
    """Weights that sum to 1 on the first `used` nodes; and their logs' derivatives by mean and variance."""
    weights, scores = np.zeros(len(nodes)), np.empty((2, len(nodes)))
    least = np.inf
    for q in range(len(nodes)):
        scores[0, q] = z = (nodes[q] - mean) / variance
        scores[1, q], least = z * z / 2, min(least, z * z / 2)
    for q in range(used):
        weights[q] = np.exp(variance * (least - scores[1, q]))
    total = first = second = 0.0
    for q in range(used):
        total += weights[q]
        first, second = first + weights[q] * scores[0, q], second + weights[q] * scores[1, q]
    for q in range(len(nodes)):
        weights[q] /= total
        scores[0, q] -= first / total
        scores[1, q] -= second / total
    return weights, scores


@kernel
def gradient(counts: Floats, tables: Tables, nodes: Floats, latent: Floats) -> Floats:
    """The scores, and those of the prior in `latent`, summed over the expected people."""
    _, above, constant, uses = tables
    items, rows, _ = above.shape
    found = np.zeros(rows * items + 2)
    for j in range(items):
        for m in range(1, rows):
            for k in range(rows):
                if uses[j, k, m]:
                    total = moment = 0.0
                    for q in range(len(nodes)):
                        residual = counts[j, k, q] * (constant[j, k, m] - above[j, m, q])
                        total, moment = total + residual, moment + residual * nodes[q]
                    found[m * items + j] += total
                    found[j] += moment
    for row in range(2):
        total = 0.0
        for k in range(rows + 1):
            for q in range(len(nodes)):
                total += latent[row, q] * counts[0, k, q]
        found[rows * items + row] = total
    return found


@kernel
def category_scores(tables: Tables, nodes: Floats) -> Floats:
    """(items, categories + 1, parameters, nodes) derivatives of the logs of the curves."""
    _, above, constant, uses = tables
    items, rows, _ = above.shape
    scores = np.zeros((items, rows + 1, rows, len(nodes)))
    for j in range(items):
        for k in range(rows):
            for m in range(1, rows):
                for q in range(len(nodes) if uses[j, k, m] else 0):
                    scores[j, k, m, q] = constant[j, k, m] - above[j, m, q]
                    scores[j, k, 0, q] += nodes[q] * scores[j, k, m, q]
    return scores
