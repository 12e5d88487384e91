"""Items' curves and their derivatives, as tables over the points of a grid.

A *cluster* is the items that load on the same traits. Its points are the nodes of its own trait; in a
bifactor model, each pair of a specific node and a general one, with the general ones running fastest.

A table has a row for each cell, item and *slot*. If people share their parameters they are one cell, with a
slot for each category and a last one for a blank. Otherwise each person is a cell, whose one slot holds their
answer. A blank has probability 1, and no derivatives.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ...common.compiled import kernel
from ..grid import Grid
from ..shape import ABSENT, Positions, Shape
from .passes import LANES

_LARGEST_LOGIT = 300.0  # the product of two such odds still fits in a double
_STEP = 1e-5


class Points(NamedTuple):
    """A cluster's `outer` and `inner` nodes, its (3, points) values of those and of 1, and normal weights.

    The outer nodes go on past the grid's end, where they have no weight. Without a specific trait, the only
    inner node is 0.
    """

    outer: Floats
    inner: Floats
    basis: Floats
    outer_weights: Floats
    inner_weights: Floats


@lru_cache(maxsize=64)
def points_of(grid: Grid, has_specific: bool) -> Points:
    padding = -grid.size % LANES
    outer = np.append(grid.nodes, grid.reach + grid.spacing * np.arange(1, padding + 1))
    inner, inner_weights = (grid.nodes, grid.weights) if has_specific else (np.zeros(1), np.ones(1))
    basis = np.array(np.broadcast_arrays(outer, inner[:, None], 1.0)).reshape(3, -1)
    return Points(outer, inner, basis, np.pad(grid.weights, (0, padding)), inner_weights)


class Cluster:
    """The items in these `columns` of a shape, with the (cells, items, slots) answers of a table's rows.

    By default those are every answer, for one cell.
    """

    def __init__(self, shape: Shape, columns: Positions, answers: NDArray[np.int8] | None = None) -> None:
        self.shape, self.columns, self.terms = shape, columns, shape.terms[columns]
        self.has_specific = bool((self.terms[:, :, 1] != ABSENT).any())
        sizes = shape.sizes[columns]
        if answers is None:
            slots = np.arange(sizes.max() + 1, dtype=np.int8)
            answers = np.where(slots < sizes[:, None], slots, np.int8(MISSING))[None]
        self.answers = answers
        cell, item, slot = np.nonzero(answers != MISSING)
        row = np.ravel_multi_index((cell, item, slot), answers.shape)
        entries = np.column_stack([row // answers.shape[2], row, answers.take(row), sizes[item]])
        self.entries = [
            (model, entries[np.isin(item, own)].astype(np.int32)) for model, own in shape.families(columns)
        ]

    @cached_property
    def positions(self) -> Positions:
        """The flat positions of its parameters, item by item: the order of `Tables.scores`."""
        return np.ravel(self.columns[:, None] + len(self.shape.models) * np.arange(len(self.shape.rows)))


@lru_cache(maxsize=256)
def clusters_of(shape: Shape) -> tuple[Cluster, ...]:
    """In the order of their traits. A bifactor model's items without a specific trait come last."""
    last = shape.slope_traits[-1]
    order = np.roll(np.arange(shape.traits), 1 - len(shape.slope_traits))
    return tuple(Cluster(shape, np.flatnonzero(last == trait)) for trait in order if trait in last)


