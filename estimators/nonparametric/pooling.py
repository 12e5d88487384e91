"""The kernel statistic as a weighted mean over booklets, which are independent of each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simstudy.dif.items import Floats

from .smoothing import Sample

_CONSTANT = "the item is constant"


def shares_of(booklets: list[list[Sample]], items: int) -> tuple[Floats, NDArray[np.object_]]:
    """(booklets, items) shares, in proportion to n_R·n_F/(n_R + n_F); and why an item has none.

    A booklet in which the item cannot be tested has no share. If all are such, the largest gives the reason.
    """
    (precision, people), reasons = (
        np.zeros((2, len(booklets), items)),
        np.empty((len(booklets), items), object),
    )
    for k, found in enumerate(booklets):
        for sample in found:
            size = max(sample.sizes.sum(), 1)
            precision[k, sample.items], people[k, sample.items] = sample.sizes.prod() / size, size
            constant = sample.right.sum(axis=(1, 2)) % size == 0
            reasons[k, sample.items] = [sample.failure or _CONSTANT * flat for flat in constant.tolist()]
    precision *= reasons == ""
    total = precision.sum(axis=0)
    failure = np.where(total > 0, "", reasons[people.argmax(axis=0), np.arange(items)])
    return precision / np.where(total > 0, total, 1), failure


class Sums(NamedTuple):
    """Over the booklets so far, for each item.

    Attributes
    ----------
    estimate, variance
        T and its variance.
    scale, error
        The size of the weights, and their `squared_error`.
    drawn
        (items, draws) values of T without DIF.
    """

    estimate: Floats
    variance: Floats
    scale: Floats
    error: Floats
    drawn: Floats

    @classmethod
    def empty(cls, items: int, draws: int) -> "Sums":
        estimate, variance, scale, error = np.zeros((4, items))
        return cls(estimate, variance, scale, error, np.zeros((items, draws)))

    def p_values(self) -> Floats:
        """How often |T| is reached without DIF; the data count as one draw. Without draws, T is normal."""
        if draws := self.drawn.shape[1]:
            observed = np.abs(self.estimate) * (1 - 1e-9) - 1e-12  # a tie counts, however it is rounded
            reached = [
                np.count_nonzero(np.abs(own) >= least)
                for own, least in zip(self.drawn, observed, strict=True)
            ]
            return np.asarray((1.0 + np.array(reached)) / (draws + 1))
        # Optimal weights are zero without DIF, and then never reject.
        se, otherwise = np.sqrt(self.variance), np.where(self.scale > 0, np.nan, 0)
        z = np.divide(self.estimate, se, out=otherwise, where=se > 1e-7 * self.scale)
        return np.asarray(2 * ndtr(-np.abs(z)))
