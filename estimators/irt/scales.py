"""Which categories of each item a model tells apart, and what they are worth.

A category that nobody uses has no parameter. One that some group never uses has a finite parameter only if
the groups share it, so in any other item it is merged with a neighbour, in all groups alike.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..common.compiled import kernel

Counts = NDArray[np.intp]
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
    steps
        As in `Shape`: the code at which each level after the first starts.
    gains
        (groups, items, levels) the lowest level's score, then what each further one adds; 0 beyond the last.
        A level is worth the mean of its codes among the group's people, which keeps the item's own scale. A
        nominal item scores 1 for its key.
    notes
        By position in the test, what was done about a category that some group never uses.
    """

    items: tuple[int, ...]
    levels: tuple[Levels, ...]
    steps: tuple[tuple[str, ...], ...]
    gains: Floats
    notes: dict[int, str]

    @classmethod
    def whole(cls, data: ResponseData, items: tuple[int, ...] | None = None) -> "Scales":
        """With every category as a level, whether anybody uses it or not."""
        items = tuple(range(len(data.item_names))) if items is None else items
        return _whole(items, data.item_types, data.categories, len(data.group_names))

    @classmethod
    def of(
        cls, data: ResponseData, items: tuple[int, ...], shared: Collection[int], known: Collection[int] = ()
    ) -> "Scales":
        """`shared` items have the same parameters in all groups, and `known` ones keep every category.

        Raises `Failure` for a constant item.
        """
        whole = cls.whole(data, items)
        if max(data.categories) <= 2:
            return whole
        counts = category_counts(data)
        used = np.count_nonzero(counts.min(axis=0), axis=1)
        totals = counts if data.weights is None else _weighted_counts(data)
        levels, gains, notes = list(whole.levels), whole.gains.copy(), {}
        for column, j in enumerate(items):
            if used[j] == data.categories[j] or j in known:
                continue
            levels[column] = own = levels_of(counts[:, j], j in shared)
            if len(own) < 2:
                raise Failure(f"{data.item_names[j]} has no two categories to tell apart")
            if data.item_types[j] != "nominal":
                gains[:, column] = 0
                gains[:, column, : len(own)] = np.diff([[0, *_worth(own, people)] for people in totals[:, j]])
            if note := unused_note(data, j, j in shared):
                notes[j] = note
        steps = tuple(_steps(own, data.categories[j]) for j, own in zip(items, levels, strict=True))
        return cls(items, tuple(levels), steps, gains[:, :, : max(map(len, levels))], notes)

    def recoded(self, responses: NDArray[np.int8]) -> NDArray[np.int8]:
        """The model's (items, people) levels, from the codes of all the test's items."""
        answers = responses.take(self.positions, axis=0)
        for column, table in self._tables.items():
            answers[column] = table.take(answers[column])
        return answers

    @cached_property
    def positions(self) -> NDArray[np.intp]:
        return np.array(self.items, np.intp)

    @cached_property
    def _tables(self) -> dict[int, NDArray[np.int8]]:
        """For the columns whose codes are not their levels: each code's level, and last a blank's."""
        tables = {}
        for column, own in enumerate(self.levels):
            if len(own) <= own[-1][-1]:
                tables[column] = np.full(own[-1][-1] + 2, MISSING, np.int8)
                for k, level in enumerate(own):
                    tables[column][list(level)] = k
        return tables


@lru_cache(maxsize=256)
def _whole(
    items: tuple[int, ...], kinds: tuple[str, ...], categories: tuple[int, ...], groups: int
) -> Scales:
    levels = tuple(tuple((code,) for code in range(max(categories[j], 2))) for j in items)
    gains = np.zeros((groups, len(items), max(map(len, levels))))
    for column, (j, own) in enumerate(zip(items, levels, strict=True)):
        if kinds[j] == "nominal":
            gains[:, column, :2] = 1, -1
        else:
            gains[:, column, 1 : len(own)] = 1
    return Scales(items, levels, tuple(_steps(own, len(own)) for own in levels), gains, {})


def _steps(levels: Levels, categories: int) -> tuple[str, ...]:
    return tuple(str(level[0]) if categories > 2 else "" for level in levels[1:])


def category_counts(data: ResponseData) -> Counts:
    """(groups, items, codes) people."""

    def count() -> Counts:
        size = max(*data.categories, 2)
        return np.array([tally(data.of_group(g), size) for g in range(len(data.group_names))])

    return data.shared("category counts", count)


def _weighted_counts(data: ResponseData) -> Floats:
    """The same, with each person counted by their weight."""

    def count() -> Floats:
        slots, groups = max(data.categories) + 1, len(data.group_names)  # a blank takes the first
        cells = (slots * data.group.astype(np.intp) + 1 + own for own in data.responses.T)
        totals = np.array([np.bincount(own, data.weights, groups * slots) for own in cells], float)
        return totals.reshape(-1, groups, slots).swapaxes(0, 1)[:, :, 1:]

    return data.shared("weighted category counts", count)


@kernel
def tally(answers: NDArray[np.int8], size: int) -> Counts:
    """(items, codes) counts of (items, people) answers."""
    counts = np.empty((len(answers), size), np.intp)
    for j in range(len(answers)):
        for code in range(size):
            count, wanted = np.int32(0), np.int8(code)
            for i in range(answers.shape[1]):
                count = np.int32(count + np.int32(answers[j, i] == wanted))
            counts[j, code] = count
    return counts


def levels_of(counts: Counts, is_shared: bool) -> Levels:
    """From one item's (groups, codes) counts.

    Going up, a level ends once every group that was given the item has people in it.
    """
    levels: list[tuple[int, ...]] = []
    run: tuple[int, ...] = ()
    given = counts[counts.any(axis=1)]
    for code in np.flatnonzero(given.any(axis=0)).tolist():
        run = (*run, code)
        if is_shared or given[:, run].any(axis=1).all():
            levels.append(run)
            run = ()
    return (*levels[:-1], levels[-1] + run) if levels else (run,)


def _worth(levels: Sequence[tuple[int, ...]], people: Counts | Floats) -> list[float]:
    """In a group that was not given the item, a level's codes count alike."""
    weights = people if people.any() else np.ones(len(people))
    return [own[0] if len(own) == 1 else float(np.average(own, weights=weights[list(own)])) for own in levels]


def unused_note(data: ResponseData, item: int, is_shared: bool) -> str:
    """What a model does about the item's categories that some group never uses; empty if there are none."""
    counts = category_counts(data)[:, item]
    if data.categories[item] <= 2 or counts.all() or len(levels := levels_of(counts, is_shared)) < 2:
        return ""
    totals, (others, every) = counts.sum(axis=0), ("other", "both") if len(counts) == 2 else ("others", "all")
    unused = [
        f"nobody in the group '{data.group_names[group]}' answered {data.category_name(item, code)}, "
        f"which {totals[code]} in the {others} did"
        for group, code in np.argwhere(
            (counts == 0) & (totals > 0) & counts.any(axis=1, keepdims=True)
        ).tolist()
    ]
    merged = [" and ".join(data.category_name(item, code) for code in own) for own in levels if len(own) > 1]
    remedy = (
        f"The model merges {', and also '.join(merged)} in {every} groups, so its parameters cannot show this"
        if merged
        else "The groups share this item's parameters, so every category is kept"
    )
    return f"in {data.item_names[item]}, {'; '.join(unused)}. {remedy}" if unused else ""
