"""One group's likelihood, its information and its people's posteriors, whatever the model.

`parameters` is the slopes, the intercepts, any further item parameters, then the group's mean and variance.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from .keying import Falling


class Group(ABC):
    """One group's (items, people) responses, as a likelihood."""

    def __init__(self, responses: NDArray[np.int8]) -> None:
        self._people = responses
        self.size: int = responses.shape[1]

    @property
    def answers(self) -> NDArray[np.int8]:
        return self._people

    @abstractmethod
    def start(self, falling: Falling = None) -> Floats:
        """Rough item parameters for a standard normal trait, with which these items fall."""

    @abstractmethod
    def items(self, parameters: Floats) -> ItemParameters:
        """The curves that these parameters describe."""

    @abstractmethod
    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        """The test's information about θ at each node."""

    @abstractmethod
    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        """The marginal log-likelihood and its gradient."""

    @abstractmethod
    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """Each person's posterior mean (EAP) and standard deviation."""

    @abstractmethod
    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        """The sum over people of the outer product of their gradient."""

    @abstractmethod
    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Minus the Hessian."""

    @abstractmethod
    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        """The E-step: what is expected at each node, in whatever shape `complete_gradient` takes."""

    @abstractmethod
    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        """The gradient if θ were seen. At the parameters' own `expected_counts` it is the marginal one."""

    def resampled(self, people: NDArray[np.intp]) -> "Group":
        """The same likelihood, with the same parameters, for the people at these positions."""
        return type(self)(self._people.take(people, axis=1))


def latent_information(parameters: Floats, nodes: Floats, prior: Floats, counts: Floats) -> Floats:
    """The information about the mean and variance if θ were seen, given the expected people at each node."""
    # The prior's weights are rescaled to sum to 1 on the grid, so its moments are taken on the grid too.
    variance = parameters[-1]
    z = (nodes - parameters[-2]) / variance
    excess = counts - counts.sum() * prior
    curvature = np.array([[0, excess @ z], [excess @ z, excess @ z**2]]) / variance
    centred = np.array([z - prior @ z, (z**2 - prior @ z**2) / 2])
    return np.asarray(curvature + counts.sum() * (centred * prior) @ centred.T)
