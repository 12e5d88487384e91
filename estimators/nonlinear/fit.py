"""Fitting every item's model, and what follows from a fit: its likelihood, covariances and curves."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif.items import Floats

from ..scores.sample import Sample
from . import cycles, newton
from .model import Models
from .newton import CONVERGED, FIXED, Integers

Estimator = Literal["maximum_likelihood", "least_squares", "em", "parametric_link", "none"]
Covariance = Literal["sandwich", "classical"]

_SINGULAR = 1e-12  # the least eigenvalue of a matrix scaled to a unit diagonal
_NEAREST = 1e-15  # that a probability comes to 0 or 1


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """
    Attributes
    ----------
    scores, counts
        (items, levels) and (items, groups, wrong or right, levels): the data.
    squares
        Whether `loss` is the residual sum of squares. Otherwise it is the deviance.
    values
        (items, 8) location, slope, guessing and upper asymptote in the reference and then the focal group.
    status, iterations
        (items,) how the search ended, and when.
    """

    scores: Floats
    counts: Floats
    models: Models
    squares: bool
    values: Floats
    loss: Floats
    status: Integers
    iterations: Integers

    @cached_property
    def people(self) -> Floats:
        return np.asarray(self.counts.sum(axis=(1, 2, 3)))

    @property
    def log_likelihood(self) -> Floats:
        """Bernoulli; for least squares it is that of normal errors, as in R."""
        if not self.squares:
            return -self.loss / 2
        return np.asarray(-self.people / 2 * (1 + np.log(2 * np.pi * self.loss / self.people)))

    @property
    def on_bound(self) -> NDArray[np.bool_]:
        """(items, 8) whether a free parameter is an asymptote of 0 or 1."""
        return np.asarray(self.models.free & (self.values == np.tile([np.nan, np.nan, 0, 1], 2)))

    def covariance(self, kind: Covariance) -> Floats:
        """(items, 8, 8) covariance of the values in a simple sample; NaN if the information is singular."""
        if not self.squares:
            return self._of_values(2 * self._bread)
        if kind == "classical":
            return self._of_values(
                2 * self._error_variance * self._inverse(self._matrices(newton.SQUARES)[0])
            )
        # Equations 1.15 and 1.20.
        return self._of_values(self._bread @ self._matrices(newton.SQUARED_RESIDUALS)[0] @ self._bread)

    def sampled_covariance(self, sample: Sample) -> Floats:
        """That under weights or clusters: the sandwich around the covariance of the loss's gradient."""
        p, gradient = self.predict(self.scores)
        chain = self.converted(False)[1] @ self.models.copies
        meat = np.empty_like(chain)
        for j, own in enumerate(p.clip(_NEAREST, 1 - _NEAREST)[:, :, None]):
            by_p = 2 * (own - np.c_[[0.0, 1.0]]) / (1 if self.squares else own * (1 - own))
            by_free = gradient[j] @ chain[j].reshape(2, 4, 8)  # (groups, levels, 8)
            meat[j] = sample.covariance(j, by_p[..., None] * by_free[:, None])
        return self._of_values(self._bread @ meat @ self._bread)

    @property
    def assumed_covariance(self) -> Floats:
        """That under which the F and LR tests have their usual distributions."""
        return self._of_values(2 * self._bread * (self._error_variance if self.squares else 1))

    @property
    def _error_variance(self) -> Floats:
        return np.asarray(self.loss / (self.people - self.models.size))[:, None, None]

    @cached_property
    def _bread(self) -> Floats:
        """The inverse Hessian. On a bound, its expectation stands in unless it is positive definite."""
        outer, hessian = self._matrices(newton.SQUARES if self.squares else newton.DEVIANCE)
        bread = self._inverse(hessian)
        if np.isnan(bread).any():
            expected = outer if self.squares else self._matrices(newton.EXPECTED)[0]
            bread = np.where(np.isnan(bread), self._inverse(expected), bread)
        return bread

    def _of_values(self, of_free: Floats) -> Floats:
        return np.asarray(self.models.copies @ of_free @ self.models.copies.mT)

    def _matrices(self, kind: int) -> tuple[Floats, Floats]:
        source, by_difficulty = self.models.source, self.models.by_difficulty
        return newton.derivatives(self.scores, self.counts, self.values, source, by_difficulty, kind)[1:]

    def _inverse(self, matrix: Floats) -> Floats:
        return inverse_within(matrix, self.models.free)

    def converted(self, by_difficulty: bool) -> tuple[Floats, Floats]:
        return self.models.converted(self.values, by_difficulty)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """(items, groups, points) probabilities at (items, points) scores, and (..., 4) gradients.

        The gradients are with respect to the group's values in intercept form.
        """
        intercept, slope, c, d = self.converted(False)[0].reshape(-1, 2, 4, 1).transpose(2, 0, 1, 3)
        high = expit(intercept + slope * points[:, None])
        rise = (d - c) * high * (1 - high)
        return c + (d - c) * high, np.stack([rise, rise * points[:, None], 1 - high, high], axis=-1)


