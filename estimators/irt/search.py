"""Finding a model's maximum, on a grid that is good enough for it."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from simstudy.dif.items import Floats

from .model import Model
from .optimise import STEP_TOLERANCE, Maximum, inverse, maximise

LEAST_GUESSING = 1e-6  # stands for 0, and has a logit


def search(model: Model, start: Floats, max_iterations: int) -> tuple[Model, Maximum]:
    """The maximum, and the model with the grid on which it was found."""
    while True:
        information = model.first_information(start)
        covariance = None if information is None else inverse(information)
        maximum = climb(model, start, max_iterations, covariance)
        # A grid that is too coarse can be why a search failed, so a failed one is also tried again.
        grid = model.adequate_grid(maximum.x)
        if grid == model.grid or (grid.size > model.most_nodes and maximum.failure):
            return model, maximum
        if grid.size > model.most_nodes:
            return model, replace(maximum, failure="the posteriors are too narrow for the quadrature grid")
        model, start = replace(model, grid=grid), start if maximum.failure else maximum.x


def has_floor(model: Model) -> bool:
    """Whether guessing is estimated without a prior, so that its maximum may lie at 0."""
    return model.form.name == "3PL" and model.form.prior is None


def climb(model: Model, start: Floats, max_iterations: int, covariance: Floats | None = None) -> Maximum:
    """One search on the model's own grid."""
    if has_floor(model):
        return _climb_in_probabilities(model, start, max_iterations)
    objective = model.objective if model.form.prior else model.log_likelihood
    return maximise(objective, model.information, start, model.layout.bounds, max_iterations, covariance)


def _climb_in_probabilities(model: Model, start: Floats, max_iterations: int) -> Maximum:
    """A logit never reaches a maximum at 0, so the search is over guessing itself, with a floor."""
    guessing = model.layout.guessing

    def in_logits(x: Floats) -> tuple[Floats, Floats]:
        """The model's own parameters, and their derivatives."""
        own, derivative = x.copy(), np.ones(len(x))
        g = np.maximum(x[guessing], LEAST_GUESSING)
        own[guessing], derivative[guessing] = logit(g), 1 / (g * (1 - g))
        return own, derivative

    def objective(x: Floats) -> tuple[float, Floats]:
        if x[guessing].max() >= 1:
            return -np.inf, np.zeros(len(x))
        own, derivative = in_logits(x)
        value, gradient = model.objective(own)
        return value, gradient * derivative

    def information(x: Floats) -> Floats:
        own, derivative = in_logits(x)
        return model.information(own) * np.outer(derivative, derivative)

    x, floor = start.copy(), np.full(len(start), -np.inf)
    x[guessing], floor[guessing] = np.maximum(expit(start[guessing]), LEAST_GUESSING), LEAST_GUESSING
    maximum = maximise(objective, information, x, model.layout.bounds, max_iterations, floor=floor)
    x = np.where(maximum.x < floor + STEP_TOLERANCE, floor, maximum.x)
    return replace(maximum, x=in_logits(x)[0])
