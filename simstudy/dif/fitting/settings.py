"""A setting of the study that `calibrate` writes, as commented YAML."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

_WIDTH = 108


@dataclass(frozen=True)
class Setting:
    """`unlike` says how the study differs from the real test in this respect. Without a value, only that."""

    key: str
    value: Any = None
    comment: str = ""
    unlike: str = ""

    def lines(self, indent: str = "") -> Iterator[str]:
        if self.value is not None:
            yield from commented(self.comment, indent)
            yield from _written(self.key, self.value, indent)


def commented(text: str, indent: str = "", bullet: str = "") -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    first, later = f"{indent}# {bullet}", f"{indent}# {' ' * len(bullet)}"
    return textwrap.wrap(printable, _WIDTH, initial_indent=first, subsequent_indent=later)


def _written(key: str, value: Any, indent: str) -> Iterator[str]:
    """On one line if it fits; else with a line for each entry that is itself a list or a mapping."""
    start = f"{indent}{_in_line(key)}:"
    fits = len(line := f"{start} {_in_line(value)}") <= _WIDTH
    if isinstance(value, dict) and not fits:
        yield start
        for name, entry in value.items():
            yield from _written(name, entry, indent + "  ")
    elif isinstance(value, list) and not fits and any(isinstance(entry, list | dict) for entry in value):
        yield start
        yield from (f"{indent}  - {_in_line(entry)}" for entry in value)
    else:
        yield line


def _in_line(value: Any) -> str:
    """In a list, a plain value gets no mark for the end of a document."""
    text = yaml.safe_dump(
        [value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return text.strip()[1:-1]
