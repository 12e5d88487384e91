"""Knowing a long file without `--long`. Read as a wide one, it would multiply the people."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice

import numpy as np

from simstudy.dif.files.long.widened import Widened
from simstudy.dif.files.ordered import HIGHEST
from simstudy.dif.files.table import Column, Table, as_argument
from simstudy.errors import InputError

_FEWEST_PEOPLE = 10
_MOST_ABOUT_A_RESPONSE = 5  # columns: the item, the answer, and such as its time or position
_ITEM_COLUMN = re.compile(r"(item|question|variable)s?([ _.]?(id|no|nr|num|number|name))?", re.IGNORECASE)
_ID_COLUMN = re.compile(
    r"[psu]id|(anon[ _.]?)?"
    r"(person|subject|student|pupil|participant|respondent|examinee|candidate|user|learner|case)?"
    r"[ _.]?(id|no|nr|number)?",
    re.IGNORECASE,
)
_RESPONSE_COLUMN = re.compile(
    r"(item[ _.]?)?(resp|response|answer|rating|score|points|value|outcome|(is[ _.]?)?correct)", re.IGNORECASE
)


def refuse_long(table: Table, items: Collection[int]) -> None:
    """`items` has the positions of the columns that would be read as items."""
    if isinstance(table, Widened):
        return
    own = [table.columns[k] for k in items]
    named = [column for column in own if _ITEM_COLUMN.fullmatch(column.name) and len(column.values) > 2]
    for person in sorted(table.columns, key=lambda column: not _ID_COLUMN.fullmatch(column.name)):
        fewest = HIGHEST + 2 if person in own and not named else _FEWEST_PEOPLE
        if fewest <= len(person.values) <= len(table.numbers) / 2:
            for item in (*named, *_may_name_items(table, person, own)):
                if _tells_rows_apart(person, item) or _named_so(table, person, item):
                    what, who = sorted((item, person), key=_likeness_to_ids)
                    raise _long(table, f"each '{who.name}' has a row for each '{what.name}'", who, what)
    # Without a column for the person, only the item's column shows it.
    even = [c for c in own if len(own) == 2 < len(c.values) and not np.ptp(np.bincount(c.codes))]
    for item in (*named, *even) if len(own) <= _MOST_ABOUT_A_RESPONSE else ():
        if len(item.values) * _FEWEST_PEOPLE <= len(table.numbers):
            raise _long(table, f"the column '{item.name}' seems to say which item a row is about", None, item)


def _may_name_items(table: Table, person: Column, own: list[Column]) -> list[Column]:
    """The columns that vary among one person's rows, if they are too few to be a test's items."""
    varying = list(islice(_varying(table.columns, person), _MOST_ABOUT_A_RESPONSE + 1))
    if not 2 <= len(varying) <= _MOST_ABOUT_A_RESPONSE:
        return []
    only_the_answer = sum(column in own for column in varying) == 1 < len(own)
    return [column for column in varying if column in own or only_the_answer]


def _tells_rows_apart(person: Column, item: Column) -> bool:
    """Whether the items are shared by many people, and next to nobody has one twice."""
    if len(item.values) * _FEWEST_PEOPLE / 2 > len(item.codes):
        return False
    pairs = np.unique(person.codes.astype(np.int64) * len(item.values) + item.codes)
    return len(pairs) >= 0.98 * len(item.codes)


def _likeness_to_ids(column: Column) -> tuple[bool, bool, int]:
    return (
        not _ITEM_COLUMN.fullmatch(column.name),
        bool(_ID_COLUMN.fullmatch(column.name)),
        len(column.values),
    )


def _named_so(table: Table, person: Column, item: Column) -> bool:
    """Whether the names are a long file's, as they may be where waves or raters repeat the items."""
    return bool(
        _ID_COLUMN.fullmatch(person.name)
        and _ITEM_COLUMN.fullmatch(item.name)
        and any(_RESPONSE_COLUMN.fullmatch(column.name) for column in table.columns)
    )


def _varying(columns: Iterable[Column], within: Column) -> Iterator[Column]:
    row = np.empty(len(within.values), np.intp)
    row[within.codes] = np.arange(len(within.codes))
    return (column for column in columns if (column.codes != column.codes[row[within.codes]]).any())


def _long(table: Table, sign: str, person: Column | None, item: Column) -> InputError:
    start = f"{table.source} is a long file, with a row for each response: {sign}"
    answers = list(_varying(table.columns if person is None else _varying(table.columns, person), item))
    response = min(
        answers, key=lambda c: (not _RESPONSE_COLUMN.fullmatch(c.name), len(c.values)), default=None
    )
    names = ("ID" if person is None else person.name, item.name, response.name if response else "RESPONSE")
    flag = as_argument(*names)
    lacking = ", where ID is a column that says whose response it is" * (person is None)
    return InputError(f"{start}. Give --long {flag}{lacking}")
