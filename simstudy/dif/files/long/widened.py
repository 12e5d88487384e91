"""The wide table that a long one stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.dif.files.table import Column, Names, Table
from simstudy.errors import InputError

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_OPTIONS_FOR_ITEMS = ("--items", "--anchors", "--key", "--reverse")


@dataclass(frozen=True, eq=False)
class Widened(Table):
    """A row for each person, whose number is that of their first row in the long table.

    The long table's own columns come first, and then the items.

    Attributes
    ----------
    items
        The items' positions.
    refusals
        For the position of each column that does not describe people, and so is left blank, why.
    aliases
        The names of the items that go by their value labels, by value.
    id_name
        The name of the column of IDs.
    all_ids, first_numbers
        (people read,) everyone's ID and number, whoever is left out later.
    origins
        By a column's name, (people read,) the number of the row that each cell came from, or 0.
    """

    items: range
    refusals: Mapping[int, str]
    aliases: Mapping[str, str]
    id_name: str
    all_ids: list[str]
    first_numbers: NDArray[np.int64]
    origins: Mapping[str, NDArray[np.int32]]

    @property
    def people(self) -> pd.Index:
        """Everyone's ID: whole numbers, unless that would change how any is written, as it would 007."""
        if all(map(_WHOLE_NUMBER.fullmatch, self.all_ids)):
            return pd.Index(np.fromiter(map(int, self.all_ids), np.int64), name=self.id_name)
        return pd.Index(self.all_ids, name=self.id_name)

    def ids(self) -> pd.Index:
        """The ID of each row."""
        return self.people[self._among_all()]

    def place(self, column: Column, value: str) -> str:
        if column.name not in self.origins:
            return super().place(column, value)
        holders = self._among_all()[np.array([text == value for text in column.values])[column.codes]]
        numbers = self.origins[column.name][holders]
        if not numbers.any():
            return super().place(column, value)
        return f"{self.source}, {self.unit} {numbers[numbers > 0].min()}"

    def matching(self, name: str) -> list[int]:
        found = super().matching(name)
        return super().matching(self.aliases[name]) if not found and name in self.aliases else found

    def select(self, option: str, names: Names | None) -> list[int]:
        positions = super().select(option, names)
        for k in positions if option != "--drop" else ():
            if option in _OPTIONS_FOR_ITEMS and k not in self.items:
                first, last = (self.columns[self.items[end]].name for end in (0, -1))
                raise InputError(
                    f"{option}: '{self.columns[k].name}' is a column of the long file, not one of its items, "
                    f"which run from '{first}' to '{last}'"
                )
            if k in self.refusals:
                raise InputError(f"{option}: {self.refusals[k]}")
        return positions

    def _among_all(self) -> NDArray[np.intp]:
        return pd.Index(self.first_numbers).get_indexer(pd.Index(self.numbers))
