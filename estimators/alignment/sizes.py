"""By how many points a group's expected score on an item differs, once the groups are aligned.

With E_h(θ) the expected score in group h, and f_g the aligned normal density of group g:

    size_g = ∫ [Σ_h w_h·E_h(θ) − E_g(θ)] f_g(θ) dθ

Of two groups, w picks the reference group, which gives Meade's (2010) signed difference with the sign of
`wald`'s SIDS. Of more, w weighs the groups that are not flagged by their sizes; or all, if every one
is flagged.
"""

from functools import partial
from typing import Any

import numpy as np

from simstudy.dif import ItemTruth
from simstudy.dif.items import Floats

from ..irt.estimates import Calibrations, Mask
from ..model_based.effect_sizes import standard_normal
from .solution import Solution


def size_fields(
    calibrations: Calibrations, solutions: list[Solution], weights: Floats, group: int, items: list[int]
) -> dict[str, Any]:
    """A finding's `estimate` and `estimand`. `weights` are the (groups, items of the test) w."""
    z, probabilities = standard_normal(1)
    contrast, sizes = weights - np.eye(len(weights))[:, [group]], np.zeros(weights.shape[1])
    for trait, solution in enumerate(solutions):
        (means, sds), stack, fit = solution.moments, solution.stack, calibrations.fits[group][trait]
        spread = np.sqrt(fit.estimates[-1]) if len(fit.model.layout.latent) else 1.0  # as in the Rasch model
        theta = means[group] + sds[group] * spread * z[:, 0]
        every, slopes = np.unique(stack.items, return_index=True)
        for h, own in enumerate(calibrations.estimates):
            if len(has := every[own.exist[every]]):
                way = np.sign(np.nansum(own.values[every, 0] * stack.values[h, slopes]))  # −1 if reflected
                scores = own.table.select(has).expected_score(way * (theta - means[h]) / sds[h])
                sizes[has] += contrast[h, has] * (scores @ probabilities)
    return {"estimate": sizes[items], "estimand": partial(_true, calibrations, contrast, group, items)}


def compared_with(outside: Mask, given: Mask, people: Floats) -> Floats:
    """(groups, items) w, from which groups are flagged and which were given each item."""
    if len(people) == 2:
        return np.asarray(given * np.array([[1.0], [0.0]]))
    inside = given & ~outside
    weights = np.where(inside.any(axis=0), inside, given) * people[:, None]
    return np.asarray(weights / np.maximum(weights.sum(axis=0), people.min()))


def _true(
    calibrations: Calibrations, contrast: Floats, group: int, items: list[int], truth: ItemTruth
) -> Floats:
    """Against the same groups as the estimate. NaN if the truth has other traits."""
    if truth.structure != calibrations.form.structure:
        return np.full(len(items), np.nan)
    theta, probabilities = truth.density(group)
    behind = [truth.difference(theta, h)[items] @ probabilities for h in range(1, len(contrast))]
    return np.asarray(-(contrast[1:, items] * behind).sum(axis=0))