def inverse_within(matrix: Floats, kept: NDArray[np.bool_]) -> Floats:
    """The inverse of each matrix's `kept` rows and columns, amid zeros; NaN unless positive definite."""
    inside, identity = kept[:, :, None] & kept[:, None, :], np.eye(kept.shape[1])
    matrix = np.where(inside, matrix, identity)
    scale = np.sqrt(matrix.diagonal(axis1=1, axis2=2))
    scale = scale[:, :, None] * scale[:, None, :]
    scaled = matrix / scale
    usable = np.isfinite(scaled).all(axis=(1, 2))
    scaled[~usable] = identity
    usable &= np.linalg.eigvalsh(scaled)[:, 0] > _SINGULAR
    scaled[~usable] = identity
    return np.where(usable[:, None, None], inside * np.linalg.inv(scaled) / scale, np.nan)


@dataclass(frozen=True)
class Search:
    """How a fit is sought. The fields are the method's options."""

    estimator: Estimator
    max_iterations: int
    tolerance: float
    polish: bool

    def fit(self, scores: Floats, counts: Floats, models: Models, start: Floats) -> RegressionFit:
        squares = self.estimator == "least_squares"
        form = models.source, models.by_difficulty, newton.SQUARES if squares else newton.DEVIANCE
        result = partial(RegressionFit, scores, counts, models, squares)
        if self.estimator in ("least_squares", "maximum_likelihood"):
            return result(*newton.minimise(scores, counts, start, *form, self.max_iterations))
        values, status, count = start, np.full(len(start), CONVERGED), np.zeros(len(start), np.int64)
        if self.estimator != "none":
            values, status, count = self._alternate(scores, counts, models, start)
            # Cycles also settle on the way to an infinite slope. Newton's steps tell, kept or not.
            best, least, verdict, _ = newton.minimise(scores, counts, values, *form, self.max_iterations)
            if self.polish:
                return result(best, least, verdict, count)
            status = np.maximum(status, verdict)
        return result(values, newton.derivatives(scores, counts, values, *form)[0], status, count)

    def _alternate(
        self, scores: Floats, counts: Floats, models: Models, start: Floats
    ) -> tuple[Floats, Integers, Integers]:
        cycle = cycles.link_cycle
        if self.estimator == "em":
            cycle, start = cycles.em_cycle, cycles.off_the_bounds(start, models)
        return cycles.alternate(cycle, scores, counts, start, models, self.tolerance, self.max_iterations)

    def refit(self, fit: RegressionFit, items: NDArray[np.bool_], start: Floats) -> RegressionFit:
        """Try `items` again from another start, and keep a fit that converges where it is the better one."""
        if not items.any():
            return fit
        models = fit.models.select(items)
        start = np.where(models.source == FIXED, models.fixed, start[items])
        again = self.fit(fit.scores[items], fit.counts[items], models, start)
        better = (again.status == CONVERGED) & (
            (fit.status[items] != CONVERGED) | (again.loss < fit.loss[items])
        )
        changes = {name: getattr(fit, name).copy() for name in ("values", "loss", "status", "iterations")}
        for name, array in changes.items():
            array[np.flatnonzero(items)[better]] = getattr(again, name)[better]
        return replace(fit, **changes)
