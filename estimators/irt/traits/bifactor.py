"""The bifactor model: orthogonal traits, and each item on the general one and at most one specific one.

Given the general trait, items of different specific traits are independent. So each specific trait is summed
out apart, on a grid of two dimensions however many traits there are (Gibbons & Hedeker, 1992), and once for
each pattern of answers to its own items.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from simstudy.dif.items import Floats

from .cluster import Cluster
from .group import TraitGroup


class Part(Cluster):
    """The items of one specific trait, or those without any. `pattern` is each person's."""

    def __init__(self, responses: NDArray[np.int8], cells: NDArray[np.intp]) -> None:
        people = np.ascontiguousarray(responses.T).view(f"V{len(responses)}").ravel()
        _, first, self.pattern = np.unique(people, return_index=True, return_inverse=True)
        super().__init__(responses[:, first], cells)
        self._members = csr_array((np.ones(len(people)), (self.pattern, np.arange(len(people)))))

    def specific(self, nodes: Floats) -> Floats:
        """The specific trait's nodes."""
        return nodes if len(self.cells) == 3 else np.zeros(1)

    def design(self, nodes: Floats) -> Floats:
        """(terms, general nodes · specific nodes)."""
        specific = self.specific(nodes)
        design = np.ones((len(self.cells), len(nodes), len(specific)))
        design[-2], design[0] = specific, nodes[:, None]
        return design.reshape(len(design), -1)

    def by_pattern(self, posterior: Floats) -> Floats:
        """(nodes, patterns) sums of (nodes, people) values."""
        return np.asarray(self._members @ posterior.T).T


class Table(NamedTuple):
    """A part's likelihood, up to a factor for each pattern."""

    part: Part
    joint: Floats  # (general nodes, specific nodes, patterns)
    weights: Floats  # the specific nodes'
    marginal: Floats  # (general nodes, patterns)

    def conditional(self) -> Floats:
        """The specific trait's posterior at each node of the general one."""
        return self.joint * self.weights[:, None] / self.marginal[:, None]

    def people(self, posterior: Floats) -> Floats:
        """The expected people at each (pair of nodes, pattern), from the general trait's posteriors."""
        people = self.conditional()
        people *= self.part.by_pattern(posterior)[:, None]
        return people.reshape(-1, people.shape[2])

    def counts(self, posterior: Floats) -> Floats:
        """`Cluster.counts` of `people`, in one pass that uses up `joint`."""
        np.multiply(self.joint, (self.part.by_pattern(posterior) / self.marginal)[:, None], out=self.joint)
        counts = self.part.counts(self.joint.reshape(-1, self.joint.shape[2]))
        return (counts.reshape(-1, len(self.weights)) * self.weights).ravel()

    def scores(self, standard: Floats, nodes: Floats) -> Floats:
        """(terms·items, general nodes, people) mean scores, given the general trait."""
        design = self.part.design(nodes).reshape(-1, *self.joint.shape[:2]).swapaxes(0, 1)
        return (
            self.part.scores(standard, design, self.conditional())
            .swapaxes(0, 1)
            .take(self.part.pattern, axis=2)
        )


class BifactorGroup(TraitGroup[list[Part]]):
    """The expected counts are each part's `Cluster.counts`."""

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        standard, precision = self.standard(parameters), np.eye(self._traits)
        for t, part in enumerate(self._blocks[0], 1):
            traits = [0, t][: len(part.cells) - 1]
            precision[np.ix_(traits, traits)] += part.precision(standard, part.design(nodes))
        covariance = np.linalg.inv(precision)
        return np.asarray(np.linalg.inv([covariance[np.ix_([0, t], [0, t])] for t in range(1, self._traits)]))

    def _block(self, responses: NDArray[np.int8]) -> list[Part]:
        parts = [Part(responses[own], self._cells[:, own]) for own in self._structure.loads.T[1:]]
        if (alone := self._trait[1] == 0).any():
            parts.append(Part(responses[alone], self._cells[::2, alone]))
        return parts

    def _posterior(
        self, block: list[Part], standard: Floats, nodes: Floats
    ) -> tuple[list[Table], Floats, float]:
        """The parts' tables, the general trait's (nodes, people) posteriors, and the log-likelihood."""
        tables, logs = [], np.log(_normal(nodes))[:, None]
        for part in block:
            joint, peak = part.likelihoods(standard, part.design(nodes))
            weights = _normal(part.specific(nodes))
            joint = joint.reshape(len(nodes), len(weights), -1)
            tables.append(Table(part, joint, weights, weights @ joint))
            logs = logs + (np.log(tables[-1].marginal) + peak).take(part.pattern, axis=1)
        peak = logs.max(axis=0)
        posterior = np.exp(np.maximum(logs - peak, -100))
        total = posterior.sum(axis=0)
        return tables, posterior / total, (peak + np.log(total)).sum()

    def _marginals(self, block: list[Part], standard: Floats, nodes: Floats) -> Floats:
        tables, posterior, _ = self._posterior(block, standard, nodes)
        specific = [
            np.einsum("gi,gsi->si", posterior, table.conditional().take(table.part.pattern, axis=2))
            for table in tables[: self._traits - 1]
        ]
        return np.array([posterior, *specific])

    def _expect(self, block: list[Part], standard: Floats, nodes: Floats) -> tuple[float, Floats]:
        tables, posterior, value = self._posterior(block, standard, nodes)
        return value, np.concatenate([table.counts(posterior) for table in tables])

    def _gradient(self, standard: Floats, nodes: Floats, counts: Floats) -> Floats:
        gradient = np.zeros(len(standard))
        for part in self._blocks[0]:
            design = part.design(nodes)
            own, counts = np.split(counts, [2 * part.cells.shape[1] * design.shape[1]])
            gradient[part.cells] = part.gradient(standard, design, own)
        return gradient

    def _person_gradients(self, block: list[Part], standard: Floats, nodes: Floats) -> Floats:
        tables, posterior, _ = self._posterior(block, standard, nodes)
        gradients = np.zeros((len(standard), posterior.shape[1]))
        for table in tables:
            gradients[table.part.cells.ravel()] = np.einsum(
                "kgi,gi->ki", table.scores(standard, nodes), posterior
            )
        return gradients

    def _curvature(self, block: list[Part], standard: Floats, nodes: Floats) -> Floats:
        tables, posterior, _ = self._posterior(block, standard, nodes)
        # Given the general trait, the mean product of two parts' scores is the product of their means.
        scores = np.zeros((len(standard), *posterior.shape))
        for table in tables:
            scores[table.part.cells.ravel()] = table.scores(standard, nodes)
        scores *= np.sqrt(posterior)
        flat = scores.reshape(len(standard), -1)
        curvature = -(flat @ flat.T)
        for part, table in zip(block, tables, strict=True):
            own = np.ix_(part.cells.ravel(), part.cells.ravel())
            curvature[own] = part.curvature(standard, part.design(nodes), table.people(posterior))
        return curvature


def _normal(nodes: Floats) -> Floats:
    density = np.exp(-(nodes**2) / 2)
    return np.asarray(density / density.sum())
