"""Each target's scores by group and matching score: all that SIBTEST needs from the data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData, Targets
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..scores.tables import score_table
from .formulas import variance_without_guessing


@dataclass(frozen=True)
class Strata:
    """Each array is (targets, groups, matching scores), unless it says otherwise.

    Attributes
    ----------
    count, total, squares
        People, and the sum of their scores on the target and of the squares of those. The last is NaN at
        a score that cannot be used.
    item_variance, matching_length
        (targets, groups) sum of the matching items' variances (divisor n), less any guessing, and
        (targets,) their number.
    effective_length
        (targets,) 1 / Σ λ², where λ is an item's share of the matching score's range. It is the number of
        items if their ranges are equal.
    chance
        (targets,) the mean matching score of people who only guess.
    """

    count: Floats
    total: Floats
    squares: Floats
    item_variance: Floats
    matching_length: Floats
    effective_length: Floats
    chance: Floats


def stratify(data: ResponseData, targets: Targets, guessing: float = 0.0) -> Strata:
    """Tabulate each target against the sum of its matching items.

    People who left one of a target's own or matching items blank are left out for that target.
    `guessing` is the chance of guessing a binary item right.
    """
    key = ("strata", targets.parts, targets.anchors, guessing)
    return data.shared(key, lambda: _stratify(data, targets, guessing))


def _stratify(data: ResponseData, targets: Targets, guessing: float) -> Strata:
    if max(data.categories) == 2 and targets.singles is targets:
        variances = data.shared(
            ("item variances", guessing), lambda: _variances_without_blanks(data, guessing)
        )
        if variances is not None:
            return _of_single_items(data, targets, variances, guessing)
    members, highest = targets.members > 0, np.array(data.categories, np.int64) - 1
    pool = np.zeros(targets.item_count, bool)
    pool[list(targets.anchors or range(targets.item_count))] = True
    matching, guessed = pool & ~members, guessing * (highest == 1)
    tables = np.zeros((3, len(members), 2, highest[pool].sum() + 1))
    item_variance = np.zeros((len(members), 2))
    for group in (0, 1):
        responses = data.of_group(group)
        if responses.min(initial=0) > MISSING:
            tables[:, :, group] = _tabulate(responses, highest, pool, members)
            item_variance[:, group] = matching @ _variances(responses, guessed)
            continue
        for t in range(len(members)):
            complete = responses.compress((responses[pool | members[t]] > MISSING).all(axis=0), axis=1)
            tables[:, t, group] = _tabulate(complete, highest, pool, members[t : t + 1])[:, 0]
            item_variance[t, group] = matching[t] @ _variances(complete, guessed)
    effective = (matching @ highest) ** 2 / np.maximum(matching @ highest**2, 1)
    length = matching.sum(axis=1).astype(float)
    return Strata(tables[0], tables[1], tables[2], item_variance, length, effective, matching @ guessed)


def _of_single_items(data: ResponseData, targets: Targets, variances: Floats, guessing: float) -> Strata:
    table = score_table(data, targets.items, targets.anchors, "rest")
    pool = np.arange(targets.item_count) if targets.anchors is None else np.array(targets.anchors, np.int64)
    count, right, item_variance, length = _from_counts(table.counts, variances, pool, np.array(targets.items))
    return Strata(count, right, right, item_variance, length, length, guessing * length)


@kernel
def _from_counts(
    counts: Floats, variances: Floats, pool: NDArray[np.int64], items: NDArray[np.int64]
) -> tuple[Floats, Floats, Floats, Floats]:
    """People and right answers; the summed variance and the number of the pool's other items."""
    count, right = np.empty((2, len(items), 2, counts.shape[3]))
    item_variance, length = np.zeros((len(items), 2)), np.zeros(len(items))
    for t in range(len(items)):
        for g in range(2):
            for k in range(counts.shape[3]):
                count[t, g, k], right[t, g, k] = counts[t, g, 0, k] + counts[t, g, 1, k], counts[t, g, 1, k]
        reference = focal = others = 0.0
        for j in pool:
            if j != items[t]:
                reference, focal, others = reference + variances[j, 0], focal + variances[j, 1], others + 1
        item_variance[t, 0], item_variance[t, 1], length[t] = reference, focal, others
    return count, right, item_variance, length


def _variances_without_blanks(data: ResponseData, guessing: float) -> Floats | None:
    """(items, groups), unless the data have blanks."""
    if data.responses.min(initial=0) == MISSING:
        return None
    guessed = np.full(len(data.item_names), guessing)
    return np.column_stack([_variances(data.of_group(group), guessed) for group in (0, 1)])


def _variances(responses: NDArray[np.int8], guessing: Floats) -> Floats:
    """(items,) for (items, people) responses. `guessing` is 0 for ordered items."""
    mean = responses.sum(axis=1, dtype=np.int32) / max(responses.shape[1], 1)
    if_binary = variance_without_guessing(mean, guessing)
    if responses.max(initial=0) > 1:
        return np.where(guessing > 0, if_binary, [answers.var() for answers in responses])
    return if_binary


@kernel
def _tabulate(
    responses: NDArray[np.int8],
    highest: NDArray[np.int64],
    pool: NDArray[np.bool_],
    members: NDArray[np.bool_],
) -> Floats:
    """(count, total or squares; targets; scores), matching on the items of `pool` outside each target."""
    items, people = responses.shape
    pooled, top = np.zeros(people, np.int32), 0
    for j in range(items):
        if pool[j]:
            top += highest[j]
            for i in range(people):
                pooled[i] += responses[j, i]
    tables = np.zeros((3, len(members), top + 1))
    for t in range(len(members)):
        # One count per person, in the table of matching score by target score.
        width = 1
        for j in range(items):
            width += highest[j] * members[t, j]
        cell = pooled * np.int32(width)
        for j in range(items):
            if members[t, j]:
                step = np.int32(1 - width if pool[j] else 1)
                for i in range(people):
                    cell[i] += step * responses[j, i]
        counts = np.zeros(tables.shape[2] * width, np.int64)
        for i in range(people):
            counts[np.uint32(cell[i])] += 1
        for score in range(tables.shape[2]):
            for y in range(width):
                count = counts[score * width + y]
                tables[0, t, score] += count
                tables[1, t, score] += count * y
                tables[2, t, score] += count * y * y
    return tables
