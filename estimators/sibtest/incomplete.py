"""SIBTEST's strata when people answered different items: by booklet, and with blanks filled in."""

from dataclasses import fields

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData, Targets
from simstudy.dif.booklets import booklet_items
from simstudy.dif.items import Floats

from ..scores.booklets import matching_pools
from .formulas import variance_without_guessing
from .strata import Strata, stratify

_ROUNDING = 1e-9


def booklet_strata(data: ResponseData, targets: Targets, guessing: float, prorate: bool) -> list[Strata]:
    """Those of each set of matching items. Each has all targets, and nobody in those that it lacks."""
    prorate = prorate and MISSING in data.responses
    if data.booklet is None and not prorate:
        return [stratify(data, targets, guessing)]
    key = ("booklet strata", targets.parts, targets.anchors, guessing, prorate)
    return data.shared(key, lambda: _booklet_strata(data, targets, guessing, prorate))


def spread_targets(data: ResponseData, targets: Targets) -> NDArray[np.bool_]:
    """(targets,) true for a bundle or test that no booklet holds in full."""
    members = targets.members
    return np.asarray((members @ ~booklet_items(data).T > 0).all(axis=1) & (members.sum(axis=1) > 1))


def _booklet_strata(data: ResponseData, targets: Targets, guessing: float, prorate: bool) -> list[Strata]:
    parts = [(data, targets)]
    if pools := matching_pools(data, targets.anchors):
        parts = [(data.of_people(pool.people), targets.matched_on(pool.items)) for pool in pools]
    found, is_spread = [stratify(*part, guessing) for part in parts], spread_targets(data, targets)
    if not (rows := np.flatnonzero(is_spread | prorate).tolist()):
        return found
    found = [Strata(*(getattr(own, field.name).copy() for field in fields(own))) for own in found]
    held, sizes = np.array([_held(own) for own, _ in parts]), np.array([len(own.group) for own, _ in parts])
    for t in rows:
        weights = _item_weights(held & (targets.members[t] > 0), sizes, len(targets.parts[t]), is_spread[t])
        for strata, (own, matched), item_weights in zip(found, parts, weights, strict=True):
            matching = [j for j in matched.anchors or range(targets.item_count) if j not in targets.parts[t]]
            if item_weights.any() and matching:
                _fill(strata, t, own, matching, item_weights, guessing, prorate)
    return found


def _held(data: ResponseData) -> NDArray[np.bool_]:
    """(items,) true for those of the people's booklets that both groups answered."""
    answered = [(data.of_group(group) > MISSING).any(axis=1) for group in (0, 1)]
    return np.asarray(booklet_items(data).any(axis=0) & answered[0] & answered[1])


def _item_weights(held: NDArray[np.bool_], sizes: NDArray[np.intp], length: int, is_spread: bool) -> Floats:
    """(booklets, items) for a target of `length` items, which are so `held` by booklets of these `sizes`.

    An item counts with 1 over the share of the people who are given it. The mean of the booklets' β is then
    the sum of all the items' β, as it is with one booklet.
    """
    held = held & (is_spread | (held.sum(axis=1, keepdims=True) == length))
    if held.any(axis=0).sum() < length:
        return np.zeros(held.shape)
    return np.asarray(held * (sizes @ held.any(axis=1)) / np.maximum(sizes @ held, 1))


def _fill(
    strata: Strata,
    t: int,
    data: ResponseData,
    matching: list[int],
    item_weights: Floats,
    guessing: float,
    prorate: bool,
) -> None:
    """Replace the row of one target, for the people who answered any of its items."""
    own, highest = np.flatnonzero(item_weights), np.array(data.categories)[matching] - 1
    share = (data.responses[:, matching] > MISSING).mean(axis=1)
    kept = (share >= (0.5 if prorate else 1)) & (data.responses[:, own] > MISSING).any(axis=1)
    answers, group = data.responses[kept], data.group[kept]
    if np.bincount(group, minlength=2).min() == 0:
        return
    score, inflation = prorated(answers[:, matching], highest)
    for g in (0, 1):
        people = group == g
        strata.count[t, g], strata.total[t, g], strata.squares[t, g] = _sums(
            answers[people][:, own], item_weights[own], score[people], strata.count.shape[2]
        )
        strata.item_variance[t, g] = _error_terms(
            answers[people][:, matching], score[people], inflation[people], guessing * (highest == 1)
        )


def prorated(answers: NDArray[np.int8], highest: NDArray[np.intp]) -> tuple[NDArray[np.intp], Floats]:
    """(people,) matching scores from (people, items) answers with blanks, and the factors f that made them.

    With the items' means μ and SDs σ, the score is Σμ + f·Σ(y − μ), rounded. The second sum is over the items
    answered, and f is Σσ of all items over Σσ of those. Without a blank, that is the plain sum.
    """
    given, (mean, variance) = answers > MISSING, _moments(answers)
    sd = np.sqrt(variance) + _ROUNDING
    inflation = 1 + (~given @ sd) / (given @ sd + (given @ variance == 0) * sd.sum())
    score = mean.sum() + inflation * (given * (answers - mean)).sum(axis=1)
    return np.rint(score).clip(0, highest.sum()).astype(np.intp), inflation


def _moments(answers: NDArray[np.int8]) -> tuple[Floats, Floats]:
    """(items,) means and variances among the people who answered."""
    people, points = np.maximum((answers > MISSING).sum(axis=0), 1), answers.clip(0).astype(float)
    mean = points.sum(axis=0) / people
    return mean, np.maximum((points**2).sum(axis=0) / people - mean**2, 0)


def _error_terms(
    answers: NDArray[np.int8], score: NDArray[np.intp], inflation: Floats, guessing: Floats
) -> float:
    """What alpha takes for the sum S of one group's item variances: S, and the error that prorating adds.

    A complete score has the error variance E = (k·S − V)/(k − 1), where V is its variance. Prorating
    multiplies E by a person's f, and rounding adds 1/12.
    """
    (mean, variance), k = _moments(answers), answers.shape[1]
    excess, rounding = inflation.mean() - 1, (inflation > 1).mean() / 12
    error = max(k * variance.sum() - score.var() + rounding, 0) / max(k - 1 - excess, 1)
    adjusted = np.where(guessing > 0, variance_without_guessing(mean, guessing), variance)
    return float(adjusted.sum() + excess * error + rounding)


def _sums(
    answers: NDArray[np.int8], weights: Floats, score: NDArray[np.intp], scores: int
) -> tuple[Floats, Floats, Floats]:
    """One group's (scores,) count, total and squares of a weighted sum of (people, items) answers.

    The mean at a score is made of each item's mean among the m people there who answered it. Its variance
    follows from their residuals. The squares are NaN where there is none, as when some m is 1.
    """
    at, given = np.eye(scores)[score], answers > MISSING
    count, m = at.sum(axis=0), at.T @ given
    means = np.where(m > 0, at.T @ answers.clip(0) / np.maximum(m, 1), _moments(answers)[0])
    residuals = (given * (answers - means[score]) / np.sqrt(np.maximum(m * (m - 1), 1))[score]) @ weights
    variance, mean = residuals**2 @ at, means @ weights
    variance[(m.min(axis=1) < 2) | (variance < _ROUNDING**2)] = np.nan
    return count, count * mean, count * (mean**2 + (count - 1) * variance)
