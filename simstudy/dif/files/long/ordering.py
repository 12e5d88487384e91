"""The order of a long table's items and people: the table's own if it has one, or else that of their names.

A table has an order of items if every person's rows follow it, and one of people if every item's rows do.
Throughout, `numbers` holds the number of the row that gave each cell, or 0 where there is no such row.
"""

import heapq
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int32]
Order = NDArray[np.intp]

_GLANCE = 200  # so many people and items show most disorder at once
_CELLS_AT_A_TIME = 1 << 18


def item_order(numbers: Numbers, names: Sequence[str]) -> tuple[Order, bool]:
    """From (items, people) `numbers`: the order, and whether it is the table's own rather than by name."""
    by_name = _by_name([name.casefold() for name in names], names)
    own = None if _followed(numbers, by_name) else _merged(numbers)
    if own is None:
        return by_name, False
    # Nobody chose the order q1, q10, q2: a program sorted the names as text.
    listed = [names[k] for k in own.tolist()]
    if listed == sorted(names, key=str.casefold):
        return by_name, False
    return (_by_name(names, names), False) if listed == sorted(names) else (own, True)


def person_order(numbers: Numbers, ids: Sequence[str], first: Numbers) -> Order:
    """From (people, items) `numbers`, and the number of each person's `first` row."""
    by_appearance = np.argsort(first, kind="stable")
    if _followed(numbers, by_appearance):
        return by_appearance
    # Shorter IDs first puts whole numbers in order, and p9 before p10.
    by_id = np.array(sorted(range(len(ids)), key=ids.__getitem__), np.intp)
    by_id = by_id[np.argsort(np.fromiter(map(len, ids), np.intp)[by_id], kind="stable")]
    own = None if _followed(numbers, by_id) else _merged(numbers)
    return by_id if own is None else own


def _by_name(spellings: Sequence[str], names: Sequence[str]) -> Order:
    """By their `spellings`, in which runs of digits count by their size, so that q2 comes before q10."""

    def key(k: int) -> tuple[list[str | tuple[int, str]], str]:
        pieces = enumerate(re.split(r"([0-9]+)", spellings[k]))
        return [(len(p.lstrip("0")), p.lstrip("0")) if j % 2 else p for j, p in pieces], names[k]

    return np.array(sorted(range(len(names)), key=key), np.intp)


def _followed(numbers: Numbers, order: Order) -> bool:
    """Whether, with the rows of `numbers` in this order, every column rises."""
    step = 1 if numbers.shape[1] > len(numbers) else _CELLS_AT_A_TIME // numbers.shape[1] + 1
    reached = np.zeros(numbers.shape[1], np.int32)
    for start in range(0, len(order), step):
        block = numbers[order[start : start + step]]
        highest = np.maximum(np.maximum.accumulate(block) if step > 1 else block, reached)
        if ((block < highest) & (block > 0)).any():
            return False
        reached = highest[-1]
    return True


def _merged(numbers: Numbers) -> Order | None:
    """An order of the rows in which every column rises, if there is one: a topological sort.

    Where the columns leave a choice, the row that appears first in the table comes first.
    """
    size = len(numbers)
    if max(numbers.shape) > _GLANCE and _merged(numbers[:_GLANCE, :_GLANCE]) is None:
        return None
    earlier, later = np.divmod(_steps(numbers), size)
    starts, successors = np.searchsorted(earlier, np.arange(size + 1)).tolist(), later.tolist()
    waiting = np.bincount(later, minlength=size).tolist()
    first = numbers.min(axis=1, where=numbers > 0, initial=np.iinfo(np.int32).max).tolist()
    ready, order = sorted((first[k], k) for k in range(size) if not waiting[k]), []
    while ready:
        order.append(k := heapq.heappop(ready)[1])
        for successor in successors[starts[k] : starts[k + 1]]:
            waiting[successor] -= 1
            if not waiting[successor]:
                heapq.heappush(ready, (first[successor], successor))
    return np.array(order, np.intp) if len(order) == size else None


def _steps(numbers: Numbers) -> NDArray[np.intp]:
    """The distinct pairs of rows of which one comes next after the other in some column, as a·rows + b."""
    size, found = len(numbers), []
    step, successor = max(_CELLS_AT_A_TIME // size, 1), np.full(size, -1)
    for start in range(0, numbers.shape[1], step):
        block = np.ascontiguousarray(numbers[:, start : start + step].T)
        rising = np.argsort(block, axis=1)
        given = np.take_along_axis(block, rising, axis=1)[:, :-1] > 0
        earlier, later = rising[:, :-1][given], rising[:, 1:][given]
        new = successor[earlier] != later  # most pairs repeat those of the last block
        successor[earlier] = later
        found.append(np.unique(earlier[new] * size + later[new]))
    return np.unique(np.concatenate(found))
