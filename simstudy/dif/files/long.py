"""Knowing a long file, which has a row for each response. Read as a wide one, it would multiply the people."""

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
        if fewest <= len(person.values) <= len(table.numbers) / 2 and (
            item := _item_within(table, person, own)
        ):
            raise _long(table, f"each '{person.name}' has a row for each '{item.name}'")
    if named and len(own) <= _MOST_ABOUT_A_RESPONSE and len(named[0].values) <= len(table.numbers) / 2:
        raise _long(table, f"the column '{named[0].name}' seems to say which item a row is about")


def _item_within(table: Table, person: Column, own: list[Column]) -> Column | None:
    """The column that tells one person's rows apart, if little else varies among them."""
    row = np.empty(len(person.values), np.intp)
    row[person.codes] = np.arange(len(person.codes))
    varies = (c for c in table.columns if (c.codes != c.codes[row[person.codes]]).any())
    varying = list(islice(varies, _MOST_ABOUT_A_RESPONSE + 1))
    if not 2 <= len(varying) <= _MOST_ABOUT_A_RESPONSE:
        return None
    for item in varying:
        shared = len(item.values) * _FEWEST_PEOPLE / 2 <= len(item.codes)
        if shared and (item in own or sum(column in own for column in varying) == 1 < len(own)):
            pairs = np.unique(person.codes.astype(np.int64) * len(item.values) + item.codes)
            if len(pairs) >= 0.98 * len(item.codes):
                return item
    return None


def _long(table: Table, sign: str) -> InputError:
    return InputError(
        f"{table.source} is a long file, with a row for each response: {sign}. Reshape it to a row for each "
        "person and a column for each item, as with pivot in pandas or pivot_wider in R"
    )
