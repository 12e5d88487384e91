"""The order of a long table's items and people: the table's own if it has one, or else that of their names.

A table has an order of items if most people's rows follow it, and one of people if every item's rows do.
Throughout, `numbers` holds the number of the row that gave each cell, or 0 where there is no such row.
"""

import heapq
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int32]
Order = NDArray[np.intp]

_GLANCE = 200  # so many people and items show most disorder at once
_CELLS_AT_A_TIME = 1 << 18
_VOTERS, _MOST_VOTED_ON = 500, 2000  # people and items; a vote takes people × items² steps
_MOST, _NEARLY_ALL = 0.5, 0.9


class ItemOrder(NamedTuple):
    """It may be that of the table's rows, that of the items' names, or both."""

    order: Order
    of_rows: bool
    of_names: bool


def item_order(numbers: Numbers, names: Sequence[str]) -> ItemOrder:
    """From (items, people) `numbers`."""
    by_name = _by_name([name.casefold() for name in names], names)
    if _followed(numbers, by_name):
        return ItemOrder(by_name, True, True)
    # Half may follow one order of two items by chance, and numbers outweigh the commoner of two forms.
    share = _NEARLY_ALL if len(names) < 3 or _are_numbered(names) else _MOST
    if (own := _merged(numbers)) is None and (own := _of_most(numbers, share)) is None:
        return ItemOrder(by_name, False, True)
    # Nobody chose the order q1, q10, q2: a program sorted the names as text.
    listed = [names[k] for k in own.tolist()]
    if listed == sorted(names, key=str.casefold) or np.array_equal(own, by_name):
        order = by_name
    elif listed == sorted(names):
        order = _by_name(names, names)
    else:
        return ItemOrder(own, True, False)
    return ItemOrder(order, np.array_equal(order, own), True)


def _are_numbered(names: Sequence[str]) -> bool:
    """Whether they differ only in their numbers, as q1 and q2 do."""
    return len({re.sub(r"[0-9]+", "0", name.casefold()) for name in names}) == 1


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


def _of_most(numbers: Numbers, share: float) -> Order | None:
    """An order of the rows in which more than this share of the columns rise.

    Some columns vote on which of each two rows comes first, and all that go against a vote are set aside.
    """
    if len(numbers) > _MOST_VOTED_ON:
        return None
    voters = np.ascontiguousarray(numbers[:, :: numbers.shape[1] // _VOTERS + 1])
    before = np.array([((row < voters) & (row > 0)).sum(axis=1) for row in voters])  # (rows, rows) votes
    outvoted = (before <= before.T) & (before.T > 0)
    for columns in (voters, numbers):  # the few show at once if there is none
        strays = np.concatenate(
            [(outvoted[earlier, later] & given).any(axis=1) for earlier, later, given in _neighbours(columns)]
        )
        if strays.sum() >= (1 - share) * (np.count_nonzero(columns, axis=0) > 1).sum():
            return None
    return _merged(numbers[:, ~strays]) if numbers.any(axis=1, where=~strays).all() else None


def _neighbours(numbers: Numbers) -> Iterator[tuple[Order, Order, NDArray[np.bool_]]]:
    """For some columns at a time, (columns, rows − 1) each row, the next, and whether both are given."""
    step = max(_CELLS_AT_A_TIME // len(numbers), 1)
    for start in range(0, numbers.shape[1], step):
        block = np.ascontiguousarray(numbers[:, start : start + step].T)
        rising = np.argsort(block, axis=1)
        yield rising[:, :-1], rising[:, 1:], np.take_along_axis(block, rising, axis=1)[:, :-1] > 0


def _steps(numbers: Numbers) -> NDArray[np.intp]:
    """The distinct pairs of rows of which one comes next after the other in some column, as a·rows + b."""
    size, found = len(numbers), []
    successor = np.full(size, -1)
    for rows, following, given in _neighbours(numbers):
        earlier, later = rows[given], following[given]
        new = successor[earlier] != later  # most pairs repeat those of the last block
        successor[earlier] = later
        found.append(np.unique(earlier[new] * size + later[new]))
    return np.unique(np.concatenate(found))
