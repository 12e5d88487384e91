"""A design's settings: what they imply, and whether they go together."""

from copy import copy
from dataclasses import field
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from simstudy.contract import Count, PositiveCount, added, options
from simstudy.dif.data import SAMPLING_COLUMNS, item_positions, numbered_items
from simstudy.dif.generator.bank.checks import check_bank
from simstudy.dif.generator.bank.options import ItemBank
from simstudy.dif.generator.booklets import Booklets, BookletsOption
from simstudy.dif.generator.checks import (
    check_beside_traits,
    check_items_are_given,
    check_items_in_structure,
    check_mixed_formats,
    check_one_group,
    check_one_size,
    check_patterns,
    check_patterns_in_structure,
    check_size,
)
from simstudy.dif.generator.formats import Model, ModelName, formats, item_model, nearest_models
from simstudy.dif.generator.functioning import DifSources
from simstudy.dif.generator.groups import FurtherGroup, GroupCount, SampleSize, Sizes
from simstudy.dif.generator.missing import Missing, MissingByGroup, NotGiven, items_not_given
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.models import ItemModel
from simstudy.dif.generator.pattern.background import BackgroundDif
from simstudy.dif.generator.pattern.options import Dif, no_dif
from simstudy.dif.generator.population.checks import check_population
from simstudy.dif.generator.population.clusters import Clusters
from simstudy.dif.generator.population.covariates import Covariate
from simstudy.dif.generator.population.cutoffs import with_medians
from simstudy.dif.generator.population.joint import JointPopulation
from simstudy.dif.generator.population.latent_regression import Group
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.population.nuisance import Nuisance
from simstudy.dif.generator.population.strata import Strata
from simstudy.dif.generator.several_traits import DesignTraits, GroupTraits
from simstudy.dif.generator.validation import validate_items
from simstudy.dif.generator.values import or_empty, or_none
from simstudy.dif.generator.varying import VaryingPeople
from simstudy.dif.latent import Latent
from simstudy.dif.structure import Structure
from simstudy.dif.truth import MARGINAL
from simstudy.wording import joined

MAX_CATEGORIES = 20

_FOR_ONE_TRAIT = ("observed_trait", "nuisance")

_Categories = Annotated[Count, Field(ge=2, le=MAX_CATEGORIES)]


def _or_one(value: Any) -> Any:
    return None if value in ("one", "none") else value


def _named(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: {} if entry is None else entry for name, entry in value.items()} or None
    return or_none(value)


def _usual_sizes() -> SampleSize:
    return SampleSize(reference=500, focal=500)


_usual_sizes.__qualname__ = "TwoGroupTest.<lambda>"  # as released, for the fingerprint of a user's subclass


