"""Item curves averaged, at each θ, over the nuisance trait and the covariates."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.contrast import Contrast
from simstudy.dif.generator.functioning import Functioning
from simstudy.dif.generator.population.model import Population
from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.latent import Latent, normal_nodes
from simstudy.dif.mixed import Parameters

_NUISANCE_NODES = 41
_TRAIT_NODES = 21
_QUADRATURE_ERROR = 1e-9


class MarginalItems:
    """One group's items as functions of θ alone, on the scale where `scale` has mean 0 and variance 1.

    With a (terms,) `column` the covariates are held there, and only the nuisance trait is averaged over.
    """

    def __init__(
        self,
        population: Population,
        functioning: Functioning,
        group: int,
        scale: Latent,
        column: Floats | None = None,
    ) -> None:
        self._population, self._functioning, self._group, self._scale = population, functioning, group, scale
        items, nuisance = functioning.groups[group], population.groups[group].nuisance
        slope, intercept, residual = nuisance.regression(population.traits[group]) if nuisance else (0, 0, 0)
        self._items = _moved(items, functioning.loadings * slope, functioning.loadings * intercept)
        self._noise = np.abs(functioning.loadings) * residual
        self._acting: dict[int, tuple[str, ...]] = {}
        if column is not None:
            self._items = _moved(self._items, functioning.slopes @ column, functioning.intercepts @ column)
            return
        acts = (functioning.slopes != 0) | (functioning.intercepts != 0)
        for j in np.flatnonzero(acts.any(axis=1)).tolist():
            self._acting[j] = tuple(name for name, rows in population.rows.items() if acts[j, rows].any())

    @property
    def mixtures(self) -> set[int]:
        """The items whose curves are averages of different ones, and so not of the model's form."""
        return {*self._acting, *np.flatnonzero(self._noise).tolist()}

    @cached_property
    def parameters(self) -> Parameters:
        """For a mixture, those of a nearby curve of the model's form.

        A logit that varies between people with variance v gives a curve that is flatter by about
        √(1 + πv/8), since logistic(x) ≈ Φ(x √(π/8)). Its mean is taken as linear in θ and v as constant,
        both under a standard normal θ.
        """
        z, weights = normal_nodes(_TRAIT_NODES)
        theta = self._scale.mean + self._scale.spread * z
        slope, intercept, variance = np.zeros_like(self._noise), np.zeros_like(self._noise), self._noise**2
        for j in self._acting:
            slopes, intercepts, given = self._components(j, theta)
            shifts = np.outer(slopes, theta) + intercepts[:, None]
            mean = (given * shifts).sum(axis=0)
            slope[j], intercept[j] = weights @ (z * mean), weights @ mean
            variance[j] += weights @ (given * (shifts - mean) ** 2).sum(axis=0)
        items = _moved(self._items.rescaled(self._scale.mean, self._scale.spread), slope, intercept)
        return _flattened(items, np.sqrt(1 + np.pi * variance / 8))

    def expected_score(self, item: int, z: Floats) -> Floats:
        """(points,) the exact average."""
        theta = self._scale.mean + self._scale.spread * z
        slopes, intercepts, given = self._components(item, theta)
        noise, weights = normal_nodes(_NUISANCE_NODES if self._noise[item] else 1)
        if len(slopes) == 1:
            each = _moved(self._items.select([item] * len(noise)), 0, self._noise[item] * noise)
            return weights @ each.expected_score(theta)
        each = _moved(self._items.select([item] * len(slopes)), slopes, intercepts)
        curves = (_moved(each, 0, shift).expected_score(theta) for shift in self._noise[item] * noise)
        return np.asarray(weights @ np.array([(given * curve).sum(axis=0) for curve in curves]))

    def _components(self, item: int, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """What the covariates add to its slope and intercept at each node, and the nodes' weights given θ."""
        if item not in self._acting:
            return np.zeros(1), np.zeros(1), np.ones((1, len(theta)))
        columns, given = self._population.posterior(self._group, self._acting[item], theta)
        return self._functioning.slopes[item] @ columns, self._functioning.intercepts[item] @ columns, given


class MarginalContrast(Contrast):
    """Curves are compared exactly, and single parameters by `MarginalItems.parameters`."""

    def __init__(self, reference: MarginalItems, focal: MarginalItems) -> None:
        super().__init__(reference.parameters, focal.parameters, _QUADRATURE_ERROR)
        self._sides, self._mixtures = (reference, focal), sorted(reference.mixtures | focal.mixtures)

    def _compared(self) -> NDArray[np.bool_]:
        """A last row marks mixtures that differ in shape alone. No single parameter's null reads it."""
        differs = super()._compared()
        rows = np.zeros((max(len(differs), 4) + 1, differs.shape[1]), bool)
        rows[: len(differs)] = differs
        for j in self._mixtures:
            if not differs[:, j].any():
                rows[-1, j] = np.abs(self._gap(j, self._where_curves_must_agree)).max() > 100 * self.rounding
        return rows

    def difference(self, theta: Floats) -> Floats:
        difference = super().difference(theta)
        for j in self._mixtures:
            if self._differs[:, j].any():
                difference[j] = self._gap(j, theta)
        return difference

    def _gap(self, item: int, theta: Floats) -> Floats:
        reference, focal = self._sides
        return reference.expected_score(item, theta) - focal.expected_score(item, theta)


def _moved(items: Parameters, slope: Floats | float, intercept: Floats | float) -> Parameters:
    """With these (items,) amounts added to all of each item's logits."""
    return replace(items, slope=(items.slope.T + slope).T, intercept=(items.intercept.T + intercept).T)


def _flattened(items: Parameters, by: Floats) -> Parameters:
    """With each item's logits divided `by` its number."""
    if isinstance(items, ItemParameters) and items.polynomial is not None:
        items = replace(items, polynomial=items.polynomial / by)
    return replace(items, slope=(items.slope.T / by).T, intercept=(items.intercept.T / by).T)
