"""What the user says about a table, and the columns that this gives a role other than an item's."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.dif.files.covariates import covariate_columns
from simstudy.dif.files.levels import Scales
from simstudy.dif.files.sampling import NO_BOOKLETS, SamplingColumns
from simstudy.dif.files.scoring import Key
from simstudy.dif.files.table import Names, Table
from simstudy.errors import InputError


@dataclass(frozen=True)
class Reading:
    """What the user says about a table. `simstudy.analyze` describes the fields that are not listed here.

    Attributes
    ----------
    ordered, nominal
        Whether a method is made for such items. With neither, scores above 1 are refused.
    prefers_binary
        Whether nothing says that scores above 1 are meant. A few of them are then taken for slips.
    at_once
        Whether every method takes all groups at once.
    could_match
        Whether a method matches people on a score, so that a total among the items may be meant as that.
    known_items
        By name, the number of categories of each item whose parameters are known.
    """

    group: str | None
    focal: object
    reference: object
    anchors: Names | None
    items: Names | None
    drop: Names | None
    key: Key | None
    missing: Names | None
    sheet: str | None
    encoding: str | None
    matching_score: str | None = None
    covariates: Names | None = None
    categorical: Names | None = None
    continuous: Names | None = None
    traits: Mapping[str, Any] | None = None
    ordered: bool = False
    nominal: bool = False
    prefers_binary: bool = False
    at_once: bool = False
    could_match: bool = False
    weights: str | None = None
    clusters: str | None = None
    booklets: str | None = None
    long: Names | None = None
    levels: Scales | None = None
    reverse: Names | None = None
    wrong: Names | None = None
    known_items: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Roles:
    """Positions of columns in the table.

    Attributes
    ----------
    covariates
        For each, whether the user calls it continuous; ``None`` if they do not say.
    """

    group: int | None
    score: int | None
    covariates: dict[int, bool | None]
    sampling: SamplingColumns
    anchors: list[int]
    reversed: list[int]

    @classmethod
    def of(cls, table: Table, reading: Reading) -> "Roles":
        group = _group_column(table, reading)
        anchors = table.select("--anchors", reading.anchors)
        score = _score_column(table, reading, group, anchors)
        covariates = _covariate_columns(table, reading, group, anchors)
        sampling = _sampling_columns(table, reading, group, covariates, anchors)
        return cls(group, score, covariates, sampling, anchors, table.select("--reverse", reading.reverse))

    @property
    def about_people(self) -> set[int]:
        named = (self.group, self.score, *self.sampling.positions, *self.covariates)
        return {k for k in named if k is not None}


def _group_column(table: Table, reading: Reading) -> int | None:
    if reading.group is None and reading.focal is not None:
        raise InputError("--group and --focal go together: the column with the groups, and the focal label")
    names = [column.name for column in table.columns]
    if sum(name in ("0", "1") for name in names) > 2:
        raise InputError(f"{table.source} starts with responses. Add a first row with the columns' names")
    return None if reading.group is None else _one_column(table, "--group", reading.group)


def _score_column(table: Table, reading: Reading, group: int | None, anchors: list[int]) -> int | None:
    if reading.matching_score is None:
        return None
    position = _one_column(table, "--matching-score", reading.matching_score)
    if position in (group, *anchors):
        raise InputError(f"--matching-score: '{reading.matching_score}' is the group column, or an anchor")
    return position


def _sampling_columns(
    table: Table, reading: Reading, group: int | None, covariates: Collection[int], anchors: list[int]
) -> SamplingColumns:
    """A booklet or a cluster may be a covariate too, and the groups may have taken different booklets."""
    named = {"weights": reading.weights, "clusters": reading.clusters, "booklets": reading.booklets}
    if has_none := reading.booklets == NO_BOOKLETS and not table.matching(NO_BOOKLETS):
        del named["booklets"]
    found = {role: _one_column(table, f"--{role}", name) for role, name in named.items() if name is not None}
    for role in (role for role, position in found.items() if position in anchors):
        raise InputError(f"--{role}: '{named[role]}' is an anchor")
    if "weights" in found and found["weights"] in (group, *covariates):
        raise InputError(f"--weights: '{reading.weights}' is the group column, or a covariate")
    return SamplingColumns(found.get("weights"), found.get("clusters"), found.get("booklets"), not has_none)


def _covariate_columns(
    table: Table, reading: Reading, group: int | None, anchors: list[int]
) -> dict[int, bool | None]:
    columns = covariate_columns(table, reading.covariates, reading.categorical, reading.continuous)
    for k in columns:
        name = table.columns[k].name
        if k == group:
            raise InputError(f"--covariates: '{name}' is the group column, which is in the model already")
        if k in anchors:
            raise InputError(f"--covariates: '{name}' is an anchor")
        if name == "group":
            remedy = "Give it as --group" if group is None else "Rename the column"
            raise InputError(f"--covariates: in results, the name 'group' stands for --group. {remedy}")
    return columns


def _one_column(table: Table, option: str, name: str) -> int:
    if np.ndim(name):
        raise InputError(f"{option}: give the name of one column")
    found = table.select(option, [name])
    if len(found) != 1:
        raise InputError(f"{option}: {table.source} has {len(found)} columns named '{name}'")
    return found[0]
