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

from .irt.estimates import Estimates
from .irt.item_table import ItemTable
from .irt.linking import LEAST_SLOPE
from .model_based.linked import OPPOSED, LinkedMethod
from .model_based.method import ALL_FIXED
from .model_based.true_values import true_scale

Measure = Literal["unsigned", "signed"]

_NAMES: dict[Measure, str] = {"unsigned": "EUA", "signed": "ESA"}
_BIASED = Doubt(
    "an unsigned area is biased upward near zero, so the test of EUA rejects too often. Confirm what it "
    "alone flags with lord or wald",
    ["EUA"],
)
_LARGEST_RATIO = 750.0  # e to the minus this is 0
_LOGITS = np.linspace(-25, 25, 1001)  # at which each logit of an item adds a point to its integral
_WHOLE_LINE = np.linspace(-100, 100, 10_001)
_NO_GAP = 1e-4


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


def integrated_area(measure: Measure, reference: ItemTable, focal: ItemTable) -> tuple[float, Floats]:
    """The area between one item's expected scores, and its (groups, columns) gradient by the tables' values.

    A merged category is scored as in the reference group, so that both curves have the same asymptotes.
    """
    both = reference, focal
    slope, intercept = np.hstack([own.logits.table()[:2] for own in both])
    steep = np.abs(slope) >= LEAST_SLOPE
    theta = np.unique((_LOGITS[:, None] - intercept[steep]) / slope[steep])
    gap = reference.worth @ (reference.probability(theta) - focal.probability(theta))
    signs = np.sign(gap) if measure == "unsigned" else 1
    derivatives = np.array([np.tensordot(reference.worth, own.derivatives(theta), 1) for own in both])
    gradient = np.trapezoid(signs * derivatives, theta) * [[1], [-1]]
    return float(np.trapezoid(signs * gap, theta)), gradient


def _asymptotes(items: ItemTable) -> Floats:
    """(items,) 1 if a curve rises all the way, and −1 if it falls; 0 if a nominal item's slopes disagree."""
    return np.trunc(items.by_item(np.sign(items.logits.slope)) / (items.shape.sizes[items.items] - 1))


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
    With sampling weights or clusters, se allows for them as in `lord`, and z is referred to Student's t.

    The 3PL's guessing is estimated from both groups as one and then fixed, since the area between curves with
    unequal asymptotes is infinite.

    For an ordered or a nominal item, P is the expected score, and the integrals are taken numerically. An
    ordered item's ESA is then the sum of δ over its difficulties.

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

    def test(self, targets: Targets, *estimates: Estimates) -> Iterator[Finding]:
        finite = np.equal(*(_asymptotes(own.table) for own in estimates))
        fixed = estimates[0].is_free[:, :-1].sum(axis=1) == 0
        tested = targets.where(finite & ~fixed)
        reference, focal = (own.select(np.flatnonzero(finite & ~fixed)) for own in estimates)
        span, design = 1 - reference.values[:, -1], reference.of_items
        for measure in self._measures:
            area, se = _areas(measure, reference, focal)
            yield tested.finding(
                _NAMES[measure],
                estimate=span * area,
                se=span * se,
                test_statistic=area / se,
                p_value=design.p_value((area / se) ** 2, 1) if design else 2 * ndtr(-np.abs(area / se)),
                null="equal_curves",
                estimand=partial(self._true_area, measure, tested.items),
            )
        yield from self.without_result(targets.where(~finite & ~fixed), OPPOSED)
        yield from self.without_result(targets.where(fixed), ALL_FIXED)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        for measure in self._measures:
            yield targets.finding(_NAMES[measure], failure=reason, null="equal_curves")

    @property
    def _measures(self) -> list[Measure]:
        return [measure for measure in _NAMES if measure in self.measures]

    def _true_area(self, measure: Measure, items: list[int], truth: ItemTruth) -> Floats:
        """On the fitted scale; NaN where it is infinite, or lies between curves that are not logistic."""
        form, positions = self.form_for(truth.data), np.array(items)
        if truth.structure != form.structure:
            return np.full(len(items), np.nan)
        traits = form.structure.loads.argmax(axis=1)[items] if form.structure else np.zeros(len(items), int)
        is_logistic = (np.array(truth.data.categories)[items] == 2) & (form.structure is None)
        area = np.empty(len(items))
        if is_logistic.any():
            area[is_logistic] = _true_exact_area(measure, positions[is_logistic].tolist(), truth)
        for trait in set(traits[~is_logistic].tolist()):
            own = ~is_logistic & (traits == trait)
            area[own] = _true_integrated_area(measure, trait, truth)[positions[own]]
        return np.asarray(area * true_scale(form, truth).unit[traits])


