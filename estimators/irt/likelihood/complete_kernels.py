"""Compiled kernels for one group's 2PL likelihood on complete responses.

Two identities do the work.

1. The likelihood of responses y at θ is exp(Σ intercept·y) · exp(s·θ) / Π(1 + exp(slope·θ + intercept))
   with s = Σ slope·y. So a person's posterior depends on y through s alone, and a pass over the data
   costs people × (items + nodes), not people × items × nodes.
2. On equally spaced nodes exp(s·θ) is a geometric sequence, so one exponential per person is enough.

`parameters` is always the slopes, then the intercepts, then the group's mean and variance.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ...common.compiled import kernel

_BLOCK = 256  # people at a time, so that their posteriors stay in cache
_LONGEST_TEST_TO_POOL = 13
_LARGEST_EXPONENT = 650.0  # a double overflows at e^709


@kernel
def _in_range(parameters: Floats, nodes: Floats) -> bool:
    """Whether the geometric sequences and products below fit in a double."""
    items = len(parameters) // 2 - 1
    reach = max(-nodes[0], nodes[-1])
    exponent = 0.0
    for j in range(items):
        exponent += abs(parameters[j]) * reach + abs(parameters[items + j]) + 0.7
    return exponent < _LARGEST_EXPONENT


@kernel
def node_terms(parameters: Floats, nodes: Floats) -> tuple[Floats, Floats, Floats]:
    """(nodes, items) curves, the prior's weights, and log(weight · Π P(wrong)) at each node."""
    items = len(parameters) // 2 - 1
    curves = np.empty((len(nodes), items))
    prior, log_base = np.empty(len(nodes)), np.empty(len(nodes))
    for q in range(len(nodes)):
        log_base[q] = -0.5 * (nodes[q] - parameters[-2]) ** 2 / parameters[-1]
    log_base -= log_base.max()
    for q in range(len(nodes)):
        prior[q] = np.exp(log_base[q])
    log_base -= np.log(prior.sum())
    prior /= prior.sum()
    if not _in_range(parameters, nodes):
        for q in range(len(nodes)):
            for j in range(items):
                logit = parameters[j] * nodes[q] + parameters[items + j]
                curves[q, j] = 1 / (1 + np.exp(-logit))
                log_base[q] -= max(logit, 0.0) + np.log1p(np.exp(-abs(logit)))
        return curves, prior, log_base
    odds, ratio = np.empty(items), np.empty(items)
    for j in range(items):
        odds[j] = np.exp(parameters[j] * nodes[0] + parameters[items + j])
        ratio[j] = np.exp(parameters[j] * (nodes[1] - nodes[0]))
    for q in range(len(nodes)):
        product = 1.0
        for j in range(items):
            product *= 1 + odds[j]
        for j in range(items):
            curves[q, j] = odds[j] / (1 + odds[j])
            odds[j] *= ratio[j]
        log_base[q] -= np.log(product)
    return curves, prior, log_base


@kernel
def _weighted_scores(responses: NDArray[np.int8], parameters: Floats) -> Floats:
    scores = np.zeros(responses.shape[1])
    for j in range(responses.shape[0]):
        slope = parameters[j]
        for i in range(responses.shape[1]):
            scores[i] += slope * responses[j, i]
    return scores


@kernel
def item_totals(responses: NDArray[np.int8], values: Floats) -> Floats:
    """For each item, the sum of `values` over the people who got it right."""
    totals = np.empty(responses.shape[0])
    for j in range(responses.shape[0]):
        total = 0.0
        for i in range(responses.shape[1]):
            total += values[i] * responses[j, i]
        totals[j] = total
    return totals


