"""The search in coordinates that have no edge: log variances, and Fisher's z of partial correlations.

In the model's own, a long early step can cross a bound that the maximum lies well within. And where three or
more traits are nearly dependent, a search creeps along the edge of the positive definite matrices.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..layout import Free
from ..model import Grid, Model
from ..optimise import Maximum
from ..search import search
from .model import TraitModel
from .simple import correlation_matrix

_IMAGINARY_STEP = 1e-20


def search_unbounded(model: TraitModel, start: Floats, max_iterations: int) -> tuple[Model, Maximum]:
    """As `search`, and with its result in the model's own parameters."""
    layout = replace(model.layout, free_latent=tuple(map(_stretched, model.layout.free_latent)))
    unbounded = _Unbounded(model.groups, layout, model.grid, own=model)
    found, maximum = search(unbounded, unbounded.coordinates(start), max_iterations)
    return replace(model, grid=found.grid), replace(maximum, x=unbounded.parameters(maximum.x)[0])


def _stretched(free: Free) -> Free:
    if free.lower > 0:
        return Free(free.name, np.log(free.lower), np.log(free.upper))
    return Free(free.name, np.arctanh(free.lower), np.arctanh(free.upper)) if free.upper < 1 else free


@dataclass(frozen=True, eq=False)
class _Unbounded(Model):
    """What `search` needs of the model `own`, as functions of the coordinates y."""

    own: TraitModel = field(kw_only=True)

    @property
    def most_nodes(self) -> int:  # type: ignore[override]  # it depends on the structure
        return self.own.most_nodes

    @cached_property
    def _model(self) -> TraitModel:
        return replace(self.own, grid=self.grid)

    @cached_property
    def _positions(self) -> tuple[NDArray[np.intp], list[NDArray[np.intp]]]:
        """Those of the focal variances, and of each group's correlations if it has any."""
        latent, traits = self.layout.cells[:, -self.own.latent_cells :], self.own.traits
        return latent[1, traits : 2 * traits], [own for own in latent[:, 2 * traits :] if len(own)]

    def coordinates(self, x: Floats) -> Floats:
        y, (variances, groups) = x.copy(), self._positions
        y[variances] = np.log(x[variances])
        for own in groups:
            root = np.linalg.cholesky(correlation_matrix(x[own], self.own.traits)).T
            unexplained = (root**2)[::-1].cumsum(axis=0)[::-1]
            pairs = np.triu_indices(self.own.traits, 1)
            y[own] = np.arctanh(root[pairs] / np.sqrt(unexplained[pairs]))
        return y

    def parameters(self, y: Floats) -> tuple[Floats, Floats]:
        """The model's own, and their derivatives in rows. Those of correlations are by a complex step."""
        x, jacobian, (variances, groups) = y.copy(), np.eye(len(y)), self._positions
        x[variances] = jacobian[variances, variances] = np.exp(y[variances])
        for own in groups:
            stepped = _correlations(y[own] + 1j * _IMAGINARY_STEP * np.eye(len(own)), self.own.traits)
            x[own], jacobian[own[:, None], own] = stepped[0].real, stepped.imag.T / _IMAGINARY_STEP
        return x, jacobian

    def log_likelihood(self, x: Floats) -> tuple[float, Floats]:
        own, jacobian = self.parameters(x)
        value, gradient = self._model.log_likelihood(own)
        return value, gradient @ jacobian

    def information(self, x: Floats, kind: str = "cross_product") -> Floats:
        own, jacobian = self.parameters(x)
        return jacobian.T @ self._model.information(own) @ jacobian

    def first_information(self, start: Floats) -> None:
        return None

    def adequate_grid(self, x: Floats) -> Grid:
        return self._model.adequate_grid(self.parameters(x)[0])


def _correlations(z: NDArray[Any], traits: int) -> NDArray[Any]:
    """(n, pairs), from Fisher's z of each pair's correlation given the traits before both."""
    s, t = np.triu_indices(traits, 1)
    root = np.tile(np.eye(traits, dtype=z.dtype), (len(z), 1, 1))
    root[:, s, t] = np.tanh(z)
    root[:, 1:] *= np.sqrt(1 - np.triu(root, 1)[:, :-1] ** 2).cumprod(axis=1)
    return np.asarray((root.swapaxes(1, 2) @ root)[:, s, t])
