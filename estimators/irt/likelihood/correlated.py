"""Posteriors in a simple structure: each item loads on one trait, and the traits correlate.

A person's likelihood at a point of the traits' joint grid is a product of one factor for each trait. Summing
it against the prior's weights is therefore a matrix product, and no (people, joint points) array is formed.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce
from itertools import combinations, product, repeat

import numpy as np

from simstudy.dif.items import Floats

from ..grid import Grid
from ..moments import correlation_matrix
from ..shape import Positions
from . import passes
from .patterns import Patterns
from .posterior import Posterior, subtract_both_ways

_LEAST_LOG = -200.0  # products of smaller numbers underflow, which is slow


@lru_cache(maxsize=8)
def _joint_points(grid: Grid, traits: int) -> Floats:
    """(traits, points)"""
    return grid.nodes[np.indices([grid.size] * traits).reshape(traits, -1)]


class Prior:
    """Correlated standard normal traits, as `weights` that sum to 1 on a grid with an axis each."""

    def __init__(self, correlations: Floats, traits: int, grid: Grid) -> None:
        self._precision = np.linalg.inv(correlation_matrix(correlations, traits))
        self._pairs, z = list(combinations(range(traits), 2)), _joint_points(grid, traits)
        self._u = self._precision @ z
        density = np.exp(np.maximum(np.einsum("tq,tq->q", self._u, z) / -2, _LEAST_LOG))
        self.weights: Floats = (density / density.sum()).reshape([grid.size] * traits)

    @cached_property
    def scores(self) -> Floats:
        """(pairs, points) derivatives of the log weights: u_s·u_t less its mean, with u = precision · z."""
        products = np.array([self._u[s] * self._u[t] for s, t in self._pairs])
        return np.asarray(products - (products @ self.weights.ravel())[:, None])

    def curvature(self, people: Floats) -> Floats:
        """The complete-data information less the scores' outer products, over people at each point."""
        excess, u = people - people.sum() * self.weights.ravel(), self._u
        p, m = self._precision, (u * excess) @ u.T
        bend = [
            [
                p[s, a] * m[b, t] + p[s, b] * m[a, t] + p[t, a] * m[s, b] + p[t, b] * m[s, a]
                for a, b in self._pairs
            ]
            for s, t in self._pairs
        ]
        return np.asarray(bend - (self.scores * excess) @ self.scores.T)


