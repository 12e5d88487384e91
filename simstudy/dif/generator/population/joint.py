"""Groups and covariates of people who have several traits."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from simstudy.dif.generator.population.integration import MOST_NODES, combinations, trait_probabilities
from simstudy.dif.generator.population.latent_regression import Group
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.several_traits import DesignTraits, JointNormal, sobol_points
from simstudy.dif.items import Floats


class JointPopulation(Population):
    """Given the covariates x the traits are normal, with the group's correlations.

    `on_mean` and `on_log_variance` are (traits, terms), and values of θ have the traits as their last axis.
    """

    def __init__(self, population: Population, traits: DesignTraits, joint: Sequence[JointNormal]) -> None:
        super().__init__(population.groups, population.covariates)
        self._joint = dict(zip(self.group_names, joint, strict=True))
        self.on_mean, self.on_log_variance = (
            self._on_each(traits, key) for key in ("latent_mean", "latent_log_variance")
        )

    def _on_each(self, traits: DesignTraits, key: str) -> Floats:
        effects = np.zeros((len(traits.names), len(self.terms)))
        for k, term in enumerate(self.terms.values()):
            effects[: 1 if traits.structure == "bifactor" else None, k] = getattr(term, key)
            for name, own in (term.by_trait or {}).items():
                if (value := getattr(own, key)) is not None:
                    effects[traits.names.index(name), k] = value
        return effects

    def latent(self, group: Group) -> JointNormal:
        return self._joint[group.name]

    def given(self, group: Group, columns: Floats) -> tuple[Floats, Floats]:
        joint = self.latent(group)
        spread = joint.spread * np.exp(self.on_log_variance @ columns / 2).T
        return joint.mean + (self.on_mean @ columns).T, spread

    def log_joint(self, group: Group, columns: Floats, log_prior: Floats, theta: Floats) -> Floats:
        mean, spread = self.given(group, columns)
        density = self.latent(group).log_density((theta - mean) / spread)
        return np.asarray(log_prior + density - np.log(spread).sum(axis=1))

    def scale_at(self, column: Floats) -> JointNormal:
        mean, spread = self.given(self.groups[0], column)
        return JointNormal(mean, np.diag(spread**2))

    @cached_property
    def traits(self) -> list[JointNormal]:
        return [self._moments(group) if self.on_trait else self.latent(group) for group in self.groups]

    def _moments(self, group: Group) -> JointNormal:
        """The mean of θ over a group's people, and its covariance, Cov E(θ | x) + E Cov(θ | x)."""
        joint = self.latent(group)
        mean, between, within = joint.mean, np.zeros_like(joint.covariance), joint.covariance
        for name in self.on_trait:
            columns, weights = self.covariates[name].nodes(group.name, MOST_NODES)
            shifts = self.on_mean[:, self.rows[name]] @ columns
            factors = np.exp(self.on_log_variance[:, self.rows[name]] @ columns / 2)
            centred = shifts - (shifts @ weights)[:, None]
            mean = mean + shifts @ weights
            between = between + (centred * weights) @ centred.T
            within = within * ((factors * weights) @ factors.T)
        return JointNormal(mean, between + within)

    @cached_property
    def quadratures(self) -> list[tuple[Floats, Floats]]:
        if not self.on_trait:
            return [trait.quadrature for trait in self.traits]
        return [self._mixture(group, trait) for group, trait in zip(self.groups, self.traits, strict=True)]

    def _mixture(self, group: Group, moments: JointNormal) -> tuple[Floats, Floats]:
        """A weighted grid for two traits. For more, one more Sobol' coordinate chooses each point's x."""
        if len(moments.mean) == 2:
            points = moments.quadrature[0]
            return points, trait_probabilities(self, group, points, self.nodes)
        columns, log_prior = combinations(self, group, self.on_trait, self.nodes)
        uniform = sobol_points(len(moments.mean) + 1)
        chosen = np.exp(log_prior).cumsum()[:-1].searchsorted(uniform[:, 0])
        theta = self.latent(group).from_standard(ndtri(uniform[:, 1:]))
        return self.moved(group, columns[:, chosen], theta), np.full(len(theta), 1 / len(theta))
