"""People along one covariate: its distinct values, and the impact groups that each have their own trait."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..covariates.design import GROUP, design_of
from ..irt.shape import Positions

Kind = Literal["continuous", "ordered", "categorical"]

_MOST_ORDERED = 10  # numbers with more distinct values are continuous
_SMALLEST_BASELINE = 30  # fewer people hardly determine the variance that sets the scale


@dataclass(frozen=True, eq=False)
class Ordering:
    """
    Attributes
    ----------
    people
        The positions of those who answered anything, in the order of their values.
    codes
        (people,) positions in `labels`.
    labels
        The distinct values in order: numbers, or the names of levels.
    is_ranked
        Whether the labels are text whose order the data give.
    """

    name: str
    people: Positions
    codes: Positions
    labels: NDArray[Any]
    is_ranked: bool = False

    @cached_property
    def sizes(self) -> Positions:
        return np.bincount(self.codes)

    @property
    def has_ties(self) -> bool:
        return len(self.labels) < len(self.codes)

    @property
    def kind(self) -> Kind:
        if self.is_ranked and len(self.labels) > 2:
            return "ordered"
        if self.labels.dtype.kind == "U" or len(self.labels) == 2:
            return "categorical"
        return "ordered" if len(self.labels) <= _MOST_ORDERED else "continuous"

    @cached_property
    def numbers(self) -> Floats:
        """The labels as numbers, or else NaN."""
        return _numbers(self.labels)

    def summed(self, values: Floats) -> Floats:
        """(labels, ...) sums of (people, ...) values."""
        if not self.has_ties:
            return values
        return np.add.reduceat(values, self.sizes.cumsum() - self.sizes)

    def impact_groups(self, count: int | Literal["auto"]) -> Positions:
        """(labels,) each one's group, counted from 0. People with the same value stay together."""
        if count == 1:
            return np.zeros(len(self.labels), np.intp)
        if self.kind == "categorical" or (self.kind == "ordered" and count == "auto"):
            return np.arange(len(self.labels))
        count = round(len(self.codes) ** (1 / 3) / 2) if count == "auto" else count
        quantiles = self.codes[(len(self.codes) - 1) * np.arange(1, count) // count]
        return np.unique(quantiles).searchsorted(np.arange(len(self.labels)))

    def baseline(self) -> int:
        """The label at which the trait's origin lies: the median; or the first level, unless that is tiny."""
        if self.kind != "categorical":
            return int(self.codes[len(self.codes) // 2])
        return 0 if self.sizes[0] >= _SMALLEST_BASELINE else int(self.sizes.argmax())

    def group_name(self, chosen: NDArray[np.bool_]) -> str:
        """For messages: the impact group of these labels. No two groups get the same name."""
        first, *others = self.labels[chosen].tolist()
        return first if self.name == GROUP and not others else f"{self.name} {'from ' * bool(others)}{first}"


def ordering_of(data: ResponseData, name: str) -> Ordering:
    """Levels are in the data's order for them; or else sorted, by size if all are numbers.

    Raises `Failure` if it cannot be tested.
    """
    design = design_of(data, [name])
    (covariate,), people = design.covariates, design.people
    ranked = (data.covariate_order or {}).get(name, ()) if covariate.levels else ()
    if covariate.levels:
        labels, codes = np.array(covariate.levels), covariate.values.astype(np.intp)
        order = np.arange(len(labels)) if name == GROUP else _numbers(labels).argsort(kind="stable")
        if ranked:
            order = np.argsort([ranked.index(level) for level in covariate.levels])
        labels, codes = labels[order], order.argsort()[codes]
    else:
        labels, codes = np.unique(data.covariates[name][people].astype(float), return_inverse=True)
    order = codes.argsort(kind="stable")
    return Ordering(name, people[order], codes[order], labels, bool(ranked))


def value_count(data: ResponseData, name: str) -> int:
    """How many distinct values a covariate has; in a blueprint, how many it will have."""
    if name == GROUP:
        return len(data.group_names)
    return (data.planned_values or {}).get(name) or len(np.unique(data.covariates[name]))


def is_continuous(data: ResponseData, name: str) -> bool:
    is_number = name != GROUP and data.covariates[name].dtype.kind in "fiu"
    return is_number and value_count(data, name) > _MOST_ORDERED


def _numbers(labels: NDArray[Any]) -> Floats:
    try:
        return labels.astype(float)
    except ValueError:
        return np.full(len(labels), np.nan)
