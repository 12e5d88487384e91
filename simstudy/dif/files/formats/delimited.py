"""Text files, with any usual separator."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from simstudy.dif.files.formats.encodings import as_utf8
from simstudy.dif.files.formats.fixed_width import fixed_width
from simstudy.dif.files.table import (
    TOP_ROWS,
    Row,
    Table,
    TooLarge,
    check_size,
    filled,
    from_rows,
    header_among,
    names_one_of,
    with_header,
)
from simstudy.errors import InputError
from simstudy.wording import count

_SEPARATORS = ",;\t|"


def read_delimited(
    source: str, content: bytes, expected: Collection[str], encoding: str | None, headed: bool = True
) -> Table:
    """`source` is what messages call the file."""
    notes: list[str] = []
    content = as_utf8(source, content, encoding, notes)
    if headed and (table := fixed_width(source, content, _top(content), expected, notes)):
        return table
    try:
        return _table(source, content, expected, headed, [*notes])
    except TooLarge:
        raise
    except InputError:
        for mended in _as_r_meant(content):
            with suppress(InputError):
                return _table(source, mended, expected, headed, [*notes])
        raise


def _as_r_meant(content: bytes) -> Iterator[bytes]:
    """R's write.table puts a backslash before a quotation mark, and may write a blank as nothing at all."""
    if b'\\"' in content:
        content = content.replace(b'\\"', b'""')
        yield content
    if b"  " in content:
        yield re.sub(rb"(?m)(?<= )(?= |$)|^(?= )", b'""', content)


def _table(source: str, content: bytes, expected: Collection[str], headed: bool, notes: list[str]) -> Table:
    separator, (start, header), has_row_names = _layout(source, _top(content), expected)
    size = min(content.count(b"\n"), content.count(separator.encode()) // max(len(header) - 1, 1))
    check_size(source, size - start, len(header))
    if above := filled(islice(_lines(content), start - 1)):
        notes.append(f"The header is on line {start}; the {count(above, 'line')} above it went unread.")
    if b'" ' in content and separator != " ":
        content = re.sub(rb'" +(?=[%b\n]|$)' % separator.encode(), b'"', content)
    # In a string of responses, a space at the start is a blank.
    padded = separator == " " or (
        b' "' in content and re.search(rb'(?m)(^|[%b]) +"' % separator.encode(), content)
    )
    rows = _rows(source, islice(_lines(content), start - 1, None), separator, start, True, bool(padded))
    if has_row_names:
        notes.append("The header is one name short, so the first column is taken for the rows' names.")
        rows = chain([(start, ["", *header])], islice(rows, 1, None))
    return from_rows(source, rows if headed else with_header(rows), "line", notes)


def _top(content: bytes) -> list[str]:
    return list(islice(_lines(content), 10 * TOP_ROWS))


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def _rows(
    source: str, lines: Iterable[str], separator: str, start: int, strict: bool, padded: bool = True
) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=padded, strict=strict)
    number = start
    try:
        for cells in reader:
            if cells:
                yield number, cells
            number = start + reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, line {number}: a quotation mark is not closed, or is out of place"
        ) from None


def _layout(source: str, lines: list[str], expected: Collection[str]) -> tuple[str, Row, bool]:
    """The separator, the header, and whether that lacks a name for the first column.

    The right separator gives the rows the header's length.
    """
    found = []
    for separator in _SEPARATORS + " ":
        top: list[Row] = []
        with suppress(InputError):
            top += islice(_rows(source, lines, separator, 1, strict=False), TOP_ROWS)
        # Above numbered rows, even one name is a header and no title.
        numbered = [cells[0] for _, cells in top[1:3] if len(cells) == 2] == ["1", "2"]
        header = top[0] if numbered and len(top[0][1]) == 1 else header_among(top, expected)
        if header is None:
            continue
        short = _has_row_names(header, top)
        split = len(header[1]) + short > 1
        if split or separator == ",":
            rows = sum(number >= header[0] and len(cells) >= filled(header[1]) for number, cells in top)
            named = names_one_of(header[1], expected)
            merit = (named, split and 2 * rows > len(top), separator != " ", split, rows)
            found.append((merit, separator, header, short))
    if not found:
        raise InputError(f"{source} is empty")
    return max(found, key=lambda layout: layout[0])[1:]


def _has_row_names(header: Row, top: list[Row]) -> bool:
    """As R writes them: each row has one cell more than the header, and starts with a name of its own."""
    start, names = header
    rows = [cells for number, cells in top if number > start and filled(cells[1:])]
    longer = [cells for cells in rows if len(cells) == len(names) + 1]
    named = max(k for k, name in enumerate(names, start=1) if filled([name]) or k == 1)
    return (
        2 * len(longer) > len(rows)  # any other is refused later, by its line
        and filled(cells[named] for cells in longer) > 0
        and len({cells[0] for cells in longer}) == len(longer) > 1
    )
