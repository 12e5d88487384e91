"""People's posteriors over standard normal traits, from the likelihoods of their clusters of items."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from simstudy.dif.items import Floats

from ..grid import Grid
from ..shape import Positions
from . import passes
from .patterns import Patterns
from .tables import Tables

_PORTION = 48
_TINY = 1e-300


class Posterior(ABC):
    """That of a block of people, with a `Patterns` for each cluster, at (cells, parameters) `standard` ones.

    Attributes
    ----------
    tables
        Each cluster's.
    log_likelihoods
        Each person's.
    """

    tables: list[Tables]
    log_likelihoods: Floats

    def __init__(self, block: Sequence[Patterns], weights: Floats, standard: Floats, grid: Grid) -> None:
        self.block, self.weights, self.standard, self.grid = block, weights, standard, grid

    @abstractmethod
    def people(self, cluster: int) -> Floats:
        """(patterns, points) how many people are expected at each of a cluster's points."""

    @abstractmethod
    def marginals(self) -> Floats:
        """(traits, people, nodes) posteriors of each trait alone."""

    @abstractmethod
    def counts(self) -> list[Floats]:
        """The E-step: for each cluster, the people expected at each row and point of its tables."""

    @abstractmethod
    def gradients(self) -> Floats:
        """(parameters, people) gradients of each person's log-likelihood."""

    def at_nodes(self, traits: list[int], nodes: Positions) -> Floats:
        """(points,) how many people are expected at these (points, traits) nodes of some of the traits."""
        return np.asarray((self.weights @ self.marginals()[traits[0]])[nodes[:, 0]])

    def products(self) -> Floats:
        """(people, traits, traits) the posterior mean of each product of two traits."""
        squares = (self.marginals() @ self.grid.nodes**2).T
        return np.asarray(squares[:, :, None] * np.eye(squares.shape[1]))

    def complete_gradient(self, counts: list[Floats]) -> Floats:
        """(cells, parameters) the gradient if the traits were seen. At its own `counts`, the marginal one."""
        gradient = np.zeros(self.standard.shape)
        for tables, own in zip(self.tables, counts, strict=False):
            tables.add_gradient(own, gradient)
        return gradient

    def observed(self, counts: list[Floats]) -> Floats:
        """(cells, parameters, parameters) minus the Hessian, by Louis's (1982) identity.

        That is the complete-data information, less the posterior covariance of the complete-data scores s:
        less the mean of s·s′, plus the product of the gradients.
        """
        scaled = self.gradients() * np.sqrt(self.weights)
        information = self.summed_products(scaled, scaled)
        for c, (patterns, tables) in enumerate(zip(self.block, self.tables, strict=True)):
            own = patterns.cluster.positions
            information[:, own[:, None], own] -= patterns.score_products(tables, self.people(c), counts[c])
            tables.add_complete_information(counts[c], information)
        self._take_off_between(information, counts)
        return information

    def _take_off_between(self, information: Floats, counts: list[Floats]) -> None:
        """Subtract the mean products of scores that are not of one cluster."""
        return

    def portions(self) -> list[slice]:
        """Few enough people at a time for their scores at every node to stay in cache."""
        step = _PORTION if len(self.standard) == 1 else len(self.weights)
        return [slice(start, start + step) for start in range(0, len(self.weights), step)]

    def summed_products(self, one: Floats, other: Floats) -> Floats:
        """(cells, k, m) Σ one·other′ within each cell, for (k, people, ...) and (m, people, ...) values."""
        one, other = (own.reshape(len(own), len(self.standard), -1).swapaxes(0, 1) for own in (one, other))
        return np.asarray(one @ other.mT)


class OneTrait(Posterior):
    """All items are one cluster, and each person is a pattern."""

    def __init__(self, block: Sequence[Patterns], weights: Floats, standard: Floats, grid: Grid) -> None:
        super().__init__(block, weights, standard, grid)
        self.tables = [tables := block[0].tables(standard, grid, weighs_outer=True)]
        found = passes.likelihoods(block[0].columns, tables.probability, len(tables.points.outer))
        self._joint, self._totals, self.log_likelihoods = found

    @cached_property
    def _posterior(self) -> Floats:
        return self._joint * (1 / self._totals[:, None])

    def people(self, cluster: int) -> Floats:
        return self._posterior * self.weights[:, None]

    def marginals(self) -> Floats:
        return self._posterior[None, :, : self.grid.size]

    def counts(self) -> list[Floats]:
        return [self.block[0].counts(self.tables[0], self._joint, self.weights / self._totals)]

    def gradients(self) -> Floats:
        gradients, (patterns,) = np.zeros((self.standard.shape[1], len(self.weights))), self.block
        gradients[patterns.cluster.positions] = patterns.mean_scores(
            self.tables[0], self._posterior[..., None]
        )[..., 0]
        return gradients


