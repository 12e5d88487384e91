"""Mantel's (1963) test for ordered items, with the standardised mean difference and a common odds ratio."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.contract import Finding, Probability, Tags, Truth, options
from simstudy.dif import ItemTruth, ResponseData
from simstudy.dif.items import Floats

from .common.effect_classes import Classes, by_convention, class_notes, classify
from .common.findings import failures, interval
from .common.sampling import WHOLE_DESIGN
from .scores.linearised import association, log_odds_ratio
from .scores.stratified import StratifiedMethod
from .scores.tables import ScoreTable, moments
from .standardization import standardised_differences

_MODERATE, _LARGE = 0.17, 0.25  # in SDs of the item's points
_NO_TEST = "no matching score has both groups and answers that vary"
_NO_ODDS_RATIO = "its odds ratio is 0 or infinite, so there is a test but no Liu_Agresti estimate"
_LEGEND = (
    "In mantel, the estimate is the standardised mean difference (SMD): the focal group's mean points minus "
    "the reference group's, at equal matching scores. SMD/SD is that in SDs of the item, and decides the "
    "class."
)


@options
class Mantel(StratifiedMethod):
    """Mantel's test for ordered items, with the standardised mean difference and Liu and Agresti's ratio.

    At each matching score, the groups have n_R and n_F people, n in all. Their mean points on the item are
    Ȳ_R and Ȳ_F, and s² is the variance of all n people's points, with divisor n − 1. w is the share of the
    focal group that has this score. With sums over the scores that both groups have,

        χ²  = [Σ (n_R·n_F/n)·(Ȳ_F − Ȳ_R)]² / Σ (n_R·n_F/n)·s²     on 1 df (Mantel, 1963)
        SMD = Σ w·(Ȳ_F − Ȳ_R)
        se² = Σ w²·s²·(1/n_R + 1/n_F)                             without DIF (Zwick & Thayer, 1996)

    Now cut the scale between two neighbouring categories that people use. A and B count the reference
    group's answers above and below the cut, and C and D the focal group's. With sums over all cuts and
    scores, the cumulative common odds ratio is (Liu & Agresti, 1996)

        ψ = Σ(AD/n) / Σ(BC/n)

    For a binary item, χ² is the Mantel-Haenszel χ² without its continuity correction, and ψ is its α.

    With weights or clusters, the counts are sums of weights. χ² is divided by its design effect and referred
    to an F distribution, and the standard errors are linearised.

    Parameters
    ----------
    classes
        With ``significant``, the effect class is A unless p is below 0.05. ``size`` goes by the size alone.
    confidence
        The level of the intervals.

    Returns
    -------
    list of Finding
        Each has an entry for every item.

        ``Mantel``
            SMD as `estimate`, in points and negative if the item favours the reference group, with `se`,
            `lower` and `upper`; χ² as `test_statistic`, with `df` and `p_value`; and `effect_class`.
        ``SMD_per_SD``
            As `estimate`, SMD over the SD of the item's points in both groups together. The classes B and C
            start where its size is 0.17 and 0.25.
        ``Liu_Agresti``
            ln ψ as `estimate`, positive if the item favours the reference group, with `se`, `lower` and
            `upper`.

    References
    ----------
    Mantel, N. (1963). Chi-square tests with one degree of freedom: Extensions of the Mantel-Haenszel
    procedure. Journal of the American Statistical Association, 58, 690–700. As described in the manual of
    R's difR 6.

    Liu, I.-M., & Agresti, A. (1996). Mantel-Haenszel-type inference for cumulative odds ratios with a
    stratified ordinal response. Biometrics, 52, 1223–1234. As described in the same manual.

    Zwick, R., & Thayer, D. T. (1996). Evaluating the magnitude of differential item functioning in polytomous
    items. Journal of Educational and Behavioral Statistics, 21(3), 187–201. As described in its abstract.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Mantel
    >>> dif = {"items": 1, "intercept": -0.8}
    >>> design = TwoGroupTest(model="graded", sample_size=1000, test_length=8, anchors=5, dif=dif)
    >>> data, truth = design(np.random.default_rng(1))
    >>> test, per_sd, log_odds_ratio = Mantel()(data, None)
    >>> test.target, (test.p_value < 0.05).tolist()
    (('item6', 'item7', 'item8'), [True, False, False])
    >>> test.estimate.round(2).tolist(), test.effect_class.tolist()
    ([-0.31, 0.05, -0.01], ['C', 'A', 'A'])
    >>> log_odds_ratio.estimate.round(2).tolist()
    [0.77, -0.11, 0.03]
    """

    version: ClassVar[int] = 1

    classes: Classes = "significant"
    confidence: Probability = 0.95

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            item_types=("binary", "ordered"),
            signs={"Mantel": -1, "SMD_per_SD": -1, "Liu_Agresti": 1},
            effect_columns={"SMD_per_SD": "SMD/SD", "Liu_Agresti": "Liu-Agresti log odds ratio"},
            legend=_LEGEND,
            sampling=WHOLE_DESIGN,
            in_points=("Mantel",),
        )

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, table = self.stratify(data)
        (statistic, p_value), reference = _test(table), table.reference
        failed = np.isnan(statistic)
        difference, se, per_sd = _mean_differences(table)
        log_odds, log_odds_se = log_odds_ratio(table) if reference else _liu_agresti(table.counts)

        def true_difference(truth: Truth) -> Floats | None:
            if not isinstance(truth, ItemTruth):
                return None
            theta, weights = truth.density(1)
            return np.asarray(-targets.members @ (truth.difference(theta) @ weights))

        test = targets.finding(
            "Mantel",
            test_statistic=statistic,
            df=1,
            p_value=p_value,
            effect_class=by_convention(_by_size(per_sd), p_value, self.classes),
            failure=table.failures(failures(failed, _NO_TEST)),
            null="equal_curves",
            estimand=true_difference,
            **interval(difference, se, self.confidence, reference),
        )
        no_ratio = np.where(failed, _NO_TEST, np.where(np.isnan(log_odds), _NO_ODDS_RATIO, "")).tolist()
        return [
            test,
            targets.finding("SMD_per_SD", estimate=per_sd, failure=test.failure),
            targets.finding(
                "Liu_Agresti",
                failure=table.failures(no_ratio),
                **interval(log_odds, log_odds_se, self.confidence, reference),
            ),
        ]

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from StratifiedMethod.notes(self, data)
        targets, table = self.stratify(data)
        by_size, p_value = _by_size(_mean_differences(table)[2]), _test(table)[1]
        yield from class_notes(targets.names, by_size, p_value, self.classes)


def _test(table: ScoreTable) -> tuple[Floats, Floats]:
    """Each item's χ² and p-value."""
    if table.design:
        found = association(table, np.arange(float(table.counts.shape[2]))[:, None])
        return found.statistic, found.p_value
    statistic = _chi_square(table)
    return statistic, chdtrc(1, statistic)


