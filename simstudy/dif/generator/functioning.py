"""How one replication's items function for everyone, and the responses that follow."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import added
from simstudy.dif.categories import CategoryParameters
from simstudy.dif.generator.mixed_formats import SPECIFIC_ROW
from simstudy.dif.generator.models import BinaryModel, ItemModel
from simstudy.dif.generator.pattern.background import BackgroundDif
from simstudy.dif.generator.pattern.options import DifPattern
from simstudy.dif.generator.pattern.placement import place_dif_items
from simstudy.dif.generator.pattern.shifts import shift_dif_items
from simstudy.dif.generator.population.drawing import People
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.values import for_items
from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.mixed import MixedParameters, Parameters
from simstudy.dif.structure import Structure
from simstudy.dif.surfaces import SurfaceParameters, on_traits

_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Functioning:
    """A person's logits are the group's, plus loadings · η, plus (slopes · θ + intercepts) · x.

    Attributes
    ----------
    groups
        Each group's item parameters.
    loadings
        (items,) slopes on the nuisance trait η.
    slopes, intercepts
        Effects of the covariates x, shaped like the groups' slopes and intercepts plus an axis of terms.
    dif_items
        Positions of the items that any DIF pattern changed, in the patterns' order.
    without_background
        The `groups` as they would be without the background DIF, if there is any.
    """

    groups: list[Parameters]
    loadings: Floats
    slopes: Floats
    intercepts: Floats
    dif_items: list[int]
    without_background: list[Parameters] | None = None

    def respond(
        self, rng: np.random.Generator, group: int, people: People, drawn: Floats | None
    ) -> NDArray[np.int8]:
        """(items, people) responses, drawn in blocks of people so that the probabilities stay in cache.

        `drawn` are the uniform numbers that decide them, if clusters or strata have given them already.
        """
        items = self.groups[group]
        responses = np.empty((len(items.slope), len(people.theta)), np.int8)
        for start in range(0, len(people.theta), _BLOCK):
            these = slice(start, start + _BLOCK)
            theta, block, shift = people.theta[these], responses[:, these], self._shift(people, these)
            uniform = rng.random(block.shape) if drawn is None else drawn[:, these]
            if type(items) is ItemParameters and items.polynomial is None and shift is None:
                _draw_logistic(uniform, items, theta, block)
            elif isinstance(items, ItemParameters):
                probability = items.probability(theta, shift)
                np.less(uniform, probability, out=block.view(bool))
            elif isinstance(items, CategoryParameters) and items.model == "graded":
                _draw_graded(uniform, items, theta, shift, block)
            else:
                steps = uniform[:, None] < items.at_least(theta, shift)
                steps.sum(axis=1, dtype=np.int8, out=block)
        return responses

    def _shift(self, people: People, these: slice) -> Floats | None:
        """(items, ..., people) logits from the nuisance trait and the covariates, if there are any."""
        if people.nuisance is None and not people.covariates:
            return None
        columns, theta = people.columns[:, these], people.theta[these]
        if theta.ndim == 1:
            shift = self.intercepts @ columns + self.slopes @ (columns * theta)
        else:
            shift = self.intercepts @ columns + np.tensordot(self.slopes, theta.T[:, None] * columns)
        if people.nuisance is None:
            return shift
        return shift + self.loadings.reshape(-1, *[1] * (shift.ndim - 1)) * people.nuisance[these]


def _draw_logistic(uniform: Floats, items: ItemParameters, theta: Floats, out: NDArray[np.int8]) -> None:
    """u < P, with P in single precision, which is much faster. People with a close call are decided again."""
    table = items.table().astype(np.float32)
    powers = np.full((2, len(theta)), -1, np.float32)
    np.negative(theta, out=powers[0], casting="same_kind")
    gap = table[:2].T @ powers
    with np.errstate(over="ignore"):
        np.exp(gap, out=gap)
    gap += 1
    np.divide((table[3] - table[2])[:, None], gap, out=gap)
    gap -= uniform.astype(np.float32)
    if table[2].any():
        gap += table[2, :, None]
    np.greater(gap, 0, out=out.view(bool))
    rounding = 3e-7 * (1 + 2 * np.abs(table[:2]).max() * np.abs(powers).max())
    if not np.abs(gap, out=gap).min() > rounding:
        close = ~(gap.min(axis=0) > rounding)
        out[:, close] = uniform[:, close] < items.probability(theta[close])


def _draw_graded(
    uniform: Floats,
    items: CategoryParameters,
    theta: Floats,
    shift: Floats | None,
    out: NDArray[np.int8],
) -> None:
    """u < logistic(slope · θ + intercept) where logit(u) − slope · θ < intercept: one logarithm a cell."""
    noise = uniform / (1 - uniform)
    with np.errstate(divide="ignore"):
        np.log(noise, out=noise)
    noise -= items.slope[:, :1] * theta
    if shift is not None:
        noise -= shift[:, 0]
    out[:] = 0
    for intercept in items.intercept.T:
        out += (noise < intercept[:, None]).view(np.int8)


@dataclass(frozen=True, eq=False)
class DifSources:
    """All of a design's DIF patterns: those of the population's terms, and those of its groups.

    Attributes
    ----------
    of_groups
        The pattern of each group after the reference group, by the key that states it.
    structure
        Which items measure which traits, if there are several.
    """

    model: ItemModel
    test_length: int
    anchors: tuple[int, ...]
    population: Population
    of_groups: dict[str, DifPattern]
    structure: Structure | None = None
    background: BackgroundDif | None = added(None)

    def parameters(self, table: Floats) -> Parameters:
        """In the plainest class that can hold them."""
        items = self.model.parameters(table)
        if self.structure and isinstance(items, ItemParameters):
            slope = on_traits(self.structure, table[0], table[4] if self.model.is_bifactor else None)
            return SurfaceParameters(slope, items.intercept, items.guessing, items.upper)
        if self.structure:
            specific = table[SPECIFIC_ROW].T if self.model.is_bifactor else None
            items = replace(MixedParameters.of(items), slope=on_traits(self.structure, items.slope, specific))
        return items.narrowed() if isinstance(items, MixedParameters) else items

    def _check(self, table: Floats, key: str) -> None:
        model = self.model
        model.check_table(table, key)
        if self.structure and isinstance(model, BinaryModel) and not model.is_bifactor:
            has_asymptotes = model.name in ("Rasch", "2PL") and (table[2].any() or (table[3] != 1).any())
            if has_asymptotes or table[4:].any():
                raise ValueError(f"with several `traits`, a `function` should return {model.name} items")

    def apply(self, rng: np.random.Generator, bank: Floats) -> Functioning:
        """The first pattern may change the reference group's items too; the others start from those."""
        model, scale = self.model, self.population.traits[0]
        self._check(bank, "item_bank")
        tables: list[Floats] = []
        dif_items, loadings = [], np.zeros(self.test_length)
        for key, pattern in self.of_groups.items():
            positions = place_dif_items(rng, pattern, self.test_length, self.anchors)
            reference, own = shift_dif_items(rng, pattern, model, bank, positions, scale)
            for table in (reference, own) if positions else ():
                self._check(table, key)
            bank = bank if tables else reference
            tables.append(own)
            if pattern.loading is not None:
                stated = for_items("loading", pattern.loading, len(positions), rng)
                loadings[positions] = model.scaling * stated
            dif_items += positions
        groups = [self.parameters(table) for table in (bank, *tables)]
        slopes, intercepts, of_covariates = self._covariate_effects(rng, bank, groups[0])
        effects = loadings, slopes, intercepts, list(dict.fromkeys(dif_items + of_covariates))
        if not self.background:
            return Functioning(groups, *effects)
        for g, table in enumerate(tables):
            tables[g] = model.shifted(table, slice(None), self.background.shifts(rng, self.test_length))
            self._check(tables[g], "background_dif")
        return Functioning([groups[0], *map(self.parameters, tables)], *effects, without_background=groups)

    def _covariate_effects(
        self, rng: np.random.Generator, bank: Floats, items: Parameters
    ) -> tuple[Floats, Floats, list[int]]:
        """Effects on the slopes and on the intercepts of the `items`, and the positions of those with any."""
        dif_items, terms = [], self.population.terms
        slopes, intercepts = (
            np.zeros((*items.slope.shape, len(terms))),
            np.zeros((*items.intercept.shape, len(terms))),
        )
        for pattern, rows in self.population.patterns.values():
            positions = place_dif_items(rng, pattern, self.test_length, self.anchors)
            shifts = pattern.for_items(len(positions), rng)
            # What a difficulty adds to the intercept depends on the item. An absent logit has NaN.
            start = bank if "difficulty" in shifts else np.zeros_like(bank)
            change = self.parameters(np.nan_to_num(self.model.shifted(start, positions, shifts) - start))
            slopes[..., rows] += change.slope[..., None]
            intercepts[..., rows] += change.intercept[..., None]
            dif_items += positions
        return slopes, intercepts, dif_items
