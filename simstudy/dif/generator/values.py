"""How a study states item parameters: as numbers, lists or distributions."""

from collections.abc import Collection
from dataclasses import fields

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.contract import Number, Positive, added, options
from simstudy.dif.items import Floats

Values = Number | tuple[Number, ...]
CategoryValues = tuple[Number, ...] | tuple[tuple[Number, ...], ...]

BY_CATEGORY = (
    "thresholds",
    "distractor_slopes",
    "specific_distractor_slopes",
    "distractor_intercepts",
    "distractors",
)


def listed_items(name: str, values: object) -> int | None:
    """For how many items a parameter's values are listed; ``None`` if they serve any number."""
    if not isinstance(values, tuple):
        return None
    is_one_row = name in BY_CATEGORY and not (values and isinstance(values[0], tuple))
    return None if is_one_row else len(values)


def for_items(name: str, values: Values | CategoryValues, count: int) -> Floats:
    """(items,) values, or (items, categories − 1), cut or repeated to `count` items."""
    if not isinstance(values, tuple):
        return np.full(count, values)
    rows = [row for row in values if isinstance(row, tuple)]
    width = max(map(len, rows), default=0)  # items may have unequal numbers of categories
    array = np.array([(*row, *[np.nan] * (width - len(row))) for row in rows] or values)
    return np.resize(array, (count, array.shape[-1]) if name in BY_CATEGORY else count)


def check_alternatives(given: Collection[str]) -> None:
    for one, other in (
        ("intercept", "difficulty"),
        ("slope", "distractor_slopes"),
        ("specific_slope", "specific_distractor_slopes"),
    ):
        if one in given and other in given:
            raise ValueError(f"give `{one}` or `{other}`, not both")


@options
class Draw:
    """A distribution of an item parameter.

    Parameters
    ----------
    mean, sd
        Normal.
    meanlog, sdlog
        Lognormal.
    min, max
        Uniform; or, beside `mean` and `sd`, the limits at which the normal is truncated.
    """

    mean: Number | None = None
    sd: Positive | None = None
    meanlog: Number | None = None
    sdlog: Positive | None = None
    min: Number | None = None
    max: Number | None = None

    def __post_init__(self) -> None:
        given = {f.name for f in fields(self) if getattr(self, f.name) is not None}
        if given not in ({"mean", "sd"}, {"meanlog", "sdlog"}, {"min", "max"}, {"mean", "sd", "min", "max"}):
            raise ValueError("give `mean` and `sd`, `meanlog` and `sdlog`, or `min` and `max`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`")
        if len(given) == 4 and np.diff(self._kept_quantiles())[0] < 1e-6:
            raise ValueError("`min` and `max` leave next to nothing of this normal distribution")

    def _kept_quantiles(self) -> Floats:
        return np.asarray(ndtr((np.array([self.min, self.max]) - self.mean) / self.sd))

    def __call__(self, rng: np.random.Generator, size: int | tuple[int, int]) -> Floats:
        if self.mean is not None and self.sd and self.min is not None:
            low, high = self._kept_quantiles()
            z: Floats = ndtri(rng.uniform(low, high, size))
            return (self.mean + self.sd * z).clip(self.min, self.max)
        if self.mean is not None and self.sd:
            return rng.normal(self.mean, self.sd, size)
        if self.meanlog is not None and self.sdlog:
            return rng.lognormal(self.meanlog, self.sdlog, size)
        return rng.uniform(self.min or 0.0, self.max or 0.0, size)


@options
class ItemValues:
    """Values for the parameters of some items: one for all, or a list with one for each.

    Parameters
    ----------
    slope
        Discrimination, before the bank's `scaling`.
    intercept, difficulty
        Location, by one of the two: intercept = −scaling · slope · difficulty.
    guessing, upper
        The lower and upper asymptotes.
    quadratic, cubic, quartic, quintic
        Bend the curve: the logit is slope · (θ − difficulty − quadratic · θ² − ... − quintic · θ⁵).
    thresholds
        A difficulty for each category after the first, added to any location that is given beside it.
        One list for all items, or one for each.
    distractor_slopes
        For nominal items, in place of `slope`: that of the key against each distractor.
    specific_slope
        In a bifactor model, the slope on the item's specific trait. `slope` is that on the general one.
    specific_distractor_slopes
        For nominal items, in place of `specific_slope`: that of the key against each distractor.
    """

    slope: Values | None = None
    distractor_slopes: CategoryValues | None = None
    intercept: Values | None = None
    difficulty: Values | None = None
    guessing: Values | None = None
    upper: Values | None = None
    quadratic: Values | None = None
    cubic: Values | None = None
    quartic: Values | None = None
    quintic: Values | None = None
    thresholds: CategoryValues | None = None
    specific_slope: Values | None = None
    specific_distractor_slopes: CategoryValues | None = added(None)

    def __post_init__(self) -> None:
        check_alternatives(self.given())

    def given(self) -> dict[str, Values | CategoryValues]:
        return {name: value for name in PARAMETERS if (value := getattr(self, name)) is not None}

    def for_items(self, count: int) -> dict[str, Floats]:
        return {name: for_items(name, values, count) for name, values in self.given().items()}


PARAMETERS = tuple(f.name for f in fields(ItemValues))
