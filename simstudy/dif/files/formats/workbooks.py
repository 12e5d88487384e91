"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import dropwhile, islice
from typing import Any

from simstudy.dif.files.cells import as_text, quoted
from simstudy.dif.files.formats.far_cells import without_far_cells
from simstudy.dif.files.formats.sources import Source, check_members
from simstudy.dif.files.formats.wanted import Wanted
from simstudy.dif.files.table import (
    TOP_ROWS,
    Row,
    Table,
    check_size,
    filled,
    from_rows,
    header_among,
    with_header,
)
from simstudy.errors import InputError
from simstudy.wording import count

_MOST_STRAYS = 6  # more cells than these may be a part of the table


def read_workbook(source: Source, wanted: Wanted) -> Table:
    book, far = _opened(source)
    sheets = {name: book.get_sheet_by_name(name) for name in wanted.among("sheet", book.sheet_names)}
    tops = {name: list(islice(_sheet_rows(sheet), TOP_ROWS)) for name, sheet in sheets.items()}
    headers = {name: header for name, top in tops.items() if (header := header_among(top, wanted.expected))}
    name, notes = wanted.choose(source.name, "sheet", {name: cells for name, (_, cells) in headers.items()})
    start = headers[name][0]
    check_size(source.name, sheets[name].height - 1, sheets[name].width)
    if strays := far.get(name):
        if len(strays) > _MOST_STRAYS:
            raise InputError(
                f"{source.name}: in the sheet '{name}', the cells {quoted(strays)} lie far from the table. "
                "Move them into it if they belong there, or else to another sheet"
            )
        notes.append(f"Far from the table, and unread: {count(len(strays), 'cell')}, {quoted(strays)}.")
    if above := sum(number < start and filled(cells) > 0 for number, cells in tops[name]):
        notes.append(f"The header is in row {start}; the {count(above, 'row')} above it went unread.")
    rows = dropwhile(lambda row: row[0] < start, _sheet_rows(sheets[name]))
    return from_rows(source.name, rows if wanted.headed else with_header(rows), "row", notes)


def _opened(source: Source) -> tuple[Any, dict[str, list[str]]]:
    """The workbook, and for each sheet the stray cells that were taken out of it."""
    from python_calamine import CalamineWorkbook

    with source.seekable() as file:
        mended, far = None, dict[str, list[str]]()
        if source.start.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                check_members(source, archive)
                mended, far = without_far_cells(archive)
        file.seek(0)
        return CalamineWorkbook.from_filelike(mended or file), far


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    text = lru_cache(maxsize=1024, typed=True)(as_text)
    for number, values in enumerate(sheet.iter_rows() if sheet.height else (), start=1):
        if any(cells := list(map(text, values))):
            yield number, cells
