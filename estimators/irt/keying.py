"""Which items fall with the trait, so that a search starts with each pointing the right way.

Starting values rest on the total score, which says nothing about the trait once many items are keyed in
reverse. The likelihood, too, is the same for θ and −θ. So θ points as `ResponseData.keying` says or, without
that, the way in which most items rise; at a tie, the first item.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..common.compiled import kernel

Falling = NDArray[np.bool_] | None  # for each item of a model; ``None`` where the total score will do

_CLEAR = 3.0  # the z at which a correlation's sign is not chance
_LIKELY = 2.0
_HARMLESS_SHARE = 0.36  # of the items' loadings, that may be negative before the total score misleads
_SURE_SHARE = 0.2  # with less, the correlations with the total score have the loadings' signs


def falling_items(data: ResponseData, items: Sequence[int], *, apart: bool = False) -> Falling:
    """For these items of a model. They are judged `apart` from the rest if those measure other traits."""
    if data.keying is not None:
        own = data.keying[list(items)]
        return np.asarray(own[np.arange(len(own)), (own != 0).argmax(axis=1)] < 0)
    loadings = _shared_loadings(data, tuple(items) if apart else None)
    if loadings is None or not _misleads(loadings[list(items)]):
        return None
    return np.asarray(loadings[list(items)] < 0)


def directions(data: ResponseData, items: Sequence[int], traits: NDArray[np.intp] | None) -> Floats:
    """For a prior on the size of slopes: −1 for these items where they fall with their trait, and else 1.

    An item is taken to rise unless its answers say otherwise.
    """
    if data.keying is not None:
        return np.where(np.asarray(falling_items(data, items)), -1.0, 1.0)
    found = np.ones(len(items))
    for own in (
        [np.arange(len(items))] if traits is None else [np.flatnonzero(traits == t) for t in set(traits)]
    ):
        chosen = tuple(items[k] for k in own.tolist())
        if (loadings := _shared_loadings(data, None if traits is None else chosen)) is not None:
            found[own[loadings[list(chosen)] < -_LIKELY]] = -1
    return found


def _shared_loadings(data: ResponseData, pool: tuple[int, ...] | None) -> Floats | None:
    return data.shared(("loadings", pool), lambda: _loadings(data, pool))


def relations(responses: NDArray[np.int8]) -> Floats:
    """For (items, people) responses, how clearly each item goes with the others, either way, as a z."""
    scores = _standardised(np.ascontiguousarray(responses))
    return np.abs(_with_the_rest(scores * _signs(scores)[:, None]))


def _signs(scores: NDArray[np.float32]) -> NDArray[np.float32]:
    """Those of the first principal component."""
    return np.asarray(np.copysign(np.float32(1), np.linalg.eigh(scores @ scores.T)[1][:, -1]))


def _misleads(z: Floats) -> bool:
    return bool(z.min() < -_CLEAR and _negative_share(z) > _HARMLESS_SHARE)


def _negative_share(z: Floats) -> float:
    return float(-z[z < 0].sum() / np.abs(z).sum())


def _loadings(data: ResponseData, pool: tuple[int, ...] | None) -> Floats | None:
    """For the test's items, the z of their correlation with the trait that `pool`, or all items, measure.

    ``None`` if all of them rise.
    """
    chosen = slice(None) if pool is None else list(pool)
    scores = _standardised(np.ascontiguousarray(data.points.T[chosen]))
    z = _with_the_rest(scores)
    if z.min() >= 0:
        return None
    if _negative_share(z) > _SURE_SHARE:
        signs = _signs(scores)
        z = signs * _with_the_rest(scores * signs[:, None])
        z *= np.sign(np.sign(z).sum()) or np.sign(z[z != 0][:1].sum())
    loadings = np.zeros(len(data.item_names))
    loadings[chosen] = z
    return loadings


@kernel
def _standardised(responses: NDArray[np.int8]) -> NDArray[np.float32]:
    """(items, people) standard scores; 0 for a blank, and for a constant item."""
    scores = np.empty(responses.shape, np.float32)
    for j in range(len(responses)):
        answers, count, total, squares = responses[j], 0, 0, 0
        for i in range(len(answers)):
            points = max(int(answers[i]), 0)
            count, total, squares = count + int(answers[i] >= 0), total + points, squares + points * points
        mean = total / max(count, 1)
        variance = squares / max(count, 1) - mean**2
        centre, scale = np.float32(mean), np.float32(variance**-0.5 if variance > 1e-12 else 0)
        for i in range(len(answers)):
            scores[j, i] = (np.float32(answers[i]) - centre) * scale * np.float32(answers[i] >= 0)
    return scores


@kernel
def _with_the_rest(scores: NDArray[np.float32]) -> Floats:
    """The z of each item's correlation with the sum of the others."""
    total, z = np.zeros(scores.shape[1], np.float32), np.zeros(len(scores))
    for j in range(len(scores)):
        for i in range(len(total)):
            total[i] += scores[j, i]
    for j in range(len(scores)):
        products, squares = np.float32(0), np.float32(0)
        for i in range(len(total)):
            product = scores[j, i] * (total[i] - scores[j, i])
            products += product
            squares += product * product
        z[j] = products / np.sqrt(squares) if squares > 0 else 0
    return z
