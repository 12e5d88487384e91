"""A table's columns as continuous or categorical covariates."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.cells import meaning, number, quoted
from simstudy.dif.files.criterion import if_no_value, measurements, without_value
from simstudy.dif.files.groups import FEWEST_PEOPLE, MOST_LEVELS, Levels
from simstudy.dif.files.levels import Scale, check_rating, rating_of
from simstudy.dif.files.numbered import numbered_order
from simstudy.dif.files.table import Column, Names, Table, as_argument
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.wording import people

_MOST_CODES = 10  # so few whole numbers may stand for categories
_FEWEST_IDS = 30  # fewer whole numbers can all differ by chance
_ID_NAME = re.compile(r"(^|[\W_])id($|[\W_])|[a-z]I[dD]$|^I[dD]|[\W_]ID")
_LIKE_A_CODE = re.compile(r"-?9{2,}[789]?|-[1-9]")
_COLLINEAR = 1e-10  # the share of a column's variance that the others leave unexplained


@dataclass(frozen=True, eq=False)
class Covariate:
    """
    Attributes
    ----------
    values, known
        (people,) floats or text, and which of them are not blank.
    lacking
        Who has no value, in words; empty if nobody.
    order
        Its levels, lowest first, if they have a known order.
    """

    values: NDArray[Any]
    known: NDArray[np.bool_]
    lacking: str
    order: tuple[str, ...] = ()

    @property
    def is_continuous(self) -> bool:
        return self.values.dtype.kind == "f"

    def described(self) -> str:
        values = self.values[self.known]
        if self.is_continuous:
            spread = f"mean {values.mean():.4g}, SD {values.std():.4g}"
            return f"continuous, from {values.min():g} to {values.max():g} ({spread})"
        levels = zip(*np.unique(values, return_counts=True), strict=True)
        sizes = (f"{name} ({size:,}{', the baseline' * (k == 0)})" for k, (name, size) in enumerate(levels))
        order = f", in the order {quoted(list(self.order), MOST_LEVELS)}" * bool(self.order)
        return f"categorical, with {', '.join(sizes)}{order}"


def covariate_columns(
    table: Table, covariates: Names | None, categorical: Names | None, continuous: Names | None
) -> dict[int, bool | None]:
    """For each covariate's position, whether the user calls it continuous; ``None`` if they do not say."""
    said: dict[int, bool | None] = dict.fromkeys(table.select("--covariates", covariates))
    said |= dict.fromkeys(table.select("--categorical", categorical), False)
    for k in table.select("--continuous", continuous):
        if said.get(k) is False:
            raise InputError(f"--categorical and --continuous both name '{table.columns[k].name}'")
        said[k] = True
    for name, times in Counter(table.columns[k].name for k in said).items():
        if times > 1:
            raise InputError(f"--covariates: {table.source} has {times} columns named '{name}'")
    return said


def read_covariates(
    table: Table, columns: Mapping[int, bool | None], missing: Collection[str], scales: Sequence[Scale]
) -> tuple[dict[str, Covariate], list[str]]:
    """The covariates by name, and notes."""
    found, notes = {}, []
    values: NDArray[Any]
    for k, said in columns.items():
        column, levels = table.columns[k], Levels.of(table.columns[k])
        given = levels.given(missing)
        if len(given) < 2:
            state = f"everyone has '{levels.names[given[0]]}'" if given else "it is empty"
            raise InputError(f"--covariates: '{column.name}' is constant: {state}. Leave it out")
        order = () if said else _order(table, levels, given, missing, scales)
        if not order and (_is_continuous(table, levels, given) if said is None else said):
            values, remarks = measurements(table, column, missing, "--covariates", "covariate")
            known = ~np.isnan(values)
            remarks += _doubts(column, values[known], unsure=said is None)
        else:
            values, remarks = _categories(levels, given)
            known = values != ""
        lacking = "" if known.all() else without_value(column, ~known)
        found[column.name] = Covariate(values, known, lacking, order)
        notes += remarks
    return found, notes


def _order(
    table: Table, levels: Levels, given: list[str], missing: Collection[str], scales: Sequence[Scale]
) -> tuple[str, ...]:
    """The names of its levels, lowest first, by `--levels`, the file's own order or their numbers."""
    column, names = levels.column, {level: _name(levels, level) for level in given}
    if all(number(name) is not None for name in names.values()):
        return ()
    if not (rating := rating_of(column, scales, missing)):
        return numbered_order(list(names.values())) if len(given) <= MOST_LEVELS else ()
    if rating.scale in scales:
        check_rating(table, column, rating, scales, missing, is_item=False)
    ranks = {meaning(value): rank for value, rank in rating.scores.items()}
    return tuple(names[k] for k in sorted(given, key=ranks.__getitem__)) if ranks.keys() >= {*given} else ()


