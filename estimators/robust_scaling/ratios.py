"""What each item says about the groups' scales: ratios of its parameters in two separate calibrations."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from simstudy.dif.items import Floats

from ..irt.shape import Positions
from ..model_based.stacked import Stack

Unit = Literal["pooled", "reference", "focal"]

SHARES: dict[Unit, Floats] = {  # of the reference and the focal group in the variance that sets the unit
    "pooled": np.array([0.5, 0.5]),
    "reference": np.array([1.0, 0.0]),
    "focal": np.array([0.0, 1.0]),
}


class Ratios(NamedTuple):
    """Values N/S, each of one item, with the (values, parameters) gradients of N and of S, divided by S.

    Attributes
    ----------
    owners
        The row of each one's item.
    signs
        Those of S.
    """

    values: Floats
    owners: Positions
    signs: Floats
    numerator: Floats
    divisor: Floats

    def gradient(self, at: float | Floats) -> Floats:
        """(values, parameters) where the ratios are `at`: one value, as without DIF, or (values, 1)."""
        return np.asarray(self.numerator - at * self.divisor)

    def variance_coefficients(self, covariance: Floats) -> Floats:
        """(3, values) those of 1, θ and θ² in each one's variance, if it is θ."""
        top, bottom = self.numerator @ covariance, self.divisor @ covariance
        products = top * self.numerator, -2 * top * self.divisor, bottom * self.divisor
        return np.array([own.sum(axis=1) for own in products])


@dataclass(frozen=True, eq=False)
class Items:
    """Items with logits slope·θ + intercept, each group's on its own scale.

    Attributes
    ----------
    slopes, intercepts
        (groups, items) and (groups, logits). The parameters are in the order of `numpy.hstack` of the two.
    owners
        (logits,) the row of each one's item.
    """

    slopes: Floats
    intercepts: Floats
    owners: Positions

    def shifts(self, unit: Unit) -> tuple[Floats, Floats]:
        """(logits,) values (d_F − d_R) / S, and the slopes S, which keep the sign of a reversed item."""
        shares, slopes = SHARES[unit], self.slopes[:, self.owners]
        common = np.copysign(np.sqrt(shares @ slopes**2), shares @ slopes)
        return (self.intercepts[1] - self.intercepts[0]) / common, common

    def of_intercepts(self, unit: Unit) -> Ratios:
        (values, common), logits = self.shifts(unit), np.arange(len(self.owners))
        numerator, divisor = self._zeros(len(logits))
        numerator[logits, :, self.slopes.shape[1] + logits] = np.outer(1 / common, [-1, 1])
        divisor[logits, :, self.owners] = SHARES[unit] * (self.slopes[:, self.owners] / common**2).T
        return Ratios(values, self.owners, np.sign(common), _flat(numerator), _flat(divisor))

    def of_slopes(self, rows: Positions) -> Ratios:
        """a_F / a_R of these items."""
        (reference, focal), each = self.slopes[:, rows], np.arange(len(rows))
        numerator, divisor = self._zeros(len(rows))
        numerator[each, 1, rows] = divisor[each, 0, rows] = 1 / reference
        return Ratios(focal / reference, rows, np.sign(reference), _flat(numerator), _flat(divisor))

    def _zeros(self, count: int) -> Floats:
        return np.zeros((2, count, 2, self.slopes.shape[1] + len(self.owners)))


def _flat(gradients: Floats) -> Floats:
    return gradients.reshape(len(gradients), gradients.shape[1] * gradients.shape[2])


def estimated(stack: Stack, usable: list[int]) -> tuple[Items, Floats]:
    """These items, and the covariance of their parameters in both groups."""
    kept = np.isin(stack.items, usable)
    slopes, intercepts = stack.values[:, kept & stack.is_slope], stack.values[:, kept & ~stack.is_slope]
    owners = np.searchsorted(usable, stack.items[kept & ~stack.is_slope])
    covariance = block_diag(*stack.covariance[:, kept][:, :, kept])
    if stack.root is not None:  # clusters may hold people of both groups
        count, between = kept.sum(), stack.root[:, 0, kept].T @ stack.root[:, 1, kept]
        covariance[:count, count:], covariance[count:, :count] = between, between.T
    return Items(slopes, intercepts, owners), covariance
