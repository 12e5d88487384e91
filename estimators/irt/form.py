"""The model specification: each item's model, the traits, what is fixed, and the priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from simstudy.contract import Number, Positive, added, options
from simstudy.dif import ResponseData
from simstudy.dif.data import item_positions
from simstudy.dif.structure import Structure
from simstudy.dif.traits import TraitsOption

from .priors import DifficultyPrior, SlopePrior
from .scales import Scales
from .shape import Parameter, Shape, shape_of

ModelName = Literal[
    "Rasch",
    "2PL",
    "3PL",
    "graded",
    "partial_credit",
    "nominal",
    "generating",
    "Rasch+graded",
    "Rasch+partial_credit",
    "Rasch+nominal",
    "2PL+graded",
    "2PL+partial_credit",
    "2PL+nominal",
    "3PL+graded",
    "3PL+partial_credit",
    "3PL+nominal",
]

BINARY_MODELS = ("Rasch", "2PL", "3PL")
ORDERED_MODELS = ("graded", "partial_credit")
_PLAINEST_FIRST: list[ModelName] = sorted(
    get_args(ModelName), key=lambda name: ("+" in name, name in BINARY_MODELS)
)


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
    Any other item has an intercept for each category k after the first:

        graded            logit P(Y ≥ k)              = slope·θ + intercept_k
        partial_credit    ln[P(Y = k) / P(Y = k − 1)] = slope·θ + intercept_k
        nominal           ln[P(Y = 0) / P(Y = k)]     = slope_k·θ + intercept_k

    Parameters
    ----------
    name
        A model for the binary items, one for the ordered items, or both, as in ``3PL+partial_credit``. They
        are the 2PL and the graded model unless named. Under ``Rasch`` alone, ordered items are partial-credit
        items with slope 1. Nominal items are always nominal. ``generating`` is whatever made the data.
    free_variance
        Where fixed item parameters set the scale, as Rasch slopes set its unit, estimate the reference
        group's variance and mean. Otherwise they are 1 and 0.
    prior
        The 3PL's prior on guessing, if any.
    structure
        Gives the items several traits.
    item_models
        Pairs of an item's name and its model, where that is not as `name` says.
    fixed
        Triples of an item's name (empty for all items), the name of a parameter, and its value.
    slope_prior, difficulty_prior
        Priors on the slopes and the difficulties, if any.

    Examples
    --------
    >>> from simstudy.estimators.irt.form import Form
    >>> Form("Rasch", free_variance=True).parameters
    ('intercept',)
    >>> Form("3PL", fixed=(("", "guessing", 0.2),)).parameters
    ('slope', 'intercept')
    """

    name: ModelName = "2PL"
    free_variance: bool = False
    prior: GuessingPrior | None = None
    structure: Structure | None = None
    item_models: tuple[tuple[str, str], ...] = added(())
    fixed: tuple[tuple[str, str, float], ...] = added(())
    slope_prior: SlopePrior | None = added(None)
    difficulty_prior: DifficultyPrior | None = added(None)

    def models(self, data: ResponseData) -> tuple[str, ...]:
        """The name of each item's model. Raises `ValueError` if the data cannot say which made them."""
        if self.name == "generating" and not data.item_models:
            raise ValueError("`model: generating` is for simulated data that say which model made them")
        own = (
            data.item_models
            if self.name == "generating"
            else _models(self.name, data.item_types, data.categories)
        )
        if not self.item_models:
            return own
        named = dict(self.item_models)
        return tuple(named.get(name, model) for name, model in zip(data.item_names, own, strict=True))

    def on(self, data: ResponseData) -> "Form":
        """Named for these data, so that two ways to ask for one model are equal.

        Ordered items make the 2PL a graded model, and without them a graded model is the 2PL.
        """
        if self.name in BINARY_MODELS and not self.item_models and set(data.item_types) == {"binary"}:
            return self
        models = self.models(data)
        plainest = (name for name in _PLAINEST_FIRST if set(name.split("+")) <= set(models))
        name = next(
            (own for own in plainest if _models(own, data.item_types, data.categories) == models), None
        )
        return replace(
            self,
            name=name or self.name,
            item_models=() if name else self.item_models,
            free_variance=self.free_variance and ("Rasch" in models or bool(self.fixed)),
            prior=self.prior if "3PL" in models else None,
        )

    @property
    def named_models(self) -> set[str]:
        """The item models that it asks for by name; for ``generating``, any."""
        own = (
            (*BINARY_MODELS, *ORDERED_MODELS, "nominal")
            if self.name == "generating"
            else self.name.split("+")
        )
        return {*own, *(model for _, model in self.item_models)}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The kinds of item parameter that can be estimated."""
        fixed, models = {name for item, name, _ in self.fixed if not item}, self.named_models
        has: dict[Parameter, bool] = {
            "slope": models != {"Rasch"},
            "intercept": True,
            "guessing": "3PL" in models,
        }
        return tuple(kind for kind in has if has[kind] and (kind not in fixed or kind == "intercept"))

    def shape(self, data: ResponseData, scales: Scales | None = None) -> Shape:
        """That of the items in `scales`; by default of all the test's items, with all their categories."""
        scales = scales or Scales.whole(data)
        items, models = scales.items, self.models(data)
        structure = self.structure and replace(self.structure, loads=self.structure.loads[list(items)])
        models = models if len(items) == len(models) else tuple(models[j] for j in items)
        shape = shape_of(models, scales.steps, structure, ())
        if not self.fixed:
            return shape
        return shape_of(
            models, scales.steps, structure, self._fixed(shape, [data.item_names[j] for j in items])
        )

    def _fixed(self, shape: Shape, names: Sequence[str]) -> tuple[tuple[int, str, float], ...]:
        """A difficulty b stands for the intercept −slope·b."""
        found = []
        for column, item in enumerate(names):
            own = {name: value for whose in ("", item) for of, name, value in self.fixed if of == whose}
            for name, value in own.items():
                if name.startswith("difficulty"):
                    step = name.removeprefix("difficulty")
                    slope = own.get(f"slope{step}", own.get("slope", shape.known[0, column]))
                    if np.isnan(slope) or shape.traits > 1:
                        raise ValueError(f"fixed: a difficulty of {item} needs a fixed slope, and one trait")
                    name, value = f"intercept{step}", -slope * value
                found += [(column, name, float(value))] * (name in shape.names[:, column])
        return tuple(found)

    def with_fixed_intercepts(self, data: ResponseData) -> set[int]:
        """The positions of the items that have any."""
        if not self.fixed:
            return set()
        return {j for j, name, _ in self.shape(data).fixed if name.startswith("intercept")}

    def check(self, data: ResponseData) -> None:
        """Raise `ValueError` unless the items that it names exist, and can have their models and values."""
        item_positions("item_models", [item for item, _ in self.item_models], data.item_names)
        item_positions("fixed", sorted({item for item, _, _ in self.fixed} - {""}), data.item_names)
        items = zip(data.item_names, data.item_types, data.categories, self.models(data), strict=True)
        for item, kind, categories, model in items if self.item_models else ():
            if (kind == "nominal" and model != "nominal") or (categories > 2 and model in ("2PL", "3PL")):
                raise ValueError(f"item_models: {item} is {kind}, so it cannot be a {model} item")
        if self.fixed:
            self._check_fixed(data)

    def _check_fixed(self, data: ResponseData) -> None:
        for _, name, value in self.fixed:
            if name == "guessing" and not 0 <= value < 1:
                raise ValueError(f"fixed: guessing is a probability below 1, not {value:g}")
        shape = self.shape(data)
        for item, name, _ in self.fixed:
            own = shape.names[:, data.item_names.index(item)] if item else shape.names.ravel()
            if name.replace("difficulty", "intercept") not in own:
                known, hint = (
                    ", ".join(filter(None, dict.fromkeys(own))),
                    " Use `model: 3PL`." * (name == "guessing"),
                )
                raise ValueError(f"fixed: {item or 'the model'} has no {name}, only {known}.{hint}")
        if len(wrong := shape.descending[0, np.less_equal(*shape.known.take(shape.descending))]):
            item = data.item_names[wrong[0] % len(shape.models)]
            raise ValueError(f"fixed: the intercepts of {item}, a graded item, should descend")


@lru_cache(maxsize=256)
def _models(name: str, item_types: tuple[str, ...], categories: tuple[int, ...]) -> tuple[str, ...]:
    first, last = name.split("+")[0], name.split("+")[-1]
    binary, ordered = first if first in BINARY_MODELS else "2PL", "graded" if last in ("2PL", "3PL") else last
    return tuple(
        "nominal" if kind == "nominal" else binary if count <= 2 else ordered
        for kind, count in zip(item_types, categories, strict=True)
    )


class Engine(NamedTuple):
    """How a method has its model fitted: its options of these names, and the form that its `model` gives."""

    form: Form
    traits: TraitsOption
    nodes: int
    max_iterations: int

    def item_models(self, data: ResponseData) -> tuple[str, ...]:
        return self.form.models(data)
