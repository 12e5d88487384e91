"""Which of an item's parameters are fixed, common or by group, and which differences are tested."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simstudy.contract import Number, options
from simstudy.dif.items import Floats

from .newton import FIXED, Integers

LOCATION, SLOPE, GUESSING, UPPER = range(4)
POSITIONS = {
    "intercept": LOCATION,
    "difficulty": LOCATION,
    "slope": SLOPE,
    "guessing": GUESSING,
    "upper": UPPER,
}

Parameter = Literal["intercept", "difficulty", "slope", "guessing", "upper"]
Free = Literal["common", "by_group"]
Role = Free | Number
AsymptoteRole = Free | Annotated[Number, Field(ge=0, le=1)]
ModelName = Literal[
    "Rasch", "1PL", "2PL", "3PLcg", "3PLc", "3PL", "3PLdg", "3PLd",
    "4PLcgdg", "4PLcdg", "4PLc", "4PLcgd", "4PLd", "4PL",
]  # fmt: skip
Effect = Annotated[
    Literal["all", "both", "uniform", "nonuniform"] | Annotated[frozenset[Parameter], Field(min_length=1)],
    BeforeValidator(lambda value: [value] if isinstance(value, str) and value in POSITIONS else value),
]

# The slope, guessing and upper asymptote of the thesis's Table 1.1. The location is always by group.
_NAMED: dict[str, tuple[Role, Role, Role]] = {
    "Rasch": (1.0, 0.0, 1.0),
    "1PL": ("common", 0.0, 1.0),
    "2PL": ("by_group", 0.0, 1.0),
    "3PLcg": ("by_group", "common", 1.0),
    "3PLdg": ("by_group", 0.0, "common"),
    "3PLd": ("by_group", 0.0, "by_group"),
    "4PLcgdg": ("by_group", "common", "common"),
    "4PL": ("by_group", "by_group", "by_group"),
    **dict.fromkeys(("3PLc", "3PL"), ("by_group", "by_group", 1.0)),
    **dict.fromkeys(("4PLcdg", "4PLc"), ("by_group", "by_group", "common")),
    **dict.fromkeys(("4PLcgd", "4PLd"), ("by_group", "common", "by_group")),
}
_TESTED = {"both": {LOCATION, SLOPE}, "uniform": {LOCATION}, "nonuniform": {SLOPE}}
_NULLS = {
    "intercept": "equal_intercepts",
    "difficulty": "equal_difficulties",
    "slope": "equal_slopes",
    "guessing": "equal_guessing",
    "upper": "equal_upper",
}


@options
class ItemModel:
    """One item's model, where it differs from the method's.

    Parameters
    ----------
    model
        A named model. It replaces the method's, along with the method's settings of single parameters.
    intercept, difficulty, slope, guessing, upper, effect
        As the method's options of these names.
    """

    model: ModelName | None = None
    intercept: Role | None = None
    difficulty: Role | None = None
    slope: Role | None = None
    guessing: AsymptoteRole | None = None
    upper: AsymptoteRole | None = None
    effect: Effect | None = None

    def over(self, general: "ItemModel") -> "ItemModel":
        inherited = {"effect": general.effect} if self.model else general.given
        if self.intercept is not None or self.difficulty is not None:
            inherited |= {"intercept": None, "difficulty": None}
        return ItemModel(**inherited | self.given)

    @property
    def given(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}


@dataclass(frozen=True)
class Hypothesis:
    """
    Attributes
    ----------
    roles, tested
        What each of the four parameters is in the larger model, and the positions of the tested ones.
    null
        The name by which the truth judges the test.
    """

    roles: tuple[Role, ...]
    tested: frozenset[int]
    by_difficulty: bool
    null: str

    @property
    def null_roles(self) -> tuple[Role, ...]:
        return tuple("common" if k in self.tested else role for k, role in enumerate(self.roles))


@lru_cache(maxsize=512)
def hypothesis(item: ItemModel) -> Hypothesis:
    """Raises `ValueError` if the settings contradict each other."""
    listed = item.effect if isinstance(item.effect, frozenset) else frozenset()
    named = {*item.given, *listed}
    if {"intercept", "difficulty"} <= named:
        raise ValueError("a model has an intercept or a difficulty, so name only one of them")
    roles: list[Role] = ["by_group", *_NAMED[str(item.model)]]
    for name in POSITIONS.keys() & item.given:
        roles[POSITIONS[name]] = item.given[name]
    if item.effect == "uniform" and roles[SLOPE] == "by_group":
        roles[SLOPE] = "common"
    _check_fixed(roles, "difficulty" in named)
    differing = {k for k, role in enumerate(roles) if role == "by_group"}
    tested = {POSITIONS[name] for name in listed} or _TESTED.get(str(item.effect), differing)
    names = parameter_names("difficulty" in named)
    for name in (names[k] for k in sorted(tested - differing)):
        raise ValueError(f"effect: tests a difference in `{name}`, which needs `{name}: by_group`")
    whole = item.effect in ("all", "both", "uniform") and tested == differing
    null = "equal_parameters" if whole else "+".join(_NULLS[names[k]] for k in sorted(tested))
    return Hypothesis(tuple(roles), frozenset(tested), "difficulty" in named, null)


def parameter_names(by_difficulty: bool) -> tuple[str, ...]:
    return "difficulty" if by_difficulty else "intercept", "slope", "guessing", "upper"


def _check_fixed(roles: Sequence[Role], by_difficulty: bool) -> None:
    guessing, upper = roles[GUESSING], roles[UPPER]
    if (0 if isinstance(guessing, str) else guessing) >= (1 if isinstance(upper, str) else upper):
        raise ValueError("`guessing` should be below `upper`")
    if by_difficulty and roles[SLOPE] == 0:
        raise ValueError("a curve whose `slope` is 0 has no difficulty")


@dataclass(frozen=True, eq=False)
class Models:
    """One model for each item, in the form that the kernels take.

    Attributes
    ----------
    source
        (items, 8) position of the free parameter that each value equals, or `FIXED`.
    fixed
        (items, 8) values, of which only the fixed ones count.
    by_difficulty
        (items,) whether the location is a difficulty.
    """

    source: Integers
    fixed: Floats
    by_difficulty: NDArray[np.bool_]

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis], null: bool = False) -> "Models":
        source, fixed = np.full((len(hypotheses), 8), FIXED), np.zeros((len(hypotheses), 8))
        for j, item in enumerate(hypotheses):
            for k, role in enumerate(item.null_roles if null else item.roles):
                if isinstance(role, str):
                    source[j, k::4] = k, k + 4 * (role == "by_group")
                else:
                    fixed[j, k::4] = role
        return cls(source, fixed, np.array([item.by_difficulty for item in hypotheses]))

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """(items, 8) whether a value is a parameter in its own right."""
        return np.asarray(self.source == np.arange(8))

    @cached_property
    def size(self) -> Integers:
        """(items,) number of free parameters."""
        return np.asarray(self.free.sum(axis=1))

    @cached_property
    def copies(self) -> Floats:
        """(items, 8, 8) Jacobian of the values with respect to the free parameters."""
        return np.asarray(self.source[:, :, None] == np.arange(8), float)

    def converted(self, values: Floats, by_difficulty: bool) -> tuple[Floats, Floats]:
        """`values` in one parametrisation (section 1.1.2), and their (items, 8, 8) Jacobian."""
        result, jacobian = values.copy(), np.repeat(np.eye(8)[None], len(values), axis=0)
        items = self.by_difficulty != by_difficulty
        for k in (LOCATION, LOCATION + 4) if items.any() else ():
            location, slope = values[items, k], values[items, k + SLOPE]
            factor, by_slope = (-1 / slope, location / slope**2) if by_difficulty else (-slope, -location)
            result[items, k] = factor * location
            jacobian[items, k, k], jacobian[items, k, k + SLOPE] = factor, by_slope
        return result, jacobian

    def select(self, items: NDArray[Any]) -> "Models":
        return Models(self.source[items], self.fixed[items], self.by_difficulty[items])
