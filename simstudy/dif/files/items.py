"""A table's columns as items: their types and categories, and which of them do not vary."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import in_order, quoted
from simstudy.dif.files.codes import blanked_scores, label_notes
from simstudy.dif.files.ordered import scale_notes
from simstudy.dif.files.scoring import answers_in, chosen, scored
from simstudy.dif.files.table import Column, Table


@dataclass(frozen=True, eq=False)
class Item:
    kind: str
    codes: NDArray[np.int8]
    categories: tuple[str, ...]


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


def read_items(
    table: Table,
    key: Mapping[int, str | None],
    missing: Collection[str],
    ordered: bool,
    nominal: bool,
    in_use: Sequence[Column],
) -> Items:
    """`key` has the position of every item's column, with its right answer if it needs scoring."""
    items, scales = Items(), {}
    for k, right in key.items():
        column = table.columns[k]
        scores = scored(table, column, missing, right, ordered or nominal, in_use)
        used = np.flatnonzero(np.bincount(scores + 1)[1:]).tolist()
        if len(used) < 2:
            items.constant[column.name] = f"every answer scores {used[0]}" if used else "nobody answered it"
            continue
        items.scored[column.name], scales[column.name] = _from_lowest(scores, used[0], used[-1]), used
        if nominal and right is not None:
            items.options[column.name] = Item("nominal", *chosen(table, column, missing, right))
    items.notes.extend(_key_notes(table, key, missing, nominal))
    items.notes.extend(scale_notes(scales))
    items.notes.extend(label_notes((table.columns[k] for k in key if key[k] is None), missing))
    items.notes.extend(blanked_scores((table.columns[k] for k in key), missing))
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


def _key_notes(
    table: Table, key: Mapping[int, str | None], missing: Collection[str], nominal: bool
) -> Iterator[str]:
    keyed = [answers_in(table.columns[k], missing, right) for k, right in key.items() if right is not None]
    if keyed:
        seen = quoted(in_order({answer.upper() for answers in keyed for answer in answers.values()}), 12)
        yield (
            f"The key scored {len(keyed)} of the items. Their answers are {seen}; any but an item's key "
            f"counts as wrong{', and as a distractor' * nominal}. Declare codes for no answer with --missing."
        )
