"""From a user's table to response data. Whatever is assumed or left out on the way becomes a note."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dif.data import MISSING, SAMPLING_COLUMNS, ResponseData
from simstudy.dif.files.cells import cell_text, meaning, quoted
from simstudy.dif.files.covariates import Covariate, check_distinct, covariate_columns, read_covariates
from simstudy.dif.files.criterion import matching_scores
from simstudy.dif.files.formats import from_frame, read_table
from simstudy.dif.files.generated import as_table, known_about, known_items, unstated
from simstudy.dif.files.groups import LEFT_OUT, MOST_LEVELS, assign_groups
from simstudy.dif.files.items import as_data, read_items
from simstudy.dif.files.known import with_all_categories
from simstudy.dif.files.long import refuse_long
from simstudy.dif.files.qualtrics import without_question_rows
from simstudy.dif.files.sampling import SamplingColumns
from simstudy.dif.files.scoring import Key, answer_key, has_answer, refuse_strays
from simstudy.dif.files.splitting import Named, with_strings_split
from simstudy.dif.files.table import Column, Names, Table, listed
from simstudy.dif.files.totals import totals
from simstudy.dif.files.traits import read_traits
from simstudy.dif.files.weights import case_weights
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.wording import people

MAX_ITEMS = 500

Data = str | Path | pd.DataFrame | ResponseData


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
    levels: Names | None = None
    reverse: Names | None = None
    wrong: Names | None = None
    known_items: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class _Scoring:
    """How a table's columns become items. `key` has each one's position, with its right answer if any.

    `known` is the data set that the table was made from, if there is one.
    """

    key: dict[int, str | None]
    missing: set[str]
    anchors: set[str]
    score_name: str | None
    reading: Reading
    in_use: list[Column]
    known: ResponseData | None = None
    sampling: SamplingColumns = field(default_factory=SamplingColumns)

    def responses(
        self, table: Table, group: NDArray[np.int8], group_names: tuple[str, ...], score: Floats | None
    ) -> "Responses":
        known, wanted = self.known, (self.reading.ordered, self.reading.nominal)
        if known:
            found = known_items(known, table, self.key, *wanted)
        else:
            found = read_items(table, self.key, self.missing, *wanted, self.in_use)
        if sizes := self.reading.known_items:
            found = with_all_categories(found, sizes, table, self.key, self.missing, self.in_use, known)
        if len(found.scored) < (2 if score is None else 1):
            few = "fewer than two items have" if score is None else "no item has"
            raise InputError(f"{table.source}: {few} both right and wrong answers")
        if self.anchors and self.anchors <= found.constant.keys():
            raise InputError(f"--anchors: every anchor is constant: {quoted(sorted(self.anchors))}")
        about: dict[str, Any] = {"group": group, "group_names": group_names, "matching_score": score}
        if self.reading.traits is not None:
            about["structure"] = read_traits(table, self.reading.traits, list(found.scored), found.constant)

        def with_options(names: Collection[str]) -> ResponseData:
            options = {name: found.options[name] for name in names}
            keeps_traits = self.reading.traits is None
            own = known_about(known, table, list(found.scored), options, keeps_traits) if known else {}
            return self.sampling.added_to(
                as_data(found.scored | options, self.anchors, **about, **own), table
            )

        data = with_options(())
        unscored = with_options(found.options) if found.options else data
        return Responses(
            data, unscored, self.score_name, table, found.constant, found.notes, self, with_options
        )


@dataclass(frozen=True)
class Responses:
    """
    Attributes
    ----------
    data, unscored
        The items' scores; and the same with the options of the keyed items, if those are wanted.
    score_name
        The column of the matching score, if there is one.
    constant
        For each item that does not vary, and so is not in `data`, why.
    with_options
        Gives the data with the options of only these keyed items.
    covariates
        They may have blanks, so they join the data only in `with_covariates`.
    numbers_read
        The `numbers` of the table before anybody was left out.
    """

    data: ResponseData
    unscored: ResponseData
    score_name: str | None
    table: Table
    constant: dict[str, str]
    notes: list[str]
    scoring: _Scoring
    with_options: Callable[[Collection[str]], ResponseData]
    covariates: dict[str, Covariate] = field(default_factory=dict)
    numbers_read: NDArray[np.int64] | None = None

    def of_pair(self, focal: int) -> "Responses":
        """The reference group and one focal group, as if the table held no others."""
        data = self.data
        if len(data.group_names) == 2:
            return self
        keep, names = np.isin(data.group, (0, focal)), (data.group_names[0], data.group_names[focal])
        score = None if data.matching_score is None else data.matching_score[keep]
        return self.scoring.responses(self.table.rows(keep), np.sign(data.group[keep]), names, score)

    def answered_by_all_groups(self) -> "Responses":
        """Without the items that one group left blank. They count as constant."""
        data, scoring = self.data, self.scoring
        blank = {
            item: f"nobody in the group '{name}' answered it"
            for group, name in enumerate(data.group_names)
            for item, answers in zip(data.item_names, data.of_group(group), strict=True)
            if (answers == MISSING).all()
        }
        if not blank or len(data.item_names) - len(blank) < 2:
            return self
        key = {k: right for k, right in scoring.key.items() if self.table.columns[k].name not in blank}
        rest = replace(scoring, key=key).responses(
            self.table, data.group, data.group_names, data.matching_score
        )
        return replace(rest, constant=rest.constant | blank, covariates=self.covariates)

    def with_covariates(self, data: ResponseData, names: Collection[str]) -> ResponseData:
        """`data` or `unscored` with these covariates, for the people who have them all."""
        if not names:
            return data
        keep = np.all([self.covariates[name].known for name in names], axis=0)
        data = replace(data, covariates={name: self.covariates[name].values for name in names})
        data = data if keep.all() else data.of_people(keep)
        check_distinct(data.covariates, data.group)
        for name in (name for code, name in enumerate(data.group_names) if code not in data.group):
            raise InputError(f"--covariates: nobody in the group '{name}' has all of {quoted(list(names))}")
        return data

    def seen_by(self, takes_options: Callable[[str], bool]) -> ResponseData:
        """The data for a method, which says of each keyed item whether it takes its options or its score."""
        wanted = [name for name in self.keyed if takes_options(name)]
        if len(wanted) == len(self.keyed):
            return self.unscored
        return self.with_options(wanted) if wanted else self.data

    @property
    def keyed(self) -> list[str]:
        """The items whose options are kept."""
        kinds = zip(self.unscored.item_names, self.unscored.item_types, strict=True)
        return [name for name, kind in kinds if kind == "nominal"]

    def named(self, option: str, names: Names) -> list[str]:
        """Items as the table spells them, without the constant ones."""
        found = [self.table.columns[k].name for k in self.table.select(option, names)]
        for name in found:
            if name not in (*self.data.item_names, *self.constant):
                raise InputError(f"{option}: the column '{name}' is not among the items")
        return [name for name in self.data.item_names if name in found]


def read_responses(source: Data, reading: Reading) -> Responses:
    """Items keep the table's order, in whatever order they were asked for.

    A `ResponseData` supplies what the `reading` leaves open, such as its groups and anchors.
    """
    table = _table(source, reading)
    given = source if isinstance(source, ResponseData) else None
    if given:
        reading = replace(reading, **unstated(given, table, vars(reading)))
    group_column = _group_column(table, reading)
    anchors = table.select("--anchors", reading.anchors)
    score_column = _score_column(table, reading, group_column, anchors)
    covariates = _covariate_columns(table, reading, group_column, anchors)
    sampling, numbers = _sampling_columns(table, reading, group_column, covariates, anchors), table.numbers
    others = {group_column, score_column, *sampling.positions, *covariates}
    unused = [] if reading.items is not None else _generated_labels(table, others)
    items = _item_columns(table, reading, {*others, *unused}, anchors)
    key, missing = answer_key(reading.key, table, items), {meaning(code) for code in listed(reading.missing)}
    right = {k: key.get(k) for k in sorted(items)}
    table, said = _answered(table, right, missing)
    notes = table.notes + said
    notes += [f"Left out: '{table.columns[k].name}' is no item, and no method uses it." for k in unused]

    group = np.zeros(len(table.numbers), np.int8)
    group_names: tuple[str, ...] = ("everyone",)
    if group_column is not None:
        column = table.columns[group_column]
        group, group_names, said = assign_groups(
            table, column, reading.focal, reading.reference, missing, reading.at_once
        )
        table, group, notes = table.rows(group != LEFT_OUT), group[group != LEFT_OUT], notes + said

    if sampling.weights is not None:
        weights, said = case_weights(table, table.columns[sampling.weights], missing)
        table, group, notes = table.rows(weights > 0), group[weights > 0], notes + said
        for name in (name for code, name in enumerate(group_names) if code not in group):
            raise InputError(f"--weights: everyone in the group '{name}' has the weight 0")

    score, score_name = None, None
    if score_column is not None:
        score, said = matching_scores(table, table.columns[score_column], missing)
        score_name, known = table.columns[score_column].name, ~np.isnan(score)
        table, group, score, notes = table.rows(known), group[known], score[known], notes + said
        for name in (name for code, name in enumerate(group_names) if code not in group):
            raise InputError(f"--matching-score: nobody in the group '{name}' has a '{score_name}'")

    right, said = (right, []) if given else _without_totals(table, right, missing, anchors, reading)
    notes += said
    labelled = [k for k in covariates if len(table.columns[k].values) <= MOST_LEVELS]
    in_use = [table.columns[k] for k in (*right, group_column, *labelled) if k is not None]
    if reading.ordered and reading.prefers_binary and not given:
        refuse_strays(table, [table.columns[k] for k in right if right[k] is None], missing, in_use)
    anchor_names = {table.columns[k].name for k in anchors}
    scoring = _Scoring(right, missing, anchor_names, score_name, reading, in_use, given, sampling)
    responses = scoring.responses(table, group, group_names, score)
    found, said = read_covariates(table, covariates, missing)
    notes += said + responses.notes + sampling.notes(responses.data, table)
    return replace(responses, covariates=found, notes=notes, numbers_read=numbers)


def _without_totals(
    table: Table, key: dict[int, str | None], missing: set[str], anchors: list[int], reading: Reading
) -> tuple[dict[int, str | None], list[str]]:
    """A total is left out with a note, or refused where it may have been meant for something."""
    found = totals(table, key, missing)
    for k, what in found.items():
        name = table.columns[k].name
        if k in anchors:
            raise InputError(f"--anchors: '{name}' is no item: it {what}")
        if reading.could_match and reading.matching_score is None:
            every = shlex.quote(",".join(table.columns[k].name for k in found))
            raise InputError(
                f"{table.source}: the column '{name}' is no item: it {what}. Leave it out with "
                f"--drop {every}; the methods work out their own scores"
            )
    notes = [f"Left out: '{table.columns[k].name}' is no item: it {what}." for k, what in found.items()]
    return {k: right for k, right in key.items() if k not in found}, notes


def _answered(table: Table, key: dict[int, str | None], missing: set[str]) -> tuple[Table, list[str]]:
    """The rows with an answer to any of the items, and a note on the others."""
    answered = np.zeros(len(table.numbers), bool)
    for k, right in key.items():
        answered |= has_answer(table.columns[k], missing, right)[table.columns[k].codes]
    if not answered.any():
        raise InputError(f"{table.source} has no answers in the items' columns")
    first = f"{table.unit} {table.numbers[np.argmin(answered)]}"
    note = f"Left out: {people(int((~answered).sum()))} without any answer (first on {first})."
    return table.rows(answered), [] if answered.all() else [note]


def _table(source: Data, reading: Reading) -> Table:
    if isinstance(source, pd.DataFrame):
        return _with_items_in_columns(from_frame(source), reading)
    if isinstance(source, ResponseData):
        return as_table(source)
    if not isinstance(source, str | Path):
        raise InputError(f"the responses should be a file's path or a DataFrame, not {type(source).__name__}")
    expected = [] if reading.group is None else [cell_text(reading.group)]
    table = read_table(Path(source).expanduser(), expected, reading.sheet, reading.encoding)
    return _with_items_in_columns(table, reading)


def _with_items_in_columns(table: Table, reading: Reading) -> Table:
    named = Named(vars(reading))
    return with_strings_split(without_question_rows(table, named.words()), named)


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
    found = {role: _one_column(table, f"--{role}", name) for role, name in named.items() if name is not None}
    for role in (role for role, position in found.items() if position in anchors):
        raise InputError(f"--{role}: '{named[role]}' is an anchor")
    if "weights" in found and found["weights"] in (group, *covariates):
        raise InputError(f"--weights: '{reading.weights}' is the group column, or a covariate")
    return SamplingColumns(**found)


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


def _generated_labels(table: Table, others: set[int | None]) -> list[int]:
    """The columns of `ResponseData.to_frame` that hold booklets, clusters, or the name of the only group."""
    labels = {name: rf"{name}\d+" for name in SAMPLING_COLUMNS} | {"group": "everyone"}
    return [
        k
        for k, column in enumerate(table.columns)
        if k not in others and column.name in labels
        if all(re.fullmatch(labels[column.name], value) for value in column.values)
    ]


def _item_columns(table: Table, reading: Reading, others: set[int | None], anchors: list[int]) -> list[int]:
    dropped = {*others, *table.select("--drop", reading.drop)}
    for k in filter(dropped.__contains__, anchors):
        raise InputError(f"--anchors: '{table.columns[k].name}' is the group column, or is dropped")
    chosen = range(len(table.columns)) if reading.items is None else table.select("--items", reading.items)
    items = [k for k in dict.fromkeys([*chosen, *anchors]) if k not in dropped]
    refuse_long(table, items)
    if len(items) > MAX_ITEMS:
        raise InputError(f"{table.source} has {len(items):,} items; the limit is {MAX_ITEMS}. See --items")
    if len(items) < (2 if reading.matching_score is None else 1):
        raise InputError(
            f"{table.source}: at least two columns of items are needed, but there are {len(items)}"
        )
    for name, times in Counter(table.columns[k].name for k in items).items():
        if times > 1:
            raise InputError(
                f"{table.source}: duplicate name: {times} columns are called '{name}'. Give each its own"
            )
        if name == "test":
            raise InputError(
                f"{table.source}: a column is called 'test', which in results means all tested items. "
                "Rename it, or leave it out with --drop test"
            )
    return items
