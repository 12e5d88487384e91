"""Items of any mix of models, on any number of traits. The other classes of parameters are special cases."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.dif.categories import CategoryParameters, at_least_from, probability_from
from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.structure import Structure
from simstudy.dif.surfaces import SurfaceParameters, check_points, own_slope

_NUMBERED = re.compile(r"(slope|specific_slope|intercept)([1-9]\d*)")
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class MixedParameters:
    """Each category after the first has a logit, slope · θ + intercept, as in `CategoryParameters`.

    Attributes
    ----------
    models
        (items,) ``binary``, ``graded``, ``partial_credit`` or ``nominal``.
    slope
        (items, logits), or (items, logits, traits) with several traits. θ is then (points, traits).
    intercept, attraction
        (items, logits). A logit that an item lacks has the intercept NaN.
    guessing, upper
        (items,) asymptotes of the binary items; 0 and 1 for the others.
    """

    models: NDArray[np.str_]
    slope: Floats
    intercept: Floats
    attraction: Floats
    guessing: Floats
    upper: Floats

    @classmethod
    def of(cls, items: "Parameters") -> "MixedParameters":
        """The same items, but for any higher powers of θ. An ordered item with two categories is binary."""
        if isinstance(items, MixedParameters):
            return items
        count = len(items.slope)
        if isinstance(items, ItemParameters):
            logits = items.slope[:, None], items.intercept[:, None], np.zeros((count, 1))
            return cls(np.full(count, "binary"), *logits, items.guessing, items.upper)
        is_binary = (np.isfinite(items.intercept).sum(axis=1) == 1) & (items.model != "nominal")
        models = np.where(is_binary, "binary", items.model)
        return cls(models, items.slope, items.intercept, items.attraction, np.zeros(count), np.ones(count))

    def narrowed(self) -> "Parameters":
        """As `ItemParameters`, if all items are binary."""
        if (self.models != "binary").any():
            return self
        kind = SurfaceParameters if self.slope.ndim == 3 else ItemParameters
        return kind(self.slope[:, 0], self.intercept[:, 0], self.guessing, self.upper)

    def select(self, items: ArrayLike) -> "MixedParameters":
        rows = np.asarray(items, dtype=int)
        logits = self.slope[rows], self.intercept[rows], self.attraction[rows]
        return MixedParameters(self.models[rows], *logits, self.guessing[rows], self.upper[rows])

    def rescaled(self, origin: float | Floats, unit: float | Floats) -> "MixedParameters":
        """The same curves as functions of (θ − origin) / unit, trait by trait."""
        return replace(self, slope=self.slope * unit, intercept=self.intercept + np.dot(self.slope, origin))

    def probability(self, theta: Floats) -> Floats:
        """(items, categories, points) probabilities."""
        return -np.diff(self.at_least(theta), axis=1, prepend=1, append=0)

    def at_least(self, theta: Floats, shift: Floats | None = None) -> Floats:
        """(items, logits, points) probabilities of each category or above. `shift` is added to logits."""
        if self.slope.ndim == 3:
            check_points(theta, self.slope.shape[2])
        logits = self.slope @ theta.T if self.slope.ndim == 3 else self.slope[..., None] * theta
        logits += self.intercept[..., None] if shift is None else self.intercept[..., None] + shift
        found = np.zeros_like(logits)
        for model, count, rows in self._alike:
            own = at_least_from(model, logits[rows, :count], self.attraction[rows, :count])
            if model == "binary":
                own = self.guessing[rows, None, None] + (self.upper - self.guessing)[rows, None, None] * own
            found[rows, :count] = own
        return found

    def expected_score(self, theta: Floats) -> Floats:
        """(items, points) mean categories; for a nominal item, the probability of the key."""
        at_least = self.at_least(theta)
        return np.where((self.models == "nominal")[:, None], 1 - at_least[:, 0], at_least.sum(axis=1))

    @cached_property
    def _has(self) -> NDArray[np.bool_]:
        """(items, logits)."""
        return np.asarray(np.isfinite(self.intercept))

    @cached_property
    def _binary_and_nominal(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        return self.models == "binary", self.models == "nominal"

    @cached_property
    def _alike(self) -> list[tuple[str, int, list[int]]]:
        """Each model and number of logits, with the items that have them."""
        kinds: dict[tuple[str, int], list[int]] = {}
        for j, kind in enumerate(zip(self.models.tolist(), self._has.sum(axis=1).tolist(), strict=True)):
            kinds.setdefault(kind, []).append(j)
        return [(*kind, rows) for kind, rows in kinds.items()]

    @property
    def centred_attraction(self) -> Floats:
        """(items, logits). What all of an item's distractors gain changes nothing."""
        mean = self.attraction.mean(axis=1, where=self._has, keepdims=True)
        return np.where(self._has, self.attraction - mean, 0.0)

    @cached_property
    def as_bock(self) -> "MixedParameters":
        """Without attraction: it joins the intercepts if the slopes are equal, and else the item is NaN."""
        if not self.attraction.any():
            return self
        slope, intercept = self.slope.copy(), self.intercept.copy()
        for j in np.flatnonzero((np.abs(self.centred_attraction) > _ROUNDING).any(axis=1)):
            has = self._has[j]
            if np.ptp(slope[j, has], axis=0).max() > _ROUNDING:
                slope[j], intercept[j] = np.nan, np.nan
            else:
                logits, attraction = intercept[None, j, has, None], self.attraction[None, j, has]
                at_zero = probability_from("nominal", logits, attraction).ravel()
                intercept[j, has] = np.log(at_zero[0] / at_zero[1:])
        return replace(self, slope=slope, intercept=intercept, attraction=np.zeros_like(intercept))

    def named(self, name: str, structure: Structure | None) -> Floats:
        """(items,) values of a parameter as fitted models name it, and NaN for the items without it."""
        is_binary, is_nominal = self._binary_and_nominal
        if name in ("guessing", "upper"):
            return np.where(is_binary, getattr(self, name), np.nan)
        numbered = _NUMBERED.fullmatch(name)
        kind, k = (numbered[1], int(numbered[2]) - 1) if numbered else (name, 0)
        if kind not in ("slope", "specific_slope", "intercept") or k >= self.intercept.shape[1]:
            return np.full(len(self.models), np.nan)
        if kind == "intercept":
            return np.where(~is_binary if numbered else is_binary, self.as_bock.intercept[:, k], np.nan)
        has = is_nominal & self._has[:, k] if numbered else ~is_nominal
        slope = own_slope(self.as_bock.slope[:, k], structure if self.slope.ndim == 3 else None, kind)
        return np.where(has, slope, np.nan)


Parameters = ItemParameters | CategoryParameters | MixedParameters
