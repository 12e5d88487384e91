"""Two sets of item parameters, and the null hypotheses that hold between them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.categories import CategoryParameters
from simstudy.dif.items import Floats, ItemParameters, with_polynomial
from simstudy.errors import unknown

Parameters = ItemParameters | CategoryParameters

WHERE_CURVES_MUST_AGREE = np.linspace(-6, 6, 25)

_WHOLE_LINE = np.linspace(-60, 60, 601)
_NO_AREA = 1e-6
_PARAMETERS_OF_NULL = {
    "equal_parameters": slice(None),
    "equal_curves": slice(None),
    "equal_slopes": slice(0, 1),
    "equal_intercepts": slice(1, 2),
    "equal_guessing": slice(2, 3),
    "equal_upper": slice(3, 4),
}


def binary_items(parameters: Parameters) -> ItemParameters:
    """The parameters of binary items, which may have been generated as ordered ones with two categories."""
    if isinstance(parameters, ItemParameters):
        return parameters
    return ItemParameters.of(parameters.slope[:, 0], parameters.intercept[:, 0])


class Contrast:
    """Differences below `rounding` count as none."""

    def __init__(self, reference: Parameters, focal: Parameters, rounding: float = 1e-12) -> None:
        self.reference, self.focal, self.rounding = reference, focal, rounding

    @cached_property
    def _differs(self) -> NDArray[np.bool_]:
        return self._compared()

    def _compared(self) -> NDArray[np.bool_]:
        """(parameters, items): where slopes, intercepts and any further parameters differ."""
        one, other = self.reference.table(), self.focal.table()
        if len(one) != len(other):
            one, other = with_polynomial(one), with_polynomial(other)
        differs = np.abs(one - other) > self.rounding
        if isinstance(self.reference, ItemParameters):
            return differs
        return np.array([differs[0].any(axis=0), differs[1:].any(axis=(0, 1))])  # attraction is an intercept

    @cached_property
    def _changed(self) -> tuple[NDArray[np.intp], Parameters, Parameters]:
        changed = np.flatnonzero(self._differs.any(axis=0))
        return changed, self.reference.select(changed), self.focal.select(changed)

    def difference(self, theta: Floats) -> Floats:
        """(items, points) expected score of the reference group minus that of the focal group."""
        changed, reference, focal = self._changed
        difference = np.zeros((len(self.reference.slope), len(theta)))
        if len(changed):
            difference[changed] = reference.expected_score(theta) - focal.expected_score(theta)
        return difference

    def holds(self, null: str, members: Floats) -> NDArray[np.bool_]:
        """For each row of the (targets, items) `members`, whether the null holds."""
        if null == "offset":
            return self.holds("equal_curves", members) | self._test_is_balanced
        differing = members @ self._violates(null)
        # Differences can cancel between items, and between the categories of one.
        fewest_that_cancel = 2 if isinstance(self.reference, ItemParameters) else 1
        if null == "equal_curves" and differing.max(initial=0) >= fewest_that_cancel:
            gap = np.abs(members @ self.difference(self._where_curves_must_agree)).max(axis=1)
            return np.asarray(gap < 100 * self.rounding)
        return np.asarray(differing == 0)

    @property
    def _where_curves_must_agree(self) -> Floats:
        return WHERE_CURVES_MUST_AGREE

    @cached_property
    def _test_is_balanced(self) -> bool:
        """Whether the items' signed areas sum to 0, and their changes in slope too, which have no area."""
        area = np.trapezoid(self.difference(_WHOLE_LINE).sum(axis=0), _WHOLE_LINE)
        return bool(max(abs(area), abs((self.focal.slope - self.reference.slope).sum())) < _NO_AREA)

    def _violates(self, null: str) -> NDArray[np.bool_]:
        """For each item, whether the parameters that `null` names differ."""
        if null == "equal_difficulties":
            one, other = self.reference, self.focal
            crossed = np.abs(one.intercept * other.slope - other.intercept * one.slope)
            return np.asarray((crossed.reshape(len(crossed), -1) > self.rounding).any(axis=1))
        if null not in _PARAMETERS_OF_NULL:
            known = [*_PARAMETERS_OF_NULL, "equal_difficulties", "offset"]
            raise ValueError(unknown("null hypothesis", null, known))
        return np.asarray(self._differs[_PARAMETERS_OF_NULL[null]].any(axis=0))
