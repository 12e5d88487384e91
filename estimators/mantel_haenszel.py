"""The Mantel-Haenszel test (Mantel & Haenszel, 1959; Holland & Thayer, 1988)."""

import math
import warnings
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from simstudy.contract import Finding, Probability, Tags, options
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from .common.compiled import kernel
from .common.effect_classes import classify
from .common.example import example_data
from .common.findings import failures, interval
from .common.sampling import WHOLE_DESIGN, Reference
from .scores.linearised import association, log_odds_ratio
from .scores.stratified import StratifiedMethod
from .scores.tables import ScoreTable

_DELTA = -2.35  # from a log odds ratio to the ETS scale of difficulty
_MODERATE, _LARGE = 1.0, 1.5
_TWO_SIDED, _ONE_SIDED = 3.841459, 1.644854  # χ² and z at the 5% level, which the ETS rule fixes
_NO_ESTIMATE = "an odds ratio is 0 or infinite, so that item has a test but no estimate"


@options
class MantelHaenszel(StratifiedMethod):
    """The Mantel-Haenszel test, with the ETS delta.

    At each matching score, A and B count the reference group's right and wrong answers, C and D the focal
    group's, and n = A + B + C + D. With sums over the scores (Holland & Thayer, 1988; for χ² also Hladká,
    2021, equation 4),

        E A   = (A + B)(A + C) / n
        Var A = (A + B)(C + D)(A + C)(B + D) / (n²(n − 1))
        χ²    = (|Σ(A − E A)| − ½)² / Σ Var A        on 1 df
        α     = Σ(AD/n) / Σ(BC/n)                    the common odds ratio
        Δ     = −2.35·ln α

    The standard error of ln α is that of Phillips and Holland (1987).

    With weights or clusters, A to D are sums of weights. χ² is divided by its design effect and referred to
    an F distribution, and the standard error is the linearised one. The ½ is half of one person's weight.

    Parameters
    ----------
    correction
        Apply the continuity correction. ``past_zero`` lets it overshoot, as R's difR does.
    classes
        The rule for the effect classes: ``size`` goes by |Δ| alone, with B from 1 and C from 1.5; ``ets``
        also asks that B differs from 0, and that C exceeds 1, at the 5% level.
    confidence
        The level of the interval for Δ.

    Returns
    -------
    Finding
        ``MH``
            For each item, Δ as `estimate`, negative if the item favours the reference group, with `se`,
            `lower` and `upper`; χ² as `test_statistic`, with `df` and `p_value`; and `effect_class`.
            Where α is 0 or infinite there is a test, but no estimate.

    References
    ----------
    Mantel, N., & Haenszel, W. (1959). Statistical aspects of the analysis of data from retrospective studies
    of disease. Journal of the National Cancer Institute, 22(4), 719–748.

    Phillips, A., & Holland, P. W. (1987). Estimators of the variance of the Mantel-Haenszel log-odds-ratio
    estimate. Biometrics, 43, 425–431.

    Holland, P. W., & Thayer, D. T. (1988). Differential item performance and the Mantel-Haenszel procedure.
    In H. Wainer & H. I. Braun (Eds.), Test validity (pp. 129–145). Hillsdale, NJ: Lawrence Erlbaum.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import MantelHaenszel
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> test = MantelHaenszel()(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> test.estimate.round(2).tolist(), test.effect_class.tolist()
    ([-1.84, 0.18, -0.17], ['C', 'A', 'A'])
    >>> (test.p_value < 0.05).tolist()
    [True, False, False]
    """

    version: ClassVar[int] = 1

    correction: bool | Literal["past_zero"] = True
    classes: Literal["ets", "size"] = "ets"
    confidence: Probability = 0.95

    @property
    def tags(self) -> Tags:
        return replace(super().tags, signs={"MH": -1}, sampling=WHOLE_DESIGN)

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        MantelHaenszel()(example_data(), np.random.default_rng(0))

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        targets, table = self.stratify(data)
        least, ets = -np.inf if self.correction == "past_zero" else 0.0, self.classes == "ets"
        rules, reference = (0.5 * bool(self.correction), least, ets), table.reference
        found = _under_design(table, reference, *rules) if reference else _tests(table.counts, *rules)
        statistic, p_value, size, delta, se = found
        failed = np.isnan(statistic)
        if np.count_nonzero(np.isnan(delta) & ~failed):
            warnings.warn(_NO_ESTIMATE, stacklevel=1)
        return targets.finding(
            "MH",
            test_statistic=statistic,
            df=1,
            p_value=p_value,
            effect_class=classify(size, _MODERATE, _LARGE),
            failure=table.failures(failures(failed, "no matching score has both groups and both answers")),
            null="equal_curves",
            **interval(delta, se, self.confidence, reference),
        )


def _under_design(
    table: ScoreTable, reference: Reference, correction: float, least: float, ets: bool
) -> Floats:
    """As `_tests`, for people with weights or clusters."""
    statistic, _, p_value = association(table, np.c_[[0.0, 1.0]], correction, least)
    log_odds, log_odds_se = log_odds_ratio(table)
    delta, se = _DELTA * log_odds, -_DELTA * log_odds_se
    size = np.where(np.isnan(delta), np.inf, np.abs(delta))
    if ets:
        size = np.where(size - reference.critical(0.90) * se <= _MODERATE, np.minimum(size, _MODERATE), size)
        size[~(p_value < 0.05)] = 0
    return np.array([statistic, p_value, size, delta, se])


@kernel
def _tests(counts: Floats, correction: float, least: float, ets: bool) -> Floats:
    """(5, items): χ², p, the size that decides the class, Δ, and its standard error.

    The corrected deviation stops at `least`.
    """
    tests = np.empty((5, len(counts)))
    for j in range(len(counts)):
        deviation, variance, log_odds, log_odds_se = _sums(counts[j])
        statistic = max(abs(deviation) - correction, least) ** 2 / variance if variance > 0 else np.nan
        delta, se = _DELTA * log_odds, -_DELTA * log_odds_se
        size = abs(delta)
        if ets and not statistic > _TWO_SIDED:
            size = 0.0
        elif ets and size - _ONE_SIDED * se <= _MODERATE:
            size = min(size, _MODERATE)
        tests[0, j], tests[1, j], tests[2, j] = statistic, math.erfc(math.sqrt(statistic / 2)), size
        tests[3, j], tests[4, j] = np.nan if math.isinf(delta) else delta, se
    return tests


@kernel
def _sums(counts: Floats) -> tuple[float, float, float, float]:
    """One item's Σ(A − E A), Σ Var A, ln α and its standard error, which is NaN where ln α is infinite."""
    variance = for_reference = for_focal = spread_reference = spread_focal = 0.0
    for k in range(counts.shape[2]):
        b, a, d, c = counts[0, 0, k], counts[0, 1, k], counts[1, 0, k], counts[1, 1, k]
        n = a + b + c + d
        if n > 1:
            share = 1 / n
            variance += (a + b) * (c + d) * (a + c) * (b + d) * share * share / (n - 1)
            for_reference += a * d * share
            for_focal += b * c * share
            spread_reference += (a + d) * (a * d) * share * share
            spread_focal += (b + c) * (b * c) * share * share
    # Phillips and Holland's variance, with (a + d)/n + (b + c)/n = 1 in its cross term.
    cross = (for_reference - spread_reference + for_focal - spread_focal) / (for_reference * for_focal)
    se = np.sqrt((spread_reference / for_reference**2 + cross + spread_focal / for_focal**2) / 2)
    return for_reference - for_focal, variance, np.log(for_reference / for_focal), se
