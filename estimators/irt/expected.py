"""Items' expected scores, for many sets of parameters at once.

Every logit is slopes·θ + intercept, so its odds are exp(slopes·θ) times a constant, and one exponential
serves all of an ordered item's categories. On equally spaced points that is a geometric sequence, and needs
none.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .items.item_model import Odds
from .shape import Shape

_LARGEST_EXPONENT = 300.0  # the product of two such odds still fits in a double


def expected_scores(
    shape: Shape, columns: Sequence[int], values: Floats, gains: Floats, theta: Floats
) -> Floats:
    """(groups, items, points, sets), for the items in these `columns`.

    `values` is their (groups, rows, items, sets) parameters, and `gains` is as in `Scales`. `theta` is
    (points,), or (points, traits) with several.
    """
    theta, chosen, found = (
        np.array(theta, float).reshape(len(theta), shape.traits),
        np.array(columns, int),
        [],
    )
    for model, own in shape.families(chosen):
        rows = values if len(own) == len(chosen) else values[:, :, own]
        traits, sizes = shape.slope_traits[:, chosen[own]], shape.sizes[chosen[own]]
        slopes = rows[:, shape.slope_rows]  # (groups, axes, logits, items, sets)
        odds = Odds(
            [
                _by_slope(slopes[:, :, k], theta, traits)
                for k in range(sizes.max() - 1 if model.own_slopes else 1)
            ],
            _odds_against(rows[:, shape.intercept_rows].swapaxes(1, 2).copy()),
            expit(rows[:, -1]) if model.guesses else None,
            np.ascontiguousarray(gains[:, own]),
            sizes,
        )
        found.append((own, model.expected(odds)))
    if len(found) == 1:
        return found[0][1]
    scores = np.empty((len(values), len(chosen), len(theta), values.shape[3]))
    for own, part in found:
        scores[:, own] = part
    return scores


def _by_slope(slopes: Floats, theta: Floats, traits: np.typing.NDArray[np.intp]) -> Floats:
    """exp(−slopes·θ), from (groups, axes, items, sets) slopes on the (axes, items) `traits`."""
    if theta.shape[1] > 1:
        return _odds_against(theta[:, traits].transpose(2, 0, 1) @ slopes.swapaxes(1, 2))
    slope, points = slopes[:, 0], theta[:, 0]
    odds = np.empty((*slope.shape[:2], len(points), slope.shape[2]))
    reach, steps = np.abs(points).max(initial=0), np.diff(points)
    is_even = len(steps) > 1 and np.ptp(steps) <= 1e-14 * reach
    if is_even and np.abs(slope).max(initial=0) * reach < _LARGEST_EXPONENT:
        _geometric(np.exp(-points[0] * slope), np.exp(-steps.mean() * slope), odds)
        return odds
    return _odds_against(np.multiply(slope[:, :, None], points[:, None], out=odds))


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
