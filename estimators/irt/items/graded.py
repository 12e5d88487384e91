"""The graded model (Samejima, 1969): logit k is that of F_k = P(Y ≥ k), and P(k) = F_k − F_k+1."""

import numpy as np
from scipy.special import logit

from simstudy.dif.items import Floats

from ...common.compiled import kernel
from .item_model import Entries, ItemModel, Odds, Rough


@kernel
def _curves(entries: Entries, odds: Floats, probability: Floats, scores: Floats) -> None:
    """P(k) = F_k · (1 − F_k+1) · (1 − r), with r the ratio of the two odds: no difference loses digits."""
    points = odds.shape[2]
    for n in range(len(entries)):
        item, row, k, size = entries[n, 0], entries[n, 1], entries[n, 2], entries[n, 3]
        ratio = odds[item, k, points // 2] / odds[item, k - 1, points // 2] if 0 < k < size - 1 else 0.0
        width = max(1 - ratio, 1e-12)
        pull = ratio / width
        if k > 0:
            for q in range(points):
                below = 1 / (1 + odds[item, k - 1, q])
                probability[row, q] *= odds[item, k - 1, q] * below
                scores[row, k - 1, q] = below + pull
        if k < size - 1:
            for q in range(points):
                below = 1 / (1 + odds[item, k, q])
                probability[row, q] *= below * width
                scores[row, k, q] = -odds[item, k, q] * below - pull


def _expected(odds: Odds) -> Floats:
    _add_gains(odds.by_intercept, odds.gains, odds.sizes, odds.by_slope[0])
    return odds.by_slope[0]


@kernel
def _add_gains(against: Floats, gains: Floats, sizes: np.typing.NDArray[np.intp], scores: Floats) -> None:
    """Turn exp(−slopes·θ) into Σ gain_k · F_k, in place."""
    groups, items, points, sets = scores.shape
    odds = np.empty(sets)
    for g in range(groups):
        for j in range(items):
            for q in range(points):
                score = scores[g, j, q]
                for m in range(sets):
                    odds[m], score[m] = score[m], gains[g, j, 0]
                for k in range(sizes[j] - 1):
                    gain, own = gains[g, j, k + 1], against[g, j, k]
                    for m in range(sets):
                        score[m] += gain / (1 + odds[m] * own[m])


def _start(rough: Rough) -> tuple[Floats, Floats]:
    """Averaging over the trait shrinks a logit by about √(1 + 0.346·slope²)."""
    return rough.slope[None], logit(rough.shares_above) * np.sqrt(1 + 0.346 * rough.slope**2)


GRADED = ItemModel(_curves, _expected, _start, descends=True)
