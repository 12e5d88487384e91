"""The built-in generator: groups of people answer items, some of which may have DIF."""

from dataclasses import field, replace
from functools import cached_property
from itertools import cycle, islice
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simstudy.contract import Count, PositiveCount, options
from simstudy.dif.data import MISSING, ResponseData, item_positions, numbered_items
from simstudy.dif.generator.bank import ItemBank
from simstudy.dif.generator.covariates import Covariate
from simstudy.dif.generator.functioning import DifSources
from simstudy.dif.generator.groups import FurtherGroup, Missing, MissingByGroup, SampleSize, Sizes
from simstudy.dif.generator.keying import keying_of, reverses_items
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.models import BifactorModel, BinaryModel, CategoryModel, ItemModel, Model
from simstudy.dif.generator.nuisance import Nuisance
from simstudy.dif.generator.pattern import Dif, no_dif
from simstudy.dif.generator.population import Group, People, Population
from simstudy.dif.generator.population_truth import PopulationTruth
from simstudy.dif.generator.several_traits import DesignTraits, JointNormal, check_items
from simstudy.dif.generator.surface_truth import SurfaceTruth
from simstudy.dif.generator.validation import validate_items
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.dif.structure import Structure
from simstudy.dif.truth import MARGINAL, ItemTruth

MAX_CELLS = 100_000_000
MAX_ITEMS = 2_000
MAX_CATEGORIES = 20

_USUAL_CATEGORIES = 4

_Categories = Annotated[Count, Field(ge=2, le=MAX_CATEGORIES)]


def _or_none(value: Any) -> Any:
    return None if value == "none" else value


def _or_one(value: Any) -> Any:
    return None if value in ("one", "none") else value


def _named(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: {} if entry is None else entry for name, entry in value.items()} or None
    return _or_none(value)


