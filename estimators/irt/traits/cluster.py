"""Items that load on the same traits: what both structures build their likelihoods from.

A `design` is the (terms, nodes) multipliers of an item's parameters: its traits' values, then 1. So an item's
complete-data score at a node is design · (right − answered · P).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

_LEAST_LOG = -200.0  # products of smaller numbers underflow, which is slow


class Cluster:
    """(items, patterns) responses, and the (terms, items) `cells` that hold the items' parameters."""

    def __init__(self, responses: NDArray[np.int8], cells: NDArray[np.intp]) -> None:
        self.cells = cells
        self._answers = np.vstack([responses == 1, responses != MISSING]).astype(float)
        self._right, self._answered = np.split(self._answers, 2)

    def curves(self, parameters: Floats, design: Floats) -> Floats:
        """(..., items, nodes) probabilities."""
        return np.asarray(expit(parameters[self.cells].T @ design))

    def likelihoods(self, parameters: Floats, design: Floats) -> tuple[Floats, Floats]:
        """(nodes, patterns) likelihoods, each pattern's divided by its largest; and the logs of those."""
        logits = design.T @ parameters[self.cells]
        table = np.hstack([logits, -np.logaddexp(0, logits)]) @ self._answers
        peak = table.max(axis=0)
        table -= peak
        if table.min() < _LEAST_LOG:
            np.maximum(table, _LEAST_LOG, out=table)
        return np.exp(table, out=table), peak

    def counts(self, people: Floats) -> Floats:
        """(..., 2·items, nodes) right answers and then all answers, from (..., nodes, patterns) people."""
        return np.asarray(self._answers @ people.swapaxes(-1, -2))

    def gradient(self, parameters: Floats, design: Floats, counts: Floats) -> Floats:
        """The (terms, items) gradient of the complete-data log-likelihood."""
        right, answered = counts.reshape(2, -1, design.shape[1])
        return np.asarray(design @ (right - answered * self.curves(parameters, design)).T)

    def scores(self, parameters: Floats, design: Floats, posterior: Floats) -> Floats:
        """(..., terms·items, patterns) scores, summed over the nodes of (..., nodes, patterns) weights."""
        weighted = design[..., None, :] * self.curves(parameters, design)[..., None, :, :]
        scores: Floats = weighted @ posterior[..., None, :, :]
        scores *= -self._answered
        scores += (design @ posterior)[..., None, :] * self._right
        return scores.reshape(*posterior.shape[:-2], self.cells.size, -1)

    def products(self, parameters: Floats, design: Floats, others: Floats) -> Floats:
        """(terms·items, n) sums, over nodes and patterns, of the scores times (nodes, n, patterns) values."""
        right, answered = np.split(self.counts(others), 2, axis=1)
        residuals = right - answered * self.curves(parameters, design).T[:, :, None]
        return np.tensordot(design, residuals, 1).reshape(self.cells.size, -1)

    def curvature(self, parameters: Floats, design: Floats, people: Floats) -> Floats:
        """The complete-data information less the scores' outer products, over (nodes, patterns) people."""
        (terms, items), curves = self.cells.shape, self.curves(parameters, design)
        pairs = (design[:, None] * design).reshape(terms**2, -1)
        curvature = np.empty((terms, items, terms, items))
        for j, curve in enumerate(curves):
            with_right, with_answer = (
                (self._answers * own[j]) @ people.T for own in (self._right, self._answered)
            )
            right, answered = np.split(with_right - with_answer * curve, 2)
            by_node = answered * curves - right
            by_node[j] += with_answer[items + j] * curve * (1 - curve)
            curvature[:, j] = (pairs @ by_node.T).reshape(terms, terms, items)
        return curvature.reshape(self.cells.size, -1)

    def precision(self, parameters: Floats, design: Floats) -> Floats:
        """The items' (traits, traits) information about their traits, at the node where it is greatest."""
        slopes, curves = parameters[self.cells[:-1]], self.curves(parameters, design)
        spread = curves * (1 - curves)
        node = ((slopes**2).sum(axis=0) @ spread).argmax()
        return np.asarray((slopes * spread[:, node]) @ slopes.T)
