"""The text of a file, in whichever form of Unicode it was saved."""

import codecs
import re
from pathlib import Path

from simstudy.errors import InputError

MAX_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def encoding_of(content: bytes, stated: str | None = None) -> str | None:
    """By the byte-order mark, else as stated, else by the zero bytes of UTF-16; ``None`` if nothing says."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), stated)
    if known is None and 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return known


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """The file's text, from UTF-8, UTF-16 or UTF-32, with any line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes")
    try:
        text = content.decode(encoding_of(content) or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not Unicode text. Save the file as UTF-8") from None
    return re.sub("\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
