"""Reading a table from any supported format, which is told from the file's first bytes."""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import dropwhile, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.dif.files.cells import as_text, cell_text, quoted, trimmed
from simstudy.dif.files.delimited import read_delimited
from simstudy.dif.files.far_cells import without_far_cells
from simstudy.dif.files.table import (
    TOP_ROWS,
    Column,
    Row,
    Table,
    check_size,
    filled,
    from_rows,
    header_among,
    names_one_of,
)
from simstudy.errors import InputError, unknown
from simstudy.wording import count, size

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 500_000_000

_MOST_STRAYS = 6  # more cells than these may be a part of the table


def read_table(
    path: Path, expected: Collection[str] = (), sheet: str | None = None, encoding: str | None = None
) -> Table:
    """`expected` holds column names by which to tell the header from a title, and the sheet from others."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file" if path.is_dir() else f"there is no file {path}")
    _check_bytes(path, path.stat().st_size)
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        with _reading(path, "an Excel workbook"):
            return _workbook(path, expected, sheet)
    if sheet is not None:
        raise InputError(f"--sheet: {path} is not a workbook")
    if start.startswith(b"PAR1"):
        with _reading(path, "a Parquet file"):
            return _parquet(path)
    if start.startswith((b"$FL2", b"$FL3")):
        with _reading(path, "an SPSS file"):
            return _labelled(path, "read_sav", encoding)
    if start.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        with _reading(path, "a Stata file"):
            return _labelled(path, "read_dta", encoding)
    return read_delimited(path, expected, encoding)


def from_frame(frame: "pd.DataFrame", source: str = "the DataFrame") -> Table:
    check_size(source, *frame.shape)
    columns = []
    for position, name in enumerate(frame.columns):
        series = frame.iloc[:, position]
        try:
            codes, values = series.factorize()
        except (TypeError, NotImplementedError):  # cells that hold lists
            codes, values = series.map(str).factorize()
        texts = ["", *(cell_text(value) for value in values.tolist())]
        column = Column.of(cell_text(name), texts, codes + 1)
        labels = {text: text for text in texts[1:]} if series.dtype.name == "category" else {}
        columns.append(replace(column, labels=labels))
    return Table.of(source, columns, np.arange(1, len(frame) + 1), "row", [])


def _check_bytes(path: Path, bytes_: int) -> None:
    if bytes_ > MAX_BYTES:
        raise InputError(
            f"{path} holds {size(bytes_)}; the limit is {size(MAX_BYTES)}. "
            "Save only the columns that you need, or save it as Parquet"
        )


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"cannot read {path} as {kind}: {trimmed(str(error))}") from error


def _parquet(path: Path) -> Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        check_size(str(path), file.metadata.num_rows, file.metadata.num_columns)
        return from_frame(file.read().to_pandas(), str(path))


def _labelled(path: Path, reader: str, encoding: str | None) -> Table:
    """SPSS and Stata files. The values that they declare missing come as blanks."""
    import pyreadstat

    read = getattr(pyreadstat, reader)
    about = read(str(path), metadataonly=True, encoding=encoding)[1]
    check_size(str(path), about.number_rows or 0, about.number_columns)
    frame, about = read(str(path), encoding=encoding)
    table = from_frame(frame, str(path))
    labels = {
        name: {cell_text(value): trimmed(label) for value, label in given.items()}
        for name, given in about.variable_value_labels.items()
    }
    return replace(table, columns=[replace(c, labels=labels.get(c.name, {})) for c in table.columns])


def _workbook(path: Path, expected: Collection[str], wanted: str | None) -> Table:
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_bytes(path, sum(member.file_size for member in archive.infolist()))
    file, far = without_far_cells(path)
    with file:
        book = CalamineWorkbook.from_filelike(file)
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError("--sheet: " + unknown("sheet", wanted, book.sheet_names))
    sheets = {name: book.get_sheet_by_name(name) for name in ([wanted] if wanted else book.sheet_names)}
    tops = {name: list(islice(_sheet_rows(sheet), TOP_ROWS)) for name, sheet in sheets.items()}
    headers = {name: header for name, top in tops.items() if (header := header_among(top, expected))}
    if not headers:
        raise InputError(f"{path} is empty")
    fitting = [name for name, (_, cells) in headers.items() if names_one_of(cells, expected)] or list(headers)
    if len(fitting) > 1:
        raise InputError(
            f"{path} has the sheets {quoted(fitting)}. Save the right one as a file of its own or, for "
            "responses, choose it with --sheet"
        )
    name, start = fitting[0], headers[fitting[0]][0]
    check_size(str(path), sheets[name].height - 1, sheets[name].width)
    notes = [f"Of {len(headers)} sheets, '{name}' has the expected columns, and was read."] * (
        len(headers) > 1
    )
    if strays := far.get(name):
        if len(strays) > _MOST_STRAYS:
            raise InputError(
                f"{path}: in the sheet '{name}', the cells {quoted(strays)} lie far from the table. Move "
                "them into it if they belong there, or else to another sheet"
            )
        notes.append(f"Far from the table, and unread: {count(len(strays), 'cell')}, {quoted(strays)}.")
    if above := sum(number < start and filled(cells) > 0 for number, cells in tops[name]):
        notes.append(f"The header is in row {start}; the {count(above, 'row')} above it went unread.")
    return from_rows(
        str(path), dropwhile(lambda row: row[0] < start, _sheet_rows(sheets[name])), "row", notes
    )


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    text = lru_cache(maxsize=1024, typed=True)(as_text)
    for number, values in enumerate(sheet.iter_rows() if sheet.height else (), start=1):
        if any(cells := list(map(text, values))):
            yield number, cells
