"""Two sets of item parameters, and the null hypotheses that hold between them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats, ItemParameters, with_polynomial
from simstudy.dif.mixed import MixedParameters, Parameters
from simstudy.dif.structure import Structure
from simstudy.dif.surfaces import SurfaceParameters, check_points, own_slope
from simstudy.errors import unknown

_WHERE_CURVES_MUST_AGREE = np.linspace(-6, 6, 25)
_POINTS_OF_SURFACES = 100
_WHOLE_LINE = np.linspace(-60, 60, 601)
_NO_AREA = 1e-6
_COMPARED = ("slope", "intercept", "guessing", "upper")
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
    items = MixedParameters.of(parameters)
    if items.slope.ndim == 3:
        return SurfaceParameters(items.slope[:, 0], items.intercept[:, 0], items.guessing, items.upper)
    return ItemParameters.of(items.slope[:, 0], items.intercept[:, 0], items.guessing, items.upper)


class Contrast:
    """Differences below `rounding` count as none.

    With the `structure` of several traits, a difficulty is measured along an item's first trait, and `offset`
    along each trait in turn.
    """

    def __init__(
        self,
        reference: Parameters,
        focal: Parameters,
        rounding: float = 1e-12,
        structure: Structure | None = None,
    ) -> None:
        self.reference, self.focal, self.rounding, self._structure = reference, focal, rounding, structure

    @cached_property
    def _differs(self) -> NDArray[np.bool_]:
        return self._compared()

    def _compared(self) -> NDArray[np.bool_]:
        """(parameters, items): where slopes, intercepts and any further parameters differ."""
        reference, focal = self.reference, self.focal
        if (
            isinstance(reference, ItemParameters)
            and isinstance(focal, ItemParameters)
            and not self._structure
        ):
            tables = reference.table(), focal.table()
            first, second = tables if len(tables[0]) == len(tables[1]) else map(with_polynomial, tables)
            return np.asarray(np.abs(first - second) > self.rounding)
        one, other = MixedParameters.of(reference), MixedParameters.of(focal)
        differs = np.array([self._differ(getattr(one, name) - getattr(other, name)) for name in _COMPARED])
        if one.attraction.any() or other.attraction.any():  # it counts as an intercept
            differs[1] |= self._differ(one.centred_attraction - other.centred_attraction)
        return differs

    def _differ(self, gaps: Floats) -> NDArray[np.bool_]:
        """For each item, whether any of its (items, ...) gaps is more than rounding."""
        return np.asarray((np.abs(gaps).reshape(len(gaps), -1) > self.rounding).any(axis=1))

    @cached_property
    def _changed(self) -> tuple[NDArray[np.intp], Parameters, Parameters]:
        changed = np.flatnonzero(self._differs.any(axis=0))
        return changed, self.reference.select(changed), self.focal.select(changed)

    def difference(self, theta: Floats) -> Floats:
        """(items, points) expected score of the reference group minus that of the focal group."""
        if self._structure:
            check_points(theta, len(self._structure.names))
        changed, reference, focal = self._changed
        difference = np.zeros((len(self.reference.slope), len(theta)))
        if len(changed):
            difference[changed] = reference.expected_score(theta) - focal.expected_score(theta)
        return difference

    def holds(self, null: str, members: Floats) -> NDArray[np.bool_]:
        """For each row of the (targets, items) `members`, whether the null holds."""
        if null == "offset":
            return self.holds("equal_curves", members) | self._test_is_balanced
        if null not in self._violations:
            self._violations[null] = self._violates(null).astype(float)
        differing = members @ self._violations[null]
        # Differences can cancel between items, and between the categories of one.
        fewest_that_cancel = 2 if isinstance(self.reference, ItemParameters) else 1
        if null == "equal_curves" and differing.max(initial=0) >= fewest_that_cancel:
            gap = np.abs(members @ self.difference(self._where_curves_must_agree)).max(axis=1)
            return np.asarray(gap < 100 * self.rounding)
        return np.asarray(differing == 0)

    @cached_property
    def _violations(self) -> dict[str, Floats]:
        return {}

    @property
    def _where_curves_must_agree(self) -> Floats:
        """Scattered over several traits, since surfaces that differ can still agree on a line."""
        if not self._structure:
            return _WHERE_CURVES_MUST_AGREE
        return np.random.default_rng(0).uniform(-4, 4, (_POINTS_OF_SURFACES, len(self._structure.names)))

    @cached_property
    def _test_is_balanced(self) -> bool:
        """Whether the items' signed areas sum to 0, and their changes in slope too, which have no area."""
        changes = self.focal.slope - self.reference.slope
        if not self._structure:
            return _is_balanced(self.difference(_WHOLE_LINE), changes)
        axes = zip(np.eye(len(self._structure.names)), self._structure.loads.T, strict=True)
        return all(
            _is_balanced(self.difference(np.outer(_WHOLE_LINE, axis))[own], changes[own] @ axis)
            for axis, own in axes
        )

    def _violates(self, null: str) -> NDArray[np.bool_]:
        """For each item, whether the parameters that `null` names differ."""
        if null == "equal_difficulties":
            one, other = self.reference, self.focal
            slopes = own_slope(one.slope, self._structure), own_slope(other.slope, self._structure)
            return self._differ(one.intercept * slopes[1] - other.intercept * slopes[0])
        if null not in _PARAMETERS_OF_NULL:
            known = [*_PARAMETERS_OF_NULL, "equal_difficulties", "offset"]
            raise ValueError(unknown("null hypothesis", null, known))
        return np.asarray(self._differs[_PARAMETERS_OF_NULL[null]].any(axis=0))


def _is_balanced(differences: Floats, changes_of_slopes: Floats) -> bool:
    area = np.trapezoid(differences.sum(axis=0), _WHOLE_LINE)
    return bool(max(abs(area), abs(changes_of_slopes.sum())) < _NO_AREA)
