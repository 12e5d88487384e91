"""Compiled kernels for the 2PL with covariates.

`coefficients` is (1 + terms, 2·items + 2). A cell's columns times it are the cell's `own` parameters: the
slopes, the intercepts, the trait's mean and its log variance. Three identities do the work.

1. With θ = mean + sd·z, a cell is a 2PL in a standard normal z, with slopes A = slope·sd and intercepts
   B = intercept + slope·mean. So one grid in z serves every cell, wherever its trait lies.
2. Within a cell the posterior is base(z) · exp(s·z), and depends on the responses through s = Σ A·y alone.
3. From one node to the next, h further, 1 + exp(A·z + B) grows by the factor 1 + P·(exp(A·h) − 1). So a
   posterior is multiplied out from its mode, with one exponential per row and nothing that can overflow.

The first four arguments of the public kernels are the fields of `design.Cells`.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.compiled import kernel

Codes = NDArray[np.int8]
Positions = NDArray[np.intp]

_NEGLIGIBLE = 1e-14  # of a posterior's height at its mode
_LARGEST_LOGIT = 700.0  # a double overflows at e^709


@kernel
def _standardised(columns: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """A cell's own parameters; and A, then B."""
    own = np.zeros(coefficients.shape[1])
    for k in range(len(columns)):
        for p in range(len(own)):
            own[p] += columns[k] * coefficients[k, p]
    items, sd = len(own) // 2 - 1, np.exp(own[-1] / 2)
    standard = np.empty(2 * items)
    for j in range(items):
        standard[j], standard[items + j] = own[j] * sd, own[items + j] + own[j] * own[-2]
    return own, standard


@kernel
def _chain(own: Floats, derivatives: Floats, chained: Floats) -> None:
    """Fill `chained` with the derivatives by a cell's own parameters, from those by A and B."""
    items, sd = len(own) // 2 - 1, np.exp(own[-1] / 2)
    by_mean, by_sd = 0.0, 0.0
    for j in range(items):
        by_mean += own[j] * derivatives[items + j]
        by_sd += own[j] * derivatives[j]
    for j in range(items):
        chained[j] = sd * derivatives[j] + own[-2] * derivatives[items + j]
        chained[items + j] = derivatives[items + j]
    chained[-2], chained[-1] = by_mean, by_sd * sd / 2


@kernel
def _node_terms(standard: Floats, pattern: Codes, nodes: Floats) -> tuple[Floats, Floats, Floats]:
    """(nodes, items) curves, 0 for the pattern's blanks; the next node's base over each one's; log bases.

    A base is the prior's weight times Π P(wrong). Its log is NaN where the odds would overflow.
    """
    items, h = len(pattern), nodes[1] - nodes[0]
    against, shrink, growth = np.empty(items), np.empty(items), np.empty(items)
    curves, rise, log_base = np.empty((len(nodes), items)), np.empty(len(nodes)), np.empty(len(nodes))
    level = np.log(h / np.sqrt(2 * np.pi)) - nodes[0] ** 2 / 2
    for j in range(items):
        shrink[j] = np.exp(-standard[j] * h)
        growth[j] = 1 / shrink[j] - 1
        against[j] = np.inf if pattern[j] < 0 else np.exp(-standard[j] * nodes[0] - standard[items + j])
    for j in range(items):
        in_range = abs(standard[j]) * nodes[-1] + abs(standard[items + j]) < _LARGEST_LOGIT
        level -= np.log1p(1 / against[j]) if in_range else np.nan
    prior_rise, prior_bend = np.exp(-h * (nodes[0] + h / 2)), np.exp(-h * h)
    for q in range(len(nodes)):
        for j in range(items):
            curves[q, j] = 1 / (1 + against[j])
            against[j] *= shrink[j]
        product = 1.0
        for j in range(items):
            product *= 1 + curves[q, j] * growth[j]
        rise[q], log_base[q] = prior_rise / product, level
        level += np.log(rise[q])
        prior_rise *= prior_bend
    return curves, rise, log_base


