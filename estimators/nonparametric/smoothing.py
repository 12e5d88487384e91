"""Nearest-neighbour item curves, and the points at which two groups' are compared (Hladká, 2021, 3.1).

People of one group with one score get the same weight, so every sum over people is a sum over scores.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..scores.tables import ScoreTable

Window = Literal["epanechnikov", "uniform"]

# These bound time and memory when the matching score is continuous.
MOST_SCORES = 512
MOST_POINTS = 2 * MOST_SCORES
_FEWEST_CLASSES = 5


@dataclass(frozen=True, eq=False)
class Support:
    """The distribution of the mean of a reference and a focal person's scores (section 3.1.1).

    Attributes
    ----------
    points, mass
        (points,) means, and the share of all pairs that has each.
    step
        (points,) position of the highest score that is not above the point. A curve depends on the point
        through an empirical distribution function, so it has the same value at both.
    """

    points: Floats
    mass: Floats
    step: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Sample:
    """Items whose respondents have the same scores, so that one smoother serves them all.

    Attributes
    ----------
    items
        Their rows in the score table.
    scores
        (scores,) values that somebody has, ascending.
    people, right
        (groups, scores) people, and (items, groups, scores) right answers.
    failure
        Why the groups cannot be compared; empty if they can.
    """

    items: list[int]
    scores: Floats
    people: Floats
    right: Floats
    failure: str

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(self.people.sum(axis=1))

    @cached_property
    def support(self) -> Support:
        reference, focal = self.people > 0
        means = np.add.outer(self.scores[reference], self.scores[focal]).ravel() / 2
        pairs = np.outer(self.people[0, reference], self.people[1, focal]).ravel()
        points, position = np.unique(means, return_inverse=True)
        mass = np.bincount(position, pairs) / self.sizes.prod()
        # Rounding must not put the mean of 0.1 and 0.7 below a score of 0.4.
        slack = 1e-6 * np.diff(self.scores).min(initial=np.ptp(self.scores))
        step = np.searchsorted(self.scores, points + slack, side="right") - 1
        if len(points) <= MOST_POINTS:
            return Support(points, mass, step)
        step, position = np.unique(step, return_inverse=True)
        merged = np.bincount(position, mass).astype(float)
        return Support(np.bincount(position, mass * points) / merged, merged, step)

    @cached_property
    def sparsity(self) -> Floats:
        """(groups, points) factors (1 − λ)·e/f₀ and λ·e/f₁ of the variances in equations 3.8 and 3.9."""
        points, mass, shares = self.support.points, self.support.mass, self.people / self.sizes[:, None]
        spread = [_moments(self.scores, share)[1] or np.ptp(self.scores) or 1.0 for share in shares]
        widths = 1.144 * np.array(spread) * self.sizes**-0.2  # the oversmoothed bandwidth of a normal kernel
        own = [_density(points, self.scores, *group) for group in zip(shares, widths, strict=True)]
        of_means = _density(points, points, mass, np.hypot(*widths) / 2)  # what those two imply
        ratio = of_means / np.maximum(own, 1e-100 * of_means)
        return np.asarray(ratio * self.sizes[::-1, None] / self.sizes.sum())

    @cached_property
    def standardised(self) -> Floats:
        """(points,) the support on the scale of scores standardised over both groups, with divisor N − 1."""
        size = self.sizes.sum()
        mean, sd = _moments(self.scores, self.people.sum(axis=0) / size)
        return np.asarray((self.support.points - mean) / (sd or 1.0) * np.sqrt(1 - 1 / size))


@dataclass(frozen=True, eq=False)
class Smoother:
    """A sample's item curves, for one kernel and the bandwidth n^−`exponent`, with n the smaller group."""

    sample: Sample
    window: Window
    exponent: float

    @cached_property
    def influence(self) -> Floats:
        """(groups, scores, scores) weight, in the curve at the first score, of one person at the second."""
        return np.array([self._neighbours(group) for group in self.sample.people])

    @cached_property
    def curves(self) -> Floats:
        """(items, groups, scores) estimates of equation 3.1."""
        return np.asarray(np.einsum("gjk,igk->igj", self.influence, self.sample.right).clip(0, 1))

    @cached_property
    def common_curves(self) -> Floats:
        """(items, scores) estimates from both groups as one."""
        influence = self._neighbours(self.sample.people.sum(axis=0))
        return np.asarray(np.einsum("jk,igk->ij", influence, self.sample.right).clip(0, 1))

    def _neighbours(self, people: Floats) -> Floats:
        below = people.cumsum()
        distance = np.abs(below - below[:, None]) / people.sum() * self.sample.sizes.min() ** self.exponent
        height = np.maximum(1 - distance**2, 0) if self.window == "epanechnikov" else 1.0 * (distance <= 1)
        height *= people > 0
        # Below a group's lowest score, a large tie there can lie outside the window and leave it empty.
        height[~height.any(axis=1), np.argmax(people > 0)] = 1
        return np.asarray(height / (height @ people)[:, None])


def samples(table: ScoreTable, class_size: int = 1) -> list[Sample]:
    """The table's items, gathered by who answered them. Without blanks, a total score makes one sample.

    Where there are more than `MOST_SCORES` scores, or on average fewer than `class_size` people at each,
    neighbours are merged into that many classes of about equal size, each with its mean score.
    """
    alike: dict[bytes, list[int]] = {}
    for item, people in enumerate(table.people):
        alike.setdefault(people.tobytes(), []).append(item)
    return [_sample(table, items, class_size) for items in alike.values()]


def _sample(table: ScoreTable, items: list[int], class_size: int) -> Sample:
    seen = table.people[items[0]].any(axis=0)
    scores, people = table.levels[seen], table.people[items[0]][:, seen]
    right, pooled, failure = table.counts[items, :, 1][..., seen], people.sum(axis=0), _failure(people)
    most = min(max(pooled.sum() // class_size, _FEWEST_CLASSES), MOST_SCORES)
    if len(scores) > most:
        starts = np.unique((pooled.cumsum() - pooled / 2) * most // pooled.sum(), return_index=True)[1]
        sums, people, right = (np.add.reduceat(x, starts, axis=-1) for x in (scores * pooled, people, right))
        scores = sums / people.sum(axis=0)
    return Sample(items, scores, np.ascontiguousarray(people), np.ascontiguousarray(right), failure)


def _failure(people: Floats) -> str:
    reference, focal = (np.flatnonzero(group) for group in people)
    if not (len(reference) and len(focal)):
        return "a group has nobody with an answer and a matching score"
    apart = reference[-1] < focal[0] or focal[-1] < reference[0]
    return "the groups' matching scores do not overlap" if apart else ""


def _moments(values: Floats, shares: Floats) -> tuple[float, float]:
    mean = float(shares @ values)
    return mean, float(np.sqrt(shares @ (values - mean) ** 2))


def _density(at: Floats, values: Floats, shares: Floats, width: float) -> Floats:
    """A normal kernel estimate, without the factor √(2π) that cancels in every ratio."""
    return np.asarray(np.exp(-(((at[:, None] - values) / width) ** 2) / 2) @ shares / width)
