"""When a difference in ability puts the level of a test that matches on a sum score in doubt."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats
from simstudy.wording import count, joined

_CLEAR = 2.5  # standard errors between the groups
_HARMFUL = 1.0  # of what the matching leaves of them. From here on, tests at 5% begin to flag 8% or more
_MOST_NAMED = 4


def impact_doubts(data: ResponseData, anchors: Sequence[int] | None) -> Iterator[Doubt]:
    """For a test that matches on the sum of these items, or of all."""
    pool = tuple(anchors or range(len(data.item_names)))
    if text := data.shared(("impact", pool), lambda: _described(data, pool)):
        yield Doubt(text)


def _described(data: ResponseData, pool: tuple[int, ...]) -> str:
    """With reliability ρ, matching leaves (1 − ρ)/√ρ of a gap in scores as a gap in ability."""
    groups = [_complete(data, pool, group) for group in (0, 1)]
    sizes = np.array([len(points) for points in groups])
    if sizes.min() < 2:
        return ""
    means, variances = np.array([(p.sum(axis=1).mean(), p.sum(axis=1).var()) for p in groups]).T
    if not variances.all():
        return ""
    within = np.vstack([points - points.mean(axis=0) for points in groups])
    total, of_items = within.sum(axis=1), within.var(axis=0)
    alpha = len(pool) / max(len(pool) - 1, 1) * (1 - of_items.sum() / total.var())
    reliability = float(np.clip(alpha, 0.01, 1))
    in_mean = abs(means[0] - means[1]) / np.sqrt((variances / sizes).sum())
    in_spread = abs(np.log(variances[0] / variances[1])) / np.sqrt((2 / sizes).sum())
    gap = np.hypot(in_mean, in_spread)
    if max(in_mean, in_spread) < _CLEAR or gap * (1 - reliability) / np.sqrt(reliability) < _HARMFUL:
        return ""
    difference = (
        f"by {abs(means[0] - means[1]) / total.std():.2f} SD"
        if in_mean >= in_spread
        else f"in spread, by a factor of {np.sqrt(variances.max() / variances.min()):.2f},"
    )
    with_rest = total @ within / len(total) - of_items
    against = with_rest < -_CLEAR * np.sqrt(of_items * total.var() / len(total))
    falling = [data.item_names[pool[k]] for k in np.flatnonzero(against)]
    named = joined(falling) if len(falling) <= _MOST_NAMED else count(len(falling), "item")
    return (
        f"the groups differ in ability (impact), {difference} on a matching score of reliability "
        f"{max(alpha, 0):.2f}. Such a score matches them only in part, so items without DIF can be flagged "
        "too often. Confirm the flags with likelihood_ratio or wald, which model the difference"
    ) + f"; and check the scoring of {named}, which the rest of the score runs against" * bool(falling)


def _complete(data: ResponseData, pool: tuple[int, ...], group: int) -> Floats:
    """(people, items) points of a group's people who have a matching score."""
    points = data.points[data.group == group][:, pool]
    return np.asarray(points[(points > MISSING).all(axis=1)], float)