@options
class DesignSettings:
    """The options of `TwoGroupTest`, whose docstring describes them."""

    _varying: ClassVar[VaryingPeople | None] = None  # an instance has its own only if something is drawn

    sample_size: Sizes = field(default_factory=_usual_sizes)
    test_length: PositiveCount = 20
    anchors: Count | tuple[str, ...] = 0
    model: Model = "2PL"
    categories: _Categories | None = None
    item_bank: ItemBank = field(default_factory=ItemBank)
    dif: Dif = field(default_factory=no_dif)
    reference_distribution: Latent = field(default_factory=Latent)
    focal_distribution: Latent = field(default_factory=Latent)
    observed_trait: bool = False
    further_groups: Annotated[dict[str, FurtherGroup] | None, BeforeValidator(_named)] = None
    covariates: Annotated[dict[str, Covariate] | None, BeforeValidator(_named)] = None
    nuisance: Annotated[Nuisance | None, BeforeValidator(or_none)] = None
    traits: Annotated[DesignTraits | None, BeforeValidator(_or_one)] = None
    item_categories: Annotated[
        Annotated[tuple[_Categories, ...], Field(min_length=1)] | None, BeforeValidator(or_none)
    ] = None
    missing: Missing = 0.0
    item_models: Annotated[dict[str, ModelName] | None, BeforeValidator(or_empty)] = added(None)
    not_given: Annotated[NotGiven | None, BeforeValidator(or_empty)] = added(None)
    groups: GroupCount = added(2)
    background_dif: Annotated[BackgroundDif | None, BeforeValidator(or_none)] = added(None)
    booklets: BookletsOption = added(None)
    clusters: Annotated[Clusters | None, BeforeValidator(or_none)] = added(None)
    strata: Annotated[Strata | None, BeforeValidator(or_none)] = added(None)

    @model_validator(mode="before")
    @classmethod
    def _check_as_written(cls, given: Any) -> Any:
        """Once it is read, ``300/300`` cannot be told from ``300``."""
        settings = getattr(given, "kwargs", given)
        if isinstance(settings, dict) and settings.get("groups") == 1:
            check_one_size(settings.get("sample_size"))
        return given

    def __post_init__(self) -> None:
        if self.groups == 1:
            check_one_size(self.sample_size)
            check_one_group(self._of_focal_groups)
        varying = VaryingPeople.of(self)
        if not varying.settings:
            self._check()
            return
        typical = self._with(varying.typical())
        typical._check()
        for settings in varying.extremes():
            try:
                self._with(settings)._check()
            except ValueError as error:
                raise ValueError(f"with some of the draws of {joined(varying.settings)}: {error}") from None
        # The blueprint and every replication start from what the typical design implies.
        vars(self).update(vars(typical), **varying.settings, _varying=varying)

    def _with(self, people: dict[str, Any]) -> Self:
        """A copy with these settings of the people, unchecked."""
        other = copy(self)
        vars(other).update(people)
        for implied in ("_population", "_joint", "_sources"):
            vars(other).pop(implied, None)
        return other

    @property
    def _of_focal_groups(self) -> dict[str, object]:
        return {
            "dif": self.dif.count(self.test_length),
            "focal_distribution": self.focal_distribution != Latent(),
            "traits.focal": self.traits and self.traits.focal != GroupTraits(),
            "missing.focal": isinstance(self.missing, MissingByGroup),
        } | {key: getattr(self, key) for key in ("further_groups", "nuisance", "not_given", "background_dif")}

    def _check(self) -> None:
        check_size(self._population.size, self.test_length, self.anchors)
        check_beside_traits(
            self.traits, self._population, {key: getattr(self, key) for key in _FOR_ONE_TRAIT}
        )
        if self.traits and self._structure:
            check_items_in_structure(self._structure, self.traits, self.item_bank, self._sources)
        if isinstance(self._model, MixedModel):
            check_mixed_formats(self._model, self.item_bank, self._sources)
        check_bank(self.item_bank, self._model, self.test_length)
        population = (
            self._joint if self.traits and (self.covariates or self.further_groups) else self._population
        )
        columns = [
            "group",
            *self._sampling,
            *["weight"] * bool(self.strata),
            *numbered_items(self.test_length),
        ]
        check_population(population, (MARGINAL, *columns))
        for part in self._sampling.values():
            part.check(self._sizes)
        if self.strata:
            self.strata.check(population.group_names, self.test_length, self.clusters)
        given = self._planned_items
        check_patterns(self._sources)
        if self._structure:
            check_patterns_in_structure(self._structure, self._sources)
        if given is not None:
            check_items_are_given(self._sources, ~np.any(given, axis=1).T)
        validate_items(self.item_bank, self._sources)

    @property
    def _sampling(self) -> dict[str, Booklets | Clusters]:
        """By the name of their codes in the data."""
        parts = zip(SAMPLING_COLUMNS, (self.booklets, self.clusters), strict=True)
        return {name: part for name, part in parts if part}

    @property
    def _sizes(self) -> list[int]:
        return [group.size for group in self._population.groups]

    @property
    def _planned_items(self) -> NDArray[np.bool_] | None:
        """(groups, booklets, items) true where the item is given; ``None`` if all always are."""
        if not self.booklets:
            return ~self._absent.T[:, None] if self.not_given else None
        is_used = self.booklets.shares_in(self._population.group_names) > 0
        return is_used[..., None] & ~self._absent.T[:, None] & ~self._not_in_booklets.T

    # What the options imply. A plug-in that holds a design has these names and values in its fingerprint.

    @cached_property
    def _structure(self) -> Structure | None:
        return self.traits.of(numbered_items(self.test_length)) if self.traits else None

    @cached_property
    def _joint(self) -> JointPopulation:
        assert self.traits
        own = {name: getattr(self.traits, name) for name in ("reference", "focal")[: self.groups]}
        for name, group in sorted((self.further_groups or {}).items()):
            own[f"further_groups.{name}.traits"] = group.traits or GroupTraits()
        groups = zip(own.items(), self._population.groups, strict=True)
        joint = [self.traits.distribution(*stated, group.latent) for stated, group in groups]
        return JointPopulation(self._population, self.traits, joint)

    @cached_property
    def _absent(self) -> NDArray[np.bool_]:
        return items_not_given(self.not_given or {}, self._population.group_names, self.test_length)

    @cached_property
    def _not_in_booklets(self) -> NDArray[np.bool_]:
        assert self.booklets
        return self.booklets.absent(self.test_length)

    @cached_property
    def _formats(self) -> tuple[tuple[str, ...], tuple[int, ...]]:
        return formats(self._model, self.test_length)

    @cached_property
    def _nearest_models(self) -> tuple[str, ...]:
        return nearest_models(self.item_bank, self._sources)

    @cached_property
    def _model(self) -> ItemModel:
        stated = self.model, self.categories, self.item_categories, self.item_models or {}
        is_bifactor = self.traits is not None and self.traits.structure == "bifactor"
        return item_model(*stated, self.test_length, self.item_bank.scaling, is_bifactor)

    @cached_property
    def _anchors(self) -> tuple[int, ...]:
        if isinstance(self.anchors, int):
            return tuple(range(self.anchors))
        return tuple(sorted(item_positions("anchors", self.anchors, numbered_items(self.test_length))))

    @cached_property
    def _population(self) -> Population:
        sizes, nuisance = self.sample_size, self.nuisance
        usual, focal = (nuisance.reference, nuisance.focal) if nuisance else (None, None)
        groups = [
            Group(
                "reference" if self.groups == 2 else "everyone",
                sizes.reference,
                self.reference_distribution,
                usual,
            ),
            Group("focal", sizes.focal, self.focal_distribution, focal),
        ][: self.groups]
        for name, group in sorted((self.further_groups or {}).items()):
            if group.nuisance and not nuisance:
                raise ValueError(f"further_groups.{name}.nuisance needs the design's own `nuisance` too")
            if group.traits and not self.traits:
                raise ValueError(f"further_groups.{name}.traits needs the design's own `traits` too")
            size = group.people(sizes.focal, self.clusters)
            groups.append(Group(name, size, group.distribution, group.nuisance or usual))
        return with_medians(Population(groups, self.covariates or {}))

    @cached_property
    def _sources(self) -> DifSources:
        further = sorted((self.further_groups or {}).items())
        of_groups = {"dif": self.dif} | {f"further_groups.{name}.dif": group.dif for name, group in further}
        return DifSources(
            self._model,
            self.test_length,
            self._anchors,
            self._population,
            of_groups if self.groups == 2 else {},
            self._structure,
            self.background_dif,
        )
