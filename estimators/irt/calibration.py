"""Item parameters with their standard errors, from one group or two, for use as an item bank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from .constant import untestable_items
from .fit import Fit
from .fitting import fit_together
from .unfit_items import without_unfit_items


@dataclass(frozen=True, eq=False)
class Calibration:
    """`estimates` and `se` are (slope or intercept, `items`), for the reference group.

    `left_out` says, by position in the test, why the other items have none.
    """

    items: tuple[int, ...]
    left_out: dict[int, str]
    estimates: Floats
    se: Floats
    focal_mean: float = 0.0
    focal_variance: float = 1.0


def calibrate_2pl(data: ResponseData, anchors: Sequence[int]) -> Calibration:
    """Marginal maximum likelihood. `anchors` link two groups. Raises `Failure` without convergence."""
    is_grouped = len(data.group_names) > 1
    constant = untestable_items(data, tuple(anchors)) if is_grouped else {}

    def proper(kept: tuple[int, ...]) -> Fit:
        fit = fit_together(data, anchors, kept)
        fit.covariance()
        return fit

    varying = tuple(j for j in range(len(data.item_names)) if j not in constant)
    fit, unfit = without_unfit_items(data, varying, anchors if is_grouped else (), proper)
    index, focal = fit.model.layout.index[0], fit.estimates[fit.model.layout.latent].tolist()
    se = np.sqrt(fit.covariance().diagonal())
    return Calibration(fit.items, constant | unfit, fit.estimates[index], se[index], *focal)
