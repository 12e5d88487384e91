"""The options of `simstudy.fit` that say which model is fitted, and how."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simstudy.config.checking import Checker
from simstudy.contract import PositiveCount, options
from simstudy.dif.traits import TraitsOption
from simstudy.errors import InputError
from simstudy.estimators.irt.covariance import Information  # type: ignore[import-not-found]
from simstudy.estimators.irt.form import ModelName  # type: ignore[import-not-found]
from simstudy.estimators.model_based import specification  # type: ignore[import-not-found]

ModelArgument = str | Sequence[str] | Mapping[str, str] | None

_LOCATION = re.compile(r"(?:intercept|difficulty)(\d{0,2})")


@options
class FitOptions(specification.Specification):  # type: ignore[misc]
    """`simstudy.fit` describes them."""

    model: ModelName = "2PL"
    item_models: specification.ItemModelsOption = None
    traits: TraitsOption = None
    fixed: specification.FixedOption = None
    unit_variance: bool = False
    guessing_prior: specification.GuessingPriorOption = specification.USUAL_PRIOR
    slope_prior: specification.SlopePriorOption = "none"
    groups: specification.GroupsOption = "auto"
    variance_effects: bool = True
    nodes: Annotated[int, Field(ge=11, le=1000)] = 61
    max_iterations: PositiveCount = 300
    covariance: Information | None = None


@cache
def _checker() -> Checker:
    return Checker(FitOptions)


def checked(given: Mapping[str, Any], items: Sequence[str] = (), absent: Collection[str] = ()) -> FitOptions:
    """Raises `InputError`. A list of models is for the `items`. What is said of `absent` ones is ignored."""
    values = {name: _plain(value) for name, value in given.items() if value is not None}
    if isinstance(values.get("model"), list | dict):
        models = values.pop("model")
        if "item_models" in values:
            raise InputError("give a model for each item either in `model` or in `item_models`, not in both")
        if isinstance(models, list) and len(models) != len(items):
            raise InputError(f"model: lists {len(models)} models for {len(items)} items")
        by_item = dict(zip(items, models, strict=True)) if isinstance(models, list) else models
        values["item_models"] = Checker(specification.ItemModelsOption)(by_item, "model")
    for name in ("item_models", "fixed") if absent else ():
        if isinstance(values.get(name), dict):
            values[name] = {item: own for item, own in values[name].items() if item not in absent}
    found: FitOptions = _checker()(values, "")
    return found


def _plain(value: Any) -> Any:
    """With dicts, lists and numbers, as a study has them."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(entry) for entry in value]
    return value.item() if isinstance(value, np.generic) else value


def known_sizes(fixed: object) -> dict[str, int]:
    """The number of categories of each item whose location is `fixed`, as far as that shows it."""
    sizes = {}
    for item, own in fixed.items() if isinstance(fixed, Mapping) else ():
        matches = (_LOCATION.fullmatch(str(name)) for name in own) if isinstance(own, Mapping) else ()
        if steps := [int(match[1] or 1) for match in matches if match]:
            sizes[item] = 1 + max(steps)
    return sizes
