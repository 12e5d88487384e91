"""Drawing one replication's people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.generator.population.latent_regression import Group
from simstudy.dif.generator.population.model import Population
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent


@dataclass(frozen=True, eq=False)
class People:
    """One group's sample: (people,) traits and covariates, and the (terms, people) columns that act on items.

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


class Sample(NamedTuple):
    """The people of all groups: (people,) group codes and covariates, and (people, dimensions) traits."""

    group: NDArray[np.int8]
    covariates: dict[str, NDArray[Any]]
    traits: Floats


def draw_people(
    rng: np.random.Generator, population: Population, drawn: Sequence[Floats | None]
) -> list[People]:
    """One group after the other. `drawn` has each group's θ, if clusters or strata have given it already."""
    groups = zip(population.groups, population.traits, drawn, strict=True)
    return [_draw_group(rng, population, *group) for group in groups]


def _draw_group(
    rng: np.random.Generator, population: Population, group: Group, trait: Latent, drawn: Floats | None
) -> People:
    """The covariates, then θ given those, and then what follows from θ."""
    covariates, columns = {}, np.empty((len(population.terms), group.size))
    for name, covariate in population.covariates.items():
        covariates[name], columns[population.rows[name]] = covariate.draw(rng, group.name, group.size)
    theta = population.latent(group).draw(rng, group.size) if drawn is None else drawn
    if population.on_trait:
        theta = population.moved(group, columns, theta)
    for name, covariate in population.covariates.items():
        if covariate.from_trait:
            covariates[name] += covariate.from_trait(theta)
            columns[population.rows[name]] = covariates[name] - covariate.centre
    nuisance = group.nuisance.draw(rng, theta, trait) if group.nuisance else None
    return People(theta, nuisance, covariates, population.for_items(columns))


def pooled(groups: Sequence[People]) -> Sample:
    """The groups' people, one group below the other."""
    codes = np.repeat(np.arange(len(groups), dtype=np.int8), [len(people.theta) for people in groups])
    covariates = {
        name: np.concatenate([people.covariates[name] for people in groups]) for name in groups[0].covariates
    }
    if groups[0].theta.ndim == 2:
        return Sample(codes, covariates, np.vstack([people.theta for people in groups]))
    return Sample(codes, covariates, np.hstack([people.traits for people in groups]).T)


def nobody(population: Population) -> Sample:
    """A sample without people, whose covariates have the right types."""
    covariates = {name: np.empty(0, str if c.levels else float) for name, c in population.covariates.items()}
    return Sample(np.empty(0, np.int8), covariates, np.empty((0, 1)))
