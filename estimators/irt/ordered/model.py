"""Two groups' model of a test with ordered items."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..expected import adjacent_means, logistic_sums
from ..form import Form
from ..layout import Shape
from ..model import Model
from .group import GradedGroup, OrderedGroup, PartialCreditGroup
from .scales import Scales, ordered_shape


@dataclass(frozen=True, eq=False)
class OrderedModel(Model):
    """Graded items, or else partial-credit ones. Its groups' categories are the levels of `scales`."""

    groups: tuple[OrderedGroup, ...]
    scales: Scales = field(kw_only=True)

    @property
    def notes(self) -> Mapping[int, str]:
        return self.scales.notes

    def expected_scores(self, sets: Floats, columns: Sequence[int], theta: Floats) -> Floats:
        values = self.form.with_slopes(sets[self.layout.index[:, :, columns]])
        gains = self.scales.gains[:, columns]
        means = logistic_sums if self.form.name == "graded" else adjacent_means
        if np.array_equal(*gains):
            return means(values, gains[0], theta)
        return np.concatenate([means(values[g : g + 1], gains[g], theta) for g in (0, 1)])

    def admits(self, sets: Floats) -> NDArray[np.bool_]:
        reference, focal = (self.groups[0].admits(values) for values in sets[self.layout.index])
        return np.asarray(super().admits(sets) & reference & focal)

    def _link(self, reference: Floats, focal: Floats) -> tuple[float, float]:
        """By each item's slope and mean intercept."""
        counts = self.groups[0].sizes - 1
        summary, moved = (np.array([own[0], own[1:].sum(axis=0) / counts]) for own in (reference, focal))
        mean, sd = super()._link(summary, moved)
        focal[0] = moved[0]
        focal[1:] -= focal[0] * mean
        return mean, sd


def ordered_parts(data: ResponseData, scales: Scales, form: Form) -> tuple[tuple[OrderedGroup, ...], Shape]:
    """Each group's likelihood, and the parameters that it takes."""
    if form.name == "3PL":
        raise Failure("the 3PL takes no ordered items")
    kind = GradedGroup if form.name == "graded" else PartialCreditGroup
    sizes = np.array([len(own) for own in scales.levels])
    groups = tuple(kind(scales.recoded(data.of_group(g).take(scales.items, axis=0)), sizes) for g in (0, 1))
    steps = [[level[0] for level in own[1:]] for own in scales.levels]
    return groups, ordered_shape(form, data, scales.items, steps)
