"""Starting values. Each rule takes one group's answers by standardised score, for all items at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..scores.tables import moments
from .model import GUESSING, LOCATION, SLOPE, UPPER, Models
from .newton import FIXED

Start = Literal["linear", "ctt", "grid"]

_FAR_BELOW = -4.0
_GRID_POINTS = 10
_NEIGHBOUR_WEIGHT = 0.1
_LEAST_RANGE = 0.05  # between the asymptotes
_LEAST_SLOPE = 0.05


@dataclass(frozen=True, eq=False)
class Starts:
    """The data, as `RegressionFit` holds them, and what one rule makes of them."""

    rule: Start
    scores: Floats
    counts: Floats

    def of(self, models: Models) -> Floats:
        """(items, 8) values: from each group's own people for a parameter by group, else from all."""
        _, mean, sd = self._standardised
        by_group = models.free[:, 4:]
        values = np.repeat(self._pooled[:, None], 2, axis=1)
        if by_group.any():
            values = np.where(by_group[:, None], self._by_group, values)
        return _admissible(values.reshape(-1, 8), mean, sd, models)

    @cached_property
    def _standardised(self) -> tuple[Floats, Floats, Floats]:
        mean, sd = (moment[:, None] for moment in moments(self.scores, self.counts.sum(axis=(1, 2))))
        return (self.scores - mean) / sd, mean, sd

    @cached_property
    def _pooled(self) -> Floats:
        return _one_group(self.rule, self._standardised[0], self.counts[:, 0] + self.counts[:, 1])

    @cached_property
    def _by_group(self) -> Floats:
        z = np.repeat(self._standardised[0], 2, axis=0)
        return _one_group(self.rule, z, self.counts.reshape(len(z), 2, z.shape[1])).reshape(-1, 2, 4)


def _admissible(values: Floats, mean: Floats, sd: Floats, models: Models) -> Floats:
    """From the standardised score to the model's own scale, form and fixed values."""
    fixed = models.source == FIXED
    slope = values[:, SLOPE::4]
    slope = np.where(np.abs(slope) < _LEAST_SLOPE, _LEAST_SLOPE, slope)
    difficulty = mean - sd * values[:, LOCATION::4] / slope
    slope = np.where(fixed[:, SLOPE::4], models.fixed[:, SLOPE::4], slope / sd)
    values[:, SLOPE::4] = slope
    values[:, LOCATION::4] = np.where(models.by_difficulty[:, None], difficulty, -slope * difficulty)
    values = np.where(fixed, models.fixed, values[np.arange(len(values))[:, None], models.source])
    # Asymptotes that cross or nearly meet give way to the widest ones.
    crossed = (values[:, UPPER::4].min(axis=1) - values[:, GUESSING::4].max(axis=1) < _LEAST_RANGE)[:, None]
    for k, widest in ((GUESSING, 0.0), (UPPER, 1.0)) if crossed.any() else ():
        values[:, k::4] = np.where(crossed & ~fixed[:, k::4], widest, values[:, k::4])
    return values


def _one_group(rule: Start, z: Floats, counts: Floats) -> Floats:
    """(items, 4) intercept, slope and asymptotes. `counts` is (items, wrong or right, levels)."""
    thirds = _outer_thirds(z, counts)
    with np.errstate(all="ignore"):
        if rule == "linear":
            values = _linear(thirds)
        else:
            values = np.array([_ctt(*item) for item in zip(z, counts, thirds, strict=True)])
    values[~np.isfinite(values).all(axis=1)] = 0, 1, 0, 1
    if rule == "grid":
        values = np.array([_grid(*item) for item in zip(z, counts, values, strict=True)])
    return values


@kernel
def _outer_thirds(z: Floats, counts: Floats) -> Floats:
    """(items, lowest or highest third, mean score or share right).

    The people of a score that straddles a tertile count in proportion, so that ties empty neither third.
    """
    thirds = np.zeros((len(z), 2, 2))
    for j in range(len(z)):
        third = counts[j].sum() / 3
        for end in range(2):
            wanted, score, right = third, 0.0, 0.0
            for step in range(z.shape[1]):
                level = z.shape[1] - 1 - step if end else step
                people = counts[j, 0, level] + counts[j, 1, level]
                taken = min(people, wanted)
                if taken > 0:
                    score += taken * z[j, level]
                    right += taken * counts[j, 1, level] / people
                    wanted -= taken
            thirds[j, end, 0], thirds[j, end, 1] = score / third, right / third
    return thirds


