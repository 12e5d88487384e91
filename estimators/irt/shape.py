"""Which parameters a model's items have, and which of them are fixed.

Item parameters are kept as (rows, items) arrays. The rows are the slopes, a bifactor model's specific slopes,
the intercepts, and the logit of guessing. A likelihood takes that array flattened, and then the traits'
means, variances and correlations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from simstudy.dif.items import Floats
from simstudy.dif.structure import Structure

from .items import ITEM_MODELS, ItemModel

Parameter = Literal["slope", "intercept", "guessing"]
Parameters = Literal["all", "slope", "intercept", "guessing", "slope_and_intercept"]
Positions = NDArray[np.intp]

ABSENT = -1  # the position of a parameter that an item lacks, or that is not estimated
_NO_GUESSING = -100.0  # as a logit


@dataclass(frozen=True, eq=False)
class Shape:
    """Make one with `shape_of`, so that equal shapes are one object and share what follows from them.

    Attributes
    ----------
    models
        Each item's, by name.
    steps
        For each item, how the names of each logit's parameters end: in nothing for a binary item, and
        otherwise in the code of the logit's category.
    structure
        That of these items, if they measure several traits.
    fixed
        The column, the name and the value of each parameter that is given. Rasch slopes are 1 besides.
    """

    models: tuple[str, ...]
    steps: tuple[tuple[str, ...], ...]
    structure: Structure | None
    fixed: tuple[tuple[int, str, float], ...]

    @cached_property
    def item_models(self) -> tuple[ItemModel, ...]:
        """With two categories, the ordered models are the 2PL."""
        own = zip(self.models, self.sizes, strict=True)
        return tuple(
            ITEM_MODELS["2PL" if size == 2 and name in ("Rasch", "partial_credit") else name]
            for name, size in own
        )

    def families(self, columns: Positions) -> Iterator[tuple[ItemModel, Positions]]:
        """Each model among these items, and where among them its items are."""
        own = [self.item_models[column] for column in columns.tolist()]
        for model in dict.fromkeys(own):
            yield model, np.flatnonzero([other is model for other in own])

    @cached_property
    def sizes(self) -> Positions:
        """Each item's number of categories."""
        return np.array([len(own) + 1 for own in self.steps])

    @cached_property
    def traits(self) -> int:
        return len(self.structure.names) if self.structure else 1

    @cached_property
    def pairs(self) -> int:
        """How many correlations the traits have."""
        is_simple = self.structure and self.structure.kind == "simple"
        return self.traits * (self.traits - 1) // 2 if is_simple else 0

    @cached_property
    def is_binary(self) -> bool:
        """Whether all are binary items on one trait, with a slope, an intercept and perhaps guessing."""
        return self.traits == 1 and all(own == ("",) for own in self.steps) and "nominal" not in self.models

    @cached_property
    def is_logistic(self) -> bool:
        """Whether their likelihood is that of the 2PL on one trait."""
        return self.traits == 1 and self.sizes.max() == 2 and set(self.item_models) == {ITEM_MODELS["2PL"]}

    @cached_property
    def slope_traits(self) -> Positions:
        """(axes, items): the trait of each item's slopes, then of its specific ones; 0 where it has none."""
        if self.structure is None:
            return np.zeros((1, len(self.models)), np.intp)
        last = (self.structure.loads * np.arange(self.traits)).max(axis=1)
        return np.array([last] if self.structure.kind == "simple" else [np.zeros_like(last), last])

    @cached_property
    def slope_rows(self) -> Positions:
        """(axes, logits). Only an item with `own_slopes` uses more than the first logit's."""
        own = (size - 1 for model, size in zip(self.item_models, self.sizes, strict=True) if model.own_slopes)
        return np.arange(len(self.slope_traits) * max(own, default=1)).reshape(len(self.slope_traits), -1)

    @cached_property
    def intercept_rows(self) -> Positions:
        return self.slope_rows.size + np.arange(self.sizes.max() - 1)

    @cached_property
    def rows(self) -> tuple[Parameter, ...]:
        """The kind of parameter in each row."""
        counts: dict[Parameter, int] = {
            "slope": self.slope_rows.size,
            "intercept": len(self.intercept_rows),
            "guessing": any(model.guesses for model in self.item_models),
        }
        return tuple(kind for kind, count in counts.items() for _ in range(count))

    @cached_property
    def size(self) -> int:
        """The length of the flattened array of item parameters."""
        return len(self.rows) * len(self.models)

    @cached_property
    def names(self) -> NDArray[np.object_]:
        """(rows, items) what each parameter is called; empty where the item lacks it."""
        names = np.full((len(self.rows), len(self.models)), "", object)
        for j, (model, steps) in enumerate(zip(self.item_models, self.steps, strict=True)):
            axes = ["slope", "specific_slope"][: 1 + self.slope_traits[1:, j].any()]
            for rows, stem in zip(self.slope_rows, axes, strict=False):
                own = [stem + step for step in steps] if model.own_slopes else [stem]
                names[rows[: len(own)], j] = own
            names[self.intercept_rows[: len(steps)], j] = ["intercept" + step for step in steps]
            if model.guesses:
                names[-1, j] = "guessing"
        return names

    @cached_property
    def has(self) -> NDArray[np.bool_]:
        return np.asarray(self.names != "")

    @cached_property
    def known(self) -> Floats:
        """(rows, items) values of what is not estimated, and NaN for the rest."""
        known = np.where(self.has, np.nan, [[_NO_GUESSING * (kind == "guessing")] for kind in self.rows])
        slopes = slice(self.slope_rows.size)
        known[slopes][self.has[slopes] & (np.array(self.models) == "Rasch")] = 1
        for column, name, value in self.fixed:
            own = max(logit(value), _NO_GUESSING) if name == "guessing" else value
            known[self.names[:, column] == name, column] = own
        return known

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        return np.isnan(self.known)

    @cached_property
    def terms(self) -> Positions:
        """(items, logits, 3) flat positions of a logit's slope, specific slope and intercept; or `ABSENT`."""
        flat = np.where(self.has, np.arange(self.size).reshape(self.has.shape), ABSENT)
        logits = max(
            size - 1 + model.guesses for model, size in zip(self.item_models, self.sizes, strict=True)
        )
        terms = np.full((len(self.models), logits, 3), ABSENT)
        for j, model in enumerate(self.item_models):
            for k in range(self.sizes[j] - 1):
                terms[j, k, : len(self.slope_rows)] = flat[self.slope_rows[:, k * model.own_slopes], j]
                terms[j, k, 2] = flat[self.intercept_rows[k], j]
            if model.guesses:
                terms[j, self.sizes[j] - 1, 2] = flat[-1, j]
        return terms

    @cached_property
    def descending(self) -> Positions:
        """(2, n) flat positions of intercepts, of which the first must be above the second."""
        intercepts = self.terms[[model.descends for model in self.item_models], :, 2]
        pairs = np.array([intercepts[:, :-1], intercepts[:, 1:]])
        return np.ascontiguousarray(pairs[:, pairs[1] != ABSENT])

    def summary(self, values: Floats) -> Floats:
        """(2, items) each item's mean slope on its first trait and its mean intercept, from (rows, items)."""
        if self.is_binary:
            return values[:2]
        own = (self.slope_rows[0], self.intercept_rows)
        return np.array([values[rows].mean(axis=0, where=self.has[rows]) for rows in own])

    def set_by(self, kind: Parameter) -> NDArray[np.bool_]:
        """For each trait, whether a fixed slope sets its unit; or a fixed intercept its origin."""
        fixed, found = self.has & ~self.free, np.zeros(self.traits, bool)
        for rows, traits in zip(self.slope_rows, self.slope_traits, strict=True):
            setting = (fixed & (self.known != 0))[rows] if kind == "slope" else fixed[self.intercept_rows]
            found[traits[setting.any(axis=0) & self.has[rows[0]]]] = True
        return found


shape_of = lru_cache(maxsize=256)(Shape)
