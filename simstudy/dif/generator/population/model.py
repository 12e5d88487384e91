"""A design's groups and covariates, and the distributions that follow from them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from simstudy.dif.generator.population.covariates import Covariate
from simstudy.dif.generator.population.integration import (
    covariates_given_trait,
    node_count,
    trait_moments,
    trait_probabilities,
)
from simstudy.dif.generator.population.latent_regression import Group, LatentRegression
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent

_CACHED_POSTERIORS = 64
_LARGEST_CACHED = 2_000_000  # numbers in one array


class Population(LatentRegression):
    """Groups that share one latent regression. Its integrals serve every replication, so they are cached."""

    def __init__(self, groups: list[Group], covariates: Mapping[str, Covariate]) -> None:
        super().__init__(covariates)
        self.groups = groups
        self.group_names = tuple(group.name for group in groups)
        self._posteriors: dict[tuple[int, tuple[str, ...], bytes], tuple[Floats, Floats]] = {}

    @cached_property
    def is_plain(self) -> bool:
        """Whether there are two groups, and nothing but θ sets their people apart."""
        return len(self.groups) == 2 and not self.covariates and self.groups[0].nuisance is None

    @property
    def size(self) -> int:
        """The people in one data set."""
        return sum(group.size for group in self.groups)

    @property
    def nodes(self) -> int:
        """How many values stand for each continuous covariate."""
        return self._nodes

    @cached_property
    def _nodes(self) -> int:
        return node_count(self)

    @cached_property
    def traits(self) -> list[Any]:
        """Each group's θ over all its people. Where covariates act on it, only its two moments are kept."""
        return [trait_moments(self, group) if self.on_trait else group.latent for group in self.groups]

    @cached_property
    def quadratures(self) -> list[tuple[Floats, Floats]]:
        """Points and probabilities that stand for each group's θ over all its people."""
        if not self.on_trait:
            return [group.latent.quadrature for group in self.groups]
        points = (trait.quadrature[0] for trait in self.traits)
        return [
            (theta, trait_probabilities(self, group, theta, self.nodes))
            for group, theta in zip(self.groups, points, strict=True)
        ]

    def scale_at(self, column: Floats) -> Any:
        """The mean and spread of θ in the reference group, where the covariates have this (terms,) column."""
        mean, spread = self.given(self.groups[0], column)
        return Latent(mean=float(mean), sd=float(spread))

    def posterior(self, group: int, names: tuple[str, ...], theta: Floats) -> tuple[Floats, Floats]:
        """(terms, nodes) columns of the named covariates, and their (nodes, points) probabilities given θ."""
        key = (group, names, theta.tobytes())
        if key in self._posteriors:
            return self._posteriors[key]
        columns, weights = covariates_given_trait(self, self.groups[group], names, theta, self.nodes)
        if len(self._posteriors) >= _CACHED_POSTERIORS:
            self._posteriors.clear()
        if weights.size <= _LARGEST_CACHED:
            self._posteriors[key] = columns, weights
        return columns, weights
