"""Draws from the posterior of a model's parameters under weak priors, with θ integrated out."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..fit import Fit
from ..layout import Layout
from ..model import Model
from ..optimise import Start, inverse, maximise
from ..shape import ABSENT
from .hamiltonian import Target, mixed_draws

PRIOR_SD, SLOPE_PRIOR_SD = 10.0, 3.0

_LEAST_STARTING_LOGIT = -3.0
_MOST_ITERATIONS, _TOLERANCE, _STEP = 300, 1e-3, 1e-6


class Posterior:
    """The posterior density of y: the model's parameters, on scales that suit a weak prior.

    A variance is taken as its logarithm, and a slope per SD of the group that has it (for a shared one, the
    geometric mean of all). Flat priors on the reference group's scale would not be weak: every focal slope
    would pull the focal variance down a little, and a long test would move it by standard errors.

    A slope has the prior N(0, 3²) and any other y N(0, 10²), cut off at the bounds of a fit. Guessing keeps
    the model's own prior, and without one is uniform on (0, 1).
    """

    def __init__(self, model: Model) -> None:
        self._model, layout = model, model.layout
        self._logged = np.flatnonzero(layout.bounds[0] > 0)
        self._powers = _powers(model, self._logged)
        self._precision = np.full(layout.size, PRIOR_SD**-2)
        self._precision[layout.positions("slope")], self._precision[layout.guessing] = SLOPE_PRIOR_SD**-2, 0
        self._uniform = layout.guessing[: 0 if model.form.prior else None]

    def parameters(self, y: Floats) -> Floats:
        """The model's own parameters, from one vector or from (parameters, draws)."""
        x = y * np.exp(-self._powers @ y[self._logged])
        x[self._logged] = np.exp(y[self._logged])
        return x

    def start(self, estimates: Floats) -> Floats:
        """The y of these parameters, but for guessing that is all but 0."""
        logs = np.log(estimates[self._logged])
        y = estimates * np.exp(self._powers @ logs)
        y[self._logged], y[self._uniform] = logs, np.maximum(y[self._uniform], _LEAST_STARTING_LOGIT)
        return y

    def log_density(self, y: Floats) -> tuple[float, Floats]:
        """Without its constant; and its gradient."""
        x, (lower, upper) = self.parameters(y), self._model.layout.bounds
        if not ((lower < x) & (x < upper)).all():
            return -np.inf, np.zeros(len(y))
        value, by_x = self._model.objective(x)
        by_log, pull = by_x * x, self._precision * y
        gradient = by_x * np.exp(-self._powers @ y[self._logged]) - pull
        gradient[self._logged] = (by_log - pull)[self._logged] - by_log @ self._powers
        if len(self._uniform):  # a uniform g has the density g(1 − g) in its logit
            logits = y[self._uniform]
            value -= float((np.logaddexp(0, logits) + np.logaddexp(0, -logits)).sum())
            gradient[self._uniform] -= 2 * expit(logits) - 1
        return value - float(pull @ y) / 2, gradient


class Straightened:
    """The same posterior in coordinates w, in which it is closer to normal. They change only the speed.

    The data bound an item's slope poorly from above, and as it grows its intercepts grow in proportion.
    With slope = sinh u and intercept = e·cosh u, that long, widening tail is short in u and e.
    """

    def __init__(self, posterior: Posterior, layout: Layout) -> None:
        self._posterior, self._slopes = posterior, layout.positions("slope")
        leader = np.full(layout.size + 1, ABSENT)  # `ABSENT` is the spare last position
        if len(self._slopes):
            leader[layout.index[:, layout.rows("intercept")]] = layout.index[:, :1]
            leader[self._slopes] = self._slopes
        self._moved = np.flatnonzero(leader[:-1] != ABSENT)
        self._leader = leader[self._moved]
        self._followers = np.bincount(self._leader, minlength=layout.size)[self._slopes]
        self._is_intercept = self._moved != self._leader

    def original(self, w: Floats) -> Floats:
        """y, from one vector or from (parameters, draws)."""
        y = w.copy()
        y[self._moved] *= np.cosh(w[self._leader])
        y[self._slopes] = np.sinh(w[self._slopes])
        return y

    def start(self, y: Floats) -> Floats:
        w, u = y.copy(), np.arcsinh(y)
        w[self._moved] /= np.cosh(u[self._leader])
        w[self._slopes] = u[self._slopes]
        return w

    def log_density(self, w: Floats) -> tuple[float, Floats]:
        """With the Jacobian: a factor cosh u for a slope, and for each intercept that follows it."""
        value, gradient = self._posterior.log_density(y := self.original(w))
        u = w[self._slopes]
        through = np.bincount(self._leader, (gradient * y)[self._moved] * self._is_intercept, len(w))
        gradient[self._moved] *= np.cosh(w[self._leader])
        gradient[self._slopes] += (through[self._slopes] + self._followers) * np.tanh(u)
        return value + float(self._followers @ np.log(np.cosh(u))), gradient

    def approximation(self, start: Floats) -> Target:
        """The density with its mode and its curvature there. Raises `Failure` if it has no clear mode."""
        unbounded = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        mode = maximise(
            self.log_density, self._curvature, Start(start), unbounded, _MOST_ITERATIONS, tolerance=_TOLERANCE
        )
        if mode.failure or (covariance := inverse(self._curvature(mode.x))) is None:
            raise Failure("the posterior has no clear mode from which to start MCMC")
        return Target(self.log_density, mode.x, np.asarray(np.linalg.cholesky(covariance), float))

    def _curvature(self, w: Floats) -> Floats:
        """Minus the Hessian, by forward differences: its error costs a little speed and no accuracy."""
        falls = self.log_density(w)[1] - [self.log_density(w + step)[1] for step in _STEP * np.eye(len(w))]
        return np.asarray((falls + falls.T) / (2 * _STEP))


def _powers(model: Model, variances: NDArray[np.intp]) -> Floats:
    """(parameters, variances): the power of each variance by which a slope is multiplied to give its y."""
    layout, shape = model.layout, model.shape
    powers = np.zeros((layout.size, len(variances)))
    for group in range(1, len(layout.index)):
        for rows, traits in zip(shape.slope_rows, shape.slope_traits, strict=True):
            index, variance = (
                layout.index[group, rows],
                layout.cells[group, shape.size + shape.traits + traits],
            )
            row, item = np.nonzero((index != ABSENT) & (variance < layout.size))
            power = np.where(layout.shared[rows[row], item], 1 / (2 * len(layout.index)), 1 / 2)
            powers[index[row, item], variances.searchsorted(variance[item])] = power
    return powers


def posterior_draws(
    fit: Fit, draws: int, chains: int, rng: np.random.Generator
) -> tuple[Floats, dict[str, float]]:
    """(estimates, draws) parameters, and the chains' diagnostics. Raises `Failure` unless they have mixed."""
    posterior = Posterior(fit.model)
    density = Straightened(posterior, fit.model.layout)
    with np.errstate(over="ignore", invalid="ignore"):  # a path that runs away is out of bounds, and refused
        target = density.approximation(density.start(posterior.start(fit.estimates)))
        drawn, extras = mixed_draws(target, draws, chains, rng)
    return posterior.parameters(density.original(drawn)), extras
