"""Compiled kernels for one group's likelihood of ordered items.

Whatever the model, an answer enters only through a row of a table over the nodes. So curves are computed once
for each category, and a pass over the people only adds up rows.

`values` is (slope and then intercepts, items), `sizes` each item's number of categories, and `answers` is
(people, items). `logs` is (items, categories + 1, nodes) log-probabilities, and `scores` (items, categories + 1,
parameters, nodes) their derivatives. The last category stands for a blank, and its rows are 0.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..compiled import kernel

Answers = NDArray[np.uint8]

_NEGLIGIBLE = -36.0  # the log of a share of the posterior that is lost in rounding


@kernel
def graded_tables(values: Floats, sizes: NDArray[np.intp], nodes: Floats) -> tuple[Floats, Floats]:
    """With F_k = P(Y ≥ k), F_k − F_k+1 = F_k · (1 − F_k+1) · (1 − exp(−gap)): no difference loses digits."""
    rows, items = values.shape
    logs, scores = np.zeros((items, rows + 1, len(nodes))), np.zeros((items, rows + 1, rows, len(nodes)))
    for j in range(items):
        for k in range(1, sizes[j]):
            for q in range(len(nodes)):
                logit = values[0, j] * nodes[q] + values[k, j]
                odds = np.exp(-abs(logit))
                log_above = min(logit, 0.0) - np.log(1 + odds)
                above = (1.0 if logit > 0 else odds) / (1 + odds)
                logs[j, k, q] += log_above
                logs[j, k - 1, q] += log_above - logit
                scores[j, k, k, q], scores[j, k - 1, k, q] = 1 - above, -above
                scores[j, k, 0, q] += nodes[q] * (1 - above)
                scores[j, k - 1, 0, q] -= nodes[q] * above
        for k in range(1, sizes[j] - 1):
            gap = values[k, j] - values[k + 1, j]
            log_width, pull = np.log(-np.expm1(-gap)), 1 / np.expm1(gap)
            for q in range(len(nodes)):
                logs[j, k, q] += log_width
                scores[j, k, k, q] += pull
                scores[j, k, k + 1, q] -= pull
    return logs, scores


@kernel
def partial_credit_tables(values: Floats, sizes: NDArray[np.intp], nodes: Floats) -> tuple[Floats, Floats]:
    """An exponential family: the derivative by intercept m is [k ≥ m] − P(Y ≥ m), and by the slope θ·(k − E Y)."""
    rows, items = values.shape
    logs, scores = np.zeros((items, rows + 1, len(nodes))), np.zeros((items, rows + 1, rows, len(nodes)))
    weights = np.empty(rows)
    for j in range(items):
        for q in range(len(nodes)):
            peak = total = above = 0.0
            for k in range(1, sizes[j]):
                logs[j, k, q] = logs[j, k - 1, q] + values[0, j] * nodes[q] + values[k, j]
                peak = max(peak, logs[j, k, q])
            for k in range(sizes[j]):
                weights[k] = np.exp(logs[j, k, q] - peak)
            for k in range(sizes[j]):
                total += weights[k]
            log_total = peak + np.log(total)
            for k in range(sizes[j]):
                logs[j, k, q] -= log_total
            for m in range(sizes[j] - 1, 0, -1):
                above += weights[m] / total
                for k in range(sizes[j]):
                    scores[j, k, m, q] = (k >= m) - above
                    scores[j, k, 0, q] += nodes[q] * scores[j, k, m, q]
    return logs, scores


@kernel
def posteriors(answers: Answers, logs: Floats, log_prior: Floats) -> tuple[float, Floats]:
    """The marginal log-likelihood, and (people, nodes) posterior probabilities."""
    (people, items), nodes = answers.shape, len(log_prior)
    posterior, value = np.empty((people, nodes)), 0.0
    for i in range(people):
        joint, own = posterior[i], answers[i]
        for q in range(nodes):
            joint[q] = log_prior[q]
        for j in range(0, items - 3, 4):  # four rows at a time save most of the stores
            a, b, c, d = own[j], own[j + 1], own[j + 2], own[j + 3]
            for q in range(nodes):
                joint[q] += logs[j, a, q] + logs[j + 1, b, q] + logs[j + 2, c, q] + logs[j + 3, d, q]
        for j in range(items - items % 4, items):
            a = own[j]
            for q in range(nodes):
                joint[q] += logs[j, a, q]
        peak, total = -np.inf, 0.0
        for q in range(nodes):
            peak = joint[q] if joint[q] > peak else peak
        for q in range(nodes):
            joint[q] = np.exp(joint[q] - peak) if joint[q] - peak > _NEGLIGIBLE else 0.0
        for q in range(nodes):
            total += joint[q]
        for q in range(nodes):
            joint[q] *= 1 / total
        value += peak + np.log(total)
    return value, posterior


@kernel
def add_counts(answers: Answers, posterior: Floats, counts: Floats) -> None:
    """Add to the (items, categories + 1, nodes) people who are expected at each node with each answer."""
    for i in range(len(answers)):
        for j in range(answers.shape[1]):
            k = answers[i, j]
            for q in range(posterior.shape[1]):
                counts[j, k, q] += posterior[i, q]


@kernel
def item_gradient(counts: Floats, scores: Floats) -> Floats:
    """(parameters, items) sums of the scores over the expected people."""
    items, categories, rows, nodes = scores.shape
    gradient = np.zeros((rows, items))
    for j in range(items):
        for k in range(categories - 1):
            for r in range(rows):
                total = 0.0
                for q in range(nodes):
                    total += counts[j, k, q] * scores[j, k, r, q]
                gradient[r, j] += total
    return gradient


@kernel
def person_gradients(answers: Answers, posterior: Floats, scores: Floats) -> Floats:
    """(people, parameters, items) posterior means of the scores (Fisher's identity)."""
    items, _, rows, nodes = scores.shape
    gradients = np.empty((len(answers), rows, items))
    for i in range(len(answers)):
        for j in range(items):
            k = answers[i, j]
            for r in range(rows):
                total = 0.0
                for q in range(nodes):
                    total += posterior[i, q] * scores[j, k, r, q]
                gradients[i, r, j] = total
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
