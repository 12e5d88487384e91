"""Proportions correct that allow for booklets whose people differ in ability.

Within one group, booklet b gets an ability u_b and item j an easiness z_j, such that the proportions

    p_bj = Φ(u_b + z_j)

reproduce the number of right answers to each item and in each booklet. The people's mean of u is 0, and
Φ(z_j) takes the place of the item's proportion. With one booklet it is that proportion.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc, ndtr, ndtri

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.booklets import booklet_items
from simstudy.dif.items import Floats

MOST_EXTREME = 0.001

_LEVEL = 0.01
_TOLERANCE, _MOST_STEPS = 1e-10, 100


def equated_proportions(data: ResponseData) -> Floats:
    """(groups, items) Φ(z); ½ for an item that a group did not answer."""

    def of_group(group: int) -> Floats:
        members = np.eye(len(booklet_items(data)))[_booklets(data, group)]  # (people, booklets)
        answers = data.of_group(group)
        return _equated(((answers == 1) @ members).T, ((answers > MISSING) @ members).T, members.sum(axis=0))

    return data.shared("equated proportions", lambda: np.array([of_group(0), of_group(1)]))


def _equated(right: Floats, answers: Floats, people: Floats) -> Floats:
    """By Newton's method, from (booklets, items) counts.

    Booklets that no common items link cannot be compared, and their people are taken as equally able.
    """
    right = right.clip(MOST_EXTREME * answers, (1 - MOST_EXTREME) * answers)
    unanswered = ~answers.any(axis=0)
    u, z = (
        np.zeros(len(right)),
        ndtri((right.sum(axis=0) + unanswered / 2) / (answers.sum(axis=0) + unanswered)),
    )
    scale = np.sqrt(np.maximum(people, 1))  # the least step in this metric keeps the mean of u at 0
    for _ in range(_MOST_STEPS):
        probit = u[:, None] + z
        residual, rise = (
            right - answers * ndtr(probit),
            answers * np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi),
        )
        of_items = rise.sum(axis=0) + unanswered
        shares = rise / of_items
        matrix = (np.diag(rise.sum(axis=1)) - shares @ rise.T) / np.outer(scale, scale)
        values, vectors = np.linalg.eigh(matrix)
        linked = vectors[:, values > _TOLERANCE] / scale[:, None]
        left = residual.sum(axis=1) - shares @ residual.sum(axis=0)
        by_booklet = linked @ (left @ linked / values[values > _TOLERANCE])
        by_item = residual.sum(axis=0) / of_items - by_booklet @ shares
        longest = max(np.abs(by_booklet).max(), np.abs(by_item).max())
        u, z = u + by_booklet / max(longest, 1), z + by_item / max(longest, 1)
        if longest < _TOLERANCE:
            break
    return np.asarray(ndtr(z))


def booklets_differ(data: ResponseData) -> bool:
    """Whether, in some group, the people of different booklets clearly differ on the items that they share.

    It is an analysis of variance of each person's mean residual from the group's proportions correct.
    """
    for group in (0, 1) if data.booklet is not None else ():
        answers = data.of_group(group)[booklet_items(data).sum(axis=0) > 1]
        given, right = answers > MISSING, answers == 1
        p, counts = right.sum(axis=1) / given.sum(axis=1).clip(1), given.sum(axis=0)
        residual = (right.sum(axis=0) - p @ given)[counts > 0] / counts[counts > 0]
        _, booklet, sizes = np.unique(
            _booklets(data, group)[counts > 0], return_inverse=True, return_counts=True
        )
        means = np.bincount(booklet, residual) / sizes
        df, within = (len(sizes) - 1, len(booklet) - len(sizes)), ((residual - means[booklet]) ** 2).sum()
        if min(df) > 0 and within > 0:
            between = sizes @ (means - residual.mean()) ** 2
            if fdtrc(*df, between / df[0] / (within / df[1])) < _LEVEL:
                return True
    return False


def _booklets(data: ResponseData, group: int) -> NDArray[np.intp]:
    """Those of one group's people."""
    booklet = np.zeros(len(data.group), np.intp) if data.booklet is None else data.booklet
    return np.asarray(booklet[data.group == group])
