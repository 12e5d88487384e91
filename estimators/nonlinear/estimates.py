"""What is reported beside the tests: parameters, measures of fit, and curves."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.contrast import binary_items
from simstudy.dif.curves import LEVEL, Curves
from simstudy.dif.items import Floats

from ..common.findings import fit_measures, interval, margin
from ..common.sampling import Reference
from .comparison import DIFFERENCE, Comparison
from .fit import RegressionFit
from .model import GUESSING, UPPER, parameter_names

_CURVE_POINTS = 49


def parameters(
    found: Comparison, targets: Targets, by_difficulty: bool, confidence: float, with_truth: bool
) -> Iterator[Finding]:
    """The reference group's parameters and the focal group's differences, where they are estimated."""
    values, jacobian = found.larger.converted(by_difficulty)
    contrasts = np.vstack([np.eye(4, 8), DIFFERENCE])
    estimates, gradients = values @ contrasts.T, contrasts @ jacobian
    se = np.full_like(estimates, np.nan)
    if found.search.estimator != "none":
        se = np.sqrt(((gradients @ found.covariance) * gradients).sum(axis=2))
    table, failure = interval(estimates, se, confidence, _of_rows(found)), found.failures()
    names, estimated = parameter_names(by_difficulty), found.models.free.copy()
    # In the other parametrisation the location varies with the slope too.
    estimated[:, ::4] |= estimated[:, 1::4] & (found.models.by_difficulty != by_difficulty)[:, None]
    for k, name in enumerate([*names, *(f"{name}_dif" for name in names)]):
        if (own := estimated[:, k]).any():
            items = targets if own.all() else targets.where(own)
            truth = partial(_true_value, contrasts[k], by_difficulty, items) if with_truth else None
            fields = {field: column[own, k] for field, column in table.items()}
            yield items.finding(name, estimand=truth, failure=failure[own].tolist(), **fields)
    if (own := estimated[:, GUESSING] | estimated[:, UPPER]).any():
        on_bound = found.larger.on_bound.sum(axis=1)
        items = targets if own.all() else targets.where(own)
        yield items.finding("on_bound", estimate=on_bound[own], failure=failure[own].tolist())


def _of_rows(found: Comparison) -> Reference | None:
    """Under a design, the degrees of freedom for arrays that have a row for each item."""
    return found.table.reference and found.table.reference[:, None]


def _true_value(contrast: Floats, by_difficulty: bool, items: Targets, truth: ItemTruth) -> Floats:
    rows = []
    for group in map(binary_items, (truth.reference, truth.focal)):
        with np.errstate(divide="ignore", invalid="ignore"):
            location = -group.intercept / group.slope if by_difficulty else group.intercept
        rows += [location, group.slope, group.guessing, group.upper]
    return np.asarray((contrast @ np.array(rows))[[j for (j,) in items.parts]])


def measures_of_fit(found: Comparison, targets: Targets) -> Iterator[Finding]:
    for null in (False, True) if found.df.any() else (False,):
        fit, prefix = (found.null, "null_") if null else (found.larger, "")
        failure = found.failures(null).tolist()
        size = fit.models.size + fit.squares  # least squares counts the error variance as a parameter
        yield from fit_measures(targets, prefix, fit.log_likelihood, size, fit.people, failure)
        if fit.squares:
            yield targets.finding(prefix + "RSS", estimate=fit.loss, failure=failure)
    yield targets.finding("iterations", estimate=found.larger.iterations, failure=found.failures().tolist())


def bounds_reached(fit: RegressionFit, targets: Targets, valid: NDArray[np.bool_]) -> Iterator[str]:
    """A phrase for each kind of asymptote that lies on its bound, with the items."""
    for k, phrase in ((GUESSING, "guessing is 0"), (UPPER, "the upper asymptote is 1")):
        if items := targets.where(valid & fit.on_bound[:, k::4].any(axis=1)).names:
            yield f"{phrase} for {', '.join(items)}"


def fitted_curves(found: Comparison, targets: Targets, levels: Floats) -> list[Curves]:
    """Over the range of raw scores that people have, with a delta-method band for the difference."""
    fit, seen = found.larger, found.starts.counts.sum(axis=(1, 2)) > 0
    ends = np.column_stack([seen.argmax(axis=1), len(levels) - 1 - seen[:, ::-1].argmax(axis=1)])
    raw, points = (
        np.linspace(scores[:, 0], scores[:, 1], _CURVE_POINTS, axis=1)
        for scores in (levels[ends], np.take_along_axis(fit.scores, ends, axis=1))
    )
    probability, gradient = fit.predict(points)
    gradient = np.concatenate([gradient[:, 0], -gradient[:, 1]], axis=2) @ fit.converted(False)[1]
    variance = ((gradient @ found.covariance) * gradient).sum(axis=2)
    half = margin(np.sqrt(np.maximum(variance, 0)), LEVEL, _of_rows(found))
    gap = probability[:, 0] - probability[:, 1]
    lower, upper = np.clip([gap - half, gap + half], -1, 1)
    return [
        Curves(targets.names[j], "matching", raw[j], probability[j, 0], probability[j, 1], lower[j], upper[j])
        for j in np.flatnonzero((found.failures() == "") & np.isfinite(half).all(axis=1))
    ]
