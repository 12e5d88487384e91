"""DFIT's indices and their tests. Equations are those of Raju, van der Linden and Fleer (1995).

A difference d is the reference group's expected score minus the focal group's: the paper's with its sign
reversed. `indices` is the definition, and gives the true values. `Differences` is the fast form.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtr

from simstudy.dif.items import Floats

from ..irt.scored import ScoredItems
from .people import People

_BLOCK = 1024


def indices(difference: Floats, members: Floats, weights: Floats) -> "Indices":
    """From (items, people) differences, for (targets, items) `members`. The people's `weights` sum to 1."""
    d, D = members @ difference, difference.sum(axis=0)  # equation 14
    return Indices(
        mean=d @ weights,
        noncompensatory=(d * d) @ weights,  # NCDIF (equation 10), or for several items their DTF (equation 4)
        compensatory=d @ (D * weights),  # CDIF (equation 7)
    )


@dataclass(frozen=True)
class Indices:
    """For each target, the mean of its difference d, of d² and of d·D, where D is the test's difference."""

    mean: Floats
    noncompensatory: Floats
    compensatory: Floats

    def chi_square(self, size: int | Floats) -> tuple[Floats, Floats]:
        """Σd² / Var(d) for N = `size` people, with divisor N, and its p-value (equations 24 and 27)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = size * self.noncompensatory / (self.noncompensatory - self.mean**2)
        return statistic, chdtrc(size, statistic)

    def t(self, size: int | Floats) -> tuple[Floats, Floats]:
        """The one-sample t of d, and its two-sided p-value (equations 26 and 28)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = self.mean * np.sqrt((size - 1) / (self.noncompensatory - self.mean**2))
        return statistic, 2 * stdtr(size - 1, -np.abs(statistic))

    def meet_rule(
        self, size: int | Floats, cutoff: float | Floats, alpha: float
    ) -> np.typing.NDArray[np.bool_]:
        """Whether each index is above the cutoff and significant too."""
        return (self.noncompensatory > cutoff) & (self.chi_square(size)[1] < alpha)


@dataclass(frozen=True, eq=False)
class Differences:
    """The first two moments of the items' differences over `size` people. Every index follows from them.

    `mean` is (items,), and `products` is the (items, items) matrix S of the means of d_i · d_j. For a target
    whose items are marked by the 1s of m, the mean of d² is m′Sm and that of d·D is m′S1. So a further
    target, or the deletion of an item, needs no pass over the people. Under a sampling design, `covariance`
    is that of the `mean`.
    """

    mean: Floats
    products: Floats
    size: int
    covariance: Floats | None = None

    @classmethod
    def between(
        cls, reference: ScoredItems, focal: ScoredItems, for_reference: Floats, for_focal: Floats
    ) -> "Differences":
        """The reference group's curves at the first scores, minus the focal group's at the second."""
        count, size = len(reference.expected_score(for_reference[:1])), len(for_focal)
        total, products = np.zeros(count), np.zeros((count, count))
        for start in range(0, size, _BLOCK):
            difference = reference.expected_score(for_reference[start : start + _BLOCK])
            difference -= focal.expected_score(for_focal[start : start + _BLOCK])
            total += difference.sum(axis=1)
            products += difference @ difference.T
        return cls(total / size, products / size, size)

    @classmethod
    def among(
        cls,
        people: People,
        reference: ScoredItems,
        focal: ScoredItems,
        for_reference: Floats,
        for_focal: Floats,
    ) -> "Differences":
        """The same for these people, whatever their sampling design."""
        if people.design is None:
            return cls.between(reference, focal, for_reference, for_focal)
        difference = reference.expected_score(for_reference) - focal.expected_score(for_focal)
        mean, contributions = (
            difference @ people.shares,
            np.zeros((len(people.design.weights), len(difference))),
        )
        contributions[people.positions] = (difference.T - mean) * people.shares[:, None]
        products = (difference * people.shares) @ difference.T
        return cls(mean, products, len(for_focal), people.design.covariance_of_total(contributions))

    def sizes(self, members: Floats) -> int | Floats:
        """N for each target: that of a simple sample in which its mean difference would be as precise."""
        if self.covariance is None:
            return self.size
        found, of_mean = self.indices(members), ((members @ self.covariance) * members).sum(axis=1)
        spread, sizes = found.noncompensatory - found.mean**2, np.full(len(members), self.size - 1.0)
        return np.asarray(1 + np.divide(spread, of_mean, out=sizes, where=(of_mean > 0) & (spread > 0)))

    def indices(self, members: Floats) -> Indices:
        by_item = members @ self.products
        return Indices(members @ self.mean, (by_item * members).sum(axis=1), by_item.sum(axis=1))

    def deletion(self, cutoffs: float | Floats, alpha: float) -> tuple[list[int], float]:
        """The items that are deleted, in their order, and the DTF of the rest.

        While the DTF is above the cutoff and significant, the item with the largest CDIF goes. CDIF is taken
        anew each time, within the items that are left. It sums to their DTF, so the largest is positive.
        If the items' `cutoffs` differ, the DTF has the largest among those left.
        """
        kept, deleted = np.ones(len(self.mean)), list[int]()
        while (test := self.indices(kept[None])).meet_rule(
            self.sizes(kept[None]), (kept * cutoffs).max(), alpha
        )[0]:
            deleted.append(int((kept * (self.products @ kept)).argmax()))
            kept[deleted[-1]] = 0
        return deleted, float(test.noncompensatory[0])