def _true_exact_area(measure: Measure, items: list[int], truth: ItemTruth) -> Floats:
    groups = map(binary_items, (truth.reference, truth.focal))
    tables = np.array([with_polynomial(group.table()) for group in groups])[:, :, items]
    slope, intercept, guessing, upper = tables[:, :4].transpose(1, 0, 2)
    finite = (guessing[0] == guessing[1]) & (upper[0] == upper[1]) & (slope[0] * slope[1] > 0)
    finite &= ~tables[:, 4:].any(axis=(0, 1)) | (tables[0] == tables[1]).all(axis=0)
    slope = np.where(finite, slope, 1.0)
    area = (upper[0] - guessing[0]) * _AREAS[measure](slope, -intercept / slope)[0]
    return np.where(finite, area, np.nan)


def _true_integrated_area(measure: Measure, trait: int, truth: ItemTruth) -> Floats:
    """That of each of the test's items along one trait; NaN unless its curves meet at both ends."""
    gaps = truth.difference(np.outer(_WHOLE_LINE, np.eye(truth.means.shape[1])[trait]))
    area = np.trapezoid(np.abs(gaps) if measure == "unsigned" else gaps, _WHOLE_LINE)
    return np.where(np.abs(gaps[:, [0, -1]]).max(axis=1) < _NO_GAP, area, np.nan)


def _areas(measure: Measure, reference: Estimates, focal: Estimates) -> tuple[Floats, Floats]:
    """(items,) areas without the factor 1 − guessing, and their standard errors."""
    area, variance = np.empty((2, len(reference.items)))
    binary, columns = reference.table.is_binary, np.array([0, reference.shape.intercept_rows[0]])
    slope, difficulty = np.array([reference.values, focal.values])[:, binary][:, :, columns].transpose(
        2, 0, 1
    )
    covariance = (
        np.array([reference.covariance, focal.covariance]).take(columns, 2).take(columns, 3)[:, binary]
    )
    gradients = np.zeros((2, *reference.values.shape))  # by each group's values
    area[binary], gradient = _AREAS[measure](slope, difficulty)
    variance[binary] = np.einsum("gjk,gjkm,gjm->j", gradient, covariance, gradient)
    gradients[:, np.flatnonzero(binary)[:, None], columns] = gradient
    for j in np.flatnonzero(~binary).tolist():
        both = reference.select([j]), focal.select([j])
        area[j], gradient = integrated_area(measure, both[0].table, both[1].table)
        covariance = np.vstack([own.covariance_with_intercepts() for own in both])
        variance[j] = np.einsum("gk,gkm,gm->", gradient, covariance, gradient)
        gradients[:, j] = [by @ own.to_intercepts[0] for by, own in zip(gradient, both, strict=True)]
    if reference.cluster_errors is not None and focal.cluster_errors is not None:
        errors = np.einsum("gjk,gjkc->gjc", gradients, [reference.cluster_errors, focal.cluster_errors])
        variance += 2 * errors.prod(axis=0).sum(axis=1)  # the groups' covariance
    return area, np.sqrt(variance)
