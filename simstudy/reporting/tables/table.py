"""A finished table, before it is written in any format."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

DAGGER = "†"

_SUBSCRIPT = re.compile(r"_\{([^{}]*)\}")


class Markup(str):
    """Text from a layout, in which ``_{...}`` is a subscript. Any other text is printed as it is."""


def runs(text: str) -> Iterator[tuple[str, bool]]:
    """The pieces of a text, and whether each is a subscript."""
    pieces = _SUBSCRIPT.split(text) if isinstance(text, Markup) else [text]
    return ((piece, position % 2 == 1) for position, piece in enumerate(pieces) if piece)


def unmarked(text: str) -> str:
    return "".join("_" * subscript + piece for piece, subscript in runs(text))


@dataclass(frozen=True)
class Cell:
    """`beside` is the number in brackets. A too liberal test's power has its Type I error as `size`."""

    value: float
    beside: float | None = None
    bold: bool = False
    size: float | None = None
    size_beside: float | None = None


@dataclass(frozen=True)
class Table:
    """
    Attributes
    ----------
    stub, rows
        The headers of the row factors, and each row's labels.
    columns
        Each column's headers, from the outermost in.
    cells
        (rows, columns); ``None`` where there is no number.
    beside
        The name of what is in brackets.
    proportions
        Whether every number is a rate, and so cannot exceed 1.
    study, methods
        Whose numbers it shows.
    measured
        The metrics that it shows, each with a target.
    """

    name: str
    caption: str
    stub: list[str]
    rows: list[tuple[str, ...]]
    columns: list[tuple[str, ...]]
    cells: list[list[Cell | None]]
    notes: list[str]
    digits: int = 3
    beside: str = ""
    proportions: bool = False
    study: str = ""
    methods: frozenset[str] = frozenset()
    measured: frozenset[tuple[str, str]] = frozenset()

    @property
    def title(self) -> str:
        """A name with a digit in it is the table's number."""
        return f"Table {self.name}. " if re.fullmatch(r"[A-Z]?[\d.]+[a-z]?", self.name) else ""

    def number(self, cell: Cell | None) -> str:
        return "–" if cell is None else _number(cell.value, self.digits)

    def dagger(self, cell: Cell | None) -> str:
        return DAGGER * (cell is not None and cell.size is not None)

    def bracket(self, cell: Cell | None) -> str:
        if cell is None or cell.beside is None:
            return ""
        if self.beside == "published":
            return f" ({cell.beside:g})"
        number = _number(cell.beside, 0 if self.beside == "n" else self.digits)
        return f" ({number}{DAGGER * (cell.size_beside is not None)})"

    def header_rows(self) -> list[list[tuple[str, int]]]:
        """Each row of headers as pairs of a text and the columns that it spans. Short ones sit low."""
        depth = max(map(len, self.columns))
        padded = [("",) * (depth - len(headers)) + headers for headers in self.columns]
        keys = [(*headers[:-1], (headers[-1], k)) for k, headers in enumerate(padded)]
        rows = []
        for level in range(depth):
            groups = itertools.groupby(zip(keys, padded, strict=True), key=lambda pair: pair[0][: level + 1])
            rows.append([(members[0][1][level], len(members)) for members in (list(g) for _, g in groups)])
        return rows

    def repeats(self, row: int) -> int:
        """How many of a row's first labels are those of the row above, and so are left blank."""
        above = self.rows[row - 1][:-1] if row else ()
        return sum(
            1
            for _ in itertools.takewhile(
                lambda pair: pair[0] == pair[1], zip(above, self.rows[row], strict=False)
            )
        )

    def starts_block(self, row: int) -> bool:
        return row > 0 and len(self.stub) > 1 and self.repeats(row) == 0

    def words(self) -> str:
        """All of its text but the numbers."""
        labels = itertools.chain(*self.rows, *self.columns)
        return " ".join([self.caption or self.name, *self.stub, *labels, *self.notes])

    def flat_headers(self) -> list[str]:
        return [": ".join(map(unmarked, headers)) for headers in self.columns]

    def frame(self) -> pd.DataFrame:
        """The labels and the unrounded numbers, with what is in brackets as columns of its own.

        So that numbers stay numbers, daggers come last: a column of text for each that has any.
        """
        headers, columns = (
            [*map(unmarked, self.stub)],
            [list(map(unmarked, c)) for c in zip(*self.rows, strict=True)],
        )
        numbers: list[list[float | None]] = []
        daggers: list[tuple[str, list[str]]] = []
        for header, cells in zip(self.flat_headers(), zip(*self.cells, strict=True), strict=True):
            headers += [header, f"{header} ({self.beside})"][: 1 + bool(self.beside)]
            numbers.append([cell and cell.value for cell in cells])
            if self.beside:
                numbers.append([cell and cell.beside for cell in cells])
            if any(texts := list(map(_dagger_in_words, cells))):
                daggers.append((f"{header} ({DAGGER})", texts))
        labels = pd.DataFrame(dict(enumerate(columns)), index=range(len(self.rows)))
        parts = [labels, pd.DataFrame(numbers, dtype=float).T, *(pd.Series(texts) for _, texts in daggers)]
        return pd.concat(parts, axis=1).set_axis([*headers, *(header for header, _ in daggers)], axis=1)


def _dagger_in_words(cell: Cell | None) -> str:
    size = cell and (cell.size or cell.size_beside)
    return f"{DAGGER} Power is inflated: the test has a Type I error of {size:.3f}" if size else ""


def _number(value: float, digits: int) -> str:
    if math.isnan(value):
        return "NA"
    text = f"{value:.{digits}f}" if abs(value) < 1e9 else f"{value:.2e}"
    return text.removeprefix("-") if float(text) == 0 else text
