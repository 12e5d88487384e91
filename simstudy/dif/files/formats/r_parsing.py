"""Parsing an R file within the limits, with the vectors that R keeps in a short form (ALTREP) written out."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.dif.files import table as tables
from simstudy.dif.files.cells import as_text
from simstudy.dif.files.formats.sources import Source
from simstudy.errors import InputError
from simstudy.extras import install_command

if TYPE_CHECKING:
    from rdata.parser import RData, RObject, RObjectInfo

MAX_TEXTS = 10_000_000  # the parser takes some 300 bytes for each

# What stands before a text in ASCII, UTF-8, Latin-1 or no stated encoding; and an empty element of a list.
_TEXT_MARKS = (b"\0\4\0\t", b"\0\0\x80\t", b"\0\0\x40\t", b"\0\0\0\t\xff", b"\0\0\0\xfe\0\0\0\xfe")


def parse_r(source: Source) -> "RData":
    try:
        from rdata import parser
    except ImportError:
        raise InputError(
            f"{source.name} is an R file, which takes the package rdata to read. Install it with:\n"
            f"  {install_command('rdata')}"
        ) from None
    content, cells, texts = source.read(), 0, 0

    def count_texts(more: int) -> None:
        nonlocal texts
        if (texts := texts + more) > MAX_TEXTS:
            raise InputError(
                f"{source.name} has more than {MAX_TEXTS:,} cells of text, which is the limit for an R file. "
                "Make factors of them, or save it as CSV"
            )

    def sequence(state: "RObject") -> tuple["RObjectInfo", Any]:
        """R stores 1:n in three numbers, whatever n."""
        nonlocal cells
        length, start, step = state.value
        if (cells := cells + abs(length)) > tables.MAX_CELLS:
            raise InputError(f"{source.name} is too large; the limit is {tables.MAX_CELLS:,} cells")
        return replace(state.info), start + step * np.arange(int(length))

    def deferred(state: "RObject") -> tuple["RObjectInfo", Any]:
        """Numbers that R has yet to write as text, with 15 digits. The parser's own way loses their NA."""
        numbers = np.ma.filled(state.value[0].value.astype(float), np.nan)
        count_texts(len(numbers))
        distinct, codes = np.unique(numbers, return_inverse=True)
        info = parser.RObjectInfo(parser.RObjectType.CHAR, False, False, False, 0, 0)
        spelt = (as_text(float(f"{x:.15g}")).encode() or None for x in distinct.tolist())
        own = [parser.RObject(info, text, None) for text in spelt]
        return replace(info, type=parser.RObjectType.STR), [own[k] for k in codes.tolist()]

    count_texts(sum(map(content.count, _TEXT_MARKS)))
    compact = {
        **parser.DEFAULT_ALTREP_MAP,
        **dict.fromkeys((b"compact_intseq", b"compact_realseq"), sequence),
        b"deferred_string": deferred,
        b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    with warnings.catch_warnings(action="ignore"):
        return parser.parse_data(content, altrep_constructor_dict=compact)
