"""Logistic regression (Swaminathan & Rogers, 1990)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import chdtrc, expit

from simstudy.contract import Finding, Tags, added, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..common.effect_classes import SIGNIFICANT_CLASSES, Classes, by_convention, class_notes, classify
from ..common.example import example_data
from ..common.findings import failures, group_suffixes
from ..polytomous.fits import needs_general_fit
from ..scores.linearised import Tests
from ..scores.regression import (
    COMPARED,
    NULLS,
    Effect,
    Lines,
    RegressionMethod,
    gains,
    term_count,
)
from ..scores.tables import ScoreTable
from .general import coefficients_of, comparison
from .lines import fit_lines

_MODERATE, _LARGE = 0.035, 0.07  # Jodoin and Gierl (2001)
_NO_FIT = "there is no finite estimate: a group gave only one answer, or the score separates the answers"


class Model(NamedTuple):
    """(items, groups) lines on the raw score, and (items,) log-likelihoods, NaN where there is no fit."""

    intercept: Floats
    slope: Floats
    log_likelihood: Floats


class _Result(NamedTuple):
    """The tests, each item's ΔR² and failure; and the larger model, unless it took the general fit."""

    tests: Tests
    gain: Floats
    failure: str | list[str]
    model: Model | None


@options
class Logistic(RegressionMethod):
    """Logistic regression, with likelihood-ratio tests.

    With x the matching score, and g = 1 in the focal group and 0 in the reference group (Swaminathan &
    Rogers, 1990; Hladká, 2021, equation 7),

        logit P(right) = b0 + b1·x + b2·g + b3·x·g

    The test compares the log-likelihoods ℓ of a model with the tested terms and one without. The effect size
    is the gain in Nagelkerke's (1991) R², for N people and with ℓ₀ that of the intercept alone:

        χ²  = 2·(ℓ_with − ℓ_without)        on 1 df for each tested term
        R²  = (1 − exp(2(ℓ₀ − ℓ)/N)) / (1 − exp(2ℓ₀/N))
        ΔR² = R²_with − R²_without

    With more than two groups, each focal group has its own b2 and b3, and one test covers them all (Magis,
    Raîche, Béland & Gérard, 2011, as described in R's difR).

    With booklets, each has its own b0 and b1, and x is standardised within it. With weights or clusters, ℓ is
    weighted, χ² has Rao and Scott's correction, and the standard errors are the sandwich's.

    Parameters
    ----------
    effect
        ``both`` tests b2 and b3; ``uniform`` tests b2 without b3; ``nonuniform`` tests b3 given b2.
    standardise
        Give the coefficients for the standardised score. The tests do not depend on this. With booklets it
        is always standardised, and b0 and b1 are the booklets' means.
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
            reference group. `effect: uniform` has no b3. Several focal groups' are named like
            ``b2:group=B``.

    References
    ----------
    Swaminathan, H., & Rogers, H. J. (1990). Detecting differential item functioning using logistic regression
    procedures. Journal of Educational Measurement, 27(4), 361–370.

    Nagelkerke, N. J. (1991). A note on a general definition of the coefficient of determination. Biometrika,
    78(3), 691–692.

    Jodoin, M. G., & Gierl, M. J. (2001). Evaluating type I error and power rates using an effect size measure
    with the logistic regression procedure for DIF detection. Applied Measurement in Education, 14(4),
    329–349.

    Magis, D., Raîche, G., Béland, S., & Gérard, P. (2011). A generalized logistic regression procedure to
    detect differential item functioning among multiple groups. International Journal of Testing, 11, 365–386.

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
        tags = super().tags
        return replace(
            tags, signs={"log_odds_ratio": 1}, sound_options={**tags.sound_options, **SIGNIFICANT_CLASSES}
        )

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        RegressionMethod.prepare(self)
        Logistic()(example_data(), np.random.default_rng(0))

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, table = self.tabulate(data)
        (statistic, df, p_value), gain, failure, model = self._test(data, table)
        test = targets.finding(
            "logistic",
            estimate=gain,
            test_statistic=statistic,
            df=df,
            p_value=p_value,
            effect_class=by_convention(classify(gain, _MODERATE, _LARGE), p_value, self.classes),
            failure=failure,
            null=NULLS[self.effect],
        )
        return [test, *self._estimates(data, targets, table, model)] if self.estimates else [test]

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from RegressionMethod.notes(self, data)
        targets, table = self.tabulate(data)
        if table.booklets > 1:
            yield from comparison(data, table, self.effect).booklet_notes(
                self.estimates and not self.standardise
            )
        found = self._test(data, table)
        by_size = classify(found.gain, _MODERATE, _LARGE)
        yield from class_notes(targets.names, by_size, found.tests.p_value, self.classes)

    def _test(self, data: ResponseData, table: ScoreTable) -> _Result:
        if needs_general_fit(table).any():
            fits = comparison(data, table, self.effect)
            return _Result(
                fits.tests, gains(fits.counts, *fits.log_likelihood).nagelkerke, fits.failure, None
            )
        (fewer, more), groups = COMPARED[self.effect], table.counts.shape[1]
        small, large = _fit(table, fewer), _fit(table, more)
        df = term_count(more, groups) - term_count(fewer, groups)
        found = gains(table.counts, small.log_likelihood, large.log_likelihood)
        p_value = _upper_tail(found.statistic, df) if df <= 2 else chdtrc(df, found.statistic)
        failure = failures(np.isnan(found.statistic), _NO_FIT)
        return _Result(Tests(found.statistic, df, p_value), found.nagelkerke, failure, large)

    def _estimates(
        self, data: ResponseData, targets: Targets, table: ScoreTable, model: Model | None
    ) -> Iterator[Finding]:
        suffixes, is_uniform = group_suffixes(data), self.effect == "uniform"
        uniform = model if is_uniform or not model else _fit(table, "parallel")
        estimate, se, failure = self._coefficients(data, table, "uniform", uniform)
        for k, suffix in enumerate(suffixes, 2):
            yield targets.finding(
                f"log_odds_ratio{suffix}", estimate=-estimate[k], se=se[k], failure=failure[k]
            )
        if not is_uniform:
            estimate, se, failure = self._coefficients(data, table, self.effect, model)
        names = ["b0", "b1", *(name + suffix for name in ("b2", "b3") for suffix in suffixes)]
        for k in range(len(estimate)):
            yield targets.finding(names[k], estimate=estimate[k], se=se[k], failure=failure[k])

    def _coefficients(
        self, data: ResponseData, table: ScoreTable, effect: str, model: Model | None
    ) -> tuple[Floats, Floats, Sequence[str | list[str]]]:
        """(terms, items) estimates, standard errors and failures, in the larger `model` of this `effect`."""
        if model:
            estimate, se = _coefficients(table, table.scores(self.standardise), model, effect == "uniform")
            return estimate, se, [failures(np.isnan(model.log_likelihood), _NO_FIT)] * len(estimate)
        fits, terms = comparison(data, table, effect), term_count(COMPARED[effect][1], table.counts.shape[1])
        estimate, se = coefficients_of(fits, table, terms, self.standardise)
        return estimate, se, [fits.failures_of(own) for own in estimate]


def _fit(table: ScoreTable, lines: Lines) -> Model:
    counts, items = table.counts, len(table.counts)
    if lines == "common":
        counts = counts.sum(axis=1, keepdims=True)
    elif lines == "separate":
        counts = counts.reshape(items * counts.shape[1], 1, *counts.shape[2:])
    counts.flags.writeable = False  # as the table's are, so that one compiled version serves
    intercept, slope, log_likelihood = fit_lines(counts, table.levels)
    return Model(
        intercept.reshape(items, -1), slope.reshape(items, -1), log_likelihood.reshape(items, -1).sum(axis=1)
    )


@kernel
def _upper_tail(statistic: Floats, df: int) -> Floats:
    """That of χ² on 1 or 2 df, in closed form."""
    p_value = np.empty(len(statistic))
    for j, chi2 in enumerate(statistic):
        p_value[j] = math.exp(-chi2 / 2) if df == 2 else math.erfc(math.sqrt(chi2 / 2))
    return p_value


def _coefficients(
    table: ScoreTable, scores: Floats, model: Model, is_parallel: bool
) -> tuple[Floats, Floats]:
    """(terms, items) estimates on these scores, and their standard errors from the information."""
    fitted = ~np.isnan(model.log_likelihood)
    terms = term_count("parallel" if is_parallel else "separate", table.counts.shape[1])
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
        if is_parallel:
            slope_variance = np.broadcast_to(1 / scatter.sum(axis=1, keepdims=True), scatter.shape)
            gap_variance = _less_reference(centre) ** 2 * slope_variance[:, :1]
        else:
            slope_variance = 1 / scatter
            gap_variance = _plus_reference(centre**2 * slope_variance)
        estimates = [intercept[:, 0], slope[:, 0], _less_reference(intercept), _less_reference(slope)]
        variances = [
            1 / total[:, 0] + centre[:, 0] ** 2 * slope_variance[:, 0],
            slope_variance[:, 0],
            _plus_reference(1 / total) + gap_variance,
            _plus_reference(slope_variance),
        ]
        result[:, :, fitted] = (
            np.column_stack(estimates).T[:terms],
            np.sqrt(np.column_stack(variances).T[:terms]),
        )
    return result[0], result[1]


def _less_reference(values: Floats) -> Floats:
    """(items, focal groups), from (items, groups)."""
    return values[:, 1:] - values[:, :1]


def _plus_reference(values: Floats) -> Floats:
    return values[:, 1:] + values[:, :1]
