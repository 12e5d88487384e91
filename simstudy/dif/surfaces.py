"""Binary items that measure several traits, and the slopes that an item has on its own traits."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.structure import Structure


class NeedsOneTrait(ValueError):
    """Something that is defined for a single trait was asked of a test with several."""

    def __init__(self) -> None:
        super().__init__("this needs the true curves over one trait, but the design has several `traits`")


@dataclass(frozen=True, eq=False)
class SurfaceParameters(ItemParameters):
    """The logit is slope · θ + intercept, where `slope` is (items, traits) and θ is (points, traits)."""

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
        curves: Floats = expit(logits if shift is None else logits + shift)
        if self.guessing.any() or (self.upper != 1).any():
            return self.guessing[:, None] + (self.upper - self.guessing)[:, None] * curves
        return curves


def check_points(theta: Floats, traits: int) -> None:
    if np.shape(theta)[1:] != (traits,):
        raise NeedsOneTrait


def on_traits(structure: Structure, slope: Floats, specific_slope: Floats | None) -> Floats:
    """(items, ..., traits) slopes from the (items, ...) ones on each item's first and its specific trait."""
    loads = np.expand_dims(structure.loads, tuple(range(1, slope.ndim)))
    slopes: Floats = loads * slope[..., None]
    if specific_slope is not None:
        slopes[..., 1:] = loads[..., 1:] * specific_slope[..., None]
    return slopes


def own_slope(slopes: Floats, structure: Structure | None, name: str = "slope") -> Floats:
    """The inverse of `on_traits`, for ``slope`` or ``specific_slope``. NaN for an item without the latter."""
    if structure is None:
        return slopes if name == "slope" else np.full_like(slopes, np.nan)
    chosen = structure.loads & (structure.loads.cumsum(axis=1) == (1 if name == "slope" else 2))
    own = slopes[np.arange(len(chosen)), ..., chosen.argmax(axis=1)]
    own[~chosen.any(axis=1)] = np.nan
    return own
