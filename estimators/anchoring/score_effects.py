"""The design effects of freeing each anchor, from the fit in which none is free.

With s the gradient by an anchor's own parameters in the further groups, and t that by the fit's parameters,
the efficient score is s − I_st·I_tt⁻¹·t. Its design effects are those of the likelihood ratio. I is the
weighted cross-product of people's gradients, which unlike the observed information is never indefinite.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.dif.items import Floats

from ..irt.covariance import gradient_covariance
from ..irt.fit import Fit
from ..irt.inference import design_effects
from ..irt.layout import Layout, summed_rows
from ..irt.optimise import inverse


def score_effects(fit: Fit, apart: Layout, anchors: Sequence[int], rows: Sequence[int]) -> Floats:
    """(items, most df) eigenvalues, padded with NaN. In `apart`, these rows of all the anchors are free."""
    old, model = fit.model.layout, replace(fit.model, layout=apart)
    x, sources = apart.expanded(old, fit.estimates), apart.sources(old)
    variance, information = gradient_covariance(model, x, within_groups=True), model.information(x)
    mixed = summed_rows(information, sources, old.size).T.copy()  # (parameters apart, the fit's)
    own_information = summed_rows(mixed, sources, old.size)
    if (covariance := inverse(own_information)) is None:
        covariance = np.linalg.pinv(own_information, 1e-10, hermitian=True)
    efficient = np.eye(len(x)) - (mixed @ covariance)[:, sources]
    with_variance, with_information = efficient @ variance, efficient @ information
    freed = {j: apart.pairs([j], rows)[1] for j in anchors}
    effects = np.full((len(fit.items), max(map(len, freed.values()), default=0)), np.nan)
    for j, own in freed.items():
        if len(own):
            back = efficient[own].T
            effects[j, : len(own)] = design_effects(with_variance[own] @ back, with_information[own] @ back)
    return effects
