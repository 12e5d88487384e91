"""Raju's exact areas between two groups' curves, from separate calibrations."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import expit, ndtr

from simstudy.contract import Doubt, Finding, Tags, options
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.contrast import binary_items
from simstudy.dif.items import Floats, with_polynomial
from simstudy.dif.targets import as_list

from .irt.separate import Estimates
from .model_based.linked import OPPOSED, LinkedMethod
from .model_based.true_values import true_unit

Measure = Literal["unsigned", "signed"]

_NAMES: dict[Measure, str] = {"unsigned": "EUA", "signed": "ESA"}
_BIASED = Doubt(
    "an unsigned area is biased upward near zero, so the test of EUA rejects too often. Confirm what it "
    "alone flags with lord or wald",
    ["EUA"],
)
_LARGEST_RATIO = 750.0  # e to the minus this is 0


def signed_area(slope: Floats, difficulty: Floats) -> tuple[Floats, Floats]:
    """∫ (P_R − P_F) dθ for (groups, items) 2PL curves, and its gradient with a last axis for a and b."""
    gradient = np.zeros((*slope.shape, 2))
    gradient[0, :, 1], gradient[1, :, 1] = -np.sign(slope[0]), np.sign(slope[0])
    return np.sign(slope[0]) * (difficulty[1] - difficulty[0]), gradient


def unsigned_area(slope: Floats, difficulty: Floats) -> tuple[Floats, Floats]:
    """∫ |P_R − P_F| dθ, likewise.

    With δ = b_F − b_R and k = 1/a_R − 1/a_F, Raju's |2k·ln(1 + exp(δ/k)) − δ| is |δ| + 2|k|·ln(1 + exp(−y))
    with y = |δ/k|, which cannot overflow.
    """
    delta, k = difficulty[1] - difficulty[0], 1 / slope[0] - 1 / slope[1]
    y = np.full(len(k), _LARGEST_RATIO)
    np.divide(np.abs(delta), np.abs(k), out=y, where=np.abs(delta) < _LARGEST_RATIO * np.abs(k))
    tail = np.log1p(np.exp(-y))
    by_delta, by_k = np.copysign(np.tanh(y / 2), delta), 2 * np.sign(k) * (tail + y * expit(-y))
    gradient = np.array([[-by_k / slope[0] ** 2, -by_delta], [by_k / slope[1] ** 2, by_delta]])
    return np.abs(delta) + 2 * np.abs(k) * tail, gradient.transpose(0, 2, 1)


_AREAS: dict[Measure, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    "unsigned": unsigned_area,
    "signed": signed_area,
}


@options
class Raju(LinkedMethod):
    """Raju's exact unsigned and signed areas between an item's curves in two linked calibrations.

    For curves P = c + (1 − c)·logistic(a·(θ − b)) with positive slopes and the same c in both groups
    (Raju, 1988; Hladká, 2021, equation 3),

        ESA = ∫ (P_R − P_F) dθ = (1 − c)·δ                                δ = b_F − b_R
        EUA = ∫ |P_R − P_F| dθ = (1 − c)·|2k·ln(1 + exp(δ/k)) − δ|        k = 1/a_R − 1/a_F

    With equal slopes EUA is |ESA|. Slopes are in the logistic metric, so Raju's constant D is 1.
    z = area / se is referred to the normal distribution (Raju, 1990), with se by the delta method and the
    link taken as known. The unsigned area cannot be negative, so its z test rejects too often.

    The 3PL's guessing is estimated from both groups as one and then fixed, since the area between curves with
    unequal asymptotes is infinite.

    Parameters
    ----------
    measures
        Which areas to report: ``unsigned`` (`EUA`) and ``signed`` (`ESA`). Purification goes by the first
        of these that is reported.

    Returns
    -------
    list of Finding
        Items that have no result are in findings of their own.

        ``EUA``, ``ESA``
            For each item, the area as `estimate`, with `se`; and z as `test_statistic`, with `p_value`.
            ESA is positive if the item favours the reference group. The `extras` hold the link's two
            constants, ``link_scale`` and ``link_shift``.

        With `estimates` or `recovery`, the findings that those options describe follow.

    References
    ----------
    Raju, N. S. (1988). The area between two item characteristic curves. Psychometrika, 53(4), 495–502.

    Raju, N. S. (1990). Determining the significance of estimated signed and unsigned areas between two item
    response functions. Applied Psychological Measurement, 14(2), 197–207.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Raju
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> unsigned, signed = Raju(linking="stocking_lord")(data, None)
    >>> signed.statistic, signed.target
    ('ESA', ('item6', 'item7', 'item8'))
    >>> signed.estimate.round(1).tolist(), (signed.p_value < 0.05).tolist()
    ([0.6, -0.1, 0.0], [True, False, False])
    """

    version: ClassVar[int] = 1

    measures: Annotated[frozenset[Measure], BeforeValidator(as_list), Field(min_length=1)] = frozenset(_NAMES)

    @property
    def tags(self) -> Tags:
        return replace(super().tags, signs={"ESA": 1}, caution=_BIASED if "unsigned" in self.measures else "")

    def test(self, targets: Targets, reference: Estimates, focal: Estimates) -> Iterator[Finding]:
        finite = reference.values[:, 0] * focal.values[:, 0] > 0
        slope, difficulty, guessing = np.array([reference.values, focal.values])[:, finite].transpose(2, 0, 1)
        covariance = np.array([reference.covariance, focal.covariance])[:, finite, :2, :2]
        tested, span = targets.where(finite), 1 - guessing[0]
        for measure in self._measures:
            area, gradient = _AREAS[measure](slope, difficulty)
            se = np.sqrt(np.einsum("gjk,gjkm,gjm->j", gradient, covariance, gradient))
            yield tested.finding(
                _NAMES[measure],
                estimate=span * area,
                se=span * se,
                test_statistic=area / se,
                p_value=2 * ndtr(-np.abs(area / se)),
                null="equal_curves",
                estimand=partial(self._true_area, measure, tested.items),
            )
        yield from self.without_result(targets.where(~finite), OPPOSED)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        for measure in self._measures:
            yield targets.finding(_NAMES[measure], failure=reason, null="equal_curves")

    @property
    def _measures(self) -> list[Measure]:
        return [measure for measure in _NAMES if measure in self.measures]

    def _true_area(self, measure: Measure, items: list[int], truth: ItemTruth) -> Floats:
        """On the fitted scale; NaN where it is infinite, or lies between curves that are not logistic."""
        groups = map(binary_items, (truth.reference, truth.focal))
        tables = np.array([with_polynomial(group.table()) for group in groups])[:, :, items]
        slope, intercept, guessing, upper = tables[:, :4].transpose(1, 0, 2)
        finite = (guessing[0] == guessing[1]) & (upper[0] == upper[1]) & (slope[0] * slope[1] > 0)
        finite &= ~tables[:, 4:].any(axis=(0, 1)) | (tables[0] == tables[1]).all(axis=0)
        slope = np.where(finite, slope, 1.0)
        area = (upper[0] - guessing[0]) * _AREAS[measure](slope, -intercept / slope)[0]
        return np.where(finite, area * true_unit(self.form, truth), np.nan)
