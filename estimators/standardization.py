"""The standardised difference in proportions correct (Dorans & Kulick, 1986)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simstudy.contract import Doubt, Finding, Probability, Tags, options
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from .common.effect_classes import classify
from .common.findings import failures
from .common.sampling import WHOLE_DESIGN
from .scores.linearised import difference_error
from .scores.stratified import StratifiedMethod
from .scores.tables import ScoreTable, positive

Weights = Literal["focal", "reference", "pooled"]

_MODERATE, _LARGE = 0.05, 0.10
_MOST_BY_CHANCE = 0.06


def standardised_differences(table: ScoreTable, weights: Weights) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each item's Σ w·(Ȳ_F − Ȳ_R), its standard error without DIF, and whether any score has both groups.

    Ȳ is a group's mean points at a score, and so for a binary item its proportion correct. With weights
    or clusters the standard error is the linearised one.
    """
    points = np.arange(float(table.counts.shape[2]))
    total = points @ table.counts
    people = positive(table.people)  # (items, groups, scores)
    mean = total / people
    groups = {"reference": [0], "focal": [1], "pooled": [0, 1]}[weights]
    weight = people[:, groups].sum(axis=1) * (table.people > 0).all(axis=1)  # (items, scores)
    weight /= positive(weight.sum(axis=1, keepdims=True))
    difference = (weight * (mean[:, 1] - mean[:, 0])).sum(axis=1)
    if table.design:
        return difference, difference_error(table, weight, difference), weight.any(axis=1)
    n = people.sum(axis=1)
    pooled = total.sum(axis=1) / n
    # Var Y = Ȳ(1 − Ȳ) + E Y(Y − 1), whose second term is 0 for a binary item.
    spread = pooled * (1 - pooled) + (points * (points - 1) @ table.counts).sum(axis=1) / n
    variance = spread * (1 / people).sum(axis=1) / (1 - 1 / n)
    return difference, np.sqrt((weight**2 * variance).sum(axis=1)), weight.any(axis=1)


@options
class Standardization(StratifiedMethod):
    """Standardisation: the groups' proportions correct, compared at the same scores.

    At each matching score, P_R and P_F are the groups' proportions correct, and w is the share of the focal
    group that has this score. Summed over the scores that both groups have (Dorans & Kulick, 1986),

        STD = Σ w·(P_F − P_R)

    Its standard error is that without DIF, given each score's margins. With n = n_R + n_F people at a score,
    of whom a proportion P is right,

        se² = Σ w²·P(1 − P)·(1/n_R + 1/n_F)·n/(n − 1)

    With sampling weights or clusters, the counts are sums of weights, and se is the linearised one.

    Parameters
    ----------
    weights
        Whose counts weigh the scores.
    cutoff
        An item is flagged when the absolute estimate is above this.

    Returns
    -------
    Finding
        ``STD``
            For each item, STD as `estimate`, negative if the item favours the reference group, with `se`;
            `flagged`; and `effect_class`. B and C start at 0.05 and 0.10. There is no p-value.

    References
    ----------
    Dorans, N. J., & Kulick, E. (1986). Demonstrating the utility of the standardization approach to assessing
    unexpected differential item performance on the Scholastic Aptitude Test. Journal of Educational
    Measurement, 23(4), 355–368.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Standardization
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> found = Standardization()(data, None)
    >>> found.target
    ('item6', 'item7', 'item8')
    >>> found.estimate.round(2).tolist(), found.flagged.tolist()
    ([-0.12, 0.01, -0.01], [True, False, False])
    """

    version: ClassVar[int] = 1

    weights: Weights = "focal"
    cutoff: Probability = 0.1

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            signs={"STD": -1},
            gives_p_values=False,
            sampling=WHOLE_DESIGN,
            in_points=("STD",),
        )

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        targets, table = self.stratify(data)
        difference, se, compared = standardised_differences(table, self.weights)
        return targets.finding(
            "STD",
            estimate=difference,
            se=se,
            flagged=np.abs(difference) > self.cutoff,
            effect_class=classify(difference, _MODERATE, _LARGE),
            failure=table.failures(failures(~compared, "no matching score has both groups")),
            null="equal_curves",
        )

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from StratifiedMethod.notes(self, data)
        se = standardised_differences(self.stratify(data)[1], self.weights)[1]
        if (by_chance := 2 * ndtr(-self.cutoff / se[se > 0]).sum() / len(se)) > _MOST_BY_CHANCE:
            yield Doubt(
                f"its cutoff of {self.cutoff:g} is no test, and with so few people {by_chance:.0%} of the "
                "items would pass it by chance. Confirm the flags with mantel_haenszel"
            )
