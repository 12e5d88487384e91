"""People's covariates as the columns of a regression, and the effects that the answers can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats
from simstudy.dif.targets import as_list

from ..irt.constant import answering, in_one_cluster_of
from ..irt.scales import tally
from ..irt.shape import Positions

GROUP = "group"

MOST_LEVELS = 50

CovariatesOption = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)] | None


@dataclass(frozen=True, eq=False)
class Covariate:
    """
    Attributes
    ----------
    values
        (people,) positions in `levels`; for a continuous covariate, (value − `centre`) / `unit`.
    levels
        A categorical covariate's labels, the baseline first. Empty for a continuous one.
    """

    name: str
    values: NDArray[Any]
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    unit: float = 1.0

    @property
    def terms(self) -> list[str]:
        """The names of its columns: one for each level but the baseline."""
        return [f"{self.name}={level}" for level in self.levels[1:]] or [self.name]

    def where(self, level: int) -> str:
        """The people of one level, in words."""
        return f"{'in the group' if self.name == GROUP else f'where {self.name} is'} '{self.levels[level]}'"

    def basis(self) -> Floats:
        """(people, 1 + terms) indicators of the levels, or 1 and the value. Its columns follow the first."""
        if self.levels:
            return np.asarray(np.eye(len(self.levels))[self.values])
        return np.column_stack([np.ones(len(self.values)), self.values])


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates of the `people` who answered anything, and their (items, people) `answers`."""

    people: Positions
    answers: NDArray[np.int8]
    item_names: tuple[str, ...]
    nominal: NDArray[np.bool_]
    covariates: tuple[Covariate, ...]
    cluster: Positions | None = None

    @cached_property
    def terms(self) -> tuple[str, ...]:
        return tuple(term for covariate in self.covariates for term in covariate.terms)

    @cached_property
    def owner(self) -> NDArray[np.intp]:
        """For each term, the position of its covariate."""
        return np.array([c for c, covariate in enumerate(self.covariates) for _ in covariate.terms])

    @cached_property
    def columns(self) -> Floats:
        """(people, 1 + terms) a constant, and then the terms."""
        return np.hstack([np.ones((len(self.people), 1)), *(own.basis()[:, 1:] for own in self.covariates)])

    def _used(self, people: NDArray[np.bool_] | slice) -> NDArray[np.bool_]:
        """(items, codes): the answers that any of these people gave."""
        return tally(np.ascontiguousarray(self.answers[:, people]), int(self.answers.max()) + 1) > 0

    @cached_property
    def _by_level(self) -> dict[int, NDArray[np.bool_]]:
        """For each categorical covariate, `_used` in each of its levels."""
        levelled = ((c, own) for c, own in enumerate(self.covariates) if own.levels)
        return {
            c: np.array([self._used(own.values == k) for k in range(len(own.levels))]) for c, own in levelled
        }

    @cached_property
    def constant(self) -> dict[int, str]:
        """The items that everybody answered alike, and that reason in words."""
        varies = self._used(slice(None)).sum(axis=1) > 1
        return {j: f"{self.item_names[j]} is constant" for j in np.flatnonzero(~varies).tolist()}

    @cached_property
    def given(self) -> NDArray[np.bool_]:
        """(terms, items): whether a term's level was given the item, and an earlier level too."""
        given = np.ones((len(self.terms), len(self.item_names)), bool)
        for c, used in self._by_level.items():
            answered = used.any(axis=2)
            given[self.owner == c] = (answered & (answered.cumsum(axis=0) > 1))[1:]
        return given

    @cached_property
    def without_baseline(self) -> dict[tuple[int, int], str]:
        """The pairs of an item and a covariate whose first level was not given it, each with a note."""
        notes = {}
        for c, used in self._by_level.items():
            covariate, answered = self.covariates[c], used.sum(axis=2) > 0
            for j in np.flatnonzero(~answered[0] & (answered.sum(axis=0) > 1)).tolist():
                notes[j, c] = (
                    f"{self.item_names[j]} has no answers {covariate.where(0)}. Its test compares the "
                    f"others, and it has no estimates of the effects of {covariate.name}."
                )
        return notes

    @cached_property
    def separated(self) -> dict[tuple[int, int], str]:
        """The pairs of an item and a categorical covariate whose effect cannot be tested, and why."""
        reasons: dict[tuple[int, int], str] = {}
        for c, used in self._by_level.items():
            covariate, counts, is_lone = (
                self.covariates[c],
                used.sum(axis=2),
                ~self.given[self.owner == c].any(axis=0),
            )
            lacks = self.nominal & (counts > 0) & (counts < used.any(axis=0).sum(axis=1))
            for code, j in np.argwhere((counts == 1) | ((counts == 0) & is_lone) | lacks).tolist():
                state = ("has no answers", "is constant", "has an option that nobody chose")[
                    min(counts[code, j], 2)
                ]
                reasons.setdefault((j, c), f"{self.item_names[j]} {state} {covariate.where(code)}")
        return reasons | {pair: why for pair, why in self.in_one_cluster.items() if pair not in reasons}

    @cached_property
    def in_one_cluster(self) -> dict[tuple[int, int], str]:
        """The pairs in which only one of a level's clusters answered the item, and that in words."""
        if self.cluster is None:
            return {}
        reasons: dict[tuple[int, int], str] = {}
        for c, covariate in enumerate(self.covariates):
            lone = in_one_cluster_of(covariate.values, self.cluster, self.answers) if covariate.levels else []
            for code, j in lone:
                where = covariate.where(code).replace("in the group", "of the group", 1)
                reasons.setdefault((j, c), f"{self.item_names[j]} has answers in only one cluster {where}")
        return reasons

    @cached_property
    def unusable(self) -> dict[int, str]:
        """The items that cannot have effects of every covariate, and why."""
        return {j: reason for (j, _), reason in self.separated.items()} | self.constant

    def levels_within(self, clusters: int) -> list[str]:
        """The levels of covariates, but for the group, whose people are in at most so many clusters."""
        if (codes := self.cluster) is None:
            return []
        return [
            own.where(level)
            for own in self.covariates
            for level in range(len(own.levels) if own.name != GROUP else 0)
            if len(np.unique(codes[own.values == level])) <= clusters
        ]

    def check_rank(self) -> None:
        columns = self.columns
        products = columns.T @ columns
        for c, covariate in enumerate(self.covariates[1:], start=1):
            size = 1 + int((self.owner <= c).sum())
            if np.linalg.matrix_rank(products[:size, :size], 1e-10 * len(columns), hermitian=True) < size:
                earlier = ", ".join(other.name for other in self.covariates[:c])
                raise Failure(f"the effects of {covariate.name} cannot be told from those of {earlier}")


