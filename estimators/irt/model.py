"""The likelihood of one group or of two together, with its prior and its starting values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif.items import Floats

from .expected import logistic_sums
from .form import Form
from .group import Group
from .keying import Falling
from .layout import CONSTANTS, Layout, add_at

Information = Literal["observed", "cross_product"]


@dataclass(frozen=True)
class Grid:
    """Equally spaced quadrature nodes on [−reach, reach]."""

    size: int = 61
    reach: float = 6.0

    @cached_property
    def nodes(self) -> Floats:
        return np.linspace(-self.reach, self.reach, self.size)

    @property
    def spacing(self) -> float:
        return 2 * self.reach / (self.size - 1)

    def resolves(self, precision: float) -> bool:
        """Whether the nodes are close enough for a posterior of this precision.

        Summing a normal density over nodes h apart errs by about 2·exp(−2π²·sd²/h²): 3e-5 at sd = 0.75·h.
        """
        return bool(precision**-0.5 >= 0.75 * self.spacing)


grid_of = lru_cache(maxsize=64)(Grid)


@dataclass(frozen=True, eq=False)
class Model:
    """The first group is the reference and fixes the scale; a second has a free mean and variance.

    As it stands this is the model of binary items on one trait. Others override what differs.
    Items are given by their `columns` in the model, and `sets` is a (size, n) array of parameter vectors.
    """

    most_nodes: ClassVar[int] = 1000

    groups: tuple[Group, ...]
    layout: Layout
    grid: Grid

    @property
    def form(self) -> Form:
        return self.layout.form

    @property
    def traits(self) -> int:
        return 1

    @property
    def notes(self) -> Mapping[int, str]:
        """By position in the test, what the model does about an item's unused categories."""
        return {}

    def loads(self, columns: Sequence[int]) -> tuple[int, ...]:
        """The traits that these items depend on."""
        return (0,)

    def resampled(self, people: Sequence[NDArray[np.intp]]) -> Self:
        """The same model, with the same parameters, for these positions of people in each group."""
        return replace(self, groups=tuple(g.resampled(p) for g, p in zip(self.groups, people, strict=True)))

    def of_groups(self, x: Floats) -> Floats:
        """For each group: its item parameters, mean and variance."""
        return np.concatenate((x, CONSTANTS)).take(self.layout.cells)

    def latent(self, sets: Floats) -> tuple[Floats, Floats]:
        """(groups, traits, n) means and (groups, traits, traits, n) covariances."""
        constants = np.broadcast_to(CONSTANTS[:, None], (2, sets.shape[1]))
        first = self.layout.size - len(self.layout.latent)
        values = np.vstack([sets[first:], constants])[self.layout.cells[:, -2:] - first]
        return values[:, :1], values[:, None, 1:]

    def expected_scores(self, sets: Floats, columns: Sequence[int], theta: Floats) -> Floats:
        """(groups, items, points, n) at `theta`, which is (points,), or (points, traits) with several."""
        values = self.form.with_slopes(sets[self.layout.index[:, :, columns]])
        scores = logistic_sums(values[:, :2], np.tile(CONSTANTS, (len(columns), 1)), theta)
        if values.shape[1] > 2:
            scores += expit(values[:, 2, :, None]) * (1 - scores)
        return scores

    def admits(self, sets: Floats) -> NDArray[np.bool_]:
        """For each set, whether it is in the parameter space."""
        return np.asarray((np.diagonal(self.latent(sets)[1], axis1=1, axis2=2) > 0).all(axis=(0, 2)))

    def is_valid(self, parameters: Floats) -> bool:
        """Whether one group's likelihood can be taken at its parameters."""
        return bool(parameters[-1] > 0)

    def scores(self, x: Floats, group: int, items_of: int) -> tuple[Floats, Floats]:
        """EAP scores and posterior SDs of a group's people, by their own prior and some group's items."""
        both, first = self.of_groups(x), self.layout.cells.shape[1] - self.latent_cells
        parameters = np.concatenate([both[items_of][:first], both[group][first:]])
        return self.groups[group].scores(parameters, self.grid.nodes)

    @property
    def latent_cells(self) -> int:
        """How many of a group's parameters, at the end, describe its latent distribution."""
        return len(self.layout.shape.latent[0]) if self.layout.shape.latent else 2

    def log_likelihood(self, x: Floats) -> tuple[float, Floats]:
        """The marginal log-likelihood and its gradient."""
        total, gradient, nodes = 0.0, np.zeros(len(x) + len(CONSTANTS)), self.grid.nodes
        both, cells = self.of_groups(x), self.layout.cells
        for g, group in enumerate(self.groups):
            if not self.is_valid(both[g]):
                return -np.inf, np.zeros(len(x))
            value, slope = group.log_likelihood(both[g], nodes)
            total += value
            add_at(gradient, cells[g], slope)
        return total, gradient[: len(x)]

    def objective(self, x: Floats) -> tuple[float, Floats]:
        """What a fit maximises: the log-likelihood plus `log_prior`; and its gradient."""
        value, gradient = self.log_likelihood(x)
        if prior := self.form.prior:
            gradient[self.layout.guessing] -= (x[self.layout.guessing] - prior.mean) / prior.sd**2
            value += self.log_prior(x)
        return value, gradient

    def log_prior(self, x: Floats) -> float:
        """Without its constant. A guessing parameter that the groups share counts once."""
        if not (prior := self.form.prior):
            return 0.0
        z = (x[self.layout.guessing] - prior.mean) / prior.sd
        return -float(z @ z) / 2

    def information(self, x: Floats, kind: Information | Literal["rough"] = "cross_product") -> Floats:
        """The prior's precision is part of each kind."""
        groups = zip(self.groups, self.of_groups(x), strict=True)
        information = self.layout.total([getattr(group, kind)(p, self.grid.nodes) for group, p in groups])
        if prior := self.form.prior:
            information[self.layout.guessing, self.layout.guessing] += prior.sd**-2
        return information

    def first_information(self, start: Floats) -> Floats | None:
        """What a search starts from, where something quicker than the cross-product will do."""
        is_rough = len(self.groups) == 2 and self.form.name != "3PL"
        return self.information(start, "rough") if is_rough else None

    def adequate_grid(self, x: Floats) -> Grid:
        """Its own grid, or one that holds the groups' distributions and resolves the narrowest posterior."""
        grid, precision, needed = self.grid, 0.0, 0.0
        for group, parameters in zip(self.groups, self.of_groups(x), strict=True):
            mean, variance = parameters[-2:].tolist()
            precision = max(precision, group.precision(parameters, grid.nodes).max() + 1 / variance)
            needed = max(needed, abs(mean) + 4 * variance**0.5)
        spacing = grid.spacing if grid.resolves(precision) else grid.spacing / 2
        reach = grid.reach if needed <= grid.reach else float(ceil(needed + 1))
        return grid_of(round(2 * reach / spacing) + 1, reach)

    def start(self, falling: Falling = None) -> Floats:
        """Rough values for each group apart, linked by the means of the anchors' parameters."""
        items = self._rough_items(falling)
        mean, sd = self._link(items[0], items[1]) if len(items) == 2 else (0.0, 1.0)
        unit = min(max(np.abs(items[0, 0]).mean(), 0.5), 3.0) if self.form.free_variance else 1.0
        latent = [unit**2] * self.form.free_variance + [mean * unit, (sd * unit) ** 2] * (len(items) - 1)
        return self.pooled(items[:, -len(self.layout.shape.rows) :], latent)

    def _rough_items(self, falling: Falling) -> Floats:
        """(groups, parameters, items), each group on its own scale. Rasch items cannot fall."""
        falling = None if self.form.name == "Rasch" else falling
        return np.array([own.start(falling).reshape(-1, self.layout.index.shape[2]) for own in self.groups])

    def excess(self, x: Floats) -> Floats:
        """For each item, its furthest estimate as a share of the bound."""
        return np.asarray(self.layout.values(np.abs(x) / self.layout.bounds[1]).max(axis=(0, 1)))

    def _link(self, reference: Floats, focal: Floats) -> tuple[float, float]:
        """Put `focal` on the reference group's scale, in place, and return that group's mean and SD."""
        anchors = (self.layout.index[0] == self.layout.index[1]).all(axis=0)
        if reference[0, anchors] @ focal[0, anchors] < 0:
            focal[0] *= -1  # with items keyed both ways, θ may point either way
        (slope, intercept), (focal_slope, focal_intercept) = reference[:2, anchors], focal[:2, anchors]
        squares = slope @ slope + 1e-3
        sd = min(max(slope @ focal_slope / squares, 0.4), 2.5)
        mean = min(max(slope @ (focal_intercept - intercept) / squares, -3.0), 3.0)
        focal[0] /= sd
        focal[1] -= focal[0] * mean
        return mean, sd

    def pooled(self, items: Floats, latent: Floats | list[float]) -> Floats:
        """The free vector for (groups, parameters, items) values, averaging those that are shared."""
        x, index = np.empty(self.layout.size + 1), self.layout.index  # `ABSENT` is the spare last position
        x[index[-1]], x[self.layout.latent] = items[-1], latent
        share = self.groups[-1].size / sum(group.size for group in self.groups)
        x[index[0]] = items[0] + (index[0] == index[-1]) * share * (items[-1] - items[0])
        return x[:-1]
