"""Streaming a long text file with Arrow's parser, which is several times as fast as the general reader.

The general reader decides what the file is, from its first lines. Whatever it might read otherwise than
Arrow does, there or later, raises `Irregular`.
"""

import codecs
import csv
import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from simstudy.dif.files.cells import trimmed
from simstudy.dif.files.formats.delimited import read_delimited
from simstudy.dif.files.formats.sources import Source
from simstudy.dif.files.long.parts import (
    HEAD_ROWS,
    Chunk,
    Irregular,
    LongRows,
    Numbers,
    Part,
    as_texts,
    encoded,
    positions_of,
)
from simstudy.dif.files.table import Table
from simstudy.errors import InputError

BYTES_AT_A_TIME = 1 << 20

_SEPARATORS = ",;\t| "
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


@dataclass(frozen=True)
class _Layout:
    """A row has `width` cells, and `positions` are those of the table's columns among them."""

    separator: str
    width: int
    positions: list[int]

    def parsed(self, block: bytes, wanted: Collection[int]) -> tuple[int, dict[int, Any]]:
        """The number of lines in a block, which ends with a line's end, and the wanted columns."""
        names = [str(self.positions[k]) for k in wanted]
        lines = _plain_lines(block, self.separator)
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=list(map(str, range(self.width)))
            ),
            pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.binary())),
        )
        if len(table) != lines:  # a cell of several lines
            raise Irregular
        return lines, dict(zip(wanted, table.columns, strict=True))


def text_rows(source: Source, person: str, expected: Collection[str], encoding: str | None) -> LongRows:
    """`person` names the column of IDs."""
    with source.open() as stream:
        top = list(islice(io.BytesIO(stream.read(HEAD_ROWS * 1024)), HEAD_ROWS + 1))[:-1]
    if len(top) < HEAD_ROWS or (encoding or "utf8").lower().replace("-", "") not in ("utf8", "utf8sig"):
        raise Irregular
    _check_text(b"".join(top))
    try:
        head = read_delimited(source.name, b"".join(top), expected, encoding)
    except InputError:
        raise Irregular from None
    start = int(head.numbers[0])
    layout, ids = _layout(head, top[: start - 1], top[start - 1 :]), head.matching(person)

    def chunks(wanted: Collection[int]) -> Iterator[Chunk]:
        number = start
        with source.open() as stream:
            stream.read(sum(map(len, top[: start - 1])))
            while block := stream.read(BYTES_AT_A_TIME):
                block += stream.readline(BYTES_AT_A_TIME)
                if not block.endswith(b"\n"):
                    if stream.read(1):
                        raise Irregular
                    block += b"\n"
                lines, arrays = layout.parsed(block, wanted)
                yield np.arange(number, number := number + lines, dtype=np.int32), arrays

    def parts(wanted: Collection[int], only: Numbers | None) -> Iterator[Part]:
        for numbers, cells in encoded(chunks(wanted), wanted, only, as_texts):
            if any(head.columns[k].name in cells[k][0] for k in ids if k in cells):  # the header again
                raise Irregular
            yield numbers, cells

    return LongRows(head, parts)


def _layout(head: Table, above: Sequence[bytes], rows: Sequence[bytes]) -> _Layout:
    """The one with which Arrow finds the same cells in these `rows` as the general reader did."""
    last = next((line for line in reversed(above) if line.strip()), b"").decode("utf-8-sig")
    for separator in _SEPARATORS:
        try:
            header, cells = (next(csv.reader([own], delimiter=separator)) for own in (last, rows[0].decode()))
            names = [""] * (len(cells) - len(header)) + list(map(trimmed, header))  # R names no row names
            layout = _Layout(separator, len(names), positions_of(head, names))
            lines, arrays = layout.parsed(b"".join(rows), range(len(head.columns)))
        except (Irregular, StopIteration, csv.Error, pa.ArrowInvalid):
            continue
        used = head.numbers - head.numbers[0]
        if used[-1] < lines and all(
            as_texts(arrays[k].take(used)) == c.texts() for k, c in enumerate(head.columns)
        ):
            return layout
    raise Irregular


def _check_text(block: bytes) -> None:
    if b"\0" in block or b"\x1a" in block:
        raise Irregular
    try:
        if not block.isascii():
            block.decode()
    except UnicodeError:
        raise Irregular from None


def _plain_lines(block: bytes, separator: str) -> int:
    """How many lines there are, provided that their ends, spaces and quotation marks are all regular."""
    _check_text(block)
    characters = np.frombuffer(block, np.uint8)
    ends, space = characters == _NEWLINE, characters == ord(" ") if separator == " " else None
    if block.startswith(codecs.BOM_UTF8) or (
        b"\r" in block and ((characters[:-1] == _RETURN) > ends[1:]).any()
    ):
        raise Irregular
    if space is not None and (space[0] or (space[1:] & (space | ends)[:-1]).any()):
        raise Irregular
    if b'"' in block:
        # A mark opens a cell, closes one, or is doubled.
        marks = np.flatnonzero(characters == _QUOTE)
        beside = characters.take(marks[::2] - 1).tobytes() + characters.take(marks[1::2] + 1).tobytes()
        if len(marks) % 2 or beside.translate(None, f'"\n\r{separator}'.encode()):
            raise Irregular
    return int(np.count_nonzero(ends))
