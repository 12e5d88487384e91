"""Items with a category that some group never uses. They make poor anchors."""

import numpy as np

from simstudy.dif import ResponseData

from .scales import category_counts, levels_of

_CHANCE = 0.001


def sparse_items(data: ResponseData) -> tuple[int, ...]:
    """Those with a category that one group never uses, and too many others do for that to be chance.

    A model merges such a category with a neighbour when it tests the item, and so misses the difference.
    """
    if max(data.categories) <= 2:
        return ()
    counts = category_counts(data)
    return tuple(
        j
        for j, kind in enumerate(data.item_types)
        if kind != "binary"
        and any(_chance(counts[:, j, level]) < _CHANCE for level in levels_of(counts[:, j], is_shared=False))
    )


def _chance(counts: np.typing.NDArray[np.intp]) -> float:
    """For a merged level's (groups, codes) people, the least hypergeometric probability of an empty cell."""
    chances = [1.0]
    for group, code in np.argwhere(counts == 0).tolist():
        drawn = np.arange(counts[:, code].sum())
        chances.append(np.prod((counts.sum() - counts[group].sum() - drawn) / (counts.sum() - drawn)))
    return float(min(chances))
