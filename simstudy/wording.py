"""Counts, durations, sizes and lists in words."""

from collections.abc import Iterable
from itertools import groupby


def duration(seconds: float) -> str:
    for limit, unit, name in ((100, 1, "s"), (6000, 60, "min"), (2 * 86400, 3600, "h")):
        if seconds < limit:
            return f"{seconds / unit:.{int(seconds < 10 * unit)}f} {name}"
    return f"{seconds / 86400:,.1f} days"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def people(number: int) -> str:
    return f"{number:,} {'person' if number == 1 else 'people'}"


def size(bytes_: float) -> str:
    for unit in ("kB", "MB", "GB"):
        bytes_ /= 1000
        if bytes_ < 1000:
            return f"{bytes_:.{int(bytes_ < 10)}f} {unit}"
    return f"{bytes_ / 1000:,.1f} TB"


def joined(words: Iterable[str]) -> str:
    """As in ``a, b and c``."""
    *most, last = list(words) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def some(words: Iterable[str], most: int = 3) -> str:
    """As in ``a, b, c and 4 more``."""
    names = list(words)
    return joined([*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names)


def numbered(numbers: Iterable[int]) -> str:
    """As in ``3,7-9``."""
    runs = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def shortened(text: str, most: int = 48) -> str:
    """Both ends stay, since labels often differ only in their last word."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
