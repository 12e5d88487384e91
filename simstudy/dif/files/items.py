"""A table's columns as items: their types and categories, and which of them do not vary."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.ordered import scale_notes


@dataclass(frozen=True, eq=False)
class Item:
    kind: str
    codes: NDArray[np.int8]
    categories: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ScoredColumn:
    """
    Attributes
    ----------
    points
        (people,) scores as the file counts them, or `MISSING`.
    options
        The same answers as a nominal item, if it has a key and a method wants that.
    lowest
        The lowest score of its scale, if a key or the levels say so.
    """

    name: str
    points: NDArray[np.int8]
    options: Item | None = None
    lowest: int | None = None

    def rows(self, keep: NDArray[np.bool_]) -> "ScoredColumn":
        options = self.options and replace(self.options, codes=self.options.codes[keep])
        return replace(self, points=self.points[keep], options=options)


@dataclass(frozen=True)
class Items:
    """
    Attributes
    ----------
    scored, options
        The items that vary, by name; and those of them that have a key again, as nominal items.
    constant
        For each of the others, why.
    """

    scored: dict[str, Item] = field(default_factory=dict)
    options: dict[str, Item] = field(default_factory=dict)
    constant: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_items(columns: Iterable[ScoredColumn], ordered: bool, nominal: bool) -> Items:
    """`ordered` and `nominal` say whether a method is made for such items."""
    items, scales = Items(), {}
    for column in columns:
        used = np.flatnonzero(np.bincount(column.points + 1)[1:]).tolist()
        if len(used) < 2:
            items.constant[column.name] = f"every answer scores {used[0]}" if used else "nobody answered it"
            continue
        items.scored[column.name], scales[column.name] = _from_lowest(column.points, used[0], used[-1]), used
        if column.options:
            items.options[column.name] = _without_unchosen(column.options)
    items.notes.extend(scale_notes(scales))
    if nominal and not ordered and any(used != [0, 1] for used in scales.values()):
        items.notes.append("If those numbers are options, not scores, give the right ones with --key.")
    items.notes.extend(f"Left out: '{name}' is constant ({why})." for name, why in items.constant.items())
    return items


def as_data(items: Mapping[str, Item], anchors: Collection[str], **people: Any) -> ResponseData:
    return ResponseData(
        np.array([item.codes for item in items.values()]).T,
        item_names=tuple(items),
        anchors=tuple(j for j, name in enumerate(items) if name in anchors),
        item_types=tuple(item.kind for item in items.values()),
        categories=tuple(len(item.categories) for item in items.values()),
        category_names=tuple(item.categories for item in items.values()),
        **people,
    )


def _from_lowest(scores: NDArray[np.int8], low: int, high: int) -> Item:
    codes = np.where(scores == MISSING, scores, scores - low) if low else scores
    return Item("binary" if high - low == 1 else "ordered", codes, tuple(map(str, range(low, high + 1))))


def _without_unchosen(options: Item) -> Item:
    """Among fewer people, a distractor may be gone. The key is not, since the item varies."""
    is_chosen = np.bincount(options.codes + 1, minlength=len(options.categories) + 1)[1:] > 0
    codes = np.append(is_chosen.cumsum() - 1, MISSING).astype(np.int8)[options.codes]
    return Item("nominal", codes, tuple(compress(options.categories, is_chosen)))
