"""The coordinates in which a search runs, where a model's own parameters would hinder it.

A logit never reaches a maximum at a guessing of 0. So without a prior the search is over guessing itself,
with a floor. Several traits have log variances and Fisher's z of partial correlations, which have no edge. In
their own parameters a long early step can cross a bound that the maximum lies well within, and a search
creeps along the edge of the positive definite matrices.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from simstudy.dif.items import Floats

from .model import Model
from .moments import correlation_matrix
from .optimise import STEP_TOLERANCE

LEAST_GUESSING = 1e-6  # stands for 0, and has a logit

_IMAGINARY_STEP = 1e-20


class Coordinates:
    """Those of one model, called y. `bounds` and `floor` are as `maximise` takes them."""

    def __init__(self, model: Model) -> None:
        layout, self._traits = model.layout, model.traits
        kinds = np.array([free.kind for free in layout.free_latent], str)
        self._guessing = layout.guessing[: None if model.has_floor else 0]
        self._variances = layout.latent[(kinds == "variance") & (model.traits > 1)]
        correlations = layout.latent[kinds == "correlation"]
        self._correlations = correlations.reshape(-1, max(model.shape.pairs, 1))
        lower, upper = self.bounds = layout.bounds[0].copy(), layout.bounds[1].copy()
        for bound in (lower, upper):
            bound[self._variances], bound[correlations] = (
                np.log(bound[self._variances]),
                np.arctanh(bound[correlations]),
            )
        self.floor = np.full(layout.size, -np.inf) if model.has_floor else None
        if self.floor is not None:
            self.floor[self._guessing] = LEAST_GUESSING

    def of(self, x: Floats) -> Floats:
        y, pairs = x.copy(), np.triu_indices(self._traits, 1)
        y[self._guessing] = np.maximum(expit(x[self._guessing]), LEAST_GUESSING)
        y[self._variances] = np.log(x[self._variances])
        for own in self._correlations:
            root = np.linalg.cholesky(correlation_matrix(x[own], self._traits)).T
            unexplained = (root**2)[::-1].cumsum(axis=0)[::-1]
            y[own] = np.arctanh(root[pairs] / np.sqrt(unexplained[pairs]))
        return y

    def admits(self, y: Floats) -> bool:
        return bool(y[self._guessing].max(initial=0) < 1)

    def settled(self, y: Floats) -> Floats:
        """With what is all but on the floor put there."""
        return y if self.floor is None else np.where(y < self.floor + STEP_TOLERANCE, self.floor, y)

    def parameters(self, y: Floats) -> tuple[Floats, Floats]:
        """The model's own, and their derivatives in rows. Those of correlations are by a complex step."""
        x, jacobian, g = y.copy(), np.eye(len(y)), np.maximum(y[self._guessing], LEAST_GUESSING)
        x[self._guessing], jacobian[self._guessing, self._guessing] = logit(g), 1 / (g * (1 - g))
        x[self._variances] = jacobian[self._variances, self._variances] = np.exp(y[self._variances])
        for own in self._correlations:
            stepped = _correlations(y[own] + 1j * _IMAGINARY_STEP * np.eye(len(own)), self._traits)
            x[own], jacobian[own[:, None], own] = stepped[0].real, stepped.imag.T / _IMAGINARY_STEP
        return x, jacobian


def _correlations(z: NDArray[Any], traits: int) -> NDArray[Any]:
    """(n, pairs), from Fisher's z of each pair's correlation given the traits before both."""
    if traits == 2:
        return np.asarray(np.tanh(z))
    s, t = np.triu_indices(traits, 1)
    root = np.tile(np.eye(traits, dtype=z.dtype), (len(z), 1, 1))
    root[:, s, t] = np.tanh(z)
    root[:, 1:] *= np.sqrt(1 - np.triu(root, 1)[:, :-1] ** 2).cumprod(axis=1)
    return np.asarray((root.swapaxes(1, 2) @ root)[:, s, t])
