"""The estimates and draws of a fit's parameters, and the measures that they and the truth give."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import blas

from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..compiled import kernel
from ..irt.bands import by_traits, differences
from ..irt.covariance import Information
from ..irt.fit import Fit
from ..irt.form import probability
from ..irt.sampling import Sample
from .geometric import areas_with_noise, in_blocks, measures_of
from .weights import Integral, Weighting

_CELLS = 2**17  # of D in a block, which then stays in the processor's cache
_FEWEST_IN_A_BLOCK = 16


class Draws:
    """Of any model. The first set is the estimates."""

    def __init__(self, fit: Fit, targets: Targets, sample: Sample) -> None:
        self._fit, self._targets, self.extras = fit, targets, sample.extras or None
        self._sets = np.hstack([fit.estimates[:, None], sample.sets])

    def measures(self, weighting: Weighting) -> Floats:
        """(5, targets, sets), as `measures_of` gives them."""
        values = np.empty((5, len(self._targets.names), self._sets.shape[1]))
        for rows, integral in _integrals(self._fit, self._targets, weighting):
            values[:, rows] = self._integrated(self._targets.members[rows], integral)
        return values

    def _integrated(self, members: Floats, integral: Integral) -> Floats:
        of_sets = differences(self._fit, members, integral.theta)
        size = max(_CELLS // (len(integral.theta) * len(members)), _FEWEST_IN_A_BLOCK)
        return in_blocks(lambda sets: measures_of(of_sets(sets), integral.weights(sets)), self._sets, size)

    def at(self, theta: Floats) -> Floats:
        """(targets, points, sets) D where every trait has each of these values."""
        points = np.repeat(theta[:, None], self._fit.model.traits, axis=1)
        return differences(self._fit, self._targets.members, points)(self._sets)


class BinaryDraws:
    """The same for binary items on one trait and a uniform weight: normal draws of the tested items alone."""

    extras = None

    def __init__(
        self, fit: Fit, targets: Targets, draws: int, covariance: Information, rng: np.random.Generator
    ) -> None:
        index = fit.index(targets.items).ravel()
        root = fit.root(index, covariance)
        noise = _normal_draws(rng, len(index), 1 + draws)
        noise[:, 0] = 0
        drawn: Floats = blas.dtrmm(1.0, root.T, noise.T, side=1, overwrite_b=True).T  # root @ noise
        drawn += fit.estimates[index, None]
        self._drawn = fit.form.with_slopes(drawn.reshape(2, -1, len(targets.items), 1 + draws))
        self._members = targets.members[:, targets.items]

    def measures(self, weighting: Weighting) -> Floats:
        return areas_with_noise(self._drawn, self._members, weighting.grid)

    def at(self, theta: Floats) -> Floats:
        curves = (probability(self._drawn, point) for point in theta)
        return np.stack([self._members @ (p[0] - p[1]) for p in curves], axis=1)


@kernel
def _normal_draws(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """NumPy's own stream, in half the time."""
    return rng.standard_normal((rows, columns))


def _integrals(fit: Fit, targets: Targets, weighting: Weighting) -> Iterator[tuple[list[int], Integral]]:
    """Each target is integrated over the traits that its items measure."""
    for traits, rows in by_traits(fit, targets.parts).items():
        yield rows, weighting.over(fit, traits)


class TrueValues:
    """What a fit's measures estimate, worked out once. ``None`` if the truth has other traits."""

    def __init__(self, fit: Fit, targets: Targets) -> None:
        self._fit, self._targets = fit, targets
        self._measures: dict[Weighting, Floats] = {}

    def of(self, value: Callable[[ItemTruth], Floats]) -> Callable[[ItemTruth], Any]:
        """As a finding's `estimand` or `null`."""
        return lambda truth: value(truth) if truth.structure == self._fit.form.structure else None

    def measures(self, truth: ItemTruth, weighting: Weighting) -> Floats:
        """(3, targets)."""
        if weighting not in self._measures:
            values = np.empty((3, len(self._targets.names)))
            for rows, integral in _integrals(self._fit, self._targets, weighting):
                theta, weights = integral.true(truth)
                d, w = self._targets.members[rows] @ truth.difference(theta), weights[:, 0]
                values[:, rows] = d @ w, np.abs(d) @ w, np.sqrt(d**2 @ w)
            self._measures[weighting] = values
        return self._measures[weighting]

    def at(self, truth: ItemTruth, theta: Floats) -> Floats:
        """(targets, points) D, at values of θ on the fitted scale."""
        theta, traits = theta / self._fit.form.unit(truth), self._fit.model.traits
        points = np.repeat(theta[:, None], traits, axis=1) if traits > 1 else theta
        return self._targets.members @ truth.difference(points)

    def at_one(self, theta: float) -> Callable[[ItemTruth], Any]:
        return self.of(lambda truth: self.at(truth, np.array([theta]))[:, 0])
