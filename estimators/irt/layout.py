"""Where each group's parameters sit in the vector of free ones."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .form import Form, Parameter, Parameters

CONSTANTS = np.array([0.0, 1.0])
ABSENT = -1  # the position of a parameter that an item lacks

MEAN_BOUNDS = (-10.0, 10.0)
VARIANCE_BOUNDS = (0.005, 50.0)
_BOUNDS = {"slope": 20.0, "intercept": 50.0, "guessing": 50.0}


class Free(NamedTuple):
    """A latent parameter that is estimated."""

    name: str
    lower: float
    upper: float


Latent = tuple[tuple[Free | int, ...], ...]


@dataclass(frozen=True)
class Shape:
    """Which parameters a model has.

    Attributes
    ----------
    rows
        The kind of parameter in each row of the arrays over parameters and items.
    names
        (rows, items) what each parameter is reported as; empty where the item lacks it.
    latent
        For each group, what its likelihood takes after the item parameters: each is `Free`, or else 0 or 1.
        By default, one trait's mean and variance.
    """

    rows: tuple[Parameter, ...]
    names: tuple[tuple[str, ...], ...]
    latent: Latent | None = None

    @classmethod
    def binary(cls, form: Form, items: int) -> "Shape":
        return cls(form.parameters, tuple((name,) * items for name in form.parameters))


@dataclass(frozen=True, eq=False)
class Layout:
    """The vector holds the reference group's item parameters, then those of the focal group that are its
    own, then the latent ones: with one trait the reference variance if free, the focal mean and its variance.

    Attributes
    ----------
    index
        (groups, parameters, items) positions, or `ABSENT`.
    cells
        (groups, all that a group's likelihood takes) positions in the vector followed by `CONSTANTS`.
        A parameter that an item lacks is the constant 0.
    free_latent
        What is at the positions `latent`.
    fixed_moments
        1 if the focal mean is not a parameter, and 2 if the focal variance is not either.
    """

    form: Form
    shape: Shape
    index: NDArray[np.intp]
    cells: NDArray[np.intp]
    size: int
    free_latent: tuple[Free, ...]
    fixed_moments: int = 0

    @cached_property
    def latent(self) -> NDArray[np.intp]:
        """Positions of the free means, variances and correlations."""
        return np.arange(self.size - len(self.free_latent), self.size)

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """(parameters, items): which parameters each item has."""
        return np.asarray(self.index[0] != ABSENT)

    @cached_property
    def is_full(self) -> bool:
        """Whether every item has every parameter."""
        return bool(self.present.all())

    def rows(self, parameters: Parameters = "all") -> list[int]:
        """The rows that hold these kinds of parameter."""
        kinds = parameters.split("_and_")
        return [row for row, kind in enumerate(self.shape.rows) if parameters == "all" or kind in kinds]

    @cached_property
    def guessing(self) -> NDArray[np.intp]:
        """Positions of the guessing parameters, each once."""
        return np.unique(self.index[:, self.rows("guessing")])

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        upper = np.empty(self.size)
        for row, kind in enumerate(self.shape.rows):
            upper[self.index[:, row, self.present[row]]] = _BOUNDS[kind]
        upper[self.latent] = [free.upper for free in self.free_latent]
        lower = -upper
        lower[self.latent] = [free.lower for free in self.free_latent]
        return lower, upper

    @cached_property
    def shared(self) -> NDArray[np.bool_]:
        """(parameters, items): where the groups have one value, or none."""
        return np.asarray(self.index[0] == self.index[-1])

    def values(self, x: Floats) -> Floats:
        """(groups, parameters, items, ...) from (size, ...) vectors; 0 where an item lacks the parameter."""
        values: Floats = x[self.index]
        values[:, ~self.present] = 0
        return values

    def sharing(self, shared: NDArray[np.bool_], fixed_moments: int | None = None) -> "Layout":
        """The same items, with other parameters `shared`."""
        equal = tuple(tuple(np.flatnonzero(row).tolist()) for row in shared)
        fixed = self.fixed_moments if fixed_moments is None else fixed_moments
        return shaped(self.form, self.shape, equal, fixed)

    def expansion(self, nested: "Layout") -> Floats:
        """The matrix that turns a nested layout's parameters into this one's."""
        expansion = np.zeros((self.size, nested.size))
        expansion[self.index[:, self.present], nested.index[:, self.present]] = 1
        expansion[self.latent, nested.latent] = 1
        return expansion

    def total(self, informations: list[Floats]) -> Floats:
        """The information about the free parameters, from each group's about its own."""
        total = np.zeros((self.size, self.size))
        for g, information in enumerate(informations):
            _add_free(total, self.cells[g], information)
        return total


Equal = tuple[tuple[int, ...], ...] | None


@lru_cache(maxsize=512)
def layout(form: Form, items: int, equal: Equal = None, fixed_moments: int = 0) -> Layout:
    """That of binary items on one trait."""
    return shaped(form, Shape.binary(form, items), equal, fixed_moments)


@lru_cache(maxsize=512)
def shaped(form: Form, shape: Shape, equal: Equal = None, fixed_moments: int = 0) -> Layout:
    """`equal` lists, for each row, the items in which two groups share it; ``None`` is one group."""
    present = np.array(shape.names) != ""
    items = present.shape[1]
    index = np.full((1 if equal is None else 2, *present.shape), ABSENT)
    index[:, present] = np.arange(present.sum())
    if equal is not None:
        own = present & np.array([~np.isin(np.arange(items), shared) for shared in equal])
        index[1][own] = present.sum() + np.arange(own.sum())
    blocks = latent_of(form, shape, fixed_moments)[: len(index)]
    free = free_in(blocks)
    size = int(index.max()) + 1 + len(free)
    position = {cell: size - len(free) + k for k, cell in enumerate(free)} | {0: size, 1: size + 1}
    slopes = np.full((len(index), 0 if "slope" in shape.rows else items), position[1])
    of_items = np.where(present, index, position[0]).reshape(len(index), -1)
    cells = np.hstack([slopes, of_items, [[position[cell] for cell in block] for block in blocks]])
    return Layout(form, shape, index, cells, size, free, fixed_moments)


def latent_of(form: Form, shape: Shape, fixed_moments: int) -> Latent:
    """Each group's latent block."""
    reference = Free("reference_variance", *VARIANCE_BOUNDS) if form.free_variance else 1
    mean, variance = Free("focal_mean", *MEAN_BOUNDS), Free("focal_variance", *VARIANCE_BOUNDS)
    return shape.latent or (
        (0, reference),
        (0 if fixed_moments else mean, 1 if fixed_moments == 2 else variance),
    )


def free_in(blocks: Latent) -> tuple[Free, ...]:
    """The free latent parameters, each once, in the order of the vector."""
    return tuple(dict.fromkeys(cell for block in blocks for cell in block if isinstance(cell, Free)))


@kernel
def add_at(total: Floats, cells: NDArray[np.intp], values: Floats) -> None:
    for k in range(len(cells)):
        total[cells[k]] += values[k]


@kernel
def _add_free(total: Floats, cells: NDArray[np.intp], values: Floats) -> None:
    """Add a square matrix at `cells`, but for the rows and columns of the constants."""
    for k in range(len(cells)):
        for m in range(len(cells)):
            if max(cells[k], cells[m]) < len(total):
                total[cells[k], cells[m]] += values[k, m]
