"""Purification (Lord, 1980; Candell & Drasgow, 1988): test again without matching on the flagged items."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

T = TypeVar("T")
Items = tuple[int, ...]
Ending = Literal["settled", "cycled", "limit", "one anchor", "no anchors"]


@dataclass(frozen=True)
class Purified(Generic[T]):
    """The last `result`, the `anchors` that it was matched on, and the `steps` after the first analysis."""

    result: T
    anchors: Items
    steps: int
    ended: Ending


def purify(analyse: Callable[[Items], tuple[T, Items]], anchors: Items, most_steps: int) -> Purified[T]:
    """Repeat until an analysis leaves unflagged exactly the items that it was matched on.

    `analyse` gives its result and the unflagged items. Once a set of anchors comes back, the steps repeat
    for ever; the result is then that which the last step allowed would give.
    """
    results: dict[Items, T] = {}
    while True:
        step = len(results)
        results[anchors], unflagged = analyse(anchors)
        if unflagged == anchors:
            return Purified(results[anchors], anchors, step, "settled")
        if len(unflagged) < 2:
            return Purified(results[anchors], anchors, step, "one anchor" if unflagged else "no anchors")
        if unflagged in results:
            path = list(results)
            start = path.index(unflagged)
            last = path[start + (most_steps - start) % (len(path) - start)]
            return Purified(results[last], last, most_steps, "cycled")
        if step == most_steps:
            return Purified(results[anchors], anchors, step, "limit")
        anchors = unflagged
