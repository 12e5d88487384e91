"""The two nested models with booklets, with weights or clusters, or for an item that some group lacks.

With weights the fit maximises the pseudo-likelihood Σ w·ln P. Its covariance is the sandwich J⁻¹·V·J⁻¹, where
J is the observed information and V the design's covariance of the gradient (Binder, 1983).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from ..common.design_effects import design_effects
from ..scores.sample import Sample
from ..scores.tables import ScoreTable, positive
from .batch import Batch
from .blocks import Blocks, Split
from .logits import (
    Model,
    answer_gradients,
    cells_of,
    evaluate,
    layout,
    maximise,
    with_expected_counts,
    without_predictors,
)

_FAR = 100.0  # between the intercepts of categories that a block lacks, which then have no probability


class _Counts(NamedTuple):
    """(blocks, ...) each.

    Attributes
    ----------
    row, booklet, codes
        The place in the table, and the (categories,) codes that the `counts` are of.
    counts, scores
        (categories, groups, levels) people, and (levels,) standardised scores.
    """

    row: NDArray[np.intp]
    booklet: NDArray[np.intp]
    codes: NDArray[np.intp]
    counts: Floats
    scores: Floats

    def where(self, keep: NDArray[np.bool_]) -> "_Counts":
        return _Counts._make(field[keep] for field in self)

    @property
    def item(self) -> NDArray[np.intp]:
        return np.unique(self.row, return_inverse=True)[1]


def fit_generally(
    model: Model, table: ScoreTable, rows: NDArray[np.intp], categories: NDArray[np.intp], terms: list[int]
) -> Batch | None:
    """Of those items that have a block with a finite line.

    In any other block the score separates the answers, which leaves it nothing to say about the groups.
    """
    own = _counts(model, table, rows, categories)
    if len(own.row):
        lines = _blocks(model, own, 2)
        start, height = maximise(model, lines.cells, lines.neutral)
        own, start = own.where(~np.isnan(height)), start[~np.isnan(height)]
    if not len(own.row):
        return None
    small, large = (_blocks(model, own, size) for size in terms)
    smaller, low = small.maximise(start)
    larger, high = large.maximise(np.where(np.isnan(low)[own.item, None], small.padded(start), smaller))
    larger[np.isnan(high)[own.item]] = large.padded(large.neutral)[np.isnan(high)[own.item]]
    shares, fitted = _shares(model, own, large), np.isin(rows, own.row)
    cells = large.cells if table.sample else with_expected_counts(model, large.cells, larger)
    split = large.split(evaluate(model, cells, larger)[2])
    covariance, spread = _covariance(large, split, shares)
    undetermined = np.asarray((np.abs(spread @ large.idle[1]) > 1e-6).any(axis=2))
    undetermined[:, : shares.shape[1]] |= large.total(shares) == 0
    effects, tested = [], slice(small.size, None)
    if table.sample:
        simple, covariance = covariance, _sandwich(table.sample, own, large, larger, split, shares, spread)
        effects = [
            design_effects(v[tested, tested], j[tested, tested])
            for v, j in zip(covariance, simple, strict=True)
        ]
    used = np.zeros((fitted.sum(), table.booklets), bool)
    used[own.item, own.booklet] = True
    return Batch(
        rows[fitted],
        categories[fitted],
        np.array([low, high]),
        (small.size, large.size),
        _averaged(large, larger, shares),
        covariance,
        undetermined,
        _averaged(small, smaller, shares),
        np.array([_free_parameters(model, own, size) for size in terms]),
        used,
        effects,
    )


def _counts(model: Model, table: ScoreTable, rows: NDArray[np.intp], categories: NDArray[np.intp]) -> _Counts:
    """Of the blocks whose answers vary. A cumulative model needs the categories in use to be neighbours."""
    counts = table.counts[rows[:, None], :, categories]
    counts = counts.reshape(*counts.shape[:3], table.booklets, -1)
    used = np.asarray(counts.any(axis=(2, 4)))  # (items, categories, booklets)
    item, booklet = np.nonzero(used.sum(axis=1) > 1)
    order = np.argsort(~used[item, :, booklet] & (model == "cumulative"), axis=1, kind="stable")
    scores = table.scores(standardised=True)[rows].reshape(len(rows), table.booklets, -1)
    own = counts[item[:, None], order, :, booklet[:, None]]
    return _Counts(rows[item], booklet, categories[item[:, None], order], own, scores[item, booklet])


def _blocks(model: Model, own: _Counts, terms: int) -> Blocks:
    """A category is closed to a block that lacks it; with its own group terms, also to a group that does."""
    by_group, item = own.counts.sum(axis=3), own.item
    totals = by_group.sum(axis=2)
    closed = np.broadcast_to(totals[..., None] == 0, by_group.shape)
    if model == "multinomial" and terms > 2:
        closed = closed | (np.add.reduceat(by_group, np.flatnonzero(np.diff(item, prepend=-1))) == 0)[item]
    cells, logits = (
        cells_of(own.counts, own.scores, terms, closed if closed.any() else None),
        totals.shape[1] - 1,
    )
    intercepts = without_predictors(model, (totals if model == "cumulative" else positive(totals))[..., None])
    if model == "cumulative":
        intercepts = np.where(totals[:, 1:] > 0, intercepts, -_FAR * np.arange(1, logits + 1))
    slopes = layout(model, logits, 2).shape[1] - logits
    neutral = np.pad(intercepts, ((0, 0), (0, slopes)))
    return Blocks(model, cells, item, neutral, layout(model, logits, terms).shape[1])


def _free_parameters(model: Model, own: _Counts, terms: int) -> Floats:
    """(items,) numbers. A group term counts if the people's groups and scores determine it."""
    present, logits = own.counts.any(axis=1, keepdims=True), own.counts.any(axis=(2, 3)).sum(axis=1) - 1.0
    either = _blocks("adjacent", own._replace(counts=np.repeat(present, 2, axis=1).astype(float)), terms)
    common = terms - 2 - either.idle[1].trace(axis1=1, axis2=2).round()
    if model == "multinomial":
        return np.asarray(either.total(2 * logits) + (own.counts.shape[1] - 1) * common)
    return np.asarray(either.total(logits + 1) + common)


