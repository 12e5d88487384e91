"""Separate calibrations' estimates, as slopes and difficulties, before and after they are linked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.sampling import Reference, SamplingDesign
from .covariance import Information
from .fit import Fit
from .form import Form
from .item_table import ItemTable, cells_of, width
from .linking import LEAST_SLOPE, Link, Linking, Unknown
from .shape import Positions, Shape

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Estimates:
    """One group's items, as in an `ItemTable`, but with logits slope · (θ − difficulty).

    A nominal item keeps its intercepts, since its slopes may well be 0.

    Attributes
    ----------
    values
        (items, columns): in a binary test slope, difficulty and guessing. NaN for an item without estimates.
    covariance
        (items, columns, columns) within each item; 0 for what was not estimated.
    cluster_errors
        (items, columns, clusters) as a `Fit` has them, if there are clusters. Those that hold people of
        several groups make the groups' estimates correlate.
    of_items
        Each item's degrees of freedom, under a sampling design.
    """

    shape: Shape
    items: Positions
    values: Floats
    covariance: Floats
    gains: Floats
    sampling_design: SamplingDesign | None = None
    cluster_errors: Floats | None = None
    of_items: Reference | None = None

    @classmethod
    def of(cls, fits: Sequence[Fit], kind: Information, shape: Shape, gains: Floats) -> "Estimates":
        """By the delta method, from one group's fit of each trait; NaN for items left out or flat."""
        count, size = len(shape.models), width(shape)
        values, covariance = np.full((count, size), np.nan), np.full((count, size, size), np.nan)
        errors = None
        for fit in fits:
            (own, index, factors), items = cells_of(fit, 0, shape), list(fit.items)
            rows, columns = np.nonzero(_is_difficulty(shape)[items])
            slope = np.where(np.abs(own[rows, 0]) < LEAST_SLOPE, np.nan, own[rows, 0])
            own[rows, 0], own[rows, columns] = slope, -own[rows, columns] / slope
            jacobian = np.tile(np.eye(size), (len(items), 1, 1))
            jacobian[rows, columns, 0] = -own[rows, columns] / slope
            jacobian[rows, columns, columns] = -1 / slope
            jacobian *= factors[:, None]
            blocks = fit.covariance(kind)[index[:, :, None], index[:, None, :]]
            values[items], covariance[items] = own, jacobian @ blocks @ jacobian.mT
            if (by_cluster := fit.cluster_errors(kind)) is not None:
                errors = np.zeros((count, size, by_cluster.shape[1])) if errors is None else errors
                errors[items] = jacobian @ by_cluster[index]
        return cls(
            shape,
            np.arange(count),
            values,
            covariance,
            gains,
            fits[0].sampling_design,
            errors,
            fits[0].model.reference,
        )

    def select(self, rows: Sequence[int] | Positions) -> "Estimates":
        rows = np.asarray(rows, int)
        own = self.items[rows], self.values[rows], self.covariance[rows], self.gains[rows]
        errors = None if self.cluster_errors is None else self.cluster_errors[rows]
        of_items = self.of_items[rows] if self.of_items else None
        return Estimates(self.shape, *own, self.sampling_design, errors, of_items)

    @cached_property
    def exist(self) -> Mask:
        return ~np.isnan(self.values[:, 0])

    @cached_property
    def is_difficulty(self) -> Mask:
        """(items, columns)"""
        return np.asarray(_is_difficulty(self.shape)[self.items])

    @cached_property
    def is_free(self) -> Mask:
        """(items, columns): what the item has, and the model does not fix."""
        return np.asarray(_as_columns(self.shape, self.shape.free)[self.items])

    @cached_property
    def table(self) -> ItemTable:
        values = np.where(self.is_difficulty, -self.values[:, :1] * self.values, self.values)
        return ItemTable(self.shape, self.items, values, self.gains)

    def moved(self, scale: Floats, shift: Floats) -> "Estimates":
        """On the scale θ* = scale·θ + shift, with (items,) constants that are taken as known."""
        factors = np.where(self.is_difficulty, scale[:, None], 1.0)
        factors[:, 0] = 1 / scale
        values = self.values * factors + shift[:, None] * self.is_difficulty
        covariance = self.covariance * factors[:, :, None] * factors[:, None, :]
        errors = None if self.cluster_errors is None else self.cluster_errors * factors[:, :, None]
        if len(rows := np.flatnonzero(~self.is_difficulty.any(axis=1))):
            nominal, line = self.table.select(rows), (scale[rows], shift[rows])
            values[rows], moving = nominal.moved(*line).values, nominal.moving(*line)
            covariance[rows] = moving @ self.covariance[rows] @ moving.mT
            if errors is not None and self.cluster_errors is not None:
                errors[rows] = moving @ self.cluster_errors[rows]
        return replace(self, values=values, covariance=covariance, cluster_errors=errors)

    def covariance_with_intercepts(self) -> Floats:
        """(items, columns, columns) that of the values in the `table`."""
        return np.asarray(self.to_intercepts @ self.covariance @ self.to_intercepts.mT)

    @cached_property
    def to_intercepts(self) -> Floats:
        """(items, columns, columns) the derivatives of the values in the `table` by its own."""
        jacobian = np.tile(np.eye(self.values.shape[1]), (len(self.values), 1, 1))
        rows, columns = np.nonzero(self.is_difficulty)
        jacobian[rows, columns, 0] = -self.values[rows, columns]
        jacobian[rows, columns, columns] = -self.values[rows, 0]
        return jacobian


