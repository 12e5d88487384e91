"""One group's likelihood of 2PL or Rasch items, with or without blanks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ItemParameters
from simstudy.dif.items import Floats

from . import kernels
from .group import Group, latent_information
from .keying import Falling

_BLOCK = 512  # people at a time, which bounds memory
_LONGEST_TEST_TO_COLLAPSE = 13


class LogisticGroup(Group):
    """2PL items. Rasch items are these with slopes of 1."""

    def items(self, parameters: Floats) -> ItemParameters:
        slope, intercept = parameters[:-2].reshape(2, -1)
        return ItemParameters(slope, intercept, np.zeros(len(slope)), np.ones(len(slope)))

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        curves = kernels.node_terms(parameters, nodes)[0]
        return np.asarray((curves * (1 - curves)) @ parameters[: curves.shape[1]] ** 2)

    def rough(self, parameters: Floats, nodes: Floats) -> Floats:
        """An approximate information that needs no pass over the people: good enough to start a search."""
        return self.size * kernels.rough_information(parameters, nodes)

    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        """`counts` is (nodes, right answers to each item, then answers to each, then people)."""
        expected, curves, _ = _expected_scores(parameters, nodes)
        items = curves.shape[1]
        residuals = counts[:, :items] - counts[:, items:-1] * curves
        return np.concatenate([nodes @ residuals, residuals.sum(axis=0), -expected[-3:-1] @ counts[:, -1]])


class CompleteGroup(LogisticGroup):
    """People who answered every item: the compiled path."""

    def __init__(self, responses: NDArray[np.int8]) -> None:
        super().__init__(responses)
        self.responses, self.weights = responses, np.ones(self.size)
        if len(responses) <= _LONGEST_TEST_TO_COLLAPSE:
            self.responses, self.weights = kernels.response_patterns(responses)
        self.correct = kernels.item_totals(self.responses, self.weights)

    def start(self, falling: Falling = None) -> Floats:
        if falling is not None:
            return _keyed_start(self._people, falling)
        return kernels.classical_start(self.responses, self.weights, self.correct)

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        return kernels.log_likelihood(self.responses, self.weights, self.correct, parameters, nodes)

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        return kernels.posterior_moments(self._people, parameters, nodes)

    def _posteriors(
        self, parameters: Floats, nodes: Floats
    ) -> Iterator[tuple[slice, NDArray[np.int8], Floats]]:
        log_base = kernels.node_terms(parameters, nodes)[2]
        for start in range(0, len(self.weights), _BLOCK):
            people = slice(start, start + _BLOCK)
            block = np.ascontiguousarray(self.responses[:, people])
            yield people, block, kernels.posterior(block, parameters, log_base, nodes)

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        items = len(self.responses)
        counts = np.zeros((len(nodes), 2 * items + 1))
        for people, responses, posterior in self._posteriors(parameters, nodes):
            counts[:, :items] += posterior @ (responses * self.weights[people]).T
            counts[:, items:] += (posterior @ self.weights[people])[:, None]
        return counts

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        expected = _expected_scores(parameters, nodes)[0]
        information = np.zeros((len(parameters), len(parameters)))
        root_weights = np.sqrt(self.weights)
        for people, responses, posterior in self._posteriors(parameters, nodes):
            scores = expected @ posterior
            kernels.person_scores(responses, root_weights[people], scores)
            information += scores[:-1] @ scores[:-1].T
        return information

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Louis's (1982) identity: complete less missing information.

        The complete-data gradient at θ is (θ·y, y, 0, 0) − g(θ), so its posterior covariance needs only
        Var(θ), Cov(θ, g) and Cov(g).
        """
        items = len(self.responses)
        expected, curves, prior = _expected_scores(parameters, nodes)
        counts, overlap = np.zeros(len(nodes)), np.zeros((len(nodes), len(nodes)))
        y_y, y_node = np.zeros((items, items)), np.zeros((items, len(nodes)))
        for people, responses, posterior in self._posteriors(parameters, nodes):
            root_weights = np.sqrt(self.weights[people])
            y = responses * root_weights
            mean = nodes @ posterior
            y_y += (y * (nodes**2 @ posterior - mean**2)) @ y.T
            posterior *= root_weights
            counts += posterior @ root_weights
            overlap += posterior @ posterior.T
            y_node += (y @ posterior.T) * nodes - (y * mean) @ posterior.T
        g = expected[:-1]
        missing = g @ (np.diag(counts) - overlap) @ g.T
        mixed = y_node @ g.T
        missing[:items, :items] += y_y
        missing[:items] -= mixed
        missing[:, :items] -= mixed.T
        return _complete_information(parameters, nodes, curves, prior, counts, counts[:, None]) - missing


