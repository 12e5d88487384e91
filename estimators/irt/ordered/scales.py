"""Which categories of each item a model tells apart, and what they are worth.

A category that nobody uses has no parameter. One that a single group uses has a finite parameter only if the
groups share it, so in any other item it is merged with a neighbour, in both groups alike.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..form import Form
from ..layout import Shape

Levels = tuple[tuple[int, ...], ...]  # one item's categories in the model, each a run of its codes


@dataclass(frozen=True, eq=False)
class Scales:
    """The items of a model.

    Attributes
    ----------
    items
        Their positions in the test.
    levels
        For each item, the codes that make up each of its levels.
    gains
        (groups, items, levels) the lowest level's score, then what each further one adds; 0 beyond the last.
        A level is worth the mean of its codes among the group's people, which keeps the item's own scale.
    notes
        By position in the test, what was done about a category that one group never uses.
    """

    items: tuple[int, ...]
    levels: tuple[Levels, ...]
    gains: Floats
    notes: dict[int, str]

    @classmethod
    def of(cls, data: ResponseData, items: Sequence[int], shared: Collection[int]) -> "Scales":
        """The `shared` items have the same parameters in both groups. Raises `Failure` for a constant one."""
        counts = category_counts(data)
        levels = tuple(levels_of(counts[:, j], j in shared) for j in items)
        gains, notes = np.zeros((2, len(items), max(map(len, levels)))), {}
        for column, (j, own) in enumerate(zip(items, levels, strict=True)):
            if len(own) < 2:
                raise Failure(f"{data.item_names[j]} has no two categories to tell apart")
            worth = [[0, *(_worth(level, people) for level in own)] for people in counts[:, j]]
            gains[:, column, : len(own)] = np.diff(worth)
            if note := unused_note(data, j, j in shared):
                notes[j] = note
        return cls(tuple(items), levels, gains, notes)

    def recoded(self, responses: NDArray[np.int8]) -> NDArray[np.int8]:
        """(items, people) levels from codes."""
        table = np.full((len(self.levels), 2 + max(own[-1][-1] for own in self.levels)), MISSING, np.int8)
        for row, own in zip(table, self.levels, strict=True):
            for k, level in enumerate(own):
                row[level[0] : level[-1] + 1] = k
        return np.array([row.take(codes) for row, codes in zip(table, responses, strict=True)])


def category_counts(data: ResponseData) -> NDArray[np.intp]:
    """(groups, items, codes) people."""

    def count() -> NDArray[np.intp]:
        size = max(data.categories) + 1
        rows = ((codes.astype(np.intp) - MISSING for codes in data.of_group(g)) for g in (0, 1))
        return np.array([[np.bincount(codes, minlength=size)[1:] for codes in own] for own in rows])

    return data.shared("category counts", count)


def levels_of(counts: NDArray[np.intp], is_shared: bool) -> Levels:
    """From one item's (groups, codes) counts. Going up, a level ends once both groups have people in it."""
    levels: list[tuple[int, ...]] = []
    run: tuple[int, ...] = ()
    reference = focal = 0
    for code, (in_reference, in_focal) in enumerate(counts.T.tolist()):
        if in_reference or in_focal:
            run, reference, focal = (*run, code), reference + in_reference, focal + in_focal
            if is_shared or (reference and focal):
                levels.append(run)
                run, reference, focal = (), 0, 0
    return (*levels[:-1], levels[-1] + run) if levels else (run,)


def ordered_shape(
    form: Form, data: ResponseData, items: Sequence[int], steps: Sequence[Sequence[int]]
) -> Shape:
    """`steps` holds the code at which each level after the first starts. That numbers its intercept."""
    most = max(map(len, steps))
    names = [
        [f"intercept{code if data.categories[j] > 2 else ''}" for code in own] + [""] * (most - len(own))
        for j, own in zip(items, steps, strict=True)
    ]
    slopes = (("slope",) * len(items),) if "slope" in form.parameters else ()
    return Shape(
        form.parameters + form.parameters[-1:] * (most - 1), slopes + tuple(zip(*names, strict=True))
    )


def _worth(level: tuple[int, ...], people: NDArray[np.intp]) -> float:
    return level[0] if len(level) == 1 else float(np.average(level, weights=people[list(level)]))


def unused_note(data: ResponseData, item: int, is_shared: bool) -> str:
    """What a model does about the item's categories that one group never uses; empty if there are none."""
    counts = category_counts(data)[:, item]
    if counts.all() or len(levels := levels_of(counts, is_shared)) < 2:
        return ""
    unused = [
        f"nobody in the group '{data.group_names[group]}' answered {data.category_name(item, code)}, "
        f"which {counts[1 - group, code]} in the other did"
        for group, code in np.argwhere((counts == 0) & (counts[::-1] > 0)).tolist()
    ]
    merged = [" and ".join(data.category_name(item, code) for code in own) for own in levels if len(own) > 1]
    remedy = (
        f"The model merges {', and also '.join(merged)} in both groups, so its parameters cannot show this"
        if merged
        else "The groups share this item's parameters, so every category is kept"
    )
    return f"in {data.item_names[item]}, {'; '.join(unused)}. {remedy}" if unused else ""
