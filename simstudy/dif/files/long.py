"""A long file has a row for each response. Read as a wide one, it would multiply the people."""

import re
from collections.abc import Collection
from itertools import islice

import numpy as np

from simstudy.dif.files.ordered import HIGHEST
from simstudy.dif.files.table import Column, Table
from simstudy.errors import InputError

_FEWEST_PEOPLE = 10
_MOST_ABOUT_A_RESPONSE = 5  # columns: the item, the answer, and such as its time or position
_ITEM_COLUMN = re.compile(r"(item|question|variable)s?([ _.]?(id|no|nr|num|number|name))?", re.IGNORECASE)


def refuse_long(table: Table, items: Collection[int]) -> None:
    """`items` has the positions of the columns that would be read as items."""
    own = [table.columns[k] for k in items]
    named = [column for column in own if _ITEM_COLUMN.fullmatch(column.name) and len(column.values) > 2]
    for person in table.columns:
        fewest = HIGHEST + 2 if person in own and not named else _FEWEST_PEOPLE
        if fewest <= len(person.values) <= len(table.numbers) / 2:
            for item in (*named, *_may_name_items(table, person, own)):
                if _tells_rows_apart(person, item):
                    raise _long(table, f"each '{person.name}' has a row for each '{item.name}'")
    # Without a column for the person, only the item's column shows it.
    even = [c for c in own if len(own) == 2 < len(c.values) and not np.ptp(np.bincount(c.codes))]
    for item in (*named, *even) if len(own) <= _MOST_ABOUT_A_RESPONSE else ():
        if len(item.values) * _FEWEST_PEOPLE <= len(table.numbers):
            raise _long(table, f"the column '{item.name}' seems to say which item a row is about")


def _may_name_items(table: Table, person: Column, own: list[Column]) -> list[Column]:
    """The columns that vary among one person's rows, if they are too few to be a test's items."""
    row = np.empty(len(person.values), np.intp)
    row[person.codes] = np.arange(len(person.codes))
    varies = (c for c in table.columns if (c.codes != c.codes[row[person.codes]]).any())
    varying = list(islice(varies, _MOST_ABOUT_A_RESPONSE + 1))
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


def _long(table: Table, sign: str) -> InputError:
    return InputError(
        f"{table.source} is a long file, with a row for each response: {sign}. Reshape it to a row for each "
        "person and a column for each item, as with pivot in pandas or pivot_wider in R"
    )
