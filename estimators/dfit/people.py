"""The respondents over whom DFIT averages."""

from typing import NamedTuple

from simstudy.dif.items import Floats

from ..common.sampling import SamplingDesign
from ..irt.fit import Fit
from ..irt.shape import Positions


class People(NamedTuple):
    """One group's `positions` in the data, their case `weights`, and the data's sampling `design`."""

    positions: Positions
    weights: Floats
    design: SamplingDesign | None

    @classmethod
    def of(cls, fit: Fit, group: int) -> "People":
        return cls(fit.model.people[group], fit.sampling_weights(group), fit.sampling_design)

    @property
    def shares(self) -> Floats:
        return self.weights / float(self.weights.sum())
