"""Priors on slopes and difficulties, for a group that is calibrated on its own (Mislevy, 1986)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Number, Positive, options
from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from .group import Group
from .keying import Falling

_LEAST_STARTING_SLOPE = 0.2


@options
class SlopePrior:
    """A normal prior on the logarithm of each slope. The default is BILOG's, without its constant 1.7.

    Parameters
    ----------
    meanlog, sdlog
        Of the slope in logistic(slope·θ + intercept). ln 1.7 is 0.5306.
    """

    meanlog: Number = 0.5306
    sdlog: Positive = 0.5


@options
class DifficultyPrior:
    """A normal prior on each difficulty. The default is the one that BILOG uses when asked for one.

    Parameters
    ----------
    mean, sd
        On the group's own scale.
    """

    mean: Number = 0.0
    sd: Positive = 2.0


@dataclass(frozen=True)
class Priors:
    """Each is standard normal in some z(slope, intercept). Estimates are modes in ln slope and difficulty."""

    slope: SlopePrior | None = None
    difficulty: DifficultyPrior | None = None

    def __bool__(self) -> bool:
        return bool(self.slope or self.difficulty)

    def standardised(self, slope: Floats, intercept: Floats) -> list[tuple[Floats, Floats, Floats]]:
        """For each prior: (items,) z, and its (2, items) first and (2, 2, items) second derivatives."""
        found, zero = [], np.zeros(len(slope))
        if self.slope:
            sd = self.slope.sdlog
            first, second = np.array([1 / slope, zero]), np.array([[-(slope**-2), zero], [zero, zero]])
            found.append(((np.log(slope) - self.slope.meanlog) / sd, first / sd, second / sd))
        if self.difficulty:
            sd, b = self.difficulty.sd, -intercept / slope
            first, second = -np.array([b, zero + 1]) / slope, np.array([[2 * b, zero + 1], [zero + 1, zero]])
            found.append(((b - self.difficulty.mean) / sd, first / sd, second / slope**2 / sd))
        return found

    def allow(self, slope: Floats) -> bool:
        return bool((slope > 0).all() if self.slope else slope.all())


class GroupWithPriors(Group):
    """A group's likelihood times the priors. Both kinds of information include theirs."""

    def __init__(self, group: Group, priors: Priors, item_count: int) -> None:
        super().__init__(group.answers)
        self._group, self._priors = group, priors
        self._cells = np.arange(2 * item_count).reshape(2, -1)

    def start(self, falling: Falling = None) -> Floats:
        start, slopes = self._group.start(falling), self._cells[0]
        signs = 1 if self._priors.slope else np.copysign(1, start[slopes])
        start[slopes] = signs * np.maximum(signs * start[slopes], _LEAST_STARTING_SLOPE)
        return start

    def items(self, parameters: Floats) -> ItemParameters:
        return self._group.items(parameters)

    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._group.precision(parameters, nodes)

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        return self._group.scores(parameters, nodes)

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        slope, intercept = parameters[self._cells]
        if not self._priors.allow(slope):
            return -np.inf, np.zeros(len(parameters))
        value, gradient = self._group.log_likelihood(parameters, nodes)
        for z, first, _ in self._priors.standardised(slope, intercept):
            value -= float(z @ z) / 2
            gradient[self._cells] -= z * first
        return value, gradient

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._group.expected_counts(parameters, nodes)

    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        gradient = self._group.complete_gradient(parameters, nodes, counts)
        for z, first, _ in self._priors.standardised(*parameters[self._cells]):
            gradient[self._cells] -= z * first
        return gradient

    def resampled(self, people: NDArray[np.intp]) -> Group:
        return GroupWithPriors(self._group.resampled(people), self._priors, self._cells.shape[1])

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._with_precision(self._group.cross_product(parameters, nodes), parameters, exact=False)

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._with_precision(self._group.observed(parameters, nodes), parameters, exact=True)

    def _with_precision(self, information: Floats, parameters: Floats, exact: bool) -> Floats:
        """The Hessian of z²/2 is ∇z·∇z′ + z·∇²z. The first term alone is never indefinite."""
        for z, first, second in self._priors.standardised(*parameters[self._cells]):
            information[self._cells[:, None], self._cells] += first[:, None] * first + exact * z * second
        return information
