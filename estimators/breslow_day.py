"""The Breslow-Day tests of whether an odds ratio is the same at all matching scores."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc

from simstudy.contract import Doubt, Finding, Truth, options
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.items import Floats

from .scores.stratified import StratifiedMethod
from .scores.tables import ScoreTable

_TOO_FEW = "fewer than two matching scores have both groups and both answers"
_NO_RATIO = "the common odds ratio is 0 or infinite, so the scores cannot differ from it"
_TRIAL_ITEMS, _MOST_TRIAL_TABLES = 4000, 1_000_000  # the level that they show has an error of 0.0035
_MOST_BY_CHANCE = 0.065


@options
class BreslowDay(StratifiedMethod):
    """The Breslow-Day test of non-uniform DIF: does the odds ratio change with the matching score?

    At each matching score x, A and B count the reference group's right and wrong answers, and C and D the
    focal group's. Â, B̂, Ĉ and D̂ are the counts that have the same totals, and the Mantel-Haenszel common odds
    ratio. With sums over the K scores that have both groups and both answers (Breslow & Day, 1980),

        V        = 1 / (1/Â + 1/B̂ + 1/Ĉ + 1/D̂)
        χ²       = Σ (A − Â)² / V                                       on K − 1 df
        χ²_trend = [Σ x·(A − Â)]² / [Σ x²·V − (Σ x·V)² / Σ V]           on 1 df

    Neither sees uniform DIF, in which the odds ratio is the same at all scores.

    Parameters
    ----------
    strata
        Join neighbouring scores into so many strata of about equal size. By default each score is its own
        stratum, except that a continuous score of N people gets at most √N / 3 strata.
    trend
        Test for an odds ratio that rises or falls with the score (Penfield, 2003). Where scores are joined
        into strata, x is the stratum's number. With booklets, x is standardised within each.
    correction
        Allow for Σ(A − Â) not being 0. For χ², Tarone's (1985) correction subtracts [Σ(A − Â)]² / Σ V. For
        the trend, x is measured from its mean under the weights V, so that its origin does not matter.

    Returns
    -------
    Finding
        ``BD``, or with `trend` ``BD_trend``
            For each item, χ² as `test_statistic`, with `df` and `p_value`.

    References
    ----------
    Breslow, N. E., & Day, N. E. (1980). Statistical methods in cancer research: Vol. 1. The analysis of
    case-control studies. Lyon: International Agency for Research on Cancer. As described in the manual of R's
    difR.

    Penfield, R. D. (2003). Application of the Breslow-Day test of trend in odds ratio heterogeneity to the
    detection of nonuniform DIF. Alberta Journal of Educational Research, 49, 231–243. As described in the
    same manual.

    Tarone, R. E. (1985). On heterogeneity tests based on efficient scores. Biometrika, 72, 91–95. As
    described in the manual of R's DescTools.

    Examples
    --------
    Of the three tested items, the first is flatter in the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import BreslowDay
    >>> design = TwoGroupTest(sample_size=2000, test_length=13, anchors=10, dif={"items": 1, "slope": -0.7})
    >>> data, truth = design(np.random.default_rng(1))
    >>> test = BreslowDay(trend=True)(data, None)
    >>> test.target, (test.p_value < 0.05).tolist()
    (('item11', 'item12', 'item13'), [True, False, False])
    """

    version: ClassVar[int] = 1

    trend: bool = False
    correction: bool = False

    def stratify(self, data: ResponseData) -> tuple[Targets, ScoreTable]:
        """A continuous score gets fewer strata than in other methods, since each must estimate a ratio."""
        if self.matches_outside and not self.strata:
            return replace(self, strata=int(_few_strata(np.array(len(data.group))))).stratify(data)
        return StratifiedMethod.stratify(self, data)

    def _theta_strata(self, data: ResponseData, people: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.minimum(StratifiedMethod._theta_strata(self, data, people), _few_strata(people.sum(axis=1)))

    def _booklet_strata(self, people: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.minimum(StratifiedMethod._booklet_strata(self, people), _few_strata(people.sum(axis=1)))

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        targets, table = self.stratify(data)
        statistic, df, p_value = self._tests(table)
        too_few = _is_mixed(table.counts).sum(axis=1) < 2
        return targets.finding(
            "BD_trend" if self.trend else "BD",
            test_statistic=statistic,
            df=df,
            p_value=p_value,
            failure=np.where(too_few, _TOO_FEW, np.where(np.isnan(p_value), _NO_RATIO, "")).tolist(),
            null=partial(_has_one_odds_ratio, targets),
        )

    def notes(self, data: ResponseData) -> Iterator[str]:
        """Whether the strata are too thin for χ², going by tables that have their totals and no DIF."""
        yield from StratifiedMethod.notes(self, data)
        p_value = self._tests(_without_dif(self.stratify(data)[1]))[2]
        by_chance = (p_value < 0.05).sum() / max(int((p_value >= 0).sum()), 1)
        if by_chance > _MOST_BY_CHANCE:
            yield Doubt(
                f"its strata are so thin that a test at 5% would flag about {by_chance:.0%} of the items "
                "without DIF. Join neighbouring scores into fewer `strata`, such as "
                f"{min(10, max(len(data.group) // 50, 2))}, or use logistic with `effect: nonuniform`"
            )

    def _tests(self, table: ScoreTable) -> tuple[Floats, Floats, Floats]:
        """Each item's χ², df and p-value. Without a test, χ² and p are NaN."""
        residual, variance = _residuals(table.counts)
        scores = np.count_nonzero(variance, axis=1)
        weight = np.where(scores > 1, variance.sum(axis=1), np.nan)
        if self.trend:
            x = table.scores(standardised=True) if table.booklets > 1 else table.levels
            centred = x - ((np.vecdot(variance, x) if x.ndim > 1 else variance @ x) / weight)[:, None]
            x = centred if self.correction else x
            statistic, df = (
                np.vecdot(residual, x) ** 2 / np.vecdot(variance, centred**2),
                np.ones(len(scores)),
            )
        else:
            statistic, df = (residual**2 / np.where(variance > 0, variance, np.inf)).sum(axis=1), scores - 1.0
            statistic = np.maximum(statistic - self.correction * residual.sum(axis=1) ** 2 / weight, 0)
        return statistic, df, chdtrc(df, statistic)


