"""The kernel test: a weighted difference between two groups' smoothed item curves (Hladká, 2021, ch. 3)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simstudy.contract import Finding, Tags, options
from simstudy.dif import ItemTruth, ResponseData
from simstudy.dif.curves import LEVEL, Curves
from simstudy.dif.items import Floats

from ..common.cost import Cost, check_cost
from ..common.example import example_data
from ..common.findings import margin
from ..scores.matching import ScoreMethod
from ..scores.tables import ScoreTable
from .pooling import Sums, shares_of
from .resampling import resampled
from .smoothing import MOST_SCORES, Sample, Smoother, Window, samples
from .weighting import estimated_weights, optimal_weights, squared_difference, squared_error

_NOT_NORMAL = (
    "estimated weights without resampling flag a quarter or more of the items that have no DIF. "
    "Use `resampling: permutation`"
)
_TO_SHUFFLE = 8  # people in a class of a continuous score, which has no ties to permute within


@options
class KernelTest(ScoreMethod):
    """The kernel test, which compares the groups' item curves without a model for them.

    A group's curve m is a weighted mean of its answers y. The weights fall with the distance between the
    ranks of the matching scores X, where F is the group's empirical distribution function, K the `kernel` and
    h the bandwidth. The curves are compared at the midpoints x of all n_R·n_F pairs of a reference and a
    focal score (Hladká, 2021, section 3.1):

        m(x) = Σ y·K((F(X) − F(x))/h) / Σ K((F(X) − F(x))/h)                       (3.1)
        T    = Σ W(x)·(m_R(x) − m_F(x)) / (n_R·n_F)                                (3.2)
        W(x) = (m_R − m_F) / ((1 − λ)·σ_R²·e/f_R + λ·σ_F²·e/f_F)                   (3.8, 3.9)

    This W is the most powerful weight function. In it σ² = m(1 − m), λ = n_R/(n_R + n_F), f is the density
    of a group's scores, and e that of the midpoints.

    With booklets, each has its own curves and resampling. T is the mean of theirs, weighted by
    n_R·n_F/(n_R + n_F).

    Parameters
    ----------
    weights
        ``fixed`` is W = 1, which misses curves that cross. ``optimal`` is the most powerful W for the true
        curves, so it needs a simulation. ``estimated`` is that W for the smoothed curves.
    resampling
        Where the p-value comes from. ``permutation`` shuffles the answers among people with the same score.
        ``bernoulli`` and ``mammen`` are the thesis's wild bootstraps, which can reject too often when the
        groups differ in ability. With ``none``, T over its standard error is taken to be normal, which is far
        from true for estimated weights.
    draws
        Permutations or bootstrap samples.
    kernel
        The shape of the smoothing window.
    bandwidth_exponent
        ζ in the bandwidth n^−ζ, where n is the size of the smaller group. The theory needs 1/4 < ζ < 1/3.
    variance
        An answer's variance in the standard error: ``binomial`` is m(1 − m), and ``residual`` is (y − m)².

    Returns
    -------
    list of Finding
        Each has an entry for every item.

        ``T_estimated``, ``T_fixed`` or ``T_optimal``
            T as `estimate`, and `p_value`. ``T_fixed`` is positive if the item favours the reference group.
            T has an `se` unless the weights are estimated. Without resampling, `test_statistic` is T over its
            standard error.
        ``weight_mse``
            With optimal weights: the mean squared error of the estimated weights, as `estimate`.

    References
    ----------
    Srihera, R., & Stute, W. (2010). Nonparametric comparison of regression functions. Journal of Multivariate
    Analysis, 101(9), 2039–2059.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import KernelTest
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> [test] = KernelTest(weights="fixed")(data, np.random.default_rng(2))
    >>> test.statistic, test.target
    ('T_fixed', ('item6', 'item7', 'item8'))
    >>> test.estimate.round(2).tolist(), (test.p_value < 0.05).tolist()
    ([0.14, -0.01, 0.02], [True, False, False])
    """

    version: ClassVar[int] = 1
    within_booklets: ClassVar[bool] = True

    weights: Literal["estimated", "fixed", "optimal"] = "estimated"
    resampling: Literal["permutation", "bernoulli", "mammen", "none"] = "permutation"
    draws: Annotated[int, Field(ge=20, le=1_000_000)] = 500
    kernel: Window = "epanechnikov"
    bandwidth_exponent: Annotated[float, Field(gt=0, lt=1)] = 7 / 24
    variance: Literal["binomial", "residual"] = "binomial"

    @property
    def tags(self) -> Tags:
        is_unsound = self.weights == "estimated" and self.resampling == "none"
        return replace(
            super().tags,
            needs_truth=self._is_optimal,
            deterministic=self.resampling == "none",
            signs={"T_fixed": 1},
            caution=_NOT_NORMAL if is_unsound else "",
        )

    @property
    def _is_optimal(self) -> bool:
        return self.weights == "optimal"

    @property
    def _draws(self) -> int:
        return 0 if self.resampling == "none" else self.draws

    def check(self, data: ResponseData) -> None:
        ScoreMethod.check(self, data)
        if self._is_optimal and data.structure:
            raise ValueError("`weights: optimal` needs true curves over one trait, but there are several")
        if self.resampling != "none":
            people = data.planned_people or len(data.group)
            scores = min(people if self.is_continuous else len(data.item_names), MOST_SCORES)
            sizes, remedy = {"draws": self.draws, "items": len(self.select(data).items)}, "Lower `draws`"
            check_cost(
                [Cost(sizes | {"scores": scores}, remedy, seconds=1e-8), Cost(sizes, remedy, memory=8)]
            )

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        ScoreMethod.prepare(self)
        _compile()

    def __call__(
        self, data: ResponseData, rng: np.random.Generator, truth: ItemTruth | None = None
    ) -> list[Finding]:
        """Optimal weights are given the `truth`, and also report how far the estimated ones are from them."""
        targets = self.select(data)
        seed = 0 if self.resampling == "none" else int(rng.integers(2**63))
        booklets, sums = self._samples(data), Sums.empty(len(targets.names), self._draws)
        shares, failure = shares_of(booklets, len(targets.names))
        for booklet, smoother in zip(_booklet_of_each(booklets), self.smoothers(data), strict=True):
            if not smoother.sample.failure:
                rows = smoother.sample.items
                weights = self._weights(smoother, truth, [targets.items[row] for row in rows])
                self._add(sums, smoother, weights, shares[booklet, rows], seed + booklet)
        estimate, se, error = np.where(
            failure == "", [sums.estimate, np.sqrt(sums.variance), sums.error], np.nan
        )
        p_value = np.where(failure == "", sums.p_values(), np.nan)
        z = np.divide(estimate, se, out=np.zeros_like(se), where=se > 0)
        test = targets.finding(
            f"T_{self.weights}",
            estimate=estimate,
            se=None if self.weights == "estimated" else se,
            test_statistic=z if self.resampling == "none" else None,
            p_value=p_value,
            failure=_explained(failure, p_value, "the curves leave the answers no variance"),
            null="equal_curves",
        )
        if not self._is_optimal:
            return [test]
        reasons = _explained(failure, error, "an estimated weight is infinite")
        return [test, targets.finding("weight_mse", estimate=error, failure=reasons)]

    def smoothers(self, data: ResponseData) -> Iterator[Smoother]:
        """Those of all booklets. They can be large, so they come one at a time."""
        each = (sample for booklet in self._samples(data) for sample in booklet)
        return (Smoother(sample, self.kernel, self.bandwidth_exponent) for sample in each)

    def _samples(self, data: ResponseData) -> list[list[Sample]]:
        """Those of each booklet, which variants of the test share."""
        table = self.tabulate(data)[1]
        most = self._most_strata(data) if self.is_continuous and self.resampling == "permutation" else None

        def of_booklet(own: ScoreTable) -> list[Sample]:
            people = len(data.group) if table.booklets == 1 else int(own.people.sum(axis=(1, 2)).max())
            return samples(own, max(_TO_SHUFFLE, people // most) if most else 1)

        return data.shared(
            ("kernel samples", table, most), lambda: list(map(of_booklet, table.of_booklets()))
        )

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from ScoreMethod.notes(self, data)
        if len(self._samples(data)) > 1:
            yield "an item's curves are those of the booklet that weighs most in its test"

    def curves(self, data: ResponseData, rng: np.random.Generator) -> list[Curves]:
        """The smoothed curves at the scores that both groups span, with a band that ignores their bias."""
        names, booklets, found = self.select(data).names, self._samples(data), []
        largest = shares_of(booklets, len(names))[0].argmax(axis=0)
        for booklet, smoother in zip(_booklet_of_each(booklets), self.smoothers(data), strict=True):
            if (sample := smoother.sample).failure:
                continue
            below = sample.people.cumsum(axis=1)
            kept = ((below > 0) & (below - sample.people < sample.sizes[:, None])).all(axis=0)
            variance = np.einsum("gjk,igk->ij", smoother.influence**2, self._variances(smoother))
            margins = margin(np.sqrt(variance[:, kept]), LEVEL)
            for row, pair, half in zip(sample.items, smoother.curves[..., kept], margins, strict=True):
                band = pair[0] - pair[1] - half, pair[0] - pair[1] + half
                if largest[row] == booklet:
                    found.append(Curves(names[row], "matching", sample.scores[kept], pair[0], pair[1], *band))
        return found

    def _weights(self, smoother: Smoother, truth: ItemTruth | None, items: list[int]) -> Floats:
        if self.weights == "fixed":
            return np.ones((len(items), len(smoother.sample.support.mass)))
        if self.weights == "estimated":
            return estimated_weights(smoother)
        if truth is None:
            raise ValueError("optimal weights need the truth, which only a simulation has")
        return optimal_weights(smoother.sample, truth, items)

    def _add(self, sums: Sums, smoother: Smoother, weights: Floats, share: Floats, seed: int) -> None:
        """Add that `share` of T (equation 3.2), its variance (3.4 or 3.5) and its draws without DIF.

        `weights` is (items, points).
        """
        sample, support, curves = smoother.sample, smoother.sample.support, smoother.curves
        by_score = (weights * support.mass) @ (support.step[:, None] == np.arange(curves.shape[2]))
        leverage = by_score @ smoother.influence  # (groups, items, scores): what one answer adds to T
        rows = sample.items
        sums.estimate[rows] += share * (by_score * (curves[:, 0] - curves[:, 1])).sum(axis=1)
        sums.variance[rows] += share**2 * np.einsum("gik,igk->i", leverage**2, self._variances(smoother))
        sums.scale[rows] += share * np.abs(by_score).sum(axis=1)
        if self._is_optimal:
            sums.error[rows] += np.where(share > 0, share * squared_error(smoother, weights), 0)
        if self.resampling == "none":
            return
        for item, block, answers in resampled(smoother, self.resampling, self.draws, seed):
            drawn = smoother.influence @ answers
            if self.weights == "estimated":
                statistic = squared_difference(drawn, support.step, support.mass, sample.sparsity)
            else:
                statistic = by_score[item] @ (drawn[0] - drawn[1])
            sums.drawn[rows[item], block] += share[item] * statistic

    def _variances(self, smoother: Smoother) -> Floats:
        """(items, groups, scores) variances of the answers, summed over the people there."""
        people, right, curves = smoother.sample.people, smoother.sample.right, smoother.curves
        if self.variance == "binomial":
            return people * curves * (1 - curves)
        return right * (1 - curves) ** 2 + (people - right) * curves**2


def _booklet_of_each(booklets: list[list[Sample]]) -> list[int]:
    return [booklet for booklet, found in enumerate(booklets) for _ in found]


def _explained(failure: NDArray[np.object_], values: Floats, reason: str) -> list[str]:
    """The failures so far, and this reason for any other item without a value."""
    return [
        earlier or reason * lacks for earlier, lacks in zip(failure, np.isnan(values).tolist(), strict=True)
    ]


@cache
def _compile() -> None:
    for scheme in ("permutation", "bernoulli"):
        KernelTest(resampling=scheme, draws=20)(example_data(), np.random.default_rng(0))
