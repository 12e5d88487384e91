"""The options that say which item response model is fitted."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator

from simstudy.contract import Number, Unsuitable
from simstudy.dif import ResponseData
from simstudy.dif.traits import TraitsOption, structure_for
from simstudy.wording import joined

from ..irt.form import Form, GuessingPrior, ModelName
from ..irt.identification import refusal
from ..irt.items import ItemModelName
from ..irt.priors import SlopePrior

_OR_NONE = BeforeValidator(lambda value: None if value == "none" else value)  # as a level of a factor

ItemModelsOption = Annotated[dict[str, ItemModelName] | None, _OR_NONE]
FixedOption = Annotated[dict[str, Number | dict[str, Number]] | None, _OR_NONE]
GuessingPriorOption = GuessingPrior | Literal["none"] | None
SlopePriorOption = SlopePrior | Literal["bilog", "none"]
GroupsOption = Literal["auto", "all"]

USUAL_PRIOR = GuessingPrior()


class Specification:
    """The options that specify an item response model. Methods that agree on them share their fits.

    Parameters
    ----------
    model
        For binary items ``Rasch``, ``2PL`` or ``3PL``; for ordered items ``graded``, ``partial_credit`` or
        ``nominal``; or one of each, as in ``3PL+partial_credit``. What is not named is 2PL or graded, but
        under ``Rasch`` alone ordered items are partial-credit items with slope 1. Nominal items are taken
        only if ``nominal`` is named. In a study, ``generating`` is whatever made the data.
    item_models
        Another model for single items, as in `{item3: 3PL, item7: nominal}`.
    traits
        Several traits, written as in a design; those of the ``data``; or ``one``.
    fixed
        Parameters that are not estimated: in all items, as in `{guessing: 0.2}`, or in single ones, as in
        `{item1: {slope: 1.2, difficulty: -0.5}}`. They hold in every group. Fixed slopes set the unit of the
        scale and fixed intercepts its origin, so the reference group's variance and mean are then estimated.
    unit_variance
        Hold the reference group at mean 0 and variance 1 even so, and in the Rasch model too.
    guessing_prior
        The 3PL's normal prior on the logit of guessing, as `{mean: ..., sd: ...}`; or ``none``.
    slope_prior
        A lognormal prior on the size of each slope, which gives small groups finite estimates: ``bilog`` for
        that program's, or `{meanlog: ..., sdlog: ...}`. Nominal items have none.
    groups
        With ``all``, `analyze` makes one joint test of all groups, in place of one for each focal group. A
        study with more than two groups always does.
    """

    # A method declares these as its fields: their order, and which were added later, enter fingerprints.
    model: ModelName
    item_models: ItemModelsOption
    traits: TraitsOption
    fixed: FixedOption
    unit_variance: bool
    guessing_prior: GuessingPriorOption
    slope_prior: SlopePriorOption
    groups: GroupsOption

    def __post_init__(self) -> None:
        models = self.form.named_models
        if "3PL" not in models and self.guessing_prior not in (None, "none", USUAL_PRIOR):
            raise ValueError("`guessing_prior` needs `model: 3PL`")
        if models == {"Rasch"} and self.slope_prior != "none":
            raise ValueError("`slope_prior` cannot go with `model: Rasch`, whose slopes are 1")

    @property
    def form(self) -> Form:
        """Without the traits, which depend on the data."""
        fixed = tuple(
            (key, name, value) if isinstance(own, dict) else ("", name, value)
            for key, own in sorted((self.fixed or {}).items())
            for name, value in (sorted(own.items()) if isinstance(own, dict) else [(key, own)])
        )
        form = Form(self.model, item_models=tuple(sorted((self.item_models or {}).items())), fixed=fixed)
        models, slope_prior = (
            form.named_models,
            SlopePrior() if self.slope_prior == "bilog" else self.slope_prior,
        )
        is_scaled = "Rasch" in models or any(name != "guessing" for _, name, _ in fixed)
        has_prior = "3PL" in models and isinstance(self.guessing_prior, GuessingPrior)
        if not (is_scaled or has_prior or slope_prior != "none"):
            return form
        return replace(
            form,
            free_variance=is_scaled and not self.unit_variance,
            prior=self.guessing_prior if has_prior else None,  # type: ignore[arg-type]
            slope_prior=None if slope_prior == "none" else slope_prior,
        )

    @property
    def fitted_traits(self) -> TraitsOption:
        return self.traits

    @property
    def fitted_types(self) -> tuple[str, ...]:
        """The types of item that the model takes."""
        return ("binary", "ordered") + ("nominal",) * ("nominal" in self.form.named_models)

    def form_for(self, data: ResponseData) -> Form:
        """The model that is fitted to these data."""
        form, structure = self.form.on(data), structure_for(self.fitted_traits, data)
        return replace(form, structure=structure) if structure else form

    def check_model(self, data: ResponseData, anchors: tuple[int, ...] | None) -> None:
        """Raise `ValueError` unless the model can be fitted to such data. Without `anchors`, to one group."""
        structure = structure_for(self.fitted_traits, data)
        self._check_fixed_keys(data)
        replace(self.form, structure=structure).check(data)
        if structure and (reason := refusal(structure, anchors)):
            raise Unsuitable(reason, "anchors")

    def _check_fixed_keys(self, data: ResponseData) -> None:
        """The two slips that would otherwise read as an unknown parameter, and as an unknown item."""
        fixed = self.fixed or {}
        for key in (
            key for key, own in fixed.items() if key in data.item_names and not isinstance(own, dict)
        ):
            raise ValueError(f"fixed: say which parameter of {key} is meant, as in {{{key}: {{slope: 1}}}}")
        unknown = [key for key, own in fixed.items() if isinstance(own, dict) and key not in data.item_names]
        if len(unknown) == len(fixed) > 1:
            raise ValueError(
                f"fixed: there are no items {joined(unknown)}. The keys of a mapping are items or "
                "parameters; in a study, a list of mappings makes a factor"
            )
