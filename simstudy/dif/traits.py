"""The option `traits`, which gives a test its structure."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simstudy.contract import PositiveCount, options
from simstudy.dif.data import ResponseData, item_positions
from simstudy.dif.structure import Structure, StructureKind

GENERAL = "general"

_Members = PositiveCount | Annotated[tuple[PositiveCount | str, ...], Field(min_length=1)]


@options
class Traits:
    """Several traits, and the items that measure each.

    Parameters
    ----------
    structure
        ``simple``: each item measures one of the traits, which are correlated. ``bifactor``: the traits are
        specific ones, beside a trait named ``general`` that every item measures, and all are uncorrelated.
    items
        For each trait, a list of its items or their number; or just the number of traits, which are then
        named ``trait1``, ``trait2``, ... Items that are not listed are dealt to the traits in turn.
        Named traits go in sorted order.
    """

    structure: StructureKind = "simple"
    items: Annotated[PositiveCount, Field(le=100)] | Annotated[dict[str, _Members], Field(min_length=1)]

    def __post_init__(self) -> None:
        if len(self.names) < 2:
            raise ValueError("a simple structure needs at least two traits")
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"`{GENERAL}` is the trait of all items. Under `items`, list the specific ones")

    @property
    def names(self) -> tuple[str, ...]:
        own = (
            [f"trait{t + 1}" for t in range(self.items)]
            if isinstance(self.items, int)
            else sorted(self.items)
        )
        return (GENERAL, *own) if self.structure == "bifactor" else tuple(own)

    def of(self, item_names: Sequence[str]) -> Structure:
        """The structure of a test with these items."""
        first = int(self.structure == "bifactor")
        names, count = self.names[first:], len(item_names)
        if isinstance(self.items, int):
            if self.items > count:
                raise ValueError(f"traits.items: {self.items} traits are too many for {count} items")
            trait = np.arange(count) % self.items
        else:
            trait = _assigned({name: self.items[name] for name in names}, item_names)
        if not first and (trait < 0).any():
            raise ValueError(f"traits.items: {item_names[int(trait.argmin())]} is given to no trait")
        own = trait[:, None] == np.arange(len(names))
        return Structure(self.structure, self.names, np.hstack([np.ones((count, first), bool), own]))


TraitsOption = Traits | Literal["one", "data"] | None


def structure_for(option: TraitsOption, data: ResponseData) -> Structure | None:
    """What a method with this `traits` option fits: ``None`` for one trait."""
    if option is None or option == "data":
        return data.structure
    return option.of(data.item_names) if isinstance(option, Traits) else None


def _assigned(members: Mapping[str, int | Sequence[int | str]], items: Sequence[str]) -> NDArray[np.intp]:
    """Each item's trait, or -1. Listed items are placed first; the rest go in turn to traits with room."""
    trait = np.full(len(items), -1)
    turns = []
    for t, (name, own) in enumerate(members.items()):
        if isinstance(own, int):
            turns += [(turn, t) for turn in range(min(own, len(items) + 1))]
            continue
        for j in item_positions(f"traits.items.{name}", own, items):
            if trait[j] >= 0:
                raise ValueError(
                    f"traits.items: {items[j]} is listed under {[*members][trait[j]]} and {name}"
                )
            trait[j] = t
    free = np.flatnonzero(trait < 0)
    if len(turns) > len(free):
        raise ValueError(f"traits.items: asks for more items than the {len(items)} of the test")
    trait[free[: len(turns)]] = [t for _, t in sorted(turns)]
    return trait
