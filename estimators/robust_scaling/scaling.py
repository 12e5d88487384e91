"""The robust scale of one data set, and the Wald tests that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..common.sampling import SamplingDesign
from ..irt.covariance import Information
from ..irt.estimates import Calibrations, Pair
from ..irt.identification import FEWEST_ITEMS
from ..irt.inference import quadratic_forms
from ..irt.shape import Positions
from ..model_based.stacked import Stack
from .bisquare import Location, Sample, locate
from .ratios import Ratios, Unit, estimated


@dataclass(frozen=True, eq=False)
class Constant:
    """The impact or the ratio of SDs, from the items' ratios. It is not estimated if it `is_known`.

    `covariance` is that of the item parameters.
    """

    ratios: Ratios
    covariance: Floats
    sample: Sample
    location: Location
    is_known: bool

    @classmethod
    def of(cls, ratios: Ratios, covariance: Floats, k: float, known: float | None = None) -> "Constant":
        """`k` is the bisquare's tuning constant. May raise `Failure`."""
        sample = Sample(ratios.values, ratios.variance_coefficients(covariance), k)
        location = locate(sample) if known is None else Location(known, [])
        return cls(ratios, covariance, sample, location, known is not None)

    @property
    def estimate(self) -> float:
        return self.location.estimate

    @cached_property
    def residuals(self) -> Floats:
        return self.ratios.values - self.estimate

    @cached_property
    def residual_gradient(self) -> Floats:
        """(values, parameters). Without DIF the estimate moves as the mean weighted by precision does."""
        gradient, precision = self.ratios.gradient(self.estimate), 1 / self.sample.variances(self.estimate)
        return gradient if self.is_known else gradient - precision @ gradient / precision.sum()

    @cached_property
    def influence(self) -> Floats:
        """(values,) their weights in the estimate's error, with DIF or without. May raise `Failure`."""
        return self.sample.influence(self.estimate)

    def error(self, weights: Floats) -> float:
        """The standard error of this weighted sum of the values, with DIF or without."""
        gradient = weights @ self.ratios.gradient(self.ratios.values[:, None])
        return float(np.sqrt(gradient @ self.covariance @ gradient))


@dataclass(frozen=True, eq=False)
class Scaling:
    """The constants of the `usable` items. The ratios' owners are positions among those."""

    calibrations: Calibrations
    usable: list[int]
    shift: Constant
    scale: Constant
    design: SamplingDesign | None

    @classmethod
    def of(cls, calibrations: Calibrations, unit: Unit, alpha: float, kind: Information) -> "Scaling":
        """May raise `Failure`."""
        reference = calibrations.reference
        usable = calibrations.common(Pair(1, 0), range(len(reference.items)))
        if len(usable) < FEWEST_ITEMS:
            raise Failure(f"fewer than {FEWEST_ITEMS} items have estimates in both groups")
        stack = Stack.of(calibrations, kind=kind)
        items, covariance = estimated(stack, usable)
        slopes = items.of_slopes(np.flatnonzero(reference.is_free[usable, 0]))
        design = stack.sampling_design
        k = design.critical(1 - alpha) if design else -float(ndtri(alpha / 2))
        return cls(
            calibrations,
            usable,
            Constant.of(items.of_intercepts(unit), covariance, k),
            Constant.of(slopes, covariance, k, 1.0 if stack.has_unit else None),
            design,
        )

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats, Positions]:
        """Those of the intercepts and then of the slopes, their covariance without DIF, and their owners."""
        both = self.shift, self.scale
        gradient = np.vstack([own.residual_gradient for own in both])
        return (
            np.concatenate([own.residuals for own in both]),
            gradient @ self.shift.covariance @ gradient.T,
            np.concatenate([own.ratios.owners for own in both]),
        )

    def chi_squares(self, intercepts: bool, slopes: bool) -> tuple[Floats, Positions]:
        """(usable,) r′ Cov(r)⁻¹ r of each item's residuals of these kinds, and their number."""
        residuals, covariance, owners = self._residuals
        chosen = np.flatnonzero(
            np.where(np.arange(len(owners)) < len(self.shift.residuals), intercepts, slopes)
        )
        chosen = chosen[np.argsort(owners[chosen], kind="stable")]
        df, statistic = np.bincount(owners[chosen], minlength=len(self.usable)), np.zeros(len(self.usable))
        for size in set(df.tolist()) - {0}:
            cells = chosen[df[owners[chosen]] == size].reshape(-1, size)
            variance = covariance[cells[:, :, None], cells[:, None]]
            statistic[df == size] = quadratic_forms(residuals[cells], variance, self.design)
        return statistic, df

    def outliers(self, constant: Constant) -> list[int]:
        """Positions in the test of the items that have a value of weight 0."""
        rows = constant.ratios.owners[constant.sample.closeness(constant.estimate) == 0]
        return [self.usable[row] for row in sorted(set(rows.tolist()))]

    def item_means(self, constant: Constant) -> Floats:
        """(usable, values) weights that average each item's values; all 0 if it has none."""
        members = np.arange(len(self.usable))[:, None] == constant.ratios.owners
        return np.asarray(members / np.maximum(members.sum(axis=1, keepdims=True), 1))

    def effects(self, constant: Constant, weights: Floats) -> tuple[Floats, Floats]:
        """(usable,) weighted sums of one constant's residuals, and their standard errors without DIF."""
        count = len(self.shift.residuals)
        own = slice(count) if constant is self.shift else slice(count, None)
        variances = (weights @ self._residuals[1][own, own] * weights).sum(axis=1)
        return weights @ constant.residuals, np.sqrt(variances)
