"""Going through a long table once, and keeping only the responses and what describes people."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.files.cells import is_blank, meaning
from simstudy.dif.files.long.parts import Cells, LongRows, Numbers
from simstudy.dif.files.table import MAX_CELLS
from simstudy.errors import InputError

Codes = NDArray[np.integer]

_NEVER = np.iinfo(np.int32).max
_AS_FLOAT = re.compile(r"-?[0-9]+[.,]0$")  # not 1.000, which may be a thousand


class Roles(NamedTuple):
    """The positions of the three columns that `--long` names."""

    person: int
    item: int
    response: int


class Records(NamedTuple):
    """Rows of the long table: their numbers, and the codes of their three cells."""

    numbers: Numbers
    person: Codes
    item: Codes
    response: Codes

    def where(self, keep: NDArray[np.bool_]) -> "Records":
        return self if keep.all() else Records._make(own[keep] for own in self)


class Conflict(NamedTuple):
    """Two values that one person has in one column, and the numbers of their rows."""

    person: str
    values: tuple[str, str]
    numbers: tuple[int, int]


class Texts:
    """A column's distinct texts so far. A text's code is its position, and that of the empty text is 0."""

    def __init__(self) -> None:
        self.values = [""]
        self.blank = np.ones(1, bool)
        self._code = {"": 0}
        self._of_given = np.zeros(0, np.int32)

    def codes(self, cells: Cells) -> NDArray[np.int32]:
        given, positions = cells
        if given:
            own = self._added(given)
            new = self.values[len(self.blank) :]
            self.blank = np.append(self.blank, np.fromiter(map(is_blank, new), bool))
            self._of_given = np.append(self._of_given, own)
        if len(self._of_given) == len(self.values) - 1:  # each text was new, so only the empty one is extra
            return np.add(positions, 1, dtype=np.int32)
        return self._of_given.take(positions)

    def _added(self, given: Sequence[str]) -> NDArray[np.int32]:
        code = self._code
        own = np.array([code.setdefault(text, len(code)) for text in given], np.int32)
        self.values += islice(code, len(self.values), None)
        return own

    def filled(self, codes: Codes) -> NDArray[np.bool_]:
        """Which of these are not blank."""
        return ~self.blank.take(codes) if self.blank[1:].any() else np.not_equal(codes, 0)

    def narrowed(self, codes: Codes) -> Codes:
        return codes.astype(np.min_scalar_type(len(self.values)))


class Identifiers(Texts):
    """IDs or items' names, of which 7 and 7.0 are one. It is spelt 7 if it ever is."""

    _has_floats = False

    def _added(self, given: Sequence[str]) -> NDArray[np.int32]:
        lines = "\n".join([*given, ""])  # a trimmed text has no line break
        self._has_floats |= ".0\n" in lines or ",0\n" in lines
        if not self._has_floats:
            return super()._added(given)
        known, keys = len(self.values), [text[:-2] if _AS_FLOAT.match(text) else text for text in given]
        own = super()._added(keys)
        for text, key, code in zip(given, keys, own.tolist(), strict=True):
            if code == known or text == key:
                self.values[code] = text
            known += code == known
        return own


@dataclass(eq=False)
class Attribute:
    """A column that has had one value for each person so far, beside any blanks.

    Attributes
    ----------
    held, numbers
        By the person's code, the code of their value and the number of the first row with it.
    """

    texts: Texts = field(default_factory=Texts)
    held: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32))
    numbers: Numbers = field(default_factory=lambda: np.zeros(0, np.int32))

    def add(self, rows: Records, codes: Codes, debuts: NDArray[np.intp], ids: list[str]) -> Conflict | None:
        """`debuts` are the positions of the rows that are their person's first."""
        self.held, self.numbers = _grown(self.held, len(ids)), _grown(self.numbers, len(ids))
        self._hold(rows, codes, debuts)
        other = np.flatnonzero(self.held.take(rows.person) != codes)
        other = other[codes[other] != 0]
        if not len(other):
            return None
        # A text such as NA replaces an empty cell, since it may be a label; and a value replaces either.
        blank = self.texts.blank
        self._hold(rows, codes, _firsts(other[self.held[rows.person[other]] == 0], rows.person))
        other = other[~blank[codes[other]]]
        self._hold(rows, codes, _firsts(other[blank[self.held[rows.person[other]]]], rows.person))
        held = self.held[rows.person[other]]
        other, held = other[held != codes[other]], held[held != codes[other]]
        pairs = held.astype(np.int64) * len(blank) + codes[other]
        for k in np.sort(np.unique(pairs, return_index=True)[1]):
            row, person = other[k], rows.person[other[k]]
            values = self.texts.values[held[k]], self.texts.values[codes[row]]
            if meaning(values[0]) != meaning(values[1]):
                return Conflict(ids[person], values, (int(self.numbers[person]), int(rows.numbers[row])))
        return None

    def _hold(self, rows: Records, codes: Codes, positions: NDArray[np.intp]) -> None:
        people = rows.person[positions]
        self.held[people], self.numbers[people] = codes[positions], rows.numbers[positions]