def _chi_square(table: ScoreTable) -> Floats:
    """(items,) values, NaN without any evidence. Whole numbers are subtracted, so that a 0 is exact."""
    points = np.arange(float(table.counts.shape[2]))
    n_r, n_f = table.people.swapaxes(0, 1)  # (items, scores), like all that follows
    total_r, total_f = (points @ table.counts).swapaxes(0, 1)
    squares, n = (points**2 @ table.counts).sum(axis=1), np.maximum(n_r + n_f, 2)
    deviation = ((n_r * total_f - n_f * total_r) / n).sum(axis=1)
    variance = (n_r * n_f * (n * squares - (total_r + total_f) ** 2) / (n * n * (n - 1))).sum(axis=1)
    return np.asarray(deviation**2 / np.where(variance > 0, variance, np.nan))


def _mean_differences(table: ScoreTable) -> tuple[Floats, Floats, Floats]:
    """Each item's SMD, its standard error, and SMD over the item's SD."""
    difference, se, _ = standardised_differences(table, "focal")
    sd = moments(np.arange(float(table.counts.shape[2])), table.counts.sum(axis=(1, 3)))[1]
    return difference, se, difference / sd


def _by_size(per_sd: Floats) -> NDArray[np.str_]:
    return classify(per_sd, _MODERATE, _LARGE)


def _liu_agresti(counts: Floats) -> tuple[Floats, Floats]:
    """Each item's ln ψ and its standard error, or NaN where ψ is 0 or infinite.

    For two cuts j ≤ s at one score, Liu and Agresti estimate the covariance of the terms (AD − ψ·BC)/n by

        φ_js = [ψ·B_j·C_s·(A_s + ψ·B_s) + D_j·A_s·(D_s + ψ·C_s)] / n²

    which is unbiased however few people the score has. Var ln ψ is Σ(Σ φ_jj + 2·Σ_j<s φ_js) / (ΣAD/n)².
    """
    cumulative = counts.cumsum(axis=2)
    people, below = cumulative[:, :, -1:], cumulative[:, :, :-1]
    is_cut = counts[:, :, :-1].any(axis=(1, 3), keepdims=True)  # an unused category would repeat a cut
    shares = is_cut / np.maximum(people.sum(axis=1, keepdims=True), 1)
    a, c = (people - below).swapaxes(0, 1)  # (items, cuts, scores)
    b, d = below.swapaxes(0, 1)
    share = shares[:, 0]
    for_reference, for_focal = (share * a * d).sum(axis=(1, 2)), (share * b * c).sum(axis=(1, 2))
    ratio = for_reference / np.where((for_reference > 0) & (for_focal > 0), for_focal, np.nan)
    psi = ratio[:, None, None]
    b_j, d_j = ((2 * (share * own).cumsum(axis=1) - share * own) for own in (b, d))  # summed over j ≤ s
    spread = (share * (psi * b_j * c * (a + psi * b) + d_j * a * (d + psi * c))).sum(axis=(1, 2))
    return np.log(ratio), np.sqrt(spread) / (ratio * for_focal)