def covariate_names(data: ResponseData, among: CovariatesOption = None) -> tuple[str, ...]:
    """All that the data offer, or those `among` these: the group, if there are several, then the others."""
    offered = (GROUP,) * (len(data.group_names) > 1) + tuple(data.covariates)
    return tuple(name for name in offered if name in (among or offered))


def check_covariates(data: ResponseData, wanted: CovariatesOption) -> None:
    """Raise `ValueError` unless the data offer some, and all that are `wanted`."""
    offered = covariate_names(data)
    if GROUP in data.covariates:
        raise ValueError(f"calls the groups '{GROUP}', so the covariate of that name needs another")
    if not offered:
        raise ValueError("needs two groups or more, or a covariate")
    for name in wanted or ():
        if name not in offered:
            raise ValueError(f"covariates: the data have no '{name}'. They have {', '.join(offered)}")


def design_of(data: ResponseData, names: Sequence[str]) -> Design:
    """Raises `Failure` if the effects of these covariates cannot be estimated."""
    people = np.flatnonzero(answering(data))
    if not len(people):
        raise Failure("nobody answered any item")
    weights = None if data.weights is None else data.weights[people]
    covariates = tuple(
        _groups(data.group[people], data.group_names)
        if name == GROUP
        else _covariate(name, data.covariates[name][people], weights)
        for name in names
    )
    answers, nominal = data.responses.T.take(people, axis=1), np.equal(data.item_types, "nominal")
    cluster = None if data.cluster is None else data.cluster[people]
    design = Design(people, answers, data.item_names, nominal, covariates, cluster)
    design.check_rank()
    if lone := design.levels_within(1):
        raise Failure(f"the people {lone[0]} are all in one cluster, so its effects have no standard errors")
    return design


def _groups(codes: NDArray[np.int8], names: tuple[str, ...]) -> Covariate:
    sizes = np.bincount(codes, minlength=len(names))
    if not sizes.all():
        raise Failure(f"the group '{names[sizes.argmin()]}' has no people")
    return Covariate(GROUP, codes, names)


def _covariate(name: str, values: NDArray[Any], weights: Floats | None) -> Covariate:
    is_continuous = values.dtype.kind in "fiu"
    if is_continuous and not np.isfinite(values).all():
        raise Failure(f"the covariate {name} has missing or infinite values")
    if (values == values[0]).all():
        raise Failure(f"the covariate {name} is the same for everyone")
    if is_continuous:
        largest = float(np.abs(values).max())  # so that squares neither overflow nor vanish
        scaled = values.astype(float) / largest
        centre, unit = float(np.average(scaled, weights=weights)), float(scaled.std())
        if weights is not None:
            unit = float(np.average((scaled - centre) ** 2, weights=weights) ** 0.5)
        return Covariate(name, (scaled - centre) / unit, (), centre * largest, unit * largest)
    levels, codes = np.unique(values.astype(str), return_inverse=True)
    if len(levels) > MOST_LEVELS:
        raise Failure(
            f"the covariate {name} has {len(levels)} levels, but at most {MOST_LEVELS} can be fitted"
        )
    return Covariate(name, codes, tuple(levels.tolist()))
