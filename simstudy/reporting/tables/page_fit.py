"""Fitting a table to a printed page: its type size, wrapped labels, orientation and page breaks."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

from simstudy.reporting.columns import width
from simstudy.reporting.languages import HAN, KANA
from simstudy.reporting.tables.table import Cell, Markup, Table, runs

PAGE = (495.0, 742.0)  # points within the margins of A4
GAP = 6.0  # the least space between columns, in points

# Upper bounds on the widths of Latin Modern's characters, in ems. Times is narrower.
_CLASSES = {0.28: "il.,:;'|![]", 0.34: " fj-", 0.4: "rst()I", 0.5: "0123456789acegoz/–*{}", 0.84: "m%#"}
_EMS = {character: width for width, characters in _CLASSES.items() for character in characters}
_EMS |= {"w": 0.73, "M": 0.92, "W": 1.03, "S": 0.56, "F": 0.66, "B": 0.71, "E": 0.69, "T": 0.73, "L": 0.63}
_EMS |= dict.fromkeys("ЖМФШЩЫЮЉЊ", 1.14) | dict.fromkeys("жмфшщыюДИНПЦ", 0.85)
_POINTS_PER_EM = {10: 10.0, 9: 9.25, 8: 8.5}  # small type is cut wider
_BOLD = 1.15
_SHORT, _LONG = 4.5, 18.0  # ems: a header that is never wrapped, and a label that always is
# Subscripts and short brackets stay whole. Chinese and Japanese may break between any two letters.
_WORD = re.compile(
    rf"[（「『《]?[{HAN}{KANA}](?:_\{{[^{{}}]*\}}|[\u3099\u309a、。，：；！？）」』》ー,.:;)])*"
    rf"|(?:_\{{[^{{}}]*\}}|\([^()]{{1,10}}\)|(?![（「『《]?[{HAN}{KANA}])\S){{1,28}}"
)


@cache
def _em(character: str) -> float:
    if character.isascii():
        return _EMS.get(character, 0.56 if character.islower() else 0.79)
    if unicodedata.combining(character):
        return 0.0
    if width(character) == 2:
        return 1.0
    return _EMS.get(character, 0.62 if "а" <= character <= "я" else 0.79)


def ems(text: str) -> float:
    return sum(_em(character) * (1 - low / 8) for piece, low in runs(text) for character in piece)


def wrapped(text: str, room: float) -> list[str]:
    """Lines of at most `room` ems, as far as whole words allow."""
    kind = Markup if isinstance(text, Markup) else str
    lines, start, end = [], 0, 0
    for word in _WORD.finditer(text):
        if end > start and ems(kind(text[start : word.end()])) > room:
            lines.append(kind(text[start:end]))
            start = word.start()
        end = word.end()
    return [*lines, kind(text[start:])]


@dataclass(frozen=True)
class PageFit:
    """A table, or some of its columns, in type of `size` points. `narrow` wraps headers to their columns."""

    table: Table
    size: int
    turned: bool
    narrow: bool = True

    @property
    def room(self) -> tuple[float, float]:
        return PAGE[::-1] if self.turned else PAGE

    def label(self, text: str) -> list[str]:
        return wrapped(text, _LONG)

    def header(self, text: str, column: int, span: int = 1) -> list[str]:
        """The lines of a header. Columns count from the first of the stub."""
        lowest = [*self.table.stub, *(headers[-1] for headers in self.table.columns)]
        beneath = sum(
            max(self._bodies[k], *map(ems, wrapped(lowest[k], 0))) for k in range(column, column + span)
        )
        return wrapped(text, max(beneath + 0.6 * (span - 1), ems(text) / 3, _SHORT if self.narrow else _LONG))

    def headers(self) -> Iterator[list[tuple[str, int, int]]]:
        """Each row of headers: the text, first column and span of each, with the stub's in the last."""
        rows = self.table.header_rows()
        for row in rows:
            cells = [*((name if row is rows[-1] else "", 1) for name in self.table.stub), *row]
            starts = itertools.accumulate((span for _, span in cells), initial=0)
            yield [(text, start, span) for (text, span), start in zip(cells, starts, strict=False)]

    @cached_property
    def _bodies(self) -> list[float]:
        table = self.table

        def of(cell: Cell | None) -> float:
            text = (table.number(cell) + table.dagger(cell) + table.bracket(cell)).replace("-", "−")
            return ems(text) + (_BOLD - 1) * ems(table.number(cell)) * bool(cell and cell.bold)

        labels = [set(column) for column in zip(*table.rows, strict=True)]
        stub = [max(ems(line) for text in column for line in self.label(text)) for column in labels]
        return stub + [max(map(of, column)) for column in zip(*table.cells, strict=True)]

    @cached_property
    def widths(self) -> list[float]:
        """Of each column in points, without the space between them."""
        em = _POINTS_PER_EM[self.size]
        widths = [em * body for body in self._bodies]
        for text, start, span in itertools.chain(*reversed(list(self.headers()))):
            needed = em * max(map(ems, self.header(text, start, span)))
            lacking = needed - sum(widths[start : start + span]) - GAP * (span - 1)
            widths[start : start + span] = [w + max(lacking, 0) / span for w in widths[start : start + span]]
        return widths

    @property
    def gap(self) -> float:
        """The space between columns: what the page has to spare, within reason."""
        return min((self.room[0] - sum(self.widths)) / len(self.widths), 3 * GAP)

    @property
    def width(self) -> float:
        return sum(self.widths) + self.gap * len(self.widths)

    @cached_property
    def _line_counts(self) -> list[int]:
        return [max((len(self.label(text)) for text in labels), default=1) for labels in self.table.rows]

    @property
    def _frame(self) -> float:
        """The height of the caption, headers and note, in points."""
        return (self.size + 2) * (9 + 2 * len(self.table.header_rows()))

    @property
    def height(self) -> float:
        blocks = sum(map(self.table.starts_block, range(len(self.table.rows))))
        return self._frame + (self.size + 2) * (sum(self._line_counts) + blocks / 2)

    @cached_property
    def _unbroken(self) -> int:
        """Rows that share this many labels stay on one page: the fewest for which they fit it."""
        if self.height <= self.room[1]:
            return 0
        for depth in range(1, len(self.table.stub)):
            lines: Counter[tuple[str, ...]] = Counter()
            for labels, count in zip(self.table.rows, self._line_counts, strict=True):
                lines[labels[:depth]] += count
            if (self.size + 2) * max(lines.values()) <= 0.6 * (self.room[1] - self._frame):
                return depth
        return len(self.table.stub)

    def may_break_before(self, row: int) -> bool:
        return 0 < row < len(self.table.rows) and self.table.repeats(row) < self._unbroken

    def labels(self, row: int) -> list[str]:
        """Repeated labels are blank, except where a page may start."""
        blank = 0 if self.may_break_before(row) else self.table.repeats(row)
        return [text if k >= blank else "" for k, text in enumerate(self.table.rows[row])]


def fitted(table: Table) -> list[PageFit]:
    """Upright if it can be, else turned on its side, else in several panels that each repeat the stub."""
    fits = [PageFit(table, 10, turned=False, narrow=False)]
    fits += [PageFit(table, size, turned) for turned in (False, True) for size in _POINTS_PER_EM]
    best = next((fit for fit in fits if fit.gap >= GAP), fits[-1])
    if best.gap >= GAP or len(table.columns) == 1:
        return [best]
    # Cut near the middle, between the outermost headers if there are several.
    count = len(table.columns)
    edges = [k for k in range(1, count) if table.columns[k][0] != table.columns[k - 1][0]]
    cut = min(edges or range(1, count), key=lambda k: abs(2 * k - count))
    return [
        fit
        for part in (slice(cut), slice(cut, None))
        for fit in fitted(replace(table, columns=table.columns[part], cells=[c[part] for c in table.cells]))
    ]
