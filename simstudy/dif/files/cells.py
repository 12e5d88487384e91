"""What the text in one cell means, however it was typed."""

import math
import re
import unicodedata
from collections.abc import Collection

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?")
_BLANKS = frozenset({"", ".", "na", "n/a", "nan", "<na>", "null"})
# A spreadsheet's error values, such as #DIV/0!, #NAME? and #N/A, in the usual languages.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/ .]+[!?]|#(n/[abd]|nv|н/д|getting_data)|err:\d{3}")


def as_text(value: object) -> str:
    """A value from a workbook, a DataFrame or an argument, as it would stand in a text file."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None else value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def trimmed(text: str) -> str:
    """Without stray spaces and invisible characters, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def cell_text(value: object) -> str:
    return trimmed(as_text(value))


def number(text: str) -> float | None:
    """A comma is a decimal mark: neither responses nor item parameters run into the thousands."""
    text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def meaning(text: str) -> str:
    """One spelling for ``Focal`` and ``focal``, and for ``1``, ``1.0`` and ``1,0``."""
    value = number(text)
    return unicodedata.normalize("NFKC", text).casefold() if value is None else as_text(value)


def is_blank(text: str) -> bool:
    text = text.casefold()
    return text in _BLANKS or (text.startswith(("#", "err:")) and bool(_ERROR.fullmatch(text)))


def quoted(texts: list[str], most: int = 6) -> str:
    shown = [f"'{text[:40]}{'…' * (len(text) > 40)}'" for text in texts[:most]]
    return ", ".join(shown) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def in_order(texts: Collection[str]) -> list[str]:
    """Numbers by their size, and words by their spelling."""
    return sorted(texts, key=lambda text: (number(text) or 0, text))
