"""Anchor points: the focal mean at which a few items have all the DIF, or at which there is least of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from ..irt.fit import Fit
from ..irt.scored import ScoredItems, items_of

_Z = np.linspace(-5, 5, 81)
_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class EqualMeans:
    """Both groups' items with the focal mean at 0. A focal mean μ lowers the focal intercepts by slope · μ.

    Attributes
    ----------
    reference, focal
        An item with more categories has its mean slope and intercept here.
    variances
        Each group's.
    candidates
        Positions of the items in which the groups differ by their intercepts alone.
    curves
        Each group's whole items, for their areas; by default `reference` and `focal`.
    """

    reference: ItemParameters
    focal: ItemParameters
    variances: Floats
    candidates: NDArray[np.intp]
    curves: tuple[ScoredItems, ScoredItems] | None = None

    @classmethod
    def of(cls, fit: Fit) -> "EqualMeans":
        others = [name != "intercept" for name in fit.model.shape.rows]
        alike = fit.model.layout.shared[others].all(axis=0)
        variances = fit.model.layout.layers(fit.estimates)[:, -1]
        curves = items_of(fit, 0), items_of(fit, 1)
        return cls(fit.parameters(0), fit.parameters(1), variances, np.flatnonzero(alike), curves)

    @cached_property
    def slopes(self) -> Floats:
        return np.asarray(self.focal.slope[self.candidates])

    @cached_property
    def means(self) -> Floats:
        """For each candidate, the focal mean at which it has no DIF."""
        return np.asarray((self.focal.intercept - self.reference.intercept)[self.candidates] / self.slopes)

    def gini(self, mean: float) -> float:
        """The Gini index of the candidates' absolute DIF, in logits, at this focal mean."""
        return gini(np.abs(self.slopes * (mean - self.means)))

    def area(self, mean: float) -> float:
        """The area between all items' curves, weighted by the average of the two groups' densities."""
        theta = (np.sqrt(self.variances)[:, None] * _Z + np.array([[0], [mean]])).ravel()
        reference, focal = self.curves or (self.reference, self.focal)
        gaps = np.abs(reference.expected_score(theta) - focal.expected_score(theta - mean)).sum(axis=0)
        return float((gaps.reshape(2, -1) @ _WEIGHTS).mean())

    def most_unequal(self) -> float:
        """The focal mean with the largest Gini index (Strobl et al., 2021).

        Between two candidates' means the index is a convex function over a linear one, so it peaks at one.
        """
        return float(max(self.means, key=self.gini))

    def least_area(self) -> float:
        """The focal mean with the least area. That is at a candidate's mean, or beside the best of those."""
        means = np.sort(self.means)
        areas = [self.area(mean) for mean in means]
        k = int(np.argmin(areas))
        bounds = means[max(k - 1, 0)], means[min(k + 1, len(means) - 1)]
        found = minimize_scalar(self.area, bounds=bounds, method="bounded", options={"xatol": 1e-4})
        return float(found.x if found.fun < areas[k] else means[k])


def gini(values: Floats) -> float:
    """0 if all values are equal, and near 1 if one holds the whole sum. None may be negative."""
    count, total = len(values), values.sum()
    if not total > 0:
        return 0.0
    return float(2 * (np.arange(1, count + 1) @ np.sort(values)) / (count * total) - (count + 1) / count)
