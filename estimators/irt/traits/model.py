"""Two groups' model with several traits: its parameters, its surfaces and its grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif.items import Floats
from simstudy.dif.structure import Structure

from ..layout import CONSTANTS, MEAN_BOUNDS, VARIANCE_BOUNDS, Free, Latent, Shape
from ..model import Grid, Model, grid_of
from .group import slope_traits
from .simple import correlation_matrix

LARGEST_CORRELATION = 0.995

# The least posterior SD, in spacings of the grid. For two traits a finer grid costs little.
_RESOLUTION, _RESOLUTION_OF_TWO = 0.7, 0.8

# By the number of correlated traits. A bifactor model needs far fewer than two of those may.
_MOST_NODES, _MOST_BIFACTOR_NODES = {2: 201, 3: 91, 4: 41}, 61
_LEAST_EIGENVALUE = {2: 1 - LARGEST_CORRELATION, 3: 0.01, 4: 0.03}


def most_nodes(structure: Structure) -> int:
    return _MOST_NODES[len(structure.names)] if structure.kind == "simple" else _MOST_BIFACTOR_NODES


def axis_nodes(structure: Structure, nodes: int) -> int:
    """How many the option `nodes` asks for on each trait."""
    thinning = 2 if structure.kind == "simple" and len(structure.names) == 2 else 3
    return max((nodes - 1) // thinning + 1, 11)


def trait_shape(structure: Structure) -> Shape:
    """Each group's latent block is its means, its variances and, in a simple structure, its correlations."""
    names, items, is_simple = structure.names, len(structure.loads), structure.kind == "simple"
    pairs = [",".join(pair) for pair in combinations(names, 2)] if is_simple else []
    reference, focal = (
        [Free(f"{group}_correlation[{pair}]", -LARGEST_CORRELATION, LARGEST_CORRELATION) for pair in pairs]
        for group in ("reference", "focal")
    )
    means = [Free(f"focal_mean[{name}]", *MEAN_BOUNDS) for name in names]
    variances = [Free(f"focal_variance[{name}]", *VARIANCE_BOUNDS) for name in names]
    standard = (0,) * len(names) + (1,) * len(names)
    latent: Latent = (*standard, *reference), (*means, *variances, *focal)
    slopes, intercepts = ("slope",) * items, ("intercept",) * items
    if is_simple:
        return Shape(("slope", "intercept"), (slopes, intercepts), latent)
    specific = tuple("specific_slope" if own[1:].any() else "" for own in structure.loads)
    return Shape(("slope", "slope", "intercept"), (slopes, specific, intercepts), latent)


@dataclass(frozen=True, eq=False)
class TraitModel(Model):
    """`structure` is that of the model's own items. The `grid` is one axis, in each group's own SDs."""

    structure: Structure = field(kw_only=True)

    @property
    def traits(self) -> int:
        return len(self.structure.names)

    @property
    def most_nodes(self) -> int:  # type: ignore[override]  # it depends on the structure
        return most_nodes(self.structure)

    def loads(self, columns: Sequence[int]) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.structure.loads[list(columns)].any(axis=0)).tolist())

    def latent(self, sets: Floats) -> tuple[Floats, Floats]:
        means, variances, correlations = self._moments(sets)
        sd = np.sqrt(np.abs(variances))
        covariances = np.moveaxis(correlations, 1, -1) * sd[:, None] * sd[:, :, None]
        covariances[:, range(self.traits), range(self.traits)] = variances
        return means, covariances

    def admits(self, sets: Floats) -> NDArray[np.bool_]:
        _, variances, correlations = self._moments(sets)
        is_definite = np.linalg.eigvalsh(correlations)[..., 0] > 0
        return np.asarray((is_definite & (variances > 0).all(axis=1)).all(axis=0))

    def is_valid(self, parameters: Floats) -> bool:
        """The groups' likelihoods see to this."""
        return True

    def expected_scores(self, sets: Floats, columns: Sequence[int], theta: Floats) -> Floats:
        columns = list(columns)
        values = sets[self.layout.index[:, :, columns]] * self.layout.present[:, columns, None]
        design = np.ones((len(columns), len(theta), values.shape[1]))
        design[..., :-1] = theta[:, slope_traits(self.structure)[:, columns]].transpose(2, 0, 1)
        logits: Floats = design @ values.swapaxes(1, 2)
        expit(logits, out=logits)
        return logits

    def first_information(self, start: Floats) -> None:
        return None

    def adequate_grid(self, x: Floats) -> Grid:
        """The model's grid, or a finer one that resolves the narrowest posterior.

        By Poisson's formula, summing a normal density with covariance C over nodes h apart errs by about
        2·exp(−2π²·k′Ck/h²), for the worst vector k of integers. A high correlation makes that (1, −1).
        """
        if self.breakdown(x):
            return grid_of(self.most_nodes + 1)  # a finer grid would only take longer to say so
        groups = zip(self.groups, self.of_groups(x), strict=True)
        covariances = np.linalg.inv(np.concatenate([own.precision(p, self.grid.nodes) for own, p in groups]))
        steps = np.array([k for k in product(range(-2, 3), repeat=covariances.shape[1]) if any(k)])
        least = np.einsum("ks,gst,kt->gk", steps, covariances, steps).min()
        needed = (
            2 * self.grid.reach * (_RESOLUTION_OF_TWO if self.traits == 2 else _RESOLUTION) / np.sqrt(least)
        )
        if needed <= self.grid.size - 1:
            return self.grid
        # Estimates from a grid that is far too coarse say little about what is needed.
        size = min(2 * ceil(0.55 * needed) + 1, 2 * self.grid.size - 1)
        return grid_of(size if self.grid.size >= self.most_nodes else min(size, self.most_nodes))

    def breakdown(self, x: Floats) -> str:
        """How the traits have degenerated at `x`, if they have."""
        names, (lower, upper) = self.structure.names, self.layout.bounds
        for group, matrix in zip(("reference", "focal"), self._moments(x[:, None])[2][:, 0], strict=True):
            values, vectors = np.linalg.eigh(matrix)
            if values[0] <= _LEAST_EIGENVALUE.get(self.traits, 0):
                s, t = sorted(np.abs(vectors[:, 0]).argsort()[-2:])
                return f"the traits '{names[s]}' and '{names[t]}' correlate too highly in the {group} group"
        is_outside = (x <= lower) | (x >= upper)
        for free, position in zip(self.layout.free_latent, self.layout.latent, strict=True):
            if is_outside[position]:
                return f"{free.name} ran to its bound"
        slopes = self.layout.values(is_outside.astype(float))[:, :-1].any(axis=0)
        if slopes.any():
            return f"a slope on the trait '{names[slope_traits(self.structure)[slopes][0]]}' ran to its bound"
        return ""

    def _moments(self, sets: Floats) -> tuple[Floats, Floats, Floats]:
        """(groups, traits, n) means and variances, and (groups, n, traits, traits) correlations."""
        first, constants = self.layout.latent[0], np.broadcast_to(CONSTANTS[:, None], (2, sets.shape[1]))
        values = np.vstack([sets[first:], constants])[self.layout.cells[:, -self.latent_cells :] - first]
        means, variances, correlations = np.split(values, [self.traits, 2 * self.traits], axis=1)
        return means, variances, correlation_matrix(correlations.swapaxes(1, 2), self.traits)
