"""Two nested logit models for each item of a score table, on the categories that people used."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.contract import Doubt
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..scores.linearised import Tests, corrected
from ..scores.regression import COMPARED, Lines, term_count
from ..scores.tables import ScoreTable
from .batch import Batch
from .general_fits import fit_generally
from .logits import SEPARATED, Cells, Model, cells_of, covariance, maximise, without_predictors

_NO_ANSWERS = "nobody in one group has both an answer and a matching score"
_NOT_COMPARED = "no booklet has people of two groups whose answers and matching scores vary"
_WORTH_A_NOTE = 0.05
_PEOPLE_FOR_A_PARAMETER = 12
_NUMBERS_AT_A_TIME = 200_000  # a continuous score has as many levels as people, and groups add terms


@dataclass(frozen=True, eq=False)
class Comparison:
    """The smaller and the larger model of all the items.

    Attributes
    ----------
    failure
        For each item, why it has no fit; empty if it has one.
    log_likelihood, sizes
        (2, items) maxima and free parameters; NaN for an item that is in none of the `batches`.
    """

    table: ScoreTable
    batches: list[Batch]
    failure: list[str]
    log_likelihood: Floats
    sizes: Floats

    @cached_property
    def tests(self) -> Tests:
        """The likelihood ratios; with weights or clusters, after Rao and Scott's correction."""
        height, df = self.log_likelihood, self.sizes[1] - self.sizes[0]
        statistic = np.maximum(2 * (height[1] - height[0]), 0)
        if not (reference := self.table.reference):
            return Tests(statistic, df, chdtrc(df, statistic))
        effects = {row: own for b in self.batches for row, own in zip(b.rows, b.design_effects, strict=True)}
        return corrected(reference, statistic, df, [effects.get(row, np.empty(0)) for row in range(len(df))])

    @property
    def counts(self) -> Floats:
        """The table's, in the booklets that each item's fit uses."""
        return (
            self.table.counts if self.table.booklets == 1 else self.table.counts * self._used[:, None, None]
        )

    @property
    def _used(self) -> NDArray[np.bool_]:
        """(items, levels)"""
        used = np.zeros((len(self.failure), self.table.booklets), bool)
        for batch in self.batches:
            used[batch.rows] = batch.booklets
        return used.repeat(self.table.levels_per_booklet, axis=1)

    def failures_of(self, estimate: Floats) -> list[str]:
        """Why each item lacks this coefficient."""
        return [
            own or _NO_ANSWERS * lacks
            for own, lacks in zip(self.failure, np.isnan(estimate).tolist(), strict=True)
        ]

    def booklet_notes(self, wants_raw_scores: bool) -> Iterator[str]:
        """Whether the booklets have too few people for lines of their own, and what coefficients mean."""
        fitted = np.array(self.failure) == ""
        if self.table.booklets == 1 or not fitted.any():
            return
        if wants_raw_scores:
            yield "its coefficients are for the standardised score, and the line is the mean of the booklets'"
        people = self.table.unweighted.people.sum(axis=1)[fitted]
        used, theta = people[self._used[fitted]].sum(), "`matching: theta` gives small booklets one line"
        if (lost := 1 - used / people.sum()) > _WORTH_A_NOTE:
            yield f"{lost:.0%} of the answers are unused: their booklet has no finite line. {theta}"
        if used < _PEOPLE_FOR_A_PARAMETER * self.sizes[0, fitted].sum():
            yield Doubt(
                f"the booklets have so few people that items without DIF can be flagged too often. {theta}"
            )


def compared_models(data: ResponseData, model: Model, table: ScoreTable, effect: str) -> Comparison:
    """Methods share it."""
    key = ("category logits", model, table, effect)
    return data.shared(key, lambda: fit_items(model, table, COMPARED[effect]))


def needs_general_fit(table: ScoreTable) -> NDArray[np.bool_]:
    """(items,) true with booklets, weights or clusters, or where some of many groups has no answers."""
    if table.booklets > 1 or table.sample or table.counts.shape[1] == 2:
        return np.full(len(table.counts), table.booklets > 1 or table.sample is not None)
    return np.asarray(~np.all(table.people.any(axis=2), axis=1))


