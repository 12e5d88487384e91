"""What DFIT takes from a fit of both groups, whatever its model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .dfit_indices import ScoredItems
from .dfit_replication import binned
from .irt.fit import Fit
from .irt.form import ORDERED_MODELS

_MOST_VALUES = 2**21  # of one item's curves at once


@dataclass(frozen=True)
class _GroupItems:
    fit: Fit
    group: int

    def expected_score(self, theta: Floats) -> Floats:
        return self.fit.expected_scores(self.fit.estimates[:, None], self.fit.items, theta)[
            self.group, :, :, 0
        ]


def is_plain(fit: Fit) -> bool:
    """Whether its items are binary ones on one trait, which a slope, an intercept and guessing describe."""
    kinds = fit.model.layout.shape.rows
    return fit.form.name not in ORDERED_MODELS and not fit.form.structure and kinds == fit.form.parameters


def items_of(fit: Fit, group: int) -> ScoredItems:
    return fit.parameters(group) if is_plain(fit) else _GroupItems(fit, group)


def check_identified(fit: Fit) -> None:
    """Raise `Failure` if both information matrices are singular. The first is the cheaper to try."""
    with suppress(Failure):
        fit.covariance("cross_product")
        return
    fit.covariance("observed")


def replicated(fit: Fit, items: Sequence[int], sets: Floats, scores: Floats, focal_only: bool) -> Floats:
    """(items, draws) NCDIF without DIF: the errors of (estimates, draws) `sets`, around the focal estimates.

    With `focal_only`, both curves have the focal group's errors, from draws that are far apart.
    """
    (reference, focal), draws = fit.pairs(items), sets.shape[1]
    null = sets.copy()
    if focal_only:
        null[reference] = np.roll(sets[focal], draws // 2, axis=1)
    else:
        null[reference] += (fit.estimates[focal] - fit.estimates[reference])[:, None]
    ncdif = np.empty((len(items), draws))
    for row, item in zip(ncdif, items, strict=True):
        theta, weights = _points(scores, fit.loads([item]))
        for start in range(0, draws, step := _MOST_VALUES // len(theta)):
            one, other = fit.expected_scores(null[:, start : start + step], [item], theta)[:, 0]
            row[start : start + step] = weights @ (one - other) ** 2
    return ncdif


def _points(scores: Floats, traits: Sequence[int]) -> tuple[Floats, Floats]:
    """Points and weights that stand for the scores on these traits; any other trait is at 0."""
    if scores.ndim == 1:
        return binned(scores)
    points, weights = binned(scores[:, traits])
    theta = np.zeros((len(points), scores.shape[1]))
    theta[:, traits] = points
    return theta, weights
