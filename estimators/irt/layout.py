"""The parameter map: which parameters are free, shared or fixed, and where each sits in one vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .moments import Free, Moments, free_in
from .shape import ABSENT, Parameters, Positions, Shape

Mask = NDArray[np.bool_]

_BOUNDS = {"slope": 20.0, "intercept": 50.0, "guessing": 50.0}


@dataclass(frozen=True, eq=False)
class Layout:
    """A model's parameters come in layers: one for each group, or for each column of a regression.

    The vector holds the first layer's item parameters, then those of each further layer that are its own, and
    then the latent ones.

    Attributes
    ----------
    index
        (layers, rows, items) positions in the vector, or `ABSENT`.
    known
        (layers, rows, items) the values where they are `ABSENT`.
    moments
        Each layer's latent parameters.
    given
        (groups, items): which groups were given each item.
    """

    shape: Shape
    index: Positions
    known: Floats
    moments: Moments
    given: Mask

    @cached_property
    def free_latent(self) -> tuple[Free, ...]:
        """What is at the positions `latent`."""
        return free_in(self.moments)

    @cached_property
    def size(self) -> int:
        return int(self.index.max()) + 1 + len(self.free_latent)

    @cached_property
    def latent(self) -> Positions:
        """Positions of the free means, variances and correlations."""
        return np.arange(self.size - len(self.free_latent), self.size)

    @cached_property
    def _filled(self) -> tuple[Positions, Floats]:
        position, layers = dict(zip(self.free_latent, self.latent, strict=True)), len(self.index)
        latent = [[position[m] if isinstance(m, Free) else ABSENT for m in own] for own in self.moments]
        moments = [[np.nan if isinstance(m, Free) else m for m in own] for own in self.moments]
        cells = np.hstack([self.index.reshape(layers, -1), latent])
        values = np.hstack([self.known.reshape(layers, -1), moments])[cells == ABSENT]
        cells[cells == ABSENT] = self.size + np.arange(len(values))
        return cells, values

    @cached_property
    def cells(self) -> Positions:
        """(layers, all that a likelihood takes) positions in the vector followed by the `constants`."""
        return self._filled[0]

    @cached_property
    def constants(self) -> Floats:
        return self._filled[1]

    def layers(self, x: Floats) -> Floats:
        """(layers, all that a likelihood takes) values."""
        return np.concatenate((x, self.constants)).take(self.cells)

    def values(self, sets: Floats, columns: list[int] | slice = slice(None)) -> Floats:
        """(layers, rows, items, ...) item parameters, from one vector or from (size, n) of them."""
        index = self.index[:, :, columns]
        values: Floats = sets[index] if len(sets) else np.empty(index.shape + sets.shape[1:])
        if (absent := index == ABSENT).any():
            values[absent] = self.known[:, :, columns][absent].reshape(-1, *(1,) * (sets.ndim - 1))
        return values

    def latent_values(self, sets: Floats) -> list[Floats]:
        """The (layers, traits or pairs, n) means, variances and correlations of (size, n) vectors."""
        constants = np.broadcast_to(self.constants[:, None], (len(self.constants), sets.shape[1]))
        first = self.size - len(self.latent)
        values = np.vstack([sets[first:], constants])[self.cells[:, self.shape.size :] - first]
        return np.split(values, [self.shape.traits, 2 * self.shape.traits], axis=1)

    def rows(self, parameters: Parameters = "all") -> list[int]:
        """The rows in which parameters of these kinds are estimated."""
        kinds = parameters.split("_and_")
        return [row for row, kind in self._estimated if parameters == "all" or kind in kinds]

    @cached_property
    def _estimated(self) -> list[tuple[int, str]]:
        return [(row, kind) for row, kind in enumerate(self.shape.rows) if self.shape.free[row].any()]

    def positions(self, parameters: Parameters) -> Positions:
        """Those of all the parameters of these kinds, each once."""
        index = self.index[:, self.rows(parameters)]
        return np.unique(index[index != ABSENT])

    @cached_property
    def guessing(self) -> Positions:
        return self.positions("guessing") if "guessing" in self.shape.rows else np.empty(0, np.intp)

    @cached_property
    def owners(self) -> Positions:
        """For each position, the column of its item; −1 for a latent parameter."""
        owners = np.full(self.size + 1, -1)  # `ABSENT` is the spare last position
        owners[self.index] = np.arange(self.index.shape[2])
        return owners[:-1]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        upper = np.empty(self.size + 1)
        upper[self.index] = [[_BOUNDS[kind]] for kind in self.shape.rows]
        upper[self.latent] = [free.upper for free in self.free_latent]
        lower = -upper
        lower[self.latent] = [free.lower for free in self.free_latent]
        return lower[:-1], upper[:-1]

    def excess(self, x: Floats) -> Floats:
        """For each item, its furthest estimate as a share of the bound."""
        return np.asarray(np.append(np.abs(x) / self.bounds[1], 0)[self.index].max(axis=(0, 1)))

    @cached_property
    def differs(self) -> Mask:
        """(groups − 1, rows, items): where a further group has a value of its own."""
        return np.asarray(self.index[1:] != self.index[0])

    @cached_property
    def shared(self) -> Mask:
        """(rows, items): where all groups have one value, or none."""
        return np.asarray(~self.differs.any(axis=0))

    def pairs(self, columns: Sequence[int], rows: Sequence[int]) -> Positions:
        """(2, comparisons) positions that a test of these items compares.

        Each is a parameter of the first group that was given the item, and the same in a later group.
        """
        pairs = self._pairs.take(columns, axis=3).take(rows, axis=2).reshape(2, -1)
        return pairs.compress(pairs[0] != pairs[1], axis=1)

    @cached_property
    def _pairs(self) -> Positions:
        return np.array(np.broadcast_arrays(self.index[:1], self.index[1:]))

    @cached_property
    def anchors(self) -> Mask:
        """The items that have no parameter of any group's own."""
        return np.asarray(self.shared.all(axis=0))

    def sharing(self, shared: Mask, moments: Moments | None = None) -> "Layout":
        """The same items and groups, with other parameters `shared`."""
        return grouped(self.shape, moments or self.moments, self.given, shared)

    def sources(self, nested: "Layout") -> Positions:
        """For each position of this layout's vector, the position that it takes in a nested one's.

        Where the nested layout holds it at 0, that is one past the end.
        """
        sources, is_free = np.empty(self.size, np.intp), self.cells < self.size
        sources[self.cells[is_free]] = np.minimum(nested.cells[is_free], nested.size)
        return sources

    def expanded(self, nested: "Layout", x: Floats) -> Floats:
        """A nested layout's vector as one of this layout."""
        return np.append(x, 0)[self.sources(nested)]

    def summed(self, gradients: Floats) -> Floats:
        """The gradient by the vector, from the layers' by their own parameters, one after another."""
        return np.asarray(np.bincount(self.cells.ravel(), gradients, self.size)[: self.size], float)

    def total(self, informations: list[Floats]) -> Floats:
        """The information about the vector, from each layer's about its own parameters."""
        total = np.zeros((self.size, self.size))
        for cells, information in zip(self.cells, informations, strict=True):
            add_free(total, cells, cells, information)
        return total


