"""The options of `simstudy.fit` that say which model is fitted, and how."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from simstudy.config.checking import Checker
from simstudy.contract import PositiveCount, options
from simstudy.dif.traits import TraitsOption
from simstudy.errors import InputError
from simstudy.estimators.irt.covariance import Information  # type: ignore[import-not-found]
from simstudy.estimators.irt.form import ModelName  # type: ignore[import-not-found]
from simstudy.estimators.model_based import specification  # type: ignore[import-not-found]

ModelArgument = str | Sequence[str] | Mapping[str, str] | None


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
    if isinstance(value, pd.Series):  # by item, unless its index only counts
        value = list(value) if value.index.dtype.kind == "i" else dict(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}  # a column's name may be a number
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(entry) for entry in value]
    return value.item() if isinstance(value, np.generic) else value
