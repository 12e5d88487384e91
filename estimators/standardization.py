"""The standardised difference in proportions correct (Dorans & Kulick, 1986)."""

from typing import ClassVar, Literal

import numpy as np

from simstudy.contract import Finding, Probability, options
from simstudy.dif import ResponseData

from .effect_classes import classify
from .findings import failures
from .matching import StratifiedMethod

_MODERATE, _LARGE = 0.05, 0.10


@options
class Standardization(StratifiedMethod):
    """Standardisation: the groups' proportions correct, compared at the same scores.

    The estimate is Σ w·(P_F − P_R) over the scores that both groups have, and so is negative when the item
    favours the reference group. Its standard error is that without DIF, given each score's margins.
    There is no p-value. The classes B and C start at 0.05 and 0.10.

    Attributes
    ----------
    weights
        Whose counts weigh the scores.
    cutoff
        An item is flagged when the absolute estimate is above this.
    """

    version: ClassVar[int] = 1
    signs: ClassVar[dict[str, int]] = {"STD": -1}
    gives_p_values: ClassVar[bool] = False

    weights: Literal["focal", "reference", "pooled"] = "focal"
    cutoff: Probability = 0.1

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> Finding:
        targets, table = self.stratify(data)
        people = np.maximum(table.people, 1)
        p = table.counts[:, :, 1] / people
        groups = {"reference": [0], "focal": [1], "pooled": [0, 1]}[self.weights]
        weight = people[:, groups].sum(axis=1) * (table.people > 0).all(axis=1)
        weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1)
        difference = (weight * (p[:, 1] - p[:, 0])).sum(axis=1)
        pooled = table.counts[:, :, 1].sum(axis=1) / people.sum(axis=1)
        variance = pooled * (1 - pooled) * (1 / people).sum(axis=1) / (1 - 1 / people.sum(axis=1))
        return targets.finding(
            "STD",
            estimate=difference,
            se=np.sqrt((weight**2 * variance).sum(axis=1)),
            flagged=np.abs(difference) > self.cutoff,
            effect_class=classify(difference, _MODERATE, _LARGE),
            failure=failures(~weight.any(axis=1), "no matching score has both groups"),
            null="equal_curves",
        )
