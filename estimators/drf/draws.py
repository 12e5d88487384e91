"""The estimates and draws of a fit's parameters, and the measures that they and the truth give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas

from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..irt.covariance import Information
from ..irt.fit import Fit
from ..irt.sampling.kinds import Sample
from ..irt.shape import ABSENT
from ..model_based.bands import by_traits, differences
from ..model_based.true_values import true_scale
from .geometric import areas_with_noise
from .measures import binary_difference, in_blocks, measures, measures_of_sets
from .weights import Integral, Weighting

_CELLS = 2**17  # of D in a block, which then stays in the processor's cache
_FEWEST_IN_A_BLOCK = 32
_STEP = 1e-4


class Draws(ABC):
    """Parameters whose last axis is sets: the estimates, then the draws."""

    def __init__(self, sets: Floats, extras: dict[str, float] | None = None) -> None:
        self._sets, self.extras = sets, extras

    def measures(self, weighting: Weighting) -> Floats:
        """(5, targets, sets), as `measures_of_sets` gives them."""
        return self._measures(self._sets, weighting)

    def at(self, theta: Floats) -> Floats:
        """(targets, points, sets) D where every trait has each of these values."""
        return self._at(self._sets, theta)

    def null_norms(self, weighting: Weighting) -> Floats:
        """(unsigned or deviation, targets, draws) what these estimates would be if D were 0."""
        return self._measures(self._near, weighting)[3:, :, 1:] / _STEP

    def null_at(self, theta: Floats) -> Floats:
        """(targets, points, draws) likewise."""
        values = self._at(self._near, theta)
        return (values[..., 1:] - values[..., :1]) / _STEP

    @cached_property
    def _near(self) -> Floats:
        """The draws' deviations, centred on the estimates and shrunk, which makes D linear in them.

        At full size, a low estimated slope gives long tails to the noise, and the tests become conservative.
        """
        estimates, draws = self._sets[..., :1], self._sets[..., 1:]
        deviations = draws - draws.mean(axis=-1, keepdims=True)
        return np.concatenate([estimates, estimates + _STEP * deviations], axis=-1)

    @abstractmethod
    def _measures(self, sets: Floats, weighting: Weighting) -> Floats: ...

    @abstractmethod
    def _at(self, sets: Floats, theta: Floats) -> Floats: ...


class ModelDraws(Draws):
    """Of all the parameters of any model."""

    def __init__(self, fit: Fit, targets: Targets, sample: Sample) -> None:
        super().__init__(np.hstack([fit.estimates[:, None], sample.sets]), sample.extras or None)
        self._fit, self._targets = fit, targets

    def _measures(self, sets: Floats, weighting: Weighting) -> Floats:
        values = np.empty((5, len(self._targets.names), sets.shape[1]))
        for rows, integral in _integrals(self._fit, self._targets, weighting):
            values[:, rows] = self._integrated(sets, self._targets.members[rows], integral)
        return values

    def _integrated(self, sets: Floats, members: Floats, integral: Integral) -> Floats:
        of_sets = differences(self._fit, members, integral.theta)
        size = max(_CELLS // (len(integral.theta) * len(members)), _FEWEST_IN_A_BLOCK)
        return in_blocks(lambda block: measures_of_sets(of_sets(block), integral.weights(block)), sets, size)

    def _at(self, sets: Floats, theta: Floats) -> Floats:
        points = np.repeat(theta[:, None], self._fit.model.traits, axis=1)
        return differences(self._fit, self._targets.members, points)(sets)


class BinaryDraws(Draws):
    """Normal draws of the tested items alone, for binary items on one trait and a uniform weight."""

    def __init__(
        self, fit: Fit, targets: Targets, draws: int, covariance: Information, rng: np.random.Generator
    ) -> None:
        cells = fit.index(targets.items)
        index = cells[cells != ABSENT]
        root = fit.root(index, covariance)
        noise = _normal_draws(rng, len(index), 1 + draws)
        noise[:, 0] = 0
        drawn: Floats = blas.dtrmm(1.0, root.T, noise.T, side=1, overwrite_b=True).T  # root @ noise
        drawn += fit.estimates[index, None]
        if len(index) < cells.size:
            known = fit.model.layout.values(fit.estimates, fit.columns(targets.items))
            free, drawn = drawn, np.repeat(known[..., None], 1 + draws, axis=3)
            drawn[cells != ABSENT] = free
        super().__init__(drawn.reshape(*cells.shape, 1 + draws))
        self._members = targets.members[:, targets.items]

    def _measures(self, sets: Floats, weighting: Weighting) -> Floats:
        return areas_with_noise(sets, self._members, weighting.grid)

    def _at(self, sets: Floats, theta: Floats) -> Floats:
        return binary_difference(sets, self._members, theta)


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

    def of(self, value: Callable[[ItemTruth], ArrayLike]) -> Callable[[ItemTruth], Any]:
        """As a finding's `estimand` or `null`."""
        return lambda truth: value(truth) if truth.structure == self._fit.form.structure else None

    def measures(self, truth: ItemTruth, weighting: Weighting) -> Floats:
        """(3, targets)."""
        if weighting not in self._measures:
            values = np.empty((3, len(self._targets.names)))
            for rows, integral in _integrals(self._fit, self._targets, weighting):
                theta, weights = integral.true(truth)
                difference = self._targets.members[rows] @ truth.difference(theta)
                values[:, rows] = measures(difference, weights[:, 0])
            self._measures[weighting] = values
        return self._measures[weighting]

    def at(self, truth: ItemTruth, theta: Floats) -> Floats:
        """(targets, points) D, at values of θ on the fitted scale."""
        points = np.repeat(theta[:, None], self._fit.model.traits, axis=1)
        return self._targets.members @ truth.difference(true_scale(self._fit.form, truth).true_theta(points))

    def at_one(self, theta: float) -> Callable[[ItemTruth], Any]:
        return self.of(lambda truth: self.at(truth, np.array([theta]))[:, 0])
