"""The nominal model (Bock, 1972): logit k is ln[P(0) / P(k)], the key against distractor k."""

import numpy as np

from simstudy.dif.items import Floats

from ...common.compiled import kernel
from .item_model import Entries, ItemModel, Odds, Rough


@kernel
def _curves(entries: Entries, odds: Floats, probability: Floats, scores: Floats) -> None:
    """The score of logit m is P(m), less 1 for the answer m."""
    points = odds.shape[2]
    total = np.empty(points)
    for n in range(len(entries)):
        item, row, k, size = entries[n, 0], entries[n, 1], entries[n, 2], entries[n, 3]
        total[:] = 1.0
        for m in range(1, size):
            for q in range(points):
                total[q] += 1 / odds[item, m - 1, q]
        for q in range(points):
            probability[row, q] = 1 / (total[q] * (odds[item, k - 1, q] if k else 1.0))
        for m in range(1, size):
            for q in range(points):
                scores[row, m - 1, q] = 1 / (total[q] * odds[item, m - 1, q]) - (k == m)


def _expected(odds: Odds) -> Floats:
    worth = odds.gains.cumsum(axis=2)[..., None, None]
    total, scores = np.ones(odds.by_slope[0].shape), worth[:, :, 0]
    for k, by_slope in enumerate(odds.by_slope, 1):
        against_key = by_slope * odds.by_intercept[:, :, k - 1, None] * (k < odds.sizes)[:, None, None]
        total, scores = total + against_key, scores + worth[:, :, k] * against_key
    return np.asarray(scores / total)


def _start(rough: Rough) -> tuple[Floats, Floats]:
    """The key follows the rough 2PL, and the distractors share the rest in fixed proportions."""
    wrong = rough.people[1:]
    return np.broadcast_to(rough.slope, wrong.shape), rough.intercept - np.log(wrong / wrong.sum(axis=0))


NOMINAL = ItemModel(_curves, _expected, _start, own_slopes=True)