def _as_columns(shape: Shape, rows: Mask) -> Mask:
    """(items, columns) from a shape's (rows, items)."""
    columns = np.zeros((len(shape.models), width(shape)), bool)
    columns[:, : len(rows)] = rows.T
    return columns


@lru_cache(maxsize=256)
def _is_difficulty(shape: Shape) -> Mask:
    found = np.zeros(shape.has.shape, bool)
    found[shape.intercept_rows] = [not model.own_slopes for model in shape.item_models]
    return _as_columns(shape, found & shape.has)


class Pair(NamedTuple):
    """A further `group`, and the `base` to which it is linked on one trait."""

    group: int
    trait: int
    base: int = 0

    @property
    def groups(self) -> tuple[int, int]:
        return self.base, self.group


@dataclass(frozen=True, eq=False)
class Calibrations:
    """Each group's estimates of all the test's items, before linking, and why some items have none.

    An item that is not among the `failures` has estimates in every group that was given it, and at least two.
    The traits of the form's structure are calibrated apart too: `fits` has each group's fit of each trait.
    """

    form: Form
    estimates: tuple[Estimates, ...]
    failures: dict[int, str]
    fits: tuple[tuple[Fit, ...], ...] = ()

    @property
    def reference(self) -> Estimates:
        return self.estimates[0]

    @property
    def focal(self) -> Estimates:
        """The first further group's."""
        return self.estimates[1]

    @cached_property
    def traits(self) -> Positions:
        """(items,) the trait of each."""
        structure = self.form.structure
        return (
            structure.loads.argmax(axis=1) if structure else np.zeros(len(self.estimates[0].items), np.intp)
        )

    @cached_property
    def scores(self) -> list[Floats]:
        """Each group's (traits, people) EAP scores, on its own scale."""
        return [np.array([fit.scores(0)[0] for fit in fits]) for fits in self.fits]

    def unknown(self, pair: Pair) -> Unknown:
        """Fixed parameters give two groups the same origin or unit, if both have such items."""
        shapes = [self.fits[group][pair.trait].model.shape for group in pair.groups if self.fits]
        return Unknown(
            shift=not (shapes and all(shape.set_by("intercept")[0] for shape in shapes)),
            scale=not (shapes and all(shape.set_by("slope")[0] for shape in shapes)),
        )

    def common(self, pair: Pair, items: Sequence[int]) -> list[int]:
        """Those of these items on the pair's trait that have estimates in both its groups."""
        base, own = (self.estimates[group].exist for group in pair.groups)
        both = (base & own & (self.traits == pair.trait)).tolist()
        return [j for j in items if both[j] and j not in self.failures]

    def tables(self, pair: Pair, items: Sequence[int]) -> tuple[ItemTable, ItemTable]:
        """These items in the pair's base, and in its group."""
        base, own = (self.estimates[group].table.select(items) for group in pair.groups)
        return base, own

    def pairs(self, trait: int, items: Sequence[int], enough: int) -> list[Pair]:
        """Each further group with the one that it is linked to, in an order in which that can be done.

        A group is linked to the reference group if they share `enough` of these items. Otherwise it is linked
        to the group with which it shares most, among those that are linked already.
        """

        def merit(pair: Pair) -> tuple[bool, int]:
            shared = len(self.common(pair, items))
            return (not pair.base, shared) if shared >= enough else (False, -pair.base)

        waiting, found = set(range(1, len(self.estimates))), list[Pair]()
        while waiting:
            bases = [0, *(pair.group for pair in found)]
            found.append(max((Pair(g, trait, base) for g in sorted(waiting) for base in bases), key=merit))
            waiting.remove(found[-1].group)
        return found


class GroupLink(NamedTuple):
    """How one further group is put on the reference group's scale of one trait.

    `step` leads to the scale of the pair's base, and `line` all the way. `points` are where a curve method
    matched the `anchors`, on the base's scale.
    """

    pair: Pair
    step: Link
    line: Link
    unknown: Unknown
    anchors: list[int]
    points: Floats


@dataclass(frozen=True, eq=False)
class Linked:
    """All groups' calibrations on the reference group's scale, and how they were put there."""

    calibrations: Calibrations
    linking: Linking
    links: tuple[GroupLink, ...]

    @cached_property
    def estimates(self) -> tuple[Estimates, ...]:
        (reference, *further), traits = self.calibrations.estimates, self.calibrations.traits
        return reference, *(own.moved(*self._lines(g)[:, traits]) for g, own in enumerate(further, 1))

    def _lines(self, group: int) -> Floats:
        """(2, traits) scales and shifts."""
        return np.transpose([link.line for link in self.links if link.pair.group == group])

    @cached_property
    def usable(self) -> list[int]:
        """Positions of the items that have estimates to compare."""
        return [j for j in range(len(self.estimates[0].values)) if j not in self.calibrations.failures]

    def scores(self, group: int) -> Floats:
        """(traits, people) EAP scores, each from that trait's items alone."""
        own = self.calibrations.scores[group]
        if not group:
            return own
        scale, shift = self._lines(group)[:, :, None]
        return np.asarray(scale * own + shift)
