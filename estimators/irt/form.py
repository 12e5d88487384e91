"""Which model is fitted: its item parameters, what fixes its scale, and its prior."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from simstudy.contract import Number, Positive, options
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats
from simstudy.dif.structure import Structure
from simstudy.dif.traits import TraitsOption

ModelName = Literal["Rasch", "2PL", "3PL", "graded", "partial_credit"]
Parameter = Literal["slope", "intercept", "guessing"]
Parameters = Literal["all", "slope", "intercept", "guessing", "slope_and_intercept"]

ORDERED_MODELS = ("graded", "partial_credit")

_PARAMETERS: dict[ModelName, tuple[Parameter, ...]] = {
    "Rasch": ("intercept",),
    "2PL": ("slope", "intercept"),
    "3PL": ("slope", "intercept", "guessing"),
    "graded": ("slope", "intercept"),
    "partial_credit": ("slope", "intercept"),
}


@options
class GuessingPrior:
    """A normal prior on the logit of each guessing parameter. The default puts 95% between .08 and .40.

    Parameters
    ----------
    mean, sd
        On the logit scale.
    """

    mean: Number = -1.4
    sd: Positive = 0.5


@dataclass(frozen=True)
class Form:
    """P = guessing + (1 − guessing) · logistic(slope·θ + intercept), with some of these held.

    Rasch items have slope 1, and only 3PL items have guessing, which is estimated as its logit.
    The reference group's trait has mean 0, and variance 1 unless `free_variance`.
    Ordered items have an intercept for each category after the first. Under ``Rasch`` they are partial-credit
    items with slope 1. A `structure` gives 2PL items several traits.
    """

    name: ModelName = "2PL"
    free_variance: bool = False
    prior: GuessingPrior | None = None
    structure: Structure | None = None

    def on(self, data: ResponseData) -> "Form":
        """Named for these data: ordered items make the 2PL a graded model, and without them it is the 2PL."""
        if has_ordered_items(data):
            return replace(self, name="graded") if self.name == "2PL" else self
        return replace(self, name="2PL") if self.name in ORDERED_MODELS else self

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The kinds of item parameter that are estimated. A binary item on one trait has one of each."""
        return _PARAMETERS[self.name]

    def with_slopes(self, values: Floats) -> Floats:
        """(groups, parameters, ...) values, with the slopes of Rasch items put in front."""
        return (
            np.concatenate([np.ones_like(values[:, :1]), values], axis=1) if self.name == "Rasch" else values
        )


def has_ordered_items(data: ResponseData) -> bool:
    return "ordered" in data.item_types


def probability(parameters: Floats, theta: float) -> Floats:
    """P at θ, for (groups, slope and intercept and perhaps logit guessing, ...) parameters."""
    curves: Floats = expit(parameters[:, 0] * theta + parameters[:, 1])
    if parameters.shape[1] > 2:
        curves += expit(parameters[:, 2]) * (1 - curves)
    return curves


class Engine(NamedTuple):
    """How a method has its model fitted: its options of these names, and the form that its `model` gives."""

    form: Form
    traits: TraitsOption
    nodes: int
    max_iterations: int
