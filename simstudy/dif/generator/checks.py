"""Checking a design: its limits, and the options that do not go together."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.generator.bank.options import ItemBank
from simstudy.dif.generator.functioning import DifSources
from simstudy.dif.generator.groups import SampleSize
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.models import check_model_has
from simstudy.dif.generator.pattern.checks import check_pairs, check_pattern
from simstudy.dif.generator.pattern.options import DifPattern
from simstudy.dif.generator.pattern.placement import possible_dif_items
from simstudy.dif.generator.population.latent_regression import place_of
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.several_traits import DesignTraits
from simstudy.dif.items import HIGHER_POWERS
from simstudy.dif.structure import Structure
from simstudy.errors import unknown

MAX_CELLS = 100_000_000
MAX_ITEMS = 2_000


def check_size(people: int, test_length: int, anchors: int | tuple[str, ...]) -> None:
    """Refuse a data set that is too large, and anchors that leave no item to test."""
    cells = people * test_length
    if test_length > MAX_ITEMS:
        raise ValueError(f"test_length is {test_length:,}; the limit is {MAX_ITEMS:,}")
    if cells > MAX_CELLS:
        raise ValueError(f"sample_size × test_length is {cells:,} responses; the limit is {MAX_CELLS:,}")
    count = anchors if isinstance(anchors, int) else len(anchors)
    if count >= test_length:
        raise ValueError(
            f"anchors is {count} but test_length is {test_length}: "
            f"at most {test_length - 1} anchors leave an item to test"
        )


def check_one_size(sizes: object) -> None:
    """Refuse two sizes for one population. One size, and the default, are read as a pair of equal ones."""
    is_unequal = isinstance(sizes, SampleSize) and sizes.reference != sizes.focal
    if is_unequal or isinstance(sizes, Mapping) or (isinstance(sizes, str) and "/" in sizes):
        raise ValueError("with `groups: 1`, sample_size is one number: that of all the people, such as 500")


def check_one_group(of_groups: Mapping[str, object]) -> None:
    """Refuse what needs a second group. `of_groups` says of each such option whether it is set."""
    for key in filter(of_groups.__getitem__, of_groups):
        remedy = " Give DIF under a covariate" if key.endswith("dif") else ""
        raise ValueError(f"`groups: 1` does not go with `{key}`, which needs a focal group.{remedy}")


def check_mixed_formats(model: MixedModel, bank: ItemBank, sources: DifSources) -> None:
    """Refuse what does not go with items that differ in their models or their numbers of categories."""
    test = "a test with `item_categories` or `item_models`"
    if bank.function or any(dif.function for dif in sources.of_groups.values()):
        raise ValueError(f"{test} does not go with a `function` for the bank or for DIF")
    if (
        bank.recycle == "resample"
        and len(set(zip(model.counts, model.names(sources.test_length), strict=True))) > 1
    ):
        raise ValueError(f"{test} does not go with `item_bank.recycle: resample`. Use `repeat`")


def check_beside_traits(
    traits: DesignTraits | None, population: Population, others: Mapping[str, object]
) -> None:
    """Refuse what does not go with several traits, or needs them. The `others` are options for one trait."""
    for term, effects in population.terms.items():
        for name in effects.by_trait or {}:
            if not traits:
                raise ValueError(f"{place_of(term)}.by_trait needs several `traits`")
            if name not in traits.names:
                raise ValueError(f"{place_of(term)}.by_trait: {unknown('trait', name, traits.names)}")
    if not traits:
        return
    following = {
        f"covariates.{name}.from_trait": own.from_trait for name, own in population.covariates.items()
    }
    for key, value in {**others, **following}.items():
        if value:
            raise ValueError(f"traits: several traits do not go with `{key}`")
    for g, group in enumerate(population.groups):
        if not group.latent.is_normal:
            first = ("reference_distribution", "focal_distribution")
            key = first[g] if g < 2 else f"further_groups.{group.name}.distribution"
            raise ValueError(f"traits: several traits are normal, so {key} takes no `shape` or `function`")


def _patterns(sources: DifSources) -> dict[str, DifPattern]:
    """Those of the groups and of the covariates that change any item, by the key that states them."""
    of_terms = {key: pattern for key, (pattern, _) in sources.population.patterns.items()}
    return {key: dif for key, dif in (sources.of_groups | of_terms).items() if dif.items or dif.share}


def check_patterns(sources: DifSources) -> None:
    """Check the DIF of every group and covariate against the test."""
    model, test_length, anchors = sources.model, sources.test_length, sources.anchors
    names = model.names(test_length)
    if sources.background:
        check_model_has(model, sources.background.given(), "background_dif", test_length, range(test_length))
    for key, pattern in _patterns(sources).items():
        check_pattern(pattern, model, test_length, anchors, key)
        if isinstance(model, MixedModel):
            check_pairs(pattern, model.counts, anchors, "number of categories", key)
            check_pairs(pattern, names, anchors, "model", key)
        if pattern.loading is None:
            continue
        for j in possible_dif_items(pattern, test_length, anchors):
            if names[j] in ("partial_credit", "nominal"):
                raise ValueError(f"{key}.loading is for binary and graded items, not {names[j]} ones")
        if sources.population.groups[0].nuisance is None:
            raise ValueError(
                "dif.loading needs a trait to load on. Set `nuisance`, such as `{focal: {mean: -1}}`"
            )


def check_items_are_given(sources: DifSources, absent: NDArray[np.bool_]) -> None:
    """DIF that no response shows would count a right decision as a miss. `absent` is (items, groups)."""
    for j in np.flatnonzero(absent.all(axis=1)).tolist():
        raise ValueError(f"booklets: item{j + 1} is only in booklets that nobody is given")
    for group, (key, pattern) in enumerate(sources.of_groups.items(), start=1):
        for j in possible_dif_items(pattern, sources.test_length, sources.anchors):
            for name in (sources.population.group_names[g] for g in (0, group) if absent[j, g]):
                raise ValueError(
                    f"{key} can fall on item{j + 1}, which the group {name} is not given. List other items "
                    f"under `{key}.position`"
                )


def check_items_in_structure(
    structure: Structure, traits: DesignTraits, bank: ItemBank, sources: DifSources
) -> None:
    """Refuse a bank or a DIF pattern that has no meaning in this structure."""
    is_bifactor = structure.kind == "bifactor"
    refused = [
        f"{key}.{name}"
        for key, values in [
            ("item_bank", bank),
            *((f"item_bank.fixed.{j}", v) for j, v in bank.fixed.items()),
        ]
        for name in HIGHER_POWERS
        if getattr(values, name) is not None
    ]
    refused += ["item_bank.function"] * bool(is_bifactor and bank.function)
    is_by_trait = any(effects.by_trait for effects in sources.population.terms.values())
    for key, dif in _patterns(sources).items():
        refused += [f"{key}.{name}" for name in dif.states(HIGHER_POWERS)]
        keys = ("function", "area", "weighted_area") if is_bifactor else ()
        refused += [f"{key}.{name}" for name in keys if getattr(dif, name) is not None]
        if dif.has_area and (
            is_by_trait or (traits.reference.mean, traits.reference.variance) != (None, None)
        ):
            raise ValueError("an area needs traits on one scale. Set it by `reference_distribution`")
    if refused:
        raise ValueError(f"{refused[0]} does not go with {'a bifactor model' if is_bifactor else '`traits`'}")


def check_patterns_in_structure(structure: Structure, sources: DifSources) -> None:
    """Refuse pairs that cannot cancel, and DIF in a specific slope that an item lacks."""
    for key, dif in _patterns(sources).items():
        check_pairs(dif, structure.loads.tolist(), sources.anchors, "traits", key)
        is_specific = dif.states(["specific_slope", "specific_distractor_slopes"])
        for j in possible_dif_items(dif, sources.test_length, sources.anchors) if is_specific else ():
            if structure.loads[j].sum() == 1:
                raise ValueError(f"{key} sets a specific_slope, but item{j + 1} has no specific trait")
