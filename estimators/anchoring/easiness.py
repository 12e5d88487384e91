"""How much easier each item is for the reference group: what the logit graphs show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..irt.fixed_moments import Point
from ..irt.form import Form
from .fits import Fitter

_TWO_PARAMETERS = Form()


@dataclass(frozen=True, eq=False)
class Differences:
    """For the `items` at these positions, the reference group's easiness minus the focal group's."""

    items: tuple[int, ...]
    estimate: Floats
    covariance: Floats
    unit: str
    focal_mean: float


def easiness_differences(
    data: ResponseData, form: Form = _TWO_PARAMETERS, anchors: Sequence[int] = (), point: Point | None = None
) -> Differences:
    """The differences between the intercepts, given an anchor point, or anchors, or else equal means.

    With equal means an item free of DIF differs by its slope times the groups' true distance. Each difference
    is then divided by the focal slope, so that such items line up. May raise `Failure`.
    """
    fitter, link = Fitter(form), point or tuple(sorted(anchors))
    fit = fitter.linked(data, link) if link else fitter.equal_means(data)[0]
    index, each = fit.model.layout.index, np.arange(len(fit.items))
    reference, focal = index[:, form.parameters.index("intercept")]
    jacobian = np.zeros((len(each), len(fit.estimates)))
    jacobian[each, reference] += 1
    jacobian[each, focal] -= 1
    estimate, unit = jacobian @ fit.estimates, "logits"
    if not link and form.name != "Rasch":
        slope = fit.parameters(1).slope
        estimate, unit = estimate / slope, "reference group's SDs"
        jacobian[each, index[1, 0]] = -estimate
        jacobian /= slope[:, None]
    mean = float(fit.model.of_groups(fit.estimates)[1, -2])
    return Differences(fit.items, estimate, jacobian @ fit.covariance() @ jacobian.T, unit, mean)
