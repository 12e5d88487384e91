"""The design effects of freeing each anchor, from the fit in which none is free.

With s the gradient by an anchor's own parameters in the further groups, t that by the fit's parameters, and I
the information, the efficient score is s − I_st·I_tt⁻¹·t. Its design effects are the likelihood ratio's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.dif.items import Floats

from ..irt.covariance import gradient_covariance
from ..irt.fit import Fit
from ..irt.inference import parameter_effects
from ..irt.layout import Layout, summed_rows
from ..irt.optimise import inverse
from ..irt.shape import Positions


def score_effects(fit: Fit, apart: Layout, observed: Floats, rows: Sequence[int]) -> Floats:
    """(items, most df) eigenvalues, padded with NaN.

    In `apart` these rows of all the anchors are free, and `observed` is its information without any priors.
    Away from a maximum that can be indefinite, and the cross-product then stands in.
    """
    old, model = fit.model.layout, replace(fit.model, layout=apart)
    x, sources = apart.expanded(old, fit.estimates), apart.sources(old)
    freed = {j: apart.pairs([j], rows)[1] for j in np.flatnonzero(old.shared[rows].all(axis=0)).tolist()}
    effects = np.full((len(fit.items), max(map(len, freed.values()), default=0)), np.nan)
    variance, waiting = gradient_covariance(model, x, within_groups=True), [j for j in freed if len(freed[j])]
    if model.priors:
        observed = observed + model.priors.precision(x, exact=True)
    for is_last in (False, True):
        information = model.information(x, "cross_product") if is_last else observed
        efficient = _efficient_scores(information, sources, old.size)
        with_variance, with_information = efficient @ variance, efficient @ information
        for j in waiting.copy():
            own, back = freed[j], efficient[freed[j]].T
            if inverse(left := with_information[own] @ back) is not None or is_last:
                effects[j, : len(own)] = parameter_effects(with_variance[own] @ back, left)
                waiting.remove(j)
        if not waiting:
            break
    return effects


def _efficient_scores(information: Floats, sources: Positions, size: int) -> Floats:
    """The matrix that turns the larger model's gradient into them. The fit has `size` parameters."""
    mixed = summed_rows(information, sources, size).T.copy()
    if (covariance := inverse(own := summed_rows(mixed, sources, size))) is None:
        covariance = np.asarray(np.linalg.pinv(own, 1e-10, hermitian=True), np.float64)
    return np.asarray(np.eye(len(information)) - (mixed @ covariance)[:, sources])
