"""A design's several traits, and their joint distribution in each group."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtri, softmax

from simstudy.contract import Number, Positive, options
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.dif.traits import Traits
from simstudy.errors import unknown

Correlation = Annotated[Number, Field(gt=-1, lt=1)] | tuple[tuple[Number, ...], ...]

_USUAL_CORRELATION = 0.5
_AXIS = np.linspace(-6, 6, 61)
_LOG2_SOBOL_POINTS = 13


@dataclass(frozen=True, eq=False)
class JointNormal:
    """(traits,) means and a (traits, traits) covariance matrix."""

    mean: Floats
    covariance: Floats

    @cached_property
    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariance))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """(people, traits)."""
        return self.mean + rng.standard_normal((size, len(self.mean))) @ self._root.T

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """(points, traits) points and their probabilities: a grid for two traits, else Sobol' points."""
        if len(self.mean) == 2:
            z = np.stack(np.meshgrid(_AXIS, _AXIS), axis=-1).reshape(-1, 2)
            probabilities = softmax(-(z**2).sum(axis=1) / 2)
        else:
            from scipy.stats import qmc  # slow to import, and needed only here

            z = ndtri(qmc.Sobol(len(self.mean), seed=0).random_base2(_LOG2_SOBOL_POINTS))
            probabilities = np.full(len(z), 1 / len(z))
        return self.mean + z @ self._root.T, probabilities


@options
class GroupTraits:
    """One group's traits, which are jointly normal.

    Parameters
    ----------
    mean, variance
        One number for all traits, or numbers by the traits' names. The others follow the group's
        distribution; a bifactor model's specific traits have mean 0 and variance 1.
    correlation
        In place of the one that both groups share.
    """

    mean: Number | dict[str, Number] | None = None
    variance: Positive | dict[str, Positive] | None = None
    correlation: Correlation | None = None


@options
class DesignTraits(Traits):
    """Several traits, the items that measure each, and their distribution in each group.

    Parameters
    ----------
    correlation
        For a simple structure, in both groups: one number for every pair of traits, or their matrix.
        The default is 0.5.
    reference, focal
        The traits in each group.
    """

    correlation: Correlation | None = None
    reference: GroupTraits = field(default_factory=GroupTraits)
    focal: GroupTraits = field(default_factory=GroupTraits)

    def __post_init__(self) -> None:
        Traits.__post_init__(self)
        given = (self.correlation, self.reference.correlation, self.focal.correlation)
        if self.structure == "bifactor" and any(given):
            raise ValueError("a bifactor model's traits have no `correlation`")
        for group in ("reference", "focal"):
            self.distribution(group, Latent())

    def distribution(self, group: str, latent: Latent) -> JointNormal:
        """`latent` is the group's distribution, which gives what is not stated here."""
        mean = self._by_trait(group, "mean", latent.mean, 0.0)
        spread = np.sqrt(self._by_trait(group, "variance", latent.variance, 1.0))
        return JointNormal(mean, self._correlations(group) * np.outer(spread, spread))

    def _by_trait(self, group: str, key: str, usual: float, of_specific: float) -> Floats:
        given, values = getattr(getattr(self, group), key), np.full(len(self.names), float(usual))
        if self.structure == "bifactor":
            values[1:] = of_specific
        if not isinstance(given, dict):
            return values if given is None else np.full_like(values, given)
        for name, value in given.items():
            if name not in self.names:
                raise ValueError(f"{group}.{key}: {unknown('trait', name, self.names)}")
            values[self.names.index(name)] = value
        return values

    def _correlations(self, group: str) -> Floats:
        count, own = len(self.names), getattr(self, group).correlation
        key, given = ("correlation", self.correlation) if own is None else (f"{group}.correlation", own)
        if self.structure == "bifactor":
            return np.eye(count)
        if not isinstance(given, tuple):
            matrix = np.where(np.eye(count), 1.0, _USUAL_CORRELATION if given is None else given)
        elif [len(row) for row in given] == [count] * count:
            matrix = np.array(given)
        else:
            raise ValueError(f"`{key}` should be one number, or {count} rows of {count}")
        if (matrix != matrix.T).any() or (matrix.diagonal() != 1).any():
            raise ValueError(f"`{key}` should be symmetric, with 1 on its diagonal")
        if np.linalg.eigvalsh(matrix)[0] < 1e-8:
            raise ValueError(f"`{key}`: no {count} traits can have these correlations")
        return matrix
