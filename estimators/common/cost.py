"""Refusing sizes that are each allowed, but whose product no machine can work through."""

from collections.abc import Iterable
from math import prod
from typing import NamedTuple

MOST_SECONDS = 600
MOST_BYTES = 8e9


class Cost(NamedTuple):
    """One part of the work on a data set: so many `seconds` and `memory` bytes times the product of `sizes`.

    The rates are rough, and on the low side. `remedy` says what to lower.
    """

    sizes: dict[str, int]
    remedy: str
    seconds: float = 0.0
    memory: float = 0.0

    def repeated(self, times: int, what: str, remedy: str, share: float = 1.0) -> "Cost":
        """One after another, each taking this `share` of the time."""
        return Cost({what: times, **self.sizes}, remedy, share * self.seconds)


def check_cost(costs: Iterable[Cost]) -> None:
    """Raises `ValueError` for the first that is past a limit."""
    for sizes, remedy, seconds, memory in costs:
        size = float(prod(sizes.values()))
        if size * memory > MOST_BYTES:
            need, limit = f"{size * memory / 1e9:,.0f} GB of memory", f"{MOST_BYTES / 1e9:.0f} GB"
        elif size * seconds > MOST_SECONDS:
            need, limit = f"{size * seconds / 60:,.0f} minutes", f"{MOST_SECONDS / 60:.0f} minutes"
        else:
            continue
        product = " × ".join(f"{count:,} {what}" for what, count in sizes.items() if count > 1)
        raise ValueError(
            f"{product} would take about {need} for one data set; the limit is {limit}. {remedy}"
        )
