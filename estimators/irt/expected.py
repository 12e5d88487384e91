"""Items' expected scores for many sets of parameters at once.

Every logit of an item is slope·θ + intercept, so its odds are exp(slope·θ) times a constant: one exponential
serves all categories. On equally spaced points that is a geometric sequence, and needs none.

`parameters` is (groups, slope and then intercepts, items, sets). `gains` is (items, 1 + intercepts): the
score of the lowest category, then what each further category adds to it; 0 where the item has no more.
"""

import numpy as np

from simstudy.dif.items import Floats

from ..common.compiled import kernel

_LARGEST_EXPONENT = 300.0  # the product of two such odds still fits in a double


def logistic_sums(parameters: Floats, gains: Floats, theta: Floats) -> Floats:
    """(groups, items, points, sets) for graded and binary items: Σ gain·logistic(slope·θ + intercept)."""
    return _scores(parameters, gains, theta, cumulative=True)


def adjacent_means(parameters: Floats, gains: Floats, theta: Floats) -> Floats:
    """(groups, items, points, sets) for partial-credit items."""
    return _scores(parameters, gains, theta, cumulative=False)


def _scores(parameters: Floats, gains: Floats, theta: Floats, cumulative: bool) -> Floats:
    theta = np.array(theta, float).reshape(len(theta))
    groups, _, items, sets = parameters.shape
    slope, scores = parameters[:, 0, :, None], np.empty((groups, items, len(theta), sets))
    reach, steps = np.abs(theta).max(initial=0), np.diff(theta)
    is_even = len(steps) > 1 and np.ptp(steps) <= 1e-14 * reach
    if is_even and np.abs(slope).max(initial=0) * reach < _LARGEST_EXPONENT:
        _geometric(np.exp(-theta[0] * slope[:, :, 0]), np.exp(-steps.mean() * slope[:, :, 0]), scores)
    else:
        _odds_against(np.multiply(slope, theta[:, None], out=scores))
    against = _odds_against(parameters[:, 1:].swapaxes(1, 2).copy())
    (_cumulative if cumulative else _adjacent)(against, np.array(gains, float), scores)
    return scores


def _odds_against(logits: Floats) -> Floats:
    """exp(−logit), in place."""
    np.clip(logits, -_LARGEST_EXPONENT, _LARGEST_EXPONENT, out=logits)
    return np.exp(np.negative(logits, out=logits), out=logits)


@kernel
def _geometric(first: Floats, ratio: Floats, odds: Floats) -> None:
    groups, items, points, sets = odds.shape
    for g in range(groups):
        for j in range(items):
            term, factor = first[g, j].copy(), ratio[g, j].copy()
            for q in range(points):
                for m in range(sets):
                    odds[g, j, q, m] = term[m]
                    term[m] *= factor[m]


@kernel
def _cumulative(against: Floats, gains: Floats, scores: Floats) -> None:
    """Turn exp(−slope·θ) into expected scores, in place, by P(Y ≥ k) = 1 / (1 + exp(−slope·θ)·against_k)."""
    groups, items, points, sets = scores.shape
    odds = np.empty(sets)
    for g in range(groups):
        for j in range(items):
            for q in range(points):
                score = scores[g, j, q]
                for m in range(sets):
                    odds[m], score[m] = score[m], gains[j, 0]
                for k in range(np.count_nonzero(gains[j, 1:])):
                    gain, own = gains[j, k + 1], against[g, j, k]
                    for m in range(sets):
                        score[m] += gain / (1 + odds[m] * own[m])


@kernel
def _adjacent(against: Floats, gains: Floats, scores: Floats) -> None:
    """Likewise, by a recursion that cannot overflow.

    With u the odds of k − 1 against k, t = P(k | Y ≤ k) is t′/(t′ + u), where t′ is that of k − 1. The mean
    given Y ≤ k then moves by the share t towards k's score.
    """
    groups, items, points, sets = scores.shape
    odds, top = np.empty(sets), np.empty(sets)
    for g in range(groups):
        for j in range(items):
            for q in range(points):
                score, worth = scores[g, j, q], gains[j, 0]
                for m in range(sets):
                    odds[m], score[m], top[m] = score[m], worth, 1.0
                for k in range(np.count_nonzero(gains[j, 1:])):
                    worth, own = worth + gains[j, k + 1], against[g, j, k]
                    for m in range(sets):
                        top[m] /= top[m] + odds[m] * own[m]
                        score[m] += top[m] * (worth - score[m])
