"""From a user's table to response data. Whatever is assumed or left out on the way becomes a note."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import cell_text, quoted
from simstudy.dif.files.choice import choice_notes, choose_items, suspected
from simstudy.dif.files.codes import Codes
from simstudy.dif.files.covariates import Covariate, check_distinct, read_covariates
from simstudy.dif.files.formats import from_frame, read_table
from simstudy.dif.files.generated import as_table, known_about, known_items, unstated
from simstudy.dif.files.groups import MOST_LEVELS
from simstudy.dif.files.items import ScoredColumn, as_data, read_items
from simstudy.dif.files.known import with_all_categories
from simstudy.dif.files.levels import given_scales, item_ratings, order_doubts, unused_scales, with_numbers
from simstudy.dif.files.long import read_long
from simstudy.dif.files.people import People
from simstudy.dif.files.points import Rules, score_items
from simstudy.dif.files.qualtrics import without_question_rows
from simstudy.dif.files.reading import Reading, Roles
from simstudy.dif.files.splitting import Named, with_strings_split
from simstudy.dif.files.table import Names, Table, as_argument
from simstudy.dif.files.totals import totals
from simstudy.dif.files.traits import read_traits
from simstudy.dif.items import Floats
from simstudy.errors import InputError

__all__ = ["Data", "Reading", "Responses", "read_responses"]

Data = str | Path | pd.DataFrame | ResponseData


@dataclass(frozen=True)
class _Scoring:
    """The scored columns by their positions, and what else it takes to make data of them.

    `known` is the data set that the table was made from, if there is one.
    """

    columns: dict[int, ScoredColumn]
    roles: Roles
    reading: Reading
    known: ResponseData | None

    @property
    def key(self) -> list[int]:
        """The items' positions."""
        return list(self.columns)

    @property
    def reversed(self) -> tuple[str, ...]:
        return tuple(column.name for k, column in self.columns.items() if k in self.roles.reversed)

    def rows(self, keep: NDArray[np.bool_]) -> "_Scoring":
        return replace(self, columns={k: column.rows(keep) for k, column in self.columns.items()})

    def responses(
        self, table: Table, group: NDArray[np.int8], group_names: tuple[str, ...], score: Floats | None
    ) -> "Responses":
        known, wanted = self.known, (self.reading.ordered, self.reading.nominal)
        if known:
            found = known_items(known, table, self.columns, *wanted)
        else:
            found = read_items(self.columns.values(), *wanted)
        if sizes := self.reading.known_items:
            found = with_all_categories(found, sizes, self.columns.values())
        if len(found.scored) < (2 if score is None else 1):
            few = "fewer than two items have" if score is None else "no item has"
            raise InputError(f"{table.source}: {few} both right and wrong answers")
        anchors = {table.columns[k].name for k in self.roles.anchors}
        if anchors and anchors <= found.constant.keys():
            raise InputError(f"--anchors: every anchor is constant: {quoted(sorted(anchors))}")
        about: dict[str, Any] = {"group": group, "group_names": group_names, "matching_score": score}
        if self.reading.traits is not None:
            about["structure"] = read_traits(table, self.reading.traits, list(found.scored), found.constant)

        def with_options(names: Collection[str]) -> ResponseData:
            options = {name: found.options[name] for name in names}
            keeps_traits = self.reading.traits is None
            own = known_about(known, table, list(found.scored), options, keeps_traits) if known else {}
            return self.roles.sampling.added_to(
                as_data(found.scored | options, anchors, **about, **own), table
            )

        data = with_options(())
        unscored = with_options(found.options) if found.options else data
        score_name = None if self.roles.score is None else table.columns[self.roles.score].name
        return Responses(data, unscored, score_name, table, found.constant, found.notes, self, with_options)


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
    passed_over, totals
        The columns that were found to be no items; and those that are worked out from the items.
    suspected
        The items that may describe the person.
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
    passed_over: tuple[str, ...] = ()
    totals: tuple[str, ...] = ()
    suspected: tuple[str, ...] = ()

    def of_pair(self, focal: int) -> "Responses":
        """The reference group and one focal group, as if the table held no others."""
        data = self.data
        if len(data.group_names) == 2:
            return self
        keep, names = np.isin(data.group, (0, focal)), (data.group_names[0], data.group_names[focal])
        score = None if data.matching_score is None else data.matching_score[keep]
        return self.scoring.rows(keep).responses(
            self.table.rows(keep), np.sign(data.group[keep]), names, score
        )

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
        columns = {k: column for k, column in scoring.columns.items() if column.name not in blank}
        rest = replace(scoring, columns=columns).responses(
            self.table, data.group, data.group_names, data.matching_score
        )
        return replace(rest, constant=rest.constant | blank, covariates=self.covariates)

    def with_covariates(self, data: ResponseData, names: Collection[str]) -> ResponseData:
        """`data` or `unscored` with these covariates, for the people who have them all."""
        if not names:
            return data
        keep = np.all([self.covariates[name].known for name in names], axis=0)
        values = {name: self.covariates[name].values for name in names}
        order = {name: self.covariates[name].order for name in names if self.covariates[name].order}
        data = replace(data, covariates=values, covariate_order=order or data.covariate_order)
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
    roles, codes = Roles.of(table, reading), Codes.of(reading.missing, reading.wrong)
    scales, numbers = given_scales(reading.levels, codes.declared), table.numbers
    choice = choose_items(table, reading, roles, scales, codes.declared)
    table = with_numbers(table, choice.key, scales, codes.declared)
    people = People.of(table, choice.key, roles, reading, codes.missing)
    table, summed, notes = people.table, dict[int, str](), [*table.notes, *people.notes]
    if given:
        points = dict(zip(given.item_names, given.points[table.numbers - 1].T, strict=True))
        names = {k: table.columns[k].name for k in choice.key}
        columns = {k: ScoredColumn(name, points[name], lowest=0) for k, name in names.items()}
    else:
        ratings = item_ratings(table, choice.key, scales, codes.declared)
        summed = totals(table, choice.key, ratings, codes.declared)
        choice = choice.with_totals(table, ratings, codes.declared)
        notes += _total_notes(table, summed, roles, reading)
        key = {k: right for k, right in choice.key.items() if k not in summed}
        labelled = [k for k in roles.covariates if len(table.columns[k].values) <= MOST_LEVELS]
        in_use = [table.columns[k] for k in (*key, roles.group, *labelled) if k is not None]
        columns, said = score_items(table, Rules(key, ratings, codes, in_use), reading, roles)
        notes += said
    scoring = _Scoring(columns, roles, reading, given)
    responses = scoring.responses(table, people.group, people.group_names, people.score)
    covariates, said = read_covariates(table, roles.covariates, codes.missing, scales)
    doubtful = suspected(choice, table, responses.data)
    notes += [*choice_notes(choice, table, reading, doubtful), *said, *responses.notes]
    notes += roles.sampling.notes(responses.data, table)
    used = [table.columns[k] for k in (*columns, *roles.covariates)]
    notes += [*order_doubts(scales, used, codes.declared), *unused_scales(scales, used, codes.declared)]
    return replace(
        responses,
        covariates=covariates,
        notes=notes,
        numbers_read=numbers,
        passed_over=tuple(table.columns[k].name for k in sorted(choice.passed_over)),
        totals=tuple(table.columns[k].name for k in summed),
        suspected=tuple(table.columns[k].name for k in doubtful),
    )