class RaschGroup(CompleteGroup):
    """Rasch items, whose likelihood needs only the item totals and how many people have each sum score.

    One pattern stands for each score. Derivatives by the slopes are then wrong, but no model uses them.
    """

    def __init__(self, people: CompleteGroup) -> None:
        Group.__init__(self, people._people)
        items = len(people.responses)
        self._patterns, self.correct = people, people.correct
        self.responses = np.triu(np.ones((items, items + 1), np.int8), 1)
        self.weights = np.bincount(people.responses.sum(axis=0), people.weights, items + 1).astype(float)

    def start(self, falling: Falling = None) -> Floats:
        return self._patterns.start(falling)

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._patterns.cross_product(parameters, nodes)

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._patterns.expected_counts(parameters, nodes)

    def resampled(self, people: NDArray[np.intp]) -> Group:
        return RaschGroup(CompleteGroup(self._people.take(people, axis=1)))


class IncompleteGroup(LogisticGroup):
    """People with blank cells, which drop out of their likelihood: plain NumPy, people × items × nodes."""

    def start(self, falling: Falling = None) -> Floats:
        if falling is not None:
            return _keyed_start(self._people, falling)
        # Blanks are filled in with the person's usual answer. That is crude, but only a start.
        right, answered = (self._people == 1).sum(axis=0), (self._people != MISSING).sum(axis=0)
        usual = (2 * right > answered).astype(np.int8)
        return CompleteGroup(np.where(self._people == MISSING, usual, self._people)).start()

    def _blocks(self, parameters: Floats, nodes: Floats) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """(items, people) right and answered, (nodes, people) posteriors, and people's log-likelihoods."""
        slope, intercept = parameters[:-2].reshape(2, -1)
        log_wrong = -np.logaddexp(0, np.outer(nodes, slope) + intercept)
        log_prior = -0.5 * (nodes - parameters[-2]) ** 2 / parameters[-1]
        log_prior -= np.logaddexp.reduce(log_prior)
        by_node = np.column_stack([log_wrong, nodes, log_prior])
        for start in range(0, self.size, _BLOCK):
            block = self._people[:, start : start + _BLOCK]
            right, answered = (block == 1).astype(float), (block != MISSING).astype(float)
            joint = by_node @ np.vstack([answered, slope @ right, np.ones(block.shape[1])])
            peak = joint.max(axis=0)
            joint -= peak
            np.exp(np.maximum(joint, -100, out=joint), out=joint)
            total = joint.sum(axis=0)
            joint *= 1 / total
            yield right, answered, joint, intercept @ right + peak + np.log(total)

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        powers = np.array([nodes, nodes**2])
        mean, square = np.hstack(
            [powers @ posterior for _, _, posterior, _ in self._blocks(parameters, nodes)]
        )
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def _gradients(self, parameters: Floats, nodes: Floats) -> Iterator[Floats]:
        """(parameters, people) gradients."""
        expected = _expected_scores(parameters, nodes)[0]
        for right, answered, posterior, _ in self._blocks(parameters, nodes):
            means = expected @ posterior
            gradients = -means[:-1]
            gradients[:-2] *= np.vstack([answered, answered])
            gradients[:-2] += np.vstack([right * means[-1], right])
            yield gradients

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        """Fisher's identity: the gradient needs only expected counts, not each person's own."""
        expected, curves, _ = _expected_scores(parameters, nodes)
        powers = np.array([nodes, np.ones(len(nodes))])
        value, counts, answers = 0.0, np.zeros(len(nodes)), np.zeros(curves.shape)
        observed = np.zeros((2, curves.shape[1]))
        for right, answered, posterior, values in self._blocks(parameters, nodes):
            value += values.sum()
            counts += posterior.sum(axis=1)
            answers += posterior @ answered.T
            observed += powers @ posterior @ right.T
        return value, np.r_[(observed - powers @ (answers * curves)).ravel(), -expected[-3:-1] @ counts]

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        counts = np.zeros((len(nodes), 2 * len(self._people) + 1))
        for right, answered, posterior, _ in self._blocks(parameters, nodes):
            counts += posterior @ np.vstack([right, answered, np.ones(right.shape[1])]).T
        return counts

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        return sum((g @ g.T for g in self._gradients(parameters, nodes)), np.zeros(1))

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Louis's identity, summing the outer products of the complete-data gradient node by node."""
        items = len(self._people)
        expected, curves, prior = _expected_scores(parameters, nodes)
        counts, answers = np.zeros(len(nodes)), np.zeros((len(nodes), items))
        products = np.zeros((len(nodes), items + 1, items + 1))
        for right, answered, posterior, _ in self._blocks(parameters, nodes):
            counts += posterior.sum(axis=1)
            answers += posterior @ answered.T
            right, answered = right.T.copy(), answered.T.copy()
            for q, weights in enumerate(posterior):
                near = np.flatnonzero(weights > 1e-12)
                residuals = np.ones((len(near), items + 1))
                residuals[:, :-1] = right[near] - answered[near] * curves[q]
                residuals *= np.sqrt(weights[near, None])
                products[q] += residuals.T @ residuals
        # At a node the gradient is (θ·residuals, residuals, the prior's scores).
        source = np.r_[np.arange(items), np.arange(items), items, items]
        squares = np.zeros((len(parameters), len(parameters)))
        for q, node in enumerate(nodes):
            factor = np.r_[np.full(items, node), np.ones(items), -expected[-3:-1, q]]
            squares += products[q][np.ix_(source, source)] * np.outer(factor, factor)
        complete = _complete_information(parameters, nodes, curves, prior, counts, answers)
        return complete - squares + self.cross_product(parameters, nodes)