class Tables:
    """A cluster at some (cells, parameters) `standard` parameters.

    `probability` is (rows, points). It has `spare` more rows at its end, for products of the others.
    """

    def __init__(self, cluster: Cluster, standard: Floats, grid: Grid, spare: int = 0) -> None:
        self.cluster, self._standard, self._grid = cluster, standard, grid
        self.points = points = points_of(grid, cluster.has_specific)
        odds, rows = _odds(standard, cluster.terms, points.outer, points.inner), cluster.answers.size
        self.probability = np.empty((rows + spare, odds.shape[2]))
        self.probability[:rows] = 1
        self._by_logit = np.zeros((rows, *odds.shape[1:]))
        for model, entries in cluster.entries:
            model.curves(entries, odds, self.probability, self._by_logit)

    @property
    def curves(self) -> Floats:
        """(cells, items, slots, points) probabilities."""
        answers = self.cluster.answers
        return self.probability[: answers.size].reshape(*answers.shape, -1)

    @cached_property
    def scores(self) -> Floats:
        """(rows, an item's parameters, points) derivatives of the log probabilities."""
        shape, slots = self.cluster.shape, self.cluster.answers.shape[2]
        rows = self.cluster.terms // len(shape.models)
        return _by_parameter(self._by_logit, rows, slots, len(shape.rows), self.points.basis)

    def trait_scores(self) -> Floats:
        """(axes, items, slots, points) derivatives of one cell's log probabilities by its traits."""
        slopes = np.append(self._standard[0], 0)[self.cluster.terms[:, :, : 1 + self.cluster.has_specific]]
        by_logit = self._by_logit.reshape(*self.cluster.answers.shape[1:], *self._by_logit.shape[1:])
        return np.asarray(np.moveaxis(slopes.mT[:, None] @ by_logit, 2, 0))

    def add_gradient(self, counts: Floats, gradient: Floats) -> None:
        """Add the scores of (rows, points) expected people to the (cells, parameters) `gradient`."""
        cluster = self.cluster
        _add_gradient(counts, self._by_logit, cluster.terms, cluster.answers, self.points.basis, gradient)

    def add_complete_information(self, counts: Floats, information: Floats) -> None:
        """Add the information if the traits were seen, by central differences of the gradient.

        An item's parameters meet no other item's there, so a row of parameters takes one step for all items.
        Item models thus need no second derivatives. The error is about 1e-10 of the result.
        """
        own = self.cluster.positions.reshape(len(self.cluster.columns), -1)
        for row in own.T:
            falling, step = np.zeros(self._standard.shape), np.zeros(self._standard.shape[1])
            step[row] = _STEP
            Tables(self.cluster, self._standard - step, self._grid).add_gradient(counts, falling)
            Tables(self.cluster, self._standard + step, self._grid).add_gradient(-counts, falling)
            information[:, row[:, None], own] += falling[:, own] / (4 * _STEP)
            information[:, own, row[:, None]] += falling[:, own] / (4 * _STEP)


@kernel
def _odds(standard: Floats, terms: Positions, outer: Floats, inner: Floats) -> Floats:
    """(cells · items, logits, points). On equally spaced nodes, odds are geometric sequences."""
    (items, logits, _), width = terms.shape, len(outer)
    odds, rise = np.empty((len(standard) * items, logits, len(inner) * width)), np.empty(width)
    for unit in range(len(odds)):
        own, j, last = standard[unit // items], unit % items, np.nan
        for m in range(logits):
            if terms[j, m, 2] == ABSENT:
                break
            slope = own[terms[j, m, 0]] if terms[j, m, 0] != ABSENT else 0.0
            specific = own[terms[j, m, 1]] if terms[j, m, 1] != ABSENT else 0.0
            intercept = own[terms[j, m, 2]]
            if not abs(slope) * outer[-1] + abs(specific) * inner[-1] + abs(intercept) < _LARGEST_LOGIT:
                for q in range(odds.shape[2]):
                    logit = slope * outer[q % width] + specific * inner[q // width] + intercept
                    odds[unit, m, q] = np.exp(min(max(logit, -_LARGEST_LOGIT), _LARGEST_LOGIT))
                continue
            if slope != last:
                last, term, ratio = slope, np.exp(slope * outer[0]), np.exp(slope * (outer[1] - outer[0]))
                for q in range(width):
                    rise[q] = term
                    term *= ratio
            for s in range(len(inner)):
                level, row = np.exp(specific * inner[s] + intercept), odds[unit, m, s * width :]
                for q in range(width):
                    row[q] = level * rise[q]
    return odds


@kernel
def _add_gradient(
    counts: Floats,
    by_logit: Floats,
    terms: Positions,
    answers: NDArray[np.int8],
    basis: Floats,
    gradient: Floats,
) -> None:
    cells, items, slots = answers.shape
    for c in range(cells):
        for j in range(items):
            for k in range(slots):
                row = (c * items + j) * slots + k
                for m in range(terms.shape[1] if answers[c, j, k] != MISSING else 0):
                    if terms[j, m, 2] == ABSENT:
                        break
                    outer = inner = total = 0.0
                    for q in range(counts.shape[1]):
                        score = counts[row, q] * by_logit[row, m, q]
                        outer, inner, total = (
                            outer + score * basis[0, q],
                            inner + score * basis[1, q],
                            total + score,
                        )
                    for term, value in enumerate((outer, inner, total)):
                        if terms[j, m, term] != ABSENT:
                            gradient[c, terms[j, m, term]] += value


@kernel
def _by_parameter(by_logit: Floats, rows: Positions, slots: int, size: int, basis: Floats) -> Floats:
    """`rows` says, like `terms`, which of an item's parameters each term of each logit is."""
    scores = np.zeros((len(by_logit), size, by_logit.shape[2]))
    for n in range(len(by_logit)):
        own = rows[n // slots % len(rows)]
        for m in range(len(own)):
            for term in range(3):
                row = own[m, term]
                for q in range(basis.shape[1] if row != ABSENT else 0):
                    scores[n, row, q] += by_logit[n, m, q] * basis[term, q]
    return scores
