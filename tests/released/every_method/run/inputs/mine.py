"""Two plug-ins as the first release's manual teaches them: a function with attributes, and a subclass."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from simstudy.dif import ItemMethod
from simstudy.estimators.logistic import Logistic

UNIFORM = Logistic(effect="uniform")


def borrowed(data, rng):
    return UNIFORM(data, rng)


borrowed.signs = {"log_odds_ratio": 1}
borrowed.deterministic = True
borrowed.item_types = ("binary",)


@dataclass(frozen=True, kw_only=True)
class Gap(ItemMethod):
    """The groups' difference in an item's mean, less that in the anchors' mean."""

    needs_anchors: ClassVar[bool] = True
    signs: ClassVar[dict] = {"gap": 1}

    jitter: float = 0.0

    def __call__(self, data, rng):
        targets = self.select(data).singles
        scores = data.responses[:, targets.items] - data.responses[:, targets.anchors].mean(axis=1)[:, None]
        groups = [scores[data.group == group] for group in (0, 1)]
        gap = groups[0].mean(axis=0) - groups[1].mean(axis=0) + self.jitter * rng.normal()
        se = np.sqrt(sum(own.var(axis=0) / len(own) for own in groups))
        return targets.finding("gap", estimate=gap, se=se, p_value=2 * ndtr(-np.abs(gap / se)))
