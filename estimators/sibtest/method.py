"""SIBTEST (Shealy & Stout, 1993) and its crossing form (Li & Stout, 1996), for binary and ordered items."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import erfc

from simstudy.contract import Doubt, Finding, PositiveCount, Probability, Tags, added, options
from simstudy.dif import ItemMethod, ItemTruth, ResponseData, Targets
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..common.cost import Cost, check_cost
from ..common.effect_classes import SIGNIFICANT_CLASSES, Classes, by_convention, class_notes, classify
from ..common.example import example_data
from ..common.findings import interval
from ..scores.impact import impact_doubts
from . import crossing
from .strata import Strata, stratify

_MODERATE, _LARGE = 0.059, 0.088  # Roussos and Stout (1996)
_REASONS = (
    "",
    "no matching score has enough people and varying answers",
    "the matching score has no positive reliability, which the correction needs",
)


@dataclass(frozen=True)
class Comparison:
    """The groups compared score by score. Each array is (targets, scores), and 0 at dropped scores."""

    weight: Floats
    difference: Floats
    variance: Floats
    failure: str | list[str]

    @property
    def kept(self) -> NDArray[np.bool_]:
        return self.weight > 0

    def test(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each target's β, its standard error, χ² and p-value."""
        beta, se = np.vecdot(self.weight, self.difference), np.sqrt(np.vecdot(self.weight**2, self.variance))
        statistic = (beta / se) ** 2
        return beta, se, statistic, erfc(np.sqrt(statistic / 2))


