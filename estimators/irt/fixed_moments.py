"""Two groups put on one scale by an anchor point, in place of anchor items."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from .fit import Fit, converged, one_trait
from .form import Form
from .keying import Falling, falling_items
from .model import Model
from .ordered.model import OrderedModel
from .search import search


class Point(NamedTuple):
    """The focal group's mean and variance. Rasch items fix the unit, and leave the variance free."""

    mean: float
    variance: float | None = None

    @property
    def fixed_moments(self) -> int:
        """How many of the focal group's moments it fixes."""
        return 1 if self.variance is None else 2


@dataclass(frozen=True, eq=False)
class PointData(ResponseData):
    """Responses whose groups are linked by `anchor_point`. They have no anchors, so every item is tested."""

    anchor_point: Point = Point(0.0)  # noqa: RUF009

    @classmethod
    def of(cls, data: ResponseData, point: Point) -> "PointData":
        other = object.__new__(cls)
        vars(other).update(vars(data.with_anchors(())), anchor_point=point)
        return other


@dataclass(frozen=True, eq=False)
class FixedMomentsModel(Model):
    """A model whose focal mean, and perhaps variance, are fixed at `point`."""

    point: Point = Point(0.0)  # noqa: RUF009

    def of_groups(self, x: Floats) -> Floats:
        both = super().of_groups(x)
        both[1, -2] = self.point.mean
        if self.point.variance is not None:
            both[1, -1] = self.point.variance
        return both

    def latent(self, sets: Floats) -> tuple[Floats, Floats]:
        means, covariances = super().latent(sets)
        means[1] = self.point.mean
        if self.point.variance is not None:
            covariances[1] = self.point.variance
        return means, covariances

    def start(self, falling: Falling = None) -> Floats:
        """Rough values for each group apart, the focal group's moved to the point."""
        items = self._rough_items(falling)
        if items[0, 0] @ items[1, 0] < 0:
            items[1, 0] *= -1  # with items keyed both ways, θ may point either way
        items[1, 0] = 1 if self.form.name == "Rasch" else items[1, 0] / np.sqrt(self.point.variance or 1)
        rows = self.layout.shape.rows
        items[1, 1 : 1 + rows.count("intercept")] -= items[1, 0] * self.point.mean
        return self.pooled(items[:, -len(rows) :], np.ones(len(self.layout.latent)))


@dataclass(frozen=True, eq=False)
class FixedMomentsOrderedModel(OrderedModel, FixedMomentsModel):
    """The same, with ordered items."""


def fit_at_point(
    data: ResponseData, point: Point, items: tuple[int, ...], form: Form, *, nodes: int, max_iterations: int
) -> Fit:
    """Fit both groups, with no item parameter in common. Raises `Failure` without convergence."""
    if form.structure:
        raise Failure("an anchor point cannot link several traits")
    free = one_trait(data, items, (), form, nodes, by_score=True)
    apart = free.layout.sharing(free.layout.shared, point.fixed_moments)
    if isinstance(free, OrderedModel):
        model: Model = FixedMomentsOrderedModel(
            free.groups, apart, free.grid, point=point, scales=free.scales
        )
    else:
        model = FixedMomentsModel(free.groups, apart, free.grid, point=point)
    return converged(*search(model, model.start(falling_items(data, items)), max_iterations), items)
