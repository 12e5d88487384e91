"""How one replication's items function for everyone, and the responses that follow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.contrast import Parameters
from simstudy.dif.generator.mixed_formats import MixedModel
from simstudy.dif.generator.models import ItemModel
from simstudy.dif.generator.pattern import DifPattern
from simstudy.dif.generator.population import People, Population, place_of
from simstudy.dif.generator.values import for_items
from simstudy.dif.items import Floats, ItemParameters
from simstudy.dif.structure import Structure
from simstudy.dif.surfaces import SurfaceParameters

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

    def check(self) -> None:
        of_terms = {f"{place_of(term)}.dif": effects.dif for term, effects in self.population.terms.items()}
        for key, pattern in (self.of_groups | of_terms).items():
            pattern.check(self.model, self.test_length, self.anchors, key)
            if isinstance(self.model, MixedModel) and key in self.of_groups:
                pattern.check_pairs(self.model.counts, self.anchors, "number of categories", key)
            loads = pattern.loading is not None
            if not pattern.count(self.test_length) or not (loads or key in of_terms):
                continue
            if self.model.name in ("partial_credit", "nominal"):
                raise ValueError(
                    f"{key}{'.loading' * loads} is for binary and graded items, not {self.model.name} ones"
                )
            if loads and self.population.groups[0].nuisance is None:
                raise ValueError(
                    "dif.loading needs a trait to load on. Set `nuisance`, such as `{focal: {mean: -1}}`"
                )

    def parameters(self, table: Floats) -> Parameters:
        if self.structure:
            return SurfaceParameters.arranged(self.structure, table)
        return self.model.parameters(table)

    def apply(self, rng: np.random.Generator, bank: Floats) -> Functioning:
        """The first pattern may change the reference group's items too; the others start from those."""
        model, scale = self.model, self.population.traits[0]
        model.check_table(bank, "item_bank")
        groups: list[Parameters] = []
        dif_items, loadings = [], np.zeros(self.test_length)
        for key, pattern in self.of_groups.items():
            positions = pattern.positions(rng, self.test_length, self.anchors)
            reference, own = pattern.apply(rng, model, bank, positions, scale)
            for table in (reference, own) if positions else ():
                model.check_table(table, key)
            if not groups:
                bank, groups = reference, [self.parameters(reference)]
            groups.append(self.parameters(own))
            if pattern.loading is not None:
                loadings[positions] = model.scaling * for_items("loading", pattern.loading, len(positions))
            dif_items += positions
        slopes, intercepts = np.zeros((2, self.test_length, len(self.population.terms)))
        for k, effects in enumerate(self.population.terms.values()):
            if positions := effects.dif.positions(rng, self.test_length, self.anchors):
                shifts = effects.dif.for_items(len(positions))
                slopes[positions, k] = model.scaling * shifts.get("slope", 0.0)
                intercepts[positions, k] = shifts.get("intercept", 0.0)
                dif_items += positions
        return Functioning(groups, loadings, slopes, intercepts, list(dict.fromkeys(dif_items)))
