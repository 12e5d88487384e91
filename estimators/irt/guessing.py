"""One group's 3PL likelihood, with or without blanks.

`parameters` is the slopes, the intercepts, the logits of guessing unless that is given, then the group's mean
and variance. At θ, an answer y has the gradient (y − P)·D, where D = ∇P / (P(1 − P)). With s the logistic
part of P and g its guessing, D is (θ·s, s, g) / P.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from simstudy.dif import MISSING, ItemParameters
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from . import lookup
from .group import Group, latent_information
from .keying import Falling
from .logistic import group_of

_BLOCK = 256  # people at a time, so that their gradients stay in cache
_LONG_BLOCK = 16_384  # people at a time, which bounds memory
_USUAL_GUESSING = 0.2
_LARGEST_LOGIT = 150.0  # keeps P above 0, and its square too


class GuessingGroup(Group):
    """With `guessing` given, one probability for each item, only slopes and intercepts are parameters."""

    def __init__(self, responses: NDArray[np.int8], guessing: Floats | None = None) -> None:
        super().__init__(responses)
        self._given = guessing
        self._categories = 3 if responses.min(initial=0) == MISSING else 2
        answers = np.minimum(responses.view(np.uint8), 2)  # a blank becomes 2
        self._codes, self._width = lookup.encode(answers, self._categories)

    def items(self, parameters: Floats) -> ItemParameters:
        return ItemParameters.of(*self._rows(parameters))

    def start(self, falling: Falling = None) -> Floats:
        """The curves that have the height and the gradient of a rough 2PL at θ = 0."""
        slope, intercept = group_of(self._people).start(falling).reshape(2, -1)
        p = expit(intercept)
        guessing = np.minimum(_USUAL_GUESSING if self._given is None else self._given, 0.6 * p)
        start = [slope * p / (p - guessing), logit((p - guessing) / (1 - guessing)), logit(guessing)]
        return np.concatenate(start if self._given is None else start[:2])

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        probabilities, factors = self._curves(parameters, nodes)
        slope = parameters[: len(self._people)]
        return np.asarray(slope**2 @ (probabilities[:, 0] * probabilities[:, 1] * factors[1] ** 2))

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        probabilities, factors = self._curves(parameters, nodes)
        prior, latent = _prior(parameters, nodes)
        value, counts = lookup.expected_counts(self._codes, self._width, probabilities, prior)
        return value, _gradient(counts, probabilities, factors, latent)

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        probabilities, prior = self._curves(parameters, nodes)[0], _prior(parameters, nodes)[0]
        return lookup.expected_counts(self._codes, self._width, probabilities, prior)[1]

    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        return _gradient(counts, *self._curves(parameters, nodes), _prior(parameters, nodes)[1])

    def resampled(self, people: NDArray[np.intp]) -> Group:
        return GuessingGroup(self._people.take(people, axis=1), self._given)

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        powers, blocks = np.array([nodes, nodes**2]), self._posteriors(parameters, nodes, _LONG_BLOCK)
        mean, square = np.hstack([powers @ posterior.T for _, posterior in blocks])
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        probabilities, factors = self._curves(parameters, nodes)
        if_wrong, if_right = -probabilities[:, 1] * factors, probabilities[:, 0] * factors
        by_node = np.vstack([*if_wrong, _prior(parameters, nodes)[1], *if_right])
        information = np.zeros((len(parameters), len(parameters)))
        for people, posterior in self._posteriors(parameters, nodes, _BLOCK):
            gradients = _by_answer(self._people[:, people].copy(), by_node @ posterior.T)
            information += gradients @ gradients.T
        return information

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Louis's (1982) identity: complete information less the posterior covariance of the gradient."""
        probabilities, factors = self._curves(parameters, nodes)
        prior, latent = _prior(parameters, nodes)
        counts = lookup.expected_counts(self._codes, self._width, probabilities, prior)[1]
        items, residuals = len(counts), np.zeros(counts.shape)
        residuals[:, 0], residuals[:, 1] = -probabilities[:, 1], probabilities[:, 0]
        # At a node the gradient is D times the item's y − P, then the trait's, whose "residual" is 1.
        products = np.zeros((items + 1, items + 1, len(nodes)))
        products[-1] = np.vstack([(counts * residuals).sum(axis=1), counts[0].sum(axis=0)])
        for people, posterior in self._posteriors(parameters, nodes, _LONG_BLOCK):
            lookup.add_pair_products(self._codes[people], self._width, posterior, residuals, products)
        owner = np.r_[np.tile(np.arange(items), len(factors)), items, items]
        squares = _expected_squares(products, np.vstack([*factors, latent]), owner)
        return self._complete(parameters, nodes, counts) - squares + self.cross_product(parameters, nodes)

    def _complete(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        """The information if θ were seen: the expectation of P(1 − P)·DD′ − (y − P)·∇D."""
        probabilities, factors = self._curves(parameters, nodes)
        wrong, right = probabilities[:, 0], probabilities[:, 1]
        weights = (counts[:, 0] + counts[:, 1]) * right * wrong
        residuals = counts[:, 1] * wrong - counts[:, 0] * right
        blocks = factors[:, None] * factors * weights - residuals * self._bends(parameters, nodes)
        index, prior = np.arange(len(parameters) - 2).reshape(len(factors), -1), _prior(parameters, nodes)[0]
        information = np.zeros((len(parameters), len(parameters)))
        information[index[:, None], index] = blocks.sum(axis=-1)
        information[-2:, -2:] = latent_information(parameters, nodes, prior, counts[0].sum(axis=0))
        return information

    def _bends(self, parameters: Floats, nodes: Floats) -> Floats:
        """(parameters, parameters, items, nodes) ∇D. Its element for two intercepts is u(1 − u), u = s/P."""
        probabilities, factors = self._curves(parameters, nodes)
        u, g = factors[1], self._rows(parameters)[2][:, None]
        bend, along = u * (1 - u), g * (1 - g) * u / probabilities[:, 1]
        across = -(1 - g) * bend
        bends = [
            [nodes**2 * bend, nodes * bend, nodes * across],
            [nodes * bend, bend, across],
            [nodes * across, across, along],
        ]
        return np.array(bends)[: len(factors), : len(factors)]

    def _rows(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Slopes, intercepts and guessing."""
        items = len(self._people)
        guessing = expit(parameters[2 * items : -2]) if self._given is None else self._given
        return parameters[:items], parameters[items : 2 * items], guessing

    def _curves(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """(items, categories, nodes) probabilities, and (parameters, items, nodes) D."""
        probabilities, factors = _curves(*self._rows(parameters), nodes, self._categories)
        return probabilities, factors if self._given is None else factors[:2]

    def _posteriors(self, parameters: Floats, nodes: Floats, block: int) -> Iterator[tuple[slice, Floats]]:
        """So many people at a time, with their (people, nodes) posteriors."""
        probabilities, prior = self._curves(parameters, nodes)[0], _prior(parameters, nodes)[0]
        tables = lookup.tabulate(probabilities, prior, self._codes.shape[1], self._width)
        for start in range(0, self.size, block):
            people = slice(start, min(start + block, self.size))
            joint, totals = np.empty((people.stop - start, len(nodes))), np.empty(people.stop - start)
            lookup.fill_joint(self._codes[people], tables, joint, totals)
            joint /= totals[:, None]
            yield people, joint


@kernel
def _curves(
    slope: Floats, intercept: Floats, guessing: Floats, nodes: Floats, categories: int
) -> tuple[Floats, Floats]:
    probabilities = np.ones((len(slope), categories, len(nodes)))
    factors = np.empty((3, len(slope), len(nodes)))
    for j in range(len(slope)):
        g = guessing[j]
        for q in range(len(nodes)):
            against = np.exp(-min(max(slope[j] * nodes[q] + intercept[j], -_LARGEST_LOGIT), _LARGEST_LOGIT))
            s = 1 / (1 + against)
            right = g + (1 - g) * s
            probabilities[j, 0, q], probabilities[j, 1, q] = (1 - g) * s * against, right
            factors[0, j, q], factors[1, j, q], factors[2, j, q] = nodes[q] * s / right, s / right, g / right
    return probabilities, factors


@kernel
def _prior(parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """The trait's weights at the nodes, and the (mean or variance, nodes) gradient of their logs."""
    mean, variance = parameters[-2], parameters[-1]
    prior, latent = np.empty(len(nodes)), np.empty((2, len(nodes)))
    nearest = np.inf
    for q in range(len(nodes)):
        nearest = min(nearest, (nodes[q] - mean) ** 2)
    for q in range(len(nodes)):
        z = (nodes[q] - mean) / variance
        prior[q] = np.exp((nearest - (nodes[q] - mean) ** 2) / (2 * variance))
        latent[0, q], latent[1, q] = z, z * z / 2
    prior /= prior.sum()
    for row in range(2):
        latent[row] -= latent[row] @ prior
    return prior, latent


@kernel
def _gradient(counts: Floats, probabilities: Floats, factors: Floats, latent: Floats) -> Floats:
    """Fisher's identity: the complete-data gradient at the expected counts."""
    rows, items, nodes = factors.shape
    gradient = np.empty(rows * items + 2)
    for row in range(rows):
        for j in range(items):
            total = 0.0
            for q in range(nodes):
                residual = counts[j, 1, q] * probabilities[j, 0, q] - counts[j, 0, q] * probabilities[j, 1, q]
                total += residual * factors[row, j, q]
            gradient[row * items + j] = total
    for row in range(2):
        total = 0.0
        for c in range(counts.shape[1]):
            total += counts[0, c] @ latent[row]
        gradient[rows * items + row] = total
    return gradient


@kernel
def _by_answer(answers: NDArray[np.int8], means: Floats) -> Floats:
    """(parameters, people) gradients, from their posterior means if wrong, for the trait, and if right."""
    size = len(means) // 2 + 1
    gradients = means[:size].copy()
    for row in range(size - 2):
        j = row % len(answers)
        for i in range(answers.shape[1]):
            wrong, right = answers[j, i] == 0, answers[j, i] == 1
            gradients[row, i] = wrong * means[row, i] + right * means[size + row, i]
    return gradients


@kernel
def _expected_squares(products: Floats, factors: Floats, owner: NDArray[np.intp]) -> Floats:
    """Summed outer products of complete-data gradients: `factors` times the residuals of their `owner`."""
    squares = np.empty((len(factors), len(factors)))
    for k in range(len(factors)):
        for m in range(k + 1):
            pair, total = products[max(owner[k], owner[m]), min(owner[k], owner[m])], 0.0
            for q in range(len(pair)):
                total += pair[q] * factors[k, q] * factors[m, q]
            squares[k, m] = squares[m, k] = total
    return squares
