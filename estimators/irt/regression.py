"""A model with covariates (Tay, Vermunt & Wang, 2013, equations 2 and 3).

A person's item parameters, and their traits' means and log variances, are linear in their `columns`: a
constant, and then the covariates. So the layout's layers are the baseline's parameters, and then each
column's effects on them. People with the same columns are a *cell*, which is fitted like a group. The rest
are taken in blocks in which each has parameters of their own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from .layout import Layout, Mask, add_free
from .likelihood import Likelihood, likelihood_of
from .model import Matrix, Model, Steering
from .moments import Free, reference_moments, trait_labels
from .shape import ABSENT, Positions, Shape

_SMALLEST_CELL = 16  # in a smaller one, each person costs less than the cell's tables
_MOST_VALUES = 2**19  # in a block's information, or in its tables


@dataclass(frozen=True, eq=False)
class Regression(Model):
    """For each of its `groups`: its people's (1 or people, layers) `columns`."""

    columns: tuple[Floats, ...] = field(kw_only=True)

    @cached_property
    def _variances(self) -> slice:
        return slice(self.shape.size + self.traits, self.shape.size + 2 * self.traits)

    @cached_property
    def _stacked(self) -> tuple[Floats, list[int | slice]]:
        """All groups' columns, and where each group's are."""
        ends = np.cumsum([len(own) for own in self.columns]).tolist()
        parts = zip(self.groups, [0, *ends], ends, strict=False)
        return np.concatenate(self.columns), [
            slice(start, end) if group.personal else start for group, start, end in parts
        ]

    def of_groups(self, x: Floats) -> Sequence[Floats]:
        columns, places = self._stacked
        parameters = columns @ self.layout.layers(x)
        np.exp(parameters[:, self._variances], out=parameters[:, self._variances])
        return [parameters[place] for place in places]

    def _by_log_variance(self, derivatives: Floats, parameters: Floats) -> Floats:
        """In place, along the last axis."""
        derivatives[..., self._variances] *= parameters[..., self._variances]
        return derivatives

    def gradient(self, parameters: Sequence[Floats] | Floats, gradients: Sequence[Floats]) -> Floats:
        columns, places = self._stacked
        by_cells = np.empty((len(columns), self.layout.cells.shape[1]))
        for place, own, gradient in zip(places, parameters, gradients, strict=True):
            by_cells[place] = self._by_log_variance(gradient, own)
        return self.layout.summed((columns.T @ by_cells).ravel())

    def gradients(self, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        places = self.layout.cells[:, :, None] == np.arange(len(x))
        for group, columns, own in zip(self.groups, self.columns, self.of_groups(x), strict=True):
            for weights, gradients in group.gradients(own, self.grid):
                self._by_log_variance(gradients, own)
                used = np.flatnonzero(columns.any(axis=0))
                yield weights, sum(((columns[:, k, None] * gradients) @ places[k] for k in used), np.zeros(1))

    def contributions(self, x: Floats) -> Iterator[tuple[Positions, Floats]]:
        for group, columns, own in zip(self.groups, self.columns, self.of_groups(x), strict=True):
            gradients = self._by_log_variance(group.casewise(own, self.grid)[1], own) * group.weights[:, None]
            layer, cell = np.nonzero((self.layout.cells < len(x)) & np.any(columns, axis=0)[:, None])
            # One effect shifts all of an ordered item's intercepts, so their gradients add up.
            order = (places := self.layout.cells[layer, cell]).argsort()
            positions, starts = np.unique(places[order], return_index=True)
            yield positions, np.add.reduceat(columns[:, layer[order]] * gradients[:, cell[order]], starts, 1)

    def _information(self, x: Floats, kind: Matrix) -> Floats:
        """Each cell's information about its own parameters, times the products of its columns."""
        if kind == "cross_product":
            return sum(((own.T * weights) @ own for weights, own in self.gradients(x)), np.zeros(1))
        total, cells, variances = np.zeros((len(x), len(x))), self.layout.cells, self._variances
        for group, columns, own in zip(self.groups, self.columns, self.of_groups(x), strict=True):
            used = np.flatnonzero(columns.any(axis=0))
            first, second = used[np.array(np.triu_indices(len(used)))]
            products, own = columns[:, first] * columns[:, second], np.atleast_2d(own)
            if kind == "rough":
                products, own = products.mean(axis=0, keepdims=True), own.mean(axis=0, keepdims=True)
                information = group.rough(own[0], self.grid)[None]
            else:
                information, gradient = group.curvature(own, self.grid)
            self._by_log_variance(self._by_log_variance(information, own[:, None]).mT, own[:, None])
            if kind == "observed":  # a variance is not linear in its logarithm
                each = np.arange(variances.start, variances.stop)
                information[:, each, each] -= (gradient * own)[:, variances]
            blocks = (information.reshape(len(own), -1).T @ products).T
            for k, m, block in zip(first, second, blocks.reshape(-1, *information.shape[1:]), strict=True):
                add_free(total, cells[k], cells[m], block if k == m else 2 * block)
        return (total + total.T) / 2

    def pooled(self, layers: Floats) -> Floats:
        x = np.empty(self.layout.size + len(self.layout.constants))
        x[self.layout.cells] = layers
        return x[: self.layout.size]

    @property
    def _cells_with_priors(self) -> Positions:
        return self.layout.cells[:1]

    @property
    def steering(self) -> Steering:
        if self.traits > 1 or "guessing" in self.shape.rows:
            return super().steering
        return (
            Steering("rough", "rough", restarts=(2,))
            if self.groups[-1].personal
            else Steering("observed", "observed")
        )


def cells_of(
    answers: NDArray[np.int8], weights: Floats | None, shape: Shape, columns: Floats
) -> tuple[tuple[Likelihood, ...], tuple[Positions, ...], tuple[Floats, ...]]:
    """A `Regression`'s three tuples, from (items, people) answers and (people, layers) columns."""
    order = np.lexsort(columns.T[::-1])
    starts = np.flatnonzero(np.r_[True, np.diff(columns[order], axis=0).any(axis=1), True])
    sizes = np.diff(starts)
    cells = [
        order[start : start + size]
        for start, size in zip(starts[:-1], sizes, strict=True)
        if size >= _SMALLEST_CELL
    ]
    rest = order[np.repeat(sizes < _SMALLEST_CELL, sizes)]
    tables = 0 if shape.is_logistic else shape.size * 128 * (32 if len(shape.slope_traits) > 1 else 1)
    step = max(_MOST_VALUES // max(shape.size**2, tables), 4)
    people = (*cells, *(rest[start : start + step] for start in range(0, len(rest), step)))
    groups = tuple(
        likelihood_of(
            answers.take(own, axis=1),
            None if weights is None else weights[own],
            shape,
            personal=k >= len(cells),
            in_regression=True,
        )
        for k, own in enumerate(people)
    )
    return groups, people, tuple(columns[own if k >= len(cells) else own[:1]] for k, own in enumerate(people))


def with_effects(
    shape: Shape, terms: tuple[str, ...], frees_scale: bool, on_items: Mask, on_traits: Mask
) -> Layout:
    """The layout in which these effects of the columns named `terms` are free, and the others are 0.

    `on_items` is (terms, slopes or intercepts, items), and `on_traits` (terms, means or log variances). An
    effect shifts all of an ordered item's intercepts alike. Fixed parameters and guessing have none.
    """
    return _with_effects(shape, terms, frees_scale, on_items.tobytes(), on_traits.tobytes())


@lru_cache(maxsize=512)
def _with_effects(
    shape: Shape, terms: tuple[str, ...], frees_scale: bool, items: bytes, traits: bytes
) -> Layout:
    on_items, kinds = np.frombuffer(items, bool).reshape(len(terms), 2, -1), np.array(shape.rows)[:, None]
    effects = shape.free & ((kinds == "slope") & on_items[:, :1] | (kinds == "intercept") & on_items[:, 1:])
    first, later = shape.intercept_rows[0], shape.intercept_rows[1:]
    is_tied = np.array([not model.own_slopes for model in shape.item_models])
    effects[:, first] &= ~is_tied | (shape.free | ~shape.has)[shape.intercept_rows].all(axis=0)
    effects[:, later] &= ~is_tied
    own = np.concatenate([shape.free[None], effects])
    index = np.where(own, own.cumsum().reshape(own.shape) - 1, ABSENT)
    index[1:, later] = np.where(is_tied & shape.has[later], index[1:, first, None], index[1:, later])
    known = np.concatenate([shape.known[None], np.zeros(effects.shape)])
    labels, pairs = trait_labels(shape)
    moments = [reference_moments(shape, frees_scale, "log_variance")]
    for term, (on_mean, on_variance) in zip(terms, np.frombuffer(traits, bool).reshape(-1, 2), strict=True):
        means = [Free("mean", label, term, True) if on_mean else 0.0 for label in labels]
        variances = [Free("log_variance", label, term, True) if on_variance else 0.0 for label in labels]
        moments.append((*means, *variances, *[0.0] * len(pairs)))
    return Layout(shape, index, known, tuple(moments), np.ones((len(index), index.shape[2]), bool))
