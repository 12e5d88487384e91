"""Draws from the posterior of a model's parameters under weak priors, with θ integrated out."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .fit import Fit
from .hamiltonian import Target, mixed_draws
from .model import Model
from .optimise import inverse, maximise

PRIOR_SD = 10.0

_LEAST_STARTING_LOGIT = -3.0
_MOST_ITERATIONS = 300


class Posterior:
    """The posterior density of y: the model's parameters, on scales that suit a weak prior.

    A variance is taken as its logarithm, and a slope per SD of the group that has it (for a shared one, the
    geometric mean of both). Flat priors on the reference group's scale would not be weak: every focal slope
    would pull the focal variance down a little, and a long test would move it by standard errors.

    Each y has the prior N(0, 10²), cut off at the bounds of a fit. Guessing keeps the model's own prior, and
    without one is uniform on (0, 1).
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._lower, self._upper = (bound.copy() for bound in model.layout.bounds)
        self._logged = np.flatnonzero(self._lower > 0)
        for bound in (self._lower, self._upper):
            bound[self._logged] = np.log(bound[self._logged])
        self._powers = _powers(model, self._logged)
        self._precision = np.full(model.layout.size, PRIOR_SD**-2)
        self._precision[model.layout.guessing] = 0
        self._uniform = model.layout.guessing[: 0 if model.form.prior else None]

    def parameters(self, y: Floats) -> Floats:
        """The model's own parameters, from one vector or from (parameters, draws)."""
        x = y * np.exp(-self._powers @ y[self._logged])
        x[self._logged] = np.exp(y[self._logged])
        return x

    def log_density(self, y: Floats) -> tuple[float, Floats]:
        """Without its constant; and its gradient."""
        if not ((self._lower < y) & (y < self._upper)).all():
            return -np.inf, np.zeros(len(y))
        x, pull = self.parameters(y), self._precision * y
        value, by_x = self._model.objective(x)
        own, across = self._derivatives(x, y)
        gradient = by_x * own
        gradient[self._logged] += by_x @ across
        if len(self._uniform):  # a uniform g has the density g(1 − g) in its logit
            logits = y[self._uniform]
            value -= float((np.logaddexp(0, logits) + np.logaddexp(0, -logits)).sum())
            pull[self._uniform] = 2 * expit(logits) - 1
        return value - float(self._precision @ y**2) / 2, gradient - pull

    def approximation(self, estimates: Floats) -> Target:
        """The density with its mode and its curvature there. Raises `Failure` if it has no clear mode."""
        logs = np.log(estimates[self._logged])
        start = estimates * np.exp(self._powers @ logs)
        start[self._logged] = logs
        start[self._uniform] = np.maximum(start[self._uniform], _LEAST_STARTING_LOGIT)
        bounds = self._lower, self._upper
        mode = maximise(self.log_density, self._information, start, bounds, _MOST_ITERATIONS)
        if mode.failure or (covariance := inverse(self._information(mode.x))) is None:
            raise Failure("the posterior has no clear mode from which to start MCMC")
        return Target(self.log_density, mode.x, np.asarray(np.linalg.cholesky(covariance), float))

    def _derivatives(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Of each x by its own y, and the (parameters, variances) ones of slopes by log variances."""
        own = np.exp(-self._powers @ y[self._logged])
        own[self._logged] = x[self._logged]
        return own, -self._powers * x[:, None]

    def _information(self, y: Floats) -> Floats:
        """Minus the Hessian, but for a term in the gradient, which all but vanishes at the mode."""
        x, precision = self.parameters(y), self._precision.copy()
        own, across = self._derivatives(x, y)
        jacobian = np.diag(own)
        jacobian[:, self._logged] += across
        precision[self._uniform] = 2 * expit(y[self._uniform]) * expit(-y[self._uniform])
        return jacobian.T @ self._model.information(x, "observed") @ jacobian + np.diag(precision)


def _powers(model: Model, variances: NDArray[np.intp]) -> Floats:
    """(parameters, variances): the power of each variance by which a slope is multiplied to give its y."""
    layout = model.layout
    powers, focal = np.zeros((layout.size, len(variances))), ~np.isin(variances, layout.cells[0])
    if focal.any():
        of_trait = np.flatnonzero(focal)
        for column in range(layout.index.shape[2]):
            rows = [row for row in layout.rows("slope") if layout.present[row, column]]
            for row, trait in zip(rows, model.loads([column]), strict=False):  # Rasch items have none
                powers[layout.index[1, row, column], of_trait[trait]] = (
                    1 / 4 if layout.shared[row, column] else 1 / 2
                )
    return powers


def posterior_draws(
    fit: Fit, draws: int, chains: int, rng: np.random.Generator
) -> tuple[Floats, dict[str, float]]:
    """(estimates, draws) parameters, and the chains' diagnostics. Raises `Failure` unless they have mixed."""
    fit.covariance("observed")  # a prior would hide that the data do not identify the model
    posterior = Posterior(fit.model)
    drawn, extras = mixed_draws(posterior.approximation(fit.estimates), draws, chains, rng)
    return posterior.parameters(drawn), extras
