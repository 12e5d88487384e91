"""From the options `model`, `categories`, `item_categories` and `item_models` to each item's model."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any, Literal, cast, get_args

from simstudy.dif.categories import CategoryModelName
from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.generator.bank.options import ItemBank
from simstudy.dif.generator.functioning import DifSources
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.models import (
    BifactorModel,
    BinaryModel,
    BinaryModelName,
    CategoryModel,
    ItemModel,
)
from simstudy.dif.items import HIGHER_POWERS

ModelName = Literal[BinaryModelName, CategoryModelName]
Model = Literal[
    ModelName,
    "Rasch+graded",
    "Rasch+partial_credit",
    "Rasch+nominal",
    "2PL+graded",
    "2PL+partial_credit",
    "2PL+nominal",
    "3PL+graded",
    "3PL+partial_credit",
    "3PL+nominal",
    "4PL+graded",
    "4PL+partial_credit",
    "4PL+nominal",
]

_BINARY = get_args(BinaryModelName)
_ORDERED = ("graded", "partial_credit")
_USUAL_CATEGORIES = 4


def item_model(
    model: Model,
    categories: int | None,
    item_categories: Sequence[int] | None,
    item_models: Mapping[str, str],
    test_length: int,
    scaling: float,
    is_bifactor: bool,
) -> ItemModel:
    """The plainest class that can hold these items. Raises `ValueError` if the options do not go together."""
    own = dict(
        zip(
            item_positions("item_models", [*item_models], numbered_items(test_length)),
            item_models.values(),
            strict=True,
        )
    )
    binary, _, other = model.rpartition("+")
    if item_categories:
        if categories:
            raise ValueError("give `categories` or `item_categories`, not both")
        counts = tuple(islice(cycle(item_categories), test_length))
        if other in _BINARY and (not own or any(n > 2 and j not in own for j, n in enumerate(counts))):
            raise ValueError(
                "item_categories needs `model: graded`, `partial_credit` or `nominal`, or two names such as "
                f"`model: {other}+graded`"
            )
        for j in (j for j, name in own.items() if (name in _BINARY) != (counts[j] == 2)):
            raise ValueError(
                f"item_models: item{j + 1} is {own[j]}, but item_categories gives it {counts[j]}"
            )
        binary = binary or (other if other in _BINARY or (other in _ORDERED and not own) else "2PL")
        names = tuple(own.get(j, binary if n == 2 else other) for j, n in enumerate(counts))
    elif binary:
        raise ValueError(
            f"model: {model} needs `item_categories`, such as [2, 2, 4], to say which items are binary"
        )
    else:
        names = tuple(own.get(j, other) for j in range(test_length))
        counts = tuple(2 if name in _BINARY else categories or _USUAL_CATEGORIES for name in names)
        if categories not in (None, max(counts)):
            raise ValueError(f"categories: {model} items have two. Set `model: graded`")

    name = cast(Any, names[0])
    if len(set(names)) > 1:
        return MixedModel("graded", scaling, max(counts), counts, names, is_bifactor)
    if name in _BINARY:
        return (BifactorModel if is_bifactor else BinaryModel)(name, scaling)
    if is_bifactor or (item_categories and name == "nominal"):
        return MixedModel(name, scaling, max(counts), counts, names, is_bifactor)
    return (
        MixedModel(name, scaling, max(counts), counts)
        if item_categories
        else CategoryModel(name, scaling, counts[0])
    )


def formats(model: ItemModel, test_length: int) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Each item's type, and its number of categories."""
    if not isinstance(model, MixedModel):
        return (model.item_type,) * test_length, (model.categories,) * test_length
    kinds = zip(model.names(test_length), model.counts, strict=True)
    return tuple(
        name if name == "nominal" else "binary" if n == 2 else "ordered" for name, n in kinds
    ), model.counts


def nearest_models(bank: ItemBank, sources: DifSources) -> tuple[str, ...]:
    """`ResponseData.item_models`. Rasch items stay so if nothing can bend them or change their slopes."""
    length = sources.test_length
    patterns = [dif for dif in sources.of_groups.values() if dif.count(length)]
    stated = set(bank.given()).union(*(values.given() for values in bank.fixed.values()))
    may_differ = (
        bank.function
        or stated.intersection(HIGHER_POWERS)
        or any(dif.function or dif.loading is not None or dif.states(HIGHER_POWERS) for dif in patterns)
    )
    nearest = {"4PL": "3PL", "Rasch": "2PL" if may_differ else "Rasch"}
    kinds = zip(sources.model.names(length), formats(sources.model, length)[1], strict=True)
    return tuple("2PL" if name in _ORDERED and n == 2 else nearest.get(name, name) for name, n in kinds)