@kernel
def _posteriors(
    responses: Codes, standard: Floats, rise: Floats, log_base: Floats, nodes: Floats
) -> tuple[Floats, Floats, Floats]:
    """For one cell's rows: (rows, nodes) posterior probabilities, their means, and the log-likelihoods."""
    rows, items = responses.shape
    posterior, means, values = np.zeros((rows, len(nodes))), np.empty(rows), np.empty(rows)
    for i in range(rows):
        score, value = 0.0, 0.0
        for j in range(items):
            score += standard[j] * (responses[i, j] > 0)
            value += standard[items + j] * (responses[i, j] > 0)
        factor = np.exp(score * (nodes[1] - nodes[0]))
        mode = 0
        for q in range(len(nodes) - 1):
            mode += rise[q] * factor > 1  # a posterior is log-concave, so it rises up to its mode only
        low, high, own = mode, mode, posterior[i]
        own[mode] = height = 1.0
        while high + 1 < len(nodes) and height > _NEGLIGIBLE:
            height *= rise[high] * factor
            high += 1
            own[high] = height
        height = 1.0
        while low > 0 and height > _NEGLIGIBLE:
            low -= 1
            height *= 1 / (rise[low] * factor)
            own[low] = height
        total, moment = 0.0, 0.0
        for q in range(len(nodes)):
            total += own[q]
            moment += own[q] * nodes[q]
        scale = 1 / total
        for q in range(len(nodes)):
            own[q] *= scale
        means[i], values[i] = moment * scale, value + score * nodes[mode] + log_base[mode] + np.log(total)
    return posterior, means, values


@kernel
def _cell_gradient(
    responses: Codes, weights: Floats, means: Floats, counts: Floats, curves: Floats, nodes: Floats
) -> Floats:
    """By A and B (Fisher's identity). `counts` is the expected number of people at each node."""
    rows, items = responses.shape
    gradient = np.zeros(2 * items)
    for i in range(rows):
        for j in range(items):
            right = weights[i] * (responses[i, j] > 0)
            gradient[j] += right * means[i]
            gradient[items + j] += right
    for q in range(len(nodes)):
        if counts[q] > 0:
            for j in range(items):
                gradient[j] -= counts[q] * nodes[q] * curves[q, j]
                gradient[items + j] -= counts[q] * curves[q, j]
    return gradient


@kernel
def log_likelihood(
    responses: Codes, weights: Floats, starts: Positions, columns: Floats, coefficients: Floats, nodes: Floats
) -> tuple[float, Floats]:
    """The marginal log-likelihood, and its gradient by every coefficient."""
    value, gradient, chained = 0.0, np.zeros(coefficients.shape), np.empty(coefficients.shape[1])
    for c in range(len(columns)):
        patterns, people = responses[starts[c] : starts[c + 1]], weights[starts[c] : starts[c + 1]]
        own, standard = _standardised(columns[c], coefficients)
        curves, rise, log_base = _node_terms(standard, patterns[0], nodes)
        posterior, means, values = _posteriors(patterns, standard, rise, log_base, nodes)
        value += float(people @ values)
        _chain(own, _cell_gradient(patterns, people, means, people @ posterior, curves, nodes), chained)
        for k in range(len(gradient)):
            for p in range(len(chained)):
                gradient[k, p] += columns[c, k] * chained[p]
    return value, gradient


@kernel
def _cell_information(
    responses: Codes, weights: Floats, posterior: Floats, means: Floats, curves: Floats, nodes: Floats
) -> Floats:
    """About A and B, by Louis's (1982) identity: complete less missing information.

    The complete-data gradient at z is (z·y, y) − g(z) with g = (z·P, P), so its posterior covariance needs
    only Var(z), Cov(z, g) and Cov(g).
    """
    (rows, items), counts = responses.shape, weights @ posterior
    near = np.nonzero(counts)[0]
    g, counted = np.empty((len(near), 2 * items)), np.empty((len(near), 2 * items))
    shares, spread = np.empty((rows, len(near))), np.empty((rows, len(near)))
    for n, q in enumerate(near):
        for j in range(items):
            g[n, j], g[n, items + j] = nodes[q] * curves[q, j], curves[q, j]
            counted[n, j], counted[n, items + j] = counts[q] * g[n, j], counts[q] * curves[q, j]
    for i in range(rows):
        root = np.sqrt(weights[i])
        for n, q in enumerate(near):
            shares[i, n], spread[i, n] = root * posterior[i, q], posterior[i, q] * (nodes[q] - means[i])
    expected, with_z, right = shares @ g, spread @ g, np.empty((rows, items))
    for i in range(rows):
        variance = 0.0
        for n, q in enumerate(near):
            variance += spread[i, n] * nodes[q]
        for j in range(items):
            right[i, j] = weights[i] * (responses[i, j] > 0)
            with_z[i, j] -= (responses[i, j] > 0) * variance / 2  # half, since `mixed` is added twice
    information, squares, mixed = expected.T @ expected, counted.T @ g, right.T @ with_z
    for p in range(2 * items):
        for r in range(2 * items):
            information[p, r] -= squares[p, r]
    for j in range(items):
        for p in range(2 * items):
            information[j, p] += mixed[j, p]
            information[p, j] += mixed[j, p]
        for q in near:
            complete = counts[q] * curves[q, j] * (1 - curves[q, j])
            information[j, j] += complete * nodes[q] ** 2
            information[j, items + j] += complete * nodes[q]
            information[items + j, j] += complete * nodes[q]
            information[items + j, items + j] += complete
    return information


