"""Finding a model's maximum, on a grid that is good enough for it."""

from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.dif.items import Floats

from .breakdown import breakdown
from .coordinates import Coordinates
from .grid import Grid, most_nodes
from .model import Model
from .optimise import STEP_TOLERANCE, Maximum, Start, inverse, maximise

# A bifactor model takes many steps, so it takes most of them on a grid with a third as many points.
_COARSE, _NEAR = Grid(16, 4.5), 3e-3

_SAME_HEIGHT = 0.5  # in the log-likelihood


def search(model: Model, start: Start, max_iterations: int) -> tuple[Model, Maximum]:
    """The maximum, and the model with the grid on which it was found."""
    if start.covariance is None and len(model.shape.slope_traits) > 1:
        near = climb(replace(model, grid=_COARSE), start, max_iterations, _NEAR)
        start = start if near.failure else Start(near.x, near.covariance)
    failed_at = -np.inf
    while True:
        if start.covariance is None and (steering := model.steering).first != steering.later:
            start = start._replace(covariance=inverse(model.information(start.x, steering.first)))
        maximum = climb(model, start, max_iterations)
        # A grid that is too coarse can be why a search failed, so a failed one is also tried again.
        # With several traits that is costly, and it ends once a finer grid has made no difference.
        is_stuck = model.traits > 1 and maximum.failure and abs(maximum.value - failed_at) < _SAME_HEIGHT
        failed_at = maximum.value if maximum.failure else -np.inf
        grid = model.adequate_grid(maximum.x)
        if grid.size > most_nodes(model.shape.structure):
            maximum = replace(
                maximum, failure=maximum.failure or "the posteriors are too narrow for the quadrature grid"
            )
        elif grid != model.grid and not is_stuck:
            model, start = replace(model, grid=grid), Start(start.x if maximum.failure else maximum.x)
            continue
        if maximum.failure:
            maximum = replace(maximum, failure=breakdown(model.layout, maximum.x) or maximum.failure)
        return model, maximum


def climb(model: Model, start: Start, max_iterations: int, tolerance: float = STEP_TOLERANCE) -> Maximum:
    """One search on the model's own grid."""
    _, kind, restarts = model.steering
    information, restarts = partial(model.information, kind=kind), restarts * (start.covariance is None)
    if model.traits == 1 and not model.has_floor:
        objective = model.objective if model.priors else model.log_likelihood
        return maximise(
            objective,
            information,
            start,
            model.layout.bounds,
            max_iterations,
            tolerance=tolerance,
            restarts=restarts,
        )
    coordinates = Coordinates(model)

    def by_coordinates(y: Floats) -> tuple[float, Floats]:
        if not coordinates.admits(y):
            return -np.inf, np.zeros(len(y))
        x, jacobian = coordinates.parameters(y)
        value, gradient = model.objective(x)
        return value, gradient @ jacobian

    def about_coordinates(y: Floats) -> Floats:
        x, jacobian = coordinates.parameters(y)
        return jacobian.T @ information(x) @ jacobian

    y, covariance = coordinates.of(start.x), None
    if start.covariance is not None and not model.has_floor:
        back = np.linalg.inv(coordinates.parameters(y)[1])
        covariance = back @ start.covariance @ back.T
    maximum = maximise(
        by_coordinates,
        about_coordinates,
        Start(y, covariance),
        coordinates.bounds,
        max_iterations,
        coordinates.floor,
        tolerance=tolerance,
        restarts=restarts,
    )
    x, jacobian = coordinates.parameters(coordinates.settled(maximum.x))
    metric = maximum.covariance
    return replace(maximum, x=x, covariance=None if metric is None else jacobian @ metric @ jacobian.T)
