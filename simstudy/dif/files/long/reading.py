"""Reading a long table from any source: in parts where that is possible, and otherwise as a whole."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from simstudy.dif.files.formats import MAX_BYTES, from_frame, is_text, read_table
from simstudy.dif.files.formats.sources import unpacked
from simstudy.dif.files.long.gathering import Roles
from simstudy.dif.files.long.parts import (
    Irregular,
    LongRows,
    frame_rows,
    parquet_rows,
    table_rows,
    with_index,
)
from simstudy.dif.files.long.text import text_rows
from simstudy.dif.files.long.widened import Widened
from simstudy.dif.files.long.widening import widen
from simstudy.dif.files.table import Names, Table, listed
from simstudy.errors import InputError

MAX_STREAMED_BYTES = 10 * MAX_BYTES  # 100 for each row of the longest file


def read_long(
    source: object, long: Names, groups: Collection[str], sheet: str | None, encoding: str | None
) -> Widened:
    """`long` names the columns of IDs, items and responses; `groups` that of the groups, if there is one."""
    names = listed(long)
    if len(names) != len(Roles._fields):
        raise InputError(
            "--long: name three columns, with the person's ID, the item and the response, as in "
            f"--long id,item,resp; not {len(names)}"
        )
    if not isinstance(source, pd.DataFrame | str | Path):
        raise InputError(f"the responses should be a file's path or a DataFrame, not {type(source).__name__}")
    expected = [*names, *groups]

    def widened(rows: LongRows) -> Widened:
        return widen(rows, _roles(rows.head, names), groups)

    if isinstance(source, pd.DataFrame):
        frame = with_index(source, expected)
        with suppress(Irregular):
            return widened(frame_rows(frame, "the DataFrame"))
        return widened(table_rows(from_frame(frame)))
    path = Path(source).expanduser()
    with suppress(Irregular, pa.ArrowException):
        return widened(_streamed(path, expected, sheet, encoding))
    return widened(table_rows(read_table(path, expected, sheet, encoding)))


def _streamed(path: Path, expected: list[str], sheet: str | None, encoding: str | None) -> LongRows:
    # An outer layer of compression may be unpacked into memory, so only the innermost has the higher limit.
    is_large = path.is_file() and path.stat().st_size > MAX_BYTES
    source, sheet = unpacked(path, sheet, MAX_STREAMED_BYTES if is_large else MAX_BYTES)
    if any(re.fullmatch(r"column\d+", name) for name in expected):  # first rows may take it for row numbers
        raise Irregular
    if sheet is None and is_text(source):
        return text_rows(replace(source, limit=MAX_STREAMED_BYTES), expected[0], expected, encoding)
    if sheet is None and source.start.startswith(b"PAR1") and not source.packed:
        return parquet_rows(path, expected)
    raise Irregular


def _roles(table: Table, names: list[str]) -> Roles:
    positions = []
    for name in names:
        found = table.select("--long", [name])
        if len(found) != 1:
            raise InputError(f"--long: {table.source} has {len(found)} columns named '{name}'")
        positions += found
    if len(set(positions)) < len(positions):
        raise InputError("--long: the ID, the item and the response need three different columns")
    return Roles(*positions)
