"""Padding and wrapping text by its width on a screen: a Chinese character fills two cells."""

import re
import textwrap
from collections.abc import Iterator

from rich.cells import cell_len as width

__all__ = ["centre", "fill", "left", "right", "width", "wrap"]

_WORDS = re.compile(r"\S+", re.ASCII)
_STOPS = "、。，：；！？）」』》"


def _in_characters(text: str, room: int) -> int:
    return room + len(text) - width(text)


def left(text: str, room: int) -> str:
    return text.ljust(_in_characters(text, room))


def right(text: str, room: int) -> str:
    return text.rjust(_in_characters(text, room))


def centre(text: str, room: int, filler: str = " ") -> str:
    return text.center(_in_characters(text, room), filler)


def wrap(text: str, room: int, first: str = "", later: str = "", at_hyphens: bool = True) -> list[str]:
    """Lines of at most `room` cells, which start with the indents `first` and `later`."""
    if all(character.isascii() or width(character) == 1 for character in {*text, *first, *later}):
        return textwrap.wrap(
            text, room, initial_indent=first, subsequent_indent=later, break_on_hyphens=at_hyphens
        )
    lines, line, is_empty = [], first, True
    for word in _WORDS.findall(text):
        # A word stays whole if a line can hold it. A sentence in Chinese is one word.
        pieces = [word] if width(later + word) <= room else list(_letters(word))
        for position, piece in enumerate(pieces):
            longer = line + " " * (not is_empty and position == 0) + piece
            if not is_empty and width(longer) > room:
                lines.append(line)
                longer = later + piece
            line, is_empty = longer, False
    return lines if is_empty else [*lines, line]


def fill(text: str, room: int, first: str = "", later: str = "", at_hyphens: bool = True) -> str:
    return "\n".join(wrap(text, room, first, later, at_hyphens))


def _letters(word: str) -> Iterator[str]:
    """Each with its accents, and with a stop after it, which may not start a line."""
    is_stop = [character in _STOPS for character in word]
    starts = [0, *(k for k in range(1, len(word)) if width(word[k]) and is_stop[k] <= is_stop[k - 1])]
    return (word[start:end] for start, end in zip(starts, [*starts[1:], len(word)], strict=True))