def _shares(model: Model, own: _Counts, blocks: Blocks) -> Floats:
    """(blocks, own parameters) parts in the item's mean: by the people, in the blocks that determine it."""
    counts = (blocks.idle[0].diagonal(axis1=1, axis2=2) < 1e-6) * own.counts.sum(axis=(1, 2, 3))[:, None]
    if model == "cumulative":  # without some category, the intercepts are those of other cuts
        counts[:, :-1] *= np.all(own.counts.any(axis=(2, 3)), axis=1, keepdims=True)
    return np.asarray(counts / positive(blocks.total(counts))[blocks.item])


def _averaged(blocks: Blocks, estimates: Floats, shares: Floats) -> Floats:
    """(items, size): the mean of the booklets' lines, and the common parameters."""
    k, first = shares.shape[1], np.diff(blocks.item, prepend=-1) > 0
    return np.hstack([blocks.total(shares * estimates[:, :k]), estimates[first, k:]])


def _covariance(blocks: Blocks, split: Split, shares: Floats) -> tuple[Floats, Floats]:
    """That of `_averaged` in a simple sample, and its derivatives by the common parameters."""
    k, (items, size, _) = shares.shape[1], split.common.shape
    itself = np.broadcast_to(np.eye(size), (items, size, size))
    spread = np.concatenate([-blocks.total(shares[..., None] * split.pull), itself], axis=1)
    covariance = spread @ split.common @ spread.mT
    covariance[:, :k, :k] += blocks.total(shares[:, :, None] * split.own * shares[:, None])
    return covariance, spread


def _sandwich(
    sample: Sample,
    own: _Counts,
    blocks: Blocks,
    estimates: Floats,
    split: Split,
    shares: Floats,
    spread: Floats,
) -> Floats:
    """The covariance of `_averaged` under the design."""
    k, (group, level) = shares.shape[1], own.counts.sum(axis=(0, 1)).nonzero()
    gradients = answer_gradients(blocks.model, blocks.cells, estimates)  # (blocks, categories, cells, size)
    of_own, of_common = gradients[..., :k], gradients[..., k:]
    influence = (of_common - of_own @ split.pull[:, None]) @ (spread @ split.common).mT[blocks.item, None]
    influence[..., :k] += of_own @ (split.own * shares[:, None])[:, None]
    covariances = []
    for row in np.unique(own.row):
        in_table = np.zeros((*sample.shape, blocks.size))
        for block in np.flatnonzero(own.row == row):
            levels = own.booklet[block] * own.scores.shape[1] + level
            in_table[group, own.codes[block, :, None], levels] = influence[block]
        covariances.append(sample.covariance(row, in_table))
    return np.array(covariances)