def _linear(thirds: Floats) -> Floats:
    """Section 1.5.1: the curve is read off the line through the lowest and the highest third."""
    (low_score, low), (high_score, high) = thirds.transpose(1, 2, 0)
    rise = (high - low) / (high_score - low_score)
    height = low - rise * low_score
    guessing = np.where(rise > 0, np.maximum(height + rise * _FAR_BELOW, 0), 0)
    intercept = 4 * (height - (1 + guessing) / 2) / (1 - guessing)
    return np.column_stack([intercept, 4 * rise / (1 - guessing), guessing, np.ones(len(thirds))])


def _ctt(z: Floats, counts: Floats, thirds: Floats) -> tuple[float, float, float, float]:
    """Section 1.6.1: asymptotes from the tails, and the slope from the upper-lower index."""
    people, right = counts.sum(axis=0), counts[1]
    (low_score, low), (high_score, high) = thirds
    if not people.any():
        return np.nan, np.nan, np.nan, np.nan
    reach = moments(z[None], people[None])[1][0] / 2
    tails = (z < low_score - reach, low), (z > high_score + reach, high)
    guessing, upper = (right[t].sum() / people[t].sum() if people[t].any() else share for t, share in tails)
    middle = _scores_nearest((guessing + upper) / 2, z, people, right)
    around = people * ((z > middle.min() - reach) & (z < middle.max() + reach))
    slope = 4 * (high - low)
    return -slope * (around * z).sum() / around.sum(), slope, min(guessing, upper), max(guessing, upper)


def _scores_nearest(share: float, z: Floats, people: Floats, right: Floats) -> Floats:
    """The scores, to one decimal, whose share right is nearest to `share`, allowing for their sizes."""
    seen = people > 0
    rounded, position = np.unique(np.round(z[seen], 1), return_inverse=True)
    size = np.bincount(position, people[seen])
    gap = np.abs(np.bincount(position, right[seen]) / size - share) / size
    padded = np.concatenate([gap[:1], gap, gap[-1:]])
    smooth = gap + _NEIGHBOUR_WEIGHT * (padded[:-2] + padded[2:])
    return np.asarray(rounded[smooth == smooth.min()])


def _grid(z: Floats, counts: Floats, centre: Floats) -> Floats:
    """Section 1.6.1 and appendix A.6: the likeliest of 10⁴ points around the CTT values."""
    intercept, slope, c, d = centre
    people = counts.sum(axis=0)
    sd = moments(z[None], people[None])[1][0]
    answers_sd = moments(np.array([[0.0, 1.0]]), counts.sum(axis=1)[None])[1][0]
    ends = [
        (intercept - sd, intercept + sd),
        (slope * answers_sd, slope / answers_sd),
        (c - c * (1 - c), min(c + c * (1 - c), 0.5)),
        (max(d - d * (1 - d), 0.5), d + d * (1 - d)),
    ]
    axes = np.array([np.linspace(*pair, _GRID_POINTS) for pair in ends])
    answer, level = np.nonzero(counts)
    deviance = _grid_deviances(z[level], answer.astype(float), counts[answer, level], axes)
    return np.asarray(axes[np.arange(4), np.unravel_index(deviance.argmin(), deviance.shape)])


@kernel
def _grid_deviances(z: Floats, answer: Floats, people: Floats, axes: Floats) -> Floats:
    size = axes.shape[1]
    deviance, high = np.empty((size, size, size, size)), np.empty(len(z))
    alone = len(z) > 0 and people.max() == 1
    for i in range(size):
        for j in range(size):
            for level in range(len(z)):
                high[level] = 1 / (1 + np.exp(-axes[0, i] - axes[1, j] * z[level]))
            for k in range(size):
                for m in range(size):
                    deviance[i, j, k, m] = _deviance(high, answer, people, axes[2, k], axes[3, m], alone)
    return deviance


@kernel
def _deviance(high: Floats, answer: Floats, people: Floats, c: float, d: float, alone: bool) -> float:
    """Where everyone is `alone` at a score, one logarithm serves the product of many people's likelihoods."""
    total, width = 0.0, 128 if alone else 1
    for first in range(0, len(high), width):
        curve, given, product = high[first : first + width], answer[first : first + width], 1.0
        for k in range(len(curve)):
            product *= 1 - given[k] + (2 * given[k] - 1) * (c + (d - c) * curve[k])
        total -= 2 * people[first] * np.log(max(product, 1e-300))
    return total
