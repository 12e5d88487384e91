"""Binary items that measure several traits: their response surfaces, and the nulls between two sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from simstudy.dif.contrast import Contrast
from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.structure import Structure

_POINTS_THAT_MUST_AGREE = 100


class NeedsOneTrait(ValueError):
    """Something that is defined for a single trait was asked of a test with several."""

    def __init__(self) -> None:
        super().__init__("this needs the true curves over one trait, but the design has several `traits`")


@dataclass(frozen=True, eq=False)
class SurfaceParameters(ItemParameters):
    """P(θ) = logistic(slope · θ + intercept), where `slope` is (items, traits) and θ is (points, traits)."""

    @classmethod
    def arranged(cls, structure: Structure, table: Floats) -> "SurfaceParameters":
        """From a model's table, whose fifth row, if any, holds a bifactor model's specific slopes."""
        if structure.kind == "simple" and (table[2].any() or (table[3] != 1).any() or table[4:].any()):
            raise ValueError("with several `traits`, a `function` should return 2PL items")
        slope = structure.loads * table[0][:, None]
        if structure.kind == "bifactor":
            slope[:, 1:] = structure.loads[:, 1:] * table[4][:, None]
        return cls(slope, table[1], table[2], table[3])

    def table(self) -> Floats:
        raise NeedsOneTrait

    def select(self, items: ArrayLike) -> "SurfaceParameters":
        rows = np.asarray(items, dtype=int)
        return SurfaceParameters(
            self.slope[rows], self.intercept[rows], self.guessing[rows], self.upper[rows]
        )

    def rescaled(self, origin: float | Floats, unit: float | Floats) -> "SurfaceParameters":
        """The same surfaces as functions of (θ − origin) / unit, trait by trait."""
        return replace(self, slope=self.slope * unit, intercept=self.intercept + (self.slope * origin).sum(1))

    def probability(self, theta: Floats, shift: Floats | None = None) -> Floats:
        check_points(theta, self.slope.shape[1])
        logits = self.slope @ theta.T + self.intercept[:, None]
        return np.asarray(expit(logits if shift is None else logits + shift))

    def along(self, direction: NDArray[np.bool_]) -> ItemParameters:
        """Each item's curve over the trait that `direction` marks for it, with the other traits at 0."""
        return ItemParameters.of((self.slope * direction).sum(axis=1), self.intercept)


def check_points(theta: Floats, traits: int) -> None:
    if np.shape(theta)[1:] != (traits,):
        raise NeedsOneTrait


class SurfaceContrast(Contrast):
    """A difficulty is measured along an item's first trait, and `offset` along each trait in turn."""

    reference: SurfaceParameters
    focal: SurfaceParameters

    def __init__(self, reference: SurfaceParameters, focal: SurfaceParameters, structure: Structure) -> None:
        super().__init__(reference, focal)
        self._loads = structure.loads

    def _compared(self) -> NDArray[np.bool_]:
        slopes = np.abs(self.reference.slope - self.focal.slope).max(axis=1)
        return np.array([slopes, np.abs(self.reference.intercept - self.focal.intercept)]) > self.rounding

    def difference(self, theta: Floats) -> Floats:
        check_points(theta, self._loads.shape[1])
        return super().difference(theta)

    @property
    def _where_curves_must_agree(self) -> Floats:
        """Scattered, since surfaces that differ can still agree on a line."""
        return np.random.default_rng(0).uniform(-4, 4, (_POINTS_THAT_MUST_AGREE, self._loads.shape[1]))

    def _along(self, direction: NDArray[np.bool_], items: ArrayLike) -> Contrast:
        return Contrast(
            self.reference.along(direction).select(items), self.focal.along(direction).select(items)
        )

    @cached_property
    def _test_is_balanced(self) -> bool:
        axes = np.eye(self._loads.shape[1], dtype=bool)
        return all(
            self._along(axis, np.flatnonzero(own))._test_is_balanced
            for axis, own in zip(axes, self._loads.T, strict=True)
        )

    def _violates(self, null: str) -> NDArray[np.bool_]:
        if null == "equal_difficulties":
            first = self._loads.cumsum(axis=1) == 1
            return self._along(first, np.arange(len(first)))._violates(null)
        return super()._violates(null)
