"""The data sets of the contract: an ordinary one for each item type, and what makes it hard."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.contract import Truth, options
from simstudy.dif import MISSING, ResponseData

ITEM_TYPES = ("binary", "ordered", "nominal")
GROUPS = ("south", "north")  # the reference group is not the first in the alphabet
FAVOURED = {"q7": "south", "q8": "north"}
SPOILED = "q7"  # the item that a hard case changes, if it changes one
COPIES = 4

_ITEMS = tuple(f"q{j + 1}" for j in range(8))
_ANCHORS = (0, 1, 2, 3, 4)
_SLOPES = (1.3, 1.7, 1.5, 1.2, 1.6, 1.4, 1.5, 1.3)
_INTERCEPTS = (-0.9, 0.8, 0.2, 1.3, -0.4, 0.5, 0.1, 0.4)  # a link or a delta plot needs anchors that differ
_SIZES, _IMPACT, _DIF = (300, 250), 0.5, 1.6
_SPOILED = _ITEMS.index(SPOILED)


@cache
def ordinary(item_type: str) -> ResponseData:
    """The groups differ in size and in ability, and two items have large DIF in opposite directions."""
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(2, dtype=np.int8), _SIZES)
    theta = rng.normal(-_IMPACT * group)
    logit = np.outer(theta, _SLOPES) + np.array(_INTERCEPTS)
    for name, favoured in FAVOURED.items():
        logit[:, _ITEMS.index(name)] += _DIF * ((group == GROUPS.index(favoured)) - 0.5)
    steps = np.array([0.8, -0.8] if item_type == "ordered" else [0])
    codes = (rng.random(logit.shape)[..., None] < expit(logit[..., None] + steps)).sum(axis=2)
    if item_type == "nominal":
        codes = np.where(codes, 0, rng.integers(1, 3, codes.shape))
    types, categories = (item_type,) * len(_ITEMS), (2 if item_type == "binary" else 3,) * len(_ITEMS)
    return ResponseData(codes, group, _ITEMS, _ANCHORS, GROUPS, types, categories)


def _of_items(data: ResponseData, items: list[int]) -> ResponseData:
    return replace(
        data,
        responses=data.responses[:, items],
        item_names=tuple(data.item_names[j] for j in items),
        anchors=tuple(k for k, j in enumerate(items) if j in data.anchors),
        item_types=data.item_types[: len(items)],
        categories=data.categories[: len(items)],
    )


def _with_item(data: ResponseData, item: int, right: bool | NDArray[np.bool_]) -> ResponseData:
    """The item gets its best answer where `right`, and otherwise its worst."""
    best, worst = (0, 1) if data.item_types[item] == "nominal" else (data.categories[item] - 1, 0)
    responses = data.responses.copy()
    responses[:, item] = np.where(right, best, worst)
    return replace(data, responses=responses)


def _blank(data: ResponseData, where: NDArray[np.bool_]) -> ResponseData:
    return replace(data, responses=np.where(where, MISSING, data.responses))


def _separated_by_score(data: ResponseData) -> ResponseData:
    score = data.points[:, data.anchors].sum(axis=1)
    return _with_item(data, _SPOILED, score > np.median(score))


def _without_overlap(data: ResponseData) -> ResponseData:
    """Neither on the anchors, with or without any one other item, nor on all items."""
    keep = np.ones(len(data.group), bool)
    for score in (data.points[:, data.anchors].sum(axis=1), data.points.sum(axis=1)):
        middle, gap = np.median(score), data.points.max() / 2
        keep &= np.where(data.group == 0, score > middle + gap, score < middle - gap)
    return data.of_people(keep)


def _in_booklets(data: ResponseData) -> ResponseData:
    """Each of three lacks another anchor, so nobody has them all."""
    booklet = np.arange(len(data.group)) % 3
    return replace(_blank(data, booklet[:, None] == np.arange(len(_ITEMS))), booklet=booklet)


def _outweighed(data: ResponseData) -> ResponseData:
    """Everybody comes again in the other group, with next to no weight. Unweighted, no DIF is left."""
    people = np.arange(len(data.group))
    twice = data.of_people(np.tile(people, 2))
    weights = np.concatenate([1 + people % 3 / 2, np.full(len(people), 1e-3)])
    return replace(twice, group=np.concatenate([data.group, 1 - data.group]), weights=weights)


def _copied(data: ResponseData) -> ResponseData:
    """Each cluster holds copies of one person, and so says no more than that person does."""
    people = np.arange(len(data.group)).repeat(COPIES)
    return replace(data.of_people(people), cluster=people)


SAMPLED = {"weights": _outweighed, "clusters": _copied}

HARD: dict[str, Callable[[ResponseData], ResponseData]] = {
    "two_items": lambda data: _of_items(data, [0, _SPOILED]),
    "constant_item": lambda data: _with_item(data, _SPOILED, True),
    "constant_anchor": lambda data: _with_item(data, 0, False),
    "separated_by_group": lambda data: _with_item(data, _SPOILED, data.group == 0),
    "separated_by_score": _separated_by_score,
    "group_of_five": lambda data: data.of_people(np.arange(len(data.group)) < _SIZES[0] + 5),
    "no_overlap": _without_overlap,
    "missing_cells": lambda data: _blank(data, np.random.default_rng(2).random(data.responses.shape) < 0.05),
    "unanswered_by_a_group": lambda data: _blank(data, np.outer(data.group, np.equal(_ITEMS, SPOILED)) > 0),
}
_CASES = HARD | SAMPLED | {"booklets": _in_booklets}


@options
class Sample:
    """A generator that gives the same data set every time."""

    item_type: str = "binary"
    case: str = "ordinary"
    reordered: Literal["nothing", "people", "items", "both"] = "nothing"

    @property
    def data(self) -> ResponseData:
        data, rng = ordinary(self.item_type), np.random.default_rng(3)
        if self.case != "ordinary":
            data = _CASES[self.case](data)
        if self.reordered in ("people", "both"):
            data = data.of_people(rng.permutation(len(data.group)))
        if self.reordered in ("items", "both"):
            data = _of_items(data, rng.permutation(len(data.item_names)).tolist())
        return replace(data)  # without the fits that methods have shared

    def __call__(self, rng: np.random.Generator) -> tuple[ResponseData, Truth]:
        return self.data, _Unjudged()

    def blueprint(self) -> ResponseData:
        data = self.data
        return data.of_people(np.zeros(len(data.group), bool))

    def as_file(self) -> dict[str, Any]:
        """The arguments by which `analyze` reads the same data."""
        data = self.data
        table = pd.DataFrame(data.to_columns())
        anchors = [data.item_names[j] for j in data.anchors]
        roles = {"weights": "weight", "clusters": "cluster", "booklets": "booklet"}
        named = {role: column for role, column in roles.items() if column in table}
        key = {"key": "0"} if self.item_type == "nominal" else {}
        return {"data": table, "group": "group", "anchors": anchors} | named | key


class _Unjudged(Truth):
    """Real data have no truth either."""

    def is_null(self, finding: Any) -> None:
        return None

    def value(self, finding: Any) -> None:
        return None
