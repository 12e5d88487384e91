"""Whether people are matched on θ within their booklets, or across them.

An estimate of θ errs in its own way in each booklet, so an item's curve over it differs between booklets.
That passes for DIF if the groups are spread unevenly over them.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.booklets import booklet_items

from .booklets import Anchors, Pool, matching_pools

_FEWEST_PEOPLE, _FEWEST_OF_A_GROUP = 100, 25  # in the booklet of the median person
_LEAST_KEPT = 0.1  # of the people who can be compared across booklets
_UNEVEN, _CLEARLY = 0.15, 0.001  # the share of a group that would have to change booklets, and its p-value


def theta_pools(data: ResponseData, items: list[int], anchors: Anchors) -> list[Pool] | None:
    """Those to match within; ``None`` if there are none, or they are too small or confounded with groups."""
    if not (pools := matching_pools(data, anchors)):
        return None

    def is_usable() -> bool:
        people = np.sort([np.bincount(data.group[own], minlength=len(data.group_names)) for _, own in pools])
        sizes = people.sum(axis=1)
        if sizes @ ((sizes >= _FEWEST_PEOPLE) & (people[:, -2] >= _FEWEST_OF_A_GROUP)) < sizes.sum() / 2:
            return False
        answered = data.responses != MISSING
        has_theta = answered[:, list(anchors or range(answered.shape[1]))].any(axis=1)
        across = _answers(data, answered[:, items], has_theta)
        within = np.array([_answers(data, answered[:, items], has_theta & pool.people) for pool in pools])
        of_groups = within.sum(axis=(0, 2)) >= _LEAST_KEPT * across.sum(axis=1)
        # People are compared where there are two groups, so it is the second largest that matters.
        of_items = np.sort(within, axis=1)[:, -2].sum(axis=0) >= _LEAST_KEPT * np.sort(across, axis=0)[-2]
        return bool(of_groups.all() and of_items.all())

    return pools if data.shared(("theta within booklets", tuple(items), anchors), is_usable) else None


def pooling_doubts(data: ResponseData, anchors: Anchors) -> Iterator[Doubt]:
    """For a method that matches on θ across booklets, if the groups clearly took different ones."""
    if data.booklet is None or matching_pools(data, anchors) is None:
        return
    given = booklet_items(data)[:, list(anchors or range(len(data.item_names)))]
    sets, pool = np.unique(given, axis=0, return_inverse=True)
    people = np.zeros((len(data.group_names), len(sets)))
    np.add.at(people, (data.group, pool[data.booklet]), 1)
    people = people[:, sets.any(axis=1) & people.any(axis=0)]
    people = people[people.any(axis=1)]
    if min(people.shape) < 2:
        return
    shares, expected = (
        people / people.sum(axis=1)[:, None],
        np.outer(people.sum(1), people.sum(0)) / people.sum(),
    )
    p_value = chdtrc((len(people) - 1) * (people.shape[1] - 1), ((people - expected) ** 2 / expected).sum())
    if p_value < _CLEARLY and np.abs(shares[:, None] - shares).sum(axis=2).max() / 2 > _UNEVEN:
        yield Doubt(
            "the groups are spread unevenly over the booklets, and are matched on θ across them. If the "
            "booklets differ in difficulty or length, items without DIF can be flagged too often. Confirm "
            "the flags with likelihood_ratio or wald"
        )


def _answers(data: ResponseData, answered: NDArray[np.bool_], people: NDArray[np.bool_]) -> NDArray[np.intp]:
    """(groups, items) numbers of these people who answered."""
    return np.array([answered[people & (data.group == g)].sum(axis=0) for g in range(len(data.group_names))])