def fit_items(model: Model, table: ScoreTable, compared: tuple[Lines, Lines]) -> Comparison:
    used, groups = table.counts.sum(axis=3) > 0, table.counts.shape[1]
    failure, scores = _obstacles(table, used, compared[1]), table.scores(standardised=True)
    terms, is_general = [term_count(lines, groups) for lines in compared], needs_general_fit(table)
    sizes, levels = used.any(axis=1).sum(axis=1) * (failure == ""), len(table.levels) * (groups - 1) ** 2
    batches = []
    with np.errstate(all="ignore"):  # a step too far gives NaN, and is halved
        for rows in (*_alike(sizes * ~is_general, levels), *_alike(sizes * is_general, levels)):
            categories = np.nonzero(used[rows].any(axis=1))[1].reshape(len(rows), -1)
            if not is_general[rows[0]]:
                counts = table.counts[rows[:, None], :, categories]
                batches.append(
                    _fit(model, rows, categories, [_cells(model, counts, scores[rows], t) for t in terms])
                )
            elif batch := fit_generally(model, table, rows, categories, terms):
                batches.append(batch)
    height, size = np.full((2, 2, len(failure)), np.nan)
    for batch in batches:
        height[:, batch.rows], size[:, batch.rows] = batch.log_likelihood, batch.free
    failure[(sizes > 0) & np.isnan(height).any(axis=0)] = SEPARATED
    failure[size[0] == size[1]] = _NOT_COMPARED
    found = Comparison(table, batches, failure.tolist(), height, size)
    if table.design:  # if every tested term is infinite, none has a design effect
        failure[(failure == "") & np.isnan(found.tests.p_value)] = SEPARATED
        found.failure[:] = failure.tolist()
    return found


def _obstacles(table: ScoreTable, used: NDArray[np.bool_], lines: Lines) -> NDArray[np.object_]:
    answers, varies = used.sum(axis=2), (table.people > 0).sum(axis=2) > 1
    spread = (varies | (answers == 0)).all(axis=1) if lines == "separate" else varies.any(axis=1)
    reasons = {
        _NO_ANSWERS: (answers > 0).sum(axis=1) < 2,
        "everyone gave the same answer": used.any(axis=1).sum(axis=1) == 1,
        "everyone in one group gave the same answer": (answers == 1).any(axis=1),
        "the matching score does not vary within a group": ~spread,
    }
    return np.array(table.failures(np.select(list(reasons.values()), list(reasons), "").tolist()), object)


def _alike(sizes: NDArray[np.intp], levels: int) -> Iterator[NDArray[np.intp]]:
    """Rows with the same number of categories, a few at a time if they are large."""
    for size in np.unique(sizes[sizes > 0]):
        rows, most = np.flatnonzero(sizes == size), _NUMBERS_AT_A_TIME // (levels * size**2) + 1
        yield from (rows[first : first + most] for first in range(0, len(rows), most))


def _cells(model: Model, counts: Floats, scores: Floats, terms: int) -> Cells:
    """From (items, categories, groups, levels) counts.

    Where each category has its own group effect, one that a group never uses sends that effect to infinity.
    The likelihood's limit is that of the category being closed to the group.
    """
    unused = counts.sum(axis=3) == 0
    closes = model == "multinomial" and terms > 2 and unused.any()
    return cells_of(counts, scores, terms, unused if closes else None)


def _fit(model: Model, rows: NDArray[np.intp], categories: NDArray[np.intp], cells: list[Cells]) -> Batch:
    smaller, low = maximise(model, cells[0], without_predictors(model, cells[0].counts))
    larger, high = maximise(model, cells[1], smaller)
    sizes = smaller.shape[1], larger.shape[1]
    fitted = np.array([low, high]), sizes, larger, *covariance(model, cells[1], larger), smaller
    return Batch(
        rows, categories, *fitted, np.repeat(np.c_[list(sizes)], len(rows), 1), np.ones((len(rows), 1), bool)
    )
