"""Both groups' expected scores on a target, and their difference with its band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import added
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.items import Floats

LEVEL = 0.95

_Z = 1.959964
_MOST_BINS, _PERCENTILE_BIN = 12, 12.5
_FEWEST_PEOPLE = 5


@dataclass(frozen=True, eq=False)
class Curves:
    """
    Attributes
    ----------
    axis, points
        What the curves run over, and where they are evaluated. They are fitted over ``theta`` or a method's
        ``matching`` score, or observed at each ``score``.
    lower, upper
        The pointwise band of reference minus focal, at `LEVEL`.
    highest, options
        An ordered item's highest score; a nominal item's curves for each option, the key first.
    simultaneous
        The lower and upper limits of a band that holds the difference at all the points at once.
    traits
        Which of a model's several traits θ stands for. With two, `points` is (points, 2): a square grid.
    group
        Which of the data's groups `focal` is, where a method has more than two.
    """

    target: str
    axis: Literal["theta", "matching", "score"]
    points: Floats
    reference: Floats
    focal: Floats
    lower: Floats
    upper: Floats
    highest: int = 1
    options: tuple["Curves", ...] = ()
    simultaneous: tuple[Floats, Floats] | None = None
    traits: tuple[int, ...] = ()
    group: int = added(1)


def observed_curves(data: ResponseData, item: int, outside: bool = False) -> Curves:
    """Mean scores by the score on the anchors, or else on all other items, or by the data's `outside` score.

    People with a blank in these items are left out, unless the data are `by_percentile`. A nominal item has
    each option's proportions. With weights, a band rests on Kish's effective number of people, (Σw)² / Σw².
    """
    bins = _percentile_bins if by_percentile(data) else _score_bins
    score, level = _outside_bins(data) if outside else bins(data, item)
    answer, categories = data.responses[:, item], data.categories[item]
    known = (answer != MISSING) & (level != MISSING)
    shape = (2, categories, level.max(initial=0) + 1)
    cell = np.ravel_multi_index((data.group[known], answer[known], level[known]), shape)
    counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
    kept = counts.sum(axis=1).min(axis=0) >= _FEWEST_PEOPLE
    counts, name = counts[..., kept], data.item_names[item]
    size = counts.sum(axis=1)
    points = np.bincount(level[known], score[known], shape[2])[kept] / size.sum(axis=0)
    if data.weights is not None:
        sums, squares = (
            np.bincount(cell, data.weights[known] ** power, np.prod(shape)).reshape(shape)[..., kept]
            for power in (1, 2)
        )
        counts = sums * (sums.sum(axis=1) / squares.sum(axis=1))[:, None]
        size = counts.sum(axis=1)
    if data.item_types[item] == "nominal":
        each = (
            Curves(data.category_name(item, code), "score", points, *_proportions(counts[:, code], size))
            for code in range(categories)
        )
        options = tuple(each)
        return replace(options[0], target=name, options=options)
    if categories == 2:
        return Curves(name, "score", points, *_proportions(counts[:, 1], size))
    return Curves(name, "score", points, *_means(counts, size), highest=categories - 1)


def by_percentile(data: ResponseData) -> bool:
    """Whether few people's sums can be compared: they took different booklets, or most left a blank."""

    def is_patchy() -> bool:
        matching = data.responses[:, data.anchors] if data.anchors else data.responses
        return bool(np.mean(matching.min(axis=1) == MISSING) > 0.5)

    return bool(data.booklet is not None and data.booklet.any()) or data.shared(
        ("patchy", data.anchors), is_patchy
    )


def _percentile_bins(data: ResponseData, item: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Each person's percentile in their booklet, by how far their answers lie above those items' means."""
    points = np.ma.masked_equal(data.points[:, [j for j in _matching(data) if j != item]], MISSING)
    lead = (points - points.mean(axis=0)).mean(axis=1).filled(np.nan).round(9)  # equal sums must tie
    score = np.full(len(lead), np.nan)
    booklet = np.zeros(len(lead), np.intp) if data.booklet is None else data.booklet
    for code in np.unique(booklet):
        own = (booklet == code) & ~np.isnan(lead)
        _, rank, ties = np.unique(lead[own], return_inverse=True, return_counts=True)
        score[own] = 100 * (ties.cumsum() - ties / 2)[rank] / own.sum()
    return score, np.nan_to_num(score // _PERCENTILE_BIN, nan=MISSING).astype(np.intp)


def _matching(data: ResponseData) -> Sequence[int]:
    return data.anchors or range(len(data.item_names))


def _score_bins(data: ResponseData, item: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Each person's score, and its bin or `MISSING`."""
    matching = [j for j in _matching(data) if j != item]
    top = sum(1 if data.item_types[j] == "nominal" else data.categories[j] - 1 for j in matching)
    points = data.points.T[matching]
    score = points.sum(axis=0, dtype=np.int32)
    return score, np.where(
        points.min(axis=0, initial=0) == MISSING, MISSING, score // (top // _MOST_BINS + 1)
    )


def _outside_bins(data: ResponseData) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The same, in bins with about equally many people."""
    score = np.asarray(data.matching_score, float)
    bins = np.clip(np.bincount(data.group, minlength=2).min() // (4 * _FEWEST_PEOPLE), 2, _MOST_BINS)
    edges = np.nanquantile(score, np.arange(1, bins + 1) / bins, method="lower")
    return score, np.where(np.isnan(score), MISSING, edges.searchsorted(score))


def _proportions(chosen: NDArray[Any], size: NDArray[Any]) -> tuple[Floats, Floats, Floats, Floats]:
    """From (groups, bins) counts. The band is Newcombe's, from two Wilson intervals."""
    p = chosen / size
    centre = (chosen + _Z**2 / 2) / (size + _Z**2)
    margin = _Z * np.sqrt(size * p * (1 - p) + _Z**2 / 4) / (size + _Z**2)
    below, above = p - (centre - margin), centre + margin - p
    lower, upper = p[0] - p[1] - np.hypot(below[0], above[1]), p[0] - p[1] + np.hypot(above[0], below[1])
    return p[0], p[1], lower, upper


def _means(counts: NDArray[Any], size: NDArray[Any]) -> tuple[Floats, Floats, Floats, Floats]:
    """From (groups, categories, bins) counts, with a normal band.

    Each variance has one more person at either end of the scale, so that agreement among a few people does
    not close the band.
    """
    scores = np.arange(counts.shape[1])
    mean, padded = scores @ counts / size, counts + np.isin(scores, (0, scores[-1]))[:, None]
    variance = scores**2 @ padded / (size + 2) - (scores @ padded / (size + 2)) ** 2
    margin = _Z * np.sqrt((variance / size).sum(axis=0))
    return mean[0], mean[1], mean[0] - mean[1] - margin, mean[0] - mean[1] + margin