@options
class TwoGroupTest:
    """A reference group and one or more others answer binary, ordered or nominal items, which may have DIF.

    Unless `item_bank` says otherwise, items are drawn anew in each replication, with lognormal slopes
    (meanlog 0.2, sdlog 0.2) and normal intercepts (mean 0, sd 0.5).

    Parameters
    ----------
    sample_size
        People in the reference and the focal group.
    test_length
        Items in the test.
    anchors
        The items that methods take to be free of DIF: the first so many, or a list of names.
    model
        The items' model. ``partial_credit`` is the generalised one, unless the bank's `slope` is 1.
    categories
        For graded, partial-credit and nominal items: how many each has. The default is 4.
    item_bank
        The reference group's item parameters.
    dif
        Which items have DIF, and how the focal group's parameters differ.
    reference_distribution, focal_distribution
        The latent trait in each group.
    observed_trait
        Hand the trait to the methods as the data's matching score, which `matching: external` uses.
    further_groups
        More groups, by name.
    covariates
        What else is known about each person, by name.
    nuisance
        A second trait in the reference and the focal group, on which the DIF items load.
    traits
        Several traits that 2PL items are meant to measure, in a simple or a bifactor structure.
    item_categories
        For graded and partial-credit tests, in place of `categories`: each item's number, repeated to the
        test's length. An item with 2 is a binary 2PL item.
    missing
        The probability that a response is missing, completely at random: one number, or
        ``{reference: 0, focal: 0.2}``.
    """

    version: ClassVar[int] = 1

    sample_size: Sizes = field(default_factory=lambda: SampleSize(reference=500, focal=500))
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
    nuisance: Annotated[Nuisance | None, BeforeValidator(_or_none)] = None
    traits: Annotated[DesignTraits | None, BeforeValidator(_or_one)] = None
    item_categories: Annotated[
        Annotated[tuple[_Categories, ...], Field(min_length=1)] | None, BeforeValidator(_or_none)
    ] = None
    missing: Missing = 0.0

    def __post_init__(self) -> None:
        cells = sum(group.size for group in self._population.groups) * self.test_length
        if self.test_length > MAX_ITEMS:
            raise ValueError(f"test_length is {self.test_length:,}; the limit is {MAX_ITEMS:,}")
        if cells > MAX_CELLS:
            raise ValueError(f"sample_size × test_length is {cells:,} responses; the limit is {MAX_CELLS:,}")
        count = self.anchors if isinstance(self.anchors, int) else len(self.anchors)
        if count >= self.test_length:
            raise ValueError(
                f"anchors is {count} but test_length is {self.test_length}: "
                f"at most {self.test_length - 1} anchors leave an item to test"
            )
        if self.item_categories:
            self._check_mixed()
        if self.categories not in (None, self._model.categories):
            raise ValueError(f"categories: {self.model} items have two. Set `model: graded`")
        if self.traits:
            self._check_beside_traits()
        self.item_bank.check(self._model, self.test_length)
        self._population.check(taken=("group", MARGINAL, *numbered_items(self.test_length)))
        self._sources.check()
        if self.traits and self._structure:
            check_items(self._structure, self.traits, self.item_bank, self.dif, self._anchors)
        validate_items(self.item_bank, self._sources)

    def _check_mixed(self) -> None:
        if self.model not in ("graded", "partial_credit"):
            raise ValueError("item_categories needs `model: graded` or `model: partial_credit`")
        if self.categories:
            raise ValueError("give `categories` or `item_categories`, not both")
        if self.item_bank.function or any(dif.function for dif in self._sources.of_groups.values()):
            raise ValueError("item_categories does not go with a `function` for the bank or for DIF")
        if self.item_bank.recycle == "resample":
            raise ValueError("item_categories does not go with `item_bank.recycle: resample`. Use `repeat`")

    def _check_beside_traits(self) -> None:
        if self.model != "2PL":
            raise ValueError(f"traits: several traits need `model: 2PL`, not {self.model}")
        for key in ("observed_trait", "further_groups", "covariates", "nuisance"):
            if getattr(self, key):
                raise ValueError(f"traits: several traits do not go with `{key}`")
        for key in ("reference_distribution", "focal_distribution"):
            if getattr(self, key).shape != "normal" or getattr(self, key).function:
                raise ValueError(
                    f"traits: several traits are normal, so {key} takes no `shape` or `function`"
                )

    @cached_property
    def _structure(self) -> Structure | None:
        return self.traits.of(numbered_items(self.test_length)) if self.traits else None

    @cached_property
    def _joint(self) -> tuple[JointNormal, JointNormal]:
        assert self.traits
        reference = self.traits.distribution("reference", self.reference_distribution)
        return reference, self.traits.distribution("focal", self.focal_distribution)

    @cached_property
    def _formats(self) -> tuple[tuple[str, ...], tuple[int, ...]]:
        """Each item's type, and its number of categories."""
        model = self._model
        if isinstance(model, MixedModel):
            return tuple("binary" if count == 2 else "ordered" for count in model.counts), model.counts
        return (model.item_type,) * self.test_length, (model.categories,) * self.test_length

    @cached_property
    def _model(self) -> ItemModel:
        match self.model:
            case "graded" | "partial_credit" if self.item_categories:
                counts = tuple(islice(cycle(self.item_categories), self.test_length))
                return MixedModel(self.model, self.item_bank.scaling, max(counts), counts)
            case "2PL" if self.traits and self.traits.structure == "bifactor":
                return BifactorModel(self.model, self.item_bank.scaling)
            case "graded" | "partial_credit" | "nominal":
                return CategoryModel(self.model, self.item_bank.scaling, self.categories or _USUAL_CATEGORIES)
            case _:
                return BinaryModel(self.model, self.item_bank.scaling)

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
            Group("reference", sizes.reference, self.reference_distribution, usual),
            Group("focal", sizes.focal, self.focal_distribution, focal),
        ]
        for name, group in sorted((self.further_groups or {}).items()):
            if group.nuisance and not nuisance:
                raise ValueError(f"further_groups.{name}.nuisance needs the design's own `nuisance` too")
            groups.append(Group(name, group.size, group.distribution, group.nuisance or usual))
        return Population(groups, self.covariates or {})

    @cached_property
    def _sources(self) -> DifSources:
        further = sorted((self.further_groups or {}).items())
        of_groups = {"dif": self.dif} | {f"further_groups.{name}.dif": group.dif for name, group in further}
        return DifSources(
            self._model, self.test_length, self._anchors, self._population, of_groups, self._structure
        )

    @cached_property
    def correction(self) -> str:
        """What was wrong with the rows that earlier releases stored for this design, if anything was."""
        if reverses_items(self.item_bank, self._sources):
            return "fits to many items keyed in reverse could fail, or come out mirrored"
        return ""

    def blueprint(self) -> ResponseData:
        """A data set without people, for methods to check their options against before a run."""
        kinds = {
            name: np.empty(0, str if c.levels else float) for name, c in self._population.covariates.items()
        }
        data = self._data(np.empty((0, self.test_length), np.int8), np.empty(0, np.int8), np.empty(0), kinds)
        return replace(data, planned_people=sum(group.size for group in self._population.groups))

    def _data(
        self,
        responses: NDArray[np.int8],
        group: NDArray[np.int8],
        theta: Floats,
        covariates: dict[str, NDArray[Any]],
        keying: Floats | None = None,
    ) -> ResponseData:
        # An observed trait is on the truth's scale, so that a regression on it estimates the true parameters.
        scale = self._population.traits[0]
        observed = (theta - scale.mean) / scale.spread if self.observed_trait else None
        return ResponseData(
            responses,
            group,
            anchors=self._anchors,
            group_names=self._population.group_names,
            item_types=self._formats[0],
            categories=self._formats[1],
            covariates=covariates,
            matching_score=observed,
            structure=self._structure,
            keying=keying,
        )

    def _with_several_traits(self, rng: np.random.Generator) -> list[People]:
        return [
            People(joint.draw(rng, group.size), None, {}, np.empty((0, group.size)))
            for group, joint in zip(self._population.groups, self._joint, strict=True)
        ]

    def _missing_in(self, group: NDArray[np.int8]) -> float | Floats:
        """The probability of a blank, for all or for each person."""
        if isinstance(self.missing, MissingByGroup):
            return np.where(group == 1, self.missing.focal, self.missing.reference)
        return self.missing

    def __call__(self, rng: np.random.Generator) -> tuple[ResponseData, ItemTruth]:
        population = self._population
        items = self._sources.apply(rng, self.item_bank.draw(rng, self._model, self.test_length))
        samples = self._with_several_traits(rng) if self.traits else population.draw(rng)
        responses = np.hstack([items.respond(rng, g, people) for g, people in enumerate(samples)])
        group = np.repeat(np.arange(len(samples), dtype=np.int8), [len(people.theta) for people in samples])
        if self.missing:
            responses[rng.random(responses.shape) < self._missing_in(group)] = MISSING
        keying = keying_of(items.groups[0]) if self.correction or self.item_bank.function else None
        if self.traits:
            theta = np.vstack([people.theta for people in samples])
            data = self._data(responses.T, group, theta, {}, keying)
            return data, SurfaceTruth(data, items, self._joint, theta)
        traits = np.hstack([people.traits for people in samples]).T
        covariates = {
            name: np.concatenate([p.covariates[name] for p in samples]) for name in population.covariates
        }
        data = self._data(responses.T, group, traits[:, 0], covariates, keying)
        if not population.is_plain:
            return data, PopulationTruth(data, population, items, traits)
        latent = (self.reference_distribution, self.focal_distribution)
        return data, ItemTruth(data, items.groups[0], items.groups[1], latent, traits, items.dif_items)
