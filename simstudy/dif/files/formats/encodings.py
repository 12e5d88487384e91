"""From bytes to text, in any encoding that Python knows."""

import codecs
import re

from simstudy.config.text import encoding_of
from simstudy.errors import InputError

_IN_ICONV = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS"}


def known_encoding(name: str) -> str:
    """Python's own name for it."""
    try:
        b"a".decode(name, "ignore")  # refuses codecs that are not for text
    except (LookupError, ValueError):
        raise InputError(f"--encoding: unknown encoding '{name}'. Try one like cp1250 or latin-1") from None
    return codecs.lookup(name).name


def iconv_name(name: str) -> str:
    """What the C library calls it. That knows some encodings which Python does not."""
    try:
        own = known_encoding(name)
    except InputError:
        return name
    spelt = re.sub(r"^ISO(?=\d)", "ISO-", own.upper().replace("_", "-"))
    return _IN_ICONV.get(own, re.sub(r"-(?=[BL]E$)", "", spelt))


def as_utf8(source: str, content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """A text file's content in UTF-8, with plain line ends."""
    known = encoding_of(content, encoding)
    try:
        text = content.decode(known_encoding(known or "utf-8"))
    except UnicodeError:
        if known:
            raise InputError(f"{source} is not {known} text. Save it as UTF-8") from None
        text = content.decode("cp1252", errors="backslashreplace")
        notes.append(
            "The file is not UTF-8, and was read as Windows-1252. If names look wrong, set --encoding."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text or re.search("[\1-\10]", text[:1000]):
        raise InputError(f"{source} is not a CSV, TSV, Excel, Parquet, SPSS, Stata, SAS or R file")
    return re.sub(b"\r+\n?", b"\n", text.encode(errors="replace"))
