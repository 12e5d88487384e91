"""Checking a design: its limits, and the options that do not go together."""

from collections.abc import Mapping

from simstudy.dif.generator.bank.options import ItemBank
from simstudy.dif.generator.functioning import DifSources
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.models import Model
from simstudy.dif.generator.pattern.checks import check_pairs, check_pattern
from simstudy.dif.generator.pattern.options import DifPattern
from simstudy.dif.generator.pattern.placement import possible_dif_items
from simstudy.dif.generator.population.latent_regression import place_of
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.several_traits import DesignTraits
from simstudy.dif.items import HIGHER_POWERS
from simstudy.dif.structure import Structure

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


def check_mixed_formats(model: Model, categories: int | None, bank: ItemBank, sources: DifSources) -> None:
    """Refuse what does not go with items that have unequal numbers of categories."""
    if model not in ("graded", "partial_credit"):
        raise ValueError("item_categories needs `model: graded` or `model: partial_credit`")
    if categories:
        raise ValueError("give `categories` or `item_categories`, not both")
    if bank.function or any(dif.function for dif in sources.of_groups.values()):
        raise ValueError("item_categories does not go with a `function` for the bank or for DIF")
    if bank.recycle == "resample":
        raise ValueError("item_categories does not go with `item_bank.recycle: resample`. Use `repeat`")


def check_beside_traits(model: Model, population: Population, others: Mapping[str, object]) -> None:
    """Refuse what does not go with several traits. None of the `others`, options by name, may be set."""
    if model != "2PL":
        raise ValueError(f"traits: several traits need `model: 2PL`, not {model}")
    for key, value in others.items():
        if value:
            raise ValueError(f"traits: several traits do not go with `{key}`")
    for group in population.groups:
        if group.latent.shape != "normal" or group.latent.function:
            raise ValueError(
                f"traits: several traits are normal, so {group.name}_distribution takes no `shape` or "
                "`function`"
            )


def check_patterns(sources: DifSources) -> None:
    """Check the DIF of every group and covariate against the test."""
    model, test_length, anchors = sources.model, sources.test_length, sources.anchors
    of_terms = {f"{place_of(term)}.dif": effects.dif for term, effects in sources.population.terms.items()}
    for key, pattern in (sources.of_groups | of_terms).items():
        check_pattern(pattern, model, test_length, anchors, key)
        if isinstance(model, MixedModel) and key in sources.of_groups:
            check_pairs(pattern, model.counts, anchors, "number of categories", key)
        loads = pattern.loading is not None
        if not pattern.count(test_length) or not (loads or key in of_terms):
            continue
        if model.name in ("partial_credit", "nominal"):
            raise ValueError(
                f"{key}{'.loading' * loads} is for binary and graded items, not {model.name} ones"
            )
        if loads and sources.population.groups[0].nuisance is None:
            raise ValueError(
                "dif.loading needs a trait to load on. Set `nuisance`, such as `{focal: {mean: -1}}`"
            )


def check_items_in_structure(
    structure: Structure, traits: DesignTraits, bank: ItemBank, dif: DifPattern, anchors: tuple[int, ...]
) -> None:
    """Refuse a bank or a DIF pattern that has no meaning in this structure."""
    loads, is_bifactor = structure.loads, structure.kind == "bifactor"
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
    if dif.count(len(loads)):
        refused += [f"dif.{name}" for name in dif.states(HIGHER_POWERS)]
        keys = ("function", "area", "weighted_area") if is_bifactor else ()
        refused += [f"dif.{key}" for key in keys if getattr(dif, key) is not None]
        if dif.has_area and (traits.reference.mean, traits.reference.variance) != (None, None):
            raise ValueError("an area needs traits on one scale. Set it by `reference_distribution`")
    if refused:
        raise ValueError(f"{refused[0]} does not go with {'a bifactor model' if is_bifactor else '`traits`'}")
    check_pairs(dif, loads.tolist(), anchors, "traits", "dif")
    for j in possible_dif_items(dif, len(loads), anchors) if dif.states(["specific_slope"]) else ():
        if loads[j].sum() == 1:
            raise ValueError(f"dif sets a specific_slope, but item{j + 1} has no specific trait")
