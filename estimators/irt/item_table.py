"""One group's items on one trait as a table of numbers, which can be put on another scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from .expected import expected_scores
from .fit import Fit
from .shape import ABSENT, Positions, Shape

_LARGEST_LOGIT = 300.0


def width(shape: Shape) -> int:
    """A table has a column for each of the shape's rows, and one for guessing in any case."""
    return int(shape.intercept_rows[-1]) + 2


@lru_cache(maxsize=256)
def table_columns(part: Shape, whole: Shape) -> Positions:
    """Where the rows of some items' shape are among the columns of the whole test's table."""
    intercepts = whole.intercept_rows[: len(part.intercept_rows)]
    return np.array([*part.slope_rows[0], *intercepts, width(whole) - 1][: len(part.rows)])


@lru_cache(maxsize=256)
def _nominal_items(shape: Shape) -> NDArray[np.bool_]:
    return np.array([model.own_slopes for model in shape.item_models])


def cells_of(fit: Fit, group: int, whole: Shape) -> tuple[Floats, Positions, Floats]:
    """(the fit's items, columns) values, their positions among its estimates, and their derivatives by those.

    A derivative is 0 where nothing is estimated.
    """
    layout, columns = fit.model.layout, table_columns(fit.model.shape, whole)
    values = np.zeros((len(fit.items), width(whole)))
    index, factors = np.zeros(values.shape, np.intp), np.zeros(values.shape)
    values[:, columns], index[:, columns] = layout.values(fit.estimates)[group].T, layout.index[group].T
    factors[:, columns] = index[:, columns] != ABSENT
    if "guessing" in fit.model.shape.rows:
        values[:, -1] = guessing = fit.parameters(group).guessing
        factors[:, -1] *= guessing * (1 - guessing)  # it is estimated as its logit
    return values, index, factors