class Bifactor(Posterior):
    """Given the general trait, clusters are independent (Gibbons & Hedeker, 1992).

    So each specific trait is summed out apart, once for each pattern of answers to its own items, on a grid
    of two dimensions however many traits there are. The clusters are then like items on the general trait.
    """

    def __init__(self, block: Sequence[Patterns], weights: Floats, standard: Floats, grid: Grid) -> None:
        super().__init__(block, weights, standard, grid)
        self.tables = [
            patterns.tables(standard, grid, weighs_outer=not c) for c, patterns in enumerate(block)
        ]
        outer = len(self.tables[0].points.outer)
        parts = [
            passes.likelihoods(p.columns, t.probability, outer)
            for p, t in zip(block, self.tables, strict=True)
        ]
        sums, totals, logs = (np.concatenate(own) for own in zip(*parts, strict=True))
        self._starts = np.cumsum([0, *(len(patterns.rows) for patterns in block)])
        self._rows = (np.column_stack([p.pattern for p in block]) + self._starts[:-1]).astype(np.int32)
        joint, total, self.log_likelihoods = passes.likelihoods(self._rows, sums / totals[:, None], outer)
        self.log_likelihoods += logs[self._rows].sum(axis=1)
        self._general, self._sums = joint / total[:, None], np.maximum(sums, _TINY)

    def _of(self, cluster: int, values: Floats) -> Floats:
        return values[self._starts[cluster] : self._starts[cluster + 1]]

    @cached_property
    def _people(self) -> Floats:
        """At each node of the general trait, for all clusters' patterns."""
        people = np.zeros(self._sums.shape)
        passes.add_people(self._rows, self._general, self.weights, people)
        return people

    @cached_property
    def _conditionals(self) -> list[Floats]:
        """For each cluster, (patterns, inner, outer) posteriors of its trait given the general one."""
        found = []
        for c, (patterns, tables) in enumerate(zip(self.block, self.tables, strict=True)):
            joint = passes.likelihoods(patterns.columns, tables.probability, tables.probability.shape[1])[0]
            found.append(joint.reshape(len(joint), len(tables.points.inner), -1))
            found[-1] *= 1 / self._of(c, self._sums)[:, None]
        return found

    @cached_property
    def _mean_scores(self) -> list[Floats]:
        """For each cluster, the (parameters, patterns, outer) mean scores given the general trait."""
        parts = zip(self.block, self.tables, self._conditionals, strict=True)
        return [patterns.mean_scores(tables, own) for patterns, tables, own in parts]

    def people(self, cluster: int) -> Floats:
        people = self._conditionals[cluster] * self._of(cluster, self._people)[:, None]
        return people.reshape(len(people), -1)

    def marginals(self) -> Floats:
        specific = [(own[pattern] @ self._general[..., None])[..., 0] for pattern, own in self._specifics]
        return np.array([self._general[:, : self.grid.size], *specific])

    @property
    def _specifics(self) -> list[tuple[Positions, Floats]]:
        """For each specific trait: people's patterns, and those patterns' conditional posteriors."""
        parts = zip(self.block, self._conditionals, strict=True)
        return [(patterns.pattern, own) for patterns, own in parts if patterns.cluster.has_specific]

    def at_nodes(self, traits: list[int], nodes: Positions) -> Floats:
        """The general trait comes first."""
        specifics, found = [self._specifics[t - 1] for t in traits[1:]], np.zeros(len(nodes))
        for some in self.portions():
            joint = self._general[some][:, nodes[:, 0]]
            for (pattern, own), inner in zip(specifics, nodes.T[1:], strict=True):
                joint *= own[pattern[some]][:, inner, nodes[:, 0]]
            found += self.weights[some] @ joint
        return found

    def products(self) -> Floats:
        z, size = self.grid.nodes, self.grid.size
        given = [(z @ own)[pattern, :size] for pattern, own in self._specifics]  # means, given the general
        means = np.stack([np.broadcast_to(z, given[0].shape), *given], axis=1)
        between = (means * self._general[:, None, :size]) @ means.mT
        return np.where(np.eye(len(given) + 1), super().products(), between)

    def counts(self) -> list[Floats]:
        ratios, parts = self._people / self._sums, enumerate(zip(self.block, self.tables, strict=True))
        return [patterns.counts_within(tables, self._of(c, ratios)) for c, (patterns, tables) in parts]

    def gradients(self) -> Floats:
        gradients = np.zeros((self.standard.shape[1], len(self.weights)))
        for patterns, means in zip(self.block, self._mean_scores, strict=True):
            gradients[patterns.cluster.positions] = passes.person_means(
                means, patterns.pattern, self._general
            )
        return gradients

    def _take_off_between(self, information: Floats, counts: list[Floats]) -> None:
        """Given the general trait, the mean product of two clusters' scores is the product of their means."""
        size, positions = self.grid.size, [patterns.cluster.positions for patterns in self.block]
        roots = np.sqrt(self._general[:, :size] * self.weights[:, None])
        parts = [
            (p.pattern, np.ascontiguousarray(own[..., :size]))
            for p, own in zip(self.block, self._mean_scores, strict=True)
        ]
        for some in self.portions():
            means = [own.take(pattern[some], axis=1) * roots[some] for pattern, own in parts]
            for c, d in combinations(range(len(means)), 2):
                subtract_both_ways(
                    information, positions[c], positions[d], self.summed_products(means[c], means[d])
                )


def subtract_both_ways(information: Floats, rows: Positions, columns: Positions, block: Floats) -> None:
    """From each cell's information, a block off the diagonal and its mirror image."""
    information[:, rows[:, None], columns] -= block
    information[:, columns[:, None], rows] -= block.mT
