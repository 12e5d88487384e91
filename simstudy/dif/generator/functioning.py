"""How one replication's items function for everyone, and the responses that follow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.generator.models import ItemModel
from simstudy.dif.generator.pattern.options import DifPattern
from simstudy.dif.generator.pattern.placement import place_dif_items
from simstudy.dif.generator.pattern.shifts import shift_dif_items
from simstudy.dif.generator.population.drawing import People
from simstudy.dif.generator.population.model import Population
from simstudy.dif.generator.values import for_items
from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.mixed import Parameters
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
        (items, terms) effects of the covariates x.
    dif_items
        Positions of the items that any DIF pattern changed, in the patterns' order.
    """

    groups: list[Parameters]
    loadings: Floats
    slopes: Floats
    intercepts: Floats
    dif_items: list[int]

    def respond(self, rng: np.random.Generator, group: int, people: People) -> NDArray[np.int8]:
        """(items, people) responses, drawn in blocks of people so that the probabilities stay in cache."""
        items = self.groups[group]
        responses = np.empty((len(items.slope), len(people.theta)), np.int8)
        for start in range(0, len(people.theta), _BLOCK):
            these = slice(start, start + _BLOCK)
            theta, block, shift = people.theta[these], responses[:, these], self._shift(people, these)
            if isinstance(items, ItemParameters):
                probability = items.probability(theta, shift)
                np.less(rng.random(block.shape), probability, out=block.view(bool))
            else:
                steps = rng.random(block.shape)[:, None] < items.at_least(theta, shift)
                steps.sum(axis=1, dtype=np.int8, out=block)
        return responses

    def _shift(self, people: People, these: slice) -> Floats | None:
        """(items, people) logits that come from the nuisance trait and the covariates, if there are any."""
        if people.nuisance is None and not people.covariates:
            return None
        columns = people.columns[:, these]
        shift = self.intercepts @ columns + self.slopes @ (columns * people.theta[these])
        return shift if people.nuisance is None else shift + np.outer(self.loadings, people.nuisance[these])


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

    def parameters(self, table: Floats) -> Parameters:
        if self.structure:
            is_simple = self.structure.kind == "simple"
            if is_simple and (table[2].any() or (table[3] != 1).any() or table[4:].any()):
                raise ValueError("with several `traits`, a `function` should return 2PL items")
            return SurfaceParameters(
                on_traits(self.structure, table[0], None if is_simple else table[4]), *table[1:4]
            )
        return self.model.parameters(table)

    def apply(self, rng: np.random.Generator, bank: Floats) -> Functioning:
        """The first pattern may change the reference group's items too; the others start from those."""
        model, scale = self.model, self.population.traits[0]
        model.check_table(bank, "item_bank")
        groups: list[Parameters] = []
        dif_items, loadings = [], np.zeros(self.test_length)
        for key, pattern in self.of_groups.items():
            positions = place_dif_items(rng, pattern, self.test_length, self.anchors)
            reference, own = shift_dif_items(rng, pattern, model, bank, positions, scale)
            for table in (reference, own) if positions else ():
                model.check_table(table, key)
            if not groups:
                bank, groups = reference, [self.parameters(reference)]
            groups.append(self.parameters(own))
            if pattern.loading is not None:
                loadings[positions] = model.scaling * for_items("loading", pattern.loading, len(positions))
            dif_items += positions
        slopes, intercepts, of_covariates = self._covariate_effects(rng)
        return Functioning(
            groups, loadings, slopes, intercepts, list(dict.fromkeys(dif_items + of_covariates))
        )

    def _covariate_effects(self, rng: np.random.Generator) -> tuple[Floats, Floats, list[int]]:
        """(items, terms) effects on slopes and on intercepts, and the positions of the items with any."""
        dif_items = []
        slopes, intercepts = np.zeros((2, self.test_length, len(self.population.terms)))
        for k, effects in enumerate(self.population.terms.values()):
            if positions := place_dif_items(rng, effects.dif, self.test_length, self.anchors):
                shifts = effects.dif.for_items(len(positions))
                slopes[positions, k] = self.model.scaling * shifts.get("slope", 0.0)
                intercepts[positions, k] = shifts.get("intercept", 0.0)
                dif_items += positions
        return slopes, intercepts, dif_items
