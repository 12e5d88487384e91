"""Booklets: each person is given only some of the items."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simstudy.contract import Count, Number, PositiveCount, added, options
from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.generator.shares import by_group, check_shares
from simstudy.dif.generator.values import or_none
from simstudy.dif.items import Floats

_Items = tuple[Count | str, ...]
_Shares = tuple[Annotated[Number, Field(ge=0)], ...]


@options
class Booklets:
    """Each person is given one booklet, and leaves the other items blank. Within each group the booklets are
    handed out in turn.

    Parameters
    ----------
    blocks
        Cut the test into so many blocks of consecutive items. There are as many booklets, and each starts one
        block later than the last.
    per_booklet
        The number of blocks in a booklet, by default 2. After the last block comes the first.
    items
        In place of `blocks`: for each booklet, a list of its items, by name or number.
    common
        Items that are in every booklet and in no block: the first so many, or a list.
    shares
        How often each booklet is given, as shares or counts: one list, or a list for each group by name.
        By default, equally often.
    """

    blocks: Annotated[Count, Field(ge=2)] | None = None
    per_booklet: PositiveCount = 2
    items: Annotated[tuple[_Items, ...], Field(min_length=2)] | None = None
    common: Count | _Items = 0
    shares: _Shares | dict[str, _Shares] | None = added(None)

    def __post_init__(self) -> None:
        if (self.blocks is None) == (self.items is None) or (self.items and self.per_booklet != 2):
            raise ValueError("give either `blocks` and `per_booklet`, or each booklet's `items`")
        if self.blocks and self.per_booklet >= self.blocks:
            raise ValueError(
                f"with {self.per_booklet} of {self.blocks} blocks, each booklet holds every item. Give more "
                "`blocks`, or fewer `per_booklet`"
            )
        if self.shares is not None:
            check_shares("shares", self.shares, self.count, "booklets")

    @property
    def count(self) -> int:
        return self.blocks or len(self.items or ())

    def check(self, sizes: Sequence[int]) -> None:
        """`sizes` are the groups'."""
        if not self.shares and self.count > min(sizes):
            raise ValueError(f"booklets: there are {self.count}, but a group has only {min(sizes)} people")

    def shares_in(self, groups: Sequence[str]) -> Floats:
        """(groups, booklets), for the groups with these names."""
        return by_group("booklets.shares", self.shares or {}, [1] * self.count, groups)

    def codes(self, sizes: Sequence[int], groups: Sequence[str]) -> NDArray[np.intp]:
        """(people,) booklets, from 0, for groups of these sizes and names, one below the other."""
        return np.concatenate(list(map(_in_turn, self.shares_in(groups), sizes)))

    def absent(self, test_length: int) -> NDArray[np.bool_]:
        """(items, booklets), true where the booklet lacks the item."""
        names, absent = numbered_items(test_length), np.ones((test_length, self.count), bool)
        common = range(1, self.common + 1) if isinstance(self.common, int) else self.common
        absent[list(item_positions("booklets.common", common, names))] = False
        rest = np.flatnonzero(absent[:, 0])
        if self.blocks and self.blocks > len(rest):
            raise ValueError(
                f"booklets.blocks is {self.blocks}, but only {len(rest)} items are left for them"
            )
        for block, items in enumerate(np.array_split(rest, self.blocks) if self.blocks else ()):
            absent[np.ix_(items, block - np.arange(self.per_booklet))] = False
        for booklet, listed in enumerate(self.items or ()):
            absent[list(item_positions("booklets.items", listed, names)), booklet] = False
        for j in np.flatnonzero(absent.all(axis=1)):
            raise ValueError(f"booklets: {names[j]} is in no booklet")
        for booklet in np.flatnonzero(absent.all(axis=0)).tolist():
            raise ValueError(f"booklets: booklet {booklet + 1} has no item")
        return absent


def _in_turn(shares: Floats, people: int) -> NDArray[np.intp]:
    """(people,) booklets. Copy k of each is due at (k + ½) / share, which spreads them evenly."""
    copies = np.ceil(shares * (people + len(shares))).astype(int)
    booklet = np.repeat(np.arange(len(shares)), copies)
    due = (np.concatenate([np.arange(count) for count in copies]) + 0.5) / shares[booklet]
    return booklet[due.argsort(kind="stable")[:people]]


def _booklets(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return {"items": value}
    if type(value) is int:
        return None if value == 1 else {"blocks": value}
    return or_none(value)


BookletsOption = Annotated[Booklets | None, BeforeValidator(_booklets)]
