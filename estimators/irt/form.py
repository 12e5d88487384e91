"""The model specification: which item parameters there are, what fixes the scale, and the prior."""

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
    """A model specification: which item response model is fitted, and what fixes its scale.

    A binary item has

        P(right) = guessing + (1 − guessing)·logistic(slope·θ + intercept)

    Rasch items have slope 1, and only 3PL items have guessing, which is estimated as its logit.
    An ordered item has an intercept for each category k after the first:

        graded            logit P(Y ≥ k)              = slope·θ + intercept_k
        partial_credit    ln[P(Y = k) / P(Y = k − 1)] = slope·θ + intercept_k

    Under ``Rasch``, ordered items are partial-credit items with slope 1.

    Parameters
    ----------
    name
        ``Rasch``, ``2PL``, ``3PL``, ``graded`` or ``partial_credit``.
    free_variance
        Estimate the reference group's variance, as the Rasch model can. Otherwise it is 1. The mean is 0.
    prior
        The 3PL's prior on guessing, if any.
    structure
        Gives 2PL items several traits.

    Examples
    --------
    >>> from simstudy.estimators.irt.form import Form
    >>> Form("Rasch", free_variance=True).parameters
    ('intercept',)
    >>> Form("3PL").parameters
    ('slope', 'intercept', 'guessing')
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
