"""Quasi-Newton maximisation that says honestly how it ended."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from simstudy.dif.items import Floats

from ..common.compiled import kernel

STEP_TOLERANCE = 1e-5

_LONGEST_STEP = 1.0
_RESTART_EVERY = 40
_LARGEST_VARIANCE_INFLATION = 1e7


class Start(NamedTuple):
    """Where a search starts. It may know a first `covariance`, and the `objective` there."""

    x: Floats
    covariance: Floats | None = None
    objective: tuple[float, Floats] | None = None


@dataclass(frozen=True)
class Maximum:
    """Where the search ended. `failure` is empty if that is a stationary point within the bounds.

    At one, `covariance` is the search's own approximation, from which another can go on.
    """

    x: Floats
    value: float
    iterations: int
    failure: str = ""
    covariance: Floats | None = None


def inverse(information: Floats) -> Floats | None:
    """The inverse, or ``None`` unless the matrix is clearly positive definite."""
    if not len(information):
        return information
    root, status = lapack.dpotrf(information, lower=True)
    if status != 0:
        return None
    root_inverse = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    covariance: Floats = root_inverse.T @ root_inverse
    inflation = covariance.diagonal() * information.diagonal()
    return covariance if inflation.max() < _LARGEST_VARIANCE_INFLATION else None


def nested_start(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    information: Floats,
    pull: Floats,
    enough: float = np.inf,
) -> Start:
    """Where to search a nested model from.

    With H the larger fit's information, x its estimates and E the nested model's expansion into them, the
    quadratic approximation peaks where `information` = E′HE times the point is `pull` = E′Hx. That point is
    taken if it beats `start`, or if its objective is `enough`.
    """
    if (covariance := inverse(information)) is None:
        return Start(start)
    if (at_peak := objective(peak := covariance @ pull))[0] > enough:
        return Start(peak, covariance, at_peak)
    at_start = objective(start)
    return (
        Start(peak, covariance, at_peak) if at_peak[0] > at_start[0] else Start(start, covariance, at_start)
    )


def maximise(
    objective: Callable[[Floats], tuple[float, Floats]],
    information: Callable[[Floats], Floats],
    start: Start,
    bounds: tuple[Floats, Floats],
    max_iterations: int,
    floor: Floats | None = None,
    tolerance: float = STEP_TOLERANCE,
    restarts: Collection[int] = (),
) -> Maximum:
    """BFGS with backtracking, from the start's covariance or else the inverse of `information`.

    The fallback, when a step fails or progress is slow, is to start again from the information at the
    current point. It is made positive definite, so the next step leads uphill. It also starts again after
    each number of steps in `restarts`.
    To reach `bounds` is a failure, whereas a maximum may rest on `floor`.
    """
    x, covariance, known = start
    value, gradient = known or objective(x)
    if not len(x):
        return Maximum(x, value, 0)
    metric = _metric(information(x)) if covariance is None else covariance.copy()
    fresh = covariance is None
    for iteration in range(max_iterations):
        uphill = gradient if floor is None else _supported(metric, gradient, x - floor)
        step, length, rise = _direction(metric, uphill)
        if length < tolerance:
            return Maximum(x, value, iteration, covariance=metric)
        for _ in range(25):
            candidate = x + step
            new_value, new_gradient = objective(candidate)
            # The last term allows for rounding in a sum over many people.
            if new_value >= value + 1e-4 * rise - 1e-13 * abs(value):
                break
            step, rise = step / 3, rise / 3
        else:
            if fresh:
                return Maximum(x, value, iteration, "no step raised the likelihood")
            metric, fresh = _metric(information(x)), True
            continue
        _update(metric, step, gradient, new_gradient)
        x, value, gradient = candidate, new_value, new_gradient
        if _outside(x, *bounds):
            return Maximum(x, value, iteration + 1, "an estimate ran to its bound")
        fresh = (iteration + 1) % _RESTART_EVERY == 0 or iteration + 1 in restarts
        if fresh:
            metric = _metric(information(x))
    return Maximum(x, value, max_iterations, "the fit stopped at its iteration limit")


def _supported(metric: Floats, gradient: Floats, room: Floats) -> Floats:
    """The gradient plus the floor's multipliers λ ≥ 0, so that no step falls by more than its `room`.

    With M the metric among the parameters that have a floor, λ minimises λ′Mλ/2 + λ′(step + room). That is
    the dual of maximising the quadratic model above the floor, and a non-negative least-squares problem.
    """
    clearance = metric @ gradient + room
    if not clearance.min() < 0:
        return gradient
    floored = np.flatnonzero(room < np.inf)
    root, status = lapack.dpotrf(metric[floored][:, floored], lower=True)
    supported = gradient.copy()
    if status == 0:
        supported[floored] += nnls(root.T, -lapack.dtrtrs(root, clearance[floored], lower=True)[0])[0]
    return supported


def _metric(information: Floats) -> Floats:
    metric, ridge = inverse(information), 1e-2
    while metric is None and ridge < 1e6:
        metric, ridge = inverse(information + np.diag(ridge * (1 + information.diagonal()))), ridge * 10
    return np.eye(len(information)) if metric is None else metric


@kernel
def _direction(metric: Floats, gradient: Floats) -> tuple[Floats, float, float]:
    """The step (shortened if long), its largest element before that, and the slope along it."""
    step = metric @ gradient
    length = np.abs(step).max()
    if length > _LONGEST_STEP:
        step *= _LONGEST_STEP / length
    return step, length, float(step @ gradient)


@kernel
def _update(metric: Floats, step: Floats, gradient: Floats, new_gradient: Floats) -> None:
    """The BFGS update of the inverse of minus the Hessian; skipped where the surface is not concave."""
    change = gradient - new_gradient
    curvature = step @ change
    if not curvature > 0:
        return
    mapped = metric @ change
    scale = (1 + change @ mapped / curvature) / curvature
    for i in range(len(step)):
        along, across = scale * step[i] - mapped[i] / curvature, step[i] / curvature
        for k in range(len(step)):
            metric[i, k] += along * step[k] - across * mapped[k]


@kernel
def _outside(x: Floats, lower: Floats, upper: Floats) -> bool:
    count = 0
    for k in range(len(x)):
        count += x[k] <= lower[k] or x[k] >= upper[k]
    return count > 0
