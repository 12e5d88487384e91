"""Items whose parameters are known. They keep all their categories, whichever of them people used."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from simstudy.dif.data import MISSING
from simstudy.dif.files.items import Item, Items, ScoredColumn
from simstudy.errors import InputError

_LOCATION = re.compile(r"(?:intercept|difficulty)(\d{0,2})")


def known_sizes(fixed: object) -> dict[str, int]:
    """The number of categories of each item whose location is `fixed`, as far as that shows it."""
    sizes = {}
    for item, own in fixed.items() if isinstance(fixed, Mapping) else ():
        matches = (_LOCATION.fullmatch(str(name)) for name in own) if isinstance(own, Mapping) else ()
        if steps := [int(match[1] or 1) for match in matches if match]:
            sizes[item] = 1 + max(steps)
    return sizes


def with_all_categories(items: Items, sizes: Mapping[str, int], columns: Iterable[ScoredColumn]) -> Items:
    """`sizes` has the known items' numbers of categories."""
    found = {}
    for column in columns:
        name, scores, item = column.name, column.points, items.scored.get(column.name)
        if name in sizes and name not in items.options and (not item or len(item.categories) < sizes[name]):
            size, low = sizes[name], column.lowest
            low = _lowest(name, scores[scores != MISSING], size, items) if low is None else low
            if low + size > scores.max() > MISSING:
                codes = np.where(scores == MISSING, scores, scores - low)
                item = Item(
                    "binary" if size == 2 else "ordered", codes, tuple(map(str, range(low, low + size)))
                )
        if item:
            found[name] = item
    stale = tuple(f"Left out: '{name}' is constant" for name in items.constant if name in found)
    return replace(
        items,
        scored=found,
        constant={name: why for name, why in items.constant.items() if name not in found},
        notes=[note for note in items.notes if not note.startswith(stale)],
    )


def _lowest(name: str, scores: np.typing.NDArray[np.int8], size: int, items: Items) -> int:
    """The scale starts where that of the other items with as many categories does; without any, at 0."""
    starts = {int(item.categories[0]) for item in items.scored.values() if len(item.categories) == size}
    suited = [low for low in starts or {0} if ((low <= scores) & (scores < low + size)).all()]
    if len(scores) and len(suited) != 1:
        raise InputError(
            f"fixed: not all {size} categories of '{name}' are used, and the other items do not show where "
            "its scale starts. Score the items from 0"
        )
    return suited[0]
