"""Compiled passes over one group's answers to ordered items.

Whatever the model, an answer enters only through a row of a table over the nodes. So curves are computed once
for each category, and a pass over the people only multiplies rows. Taking items in pairs halves those.

`answers` is (people, items). `curves` and `scores` are as in the module `curves`.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ...common.compiled import kernel

Answers = NDArray[np.uint8]

_LEAST_TOTAL = 1e-280  # above it, what underflows is lost in rounding anyway
_NEGLIGIBLE = 1e-18  # a share of the posterior; smaller ones would only slow the arithmetic


def paired(answers: Answers, blank: int) -> tuple[NDArray[np.uint32], NDArray[np.intp]]:
    """Each person's pattern on each pair of items; and each pattern's pair and two answers.

    The last of an odd number of items is paired with a blank.
    """
    shape = ((answers.shape[1] + 1) // 2, blank + 1, blank + 1)
    second = np.hstack([answers, np.full((len(answers), 1), blank, np.uint8)])[:, 1::2]
    keys = (np.arange(shape[0]) * shape[1] + answers[:, ::2]) * shape[2] + second
    occurs = np.bincount(keys.ravel()) > 0
    patterns = np.column_stack(np.unravel_index(np.flatnonzero(occurs), shape))
    return (occurs.cumsum() - 1).astype(np.uint32).take(keys), patterns


@kernel
def _in_logs(cells: NDArray[np.uint32], rows: Floats, prior: Floats, joint: Floats) -> float:
    """Fill `joint` for a person whose likelihood underflows, scaled to sum to 1; return the scale's log."""
    peak, total = -np.inf, 0.0
    for q in range(len(prior)):
        joint[q] = np.log(prior[q])
        for cell in cells:
            joint[q] += np.log(max(rows[cell, q], 1e-300))
        peak = max(peak, joint[q])
    for q in range(len(prior)):
        total += np.exp(joint[q] - peak)
    for q in range(len(prior)):
        joint[q] = np.exp(joint[q] - peak) / total
    return float(peak + np.log(total))


@kernel
def expectation(
    cells: NDArray[np.uint32], patterns: NDArray[np.intp], curves: Floats, prior: Floats, posterior: Floats
) -> tuple[float, Floats]:
    """The marginal log-likelihood; and, shaped like `curves`, the people expected at each node.

    The posteriors go into the (people, nodes) `posterior`, unless that is empty.
    """
    (people, pairs), nodes, value = cells.shape, len(prior), 0.0
    rows, sums, joint = np.empty((len(patterns), nodes)), np.zeros((len(patterns), nodes)), np.empty(nodes)
    for p in range(len(patterns)):
        j, k, m = 2 * patterns[p, 0], patterns[p, 1], patterns[p, 2]
        other = min(j + 1, len(curves) - 1)
        for q in range(nodes):
            rows[p, q] = curves[j, k, q] * curves[other, m, q]
    for i in range(people):
        for q in range(nodes):
            joint[q] = prior[q]
        for p in range(0, pairs - 2, 3):  # three rows at a time save most of the stores
            a, b, c = cells[i, p], cells[i, p + 1], cells[i, p + 2]
            for q in range(nodes):
                joint[q] *= rows[a, q] * rows[b, q] * rows[c, q]
        for p in range(pairs - pairs % 3, pairs):
            a = cells[i, p]
            for q in range(nodes):
                joint[q] *= rows[a, q]
        total = 0.0
        for q in range(nodes):
            total += joint[q]
        if total < _LEAST_TOTAL:
            value += _in_logs(cells[i], rows, prior, joint)
            total = 1.0
        value += np.log(total)
        scale, least = 1 / total, _NEGLIGIBLE * total
        for q in range(nodes):
            joint[q] = joint[q] * scale if joint[q] > least else 0.0
        for p in range(pairs):
            a = cells[i, p]
            for q in range(nodes):
                sums[a, q] += joint[q]
        if len(posterior):
            for q in range(nodes):
                posterior[i, q] = joint[q]
    counts = np.zeros(curves.shape)
    for p in range(len(patterns)):
        j, k, m = 2 * patterns[p, 0], patterns[p, 1], patterns[p, 2]
        for q in range(nodes):
            counts[j, k, q] += sums[p, q]
        for q in range(nodes if j + 1 < len(curves) else 0):
            counts[j + 1, m, q] += sums[p, q]
    return value, counts


@kernel
def person_gradients(answers: Answers, posterior: Floats, scores: Floats) -> Floats:
    """(people, parameters) posterior means of the scores, with room for the mean and the variance."""
    items, _, rows, nodes = scores.shape
    gradients = np.empty((len(answers), rows * items + 2))
    for i in range(len(answers)):
        for j in range(items):
            k = answers[i, j]
            for r in range(rows):
                total = 0.0
                for q in range(nodes):
                    total += posterior[i, q] * scores[j, k, r, q]
                gradients[i, r * items + j] = total
    return gradients


@kernel
def score_products(answers: Answers, posterior: Floats, scores: Floats) -> Floats:
    """(parameters, items, parameters, items) posterior means of the scores' products, summed over people.

    Two items' scores depend on people only through their table of both answers by node.
    """
    items, categories, rows, nodes = scores.shape
    products = np.empty((rows, items, rows, items))
    table, half = np.empty((categories, categories, nodes)), np.empty((rows, categories, nodes))
    for j in range(items):
        for other in range(j + 1):
            table[:], half[:] = 0.0, 0.0
            for i in range(len(answers)):
                k, m = answers[i, j], answers[i, other]
                for q in range(nodes):
                    table[k, m, q] += posterior[i, q]
            for r in range(rows):
                for k in range(categories - 1):
                    for m in range(categories - 1):
                        for q in range(nodes):
                            half[r, m, q] += table[k, m, q] * scores[j, k, r, q]
                for s in range(rows):
                    total = 0.0
                    for m in range(categories - 1):
                        for q in range(nodes):
                            total += half[r, m, q] * scores[other, m, s, q]
                    products[r, j, s, other] = products[s, other, r, j] = total
    return products