@dataclass(eq=False)
class Gathered:
    """
    Attributes
    ----------
    records
        The rows that have an ID and an item, in parts.
    first
        By the person's code, the number of their first row; 0 for a code that is nobody's.
    attributes, conflicts
        By position, the other columns: those that describe people, and those that vary within a person.
    orphan
        The number of the first row with a response but no ID or no item, and which column it lacks.
    """

    ids: Texts = field(default_factory=Identifiers)
    items: Texts = field(default_factory=Identifiers)
    responses: Texts = field(default_factory=Texts)
    records: list[Records] = field(default_factory=list)
    first: Numbers = field(default_factory=lambda: np.zeros(0, np.int32))
    attributes: dict[int, Attribute] = field(default_factory=dict)
    conflicts: dict[int, Conflict] = field(default_factory=dict)
    orphan: tuple[int, int] | None = None

    def add(self, numbers: Numbers, cells: dict[int, Cells], roles: Roles) -> None:
        texts = self.ids, self.items, self.responses
        rows = Records(numbers, *(own.codes(cells[k]) for own, k in zip(texts, roles, strict=True)))
        has_id, has_item = self.ids.filled(rows.person), self.items.filled(rows.item)
        if not (whole := has_id & has_item).all() and self.orphan is None:
            for row in np.flatnonzero(~whole & self.responses.filled(rows.response))[:1]:
                self.orphan = int(numbers[row]), roles.item if has_id[row] else roles.person
        kept = rows.where(whole)
        narrowed = (own.narrowed(codes) for own, codes in zip(texts, kept[1:], strict=True))
        self.records.append(Records(kept.numbers, *narrowed))

        rows = rows.where(has_id)
        rows = rows._replace(person=rows.person.astype(np.intp))
        self.first = _grown(self.first, len(self.ids.values))
        is_new = self.first.take(rows.person) == 0
        is_new[1:] &= rows.person[1:] != rows.person[:-1]
        debuts = _firsts(np.flatnonzero(is_new), rows.person)
        self.first[rows.person[debuts]] = rows.numbers[debuts]
        for k, attribute in list(self.attributes.items()):
            codes = attribute.texts.codes(cells[k])
            codes = codes if len(codes) == len(rows.person) else codes[has_id]
            if conflict := attribute.add(rows, codes, debuts, self.ids.values):
                self.conflicts[k] = conflict
                del self.attributes[k]


def gathered(rows: LongRows, roles: Roles, others: Collection[int]) -> Gathered:
    """`others` are the positions of the columns that may describe people."""
    wanted, count = {*roles, *others}, 0
    found = Gathered(attributes={k: Attribute() for k in others})
    for numbers, cells in rows.parts(wanted, None):
        if (count := count + len(numbers)) > MAX_CELLS:
            raise InputError(
                f"{rows.head.source} has more than {MAX_CELLS:,} rows, which is the limit for a long file. "
                "Save only the items that you need, or a sample of the people"
            )
        found.add(numbers, cells, roles)
        wanted -= found.conflicts.keys()
    return found


def _grown(array: NDArray[np.int32], size: int) -> NDArray[np.int32]:
    return array if len(array) == size else np.pad(array, (0, size - len(array)))


def _firsts(positions: NDArray[np.intp], person: Codes) -> NDArray[np.intp]:
    """Of these rows, the first of each person."""
    people = person[positions]
    earliest = np.full(people.max(initial=0) + 1, _NEVER, np.intp)
    np.minimum.at(earliest, people, positions)
    return np.asarray(earliest[earliest != _NEVER])