def _name(levels: Levels, level: str) -> str:
    """A column with blanks is often saved with 1.0 for 1."""
    name = levels.names[level]
    return name if number(name) is None else meaning(name)


def _is_continuous(table: Table, levels: Levels, given: list[str]) -> bool:
    """Numbers are, unless there are only two or the file calls them categories."""
    column = levels.column
    words = [level for level in given if number(level) is None]
    labelled = all(not column.labels.keys().isdisjoint(levels.spellings[level]) for level in given)
    if len(given) == 2 or labelled or len(words) == len(given):
        return False
    if words:
        word = levels.names[words[0]]
        raise InputError(
            f"{levels.place(table, words[0])}: the covariate '{column.name}' has {quoted([word])} among "
            f"numbers. Write it like -1234.5{if_no_value(word, 'value')}; "
            f"if all are categories, add --categorical {as_argument(column.name)}, or give their order with "
            "--levels"
        )
    return True


def _categories(levels: Levels, given: list[str]) -> tuple[NDArray[np.str_], list[str]]:
    column = levels.column
    if len(given) > MOST_LEVELS or len(given) > max(2, len(column.codes) / 2):
        raise InputError(
            f"--covariates: '{column.name}' has {len(given):,} different labels, such as "
            f"{quoted([levels.names[level] for level in given[:3]])}, as an ID or a date would. Merge them "
            f"into at most {MOST_LEVELS} categories, write them as plain numbers, or move it to --drop"
        )
    names = {level: _name(levels, level) for level in given}
    notes = levels.merged((level for level in given if number(level) is None), "category")
    if rare := [names[level] for level in given if levels.size(level) < FEWEST_PEOPLE]:
        notes.append(
            f"In '{column.name}', fewer than {FEWEST_PEOPLE} people have {quoted(rare)}, which is too few to "
            "estimate. Correct or merge such labels, or empty those cells."
        )
    return np.array([names.get(meaning(value), "") for value in column.values])[column.codes], notes


def _doubts(column: Column, values: Floats, unsure: bool) -> Iterator[str]:
    """Whole numbers may be no measurements. `unsure` says that the user did not call them so."""
    distinct, name = np.unique(values), as_argument(column.name)
    if unsure and (distinct == distinct.round()).all():
        running = np.ptp(distinct) < 2 * len(distinct)
        if len(distinct) == len(values) >= _FEWEST_IDS and (running or _ID_NAME.search(column.name)):
            raise InputError(
                f"--covariates: '{column.name}' has another whole number for each person, as an ID does. "
                f"Move it to --drop or, if it is a measurement, add --continuous {name}"
            )
        if len(distinct) <= _MOST_CODES:
            yield (
                f"'{column.name}' holds only {', '.join(f'{value:g}' for value in distinct)}, and was read "
                f"as continuous. If those are codes for categories, add --categorical {name}."
            )
    for end, rest in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        if _LIKE_A_CODE.fullmatch(f"{end:g}") and np.abs(rest - end).min() > np.ptp(rest) > 0:
            yield (
                f"In '{column.name}', {end:g} lies far from the other values. If it means no value, add "
                f"--missing={end:g}."
            )


def check_distinct(covariates: Mapping[str, NDArray[Any]], group: NDArray[np.int8]) -> None:
    """Refuse a covariate that does not vary, or whose effect cannot be told from those before it."""
    if len(group) < 2:
        raise InputError(f"--covariates: {people(len(group))} {'has' if len(group) else 'have'} all of them")
    earlier = {"the groups": _terms(group)}
    for name, values in covariates.items():
        if (values == values[0]).all():
            raise InputError(f"--covariates: '{name}' is constant among the people who have all covariates")
        terms = _terms(values)
        if _overlap([*earlier.values()], terms):
            needed = [
                other
                for other in earlier
                if not _overlap([own for key, own in earlier.items() if key != other], terms)
            ]
            raise InputError(
                f"--covariates: '{name}' is collinear with {' and '.join(needed or earlier)}, so their "
                "effects cannot be told apart. Leave one out"
            )
        earlier[f"'{name}'"] = terms


def _terms(values: NDArray[Any]) -> Floats:
    """(people, terms) centred columns of length 1: the values, or an indicator for each level but one."""
    columns = values[:, None] if values.dtype.kind == "f" else values[:, None] == np.unique(values)[1:]
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / np.linalg.norm(centred, axis=0), float)


def _overlap(earlier: list[Floats], terms: Floats) -> bool:
    design = np.hstack([*earlier, terms])
    return bool(np.linalg.eigvalsh(design.T @ design)[0] < _COLLINEAR)