class Correlated(Posterior):
    """Each trait is a cluster, and each person a pattern. All cells have the same correlations.

    The `counts` end with the people at each point of the joint grid.
    """

    def __init__(self, block: Sequence[Patterns], weights: Floats, standard: Floats, grid: Grid) -> None:
        super().__init__(block, weights, standard, grid)
        self.tables = [patterns.tables(standard, grid, weighs_outer=False) for patterns in block]
        self._correlations = np.arange(standard.shape[1] - block[0].cluster.shape.pairs, standard.shape[1])
        self._prior, self._half = (
            Prior(standard[0, self._correlations], len(block), grid),
            len(block) // 2,
        )
        self._factors, logs = [], np.zeros(len(weights))
        for patterns, tables in zip(block, self.tables, strict=True):
            joint, totals, own = passes.likelihoods(
                patterns.columns, tables.probability, len(tables.points.outer)
            )
            self._factors.append(np.divide(joint, totals[:, None], out=joint))
            logs += own
        factors = [factor[:, : grid.size] for factor in self._factors]
        self._left, self._right = _outer(factors[: self._half]), _outer(factors[self._half :])
        self._square = self._prior.weights.reshape(self._left.shape[1], -1)
        self._on_left = self._left * (self._right @ self._square.T)
        self._totals = np.maximum(self._on_left.sum(axis=1), 1e-300)
        self.log_likelihoods = logs + np.log(self._totals)

    def _marginals(self, times: Floats | None = None) -> Floats:
        """(traits, people, padded nodes), times `_totals`. Each joint point may also count `times`."""
        square, left, size = self._square, self._on_left, self.grid.size
        if times is not None:
            square = square * times.reshape(square.shape)
            left = self._left * (self._right @ square.T)
        found = np.zeros((len(self.block), len(left), len(self.tables[0].points.outer)))
        for joint, own in (
            (left, found[: self._half]),
            (self._right * (self._left @ square), found[self._half :]),
        ):
            joint = joint.reshape(len(joint), *[size] * len(own))
            for t in range(len(own)):
                others = tuple(1 + s for s in range(len(own)) if s != t)
                own[t, :, :size] = joint.sum(axis=others) if others else joint
        return found

    @cached_property
    def _joint(self) -> Floats:
        return self._marginals()

    @cached_property
    def _with_prior(self) -> Floats:
        """(pairs, traits, people, padded nodes) `_marginals` times the prior's scores."""
        return np.array([self._marginals(own) for own in self._prior.scores])

    def people(self, cluster: int) -> Floats:
        return np.asarray(self._joint[cluster] * (self.weights / self._totals)[:, None])

    def marginals(self) -> Floats:
        return np.asarray(self._joint[:, :, : self.grid.size] / self._totals[:, None])

    def counts(self) -> list[Floats]:
        shares, parts = self.weights / self._totals, zip(self.block, self.tables, self._joint, strict=True)
        at_points = ((self._left * shares[:, None]).T @ self._right * self._square).ravel()
        return [*(patterns.counts(tables, joint, shares) for patterns, tables, joint in parts), at_points]

    def at_nodes(self, traits: list[int], nodes: Positions) -> Floats:
        others = tuple(t for t in range(len(self.block)) if t not in traits)
        people = self.counts()[-1].reshape(self._prior.weights.shape).sum(axis=others)
        return np.asarray(people[tuple(nodes.T)])

    def products(self) -> Floats:
        found, z = super().products(), _joint_points(self.grid, len(self.block))
        for s, t in combinations(range(len(z)), 2):
            found[:, s, t] = found[:, t, s] = self._marginals(z[s] * z[t])[0].sum(axis=1) / self._totals
        return found

    def complete_gradient(self, counts: list[Floats]) -> Floats:
        gradient = super().complete_gradient(counts)
        gradient[0, self._correlations] = self._prior.scores @ counts[-1]
        return gradient

    def gradients(self) -> Floats:
        gradients = np.zeros((self.standard.shape[1], len(self.weights)))
        for patterns, tables, joint in zip(self.block, self.tables, self._joint, strict=True):
            gradients[patterns.cluster.positions] = (
                patterns.mean_scores(tables, joint[..., None])[..., 0] / self._totals
            )
        gradients[self._correlations] = self._with_prior[:, 0].sum(axis=2) / self._totals
        return gradients

    def _take_off_between(self, information: Floats, counts: list[Floats]) -> None:
        shares, latent, parts = (
            self.weights / self._totals,
            self._correlations,
            list(zip(self.block, self.tables, strict=True)),
        )
        positions, roots = [patterns.cluster.positions for patterns in self.block], np.sqrt(shares[:, None])
        factors = [(own * roots)[:, None] for own in self._factors]
        for s, t in combinations(range(len(parts)), 2):
            block = np.zeros(1)
            for some, weights in self._between(s, t):
                one, other = (self.block[k].mean_scores(self.tables[k], factors[k], some) for k in (s, t))
                if weights.ndim == 2:
                    summed = (other.reshape(-1, len(weights)) @ weights).reshape(other.shape)
                else:
                    summed = (other.swapaxes(0, 1) @ weights).swapaxes(0, 1)
                block = block + self.summed_products(one, summed)
            subtract_both_ways(information, positions[s], positions[t], block)
        for (t, (patterns, tables)), pair in product(enumerate(parts), range(len(latent))):
            means = patterns.mean_scores(tables, self._with_prior[pair, t, ..., None])
            subtract_both_ways(
                information, positions[t], latent[pair, None], self.summed_products(means, shares[None])
            )
        information[0][np.ix_(latent, latent)] += self._prior.curvature(counts[-1])

    def _between(self, s: int, t: int) -> Iterator[tuple[slice, Floats]]:
        """Some people, and the (padded nodes of t, of s) prior; by person, if other traits weigh in."""
        size, padding = self.grid.size, (0, self._factors[0].shape[1] - self.grid.size)
        weights = np.moveaxis(self._prior.weights, (t, s), (0, 1))
        if not (others := [factor[:, :size] for k, factor in enumerate(self._factors) if k not in (s, t)]):
            return zip(self.portions(), repeat(np.pad(weights, padding)))
        by_person = (_outer(others) @ weights.reshape(size**2, -1).T).reshape(-1, size, size)
        return ((some, np.pad(by_person[some], ((0, 0), padding, padding))) for some in self.portions())


def _outer(factors: Sequence[Floats]) -> Floats:
    """Each person's products of one node from every factor: (people, nodes ** factors)."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(b), -1), factors)