def _total_notes(table: Table, found: Mapping[int, str], roles: Roles, reading: Reading) -> list[str]:
    """A total is left out with a note, or refused where it may have been meant for something."""
    for k, what in found.items():
        name = table.columns[k].name
        if k in (*roles.anchors, *roles.reversed):
            raise InputError(
                f"--{'anchors' if k in roles.anchors else 'reverse'}: '{name}' is no item: it {what}"
            )
        if reading.could_match and reading.matching_score is None and reading.key is None:
            every = as_argument(*(table.columns[k].name for k in found))
            raise InputError(
                f"{table.source}: the column '{name}' is no item: it {what}. Leave it out with "
                f"--drop {every}; the methods work out their own scores"
            )
    return [f"Left out: '{table.columns[k].name}' is no item: it {what}." for k, what in found.items()]


def _table(source: Data, reading: Reading) -> Table:
    expected = [] if reading.group is None else [cell_text(reading.group)]
    if reading.long is not None and not isinstance(source, ResponseData):
        return read_long(source, reading.long, expected, reading.sheet, reading.encoding)
    if isinstance(source, pd.DataFrame):
        return _with_items_in_columns(from_frame(source), reading)
    if isinstance(source, ResponseData):
        return as_table(source)
    if not isinstance(source, str | Path):
        raise InputError(f"the responses should be a file's path or a DataFrame, not {type(source).__name__}")
    table = read_table(Path(source).expanduser(), expected, reading.sheet, reading.encoding)
    return _with_items_in_columns(table, reading)


def _with_items_in_columns(table: Table, reading: Reading) -> Table:
    named = Named(vars(reading))
    return with_strings_split(without_question_rows(table, named.words()), named)