@options
class SIBTEST(ItemMethod):
    """SIBTEST, with or without its regression correction, and the crossing test CSIBTEST.

    β = Σ w·(Ȳ_R − Ȳ_F) over matching scores, where Ȳ is a group's mean score on the target, corrected to
    the same estimated true score in both groups; (β / se)² is χ² on 1 df. CSIBTEST reverses the sign of
    the differences above the point where they cross zero (Chalmers, 2016, equations 2.1-2.5).
    Without anchors, each target is matched on all other items. Ordered items count with their points
    (Chang, Mazzeo & Roussos, 1996). The classes B and C of β start at 0.059 and 0.088; a target with an
    ordered item has no class.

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

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            item_types=("binary", "ordered"),
            usually_binary=True,
            blanks="uses, for each target, only the people who answered it and all its matching items, "
            "at the scores that have enough people",
            fewest_anchors=2,
            deterministic=self.crossing != "randomisation",
            signs={"SIBTEST": 1, "SIBTEST_UC": 1},
            sound_options=SIGNIFICANT_CLASSES,
        )

    def check(self, data: ResponseData) -> None:
        ItemMethod.check(self, data)
        if self.crossing == "randomisation":
            targets, steps = self.select(data), np.array(data.categories) - 1
            scores = 1 + int(steps[list(targets.anchors)].sum() if targets.anchors else steps.sum())
            sizes, remedy = {"permutations": self.permutations, "scores": scores}, "Lower `permutations`"
            signs = Cost(sizes, remedy, seconds=1e-9, memory=16)
            check_cost([signs, signs.repeated(len(targets.names), "targets", remedy)])

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        _compile()

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets = self.select(data)
        strata = stratify(data, targets)
        with np.errstate(divide="ignore", invalid="ignore"):
            comparison = self.compare(strata)
            findings = [self._uniform(targets, strata, comparison, data.categories)]
            if self.crossing != "none":
                findings.append(self._crossing(targets, strata, comparison, max(data.categories) > 2, rng))
        return findings

    def people(self, data: ResponseData) -> dict[str, int]:
        """For each target, how many people are at the matching scores that it uses."""
        targets = self.select(data)
        return dict(zip(targets.names, map(int, self._used(stratify(data, targets))), strict=True))

    def notes(self, data: ResponseData) -> Iterator[str]:
        targets = self.select(data)
        strata = stratify(data, targets)
        used, matched = self._used(strata), strata.count.sum(axis=(1, 2))
        if (thin := (used > 0) & (used < matched / 2)).any():
            fewest = int(np.where(thin, used, np.inf).argmin())
            yield Doubt(
                f"it uses under half of the people for {thin.sum()} of {len(thin)} targets, and only "
                f"{used[fewest]:,.0f} of {matched[fewest]:,.0f} for {targets.names[fewest]}. A score "
                f"counts only if each group has more than {self.more_than} people there, whose answers vary. "
                "Such results are unreliable: cumulative and likelihood_ratio use everybody"
            )
        yield from impact_doubts(data, targets.anchors)
        with np.errstate(divide="ignore", invalid="ignore"):
            beta, _, _, p_value = self.compare(strata).test()
        yield from class_notes(targets.names, _by_size(beta, targets, data.categories), p_value, self.classes)

    def _used(self, strata: Strata) -> Floats:
        return np.asarray((strata.count.sum(axis=1) * self.compare(strata).kept).sum(axis=1))

    def compare(self, strata: Strata) -> Comparison:
        length = strata.matching_length if self.reliability == "alpha" else strata.effective_length
        terms, reason = _compare(
            *(strata.count, strata.total, strata.squares, strata.item_variance, length),
            *(self.more_than, self.weights == "focal", self.correction, self.empty_neighbour == "skip"),
        )
        failure = [_REASONS[k] for k in reason.tolist()] if np.count_nonzero(reason) else ""
        return Comparison(terms[0], terms[1], terms[2], failure)

    def _uniform(
        self, targets: Targets, strata: Strata, comparison: Comparison, categories: tuple[int, ...]
    ) -> Finding:
        beta, se, statistic, p_value = comparison.test()
        classes = by_convention(_by_size(beta, targets, categories), p_value, self.classes)

        def true_beta(truth: ItemTruth) -> Floats:
            people = strata.count.sum(axis=2)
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
        self,
        targets: Targets,
        strata: Strata,
        comparison: Comparison,
        long_scale: bool,
        rng: np.random.Generator,
    ) -> Finding:
        terms = (strata.count, comparison.kept, comparison.weight, comparison.difference, comparison.variance)
        if self.crossing == "chi_square":
            test = crossing.chi_square(*terms, self.crossing_point == "one_digit", long_scale)
        else:
            test = crossing.randomisation(*terms, self.permutations, rng, long_scale)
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


@kernel
def _compare(
    count: Floats,
    total: Floats,
    squares: Floats,
    item_variance: Floats,
    length: Floats,
    more_than: int,
    focal_weights: bool,
    correction: bool,
    skip_empty: bool,
) -> tuple[Floats, NDArray[np.int64]]:
    """The weights, differences and variances of a `Comparison`, and each target's position in `_REASONS`."""
    scores = count.shape[2]
    terms, reason = np.zeros((3, len(count), scores)), np.zeros(len(count), np.int64)
    for t in range(len(count)):
        reference = _kelley(count[t, 0], item_variance[t, 0], length[t])
        focal = _kelley(count[t, 1], item_variance[t, 1], length[t])
        people = 0.0
        for k in range(
            scores
        ):  # slices, or calls with arrays, in this loop would cost more than its arithmetic
            n_r, n_f, y_r, y_f = count[t, 0, k], count[t, 1, k], total[t, 0, k], total[t, 1, k]
            if min(n_r, n_f) <= more_than:
                continue
            below, above = k - 1, k + 1  # the nearest scores that anybody has
            while below >= 0 and count[t, 0, below] + count[t, 1, below] == 0:
                below -= 1
            while above < scores and count[t, 0, above] + count[t, 1, above] == 0:
                above += 1
            error_r, error_f = _error(n_r, y_r, squares[t, 0, k]), _error(n_f, y_f, squares[t, 1, k])
            if below < 0 or above == scores or error_r == 0 or error_f == 0:
                continue
            weight, difference = n_f if focal_weights else n_r + n_f, y_r / n_r - y_f / n_f
            if correction:  # each group's mean moves to the true score halfway between the two
                half_gap = (focal[0] + focal[1] * k - reference[0] - reference[1] * k) / 2
                slopes = 0.0
                for g in range(2):
                    low = k if skip_empty and not count[t, g, below] else below
                    high = k if skip_empty and not count[t, g, above] else above
                    rise = total[t, g, high] / max(count[t, g, high], 1)
                    rise -= total[t, g, low] / max(count[t, g, low], 1)
                    slopes += rise / max(high - low, 1) / (focal[1] if g else reference[1])
                difference += half_gap * slopes
            terms[0, t, k], terms[1, t, k], terms[2, t, k] = weight, difference, error_r + error_f
            people += weight
        for k in range(scores):
            terms[0, t, k] *= 1 / max(people, 1.0)
        reason[t] = 1 if people == 0 else 2 if correction and not (reference[1] > 0 and focal[1] > 0) else 0
    return terms, reason


@kernel
def _kelley(count: Floats, item_variance: float, length: float) -> tuple[float, float]:
    """The intercept and slope of a group's true score on its matching score. The slope is its alpha."""
    people = total = squares = 0.0
    for k in range(len(count)):
        people, total, squares = people + count[k], total + count[k] * k, squares + count[k] * k * k
    centre = total / people
    alpha = (
        length / (length - 1) * (1 - item_variance / (squares / people - centre**2)) if length > 1 else 0.0
    )
    return (1 - alpha) * centre, alpha


@kernel
def _error(count: float, total: float, squares: float) -> float:
    """The variance of a mean; 0 if the answers do not vary."""
    return (count * squares - total * total) / (count * count * (count - 1))


@cache
def _compile() -> None:
    for method in (SIBTEST(crossing="randomisation"), SIBTEST(targets=frozenset({"items"}))):
        method(example_data(), np.random.default_rng(0))
