"""One group's fitted items, as their expected scores, whatever the model."""

from dataclasses import dataclass
from typing import Protocol

from simstudy.dif.items import Floats

from .fit import Fit
from .ordered.model import OrderedModel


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


def is_plain(fit: Fit) -> bool:
    """Whether its items are binary ones on one trait, which a slope, an intercept and guessing describe."""
    return fit.model.traits == 1 and not isinstance(fit.model, OrderedModel)


def items_of(fit: Fit, group: int) -> ScoredItems:
    return fit.parameters(group) if is_plain(fit) else _GroupItems(fit, group)
