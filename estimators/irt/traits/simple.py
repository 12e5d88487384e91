"""Simple structure: each item loads on one trait, and the traits correlate.

A person's likelihood at a point of the grid is a product of one factor for each trait. Summing it against the
prior's weights is therefore a matrix product, and no (people, points of the grid) array is ever formed.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from .cluster import Cluster
from .group import TraitGroup


def correlation_matrix(correlations: Floats, traits: int) -> Floats:
    """(..., traits, traits), from (..., pairs) correlations in the order of `combinations`; or from none."""
    matrix = np.tile(np.eye(traits), (*correlations.shape[:-1], 1, 1))
    for pair, (s, t) in zip(range(correlations.shape[-1]), combinations(range(traits), 2), strict=False):
        matrix[..., s, t] = matrix[..., t, s] = correlations[..., pair]
    return matrix


class Prior:
    """Standardised normal traits, as `weights` that sum to 1 on a grid with an axis each."""

    def __init__(self, correlations: Floats, traits: int, nodes: Floats) -> None:
        self._precision = np.linalg.inv(correlation_matrix(correlations, traits))
        self._pairs = list(combinations(range(traits), 2))
        axes = np.ix_(*[nodes] * traits)
        self._u = [np.asarray(sum(p * z for p, z in zip(row, axes, strict=True))) for row in self._precision]
        density = np.exp(np.maximum(-sum(u * z for u, z in zip(self._u, axes, strict=True)) / 2, -200))
        self.weights: Floats = density / density.sum()

    def scores(self) -> Floats:
        """(pairs, points) derivatives of the log weights: u_s·u_t less its mean, with u = precision · z."""
        products = np.array([(self._u[s] * self._u[t]).ravel() for s, t in self._pairs])
        return np.asarray(products - (products @ self.weights.ravel())[:, None])

    def curvature(self, people: Floats) -> Floats:
        """The complete-data information less the scores' outer products, over people at each point."""
        excess = people - people.sum() * self.weights.ravel()
        scores, u = self.scores(), np.reshape(self._u, (len(self._u), -1))
        p, m = self._precision, (u * excess) @ u.T
        bend = [
            [
                p[s, a] * m[b, t] + p[s, b] * m[a, t] + p[t, a] * m[s, b] + p[t, b] * m[s, a]
                for a, b in self._pairs
            ]
            for s, t in self._pairs
        ]
        return np.asarray(bend - (scores * excess) @ scores.T)


class Posterior:
    """People's posteriors, from a (nodes, people) factor for each trait and the prior's `weights`."""

    def __init__(self, factors: list[Floats], weights: Floats) -> None:
        self._factors, self._weights, self._half = factors, weights, len(factors) // 2
        self._left, self._right = _outer(factors[: self._half]), _outer(factors[self._half :])
        self._on_left = self._left * (weights.reshape(len(self._left), -1) @ self._right)
        self.likelihood: Floats = self._on_left.sum(axis=0)

    def marginals(self, times: Floats | None = None) -> Floats:
        """(traits, nodes, people); each point's posterior may first be multiplied by its entry in `times`."""
        weights, left = self._weights.reshape(len(self._left), -1), self._on_left
        if times is not None:
            weights = weights * times.reshape(weights.shape)
            left = self._left * (weights @ self._right)
        halves = (left, self._half), (self._right * (weights.T @ self._left), len(self._factors) - self._half)
        marginals = []
        for joint, traits in halves:
            joint = joint.reshape(*self._weights.shape[:traits], -1)
            marginals += [joint.sum(axis=tuple(s for s in range(traits) if s != t)) for t in range(traits)]
        return np.asarray(np.array(marginals) / self.likelihood)

    def pair(self, s: int, t: int) -> Floats:
        """(nodes of s, nodes of t, people)."""
        others = [factor for k, factor in enumerate(self._factors) if k not in (s, t)]
        weights = np.moveaxis(self._weights, (s, t), (0, 1))
        joint = (self._factors[s] / self.likelihood)[:, None] * self._factors[t]
        rest = _outer(others) if others else np.ones((1, 1))
        joint *= np.tensordot(weights.reshape(*joint.shape[:2], -1), rest, 1)
        return np.asarray(joint)

    def people(self) -> Floats:
        """How many are expected at each point of the grid."""
        return np.asarray(((self._left / self.likelihood) @ self._right.T).ravel() * self._weights.ravel())


