"""SIBTEST (Shealy & Stout, 1993) and its crossing form (Li & Stout, 1996), for binary and ordered items."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simstudy.contract import Doubt, Finding, Number, PositiveCount, Probability, Sound, Tags, added, options
from simstudy.dif import ItemMethod, ItemTruth, ResponseData, Targets
from simstudy.dif.booklets import booklet_items
from simstudy.dif.items import Floats
from simstudy.dif.people_used import PeopleUsed
from simstudy.wording import joined

from ..common.cost import Cost, check_cost
from ..common.effect_classes import SIGNIFICANT_CLASSES, Classes, by_convention, class_notes, classify
from ..common.example import example_data
from ..common.findings import interval
from ..scores.booklets import booklet_notes, check_booklets, check_given_together, has_booklets, loses_many
from ..scores.impact import impact_doubts
from . import crossing
from .comparison import Comparison, compare
from .incomplete import booklet_strata, spread_targets
from .strata import Strata

_MODERATE, _LARGE = 0.059, 0.088  # Roussos and Stout (1996)
_AT_SCORES = "at the scores that have enough people"
_COMPLETE = (
    f"uses, for each target, only the people who answered it and all its matching items, {_AT_SCORES} "
    "(`prorate: true` also takes those with some blanks)"
)
_PRORATED = f"uses, for each target, the people who answered it and half its matching items, {_AT_SCORES}"
_MANY_LOST = "a plain sum would leave out many people, who did not answer all its items"


@options
class SIBTEST(ItemMethod):
    """SIBTEST, with or without its regression correction, and the crossing test CSIBTEST.

    Y is the score on the target, and c a value of the matching score X: the sum of the anchors or, without
    any, of all other items. Group g (R or F) has N_gc people at c, whose Y has mean Ȳ_gc and variance σ²_gc.
    p_c is the share of the people who are at c. The equation numbers are those of Chalmers (2016)::

        V_gc    = X̄_g + reliability_g · (c − X̄_g)                the estimated true score
        M_gc    = (Ȳ_g,c+1 − Ȳ_g,c−1) / (V_g,c+1 − V_g,c−1)
        Ȳ*_gc   = Ȳ_gc + M_gc · ((V_Rc + V_Fc) / 2 − V_gc)       the regression correction
        d_c     = Ȳ*_Rc − Ȳ*_Fc
        β       = Σ p_c · d_c                                    (2.4)
        se²     = Σ p_c² · (σ²_Rc / N_Rc + σ²_Fc / N_Fc)         (2.2)
        χ²      = (β / se)², on 1 df                             (2.3)
        β_cross = Σ p_c · d_c below k_c − Σ p_c · d_c above k_c  (2.5)

    k_c is the score at which a line through the d_c crosses 0. The module `formulas` has these as code.
    Ordered items count with their points (Chang, Mazzeo & Roussos, 1996).

    With booklets, X is the sum of the matching items in a person's booklet. Each booklet has its own scores
    and correction, and the sums run over the scores of all.

    Parameters
    ----------
    correction
        Apply the regression correction. Without it the statistics are ``SIBTEST_UC`` and ``CSIBTEST_UC``.
    reliability
        For the correction. ``by_range`` is Cronbach's alpha with an allowance for matching items of unequal
        ranges (Raju, 1977). Plain ``alpha``, as in R's mirt, is too low for those, and inflates Type I error.
    more_than
        A score is used when each group has more than this many people at it.
    weights
        Weigh scores by both groups' counts, or by the focal group's.
    empty_neighbour
        The correction's slope uses the scores on either side. Where a group has nobody there, take its mean
        as ``zero``, as R's mirt does, or ``skip`` that side.
    crossing
        The crossing test: χ² (Chalmers, 2018), Li and Stout's randomisation, or none.
    crossing_point
        For the χ² test, round the crossing point to an ``integer``, or to ``one_digit`` as mirt 1.41 does.
    permutations
        Sign changes in the randomisation test.
    confidence
        The level of the interval for β.
    classes
        The effect classes go by ``size`` alone, or with ``significant`` are A unless p is below 0.05.
    guessing
        The chance g of guessing a binary item right, such as 0.2 with five options. With n binary matching
        items, scores up to g·n are not used. In the reliability, each such item's proportion correct P
        becomes max(0, (P − g) / (1 − g)).
    prorate
        Keep the people who answered at least half of their matching items. Their X is scaled up from those
        answers, and the reliability allows for the added error. A bundle keeps all who answered any of its
        items. `analyze` turns this on if a plain sum would cost some group 40% of its answers.

    Returns
    -------
    list of Finding
        Each has an entry for every item, bundle and test.

        ``SIBTEST``
            β as `estimate`, positive if the target favours the reference group, with `se`, `lower` and
            `upper`; χ² as `test_statistic`, with `df` and `p_value`; and `effect_class`. B and C start at
            0.059 and 0.088 (Roussos & Stout, 1996). A target with an ordered item has no class.
        ``CSIBTEST``
            β_cross as `estimate`, whose sign does not say who is favoured, and `p_value`. `test_statistic` is
            the sum of χ² on the two sides of k_c, with one `df` for each side that has a score. In the
            randomisation test it is the size of β_cross over its standard error.

    References
    ----------
    Shealy, R., & Stout, W. (1993). A model-based standardization approach that separates true bias/DIF from
    group ability differences and detects test bias/DTF as well as item bias/DIF. Psychometrika, 58(2),
    159–194.

    Li, H.-H., & Stout, W. (1996). A new procedure for detection of crossing DIF. Psychometrika, 61(4),
    647–677.

    Chang, H.-H., Mazzeo, J., & Roussos, L. (1996). Detecting DIF for polytomously scored items: An adaptation
    of the SIBTEST procedure. Journal of Educational Measurement, 33(3), 333–353.

    Roussos, L. A., & Stout, W. F. (1996). Simulation studies of the effects of small sample size and studied
    item parameters on SIBTEST and Mantel-Haenszel type I error performance. Journal of Educational
    Measurement, 33(2), 215–230.

    Chalmers, R. P. (2016). A differential response functioning framework for understanding item, bundle, and
    test bias. Doctoral dissertation, York University, Toronto.

    Chalmers, R. P. (2018). Improving the crossing-SIBTEST statistic for detecting non-uniform DIF.
    Psychometrika, 83(2), 376–386.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import SIBTEST
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> uniform, crossing = SIBTEST(targets="items")(data, np.random.default_rng(2))
    >>> uniform.target
    ('item6', 'item7', 'item8')
    >>> uniform.estimate.round(2).tolist(), uniform.effect_class.tolist()
    ([0.16, -0.02, 0.02], ['C', 'A', 'A'])
    >>> (uniform.p_value < 0.05).tolist()
    [True, False, False]
    """

    version: ClassVar[int] = 1

    correction: bool = True
    more_than: PositiveCount = 5
    weights: Literal["pooled", "focal"] = "pooled"
    empty_neighbour: Literal["zero", "skip"] = "zero"
    crossing: Literal["chi_square", "randomisation", "none"] = "chi_square"
    crossing_point: Literal["integer", "one_digit"] = "integer"
    permutations: Annotated[int, Field(ge=20, le=1_000_000)] = 1000
    confidence: Probability = 0.95
    reliability: Literal["by_range", "alpha"] = "by_range"
    classes: Classes = added("size")
    guessing: Annotated[Number, Field(ge=0, lt=1)] = added(0.0)
    prorate: bool = added(False)

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            item_types=("binary", "ordered"),
            usually_binary=True,
            blanks=_PRORATED if self.prorate else _COMPLETE,
            fewest_anchors=2,
            deterministic=self.crossing != "randomisation",
            signs={"SIBTEST": 1, "SIBTEST_UC": 1},
            in_points=("SIBTEST",),
            sound_options={
                **SIGNIFICANT_CLASSES,
                "prorate": Sound({"prorate": True}, _MANY_LOST, when=self._loses_many),
            },
        )

    def _loses_many(self, data: ResponseData) -> bool:
        """Bad options are for `check` to refuse."""
        try:
            targets = self.select(data)
        except ValueError:
            return False
        return loses_many(data, targets, targets.anchors, True)

    def check(self, data: ResponseData) -> None:
        ItemMethod.check(self, data)
        targets = self.select(data)
        theta = "Use a method that takes `matching: theta`"
        if has_booklets(data, targets.anchors):
            check_booklets(data, targets, targets.anchors, theta)
        else:
            check_given_together(data, targets, targets.anchors, theta)
        if self.crossing == "randomisation":
            steps = booklet_items(data) * (np.array(data.categories) - 1)
            scores = len(steps) + int(steps[:, list(targets.anchors or range(targets.item_count))].sum())
            sizes, remedy = {"permutations": self.permutations, "scores": scores}, "Lower `permutations`"
            signs = Cost(sizes, remedy, seconds=1e-9, memory=16)
            check_cost([signs, signs.repeated(len(targets.names), "targets", remedy)])

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        _compile()

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets = self.select(data)
        with np.errstate(divide="ignore", invalid="ignore"):
            comparison = self._compared(data, targets)
            findings = [self._uniform(targets, comparison, data.categories)]
            if self.crossing != "none":
                findings.append(self._crossing(targets, comparison, max(data.categories) > 2, rng))
        return findings

    def people(self, data: ResponseData) -> dict[str, int]:
        """For each target, how many people are at the matching scores that it uses."""
        targets = self.select(data)
        return dict(zip(targets.names, map(PeopleUsed.of, self._compared(data, targets).used), strict=True))

    def notes(self, data: ResponseData) -> Iterator[str]:
        targets = self.select(data)
        comparison = self._compared(data, targets)
        used, matched = comparison.used.sum(axis=1), comparison.count.sum(axis=(1, 2))
        yield from booklet_notes(data, targets, targets.anchors)
        if spread := targets.where(spread_targets(data, targets)).names:
            yield f"no booklet holds all the items of {joined(spread)}, so β is put together from its parts"
        if (thin := (used > 0) & (used < matched / 2)).any():
            fewest = int(np.where(thin, used, np.inf).argmin())
            yield Doubt(
                f"it uses under half of the people for {thin.sum()} of {len(thin)} targets, and only "
                f"{used[fewest]:,.0f} of {matched[fewest]:,.0f} for {targets.names[fewest]}. A score "
                f"counts only if each group has more than {self.more_than} people there, whose answers vary"
                f"{', and if it is above the score for guessing' if self.guessing else ''}. "
                "Such results are unreliable: cumulative and likelihood_ratio use everybody"
            )
        yield from impact_doubts(data, targets.anchors)
        with np.errstate(divide="ignore", invalid="ignore"):
            beta, _, _, p_value = comparison.test()
        yield from class_notes(targets.names, _by_size(beta, targets, data.categories), p_value, self.classes)

    def _compared(self, data: ResponseData, targets: Targets) -> Comparison:
        return self.compare(*booklet_strata(data, targets, self.guessing, self.prorate))

    def compare(self, strata: Strata, *of_further_booklets: Strata) -> Comparison:
        return compare(
            [strata, *of_further_booklets],
            more_than=self.more_than,
            focal_weights=self.weights == "focal",
            correction=self.correction,
            by_range=self.reliability == "by_range",
            skip_empty=self.empty_neighbour == "skip",
        )

    def _uniform(self, targets: Targets, comparison: Comparison, categories: tuple[int, ...]) -> Finding:
        beta, se, statistic, p_value = comparison.test()
        classes = by_convention(_by_size(beta, targets, categories), p_value, self.classes)

        def true_beta(truth: ItemTruth) -> Floats:
            people = comparison.count.sum(axis=2)
            share = people[:, 1] / people.sum(axis=1) if self.weights == "pooled" else 1.0
            reference, focal = (
                targets.members @ (truth.difference(theta) @ weights)
                for theta, weights in (truth.density(0), truth.density(1))
            )
            return np.asarray((1 - share) * reference + share * focal)

        return targets.finding(
            "SIBTEST" if self.correction else "SIBTEST_UC",
            test_statistic=statistic,
            df=1,
            p_value=p_value,
            effect_class=classes,
            failure=comparison.failure,
            null="equal_curves",
            estimand=true_beta,
            **interval(beta, se, self.confidence),
        )

    def _crossing(
        self, targets: Targets, comparison: Comparison, long_scale: bool, rng: np.random.Generator
    ) -> Finding:
        if self.crossing == "chi_square":
            test = crossing.chi_square(comparison, self.crossing_point == "one_digit", long_scale)
        else:
            test = crossing.randomisation(comparison, self.permutations, rng, long_scale)
        return targets.finding(
            "CSIBTEST" if self.correction else "CSIBTEST_UC",
            failure=comparison.failure,
            null="equal_curves",
            **test,
        )


def _by_size(beta: Floats, targets: Targets, categories: tuple[int, ...]) -> NDArray[np.str_]:
    classes = classify(beta, _MODERATE, _LARGE)
    if max(categories) > 2:  # the bounds are differences in a proportion correct
        classes[targets.members @ np.greater(categories, 2) > 0] = ""
    return classes


@cache
def _compile() -> None:
    for method in (SIBTEST(crossing="randomisation"), SIBTEST(targets=frozenset({"items"}))):
        method(example_data(), np.random.default_rng(0))