def _few_strata(people: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.asarray(np.maximum(np.sqrt(people) // 3, 2), np.intp)


def _is_mixed(counts: Floats) -> NDArray[np.bool_]:
    """(items, scores): whether both groups and both answers occur."""
    return np.asarray((counts.sum(axis=1) > 0).all(axis=1) & (counts.sum(axis=2) > 0).all(axis=1))


def _residuals(counts: Floats) -> tuple[Floats, Floats]:
    """(items, scores) A − Â and V. They are 0 at scores that are not mixed, and without a finite ratio."""
    (b, a), (d, c) = counts.transpose(1, 2, 0, 3)
    n = np.maximum(a + b + c + d, 1)
    for_reference, for_focal = (a * d / n).sum(axis=1), (b * c / n).sum(axis=1)
    is_finite = (for_reference > 0) & (for_focal > 0)
    used = _is_mixed(counts) & is_finite[:, None]
    item = used.nonzero()[0]
    ratio, a, b, c, d = for_reference[item] / for_focal[item], a[used], b[used], c[used], d[used]
    # e = A − Â solves (A − e)(D − e) = ratio·(B + e)(C + e). This form of the root also serves a ratio of 1.
    excess, slope = a * d - ratio * b * c, a + d + ratio * (b + c)
    e = 2 * excess / (slope + np.sqrt(slope**2 - 4 * (1 - ratio) * excess))
    residual, variance = np.zeros((2, *used.shape))
    residual[used], variance[used] = e, 1 / (1 / (a - e) + 1 / (b + e) + 1 / (c + e) + 1 / (d - e))
    return residual, variance


def _without_dif(table: ScoreTable) -> ScoreTable:
    """Copies of all items, in which each score's answers are dealt to the groups at random."""
    items, scores = len(table.counts), len(table.levels)
    copies = max(min(_TRIAL_ITEMS, _MOST_TRIAL_TABLES // scores) // items, 1)
    counts = np.tile(table.counts.astype(np.int64), (copies, 1, 1, 1))
    (wrong, right), reference = counts.sum(axis=1).swapaxes(0, 1), counts[:, 0].sum(axis=1)
    a = np.random.default_rng(0).hypergeometric(right, wrong, reference)  # the same note for the same data
    dealt = np.array([[reference - a, a], [wrong - reference + a, right - a]], float)
    return ScoreTable(dealt.transpose(2, 0, 1, 3), table.levels, table.booklets)


def _has_one_odds_ratio(targets: Targets, truth: Truth) -> ArrayLike | None:
    """Whether the groups' odds have the same ratio at every θ.

    Equal slopes give that only to logistic curves from 0 to 1. With guessing, any DIF is non-uniform.
    """
    equal_slopes = truth.is_null(targets.finding("", null="equal_slopes"))
    if equal_slopes is None or not isinstance(truth, ItemTruth):
        return equal_slopes
    has_asymptote = np.any(
        [(truth.parameter("guessing", g) > 0) | (truth.parameter("upper", g) < 1) for g in (0, 1)], axis=0
    )
    no_dif = np.asarray(truth.is_null(targets.finding("", null="equal_parameters")))
    return np.where(has_asymptote[targets.items], no_dif, np.asarray(equal_slopes))
