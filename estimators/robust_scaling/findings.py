"""The findings of robust scaling, with their true values and null hypotheses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simstudy.contract import Finding, Truth
from simstudy.dif import Targets
from simstudy.dif.items import Floats

from ..common.findings import failures, interval
from ..irt.inference import untestable, wald_p_values
from ..model_based.method import ALL_FIXED
from .scaling import Constant, Scaling
from .true_values import TrueScaling

JOINT, INTERCEPT, SLOPE = "RDIF", "RDIF_intercept", "RDIF_slope"
NULLS = {JOINT: "equal_parameters", INTERCEPT: "equal_intercepts", SLOPE: "equal_slopes"}
IMPACTS, BY_ANCHORS = ("impact", "impact_difference"), ("anchor_impact", "anchor_difference")
NAIVE, SD_RATIO, LATENT = "naive_impact", "sd_ratio", "latent"

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Report:
    """`true` gives a truth's values. `has_slopes` says whether the model estimates any."""

    scaling: Scaling
    targets: Targets
    true: Callable[[Truth], TrueScaling]
    confidence: float
    has_slopes: bool

    def item_tests(self, targets: Targets) -> Iterator[Finding]:
        """Of usable items."""
        scaling, shift, scale = self.scaling, self.scaling.shift, self.scaling.scale
        rows = np.searchsorted(scaling.usable, targets.items)
        reference = scaling.calibrations.fits[0][0].reference(targets.parts)

        def test(intercepts: bool, slopes: bool) -> dict[str, Any]:
            statistic, df = (own[rows] for own in scaling.chi_squares(intercepts, slopes))
            failure = failures(df == 0, ALL_FIXED)
            p_value = wald_p_values(statistic, np.maximum(df, 1), reference)
            if reference:
                reasons = untestable(statistic, df, reference)
                failure = [reason if q else ALL_FIXED for reason, q in zip(reasons, df, strict=True)]
            return {
                "test_statistic": statistic,
                "df": df,
                "p_value": p_value,
                "failure": failure,
            }

        def effects(constant: Constant, weights: Floats, true: str) -> dict[str, Any]:
            estimate, se = scaling.effects(constant, weights)
            return {
                "estimate": estimate,
                "se": se,
                "estimand": lambda truth: _sums(weights, getattr(self.true(truth), true)),
            }

        yield targets.finding(JOINT, null=NULLS[JOINT], **test(True, True))
        # A larger intercept favours the focal group, whichever way the item is keyed.
        weights = -(scaling.item_means(shift) * shift.ratios.signs)[rows]
        null = partial(self._is_on_scale, targets, weights != 0)
        yield targets.finding(
            INTERCEPT, null=null, **effects(shift, weights, "of_intercepts"), **test(True, False)
        )
        if self.has_slopes:
            fields = effects(scale, scaling.item_means(scale)[rows], "of_slopes")
            yield targets.finding(SLOPE, null=NULLS[SLOPE], **fields, **test(False, True))

    def _is_on_scale(self, targets: Targets, members: NDArray[np.bool_], truth: Truth) -> Any:
        """Whether all of an item's true values are the impact. With impact, DIF in a slope can move them."""
        equal = truth.is_null(targets.finding(INTERCEPT, null=NULLS[JOINT]))
        gaps = _sums(members, np.abs(self.true(truth).of_intercepts))
        return None if equal is None else np.logical_or(equal, gaps < _ROUNDING)

    def impacts(self, names: Sequence[str]) -> Iterator[Finding]:
        """The robust and the naive estimate, and their difference; then the ratio of SDs."""
        shift, scale = self.scaling.shift, self.scaling.scale
        extras = {
            "outliers": [names[j] for j in self.scaling.outliers(shift)],
            "other_solutions": [rival.estimate for rival in shift.location.rivals],
        }
        robust, difference = self._against_naive(IMPACTS, shift.estimate, shift.influence)
        yield replace(robust, extras=extras)
        yield self._estimate(NAIVE, shift.ratios.values.mean(), shift.error(self._equal), "impact")
        yield difference
        if not scale.is_known:
            yield self._estimate(SD_RATIO, scale.estimate, scale.error(scale.influence), "sd_ratio")

    def of_anchors(self, anchors: Sequence[int]) -> Iterator[Finding]:
        """The anchors' mean in place of the robust estimate."""
        ratios = self.scaling.shift.ratios
        if (chosen := np.isin(self.scaling.usable, anchors)[ratios.owners]).any():
            yield from self._against_naive(BY_ANCHORS, ratios.values[chosen].mean(), chosen / chosen.sum())
        else:
            yield from latent_failures(BY_ANCHORS, "no anchor has estimates in both groups")

    @property
    def _equal(self) -> Floats:
        count = len(self.scaling.shift.ratios.values)
        return np.full(count, 1 / count)

    def _estimate(self, name: str, estimate: float, se: float, true: str) -> Finding:
        fields = interval(np.array(estimate), np.array(se), self.confidence, self.scaling.design)
        return Finding(name, LATENT, estimand=lambda truth: getattr(self.true(truth), true), **fields)

    def _against_naive(self, names: tuple[str, str], estimate: float, weights: Floats) -> Iterator[Finding]:
        """An estimate of impact whose error has these weights, and the test of the naive one against it."""
        shift, design = self.scaling.shift, self.scaling.design
        yield self._estimate(names[0], estimate, shift.error(weights), "impact")
        difference, se = shift.ratios.values.mean() - estimate, shift.error(self._equal - weights)
        z = difference / se if se else 0.0  # if every item is an anchor, the two are one
        yield replace(
            self._estimate(names[1], difference, se, "difference"),
            test_statistic=z,
            p_value=design.p_value(z**2, 1) if design else 2 * ndtr(-abs(z)),
            null=self._dif_cancels,
        )

    def _dif_cancels(self, truth: Truth) -> Any:
        """True also if no item has DIF, whether or not the truth has their values."""
        whole = replace(self.targets, names=(LATENT,), kinds=("test",), parts=(tuple(self.scaling.usable),))
        if np.asarray(truth.is_null(whole.finding(LATENT, null=NULLS[JOINT])), bool).all():
            return True
        difference = self.true(truth).difference
        return None if np.isnan(difference) else abs(difference) < _ROUNDING


def item_failures(targets: Targets, reason: str, has_slopes: bool) -> Iterator[Finding]:
    for name in (JOINT, INTERCEPT, SLOPE)[: 2 + has_slopes]:
        yield targets.finding(name, failure=reason, null=NULLS[name])


def latent_failures(names: Sequence[str], reason: str) -> Iterator[Finding]:
    return (Finding(name, LATENT, failure=reason) for name in names)


def _sums(weights: Floats | NDArray[np.bool_], values: Floats) -> Floats:
    """weights @ values, in which a NaN spoils only the sums that it has weight in."""
    return np.asarray(np.where(weights != 0, weights * values, 0).sum(axis=1))
