"""One group's fitted items, as their expected scores, whatever the model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simstudy.dif.items import Floats

from .fit import Fit
from .item_table import ItemTable
from .shape import Positions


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


@dataclass(frozen=True)
class OnTraits:
    """A table's items, each of which measures one of the (items,) `traits`. θ is (points, traits)."""

    table: ItemTable
    traits: Positions

    def expected_score(self, theta: Floats) -> Floats:
        if theta.shape[1] == 1:
            return self.table.expected_score(theta[:, 0])
        scores = np.empty((len(self.traits), len(theta)))
        for trait in np.unique(self.traits):
            rows = np.flatnonzero(self.traits == trait)
            scores[rows] = self.table.select(rows).expected_score(theta[:, trait])
        return scores


def items_of(fit: Fit, group: int) -> ScoredItems:
    return fit.parameters(group) if fit.model.shape.is_binary else _GroupItems(fit, group)
