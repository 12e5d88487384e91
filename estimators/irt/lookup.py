"""Compiled kernels for any item curves: the likelihood by table look-up.

A handful of items has few answer patterns. So the items are cut into chunks, and each chunk's likelihood is
tabulated by pattern and node. A person then costs one table row for each chunk, not one for each item.
Chunks are taken four at a time. A blank is one more category, whose probability is 1.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.compiled import kernel

Codes = NDArray[np.uint8]

_MOST_PATTERNS = 81  # so that the tables stay in cache
_BLOCK = 32  # people at a time, likewise


def encode(answers: Codes, categories: int) -> tuple[Codes, int]:
    """(people, chunks) patterns of (items, people) answers, and the number of items in a chunk."""
    items, people = answers.shape
    widest = max(width for width in range(1, 8) if categories**width <= _MOST_PATTERNS)
    chunks = 4 * -(-items // (4 * widest))
    width = -(-items // chunks)
    codes = np.zeros((chunks, people), np.uint8)
    for place in range(width):
        digits = answers[place::width]
        codes[: len(digits)] += digits * np.uint8(categories**place)
    return np.ascontiguousarray(codes.T), width


@kernel
def tabulate(probabilities: Floats, prior: Floats, chunks: int, width: int) -> Floats:
    """(chunks, patterns, nodes) from (items, categories, nodes) likelihoods. Chunk 0 includes the prior."""
    items, categories, nodes = probabilities.shape
    tables = np.ones((chunks, categories**width, nodes))
    for q in range(nodes):
        tables[0, 0, q] = prior[q]
    for j in range(items):
        table, filled = tables[j // width], categories ** (j % width)
        for c in range(categories - 1, -1, -1):
            for p in range(filled):
                for q in range(nodes):
                    table[c * filled + p, q] = table[p, q] * probabilities[j, c, q]
    return tables


@kernel
def fill_joint(codes: Codes, tables: Floats, joint: Floats, totals: Floats) -> float:
    """The log-likelihood. Fills (people, nodes) `joint`, whose rows over their `totals` are posteriors."""
    (people, chunks), nodes = codes.shape, tables.shape[2]
    value = 0.0
    for k in range(0, chunks, 4):
        first, second, third, fourth = tables[k], tables[k + 1], tables[k + 2], tables[k + 3]
        for i in range(people):
            a, b, c, d = codes[i, k], codes[i, k + 1], codes[i, k + 2], codes[i, k + 3]
            if k == 0:
                for q in range(nodes):
                    joint[i, q] = first[a, q] * second[b, q] * third[c, q] * fourth[d, q]
            else:
                scale = 1 / totals[i]  # keeps long tests from underflowing
                for q in range(nodes):
                    joint[i, q] *= scale * first[a, q] * second[b, q] * third[c, q] * fourth[d, q]
        for i in range(people):
            total = 0.0
            for q in range(nodes):
                total += joint[i, q]
            totals[i] = total
        for i in range(people):
            value += np.log(totals[i])
    return value


@kernel
def expected_counts(codes: Codes, width: int, probabilities: Floats, prior: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and the (items, categories, nodes) expected people: Bock and Aitkin's E step."""
    people, chunks = codes.shape
    items, categories, nodes = probabilities.shape
    tables = tabulate(probabilities, prior, chunks, width)
    by_pattern, joint, totals = np.zeros(tables.shape), np.empty((_BLOCK, nodes)), np.empty(_BLOCK)
    value = 0.0
    for start in range(0, people, _BLOCK):
        block = codes[start : start + _BLOCK]
        value += fill_joint(block, tables, joint, totals)
        for k in range(0, chunks, 4):
            first, second = by_pattern[k], by_pattern[k + 1]
            third, fourth = by_pattern[k + 2], by_pattern[k + 3]
            for i in range(len(block)):
                a, b, c, d = block[i, k], block[i, k + 1], block[i, k + 2], block[i, k + 3]
                scale = 1 / totals[i]
                for q in range(nodes):
                    posterior = joint[i, q] * scale
                    first[a, q] += posterior
                    second[b, q] += posterior
                    third[c, q] += posterior
                    fourth[d, q] += posterior
    counts, answers = np.zeros(probabilities.shape), _answers(categories, width)
    for j in range(items):
        source, target, answer = by_pattern[j // width], counts[j], answers[j % width]
        for p in range(len(source)):
            c = answer[p]
            for q in range(nodes):
                target[c, q] += source[p, q]
    return value, counts


@kernel
def add_pair_products(codes: Codes, width: int, posterior: Floats, values: Floats, products: Floats) -> None:
    """Add Σ posterior · v_j · v_l over people to (items, items, nodes) `products`, for l ≤ j at least.

    v is the (items, categories, nodes) `values` at a person's answer. People are first counted by their
    patterns in each pair of chunks.
    """
    items, categories, nodes = values.shape
    answers = _answers(categories, width)
    patterns = answers.shape[1]
    for k in range(-(-items // width)):
        for m in range(k + 1):
            counts = np.zeros((patterns, patterns, nodes))
            for i in range(len(codes)):
                a, b = codes[i, k], codes[i, m]
                for q in range(nodes):
                    counts[a, b, q] += posterior[i, q]
            for j in range(k * width, min((k + 1) * width, items)):
                weighted = np.zeros((patterns, nodes))
                for a in range(patterns):
                    c = answers[j % width, a]
                    for b in range(patterns):
                        for q in range(nodes):
                            weighted[b, q] += counts[a, b, q] * values[j, c, q]
                for other in range(m * width, min((m + 1) * width, items)):
                    for b in range(patterns):
                        c = answers[other % width, b]
                        for q in range(nodes):
                            products[j, other, q] += weighted[b, q] * values[other, c, q]


@kernel
def _answers(categories: int, width: int) -> Codes:
    """(place in a chunk, patterns) categories."""
    answers = np.empty((width, categories**width), np.uint8)
    for place in range(width):
        worth = categories**place
        for p in range(answers.shape[1]):
            answers[place, p] = p // worth % categories
    return answers
