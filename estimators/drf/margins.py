"""Tests of equivalence: that an effect is within a margin (Chalmers, 2016, section 4.3.2)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from simstudy.contract import Positive, options
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

_ROUNDING = 1e-9


@options
class Margins:
    """A margin for each kind of target, in points of its expected score. A kind without one is not tested.

    Parameters
    ----------
    items, bundles, test
        The smallest effect that would matter.
    """

    items: Positive | None = None
    bundles: Positive | None = None
    test: Positive | None = None

    def __post_init__(self) -> None:
        if not (self.items or self.bundles or self.test):
            raise ValueError("give a margin for `items`, `bundles` or `test`")


def margins_of(margin: float | Margins, targets: Targets) -> Floats:
    """One for each target; NaN where there is none."""
    if isinstance(margin, Margins):
        return np.array([getattr(margin, kind) for kind in targets.kinds], float)
    return np.full(len(targets.kinds), margin)


def two_one_sided(estimate: Floats, se: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """Equation 4.4's z against the nearer margin, and its p-value: the larger of the two one-sided ones."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (np.abs(estimate) - margin) / se
    return z, ndtr(z)


def reaches(true_value: Callable[[ItemTruth], Floats], margin: Floats) -> Callable[[ItemTruth], ArrayLike]:
    """The null hypothesis."""
    return lambda truth: np.abs(true_value(truth)) >= margin * (1 - _ROUNDING)
