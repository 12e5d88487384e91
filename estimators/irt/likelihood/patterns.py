"""Some people's answers to one cluster of items, as rows of its tables; and sums over them."""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..grid import Grid
from . import passes
from .tables import Cluster, Tables

_ALL = slice(None)
_MOST_PRODUCTS = 81  # of a few items' rows, so that the tables stay in cache


class Patterns:
    """(items, people) answers of people who share their parameters.

    Attributes
    ----------
    pattern
        Each person's. With `pooled`, people with the same answers have the same.
    rows
        (patterns, items) rows of the tables. The row after all those holds the weights of the points.
    columns, products
        The same with the weights' row, after `passes.merged`.
    """

    def __init__(self, cluster: Cluster, answers: NDArray[np.int8], pooled: bool) -> None:
        slots, own = cluster.answers.shape[2], np.ascontiguousarray(answers.T)
        self.cluster, self.pattern = cluster, np.arange(len(own))
        if pooled:
            keys = own.view(f"V{len(answers)}").ravel()
            _, first, self.pattern = np.unique(keys, return_index=True, return_inverse=True)
            own = own[first]
        slot = np.minimum(own.view(np.uint8), slots - 1)  # a blank takes the last
        self.rows = slot + np.arange(0, cluster.answers.size, slots, dtype=np.int32)
        most = min(_MOST_PRODUCTS, max(len(own) // 8, slots))
        self.columns, self.products = passes.merged(self._with_weights(), cluster.answers.size + 1, most)

    def _with_weights(self) -> passes.Rows:
        return np.hstack([np.full((len(self.rows), 1), self.cluster.answers.size, np.int32), self.rows])

    def tables(self, standard: Floats, grid: Grid, weighs_outer: bool) -> Tables:
        """With all the rows in `columns`. The weights are the inner nodes', and perhaps the outer ones'."""
        tables = Tables(self.cluster, standard, grid, 1 + len(self.products))
        points = tables.points
        outer = points.outer_weights if weighs_outer else np.sign(points.outer_weights)
        tables.probability[self.cluster.answers.size] = (points.inner_weights[:, None] * outer).ravel()
        passes.multiply(self.products, tables.probability)
        return tables

    def counts(self, tables: Tables, people: Floats, weights: Floats) -> Floats:
        """(rows, points) expected people, from (patterns, points) `people` times (patterns,) `weights`."""
        counts = np.zeros(tables.probability.shape)
        passes.add_people(self.columns, people, weights, counts)
        return self._handed_back(counts)

    def counts_within(self, tables: Tables, ratios: Floats) -> Floats:
        """The same, where the people are the likelihoods times (patterns, outer nodes) `ratios`."""
        counts = np.zeros(tables.probability.shape)
        passes.add_people_within(self.columns, tables.probability, ratios, counts)
        return self._handed_back(counts)

    def _handed_back(self, counts: Floats) -> Floats:
        passes.hand_back(self.products, counts)
        return counts[: self.cluster.answers.size]

    def mean_scores(self, tables: Tables, posterior: Floats, some: slice = _ALL) -> Floats:
        """(parameters, patterns, n) scores, summed over the middle axis of a (patterns, m, n) `posterior`."""
        scores = tables.scores.reshape(*tables.scores.shape[:2], *posterior.shape[1:])
        return passes.mean_scores(self.rows[some], np.ascontiguousarray(posterior[some]), scores)

    def score_products(self, tables: Tables, people: Floats, counts: Floats) -> Floats:
        """(cells, parameters, parameters) Σ people · s·s′ over patterns and points, with s the scores.

        Let b be the scores of the pattern that has each item's commonest answer. Then d = s − b is 0 for most
        items, and s·s′ = d·d′ + b·(s − b/2)′ + (s − b/2)·b′. The last two need only the `counts`.
        """
        (items, slots), points = self.cluster.answers.shape[1:], people.shape[1]
        frequency = np.bincount(self.rows.ravel(), minlength=items * slots)
        usual = frequency.reshape(items, slots).argmax(axis=1) + slots * np.arange(items)
        frequency[usual] = 0
        others, is_other = np.flatnonzero(frequency), self.rows != usual
        starts = np.append(0, is_other.sum(axis=1).cumsum()).astype(np.int32)
        entries = (np.cumsum(frequency > 0, dtype=np.int32) - 1)[self.rows[is_other]]
        owners = (others // slots).astype(np.int32)
        d, b = tables.scores[others], tables.scores[usual].reshape(-1, points)
        d -= tables.scores[usual[owners]]
        by_item = tables.scores.reshape(items, slots, -1, points)
        summed = np.einsum("jkq,jkrq->jrq", counts.reshape(items, slots, points), by_item).reshape(-1, points)
        mixed = b @ (summed - b * counts[:slots].sum(axis=0) / 2).T
        return np.asarray(passes.pair_products(starts, entries, owners, people, d, items) + mixed + mixed.T)[
            None
        ]


class PersonalPatterns(Patterns):
    """The answers of people who each have parameters of their own, and so rows of their own."""

    def __init__(self, cluster: Cluster, answers: NDArray[np.int8], pooled: bool) -> None:
        self.cluster = Cluster(cluster.shape, cluster.columns, np.ascontiguousarray(answers.T)[:, :, None])
        self.pattern = np.arange(answers.shape[1])
        self.rows = np.arange(answers.size, dtype=np.int32).reshape(answers.shape[::-1])
        self.columns, self.products = self._with_weights(), np.empty((0, 2), np.int32)

    def score_products(self, tables: Tables, people: Floats, counts: Floats) -> Floats:
        scores = tables.scores.reshape(len(people), -1, people.shape[1]) * np.sqrt(people[:, None])
        return np.asarray(scores @ scores.mT)
