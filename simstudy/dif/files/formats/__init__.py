"""Reading a table from any supported format, which is told from the file's first bytes."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from simstudy.dif.files.formats import labelled, r
from simstudy.dif.files.formats.delimited import read_delimited
from simstudy.dif.files.formats.frames import from_frame, read_parquet
from simstudy.dif.files.formats.sources import MAX_BYTES, Source, reading, unpacked
from simstudy.dif.files.formats.wanted import Wanted
from simstudy.dif.files.formats.workbooks import read_workbook
from simstudy.dif.files.table import Table
from simstudy.errors import InputError

__all__ = ["MAX_BYTES", "from_frame", "is_text", "read_table"]


@dataclass(frozen=True)
class _Format:
    name: str
    start: bytes  # a regular expression
    read: Callable[[Source, Wanted], Table]
    several_tables: bool = False
    suffix: str | None = None  # for versions without a mark at their start


_FORMATS = (
    _Format("an Excel workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0", read_workbook, several_tables=True),
    _Format("a Parquet file", rb"PAR1", read_parquet),
    _Format("an SPSS file", rb"\$FL[23]", labelled.read_spss),
    _Format("a SAS file", rb"\0{12}\xc2\xea\x81\x60", labelled.read_sas),
    _Format("a SAS transport file", rb"HEADER RECORD\*{7}LIB", labelled.read_transport, several_tables=True),
    _Format("an R file", r.START, r.read_r, several_tables=True),
    _Format("a Stata file", rb"<stata_dta>", labelled.read_stata, suffix=".dta"),
)


def read_table(
    path: Path,
    expected: Collection[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    *,
    headed: bool = True,
) -> Table:
    """`expected` holds column names by which to tell the header from a title, and the sheet from others.

    Without `headed`, a text file's or sheet's header is left as its first row, under ``column1`` and so on.
    """
    source, sheet = unpacked(path, sheet)
    found = _format_of(source)
    if sheet is not None and not (found and found.several_tables):
        raise InputError(f"--sheet: {source.name} is not a workbook, and holds only one table")
    if found is None:
        return read_delimited(source.name, source.read(), expected, encoding, headed)
    with reading(source, found.name):
        return found.read(source, Wanted(expected, sheet, encoding, headed))


def is_text(source: Source) -> bool:
    return _format_of(source) is None


def _format_of(source: Source) -> _Format | None:
    suffix = source.path.suffix.lower()
    return next((one for one in _FORMATS if re.match(one.start, source.start) or suffix == one.suffix), None)