def _expected_scores(parameters: Floats, nodes: Floats) -> tuple[Floats, Floats, Floats]:
    """g(θ), the subtracted part of the complete-data gradient, with θ as a last row; curves; prior."""
    curves, prior, _ = kernels.node_terms(parameters, nodes)
    items = curves.shape[1]
    g = np.empty((2 * items + 3, len(nodes)))
    np.multiply(curves.T, nodes, out=g[:items])
    g[items:-3] = curves.T
    z = (nodes - parameters[-2]) / parameters[-1]
    half_square = z * z / 2
    g[-3], g[-2], g[-1] = prior @ z - z, prior @ half_square - half_square, nodes
    return g, curves, prior


def _complete_information(
    parameters: Floats, nodes: Floats, curves: Floats, prior: Floats, counts: Floats, answers: Floats
) -> Floats:
    """The information if θ were seen, given the expected people and (nodes, items) answers at each node."""
    items = curves.shape[1]
    information = np.zeros((len(parameters), len(parameters)))
    weights = answers * curves * (1 - curves)
    slope, intercept = np.arange(items), np.arange(items, 2 * items)
    information[slope, slope] = nodes**2 @ weights
    information[slope, intercept] = information[intercept, slope] = nodes @ weights
    information[intercept, intercept] = weights.sum(axis=0)
    information[-2:, -2:] = latent_information(parameters, nodes, prior, counts)
    return information


def _keyed_start(responses: NDArray[np.int8], falling: NDArray[np.bool_]) -> Floats:
    """The start for the answers with the falling items rescored, and those items' curves turned back."""
    rescored = np.where(falling[:, None] & (responses != MISSING), 1 - responses, responses)
    return np.asarray(group_of(rescored).start() * np.tile(np.where(falling, -1, 1), 2))


def group_of(responses: NDArray[np.int8]) -> Group:
    """The fastest 2PL likelihood that suits (items, people) responses."""
    return (IncompleteGroup if responses.min(initial=0) == MISSING else CompleteGroup)(responses)
