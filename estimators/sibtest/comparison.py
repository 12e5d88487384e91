"""The groups compared score by score: the compiled form of the regression correction in `formulas.py`.

The kernels index their arrays in full. A slice, or a call with an array, for each score would cost more than
the arithmetic.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from . import formulas
from .strata import Strata

_REASONS = (
    "",
    "no matching score has enough people and varying answers",
    "the matching score has no positive reliability, which the correction needs",
)
_NO_SCORE, _UNRELIABLE = 1, 2
_ROUNDING = 1e-9  # so that 3 × ⅓ is a whole score


@dataclass(frozen=True)
class Comparison:
    """The p, d and variance of `formulas.py`. Each is (targets, scores), and 0 at the scores not used.

    With booklets, the scores of each follow those of the last. `booklets` has each one's (targets, groups,
    scores) people.
    """

    weight: Floats
    difference: Floats
    variance: Floats
    failure: str | list[str]
    booklets: list[Floats]

    @property
    def count(self) -> Floats:
        """(targets, groups, scores) people, at the scores not used too."""
        return self.booklets[0] if len(self.booklets) == 1 else np.concatenate(self.booklets, axis=2)

    @property
    def kept(self) -> NDArray[np.bool_]:
        return self.weight > 0

    @property
    def used(self) -> Floats:
        """(targets, groups) people at the scores that are kept."""
        return np.asarray((self.count * self.kept[:, None]).sum(axis=2))

    def test(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each target's β, its standard error, χ² and p-value."""
        beta = formulas.beta(self.weight, self.difference)
        se = formulas.standard_error(self.weight, self.variance)
        statistic = (beta / se) ** 2  # the square of equation 2.3
        return beta, se, statistic, erfc(np.sqrt(statistic / 2))


def compare(
    booklets: list[Strata],
    *,
    more_than: int,
    focal_weights: bool,
    correction: bool,
    by_range: bool,
    skip_empty: bool,
) -> Comparison:
    """The options are those of `SIBTEST`. Each booklet has its own correction."""

    def within(strata: Strata) -> tuple[Floats, NDArray[np.int64]]:
        terms, reasons = _observed(
            strata.count, strata.total, strata.squares, strata.chance, more_than, focal_weights
        )
        if correction:
            length = strata.effective_length if by_range else strata.matching_length
            _correct(terms, reasons, strata.count, strata.total, strata.item_variance, length, skip_empty)
        return terms, reasons

    each, counts = [within(strata) for strata in booklets], [strata.count for strata in booklets]
    terms, reasons = each[0] if len(each) == 1 else _pooled(each, counts, focal_weights)
    failure = [_REASONS[k] for k in reasons.tolist()] if np.count_nonzero(reasons) else ""
    return Comparison(terms[0], terms[1], terms[2], failure, counts)


def _pooled(
    each: list[tuple[Floats, NDArray[np.int64]]], counts: list[Floats], focal_weights: bool
) -> tuple[Floats, NDArray[np.int64]]:
    """p becomes a score's share of the people in all booklets. One that fails for a target is left out."""
    terms = np.concatenate([np.where(reasons[:, None] == 0, own, 0) for own, reasons in each], axis=2)
    count = np.concatenate(counts, axis=2)
    people = (terms[0] > 0) * (count[:, 1] if focal_weights else count.sum(axis=1))
    terms[0] = people / np.maximum(people.sum(axis=1, keepdims=True), 1)
    return terms, np.max([reasons for _, reasons in each], axis=0) * ~people.any(axis=1)


@kernel
def _observed(
    count: Floats, total: Floats, squares: Floats, chance: Floats, more_than: int, focal_weights: bool
) -> tuple[Floats, NDArray[np.int64]]:
    """(p, d or variance; targets; scores) before the correction, and each target's position in `_REASONS`.

    A score is used if it is neither the lowest nor the highest that anybody has, if it is above `chance`, and
    if each group has enough people there, whose answers vary.
    """
    scores = count.shape[2]
    terms, reasons = np.zeros((3, len(count), scores)), np.zeros(len(count), np.int64)
    for t in range(len(count)):
        lowest, highest, people = 0, scores - 1, 0.0
        while lowest < highest and count[t, 0, lowest] + count[t, 1, lowest] == 0:
            lowest += 1
        while lowest < highest and count[t, 0, highest] + count[t, 1, highest] == 0:
            highest -= 1
        for k in range(max(lowest, int(chance[t] + _ROUNDING)) + 1, highest):
            n_r, n_f, y_r, y_f = count[t, 0, k], count[t, 1, k], total[t, 0, k], total[t, 1, k]
            if min(n_r, n_f) <= more_than:
                continue
            error_r, error_f = _error(n_r, y_r, squares[t, 0, k]), _error(n_f, y_f, squares[t, 1, k])
            if not (error_r > 0 and error_f > 0):
                continue
            weight = n_f if focal_weights else n_r + n_f
            terms[0, t, k], terms[1, t, k], terms[2, t, k] = weight, y_r / n_r - y_f / n_f, error_r + error_f
            people += weight
        for k in range(scores):
            terms[0, t, k] *= 1 / max(people, 1.0)
        reasons[t] = _NO_SCORE if people == 0 else 0
    return terms, reasons


@kernel
def _correct(
    terms: Floats,
    reasons: NDArray[np.int64],
    count: Floats,
    total: Floats,
    item_variance: Floats,
    length: Floats,
    skip_empty: bool,
) -> None:
    """Add the regression correction to the differences in `terms`.

    Both means move by half the gap between the true scores, in opposite directions, so that d gains
    (M_R + M_F) · (V_F − V_R) / 2. Since V is a line in c, M is the slope of Ȳ on c over the reliability.
    """
    for t in range(len(count)):
        reference = _kelley(count[t, 0], item_variance[t, 0], length[t])
        focal = _kelley(count[t, 1], item_variance[t, 1], length[t])
        if not reasons[t] and not (reference[1] > 0 and focal[1] > 0):
            reasons[t] = _UNRELIABLE
        for k in range(count.shape[2]):
            if terms[0, t, k] == 0:
                continue
            below, above = k - 1, k + 1  # the nearest scores that anybody has; a used score has both
            while count[t, 0, below] + count[t, 1, below] == 0:
                below -= 1
            while count[t, 0, above] + count[t, 1, above] == 0:
                above += 1
            half_gap = (focal[0] + focal[1] * k - reference[0] - reference[1] * k) / 2
            slopes = 0.0
            for g in range(2):
                low = k if skip_empty and not count[t, g, below] else below
                high = k if skip_empty and not count[t, g, above] else above
                rise = total[t, g, high] / max(count[t, g, high], 1)
                rise -= total[t, g, low] / max(count[t, g, low], 1)
                slopes += rise / max(high - low, 1) / (focal[1] if g else reference[1])
            terms[1, t, k] += half_gap * slopes


@kernel
def _kelley(count: Floats, item_variance: float, length: float) -> tuple[float, float]:
    """The intercept and slope of a group's true score on its matching score. The slope is the reliability."""
    people = total = squares = 0.0
    for k in range(len(count)):
        people, total, squares = people + count[k], total + count[k] * k, squares + count[k] * k * k
    centre = total / people
    alpha = (
        length / (length - 1) * (1 - item_variance / (squares / people - centre**2)) if length > 1 else 0.0
    )
    return (1 - alpha) * centre, alpha


@kernel
def _error(count: float, total: float, squares: float) -> float:
    """The variance of a mean; 0 if the answers do not vary."""
    return (count * squares - total * total) / (count * count * (count - 1))
