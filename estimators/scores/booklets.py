"""Matching within booklets: people are compared on the matching items that their booklet has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData, Targets
from simstudy.dif.booklets import booklet_items
from simstudy.wording import count, joined

from ..common.cost import Cost, check_cost

Anchors = tuple[int, ...] | None  # without any, every item is a matching item

_MOST_LOST = 0.4  # of a group's answers, from which on listwise deletion is too dear
_MOST_NAMED = 4


class Pool(NamedTuple):
    """The booklets that have the same matching `items`, and the (people,) mask of those who took them."""

    items: tuple[int, ...]
    people: NDArray[np.bool_]


def matching_pools(data: ResponseData, anchors: Anchors) -> list[Pool] | None:
    """Those in which groups can be compared: they have a matching item, and people of two groups.

    ``None`` if booklets play no part, since only people with all the matching items can be compared.
    """
    if data.booklet is None or not len(data.booklet):
        return None
    booklet, matching = data.booklet, _matching(data, anchors)

    def pools() -> list[Pool] | None:
        sets, pool = np.unique(booklet_items(data)[:, matching], axis=0, return_inverse=True)
        found = [
            Pool(tuple(np.compress(sets[k], matching).tolist()), people)
            for k in np.flatnonzero(sets.any(axis=1))[::-1]
            if (people := pool[booklet] == k).any() and np.ptp(data.group[people])
        ]
        return None if [own.items for own in found] == [tuple(matching)] else found

    return data.shared(("matching pools", anchors), pools)


def has_sum(data: ResponseData, pools: list[Pool]) -> NDArray[np.bool_]:
    """(people,) true for those who answered all the matching items of their pool."""
    complete = np.zeros(len(data.group), bool)
    for items, people in pools:
        complete[people] = (
            data.responses[np.ix_(np.flatnonzero(people), np.array(items, np.intp))] > MISSING
        ).all(axis=1)
    return complete


def loses_many(data: ResponseData, targets: Targets, anchors: Anchors, within_booklets: bool) -> bool:
    """Whether a sum is too dear for `analyze` to choose it."""
    return lost_share(data, targets, anchors, within_booklets) > _MOST_LOST


def lost_share(data: ResponseData, targets: Targets, anchors: Anchors, within_booklets: bool) -> float:
    """The largest share of a group's answers that θ could match, and a sum cannot.

    An item that a whole group lacks does not count: `analyze` leaves it out, or refuses it as an anchor.
    """
    answered = data.responses != MISSING
    if answered.all():
        return 0.0
    by_all = np.all([answered[data.group == g].any(axis=0) for g in range(len(data.group_names))], axis=0)
    if not (matching := tuple(j for j in _matching(data, anchors) if by_all[j])):
        return 0.0
    pools = matching_pools(data, matching) if within_booklets else None
    kept = answered[:, matching].all(axis=1) if pools is None else has_sum(data, pools)
    answers = answered[:, targets.items].sum(axis=1) * answered[:, matching].any(axis=1)
    return float((np.bincount(data.group, answers * ~kept) / np.bincount(data.group, answers).clip(1)).max())


def booklet_notes(data: ResponseData, targets: Targets, anchors: Anchors) -> Iterator[str]:
    """That people are matched within booklets, and whom and what that leaves out."""
    if data.booklet is None:
        return
    pools, matching = matching_pools(data, anchors), _matching(data, anchors)
    if pools:
        lengths = sorted({len(pool.items) for pool in pools})
        each = f"{lengths[0]} to " * (len(lengths) > 1) + count(lengths[-1], "matching item")
        yield f"people are matched within booklets, on the {each} that their booklet has"
    given = booklet_items(data)
    has_anchor = np.any(given[:, matching], axis=1)[data.booklet]
    compared = has_anchor if pools is None else np.any([pool.people for pool in pools], axis=0)
    reasons = {"has none of the anchors": ~has_anchor, "only their own group took": has_anchor & ~compared}
    for reason, people in reasons.items():
        if (people := people & np.any(given, axis=1)[data.booklet]).any():
            yield f"{people.mean():.0%} of the people are left out, whose booklet {reason}"
    is_tested = np.asarray(given[data.booklet[compared]].any(axis=0) | ~given.any(axis=0))
    if lost := [data.item_names[j] for j in targets.items if not is_tested[j]]:
        named = joined(lost) if len(lost) <= _MOST_NAMED else count(len(lost), "item")
        yield f"{named} cannot be tested, since only such booklets have {'them' if lost[1:] else 'it'}"


def check_sums(data: ResponseData, targets: Targets, anchors: Anchors, within_booklets: bool) -> None:
    """Raise `ValueError` if some group has nobody with a sum to compare, or the tables would be too large."""
    theta = "Give the method the option `matching: theta`"
    if within_booklets and has_booklets(data, anchors):
        check_booklets(data, targets, anchors, theta)
        pools = matching_pools(data, anchors) or []
        sizes = {"items": len(targets.items), "groups": len(data.group_names), "booklets": len(pools)}
        scores = {"scores": max(data.categories) * max((len(pool.items) for pool in pools), default=0)}
        check_cost([Cost(sizes | scores, theta, memory=32.0 * max(data.categories))])
        return
    if MISSING in data.responses:
        _check_answered(data, anchors)
    check_given_together(data, targets, anchors, theta)


def check_booklets(data: ResponseData, targets: Targets, anchors: Anchors, theta: str) -> None:
    """Each group needs booklets with the same matching items as another group's, and with a target.

    `theta` says how to match on θ instead.
    """
    matching, given = _matching(data, anchors), _given_to_groups(data)
    sets, pool = np.unique(np.any(given, axis=0)[:, matching], axis=0, return_inverse=True)
    has_score = (given[:, :, matching] >= sets[pool]).all(axis=2) & sets[pool].any(axis=1)
    usable = has_score & given[:, :, targets.items].any(axis=2)  # (groups, booklets)
    takes = usable @ (pool[:, None] == np.arange(len(sets)))  # (groups, pools)
    for name, own in zip(data.group_names, takes, strict=True):
        if not own.any():
            needed = "an anchor and a tested item, and all of its anchors" if anchors else "all of its items"
            raise ValueError(
                f"matches on a sum of items within booklets, but nobody in the group '{name}' is given a "
                f"booklet with {needed}. {theta}, or match on anchors that are common to everybody"
            )
        if not (own & (takes.sum(axis=0) > 1)).any():
            raise ValueError(
                f"matches on a sum of items within booklets, but no other group took a booklet with the same "
                f"matching items as the group '{name}'. {theta}, or name anchors that all groups took"
            )


def check_given_together(data: ResponseData, targets: Targets, anchors: Anchors, theta: str) -> None:
    """For a method with one sum for everybody: each group needs all the matching items and a target.

    Only a blueprint can fail. `theta` says how to match on θ instead.
    """
    if data.planned_items is None:
        return
    for name, booklets in zip(data.group_names, data.planned_items, strict=True):
        complete = booklets[booklets[:, _matching(data, anchors)].all(axis=1)]
        if any(complete[:, list(part)].all(axis=1).any() for part in targets.parts):
            continue
        needed = "all the anchors and a tested item" if anchors else "every item"
        common = ", such as `anchors: 5` with `booklets: {blocks: 3, common: 5}`" * (len(booklets) > 1)
        raise ValueError(
            f"matches on a sum of items, but nobody in the group '{name}' is given {needed}. {theta}, or "
            f"match on anchors that are common to everybody{common}"
        )


def has_booklets(data: ResponseData, anchors: Anchors) -> bool:
    """Whether people are matched within booklets; for a blueprint, whether they may be."""
    if data.planned_items is not None:
        return bool(data.planned_items.shape[1] > 1)
    return matching_pools(data, anchors) is not None


def _check_answered(data: ResponseData, anchors: Anchors) -> None:
    for group, name in enumerate(data.group_names):
        unanswered = (data.of_group(group) == MISSING).all(axis=1)
        for j in (j for j in anchors or range(len(unanswered)) if unanswered[j]):
            raise ValueError(
                f"nobody in the group '{name}' answered {data.item_names[j]}, so nobody there has a matching "
                "score. Drop that item, or name anchors without it"
            )


def _matching(data: ResponseData, anchors: Anchors) -> list[int]:
    return list(anchors or range(len(data.item_names)))


def _given_to_groups(data: ResponseData) -> NDArray[np.bool_]:
    """(groups, booklets, items). In real data, a group has the booklets that one of its people took."""
    if data.planned_items is not None:
        return data.planned_items
    items = booklet_items(data)
    took = np.zeros((len(data.group_names), len(items)), bool)
    took[data.group, 0 if data.booklet is None else data.booklet] = True
    return np.asarray(took[:, :, None] & items)
