"""A long table in parts, so that a large one is never in memory as a whole."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.dif.files.cells import cell_text, trimmed
from simstudy.dif.files.formats.frames import from_frame, from_series
from simstudy.dif.files.long.encoding import Encoder
from simstudy.dif.files.table import Table

ROWS_AT_A_TIME = 1 << 18
HEAD_ROWS = 2000

Numbers = NDArray[np.int32]
Cells = tuple[Sequence[str], NDArray[np.integer]]  # more texts, and each row's position among all so far
Part = tuple[Numbers, dict[int, Cells]]  # the rows' numbers, and their cells by the position of the column
Chunk = tuple[Numbers, dict[int, Any]]  # the same, with Arrow's chunked arrays


class Irregular(Exception):
    """Only the general reader can tell what this file holds."""


@dataclass(frozen=True)
class LongRows:
    """
    Attributes
    ----------
    head
        The first rows, or all, as the general reader gives them. They supply names, labels and notes.
    parts
        Gives the columns at these positions in `head`, of which the caller may drop some on the way; and of
        the rows all, or only those with these numbers.
    """

    head: Table
    parts: Callable[[Collection[int], Numbers | None], Iterator[Part]]


def table_rows(table: Table) -> LongRows:
    def parts(wanted: Collection[int], only: Numbers | None) -> Iterator[Part]:
        own = table if only is None else table.rows(np.isin(table.numbers, only))
        yield own.numbers.astype(np.int32), {k: (own.columns[k].values, own.columns[k].codes) for k in wanted}

    return LongRows(table, parts)


def frame_rows(frame: pd.DataFrame, source: str) -> LongRows:
    head, positions = _frame_head(frame, source)

    def parts(wanted: Collection[int], only: Numbers | None) -> Iterator[Part]:
        # A first part shows most columns that vary within people, such as times, which are dear to read.
        every = np.arange(1, len(frame) + 1, dtype=np.int32)
        known = dict.fromkeys(wanted, 0)
        for numbers in filter(len, np.split(every, [ROWS_AT_A_TIME]) if only is None else [only]):
            rows: Any = slice(numbers[0] - 1, numbers[-1]) if only is None else numbers - 1
            cells: dict[int, Cells] = {}
            for k in wanted:
                column = from_series("", frame.iloc[rows, positions[k]])
                cells[k] = column.values, column.codes + known[k]
                known[k] += len(column.values)
            yield numbers, cells

    return LongRows(head, parts)


def parquet_rows(path: Path, names: Collection[str]) -> LongRows:
    """`names` are those of the columns that pandas may have saved as the index."""
    import pyarrow.parquet as pq

    with _undamaged(), pq.ParquetFile(path, pre_buffer=False) as file:
        schema, first = file.schema_arrow, next(file.iter_batches(HEAD_ROWS, use_threads=False), None)
        frame = None if first is None else with_index(first.to_pandas(use_threads=False), names)
    if frame is None or len(set(schema.names)) < len(schema):
        raise Irregular
    head, positions = _frame_head(frame, str(path))
    fields = [str(frame.columns[k]) for k in positions]
    if not set(fields) <= set(schema.names):
        raise Irregular

    def chunks(wanted: Collection[int]) -> Iterator[Chunk]:
        start, read = 1, [fields[k] for k in wanted]
        with _undamaged(), pq.ParquetFile(path, read_dictionary=read, pre_buffer=False) as file:
            for batch in file.iter_batches(ROWS_AT_A_TIME, columns=read, use_threads=False):
                numbers = np.arange(start, start := start + len(batch), dtype=np.int32)
                yield numbers, {k: pa.chunked_array([batch[fields[k]]]) for k in wanted}

    def texts(values: Any) -> list[str]:
        if pa.types.is_integer(values.type) or values.type in (pa.string(), pa.large_string()):
            return as_texts(values)
        return list(map(cell_text, values.to_pylist()))

    return LongRows(head, lambda wanted, only: encoded(chunks(wanted), wanted, only, texts))


def with_index(frame: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """The levels of the index that have one of these names become columns, as is needed after `stack`."""
    levels = [name for name in frame.index.names if name in names and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def positions_of(head: Table, header: Sequence[str]) -> list[int]:
    """Where in the file's own header each column of `head` is."""
    remaining, positions = iter(enumerate(header)), []
    for column in head.columns:
        fitting = (k for k, name in remaining if column.name in (name, f"column{k + 1}"))
        if (position := next(fitting, None)) is None:
            raise Irregular
        positions.append(position)
    return positions


def as_texts(values: Any) -> list[str]:
    """An array of Arrow's texts, bytes or integers."""
    return list(map(trimmed, values.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False)))


def encoded(
    chunks: Iterable[Chunk], wanted: Collection[int], only: Numbers | None, texts: Callable[[Any], list[str]]
) -> Iterator[Part]:
    """Parts from Arrow's arrays. Only a value that is new to its column passes through Python, in `texts`."""
    encoders = {k: Encoder() for k in wanted}
    waiting: list[Chunk] = []

    def part() -> Part:
        cells: dict[int, Cells] = {}
        for k in wanted:
            before = len(encoders[k].known)
            codes = encoders[k].codes([array for _, own in waiting for array in own.pop(k).chunks])
            cells[k] = texts(encoders[k].known[before:]), codes
        numbers = np.concatenate([numbers for numbers, _ in waiting])
        waiting.clear()
        return numbers, cells

    rows, enough = 0, ROWS_AT_A_TIME // 8
    for numbers, arrays in chunks:
        if only is not None:
            keep = np.isin(numbers, only)
            numbers, arrays = numbers[keep], {k: array.filter(keep) for k, array in arrays.items()}
        waiting += [(numbers, arrays)] * bool(len(numbers))
        if (rows := rows + len(numbers)) > enough:
            yield part()
            # Each part hashes the known values anew. Parts that grow with them keep the time linear.
            rows, enough = 0, max(ROWS_AT_A_TIME - 1, *(2 * len(encoders[k].known) for k in wanted))
    if waiting:
        yield part()


@contextmanager
def _undamaged() -> Iterator[None]:
    """Damage raises errors of many kinds, which the general reader puts into words."""
    try:
        yield
    except Exception as error:
        raise Irregular from error


def _frame_head(frame: pd.DataFrame, source: str) -> tuple[Table, list[int]]:
    head = from_frame(frame.iloc[:HEAD_ROWS], source)
    return head, positions_of(head, [cell_text(name) for name in frame.columns])