@kernel
def _joint(scores: Floats, parameters: Floats, log_base: Floats, nodes: Floats, joint: Floats) -> Floats:
    """Fill (nodes, people) `joint` with base · exp(s·θ), scaled per person; return the log of each scale."""
    people = len(scores)
    log_scale = np.empty(people)
    if not _in_range(parameters, nodes):
        for i in range(people):
            log_scale[i] = -np.inf
            for q in range(len(nodes)):
                log_scale[i] = max(log_scale[i], log_base[q] + scores[i] * nodes[q])
            for q in range(len(nodes)):
                exponent = log_base[q] + scores[i] * nodes[q] - log_scale[i]
                joint[q, i] = np.exp(exponent) if exponent > -50 else 0.0
        return log_scale
    # Measuring s from the middle of its range halves the exponents.
    middle = parameters[: len(parameters) // 2 - 1].sum() / 2
    peak = -np.inf
    for q in range(len(nodes)):
        peak = max(peak, log_base[q] + middle * nodes[q])
    power, ratio = np.ones(people), np.empty(people)
    for i in range(people):
        ratio[i] = np.exp((scores[i] - middle) * (nodes[1] - nodes[0]))
        log_scale[i] = peak + (scores[i] - middle) * nodes[0]
    for q in range(len(nodes)):
        base = np.exp(log_base[q] + middle * nodes[q] - peak)
        for i in range(people):
            joint[q, i] = base * power[i]
            power[i] *= ratio[i]
    return log_scale


@kernel
def _totals_and_means(joint: Floats, nodes: Floats, people: int) -> tuple[Floats, Floats]:
    total, mean = np.zeros(people), np.zeros(people)
    for q in range(len(nodes)):
        node = nodes[q]
        for i in range(people):
            total[i] += joint[q, i]
            mean[i] += joint[q, i] * node
    mean /= total
    return total, mean


@kernel
def posterior(responses: NDArray[np.int8], parameters: Floats, log_base: Floats, nodes: Floats) -> Floats:
    """(nodes, people) posterior probabilities."""
    people = responses.shape[1]
    joint = np.empty((len(nodes), people))
    _joint(_weighted_scores(responses, parameters), parameters, log_base, nodes, joint)
    scale = 1 / _totals_and_means(joint, nodes, people)[0]
    for q in range(len(nodes)):
        for i in range(people):
            joint[q, i] *= scale[i]
    return joint


@kernel
def posterior_moments(
    responses: NDArray[np.int8], parameters: Floats, nodes: Floats
) -> tuple[Floats, Floats]:
    """Each person's posterior mean and standard deviation."""
    log_base, scores = node_terms(parameters, nodes)[2], _weighted_scores(responses, parameters)
    joint, means, sds = np.empty((len(nodes), _BLOCK)), np.empty(len(scores)), np.empty(len(scores))
    for start in range(0, len(scores), _BLOCK):
        size = min(_BLOCK, len(scores) - start)
        _joint(scores[start : start + size], parameters, log_base, nodes, joint)
        mean, square = _totals_and_means(joint, nodes, size)[1], _totals_and_means(joint, nodes**2, size)[1]
        for i in range(size):
            means[start + i], sds[start + i] = mean[i], np.sqrt(max(square[i] - mean[i] ** 2, 0.0))
    return means, sds


@kernel
def log_likelihood(
    responses: NDArray[np.int8], weights: Floats, correct: Floats, parameters: Floats, nodes: Floats
) -> tuple[float, Floats]:
    """The marginal log-likelihood and its gradient (Fisher's identity).

    `weights` counts the people with each column of `responses`; `correct` those right on each item.
    """
    items, people = responses.shape
    curves, prior, log_base = node_terms(parameters, nodes)
    scores = _weighted_scores(responses, parameters)
    joint = np.empty((len(nodes), _BLOCK))
    weighted_means, counts = np.empty(people), np.zeros(len(nodes))
    value = 0.0
    for start in range(0, people, _BLOCK):
        size = min(_BLOCK, people - start)
        log_scale = _joint(scores[start : start + size], parameters, log_base, nodes, joint)
        share, mean = _totals_and_means(joint, nodes, size)
        for i in range(size):
            value += weights[start + i] * (log_scale[i] + np.log(share[i]))
        for i in range(size):
            weighted_means[start + i] = weights[start + i] * mean[i]
            share[i] = weights[start + i] / share[i]
        for q in range(len(nodes)):
            count = 0.0
            for i in range(size):
                count += joint[q, i] * share[i]
            counts[q] += count

    gradient, observed = np.zeros(len(parameters)), item_totals(responses, weighted_means)
    for j in range(items):
        value += parameters[items + j] * correct[j]
    for j in range(items):
        gradient[j], gradient[items + j] = observed[j], correct[j]
    sample_size = counts.sum()
    for q in range(len(nodes)):
        for j in range(items):
            gradient[j] -= counts[q] * nodes[q] * curves[q, j]
            gradient[items + j] -= counts[q] * curves[q, j]
        excess, z = counts[q] - sample_size * prior[q], (nodes[q] - parameters[-2]) / parameters[-1]
        gradient[-2] += excess * z
        gradient[-1] += excess * z * z / 2
    return value, gradient


@kernel
def person_scores(responses: NDArray[np.int8], root_weights: Floats, expected: Floats) -> None:
    """Turn posterior means into each person's gradient, times the root of their weight, in place.

    `expected` is (parameters + 1, people): θ·P and P for each item, the prior's two scores, and θ.
    """
    items, people = responses.shape
    for j in range(items):
        slope, intercept, mean = expected[j], expected[items + j], expected[-1]
        for i in range(people):
            slope[i] = (responses[j, i] * mean[i] - slope[i]) * root_weights[i]
        for i in range(people):
            intercept[i] = (responses[j, i] - intercept[i]) * root_weights[i]
    for row in range(2 * items, 2 * items + 2):
        for i in range(people):
            expected[row, i] *= -root_weights[i]


@kernel
def rough_information(parameters: Floats, nodes: Floats) -> Floats:
    """One person's expected information, as if θ were a parameter with the group's normal prior.

    At each node that is C − h·h′/τ, where C is the information about the parameters, τ that about θ,
    and h that shared by the two. The prior enters as the squared residual (θ − mean)² / variance.
    """
    items, variance = len(parameters) // 2 - 1, parameters[-1]
    curves, prior, _ = node_terms(parameters, nodes)
    complete, shared = np.zeros((len(parameters), len(parameters))), np.empty((len(nodes), len(parameters)))
    for q in range(len(nodes)):
        precision, half_z = 1 / variance, (nodes[q] - parameters[-2]) / (2 * variance)
        for j in range(items):
            precision += curves[q, j] * (1 - curves[q, j]) * parameters[j] ** 2
        for j in range(items):
            weight = curves[q, j] * (1 - curves[q, j])
            shared[q, j], shared[q, items + j] = weight * parameters[j] * nodes[q], weight * parameters[j]
            complete[j, j] += prior[q] * weight * nodes[q] ** 2
            complete[j, items + j] += prior[q] * weight * nodes[q]
            complete[items + j, j] += prior[q] * weight * nodes[q]
            complete[items + j, items + j] += prior[q] * weight
        shared[q, -2], shared[q, -1] = -1 / variance, -half_z / variance
        complete[-2, -2] += prior[q] / variance
        complete[-2, -1] += prior[q] * half_z / variance
        complete[-1, -2] += prior[q] * half_z / variance
        complete[-1, -1] += prior[q] * half_z**2 / variance
        shared[q] *= np.sqrt(prior[q] / precision)
    return complete - shared.T @ shared


@kernel
def with_rest(responses: NDArray[np.int8], weights: Floats, correct: Floats) -> tuple[Floats, Floats]:
    """Each item's share of right answers, and its covariance with the sum of the other items."""
    size, total = weights.sum(), _weighted_scores(responses, np.ones(len(responses)))
    total -= (total * weights).sum() / size
    total *= weights
    p = (correct + 0.5) / (size + 1)
    return p, item_totals(responses, total) / size - p * (1 - p)


def pooled(responses: NDArray[np.int8]) -> tuple[NDArray[np.int8], Floats, Floats]:
    """The `responses`, `weights` and `correct` that the kernels take. A short test's patterns are pooled."""
    weights = np.ones(responses.shape[1])
    if len(responses) <= _LONGEST_TEST_TO_POOL:
        responses, weights = _response_patterns(responses)
    return responses, weights, item_totals(responses, weights)


@kernel
def _response_patterns(responses: NDArray[np.int8]) -> tuple[NDArray[np.int8], Floats]:
    """The distinct columns of a short test's responses, and how often each occurs."""
    items, people = responses.shape
    codes = np.zeros(people, np.int32)
    for j in range(items):
        for i in range(people):
            codes[i] += responses[j, i] << j
    counts = np.zeros(1 << items)
    for code in codes:
        counts[code] += 1
    seen = np.flatnonzero(counts)
    patterns, weights = np.empty((items, len(seen)), np.int8), np.empty(len(seen))
    for i in range(len(seen)):
        weights[i] = counts[seen[i]]
        for j in range(items):
            patterns[j, i] = (seen[i] >> j) & 1
    return patterns, weights
