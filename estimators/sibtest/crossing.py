"""The two tests of crossing SIBTEST, for all targets at once. `formulas.py` defines k_c and β_cross.

Both find the crossing point as the root of a line through the differences between the groups, fitted by
weighted least squares over the scores that hold more than 1% of the sample in one group. Ordered items
can spread people so thinly that no two scores do; with `long_scale`, the line then goes through all scores.
Booklets have one line, over their standardised scores, and each rounds its root to a score of its own.
`count` is (targets, groups, scores); the other arrays are (targets, scores).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..scores.tables import moments
from .comparison import Comparison

_TIE = 1e-9


class _Axis(NamedTuple):
    """The scores of all booklets on one scale, on which a `score` lies at (score − origin) / unit.

    `sample` is the number of people in the score's booklet.
    """

    score: Floats
    origin: Floats
    unit: Floats
    sample: Floats

    @classmethod
    def of(cls, booklets: list[Floats]) -> "_Axis":
        """Several booklets' scores are standardised, and a single one's stay as they are."""
        parts = []
        for count in booklets:
            people = count.sum(axis=1)
            parts.append(own := np.zeros((4, *people.shape)))
            own[0], own[2], own[3] = np.arange(people.shape[1]), 1, people.sum(axis=1, keepdims=True)
            if len(booklets) > 1:
                own[1:3] = np.array(moments(own[0], people))[..., None]
        return cls(*np.concatenate(parts, axis=2))


def _line(count: Floats, axis: _Axis, eligible: NDArray[np.bool_], long_scale: bool) -> tuple[Floats, Floats]:
    """The coefficients that turn differences into the line's intercept, and into its slope."""
    larger = count.max(axis=1)
    weight = larger * eligible * (larger > 0.01 * axis.sample)
    if long_scale:
        weight = np.where(np.count_nonzero(weight, axis=1, keepdims=True) < 2, larger * eligible, weight)
    weight /= weight.sum(axis=1, keepdims=True)
    scores = (axis.score - axis.origin) / axis.unit
    centre = np.vecdot(weight, scores)[:, None]
    slope = weight * (scores - centre) / (weight * (scores - centre) ** 2).sum(axis=1, keepdims=True)
    return weight - centre * slope, slope


def chi_square(comparison: Comparison, one_digit: bool, long_scale: bool = False) -> dict[str, Floats]:
    """The sum of SIBTEST's χ² on either side of the crossing point (Chalmers, 2018)."""
    count, kept, axis = comparison.count, comparison.kept, _Axis.of(comparison.booklets)
    weight, difference, variance = comparison.weight, comparison.difference, comparison.variance
    line = _line(count, axis, count.min(axis=1) > 0, long_scale)
    intercept, slope = ((c * difference).sum(axis=1, keepdims=True) for c in line)
    root = axis.origin - axis.unit * intercept / slope
    unit = 10 ** np.floor(np.log10(np.abs(root))) if one_digit else 1.0
    high = axis.score > np.round(root / unit) * unit
    sides = np.array([~high, high]) & kept
    beta, error = (sides * weight * difference).sum(axis=2), (sides * weight**2 * variance).sum(axis=2)
    statistic = np.where(error > 0, beta**2 / error, 0).sum(axis=0)
    df = sides.any(axis=2).sum(axis=0)
    return {
        "estimate": beta[0] - beta[1],  # equation 2.5
        "test_statistic": statistic,
        "df": df,
        "p_value": chdtrc(df, statistic),
    }


def randomisation(
    comparison: Comparison,
    permutations: int,
    rng: np.random.Generator,
    long_scale: bool = False,
) -> dict[str, Floats]:
    """Li and Stout's (1996) test: flip each score's difference at random and find the crossing again.

    The score at the crossing point is left out, and the statistic is |β| over its standard error.
    """
    count, axis = comparison.count, _Axis.of(comparison.booklets)
    weight, difference, variance = comparison.weight, comparison.difference, comparison.variance
    intercept, slope = _line(count, axis, comparison.kept, long_scale)
    bits = rng.integers(0, 256, (count.shape[2], permutations // 8 + 1), dtype=np.uint8)
    signs = 1.0 - 2.0 * np.unpackbits(bits, axis=1, count=permutations + 1)
    signs[:, 0] = 1
    beta, statistic, p_value = _randomise(
        intercept * difference,
        slope * difference,
        weight * difference,
        weight**2 * variance,
        np.array(axis[:3]),
        signs,
    )
    return {"estimate": beta, "test_statistic": statistic, "p_value": p_value}


@kernel
def _randomise(
    intercept: Floats, slope: Floats, term: Floats, variance: Floats, axis: Floats, signs: Floats
) -> tuple[Floats, Floats, Floats]:
    """The line is linear in the differences, so each set of signs costs two sums over the scores.

    `axis` holds the score, origin and unit. `signs` is (scores, sets). The first set is the data's own, and
    counts towards the p-value.
    """
    targets, scores = term.shape
    sets = signs.shape[1]
    estimate, statistic, p_value = np.empty(targets), np.empty(targets), np.empty(targets)
    for t in range(targets):
        root, rise, beta, error = np.zeros(sets), np.zeros(sets), np.zeros(sets), np.zeros(sets)
        for k in range(scores):
            if variance[t, k] > 0:
                a, b = intercept[t, k], slope[t, k]
                for m in range(sets):
                    root[m] -= a * signs[k, m]
                    rise[m] += b * signs[k, m]
        for m in range(sets):
            root[m] = root[m] / rise[m]
        for k in range(scores):
            if variance[t, k] > 0:
                a, b = term[t, k], variance[t, k]
                score, origin, unit = axis[0, t, k], axis[1, t, k], axis[2, t, k]
                for m in range(sets):
                    # Without a line the root is NaN, and every score counts as below it.
                    own = np.rint(origin + unit * root[m])
                    side = -1.0 if score > own else 0.0 if score == own else 1.0
                    beta[m] += side * a * signs[k, m]
                    error[m] += side * side * b
        estimate[t], statistic[t] = beta[0], abs(beta[0]) / np.sqrt(error[0])
        threshold, reached = statistic[t] ** 2 * (1 - _TIE), 0
        for m in range(sets):
            reached += beta[m] ** 2 >= threshold * error[m]
        p_value[t] = reached / sets if error[0] > 0 else np.nan
    return estimate, statistic, p_value
