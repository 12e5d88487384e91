"""Who takes the test: groups, covariates and traits, drawn for a sample or integrated over."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from simstudy.dif.generator.covariates import Covariate, Effects, check_name
from simstudy.dif.generator.nuisance import NuisanceTrait
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.errors import unknown

MAX_GROUPS = 100
MAX_COMBINATIONS = 100_000

_MOST_NODES, _FEWEST_NODES = 41, 5
_USUAL_COMBINATIONS = 30_000
_LARGEST_EFFECT, _LARGEST_GAP = 3, 10  # in SDs
_BLOCK = 2_000_000  # numbers in one array
_REMEMBERED = 64


@dataclass(frozen=True)
class Group:
    """`latent` is the trait before any covariate acts on it."""

    name: str
    size: int
    latent: Latent
    nuisance: NuisanceTrait | None


@dataclass(frozen=True, eq=False)
class People:
    """One group's sample: (people,) traits and covariates, and the (terms, people) design matrix.

    In a test of several traits, `theta` is (people, traits).
    """

    theta: Floats
    nuisance: Floats | None
    covariates: dict[str, NDArray[Any]]
    columns: Floats

    @property
    def traits(self) -> Floats:
        """(dimensions, people)."""
        return self.theta[None] if self.nuisance is None else np.array([self.theta, self.nuisance])


class Population:
    """θ has the group's mean plus `on_mean` · x, and its log variance plus `on_log_variance` · x.

    Attributes
    ----------
    terms
        The entries of x, with their effects: each continuous covariate, and each level of the others.
    rows
        For each covariate, the positions of its terms.
    """

    def __init__(self, groups: list[Group], covariates: Mapping[str, Covariate]) -> None:
        self.groups, self.covariates = groups, dict(sorted(covariates.items()))
        self.group_names = tuple(group.name for group in groups)
        self.terms: dict[str, Effects] = {}
        self.rows: dict[str, slice] = {}
        for name, covariate in self.covariates.items():
            first = len(self.terms)
            self.terms |= covariate.terms(name)
            self.rows[name] = slice(first, len(self.terms))
        self.on_mean = np.array([term.latent_mean for term in self.terms.values()])
        self.on_log_variance = np.array([term.latent_log_variance for term in self.terms.values()])
        self._on_trait = [
            name for name, c in self.covariates.items() if any(t.on_trait for t in c.terms(name).values())
        ]
        self._posteriors: dict[tuple[int, tuple[str, ...], bytes], tuple[Floats, Floats]] = {}

    @cached_property
    def is_plain(self) -> bool:
        """Whether there are two groups, and nothing but θ sets their people apart."""
        return len(self.groups) == 2 and not self.covariates and self.groups[0].nuisance is None

    def check(self, taken: Collection[str]) -> None:
        """`taken` are the names that no covariate may have."""
        if len(self.groups) > MAX_GROUPS:
            raise ValueError(f"further_groups gives {len(self.groups)} groups; the limit is {MAX_GROUPS}")
        for name in self.group_names[2:]:
            check_name("group", name)
            if name in self.group_names[:2]:
                raise ValueError(f"further_groups: the name '{name}' is taken by one of the first two groups")
        for name, covariate in self.covariates.items():
            check_name("covariate", name)
            if name in taken:
                raise ValueError(f"covariates: the name '{name}' is taken. Choose another")
            for group in covariate.named_groups:
                if group not in self.group_names:
                    raise ValueError(f"covariates.{name}: " + unknown("group", group, self.group_names))
            self._check_effects(name, covariate)
        cells, continuous = self._acting
        if cells * _FEWEST_NODES**continuous > MAX_COMBINATIONS:
            raise ValueError(
                f"covariates: too many have effects for the truth to average over. {_FEWEST_NODES} values of "
                f"each continuous one and each level of the others may give {MAX_COMBINATIONS:,} combinations"
            )

    def _check_effects(self, name: str, covariate: Covariate) -> None:
        """Larger ones are likely a mistake of units, and are more than the nodes can resolve."""
        residual = min(group.latent.spread for group in self.groups)
        limits = {"latent_log_variance": _LARGEST_EFFECT / covariate.spread}
        if covariate.levels:
            limits["latent_mean"] = _LARGEST_GAP * residual
        else:  # the nodes' spacing shrinks with the root of their number
            limits["latent_mean"] = (
                _LARGEST_EFFECT * (self._nodes / _MOST_NODES) ** 0.5 * residual / covariate.spread
            )
        unit = "" if covariate.levels else f" It is per unit of {name}, whose SD is {covariate.spread:.3g}."
        for term, effects in covariate.terms(name).items():
            for key, limit in limits.items():
                if abs(size := getattr(effects, key)) > limit:
                    raise ValueError(f"{place_of(term)}.{key} is {size:g}; the limit is ±{limit:.3g}.{unit}")

    @cached_property
    def _nodes(self) -> int:
        """How many values stand for each continuous covariate."""
        cells, continuous = self._acting
        return int(
            np.clip((_USUAL_COMBINATIONS / cells) ** (1 / max(continuous, 1)), _FEWEST_NODES, _MOST_NODES)
        )

    @property
    def _acting(self) -> tuple[int, int]:
        """Of the covariates with effects: the combinations of levels, and how many are continuous."""
        acting = [
            covariate
            for name, covariate in self.covariates.items()
            if any(term.on_trait or term.on_items for term in covariate.terms(name).values())
        ]
        return math.prod(len(c.levels) for c in acting if c.levels), sum(not c.levels for c in acting)

    def draw(self, rng: np.random.Generator) -> list[People]:
        return [
            self._sample(rng, group, trait) for group, trait in zip(self.groups, self.traits, strict=True)
        ]

    def _sample(self, rng: np.random.Generator, group: Group, trait: Latent) -> People:
        covariates, columns = {}, np.empty((len(self.terms), group.size))
        for name, covariate in self.covariates.items():
            covariates[name], columns[self.rows[name]] = covariate.draw(rng, group.name, group.size)
        theta = group.latent.draw(rng, group.size)
        if self._on_trait:
            mean, spread = self.given(group, columns)
            theta = mean + spread * (theta - group.latent.mean) / group.latent.spread
        nuisance = group.nuisance.draw(rng, theta, trait) if group.nuisance else None
        return People(theta, nuisance, covariates, columns)

    def given(self, group: Group, columns: Floats) -> tuple[Floats, Floats]:
        """The mean and the SD of θ for each of the (terms, ...) columns."""
        spread = group.latent.spread * np.exp(self.on_log_variance @ columns / 2)
        return group.latent.mean + self.on_mean @ columns, spread

    def baseline(self, at: Mapping[str, float]) -> Floats:
        """The (terms,) column of the first levels, with continuous covariates `at` a value or centred."""
        continuous = [name for name, covariate in self.covariates.items() if not covariate.levels]
        for name in at:
            if name not in continuous:
                raise ValueError(unknown("continuous covariate", name, continuous))
        column = np.zeros(len(self.terms))
        for name, covariate in self.covariates.items():
            distance = at.get(name, covariate.centre) - covariate.centre
            column[self.rows[name].start] = 1 if covariate.levels else distance
        return column

    @cached_property
    def traits(self) -> list[Latent]:
        """Each group's θ over all its people. Where covariates act on it, only its two moments are kept."""
        return [self._moments(group) if self._on_trait else group.latent for group in self.groups]

    def _moments(self, group: Group) -> Latent:
        mean, between, within = group.latent.mean, 0.0, group.latent.variance
        for name in self._on_trait:
            columns, weights = self.covariates[name].nodes(group.name, _MOST_NODES)
            shifts = self.on_mean[self.rows[name]] @ columns
            mean += weights @ shifts
            between += weights @ (shifts - weights @ shifts) ** 2
            within *= weights @ np.exp(self.on_log_variance[self.rows[name]] @ columns)
        return Latent(mean=float(mean), variance=float(between + within))

    @cached_property
    def quadratures(self) -> list[tuple[Floats, Floats]]:
        """Points and probabilities that stand for each group's θ over all its people."""
        if not self._on_trait:
            return [group.latent.quadrature for group in self.groups]
        found = []
        for group, trait in zip(self.groups, self.traits, strict=True):
            points, grid = trait.quadrature[0], self._grid(group, self._on_trait)
            density = np.array([np.exp(self._log_joint(group, *grid, point)).sum() for point in points])
            found.append((points, density / density.sum()))
        return found

    def posterior(self, group: int, names: tuple[str, ...], theta: Floats) -> tuple[Floats, Floats]:
        """(terms, nodes) columns of the named covariates, and their (nodes, points) probabilities given θ."""
        key = (group, names, theta.tobytes())
        if key in self._posteriors:
            return self._posteriors[key]
        columns = self._grid(self.groups[group], names)[0]
        grid = self._grid(self.groups[group], [*names, *(n for n in self._on_trait if n not in names)])
        weights = np.empty((columns.shape[1], len(theta)))
        for k, point in enumerate(theta):
            joint = softmax(self._log_joint(self.groups[group], *grid, point))
            weights[:, k] = joint.reshape(len(weights), -1).sum(axis=1)
        if len(self._posteriors) >= _REMEMBERED:
            self._posteriors.clear()
        if weights.size <= _BLOCK:
            self._posteriors[key] = columns, weights
        return columns, weights

    def _grid(self, group: Group, names: Collection[str]) -> tuple[Floats, Floats]:
        """Columns and log probabilities of every combination of nodes. The last covariate varies fastest."""
        columns, log_prior = np.zeros((len(self.terms), 1)), np.zeros(1)
        for name in names:
            own, weights = self.covariates[name].nodes(group.name, self._nodes)
            columns = np.repeat(columns, len(weights), axis=1)
            columns[self.rows[name]] = np.tile(own, len(log_prior))
            log_prior = np.add.outer(log_prior, np.log(weights)).ravel()
        return columns, log_prior

    def _log_joint(self, group: Group, columns: Floats, log_prior: Floats, theta: float) -> Floats:
        mean, spread = self.given(group, columns)
        return np.asarray(log_prior + group.latent.log_density((theta - mean) / spread) - np.log(spread))


def place_of(term: str) -> str:
    """Where a config states a term's effects."""
    return "covariates." + term.replace("=", ".levels.")
