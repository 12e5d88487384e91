"""The 3PL (Birnbaum, 1968): P(right) = g + (1 − g)·s, where s and g each have a logit."""

import numpy as np
from scipy.special import expit, logit

from simstudy.dif.items import Floats

from ...common.compiled import kernel
from .graded import GRADED
from .item_model import Entries, ItemModel, Odds, Rough


@kernel
def _curves(entries: Entries, odds: Floats, probability: Floats, scores: Floats) -> None:
    for n in range(len(entries)):
        item, row, is_right = entries[n, 0], entries[n, 1], entries[n, 2]
        g = odds[item, 1, 0] / (1 + odds[item, 1, 0])
        for q in range(odds.shape[2]):
            unknown = 1 / (1 + odds[item, 0, q])
            s, wrong = odds[item, 0, q] * unknown, (1 - g) * unknown
            right = g + (1 - g) * s
            residual = wrong / right if is_right else -1.0
            probability[row, q] = right if is_right else wrong
            scores[row, 0, q], scores[row, 1, q] = residual * s, residual * g


def _expected(odds: Odds) -> Floats:
    assert odds.guessing is not None
    scores = GRADED.expected(odds)
    scores += odds.guessing[:, :, None] * (1 - scores)
    return scores


def _start(rough: Rough) -> tuple[Floats, Floats, Floats]:
    """The curves that have the height and the gradient of the rough 2PL at θ = 0."""
    p = expit(rough.intercept)
    guessing = np.minimum(rough.guessing, 0.6 * p)
    slope, intercept = rough.slope * p / (p - guessing), logit((p - guessing) / (1 - guessing))
    return slope[None], intercept[None], logit(guessing)


GUESSING = ItemModel(_curves, _expected, _start, guesses=True)
