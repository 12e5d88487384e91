"""One group's fitted items, as their expected scores, whatever the model."""

from dataclasses import dataclass
from typing import Protocol

from simstudy.dif.items import Floats

from .fit import Fit


class ScoredItems(Protocol):
    def expected_score(self, theta: Floats) -> Floats:
        """(items, points)"""


@dataclass(frozen=True)
class _GroupItems:
    fit: Fit
    group: int

    def expected_score(self, theta: Floats) -> Floats:
        return self.fit.expected_scores(self.fit.estimates[:, None], self.fit.items, theta)[
            self.group, :, :, 0
        ]


def items_of(fit: Fit, group: int) -> ScoredItems:
    return fit.parameters(group) if fit.model.shape.is_binary else _GroupItems(fit, group)
