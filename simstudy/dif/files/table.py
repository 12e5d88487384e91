"""A user's table, whatever its format. A column keeps each distinct value once, so reading it is cheap."""

import csv
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice

import numpy as np
from numpy.typing import NDArray

from simstudy import shell
from simstudy.dif.files.cells import cell_text, trimmed
from simstudy.errors import InputError, unknown

MAX_CELLS = 50_000_000
TOP_ROWS = 100  # the header is looked for among these
IF_LONG = "If it has a row for each response, give --long ID,ITEM,RESPONSE"

Names = str | int | Iterable[str | int]
Row = tuple[int, list[str]]  # with its number in the file

_CELLS_AT_A_TIME = 500_000


@dataclass(frozen=True, eq=False)
class Column:
    """
    Attributes
    ----------
    values, codes
        The distinct texts, and for each row the position of its own.
    labels
        What the values stand for, where the file says so. The levels of an R factor and a DataFrame's
        categories stand for themselves; all are there, in their order.
    ranked
        Whether the file declares that order to be a ranking.
    verbatim
        The column with its spaces as they were typed, if they were tidied. They may be blanks in a string.
    part_of
        The name of the column of strings that it was cut from.
    start
        In a fixed-width file without a header, the place on the line (from 1) where its field starts.
    """

    name: str
    values: list[str]
    codes: NDArray[np.int32]
    labels: Mapping[str, str] = field(default_factory=dict)
    ranked: bool = False
    verbatim: "Column | None" = None
    part_of: str | None = None
    start: int | None = None

    @classmethod
    def of(cls, name: str, texts: Sequence[str], codes: NDArray[np.integer]) -> "Column":
        """Keeps only the texts that occur."""
        occurs = np.bincount(codes) > 0
        renumbered = np.cumsum(occurs, dtype=np.int32) - 1
        return cls(name, [texts[k] for k in np.flatnonzero(occurs).tolist()], renumbered[codes])

    @classmethod
    def typed(cls, name: str, texts: Sequence[str], codes: NDArray[np.integer]) -> "Column":
        """As `of`, for texts that have yet to be trimmed."""
        verbatim = cls.of(name, texts, codes)
        tidy = list(map(trimmed, verbatim.values))
        if tidy == verbatim.values and len(set(tidy)) == len(tidy):
            return verbatim
        position: dict[str, int] = {}
        merged = [position.setdefault(text, len(position)) for text in tidy]
        return cls(name, list(position), np.array(merged, np.int32)[verbatim.codes], verbatim=verbatim)

    @property
    def order(self) -> tuple[str, ...]:
        """The levels from the lowest, if they are `ranked`."""
        return tuple(self.labels) if self.ranked else ()

    def rows(self, keep: NDArray[np.bool_]) -> "Column":
        kept = Column.of(self.name, self.values, self.codes[keep])
        return replace(
            self, values=kept.values, codes=kept.codes, verbatim=self.verbatim and self.verbatim.rows(keep)
        )

    def first_row(self, value: str) -> int:
        return int(np.argmax(np.array([text == value for text in self.values])[self.codes]))

    def texts(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]


@dataclass(frozen=True, eq=False)
class Table:
    """
    Attributes
    ----------
    numbers, unit
        Each row's number in the file, and whether that counts lines or rows.
    notes
        Whatever was assumed or skipped in reading.
    naming
        The notes that give names which are not in the file. A message on an unknown name repeats them.
    order_is_guess
        Whether the items' columns were sorted by name, for lack of an order in the file.
    """

    source: str
    columns: list[Column]
    numbers: NDArray[np.int64]
    unit: str
    notes: list[str]
    naming: tuple[str, ...] = field(default=(), kw_only=True)
    order_is_guess: bool = field(default=False, kw_only=True)

    @classmethod
    def of(
        cls, source: str, columns: list[Column], numbers: NDArray[np.int64], unit: str, notes: list[str]
    ) -> "Table":
        """Drops nameless columns that are empty or only count the rows, and names the others."""
        if not len(numbers):
            raise InputError(f"{source} has no rows below its header")
        kept = []
        for position, column in enumerate(columns, start=1):
            if column.name and not column.name.startswith("Unnamed: "):
                kept.append(column)
            elif _counts_rows(column):
                notes.append(f"Column {position} has no name and holds row numbers; it was left out.")
            elif any(column.values):
                notes.append(f"Column {position} has no name; here it is called 'column{position}'.")
                kept.append(replace(column, name=f"column{position}"))
        return cls(source, kept, numbers, unit, notes)

    def place(self, column: Column, value: str) -> str:
        """Where a value first occurs."""
        return f"{self.source}, {self.unit} {self.numbers[column.first_row(value)]}"

    def rows(self, keep: NDArray[np.bool_]) -> "Table":
        if keep.all():
            return self
        return replace(self, columns=[c.rows(keep) for c in self.columns], numbers=self.numbers[keep])

    def with_naming(self, note: str) -> "Table":
        return replace(self, notes=[*self.notes, note], naming=(*self.naming, note))

    def matching(self, name: str) -> list[int]:
        """Positions of the columns with this name, or cut from one; failing that, in another letter case."""
        names = [(column.name, column.part_of or column.name) for column in self.columns]
        exact = [k for k, own in enumerate(names) if name in own]
        return exact or [k for k, own in enumerate(names) if name.casefold() in map(str.casefold, own)]

    def select(self, option: str, names: Names | None) -> list[int]:
        """Positions of the named columns. ``first:last`` stands for those two and all between."""
        whole = isinstance(names, str) and self.matching(trimmed(names))
        positions: list[int] = []
        for name in listed([str(names)] if whole else names):
            if found := self.matching(name):
                positions += found
                continue
            ends = [self.matching(end.strip()) for end in name.split(":")]
            if len(ends) != 2 or not all(ends):
                problem = unknown("column", name, (column.name for column in self.columns))
                raise InputError(" ".join([f"{option}:", problem, *self.naming]))
            positions += range(min(ends[0] + ends[1]), max(ends[0] + ends[1]) + 1)
        return list(dict.fromkeys(positions))


