"""Separate calibrations as one table of slopes and intercepts, with the covariances between items."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..common.cache import cached
from ..common.sampling import Reference, SamplingDesign
from ..irt.covariance import Information
from ..irt.estimates import Calibrations, Mask
from ..irt.item_table import cells_of
from ..irt.linking import LEAST_SLOPE
from ..irt.separate import Calibrator
from ..irt.shape import Positions


def calibrated(
    data: ResponseData, calibrator: Calibrator, pools_guessing: bool, kind: Information
) -> Calibrations:
    """Those that all methods and anchor searches on these data use. May raise `Failure`."""
    shape = calibrator.form.shape(data)
    pooled = pools_guessing and "guessing" in shape.rows and bool(shape.free[-1].any())
    key = ("fit apart", calibrator, pooled, kind)
    return cached(data, key, lambda: calibrator.calibrate(data, pooled, kind))


@dataclass(frozen=True, eq=False)
class Stack:
    """The slopes, and then the intercepts, of one trait's items, each on its own group's scale.

    Attributes
    ----------
    items
        (parameters,) the position in the test of each one's item.
    slope_of
        (parameters,) the slope of each intercept's logit; a slope is its own.
    values, given
        (groups, parameters): the estimates, which are 0 where a group has none; and where it has.
    free
        (parameters,) false for a fixed one.
    covariance
        (groups, parameters, parameters)
    has_unit
        Whether fixed slopes, as in the Rasch model, give all groups one unit.
    root
        If there are clusters, the (clusters, groups, parameters) R for which R[:, g]′·R[:, h] is the
        covariance between two groups' values. Without clusters the groups are independent.
    of_items
        The degrees of freedom of each item of the test, under a sampling design.
    """

    items: Positions
    slope_of: Positions
    values: Floats
    given: Mask
    free: Mask
    covariance: Floats
    has_unit: bool
    sampling_design: SamplingDesign | None = None
    root: Floats | None = None
    of_items: Reference | None = None

    @classmethod
    def of(cls, calibrations: Calibrations, trait: int = 0, kind: Information = "observed") -> "Stack":
        """Raises `Failure` if fixed slopes set the unit of only some groups."""
        reference, fits = calibrations.reference, [own[trait] for own in calibrations.fits]
        table = reference.table.select(np.flatnonzero(calibrations.traits == trait))
        owners, has_slope = table.items[table.owners], table.has_slope
        items = np.concatenate([owners[has_slope], owners])
        columns = np.concatenate([table.columns[has_slope, 0], table.columns[:, 1]])
        slope_of = np.concatenate([np.arange(has_slope.sum()), has_slope.cumsum() - 1])
        given = np.array([own.exist[items] for own in calibrations.estimates])
        values, covariance = np.zeros(given.shape), np.zeros((*given.shape, len(items)))
        root = None
        for g, fit in enumerate(fits):
            has = np.flatnonzero(given[g])
            cells = fit.columns(items[has].tolist()), columns[has]
            own, index, factors = cells_of(fit, 0, reference.shape)
            own, index, factors = own[cells], index[cells], factors[cells]
            both = given[0, has] & (slope_of[has] == has)
            if g and np.sign(own[both] * values[0, has[both]]).sum() < 0:
                # A group's fit is as good with θ reflected, so it is turned the reference group's way.
                own, factors = (np.where(slope_of[has] == has, -each, each) for each in (own, factors))
            values[g, has] = own
            of_cells = fit.covariance(kind)[np.ix_(index, index)]
            covariance[g, has[:, None], has] = of_cells * np.outer(factors, factors)
            if (errors := fit.cluster_errors(kind)) is not None:
                root = np.zeros((errors.shape[1], *given.shape)) if root is None else root
                root[:, g, has] = errors[index].T * factors
        units = {bool(fit.model.shape.set_by("slope")[0]) for fit in fits}
        if len(units) > 1:
            raise Failure("only some groups have an item with a fixed slope, which sets the unit")
        free, design = reference.is_free[items, columns], reference.sampling_design
        return cls(
            items, slope_of, values, given, free, covariance, units.pop(), design, root, reference.of_items
        )

    @cached_property
    def is_slope(self) -> Mask:
        return np.asarray(self.slope_of == np.arange(len(self.items)))

    @cached_property
    def slopes(self) -> Floats:
        """(groups, parameters) the value of each one's `slope_of`."""
        return self.values[:, self.slope_of]

    def rough_link(self) -> tuple[Floats, Floats]:
        """Each group's log SD u and its mean in its own SDs, κ: the medians of what single parameters say.

        On the reference group's scale a slope is a·exp(−u), and an intercept d − κ·a. A group that has no
        item in common with the reference group gets 0.
        """
        usable = self.given & (np.abs(self.slopes) > LEAST_SLOPE)
        u, kappa = np.zeros((2, len(usable)))
        for g in range(1, len(usable)):
            slopes, intercepts = (usable[0] & usable[g] & own for own in (self.is_slope, ~self.is_slope))
            if slopes.any():
                ratios = np.abs(self.values[g, slopes] / self.values[0, slopes])
                u[g] = 0 if self.has_unit else np.log(np.median(ratios))
                kappa[g] = np.median(
                    (self.values[g] - self.values[0])[intercepts] / self.slopes[g, intercepts]
                )
        return u, kappa

    def moved(self, u: Floats, kappa: Floats) -> tuple[Floats, Floats]:
        """The (groups, parameters) values after such a link, and their derivatives by the group's own."""
        each = np.eye(len(self.items))
        factors = np.where(self.is_slope, np.exp(-u)[:, None], 1.0)
        shifts = kappa[:, None] * ~self.is_slope
        jacobian = factors[:, :, None] * each - shifts[:, :, None] * each[self.slope_of]
        return factors * self.values - shifts * self.slopes, jacobian