def grouped(shape: Shape, moments: Moments, given: Mask, shared: Mask) -> Layout:
    """That of groups which have the (rows, items) `shared` parameters in common, and their own for the rest.

    A group that was not given an item has no parameters of its own for it.
    """
    return _grouped(shape, moments, given.tobytes(), shared.tobytes())


@lru_cache(maxsize=512)
def _grouped(shape: Shape, moments: Moments, given_bytes: bytes, shared_bytes: bytes) -> Layout:
    given = np.frombuffer(given_bytes, bool).reshape(len(moments), -1)
    is_later = given & (given.cumsum(axis=0) > 1)
    own = shape.free & ~np.frombuffer(shared_bytes, bool).reshape(shape.free.shape) & is_later[:, None]
    own[0] = shape.free
    index = np.where(own, own.cumsum().reshape(own.shape) - 1, ABSENT)
    index = np.where(own, index, index[0])
    return Layout(shape, index, np.broadcast_to(shape.known, index.shape), moments, given)


@kernel
def add_free(total: Floats, rows: Positions, columns: Positions, values: Floats) -> None:
    """Add a matrix at these positions, but for those of the constants."""
    for k in range(len(rows)):
        for m in range(len(columns) if rows[k] < len(total) else 0):
            if columns[m] < len(total):
                total[rows[k], columns[m]] += values[k, m]


@kernel
def summed_rows(matrix: Floats, sources: Positions, size: int) -> Floats:
    """E′·matrix, where E turns a nested vector of this size into a larger one with these `Layout.sources`."""
    total = np.zeros((size + 1, matrix.shape[1]))
    for k in range(len(sources)):
        own, row = total[sources[k]], matrix[k]
        for m in range(len(row)):
            own[m] += row[m]
    return total[:size]
