"""The coefficients of fitted category logits, in either parametrisation, with delta-method errors."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from simstudy.dif.items import Floats

from .batch import Batch
from .logits import Model, layout

Parametrisation = Literal["intercept", "difficulty"]


def coefficients(
    model: Model, batch: Batch, form: Parametrisation, origin: Floats, unit: Floats, focal: int, groups: int
) -> Iterator[tuple[str, int | None, Floats, Floats]]:
    """Each coefficient's name, its logit (`None` if all share it), and the items' estimates and errors.

    They are for the score x whose standardised value is `origin` + `unit`·x, and NaN where undetermined.
    The differences are those of one `focal` group, counted from 1. The first also has the reference's line.
    """
    logits, size = batch.categories.shape[1] - 1, batch.sizes[1]
    terms = size // logits if model == "multinomial" else size - logits + 1
    own = layout("cumulative" if model == "adjacent" else model, logits, terms).reshape(logits, terms, size)
    own = own.take([term for term in (0, 1, 1 + focal, groups + focal) if term < terms], axis=1)
    terms = own.shape[1]
    rescale = np.tile(np.eye(4), (len(origin), 1, 1, 1))
    rescale[:, 0, [0, 2], [1, 3]], rescale[:, 0, [1, 3], [1, 3]] = origin[:, None], unit[:, None]
    jacobian = rescale[..., :terms] @ own  # (items, logits, 4, parameters)
    value = (jacobian @ batch.estimates[:, None, :, None])[..., 0]
    with np.errstate(all="ignore"):
        if form == "difficulty":
            value, derivatives = _as_difficulties(value)
            jacobian = derivatives @ jacobian
        se = np.sqrt((jacobian @ batch.covariance[:, None] * jacobian).sum(axis=3))
    value[((jacobian != 0) & batch.undetermined[:, None, None]).any(axis=3) | ~np.isfinite(se)] = np.nan
    for term, name in enumerate((form, "slope", f"{form}_dif", "slope_dif")[:terms]):
        if term < 2 and focal > 1:
            continue
        varies = model == "multinomial" or term == 0 or (form, term, terms) == ("difficulty", 2, 4)
        for logit in range(logits if varies else 1):
            yield name, logit if varies else None, value[:, logit, term], se[:, logit, term]


def _as_difficulties(beta: Floats) -> tuple[Floats, Floats]:
    """From (..., 4) β to a·(x − b) in each group: b, a, and their focal minus reference differences.

    The difference in b has the sign of the thesis's worked example, not that of its formula below (2.3).
    """
    intercept, slope, shift, tilt = np.moveaxis(beta, -1, 0)
    focal_slope, zero, one = slope + tilt, np.zeros_like(slope), np.ones_like(slope)
    b, focal_b = -intercept / slope, -(intercept + shift) / focal_slope
    of_b = -np.stack([one, b, zero, zero], axis=-1) / slope[..., None]
    of_focal_b = -np.stack([one, focal_b, one, focal_b], axis=-1) / focal_slope[..., None]
    derivatives = np.broadcast_arrays(of_b, np.eye(4)[1], of_focal_b - of_b, np.eye(4)[3])
    return np.stack([b, slope, focal_b - b, tilt], axis=-1), np.stack(derivatives, axis=-2)
