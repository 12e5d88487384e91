"""Items whose answers vary too little for finite estimates, or that too few groups were given for a test."""

from collections.abc import Collection
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData

from .scales import category_counts, levels_of


def given_items(data: ResponseData) -> NDArray[np.bool_]:
    """(groups, items): where anybody in the group answered the item."""
    return data.shared("given items", lambda: np.asarray(category_counts(data).any(axis=2)))


def answering(data: ResponseData) -> NDArray[np.bool_]:
    """(people,) whether each answered anything."""
    return np.asarray(data.responses.max(axis=1) > MISSING)


def in_one_cluster_of(
    levels: NDArray[np.integer], cluster: NDArray[np.intp], answers: NDArray[np.int8]
) -> list[list[int]]:
    """The pairs of a level and an item that only one of the level's several clusters answered.

    The item's estimates there would seem to have no error. `answers` is (items, people).
    """
    if answers.min(initial=0) > MISSING:
        return []
    answered, found = answers != MISSING, []
    for level in np.unique(levels).tolist():
        codes, own = np.unique(cluster[levels == level], return_inverse=True)[1], answered[:, levels == level]
        *counts, in_all = (np.count_nonzero(np.bincount(codes[who])) for who in (*own, own.any(axis=0)))
        found += [[level, j] for j, count in enumerate(counts) if count == 1 < in_all]
    return found


def constant_items(data: ResponseData, anchors: Collection[int]) -> dict[int, str]:
    """Items without a finite estimate, and why. An anchor needs two answers in all groups together."""
    reasons = {}
    for j in _suspects(data):
        counts, given = category_counts(data), given_items(data)
        name, used = data.item_names[j], counts[:, j] > 0
        flat, keyless = given[:, j] & (used.sum(axis=1) < 2), given[:, j] & ~used[:, 0]
        if used.any(axis=0).sum() < 2:
            reasons[j] = f"{name} is constant"
        elif j not in anchors and flat.any():
            reasons[j] = f"{name} is constant in the group '{data.group_names[flat.argmax()]}'"
        elif data.item_types[j] == "nominal" and keyless.any() and (j not in anchors or not used[:, 0].any()):
            reasons[j] = f"nobody in the group '{data.group_names[keyless.argmax()]}' chose the key of {name}"
        elif j not in anchors and len(levels_of(counts[:, j], is_shared=False)) < 2:
            whose = "both groups" if len(counts) == 2 else "every group"
            reasons[j] = f"no cut of {name}'s scale has people of {whose} on both sides"
    return reasons


def untestable_items(data: ResponseData, anchors: Collection[int]) -> dict[int, str]:
    """Those, and any but anchors that only one group was given, or only one of a group's clusters."""
    given, reasons = given_items(data), constant_items(data, anchors)
    for j in _suspects(data):
        if j not in anchors and given[:, j].sum() == 1 < len(given):
            lacking, having = (data.group_names[g] for g in (given[:, j].argmin(), given[:, j].argmax()))
            where = (
                f"no answers in the group '{lacking}'"
                if len(given) == 2
                else f"answers only in the group '{having}'"
            )
            reasons.setdefault(j, f"{data.item_names[j]} has {where}")
    if data.cluster is not None:
        lone = partial(in_one_cluster_of, data.group, data.cluster, data.responses.T)
        for g, j in data.shared("in one cluster", lone):
            if j not in anchors:
                where = f"in only one cluster of the group '{data.group_names[g]}'"
                reasons.setdefault(j, f"{data.item_names[j]} has answers {where}")
    return dict(sorted(reasons.items()))


def _suspects(data: ResponseData) -> list[int]:
    """The items with a category that some group never uses."""

    def find() -> list[int]:
        used = np.count_nonzero(category_counts(data).min(axis=0), axis=1)
        return list(np.flatnonzero(used < np.maximum(data.categories, 2)).tolist())

    return data.shared("unused categories", find)