@dataclass(frozen=True, eq=False)
class ItemTable:
    """Some of a test's items. Each has a logit, slope·θ + intercept, for every category after its first.

    Arrays over logits, or over those categories, run through the items in turn.

    Attributes
    ----------
    shape
        That of the whole test.
    items
        Their positions in it.
    values
        (items, columns) slopes, intercepts and the probability of guessing; 0 where an item has none.
    gains
        (items, categories), as in `Scales`.
    """

    shape: Shape
    items: Positions
    values: Floats
    gains: Floats

    @classmethod
    def of(cls, fit: Fit, group: int) -> "ItemTable":
        """With the fit's items as the whole test."""
        shape, gains = fit.model.shape, fit.model.scales.gains[group]
        return cls(shape, np.arange(len(fit.items)), cells_of(fit, group, shape)[0], gains)

    def select(self, rows: Sequence[int] | Positions) -> "ItemTable":
        rows = np.asarray(rows, int)
        return ItemTable(self.shape, self.items[rows], self.values[rows], self.gains[rows])

    @cached_property
    def is_nominal(self) -> NDArray[np.bool_]:
        return _nominal_items(self.shape)[self.items]

    @cached_property
    def is_binary(self) -> NDArray[np.bool_]:
        """Where an item has one logistic curve, perhaps with guessing."""
        return np.asarray((self.shape.sizes[self.items] == 2) & ~self.is_nominal)

    @cached_property
    def _places(self) -> tuple[Positions, ...]:
        return np.nonzero(self.shape.has[self.shape.intercept_rows].T[self.items])

    @property
    def owners(self) -> Positions:
        """(logits,) the row of each one's item."""
        return self._places[0]

    @cached_property
    def columns(self) -> Positions:
        """(logits, 3) the columns of each one's slope, intercept and guessing."""
        steps, last = self._places[1], self.values.shape[1] - 1
        own = steps * self.is_nominal[self.owners], self.shape.intercept_rows[steps], 0 * steps + last
        return np.stack(own, axis=1)

    @cached_property
    def logits(self) -> ItemParameters:
        """Each logit, as if it were a binary item."""
        slope, intercept, guessing = self.values[self.owners[:, None], self.columns].T
        return ItemParameters(slope, intercept, guessing, np.ones(len(slope)))

    @cached_property
    def has_slope(self) -> NDArray[np.bool_]:
        """(logits,) true once for every slope: at an item's first logit, and at each of a nominal item's."""
        return np.asarray((self._places[1] == 0) | self.is_nominal[self.owners])

    @cached_property
    def directions(self) -> Floats:
        """(items,) 1 where the score rises with θ, and −1 where it falls; by the slopes' mean if nominal."""
        return np.sign(self.by_item(self.logits.slope))

    @cached_property
    def worth(self) -> Floats:
        """(logits,) the score of each category, less that of its item's first."""
        return np.asarray(self.gains[:, 1:].cumsum(axis=1)[self._places])

    def by_item(self, values: Floats, axis: int = 0) -> Floats:
        """The sums over each item's logits, which lie along this axis."""
        return np.add.reduceat(values, np.flatnonzero(self._places[1] == 0), axis)

    def probability(self, theta: Floats) -> Floats:
        """(logits, points) probabilities of the categories after each item's first."""
        return self.curves(theta)[0]

    def curves(self, theta: Floats) -> tuple[Floats, Floats]:
        """The `probability`, and its derivative by θ."""
        logits = self.logits
        curves, guessing = logits.probability(theta), logits.guessing[:, None]
        rise = logits.slope[:, None] * (curves - guessing) * (1 - curves) / (1 - guessing)
        for rows, own, by_logit in self._categories(theta):
            slopes = self.values[self.owners[rows, None], self._slope_columns(rows)]
            curves[rows], rise[rows] = own, np.einsum("nk,nkq->nq", slopes, by_logit)
        return curves, rise

    def derivatives(self, theta: Floats) -> Floats:
        """(logits, columns, points) of the `probability`, by the parameters of the category's own item."""
        curves, guessing = self.logits.probability(theta), self.logits.guessing[:, None]
        of_guessing = (1 - curves) / (1 - guessing)
        rise, intercepts = (curves - guessing) * of_guessing, self.shape.intercept_rows
        found = np.zeros((len(curves), self.values.shape[1], len(theta)))
        found[:, 0], found[:, intercepts[0]], found[:, -1] = rise * theta, rise, of_guessing
        for rows, _, by_logit in self._categories(theta):
            found[rows] = 0
            found[rows[:, None], intercepts] = by_logit
            np.add.at(found, (rows[:, None], self._slope_columns(rows)), by_logit * theta)
        return found

    def _slope_columns(self, rows: Positions) -> Positions:
        """(rows, most logits) the columns of the slopes of every logit of these logits' items."""
        steps = np.minimum(np.arange(len(self.shape.intercept_rows)), self.shape.slope_rows.size - 1)
        return np.asarray(steps * self.is_nominal[self.owners[rows], None])

    def _categories(self, theta: Floats) -> list[tuple[Positions, Floats, Floats]]:
        """For each model of the items that are not binary: rows, their probabilities, and the derivatives.

        Those are (rows, most logits, points), by each logit of the row's item.
        """
        if self.is_binary.all():
            return []
        logits, others, found = self.logits, np.flatnonzero(~self.is_binary), []
        odds = np.ones((len(self.items), len(self.shape.intercept_rows), len(theta)))
        values = np.outer(logits.slope, theta) + logits.intercept[:, None]
        odds[self._places] = np.exp(values.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT))
        for model, own in self.shape.families(self.items[others]):
            rows = np.flatnonzero(np.isin(self.owners, others[own]))
            owners, answers = self.owners[rows], self._places[1][rows] + 1
            entries = np.stack(
                [owners, np.arange(len(rows)), answers, self.shape.sizes[self.items[owners]]], 1
            )
            probability, scores = np.ones((len(rows), len(theta))), np.zeros((len(rows), *odds.shape[1:]))
            model.curves(entries.astype(np.int32), odds, probability, scores)
            found.append((rows, probability, scores * probability[:, None]))
        return found

    def expected_score(self, theta: Floats) -> Floats:
        """(items, points)"""
        return self.gains[:, :1] + self.by_item(self.worth[:, None] * self.probability(theta))

    def expected_scores(self, row: int, sets: Floats, theta: Floats) -> Floats:
        """(n, points) of one item, if its values were each of the (columns, n) `sets`."""
        if self.is_binary[row]:
            intercept, ones = sets[self.shape.intercept_rows[0]], np.ones(sets.shape[1])
            scores = ItemParameters(sets[0], intercept, sets[-1], ones).probability(theta)
            lowest, gain = self.gains[row, :2]
            return scores if (lowest, gain) == (0, 1) else lowest + gain * scores
        gains = self.gains[None, [row]]
        scores = expected_scores(self.shape, [self.items[row]], sets[None, :, None], gains, theta)
        return np.transpose(scores[0, 0])

    def moving(self, scale: float | Floats, shift: float | Floats) -> Floats:
        """(items, columns, columns) matrices that put the values on the scale θ* = scale·θ + shift.

        Each constant is one number, or one for each item.
        """
        scale, shift = (np.broadcast_to(own, len(self.items))[self.owners] for own in (scale, shift))
        matrices = np.tile(np.eye(self.values.shape[1]), (len(self.items), 1, 1))
        slopes, intercepts, _ = self.columns.T
        matrices[self.owners, slopes, slopes] = 1 / scale
        matrices[self.owners, intercepts, slopes] = -shift / scale
        return matrices

    def moved(self, scale: float | Floats, shift: float | Floats) -> "ItemTable":
        return replace(self, values=np.einsum("jkm,jm->jk", self.moving(scale, shift), self.values))
