"""The generalised partial-credit model (Muraki, 1992): logit k is ln[P(k) / P(k − 1)].

Both kernels use a recursion that cannot overflow: t_k = P(k | Y ≤ k) has the odds t_k−1 · exp(logit k).
"""

import numpy as np
from scipy.special import logit

from simstudy.dif.items import Floats

from ...common.compiled import kernel
from .item_model import Entries, ItemModel, Odds, Rough


@kernel
def _curves(entries: Entries, odds: Floats, probability: Floats, scores: Floats) -> None:
    """The score of logit m is 1 for an answer of m or above, less P(Y ≥ m)."""
    points = odds.shape[2]
    top, at_most = np.empty(points), np.empty(points)
    for n in range(len(entries)):
        item, row, k, size = entries[n, 0], entries[n, 1], entries[n, 2], entries[n, 3]
        for q in range(points):
            top[q] = at_most[q] = 1.0
        for m in range(1, size):
            for q in range(points):
                ratio = top[q] * odds[item, m - 1, q]
                scores[row, m - 1, q] = 1 / (1 + ratio)  # 1 − t_m, until the way back down
                top[q] = ratio * scores[row, m - 1, q]
            for q in range(points if m == k else 0):
                probability[row, q] = top[q]
        for m in range(size - 1, 0, -1):
            for q in range(points):
                at_most[q] *= scores[row, m - 1, q]
                scores[row, m - 1, q] = at_most[q] - (k < m)
            for q in range(points if m == k + 1 else 0):
                probability[row, q] *= at_most[q]


def _expected(odds: Odds) -> Floats:
    _move_means(odds.by_intercept, odds.gains, odds.sizes, odds.by_slope[0])
    return odds.by_slope[0]


@kernel
def _move_means(against: Floats, gains: Floats, sizes: np.typing.NDArray[np.intp], scores: Floats) -> None:
    """Turn exp(−slopes·θ) into expected scores. The mean given Y ≤ k moves by t_k towards k's score."""
    groups, items, points, sets = scores.shape
    odds, top = np.empty(sets), np.empty(sets)
    for g in range(groups):
        for j in range(items):
            for q in range(points):
                score, worth = scores[g, j, q], gains[g, j, 0]
                for m in range(sets):
                    odds[m], score[m], top[m] = score[m], worth, 1.0
                for k in range(sizes[j] - 1):
                    worth, own = worth + gains[g, j, k + 1], against[g, j, k]
                    for m in range(sets):
                        top[m] /= top[m] + odds[m] * own[m]
                        score[m] += top[m] * (worth - score[m])


def _start(rough: Rough) -> tuple[Floats, Floats]:
    """Two neighbours are in the ratio exp(slope·θ + intercept), at about the θ that parts them."""
    slope = rough.slope / np.sqrt(rough.sizes - 1)
    spread = slope**2 * (rough.sizes - 1) / 4
    parting = -logit(rough.shares_above) / 1.7 * np.sqrt(spread / (1 + spread))
    return slope[None], np.diff(np.log(rough.people), axis=0) - np.abs(slope) * parting


PARTIAL_CREDIT = ItemModel(_curves, _expected, _start)
