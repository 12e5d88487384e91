"""The truth of a data set with further groups, covariates or a nuisance trait."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from simstudy.dif.contrast import Contrast
from simstudy.dif.data import ResponseData
from simstudy.dif.generator.functioning import Functioning
from simstudy.dif.generator.marginal_curves import MarginalContrast, MarginalItems
from simstudy.dif.generator.population.model import Population
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.dif.mixed import Parameters
from simstudy.dif.truth import MARGINAL, ItemTruth
from simstudy.errors import unknown


class PopulationTruth(ItemTruth):
    """What `ItemTruth` offers describes the first two groups, as a method that ignores covariates sees them.

    A null about one covariate, or about the groups, is judged with the others at their baseline.
    """

    def __init__(
        self, data: ResponseData, population: Population, functioning: Functioning, theta: Floats
    ) -> None:
        first, second, *_ = functioning.groups
        scale, focal, *_ = population.traits
        super().__init__(data, first, second, (scale, focal), theta, functioning.dif_items)
        self.theta[:, 1:] = theta[:, 1:]  # the nuisance trait keeps its own scale
        self._population, self._functioning = population, functioning
        self._contrast = MarginalContrast(*(MarginalItems(population, functioning, g, scale) for g in (0, 1)))
        self.reference, self.focal = self._contrast.reference, self._contrast.focal

    @property
    def means(self) -> Floats:
        return np.array([[(trait.mean - self._origin) / self._unit] for trait in self._population.traits])

    @property
    def covariances(self) -> Floats:
        variances = np.array([trait.variance for trait in self._population.traits])
        return (variances / variances[0])[:, None, None]

    @cached_property
    def _groups(self) -> list[Parameters]:
        population = self._population
        further = range(2, len(population.groups))
        sides = (MarginalItems(population, self._functioning, g, population.traits[0]) for g in further)
        return [self.reference, self.focal, *(side.parameters for side in sides)]

    def density(self, group: int) -> tuple[Floats, Floats]:
        points, probabilities = self._population.quadratures[group]
        return (points - self._origin) / self._unit, probabilities

    def _latent_effects(self, at: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        population = self._population
        reference, *others = population.groups
        unit = float(population.given(reference, population.baseline(at))[1])
        effects = {
            f"group={group.name}": (
                (group.latent.mean - reference.latent.mean) / unit,
                float(np.log(group.latent.variance / reference.latent.variance)),
            )
            for group in others
        }
        for term, step in self._steps.items():
            effects[term] = float(population.on_mean @ step) / unit, float(population.on_log_variance @ step)
        return effects

    def _sides(self, term: str, at: Mapping[str, float]) -> tuple[Parameters, Parameters]:
        other = (
            self._held(0, self._steps[term], at)
            if term in self._steps
            else self._held(self._code(term), 0, at)
        )
        return self._held(0, 0, at).parameters, other.parameters

    def _code(self, term: str) -> int:
        return self._population.group_names.index(term.removeprefix("group="))

    @cached_property
    def _steps(self) -> dict[str, Floats]:
        """For each term but the first levels, the change in x from the baseline to it, or by one unit."""
        steps, names, unit = {}, list(self._population.terms), np.eye(len(self._population.terms))
        for name, rows in self._population.rows.items():
            if name in self._population.terms:
                steps[name] = unit[rows.start]
            for row in range(rows.start + 1, rows.stop):
                steps[names[row]] = unit[row] - unit[rows.start]
        return steps

    def _contrasts(self, about: str | None) -> list[Contrast]:
        if about == MARGINAL or (about is None and len(self._population.groups) == 2):
            return [self._contrast]
        terms = [*(f"group={name}" for name in self._population.group_names[1:]), *self._steps]
        chosen = [term for term in terms if about in (None, "", term, term.partition("=")[0])]
        if not chosen:
            raise ValueError(unknown("covariate", about, ["group", *self._population.covariates, *terms]))
        return [contrast for term in chosen for contrast in self._of_term(term)]

    def _of_term(self, term: str) -> list[Contrast]:
        if term not in self._steps:
            return [MarginalContrast(self._at_baseline[0], self._at_baseline[self._code(term)])]
        step, covariate = self._steps[term], self._population.covariates.get(term)
        if not ((self._functioning.slopes @ step).any() or (self._functioning.intercepts @ step).any()):
            return [Contrast(self.reference, self.reference)]
        sizes = (-covariate.spread, covariate.spread) if covariate else (1,)
        return [
            MarginalContrast(items, self._held(group, size * step, {}))
            for group, items in enumerate(self._at_baseline)
            for size in sizes
        ]

    @cached_property
    def _at_baseline(self) -> list[MarginalItems]:
        return [self._held(group, 0, {}) for group in range(len(self._population.groups))]

    def _held(self, group: int, step: Floats | float, at: Mapping[str, float]) -> MarginalItems:
        """A group's items a `step` from the baseline, on the scale of the reference group's trait there."""
        baseline = self._population.baseline(at)
        mean, spread = self._population.given(self._population.groups[0], baseline)
        scale = Latent(mean=float(mean), sd=float(spread))
        return MarginalItems(self._population, self._functioning, group, scale, baseline + step)
