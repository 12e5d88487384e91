"""Logistic regression (Swaminathan & Rogers, 1990)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.special import expit

from simstudy.contract import Finding, Tags, added, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..common.effect_classes import SIGNIFICANT_CLASSES, Classes, by_convention, class_notes, classify
from ..common.example import example_data
from ..common.findings import failures
from ..scores.matching import ScoreMethod
from ..scores.tables import ScoreTable
from .lines import fit_lines

Effect = Literal["both", "uniform", "nonuniform"]

# The model that a uniform effect is tested against has no DIF of any kind.
NULLS = {"both": "equal_parameters", "uniform": "equal_parameters", "nonuniform": "equal_slopes"}
TERMS = {"both": (2, 4), "uniform": (2, 3), "nonuniform": (3, 4)}  # of the two models that are compared
_MODERATE, _LARGE = 0.035, 0.07  # Jodoin and Gierl (2001)
_NO_FIT = "there is no finite estimate: a group gave only one answer, or the score separates the answers"


class Model(NamedTuple):
    """(items, groups) lines on the raw score, and (items,) log-likelihoods, NaN where there is no fit."""

    intercept: Floats
    slope: Floats
    log_likelihood: Floats


@options
class Logistic(ScoreMethod):
    """Logistic regression, with likelihood-ratio tests.

    With x the matching score, and g = 1 in the focal group and 0 in the reference group (Swaminathan &
    Rogers, 1990; Hladká, 2021, equation 7),

        logit P(right) = b0 + b1·x + b2·g + b3·x·g

    The test compares the log-likelihoods ℓ of a model with the tested terms and one without. The effect size
    is the gain in Nagelkerke's (1991) R², for N people and with ℓ₀ that of the intercept alone:

        χ²  = 2·(ℓ_with − ℓ_without)        on 1 df for each tested term
        R²  = (1 − exp(2(ℓ₀ − ℓ)/N)) / (1 − exp(2ℓ₀/N))
        ΔR² = R²_with − R²_without

    Parameters
    ----------
    effect
        ``both`` tests b2 and b3; ``uniform`` tests b2 without b3; ``nonuniform`` tests b3 given b2.
    standardise
        Give the coefficients for the standardised score. The tests do not depend on this.
    estimates
        Also report the larger model's coefficients, and ``log_odds_ratio``, which is −b2 without b3.
    classes
        The effect classes go by ``size`` alone, or with ``significant`` are A unless p is below 0.05.

    Returns
    -------
    list of Finding
        Each has an entry for every item.

        ``logistic``
            ΔR² as `estimate`; χ² as `test_statistic`, with `df` and `p_value`; and `effect_class`. B and C
            start at 0.035 and 0.07 (Jodoin & Gierl, 2001).
        ``log_odds_ratio``, ``b0``, ``b1``, ``b2``, ``b3``
            With `estimates`: `estimate` and `se`. The log odds ratio is positive if the item favours the
            reference group. `effect: uniform` has no b3.

    References
    ----------
    Swaminathan, H., & Rogers, H. J. (1990). Detecting differential item functioning using logistic regression
    procedures. Journal of Educational Measurement, 27(4), 361–370.

    Nagelkerke, N. J. (1991). A note on a general definition of the coefficient of determination. Biometrika,
    78(3), 691–692.

    Jodoin, M. G., & Gierl, M. J. (2001). Evaluating type I error and power rates using an effect size measure
    with the logistic regression procedure for DIF detection. Applied Measurement in Education, 14(4),
    329–349.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Logistic
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> test, log_odds_ratio, *coefficients = Logistic()(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> (test.p_value < 0.05).tolist()
    [True, False, False]
    >>> log_odds_ratio.estimate.round(2).tolist()
    [0.8, -0.07, 0.07]
    """

    version: ClassVar[int] = 1

    effect: Effect = "both"
    standardise: bool = False
    estimates: bool = True
    classes: Classes = added("size")

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags, deterministic=True, signs={"log_odds_ratio": 1}, sound_options=SIGNIFICANT_CLASSES
        )

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        Logistic()(example_data(), np.random.default_rng(0))

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, table = self.tabulate(data)
        fewer, more = TERMS[self.effect]
        small, large = _fit(table, fewer), _fit(table, more)
        statistic, p_value, gain = _compared(
            table.counts, small.log_likelihood, large.log_likelihood, more - fewer
        )
        test = targets.finding(
            "logistic",
            estimate=gain,
            test_statistic=statistic,
            df=more - fewer,
            p_value=p_value,
            effect_class=by_convention(classify(gain, _MODERATE, _LARGE), p_value, self.classes),
            failure=failures(np.isnan(statistic), _NO_FIT),
            null=NULLS[self.effect],
        )
        return [test, *self._estimates(targets, table, large, more)] if self.estimates else [test]

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from ScoreMethod.notes(self, data)
        (targets, table), (fewer, more) = self.tabulate(data), TERMS[self.effect]
        small, large = _fit(table, fewer), _fit(table, more)
        _, p_value, gain = _compared(table.counts, small.log_likelihood, large.log_likelihood, more - fewer)
        yield from class_notes(targets.names, classify(gain, _MODERATE, _LARGE), p_value, self.classes)

    def _estimates(self, targets: Targets, table: ScoreTable, model: Model, terms: int) -> Iterator[Finding]:
        scores = table.scores(self.standardise)
        uniform = model if terms == 3 else _fit(table, 3)
        estimate, se = _coefficients(table, scores, uniform, 3)
        failure = failures(np.isnan(uniform.log_likelihood), _NO_FIT)
        yield targets.finding("log_odds_ratio", estimate=-estimate[2], se=se[2], failure=failure)
        estimate, se = (estimate, se) if terms == 3 else _coefficients(table, scores, model, terms)
        failure = failures(np.isnan(model.log_likelihood), _NO_FIT)
        for k in range(terms):
            yield targets.finding(f"b{k}", estimate=estimate[k], se=se[k], failure=failure)


def _fit(table: ScoreTable, terms: int) -> Model:
    """Two terms are one line for both groups, three are parallel lines, and four are a line for each."""
    counts, items = table.counts, len(table.counts)
    if terms == 2:
        counts = (counts[:, 0] + counts[:, 1])[:, None]
    elif terms == 4:
        counts = counts.reshape(2 * items, 1, *counts.shape[2:])
    counts.flags.writeable = False  # as the table's are, so that one compiled version serves
    intercept, slope, log_likelihood = fit_lines(counts, table.levels)
    return Model(
        intercept.reshape(items, -1), slope.reshape(items, -1), log_likelihood.reshape(items, -1).sum(axis=1)
    )


@kernel
def _compared(counts: Floats, smaller: Floats, larger: Floats, df: int) -> tuple[Floats, Floats, Floats]:
    """Each item's χ² on 1 or 2 df, its p-value and the gain in R², from the two log-likelihoods.

    Nagelkerke's R² is (1 − exp(2(ℓ₀ − ℓ)/N)) / (1 − exp(2ℓ₀/N)), where ℓ₀ has the intercept alone.
    """
    statistic, p_value, gain = np.full((3, len(counts)), np.nan)
    for j in range(len(counts)):
        if math.isnan(larger[j] - smaller[j]):
            continue
        wrong = right = 0.0
        for k in range(counts.shape[3]):
            wrong += counts[j, 0, 0, k] + counts[j, 1, 0, k]
            right += counts[j, 0, 1, k] + counts[j, 1, 1, k]
        n, chi2 = wrong + right, max(2 * (larger[j] - smaller[j]), 0.0)
        empty = wrong * math.log(wrong / n) + right * math.log(right / n)
        statistic[j], p_value[j] = chi2, math.exp(-chi2 / 2) if df == 2 else math.erfc(math.sqrt(chi2 / 2))
        gain[j] = math.exp(2 * (empty - smaller[j]) / n) * math.expm1(-chi2 / n) / math.expm1(2 * empty / n)
    return statistic, p_value, gain


def _coefficients(table: ScoreTable, scores: Floats, model: Model, terms: int) -> tuple[Floats, Floats]:
    """(terms, items) estimates on these scores, and their standard errors from the information."""
    fitted = ~np.isnan(model.log_likelihood)
    result = np.full((2, terms, len(fitted)), np.nan)
    if fitted.any():
        x = scores[fitted, None]
        logit = model.intercept[fitted, :, None] + model.slope[fitted, :, None] * table.levels
        weight = table.people[fitted] * expit(logit) * expit(-logit)
        # Each group's line and its covariance, from the weighted mean and scatter of its scores.
        total = weight.sum(axis=2)
        centre = (weight * x).sum(axis=2) / total
        scatter = (weight * (x - centre[..., None]) ** 2).sum(axis=2)
        slope = (logit[..., -1] - logit[..., 0]) / (x[..., -1] - x[..., 0])
        intercept = logit[..., 0] - slope * x[..., 0]
        if terms == 3:
            slope_variance = np.repeat(1 / scatter.sum(axis=1, keepdims=True), 2, axis=1)
            gap_variance = (centre[:, 1] - centre[:, 0]) ** 2 * slope_variance[:, 0]
        else:
            slope_variance = 1 / scatter
            gap_variance = (centre**2 * slope_variance).sum(axis=1)
        estimates = [intercept[:, 0], slope[:, 0], np.diff(intercept)[:, 0], np.diff(slope)[:, 0]]
        variances = [
            1 / total[:, 0] + centre[:, 0] ** 2 * slope_variance[:, 0],
            slope_variance[:, 0],
            (1 / total).sum(axis=1) + gap_variance,
            slope_variance.sum(axis=1),
        ]
        result[:, :, fitted] = estimates[:terms], np.sqrt(variances[:terms])
    return result[0], result[1]
