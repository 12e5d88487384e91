"""Score tables for booklets, weights and clusters, for which each person is placed in each item's table."""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..common.sampling import SamplingDesign
from .booklets import Anchors, Pool, has_sum
from .sample import Sample
from .tables import Matching, ScoreTable


def table_of_scores(
    data: ResponseData,
    items: list[int],
    scores: Floats,
    design: SamplingDesign | None,
    pools: list[Pool] | None = None,
) -> ScoreTable:
    """For (people,) or (items, people) scores, NaN where there is none. Each pool has its own levels."""
    known, level = np.isfinite(scores), np.full(scores.shape, MISSING)
    levels, level[known] = np.unique(scores[known], return_inverse=True)
    if pools is None:
        return _table(data, items, levels, level, 1, design)
    pool = np.select([own.people for own in pools], list(range(len(pools))), MISSING)
    level = np.where(known & (pool != MISSING), pool * len(levels) + level, MISSING)
    return _table(data, items, np.tile(levels, len(pools)), level, len(pools), design)


def table_of_sums(
    data: ResponseData,
    items: list[int],
    anchors: Anchors,
    matching: Matching,
    pools: list[Pool] | None,
    design: SamplingDesign | None,
) -> ScoreTable:
    """Without `pools`, everybody has all the matching items."""
    if pools is None:
        pools = [Pool(anchors or tuple(range(len(data.item_names))), np.ones(len(data.group), bool))]
    highest = np.where(np.array(data.item_types) == "nominal", 1, np.array(data.categories) - 1)
    size = max((highest[list(pool.items)].sum() for pool in pools), default=0) + highest.max() + 1
    level, complete = np.full((len(items), len(data.group)), MISSING, np.int32), has_sum(data, pools)
    for k, pool in enumerate(pools):
        people = np.flatnonzero(pool.people & complete)
        points, is_inside = data.points[people], np.isin(items, pool.items)
        counts_again = (matching != "rest") - is_inside.astype(np.int32)
        own = points[:, pool.items].sum(axis=1) + counts_again[:, None] * points[:, items].T
        has_others = len(pool.items) > is_inside  # an item cannot be matched on itself alone
        level[:, people] = np.where(has_others[:, None], k * size + own, MISSING)
    booklets = max(len(pools), 1)
    return _table(data, items, np.tile(np.arange(float(size)), booklets), level, booklets, design)


def _table(
    data: ResponseData,
    items: list[int],
    levels: Floats,
    level: NDArray[np.integer],
    booklets: int,
    design: SamplingDesign | None,
) -> ScoreTable:
    shape, answers = (len(data.group_names), max(data.categories), len(levels)), data.responses.T[items]
    cells = (data.group.astype(np.int32) * shape[1] + answers) * shape[2] + level.astype(np.int32)
    sample = Sample(np.where((answers == MISSING) | (level == MISSING), MISSING, cells), shape, design)
    return ScoreTable(sample.counts(), levels, booklets, sample if design else None)
