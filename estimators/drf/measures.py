"""DRF's definitions, with the equation numbers of Chalmers (2016).

D(θ) is the reference group's expected score on a target minus the focal group's. A target is an item, a
bundle or the test, which gives a measure its name: sDIF, sDBF or sDTF (equations 2.17 and 2.18). Integrals
over θ are sums over points, whose weights g(θ) add up to 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, expit

from simstudy.dif.items import Floats


def probability(parameters: Floats, theta: float) -> Floats:
    """P at θ, for (groups, slope and intercept and perhaps logit guessing, ...) parameters."""
    curves: Floats = expit(parameters[:, 0] * theta + parameters[:, 1])
    if parameters.shape[1] > 2:
        curves += expit(parameters[:, 2]) * (1 - curves)
    return curves


def binary_difference(parameters: Floats, members: Floats, theta: Floats) -> Floats:
    """(targets, points, sets) D, for binary items: the sum of P_R − P_F over a target's items.

    `parameters` is (groups, slope and intercept and perhaps logit guessing, items, sets), and `members` is
    (targets, items).
    """
    curves = (probability(parameters, point) for point in theta)
    return np.stack([members @ (P_R - P_F) for P_R, P_F in curves], axis=1)


def measures(D: Floats, g: Floats) -> Floats:
    """(3, ...) measures of (..., points) values of D."""
    signed = D @ g  # equation 2.12
    unsigned = np.abs(D) @ g  # equation 2.13
    deviation = np.sqrt(D**2 @ g)  # equation 2.15
    return np.array([signed, unsigned, deviation])


def chi_square(estimate: Floats, se: Floats, df: int) -> tuple[Floats, Floats]:
    """Equation 2.16, or the square of 2.14, and its p-value. `se` is the measure's SD over the draws."""
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = (estimate / se) ** 2
    return statistic, chdtrc(df, statistic)


def measures_of_sets(D: Floats, g: Floats) -> Floats:
    """(5, targets, sets) `measures` for many sets of parameters, then the last two of their noise.

    A set's *noise* is its D minus the D of the first set, the estimates. `D` is (targets, points, sets), and
    `g` is (points, sets) or (points, 1): a fitted density differs from set to set.
    """
    g, noise = np.broadcast_to(g, D.shape[1:]), D - D[..., :1]

    def mean(values: Floats) -> Floats:
        return np.asarray(np.einsum("tqm,qm->tm", values, g))

    return np.array(
        [mean(D), mean(np.abs(D)), np.sqrt(mean(D**2)), mean(np.abs(noise)), np.sqrt(mean(noise**2))]
    )


def in_blocks(measure: Callable[[Floats], Floats], sets: Floats, size: int) -> Floats:
    """Measure about `size` sets at a time, each block led by the first set. Sets are the last axis."""
    parts = [measure(sets[..., :size])]
    for start in range(size, sets.shape[-1], size - 1):
        block = np.concatenate([sets[..., :1], sets[..., start : start + size - 1]], axis=-1)
        parts.append(measure(block)[..., 1:])
    return np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
