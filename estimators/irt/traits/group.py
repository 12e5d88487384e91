"""One group's likelihood under several traits, by way of standardised ones.

`parameters` is the rows of slopes and the intercepts, then the traits' means, variances and correlations.
With θ = mean + sd · z, the same items have slope·sd and intercept + Σ slope·mean on z. These, and the
correlations, are the `standard` parameters, in which each structure states its likelihood. So the grid
follows the group.
"""

from abc import abstractmethod
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats
from simstudy.dif.structure import Structure

from ..group import Group
from ..keying import Falling

Block = TypeVar("Block")

_BLOCK = 1024  # people at a time, which bounds memory


def slope_traits(structure: Structure) -> NDArray[np.intp]:
    """(rows of slopes, items): the trait that each slope multiplies; 0 where an item lacks the slope."""
    last = (structure.loads * np.arange(len(structure.names))).max(axis=1)
    return np.array([last] if structure.kind == "simple" else [np.zeros_like(last), last])


class TraitGroup(Group, Generic[Block]):
    """(items, people) responses to 2PL items with this structure. Blank cells drop out of the likelihood."""

    def __init__(self, responses: NDArray[np.int8], structure: Structure) -> None:
        super().__init__(responses)
        self._structure, self._traits, self._trait = structure, len(structure.names), slope_traits(structure)
        self._cells = np.arange(self._trait.size + len(responses)).reshape(-1, len(responses))
        self._blocks = [self._block(responses[:, k : k + _BLOCK]) for k in range(0, self.size, _BLOCK)]

    @abstractmethod
    def _block(self, responses: NDArray[np.int8]) -> Block:
        """Some people's responses, as the methods below want them."""

    @abstractmethod
    def _expect(self, block: Block, standard: Floats, nodes: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the expected counts."""

    @abstractmethod
    def _gradient(self, standard: Floats, nodes: Floats, counts: Floats) -> Floats:
        """That of the complete-data log-likelihood."""

    @abstractmethod
    def _person_gradients(self, block: Block, standard: Floats, nodes: Floats) -> Floats:
        """(standard parameters, people)."""

    @abstractmethod
    def _curvature(self, block: Block, standard: Floats, nodes: Floats) -> Floats:
        """The posterior mean of the complete-data information less the outer product of the scores."""

    @abstractmethod
    def _marginals(self, block: Block, standard: Floats, nodes: Floats) -> Floats:
        """(traits, nodes, people) posteriors."""

    @abstractmethod
    def precision(self, parameters: Floats, nodes: Floats) -> Floats:
        """(grids, axes, axes) precisions of the standardised traits' narrowest posterior on each grid."""

    def start(self, falling: Falling = None) -> Floats:
        raise NotImplementedError("starting values come from models with one trait")

    def items(self, parameters: Floats) -> ItemParameters:
        raise Failure("this needs a model with one trait. Set `traits: one`")

    def resampled(self, people: NDArray[np.intp]) -> Self:
        return type(self)(self._people[:, people], self._structure)

    def admits(self, parameters: Floats) -> bool:
        return bool(self._split(parameters)[3].min() > 0)

    def log_likelihood(self, parameters: Floats, nodes: Floats) -> tuple[float, Floats]:
        if not self.admits(parameters):
            return -np.inf, np.zeros(len(parameters))
        value, counts = self._expected(self.standard(parameters), nodes)
        return value, self.complete_gradient(parameters, nodes, counts)

    def expected_counts(self, parameters: Floats, nodes: Floats) -> Floats:
        return self._expected(self.standard(parameters), nodes)[1]

    def complete_gradient(self, parameters: Floats, nodes: Floats, counts: Floats) -> Floats:
        return self._gradient(self.standard(parameters), nodes, counts) @ self._jacobian(parameters)

    def cross_product(self, parameters: Floats, nodes: Floats) -> Floats:
        jacobian = self._jacobian(parameters)
        return jacobian.T @ self._cross_product(self.standard(parameters), nodes) @ jacobian

    def observed(self, parameters: Floats, nodes: Floats) -> Floats:
        """Louis's (1982) identity for the standard parameters, and then the chain rule."""
        standard, jacobian = self.standard(parameters), self._jacobian(parameters)
        information = self._cross_product(standard, nodes)
        for block in self._blocks:
            information += self._curvature(block, standard, nodes)
        gradient = self._gradient(standard, nodes, self._expected(standard, nodes)[1])
        return jacobian.T @ information @ jacobian - self._bend(parameters, gradient)

    def scores(self, parameters: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """(people, traits) posterior means and standard deviations."""
        standard, powers = self.standard(parameters), np.array([nodes, nodes**2])
        moments = [powers @ self._marginals(block, standard, nodes) for block in self._blocks]
        z, square = np.concatenate(moments, axis=2).transpose(1, 2, 0)
        means, variances = self._split(parameters)[2:4]
        return means + np.sqrt(variances) * z, np.sqrt(variances * np.maximum(square - z**2, 0))

    def standard(self, parameters: Floats) -> Floats:
        slopes, intercepts, means, variances, correlations = self._split(parameters)
        scaled, shifted = slopes * np.sqrt(variances)[self._trait], slopes * means[self._trait]
        return np.concatenate([scaled.ravel(), intercepts + shifted.sum(axis=0), correlations])

    def _split(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """(rows, items) slopes, intercepts, means, variances and correlations."""
        items, latent, traits = parameters[self._cells], parameters[self._cells.size :], self._traits
        return items[:-1], items[-1], latent[:traits], latent[traits : 2 * traits], latent[2 * traits :]

    def _expected(self, standard: Floats, nodes: Floats) -> tuple[float, Floats]:
        values, counts = zip(*(self._expect(block, standard, nodes) for block in self._blocks), strict=True)
        return float(sum(values)), sum(counts[1:], counts[0])

    def _cross_product(self, standard: Floats, nodes: Floats) -> Floats:
        gradients = (self._person_gradients(block, standard, nodes) for block in self._blocks)
        return sum((g @ g.T for g in gradients), np.zeros(1))

    def _jacobian(self, parameters: Floats) -> Floats:
        """The standard parameters' derivatives, in rows."""
        slopes, _, means, variances, _ = self._split(parameters)
        slope, intercept, first = self._cells[:-1], self._cells[-1], self._cells.size
        mean, sd = first + self._trait, np.sqrt(variances)[self._trait]
        jacobian = np.delete(np.eye(len(parameters)), slice(first, first + 2 * self._traits), axis=0)
        jacobian[slope, slope], jacobian[slope, mean + self._traits] = sd, slopes / (2 * sd)
        jacobian[intercept, slope] = means[self._trait]
        np.add.at(jacobian, (intercept, mean), slopes)
        return jacobian

    def _bend(self, parameters: Floats, gradient: Floats) -> Floats:
        """The standard parameters' second derivatives, weighted by the `gradient` in them."""
        slopes, _, _, variances, _ = self._split(parameters)
        slope, intercept = self._cells[:-1], self._cells[-1]
        mean, sd = self._cells.size + self._trait, np.sqrt(variances)[self._trait]
        half, variance = np.zeros((len(parameters), len(parameters))), mean + self._traits
        half[slope, mean], half[slope, variance] = gradient[intercept], gradient[slope] / (2 * sd)
        np.add.at(half, (variance, variance), -gradient[slope] * slopes / (8 * sd**3))
        return half + half.T