def listed(names: Names | None) -> list[str]:
    """A list as it is, or one text split at its commas. Quotes protect a comma."""
    if isinstance(names, str):
        names = next(csv.reader([trimmed(names)], skipinitialspace=True), [])
    return [text for name in (names if isinstance(names, Iterable) else [names]) if (text := cell_text(name))]


def comma_separated(texts: Iterable[str]) -> str:
    """The text that `listed` splits into these."""
    return ",".join('"' + text.replace('"', '""') + '"' if {",", '"'} & set(text) else text for text in texts)


def as_argument(*texts: str) -> str:
    """The value of a flag that takes a list, to be pasted into a shell."""
    return shell.argument(comma_separated(texts))


def _counts_rows(column: Column) -> bool:
    return len(column.values) == len(column.codes) > 2 and all(map(str.isdecimal, column.values))


class TooLarge(InputError):
    """A table beyond the limits, which no other way of reading it would mend."""


def check_size(source: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise TooLarge(
            f"{source} has {rows:,} rows of {columns:,} columns; the limit is {MAX_CELLS:,} cells. "
            f"Save only the columns that you need, or a sample of the people. {IF_LONG}"
        )


def names_one_of(cells: Iterable[str], expected: Collection[str]) -> bool:
    return not {trimmed(cell).casefold() for cell in cells}.isdisjoint(name.casefold() for name in expected)


def filled(cells: Iterable[str]) -> int:
    return sum(1 for cell in cells if trimmed(cell))


def header_among(top: Sequence[Row], expected: Collection[str]) -> Row | None:
    """The first well-filled row, which a title is not; if there is one, the first with an expected name."""
    widest = max((filled(cells) for _, cells in top), default=0)
    candidates = [row for row in top if 2 * filled(row[1]) > widest]
    return next(chain((row for row in candidates if names_one_of(row[1], expected)), candidates), None)


def with_header(rows: Iterator[Row]) -> Iterator[Row]:
    """For rows without a header: the names ``column1``, ``column2`` and so on, and then the rows."""
    top = list(islice(rows, TOP_ROWS))
    width = max((len(cells) for _, cells in top), default=1)
    return chain([(0, [f"column{k + 1}" for k in range(width)])], top, rows)


def from_rows(source: str, rows: Iterator[Row], unit: str, notes: list[str]) -> Table:
    """The first row is the header. Empty rows are skipped, and so are repeats of the header."""
    header = next(rows)[1]
    width = len(header)
    position: defaultdict[str, int] = defaultdict(count().__next__)
    blocks, numbers = [np.empty((0, width), np.int32)], []
    even = _evened(source, rows, header, unit, notes)
    while block := list(islice(even, _CELLS_AT_A_TIME // width + 1)):
        cells = chain.from_iterable(cells for _, cells in block)
        blocks.append(np.fromiter(map(position.__getitem__, cells), np.int32).reshape(-1, width))
        numbers += [number for number, _ in block]
        check_size(source, len(numbers), width)
    texts, codes = list(position), np.concatenate(blocks)
    blocks.clear()
    used = np.array([trimmed(text) != "" for text in texts], bool)[codes].any(axis=1)
    columns = [Column.typed(trimmed(name), texts, codes[:, k][used]) for k, name in enumerate(header)]
    return Table.of(source, columns, np.array(numbers, np.int64)[used], unit, notes)


def _evened(
    source: str, rows: Iterator[Row], header: list[str], unit: str, notes: list[str]
) -> Iterator[Row]:
    """Rows of the header's length. One that is longer or shorter may have its cells under the wrong names."""
    width, repeats = len(header), 0
    names = list(map(str.strip, header))
    last = names[-1]
    named = max(k for k, name in enumerate(header, start=1) if trimmed(name))
    for number, cells in rows:
        if len(cells) != width:
            if filled(cells[width:]) or (len(cells) < named and filled(cells[1:])):
                raise InputError(
                    f"{source}, {unit} {number}: there are {len(cells)} cells, but the header has {named}. "
                    "Give every column a name, and every row a cell for each (it may be empty)"
                )
            cells = (cells + [""] * width)[:width]
        if cells[-1].strip() == last and list(map(str.strip, cells)) == names:
            repeats += 1
        else:
            yield number, cells
    if repeats:
        notes.append(f"The header stands {repeats + 1} times in the file; its repeats were skipped.")