@kernel
def _chain_twice(own: Floats, information: Floats, gradient: Floats) -> Floats:
    """The information about a cell's own parameters, from the information and gradient for A and B."""
    items, sd = len(own) // 2 - 1, np.exp(own[-1] / 2)
    once, twice = np.empty((2 * items, len(own))), np.empty((len(own), len(own)))
    for p in range(2 * items):
        _chain(own, information[p], once[p])
    turned = once.T.copy()
    for p in range(len(own)):
        _chain(own, turned[p], twice[p])
    for j in range(items):  # A and B are not linear in the slope, the mean and the log variance
        twice[j, -2] = twice[-2, j] = twice[j, -2] - gradient[items + j]
        twice[j, -1] = twice[-1, j] = twice[j, -1] - gradient[j] * sd / 2
        twice[-1, -1] -= gradient[j] * own[j] * sd / 4
    return twice


@kernel
def _add_free(total: Floats, cell: Floats, values: Floats, parameter: Positions) -> None:
    """The f-th free coefficient adds itself, times `values[f]`, to the cell's own `parameter[f]`."""
    for f in range(len(values)):
        if values[f] != 0:
            own = cell[parameter[f]]
            for e in range(len(values)):
                total[f, e] += values[f] * values[e] * own[parameter[e]]


@kernel
def information(
    responses: Codes,
    weights: Floats,
    starts: Positions,
    columns: Floats,
    coefficients: Floats,
    nodes: Floats,
    free: Positions,
) -> Floats:
    """Minus the Hessian, for the coefficients at the flat positions `free`."""
    column, parameter = free // coefficients.shape[1], free % coefficients.shape[1]
    total = np.zeros((len(free), len(free)))
    for c in range(len(columns)):
        patterns, people = responses[starts[c] : starts[c + 1]], weights[starts[c] : starts[c + 1]]
        own, standard = _standardised(columns[c], coefficients)
        curves, rise, log_base = _node_terms(standard, patterns[0], nodes)
        posterior, means, _ = _posteriors(patterns, standard, rise, log_base, nodes)
        cell = _chain_twice(
            own,
            _cell_information(patterns, people, posterior, means, curves, nodes),
            _cell_gradient(patterns, people, means, people @ posterior, curves, nodes),
        )
        _add_free(total, cell, columns[c][column], parameter)
    return total


@kernel
def residual_tables(
    responses: Codes,
    weights: Floats,
    starts: Positions,
    columns: Floats,
    coefficients: Floats,
    nodes: Floats,
    bases: Floats,
) -> Floats:
    """(3, columns of `bases`, nodes, items) sums over people of their posterior weight at a node, times
    u·(y − P), u²·P and u², where u is their cell's value in that column. Blanks are left out.
    """
    items = responses.shape[1]
    tables = np.zeros((3, bases.shape[1], len(nodes), items))
    for c in range(len(columns)):
        patterns, people = responses[starts[c] : starts[c + 1]], weights[starts[c] : starts[c + 1]]
        standard = _standardised(columns[c], coefficients)[1]
        curves, rise, log_base = _node_terms(standard, patterns[0], nodes)
        posterior = _posteriors(patterns, standard, rise, log_base, nodes)[0]
        right = np.empty((len(patterns), items))
        for i in range(len(patterns)):
            for j in range(items):
                right[i, j] = people[i] * (patterns[i, j] > 0)
        counts, observed = people @ posterior, posterior.T @ right
        for k in np.nonzero(bases[c])[0]:
            u = bases[c, k]
            for q in np.nonzero(counts)[0]:
                for j in range(items):
                    tables[0, k, q, j] += u * (observed[q, j] - counts[q] * curves[q, j])
                    tables[1, k, q, j] += u * u * counts[q] * curves[q, j]
                    tables[2, k, q, j] += u * u * counts[q] * (patterns[0, j] >= 0)
    return tables


@kernel
def greatest_precision(
    responses: Codes, weights: Floats, starts: Positions, columns: Floats, coefficients: Floats, nodes: Floats
) -> float:
    """The most that the prior and the test together say about z, in any cell at any node."""
    greatest = 1.0
    for c in range(len(columns)):
        standard = _standardised(columns[c], coefficients)[1]
        curves = _node_terms(standard, responses[starts[c]], nodes)[0]
        for q in range(len(nodes)):
            precision = 1.0
            for j in range(curves.shape[1]):
                precision += standard[j] ** 2 * curves[q, j] * (1 - curves[q, j])
            greatest = max(greatest, precision)
    return greatest
