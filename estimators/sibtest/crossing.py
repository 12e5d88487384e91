"""The two tests of crossing SIBTEST, for all targets at once. `formulas.py` defines k_c and β_cross.

Both find the crossing point as the root of a line through the differences between the groups, fitted by
weighted least squares over the scores that hold more than 1% of the sample in one group. Ordered items
can spread people so thinly that no two scores do; with `long_scale`, the line then goes through all scores.
`count` is (targets, groups, scores); the other arrays are (targets, scores).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.dif.items import Floats

from ..common.compiled import kernel

_TIE = 1e-9


def _line(count: Floats, eligible: NDArray[np.bool_], long_scale: bool) -> tuple[Floats, Floats]:
    """The coefficients that turn differences into the line's intercept, and into its slope."""
    larger = count.max(axis=1)
    weight = larger * eligible * (larger > 0.01 * count.sum(axis=(1, 2))[:, None])
    if long_scale:
        weight = np.where(np.count_nonzero(weight, axis=1, keepdims=True) < 2, larger * eligible, weight)
    weight /= weight.sum(axis=1, keepdims=True)
    scores = np.arange(count.shape[2])
    centre = (weight @ scores)[:, None]
    slope = weight * (scores - centre) / (weight * (scores - centre) ** 2).sum(axis=1, keepdims=True)
    return weight - centre * slope, slope


def chi_square(
    count: Floats,
    kept: NDArray[np.bool_],
    weight: Floats,
    difference: Floats,
    variance: Floats,
    one_digit: bool,
    long_scale: bool = False,
) -> dict[str, Floats]:
    """The sum of SIBTEST's χ² on either side of the crossing point (Chalmers, 2018)."""
    intercept, slope = ((c * difference).sum(axis=1) for c in _line(count, count.min(axis=1) > 0, long_scale))
    root = -intercept / slope
    unit = 10 ** np.floor(np.log10(np.abs(root))) if one_digit else 1.0
    high = np.arange(count.shape[2]) > (np.round(root / unit) * unit)[:, None]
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
    count: Floats,
    kept: NDArray[np.bool_],
    weight: Floats,
    difference: Floats,
    variance: Floats,
    permutations: int,
    rng: np.random.Generator,
    long_scale: bool = False,
) -> dict[str, Floats]:
    """Li and Stout's (1996) test: flip each score's difference at random and find the crossing again.

    The score at the crossing point is left out, and the statistic is |β| over its standard error.
    """
    intercept, slope = _line(count, kept, long_scale)
    bits = rng.integers(0, 256, (count.shape[2], permutations // 8 + 1), dtype=np.uint8)
    signs = 1.0 - 2.0 * np.unpackbits(bits, axis=1, count=permutations + 1)
    signs[:, 0] = 1
    beta, statistic, p_value = _randomise(
        intercept * difference, slope * difference, weight * difference, weight**2 * variance, signs
    )
    return {"estimate": beta, "test_statistic": statistic, "p_value": p_value}


@kernel
def _randomise(
    intercept: Floats, slope: Floats, term: Floats, variance: Floats, signs: Floats
) -> tuple[Floats, Floats, Floats]:
    """The line is linear in the differences, so each set of signs costs two sums over the scores.

    `signs` is (scores, sets). The first set is the data's own, and counts towards the p-value.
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
            root[m] = np.rint(root[m] / rise[m])
        for k in range(scores):
            if variance[t, k] > 0:
                a, b = term[t, k], variance[t, k]
                for m in range(sets):
                    # Without a line the root is NaN, and every score counts as below it.
                    side = -1.0 if k > root[m] else 0.0 if k == root[m] else 1.0
                    beta[m] += side * a * signs[k, m]
                    error[m] += side * side * b
        estimate[t], statistic[t] = beta[0], abs(beta[0]) / np.sqrt(error[0])
        threshold, reached = statistic[t] ** 2 * (1 - _TIE), 0
        for m in range(sets):
            reached += beta[m] ** 2 >= threshold * error[m]
        p_value[t] = reached / sets if error[0] > 0 else np.nan
    return estimate, statistic, p_value
