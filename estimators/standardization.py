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
from .scores.matching import StratifiedMethod

_MODERATE, _LARGE = 0.05, 0.10
_MOST_BY_CHANCE = 0.06


@options
class Standardization(StratifiedMethod):
    """Standardisation: the groups' proportions correct, compared at the same scores.

    The estimate is Σ w·(P_F − P_R) over the scores that both groups have, and so is negative when the item
    favours the reference group. Its standard error is that without DIF, given each score's margins.
    There is no p-value. The classes B and C start at 0.05 and 0.10.

    Parameters
    ----------
    weights
        Whose counts weigh the scores.
    cutoff
        An item is flagged when the absolute estimate is above this.
    """

    version: ClassVar[int] = 1

    weights: Literal["focal", "reference", "pooled"] = "focal"
    cutoff: Probability = 0.1

    @property
    def tags(self) -> Tags:
        return replace(super().tags, signs={"STD": -1}, gives_p_values=False)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        difference, se, compared = self._differences(data)
        return self.select(data).finding(
            "STD",
            estimate=difference,
            se=se,
            flagged=np.abs(difference) > self.cutoff,
            effect_class=classify(difference, _MODERATE, _LARGE),
            failure=failures(~compared, "no matching score has both groups"),
            null="equal_curves",
        )

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from StratifiedMethod.notes(self, data)
        se = self._differences(data)[1]
        if (by_chance := 2 * ndtr(-self.cutoff / se[se > 0]).sum() / len(se)) > _MOST_BY_CHANCE:
            yield Doubt(
                f"its cutoff of {self.cutoff:g} is no test, and with so few people {by_chance:.0%} of the "
                "items would pass it by chance. Confirm the flags with mantel_haenszel"
            )

    def _differences(self, data: ResponseData) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Each item's estimate, its standard error, and whether any score has both groups."""
        table = self.stratify(data)[1]
        people = np.maximum(table.people, 1)
        p = table.counts[:, :, 1] / people
        groups = {"reference": [0], "focal": [1], "pooled": [0, 1]}[self.weights]
        weight = people[:, groups].sum(axis=1) * (table.people > 0).all(axis=1)
        weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1)
        difference = (weight * (p[:, 1] - p[:, 0])).sum(axis=1)
        pooled = table.counts[:, :, 1].sum(axis=1) / people.sum(axis=1)
        variance = pooled * (1 - pooled) * (1 / people).sum(axis=1) / (1 - 1 / people.sum(axis=1))
        return difference, np.sqrt((weight**2 * variance).sum(axis=1)), weight.any(axis=1)
