"""The people and items to which a model is fitted, and where they were in the input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dif.data import ResponseData
from simstudy.dif.files.known import known_sizes
from simstudy.dif.files.long import Widened
from simstudy.dif.files.responses import Data, Reading, read_responses
from simstudy.dif.files.table import Column, Names, Table
from simstudy.dif.fitting.options import FitOptions, checked
from simstudy.errors import InputError
from simstudy.estimators.irt.form import BINARY_MODELS  # type: ignore[import-not-found]


@dataclass(frozen=True, eq=False)
class Sample:
    """
    Attributes
    ----------
    covariates
        Those of the data's that are in the model.
    index, rows
        The labels of the input's rows, and the position among them of each person in `data`. Without them,
        the input is `data` itself.
    constant
        For each item that was left out in reading, why.
    """

    data: ResponseData
    covariates: tuple[str, ...] = ()
    notes: Sequence[str] = ()
    index: pd.Index | None = None
    rows: NDArray[np.intp] | None = None
    constant: Mapping[str, str] = field(default_factory=dict)


def prepared(source: Data, told: Mapping[str, Any], given: Mapping[str, Any]) -> tuple[Sample, FitOptions]:
    """From what `fit` is `told` about the source, as fields of a `Reading`, and the options it is `given`."""
    traits = given["traits"]
    lists = traits.get("items") if isinstance(traits, Mapping) else None
    stated = {name for name, value in told.items() if value is not None}
    has_ranges = isinstance(lists, Mapping) and any(isinstance(own, str) for own in lists.values())
    if isinstance(source, ResponseData) and stated <= {"anchors", "covariates"} and not has_ranges:
        return _as_it_is(source, told["anchors"], told["covariates"]), checked(given, source.item_names)
    if told["group"] is None and "reference" in stated and not isinstance(source, ResponseData):
        raise InputError("`reference` needs `group`, the column with the groups")
    if isinstance(lists, Mapping):
        told, given = {**told, "traits": traits}, {**given, "traits": None}
    return _read(source, told, given)


def _as_it_is(data: ResponseData, anchors: Names | None, covariates: Names | None) -> Sample:
    """Nothing is copied, so the fits that methods have made of these data are found."""
    if anchors is not None:
        positions = _selected("anchors", anchors, data.item_names)
        data = data.matched_on(positions)
        if hasattr(data, "anchor_point"):
            data = _without_point(data)
    names = tuple(data.covariates)
    chosen = range(len(names)) if covariates is None else _selected("covariates", covariates, names)
    return Sample(data, tuple(names[k] for k in chosen))


def _without_point(data: ResponseData) -> ResponseData:
    other = object.__new__(ResponseData)
    vars(other).update({name: value for name, value in vars(data).items() if name != "anchor_point"})
    return other


def _selected(option: str, names: Names, among: Sequence[str]) -> list[int]:
    """As columns of a table are: in any letter case, and with ranges."""
    columns = [Column(name, [], np.zeros(0, np.int32)) for name in among]
    return sorted(Table("the data", columns, np.zeros(0, np.int64), "row", []).select(option, names))


def _read(source: Data, told: Mapping[str, Any], given: Mapping[str, Any]) -> tuple[Sample, FitOptions]:
    model, is_coded = given["model"], isinstance(source, ResponseData)
    is_plain = not given["item_models"] and (
        model is None or (isinstance(model, str) and model in BINARY_MODELS)
    )
    reading = Reading(
        **told,
        ordered=True,
        nominal=bool(is_coded or given["item_models"] or not isinstance(model, str) or "nominal" in model),
        prefers_binary=is_plain,
        at_once=True,
        known_items=known_sizes(given["fixed"]),
    )
    responses = read_responses(source, reading)
    table = responses.table
    options = checked(given, [table.columns[k].name for k in responses.scoring.key], responses.constant)

    # A keyed item is nominal, unless it is given a model for right and wrong answers.
    usual = options.model if isinstance(model, str) else "nominal"
    data = responses.seen_by(
        lambda item: is_coded or "nominal" in (options.item_models or {}).get(item, usual)
    )

    names, notes = tuple(responses.covariates), list(responses.notes)
    notes += [f"Left out: {own.lacking}." for own in responses.covariates.values() if own.lacking]
    kept = np.all(
        [np.ones(len(data.group), bool), *(own.known for own in responses.covariates.values())], axis=0
    )
    read = pd.Index(np.asarray(responses.numbers_read))
    index = source.index if isinstance(source, pd.DataFrame) else pd.RangeIndex(len(read))
    if isinstance(table, Widened):
        index = table.people
    rows = read.get_indexer(pd.Index(table.numbers[kept]))
    constant = {name: f"{name} is constant" for name in responses.constant}
    return Sample(responses.with_covariates(data, names), names, notes, index, rows, constant), options
