"""When a difference in ability puts the level of a test that matches on a score in doubt."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats
from simstudy.wording import count, joined

from .booklets import Pool, has_sum, matching_pools

_CLEAR = 2.5  # standard errors between the groups
_HARMFUL = 1.0  # of what the matching leaves of them. From here on, tests at 5% begin to flag 8% or more
_HARMFUL_TO_THETA = 3.0  # which weights the items as the model does, and so bears more
_UNEVEN = 0.93  # of one group's number of answers to another's
_MOST_NAMED = 4


class _Gap(NamedTuple):
    """Between two groups' scores: in standard errors of their means and of their spreads, and in words."""

    pair: tuple[int, int]
    in_mean: float
    in_spread: float
    words: str

    def left_by(self, reliability: float) -> float:
        """With reliability ρ, matching leaves (1 − ρ)/√ρ of a gap in scores as a gap in ability."""
        reliability = float(np.clip(reliability, 0.01, 1))
        return float(np.hypot(self.in_mean, self.in_spread) * (1 - reliability) / np.sqrt(reliability))

    def doubt(self, reliability: float) -> str:
        return (
            f"the groups differ in ability (impact), {self.words} on a matching score of reliability "
            f"{max(reliability, 0):.2f}. Such a score matches them only in part, so items without DIF can be "
            "flagged too often. Confirm the flags with likelihood_ratio or wald, which model the difference"
        )


def impact_doubts(
    data: ResponseData, anchors: Sequence[int] | None, within_booklets: bool = True
) -> Iterator[Doubt]:
    """For a test that matches on the sum of these items, or of all."""
    items = tuple(anchors or range(len(data.item_names)))
    pools = matching_pools(data, items) if within_booklets else None
    own = [Pool(items, np.ones(len(data.group), bool))] if pools is None else pools
    if text := data.shared(("impact", items, pools is None), lambda: _described(data, own)):
        yield Doubt(text)


def theta_doubts(data: ResponseData, scores: Floats, is_absorbed: bool) -> Iterator[Doubt]:
    """For EAP scores of a trait with variance 1, whose own variance is their reliability.

    A difference `is_absorbed` in part if items have each group's own parameters, but the groups one mean.
    """
    if gap := _widest(data, scores):
        if is_absorbed:
            yield Doubt(
                f"the groups differ in ability (impact), {gap.words} on θ. `theta_calibration: lordif` takes "
                "part of that for DIF, so items without DIF can be flagged far too often. Use `groups`"
            )
        elif gap.left_by(reliability := float(np.nanvar(scores))) >= _HARMFUL_TO_THETA:
            yield Doubt(gap.doubt(reliability))


def answer_unevenly(data: ResponseData, items: Sequence[int], pools: list[Pool] | None = None) -> bool:
    """Whether one group's people answered clearly fewer of these items than another's in the same pool."""
    answers, group = (data.responses[:, items] != MISSING).sum(axis=1), data.group
    if pools:
        given = np.select([pool.people for pool in pools], [len(pool.items) for pool in pools], 0)
        answers, group = answers[given > 0] / given[given > 0], group[given > 0]
    means = [own.mean() for g in range(len(data.group_names)) if len(own := answers[group == g])]
    return bool(min(means) < _UNEVEN * max(means))


def _widest(data: ResponseData, scores: Floats) -> _Gap | None:
    """That of the two groups which differ most clearly, if any do, for (people,) scores or NaN."""
    groups = [(data.group == g) & ~np.isnan(scores) for g in range(len(data.group_names))]
    kept = [g for g, people in enumerate(groups) if people.any() and np.ptp(scores[people])]
    if len(kept) < 2:
        return None
    sizes, means, variances = np.array([_moments(data, scores, groups[g]) for g in kept]).T
    in_mean = np.abs(means[:, None] - means) / np.sqrt(np.add.outer(variances / sizes, variances / sizes))
    in_spread = np.abs(np.log(variances[:, None] / variances)) / np.sqrt(np.add.outer(2 / sizes, 2 / sizes))
    a, b = divmod(int(np.hypot(in_mean, in_spread).argmax()), len(kept))
    if max(in_mean[a, b], in_spread[a, b]) < _CLEAR:
        return None
    sd = np.sqrt(np.average(variances[[a, b]], weights=sizes[[a, b]]))
    words = (
        f"by {abs(means[a] - means[b]) / sd:.2f} SD"
        if in_mean[a, b] >= in_spread[a, b]
        else f"in spread, by a factor of {np.sqrt(variances[[a, b]].max() / variances[[a, b]].min()):.2f},"
    )
    return _Gap((kept[a], kept[b]), in_mean[a, b], in_spread[a, b], words)


def _moments(data: ResponseData, scores: Floats, people: NDArray[np.bool_]) -> tuple[float, float, float]:
    """These people's effective number, and the weighted mean and variance of their scores."""
    own, weights = scores[people], np.ones(people.sum()) if data.weights is None else data.weights[people]
    mean = np.average(own, weights=weights)
    return weights.sum() ** 2 / (weights @ weights), mean, np.average((own - mean) ** 2, weights=weights)


def _described(data: ResponseData, pools: list[Pool]) -> str:
    """Sums are standardised within each pool, and the pools' reliabilities are averaged over the people."""
    complete, scores = has_sum(data, pools), np.full(len(data.group), np.nan)
    for items, people in pools:
        total = data.points[np.ix_(np.flatnonzero(people & complete), np.array(items, np.intp))].sum(axis=1)
        if len(total) and np.ptp(total):
            scores[people & complete] = (total - total.mean()) / total.std()
    if not (gap := _widest(data, scores)):
        return ""
    alphas, sizes, against = [], [], set[int]()
    for items, people in pools:
        groups = [data.points[np.ix_(people & complete & (data.group == g), items)] for g in gap.pair]
        within = np.vstack([points - points.mean(axis=0) if len(points) else points for points in groups])
        if (total := within.sum(axis=1)).any():
            of_items = within.var(axis=0)
            alphas.append(len(items) / max(len(items) - 1, 1) * (1 - of_items.sum() / total.var()))
            sizes.append(len(total))
            with_rest = total @ within / len(total) - of_items
            against.update(
                np.compress(with_rest < -_CLEAR * np.sqrt(of_items * total.var() / len(total)), items)
            )
    if not alphas or gap.left_by(alpha := float(np.average(alphas, weights=sizes))) < _HARMFUL:
        return ""
    falling = [data.item_names[j] for j in sorted(against)]
    named = joined(falling) if len(falling) <= _MOST_NAMED else count(len(falling), "item")
    advice = f"; and check the scoring of {named}, which the rest of the score runs against"
    return gap.doubt(alpha) + advice * bool(falling)
