"""Item parameters with their standard errors, from one group or two, for use as an item bank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from .constant import constant_items
from .fit import TOO_FEW_ITEMS, Fit, converged, fit_together
from .form import Form
from .layout import layout
from .logistic import group_of
from .model import Grid, Model
from .search import search

_MAX_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Calibration:
    """`estimates` and `se` are (slope or intercept, items), for the reference group."""

    estimates: Floats
    se: Floats
    focal_mean: float = 0.0
    focal_variance: float = 1.0


def calibrate_2pl(data: ResponseData, anchors: Sequence[int]) -> Calibration:
    """Marginal maximum likelihood. `anchors` link two groups. Raises `Failure` without convergence."""
    if len(data.group_names) == 1:
        fit = _one_group(data)
    elif constant := constant_items(data, tuple(anchors)):
        raise Failure("; ".join(constant.values()))
    else:
        fit = fit_together(data, anchors)
    index, focal = fit.model.layout.index[0], fit.estimates[fit.model.layout.latent].tolist()
    return Calibration(fit.estimates[index], np.sqrt(fit.covariance().diagonal())[index], *focal)


def _one_group(data: ResponseData) -> Fit:
    items = tuple(range(len(data.item_names)))
    if len(items) < 3:
        raise Failure(TOO_FEW_ITEMS)
    model = Model((group_of(data.of_group(0)),), layout(Form(), len(items)), Grid())
    return converged(*search(model, model.start(), _MAX_ITERATIONS), items)
