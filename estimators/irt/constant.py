"""Items whose answers vary too little for a model to have finite estimates."""

import numpy as np

from simstudy.dif import ResponseData

from .form import has_ordered_items
from .ordered.scales import category_counts, levels_of


def constant_items(data: ResponseData, anchors: tuple[int, ...]) -> dict[int, str]:
    """Items without a finite estimate, and why. An anchor needs two answers in the two groups together."""

    def answers_seen() -> tuple[list[int], np.typing.NDArray[np.bool_]]:
        if has_ordered_items(data):
            seen = category_counts(data).swapaxes(1, 2) > 0
        else:
            seen = np.array([[(data.of_group(g) == code).any(axis=1) for code in (0, 1)] for g in (0, 1)])
        return np.flatnonzero(~seen.all(axis=(0, 1))).tolist(), seen

    suspects, seen = data.shared("answers seen", answers_seen)
    reasons = {}
    for j in suspects:
        name, used = data.item_names[j], seen[:, :, j]
        if used.any(axis=0).sum() < 2:
            reasons[j] = f"{name} is constant"
        elif j not in anchors and used.sum(axis=1).min() < 2:
            group = int(used[0].sum() > 1)
            state = "is constant" if used[group].any() else "has no answers"
            reasons[j] = f"{name} {state} in the group '{data.group_names[group]}'"
        elif j not in anchors and len(levels_of(used.astype(np.intp), is_shared=False)) < 2:
            reasons[j] = f"no cut of {name}'s scale has people of both groups on both sides"
    return reasons
