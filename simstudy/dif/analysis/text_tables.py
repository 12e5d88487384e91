"""A table of text, and the numbers in it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

_TEXT_COLUMNS = ("Target", "Item", "Statistic", "Favours", "Flag", "Class", "Verdict", "Group")


@dataclass(frozen=True)
class Listing:
    """`columns` holds each column's cells by its header; `flagged` marks rows."""

    caption: str
    columns: list[tuple[str, list[str]]]
    flagged: list[bool]

    @property
    def is_text(self) -> list[bool]:
        return [header in _TEXT_COLUMNS for header, _ in self.columns]

    def rows(self) -> Iterator[tuple[str, ...]]:
        """The headers, then each row."""
        return zip(*([header, *cells] for header, cells in self.columns), strict=True)

    def text(self) -> str:
        widths = [max(map(len, [header, *cells])) for header, cells in self.columns]
        header, *body = (
            "  ".join(
                cell.ljust(width) if left else cell.rjust(width)
                for cell, width, left in zip(row, widths, self.is_text, strict=True)
            ).rstrip()
            for row in self.rows()
        )
        rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
        return "\n".join([self.caption, rule, header, rule, *body, rule])


def decimal(value: float, digits: int = 3) -> str:
    text = f"{value:.{digits}f}"
    return "" if pd.isna(value) else text.removeprefix("-") if float(text) == 0 else text


def p_value(value: float) -> str:
    return "<.001" if value < 0.001 else decimal(value).removeprefix("0")


def unless_blank(write: Callable[[Any], str], values: Iterable[Any]) -> list[str]:
    return ["" if pd.isna(value) else write(value) for value in values]
