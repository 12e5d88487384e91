"""How much easier each item is for the reference group, as the logit graphs show it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..irt.fixed_moments import Point
from ..irt.form import Form
from ..irt.shape import Positions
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
    """Each item's intercept in the reference group minus that in the focal group, d_R − d_F.

    The groups are linked by an anchor point, or by anchors, or else by equal means (Stenhaug, draft, section
    3.1.3). With equal means an item free of DIF differs by its slope times the groups' true distance. Each
    difference is then divided by the focal slope, so that such items line up.

    Parameters
    ----------
    data
        Two groups' answers. Their own anchors are not used. An ordered item has the mean of its intercepts.
    form
        The model to fit. By default the 2PL.
    anchors
        The positions of the items that are free of DIF.
    point
        The focal group's mean and variance. It takes precedence over `anchors`.

    Returns
    -------
    Differences
        `estimate` and its `covariance`, for the `items` that could be fitted; their `unit`; and the model's
        `focal_mean`.

    Raises
    ------
    Failure
        If the model cannot be fitted.

    References
    ----------
    Stenhaug, B. (draft). New and old ways to chase a rabbit: Differential item functioning detection methods.
    Stanford University.

    Examples
    --------
    The first two of eight items are harder for the focal group, by 0.8 logits.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators.anchoring.easiness import easiness_differences
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, dif={"items": 2, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> found = easiness_differences(data, anchors=range(2, 8))
    >>> found.estimate.round(1).tolist(), found.unit
    ([0.8, 0.7, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 'logits')
    """
    fitter, link = Fitter(form), point or tuple(sorted(anchors))
    fit = fitter.linked(data, link) if link else fitter.equal_means(data)[0]
    layout, shape = fit.model.layout, fit.model.shape

    def mean_of(rows: Positions, group: int) -> Floats:
        """(items, estimates) derivatives of each item's mean parameter in these rows."""
        weights = shape.has[rows] / shape.has[rows].sum(axis=0)
        return np.asarray(
            ((layout.index[group, rows, :, None] == np.arange(layout.size)) * weights[..., None]).sum(axis=0)
        )

    jacobian = mean_of(shape.intercept_rows, 0) - mean_of(shape.intercept_rows, 1)
    estimate, unit = jacobian @ fit.estimates, "logits"
    if not link and layout.rows("slope"):
        slope = fit.parameters(1).slope
        estimate, unit = estimate / slope, "reference group's SDs"
        jacobian = (jacobian - estimate[:, None] * mean_of(shape.slope_rows[0], 1)) / slope[:, None]
    mean = float(layout.layers(fit.estimates)[1, -2])
    return Differences(fit.items, estimate, jacobian @ fit.covariance() @ jacobian.T, unit, mean)
