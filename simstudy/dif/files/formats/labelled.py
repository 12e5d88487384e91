"""SPSS, Stata and SAS files. The values that they declare missing come as blanks."""

import io
import re
import struct
from dataclasses import replace
from typing import Any

from simstudy.dif.files import table as tables
from simstudy.dif.files.cells import cell_text, trimmed
from simstudy.dif.files.formats.encodings import iconv_name, known_encoding
from simstudy.dif.files.formats.frames import from_frame
from simstudy.dif.files.formats.sources import Source
from simstudy.dif.files.formats.wanted import Wanted
from simstudy.dif.files.table import Table, check_size
from simstudy.errors import InputError

_RECORD = 80  # bytes, in a SAS transport file
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_STATA_COLUMNS = re.compile(rb"<release>1(?:19|2.)</release><byteorder>(.)SF</byteorder><K>(.{4})", re.DOTALL)
_END_OF_DICTIONARY = {"<": re.compile(rb"\xe7\x03\0{6}"), ">": re.compile(rb"\0\0\x03\xe7\0{4}")}


def read_spss(source: Source, wanted: Wanted) -> Table:
    content = source.read()
    source.check_bytes(_size_of_blocks(content))
    return _read(source.name, content, "read_sav", wanted.encoding)


def read_stata(source: Source, wanted: Wanted) -> Table:
    content = source.read()
    # The reader makes room for as many columns as a damaged header says.
    stated = _STATA_COLUMNS.search(content, 0, 100)
    if stated and int.from_bytes(stated[2], "little" if stated[1] == b"L" else "big") > len(content):
        raise ValueError("its header is damaged")
    return _read(source.name, content, "read_dta", wanted.encoding)


def read_sas(source: Source, wanted: Wanted) -> Table:
    return _read(source.name, source.read(), "read_sas7bdat", wanted.encoding)


def read_transport(source: Source, wanted: Wanted) -> Table:
    members = _members(source.read())
    headers = {
        name: _call(members[name], "read_xport", wanted.encoding, metadataonly=True)[1].column_names
        for name in wanted.among("data set", members)
    }
    name, notes = wanted.choose(source.name, "data set", headers)
    table = _read(source.name, members[name], "read_xport", wanted.encoding)
    return replace(table, notes=notes + table.notes)


def _members(content: bytes) -> dict[str, bytes]:
    """Each data set of a transport file as a file of its own. The reader would run on into the next."""
    found = [match for match in _MEMBER.finditer(content) if match.start() % _RECORD == 0]
    starts = [*(match.start() for match in found), len(content)]
    members = {}
    for match, end in zip(found, starts[1:], strict=True):
        name = content[match.start() + 2 * _RECORD + 8 :][: 8 if match[1] == b"ER" else 32]
        members[cell_text(name)] = content[: starts[0]] + content[match.start() : end]
    return members


def _size_of_blocks(content: bytes) -> int:
    """The most that a .zsav file unpacks to: the reader refuses a block that is not of its listed size.

    The dictionary is followed by three offsets: their own, that of the list of blocks, and its length.
    """
    total = 0
    for order, pattern in _END_OF_DICTIONARY.items():
        for match in pattern.finditer(content, 0, len(content) - 24):
            own, start, length = struct.unpack_from(f"{order}3Q", content, match.end())
            if own == match.end():
                blocks = content[start + 24 : start + length]
                total += sum(size for (size,) in struct.iter_unpack(f"{order}16xI4x", blocks))
    return total


def _read(source: str, content: bytes, reader: str, encoding: str | None) -> Table:
    about = _call(content, reader, encoding, metadataonly=True)[1]
    check_size(source, about.number_rows or 0, about.number_columns)
    # Not every file states its rows.
    frame, about = _call(
        content, reader, encoding, row_limit=tables.MAX_CELLS // max(about.number_columns, 1) + 1
    )
    table = from_frame(frame, source)
    labels = {
        name: {cell_text(value): trimmed(label) for value, label in given.items()}
        for name, given in about.variable_value_labels.items()
    }
    return replace(table, columns=[replace(c, labels=labels.get(c.name, {})) for c in table.columns])


def _call(content: bytes, reader: str, encoding: str | None, **options: object) -> Any:
    import pyreadstat

    name = None if encoding is None else iconv_name(encoding)
    try:
        return getattr(pyreadstat, reader)(io.BytesIO(content), encoding=name, **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if encoding is not None and "unsupported character set" in str(error):
            raise InputError(f"--encoding: this file cannot be read as {known_encoding(encoding)}") from None
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise ValueError("its text is in another encoding. Name it, as in --encoding cp1252") from None
        if "allocate memory" in str(error):  # also its words for a label of an absurd length
            raise ValueError("it is damaged, or too large") from None
        raise
