"""Item parameter replication from a fit of both groups, whatever its model and its kind of sampling."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..irt.fit import Fit
from .replication import binned

_MOST_VALUES = 2**21  # of one item's curves at once


def check_identified(fit: Fit) -> None:
    """Raise `Failure` if both information matrices are singular. The first is the cheaper to try."""
    with suppress(Failure):
        fit.simple_covariance("cross_product")
        return
    fit.simple_covariance("observed")


def replicated(
    fit: Fit,
    items: Sequence[int],
    sets: Floats,
    scores: Floats,
    focal_only: bool,
    case_weights: Floats | None = None,
) -> Floats:
    """(items, draws) NCDIF without DIF: the errors of (estimates, draws) `sets`, around the focal estimates.

    One curve has the focal group's errors, and the other the reference group's or, with `focal_only`, those
    of another draw. Both are scored as the focal group's, since a merged category's worth differs by group.
    """
    (reference, focal), draws = fit.pairs(items), sets.shape[1]
    sets = sets + (fit.estimates - sets.mean(axis=1))[:, None]  # refits and posteriors are off centre
    others = sets.copy()
    if focal_only:
        others[focal] = np.roll(sets[focal], draws // 2, axis=1)
    else:
        others[focal] = sets[reference] + (fit.estimates[focal] - fit.estimates[reference])[:, None]
    ncdif = np.empty((len(items), draws))
    for row, item in zip(ncdif, items, strict=True):
        theta, weights = _points(scores, fit.loads([item]), case_weights)
        for start in range(0, draws, step := _MOST_VALUES // len(theta)):
            some = slice(start, start + step)
            one, other = (fit.expected_scores(own[:, some], [item], theta)[1, 0] for own in (sets, others))
            row[some] = weights @ (one - other) ** 2
    return ncdif


def _points(scores: Floats, traits: Sequence[int], case_weights: Floats | None) -> tuple[Floats, Floats]:
    """Points and weights that stand for the scores on these traits; any other trait is at 0."""
    if scores.ndim == 1:
        return binned(scores, case_weights)
    points, weights = binned(scores[:, traits], case_weights)
    theta = np.zeros((len(points), scores.shape[1]))
    theta[:, traits] = points
    return theta, weights