class SimpleGroup(TraitGroup[list[Cluster]]):
    """The expected counts are each trait's `Cluster.counts`, and then the people at each grid point."""

    def admits(self, parameters: Floats) -> bool:
        return super().admits(parameters) and np.linalg.eigvalsh(self._correlations(parameters))[0] > 1e-9

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        standard = self.standard(parameters)
        own = [cluster.precision(standard, _design(nodes)).item() for cluster in self._blocks[0]]
        return np.asarray(np.linalg.inv(self._correlations(parameters)) + np.diag(own))[None]

    def _correlations(self, parameters: Floats) -> Floats:
        return correlation_matrix(self._split(parameters)[4], self._traits)

    def _block(self, responses: NDArray[np.int8]) -> list[Cluster]:
        return [Cluster(responses[own], self._cells[:, own]) for own in self._structure.loads.T]

    def _prior(self, standard: Floats, nodes: Floats) -> Prior:
        return Prior(standard[self._cells.size :], self._traits, nodes)

    def _posterior(
        self, block: list[Cluster], standard: Floats, nodes: Floats
    ) -> tuple[Prior, Posterior, float]:
        """With the log-likelihood."""
        factors, peaks = zip(
            *(cluster.likelihoods(standard, _design(nodes)) for cluster in block), strict=True
        )
        prior = self._prior(standard, nodes)
        posterior = Posterior(list(factors), prior.weights)
        return prior, posterior, np.log(posterior.likelihood).sum() + np.sum(peaks)

    def _marginals(self, block: list[Cluster], standard: Floats, nodes: Floats) -> Floats:
        return self._posterior(block, standard, nodes)[1].marginals()

    def _expect(self, block: list[Cluster], standard: Floats, nodes: Floats) -> tuple[float, Floats]:
        _, posterior, value = self._posterior(block, standard, nodes)
        answers = [c.counts(own).ravel() for c, own in zip(block, posterior.marginals(), strict=True)]
        return value, np.concatenate([*answers, posterior.people()])

    def _gradient(self, standard: Floats, nodes: Floats, counts: Floats) -> Floats:
        gradient = np.empty(len(standard))
        for cluster in self._blocks[0]:
            own, counts = np.split(counts, [cluster.cells.size * len(nodes)])
            gradient[cluster.cells] = cluster.gradient(standard, _design(nodes), own)
        gradient[self._cells.size :] = self._prior(standard, nodes).scores() @ counts
        return gradient

    def _person_gradients(self, block: list[Cluster], standard: Floats, nodes: Floats) -> Floats:
        prior, posterior, _ = self._posterior(block, standard, nodes)
        gradients = np.empty((len(standard), len(posterior.likelihood)))
        for cluster, own in zip(block, posterior.marginals(), strict=True):
            gradients[cluster.cells.ravel()] = cluster.scores(standard, _design(nodes), own)
        gradients[self._cells.size :] = [posterior.marginals(f)[0].sum(axis=0) for f in prior.scores()]
        return gradients

    def _curvature(self, block: list[Cluster], standard: Floats, nodes: Floats) -> Floats:
        prior, posterior, _ = self._posterior(block, standard, nodes)
        design, first = _design(nodes), self._cells.size
        cells = [cluster.cells.ravel() for cluster in block]
        products = np.zeros((len(standard), len(standard)))
        for s, t in combinations(range(self._traits), 2):
            given_s = block[t].scores(standard, design, posterior.pair(s, t))
            products[np.ix_(cells[s], cells[t])] = block[s].products(standard, design, given_s)
        with_prior = np.stack([posterior.marginals(f) for f in prior.scores()], axis=2)
        for t, cluster in enumerate(block):
            products[cells[t], first:] = cluster.products(standard, design, with_prior[t])
        curvature = -products - products.T
        for t, own in enumerate(posterior.marginals()):
            curvature[np.ix_(cells[t], cells[t])] = block[t].curvature(standard, design, own)
        curvature[first:, first:] = prior.curvature(posterior.people())
        return curvature


def _design(nodes: Floats) -> Floats:
    return np.array([nodes, np.ones(len(nodes))])


def _outer(factors: Sequence[Floats]) -> Floats:
    """Each person's products of one node from every factor: (nodes ** factors, people)."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, b.shape[1]), factors)
