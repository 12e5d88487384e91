"""The options that IRT methods share, and the steps of those that fit both groups in one model."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simstudy.contract import Failure, Finding, PositiveCount, Tags, Unsuitable, options
from simstudy.dif import ItemMethod, ResponseData, Targets
from simstudy.dif.curves import Curves
from simstudy.dif.traits import TraitsOption, structure_for

from ..common.cache import cached
from ..common.cost import Cost, check_cost
from ..common.example import example_data
from ..irt.constant import constant_items
from ..irt.cost import fit_costs, refit_costs
from ..irt.fit import Fit, fit_together
from ..irt.fixed_moments import Point, PointData, fit_at_point
from ..irt.form import ORDERED_MODELS, Engine, Form, GuessingPrior, ModelName, Parameters, has_ordered_items
from ..irt.ordered.scales import unused_note
from ..irt.traits import refusal
from ..irt.unfit_items import MENDED, left_out_notes, untested_failures, without_unfit_items
from .bands import fitted_curves

NULLS: dict[Parameters, str] = {
    "all": "equal_parameters",
    "slope": "equal_slopes",
    "intercept": "equal_intercepts",
    "guessing": "equal_guessing",
    "slope_and_intercept": "equal_slopes+equal_intercepts",
}

ALL_ANSWERS = "fits its model to all the answers that each person gave"
ZERO_GUESSING = "guessing is estimated at 0, where it has no standard error"
UNUSED = "unused_categories"

_USUAL_PRIOR = GuessingPrior()


@options
class IRTMethod(ItemMethod):
    """The options of methods that fit an item response model. Methods that agree on them share their fits.

    Parameters
    ----------
    model
        ``Rasch`` items have slope 1, and ``3PL`` items a lower asymptote: guessing.
        Ordered items are ``graded`` (also by default) or generalised ``partial_credit`` items, and binary
        ones beside them are 2PL. Under ``Rasch`` they are partial-credit items with slope 1.
    traits
        Several traits, written as in a design; or ``one``. By default, those of the data.
        Separate calibrations fit one trait only.
    unit_variance
        Hold the reference group's variance at 1 in the Rasch model too, in place of estimating it.
    guessing_prior
        The 3PL's normal prior on the logit of guessing, as `{mean: ..., sd: ...}`; or ``none``.
    nodes
        Quadrature nodes on [−6, 6]; more are used when long or steep tests need them.
        Several traits start with a half or a third as many on each.
    max_iterations
        Quasi-Newton steps before a fit counts as not converged.
    """

    model: ModelName = "2PL"
    unit_variance: bool = False
    guessing_prior: GuessingPrior | Literal["none"] | None = _USUAL_PRIOR
    nodes: Annotated[int, Field(ge=11, le=1000)] = 61
    max_iterations: PositiveCount = 300
    traits: TraitsOption = None

    def __post_init__(self) -> None:
        if self.model != "3PL" and self._prior not in (None, _USUAL_PRIOR):
            raise ValueError("`guessing_prior` needs `model: 3PL`")
        if self.model in ORDERED_MODELS and "ordered" not in self.item_types:
            raise ValueError(f"`model: {self.model}` is for ordered items, but this method takes binary ones")
        if self.traits not in (None, "one") and (conflict := self._against_traits):
            raise ValueError(f"`traits` cannot go with {conflict}")

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            usually_binary=self.model not in ORDERED_MODELS,
            blanks=ALL_ANSWERS,
            model=self.model,
            engine=Engine(self.form, self.traits, self.nodes, self.max_iterations),
            mended_failures=MENDED,
        )

    def check(self, data: ResponseData) -> None:
        ItemMethod.check(self, data)
        if self.model == "3PL" and has_ordered_items(data):
            name = data.item_names[data.item_types.index("ordered")]
            raise ValueError(f"`model: 3PL` takes binary items, but {name} is ordered")
        if structure := structure_for(self.traits, data):
            if conflict := "ordered items" if has_ordered_items(data) else self._against_traits:
                reason = f"cannot fit several traits with {conflict}. To fit one, set `traits: one`"
                raise Unsuitable(reason, "traits")
            if reason := refusal(structure, self.select(data).anchors):
                raise Unsuitable(reason, "anchors")
        check_cost(self.costs(data))

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        """What the work on data of this size takes."""
        return fit_costs(data, self.form_for(data).structure, self.nodes)

    @property
    def fits_together(self) -> bool:
        """Whether both groups are in one model, as opposed to being calibrated apart."""
        return False

    @property
    def _against_traits(self) -> str:
        """What rules out several traits, if anything does."""
        if not self.fits_together:
            return "separate calibrations"
        return f"`model: {self.model}`" if self.model in ("Rasch", "3PL") else ""

    def form_for(self, data: ResponseData) -> Form:
        """The model that is fitted to these data."""
        form, structure = self.form.on(data), structure_for(self.traits, data)
        return replace(form, structure=structure) if structure else form

    @property
    def form(self) -> Form:
        free_variance = self.model == "Rasch" and not self.unit_variance
        return Form(self.model, free_variance, self._prior if self.model == "3PL" else None)

    @property
    def _prior(self) -> GuessingPrior | None:
        return self.guessing_prior if isinstance(self.guessing_prior, GuessingPrior) else None

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        _compile(type(self), self.model)  # type: ignore[arg-type]  # classes are hashable


@options
class ModelMethod(IRTMethod):
    """The options of methods that fit both groups at once.

    Parameters
    ----------
    fitted_items
        ``full`` fits the whole test once; ``subset`` fits each target apart, with the anchors only.
    """

    fitted_items: Literal["full", "subset"] = "full"

    @property
    def tags(self) -> Tags:
        if not self.fits_together:
            return super().tags
        is_full = self.fitted_items == "full"  # a model of one target and the anchors needs three items
        return replace(
            super().tags, needs_anchors=True, fewest_anchors=1 if is_full else 2, takes_anchor_point=is_full
        )

    @property
    def fits_together(self) -> bool:
        return True

    @property
    def _against_traits(self) -> str:
        if self.fitted_items == "subset":
            return "`fitted_items: subset`"
        return super()._against_traits

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterable[Finding]:
        """The findings from one converged fit. May raise `Failure`."""
        raise NotImplementedError

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        yield from IRTMethod.costs(self, data)
        if self.anchors == "others" and self.fitted_items == "full":
            yield from refit_costs(IRTMethod.costs(self, data), self.select(data))

    def check_fit(self, fit: Fit) -> None:
        """Raise `Failure` unless the data determine what `test` needs of the fit."""

    def without_result(self, targets: Targets, reason: str) -> Iterable[Finding]:
        """The findings that `test` would have given, each as a failure."""
        raise NotImplementedError

    def _failed(self, data: ResponseData, targets: Targets, reason: str) -> Iterable[Finding]:
        """`without_result`, for a method whose findings depend on the kind of data."""
        return self.without_result(targets, reason)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        findings: list[Finding] = []
        for targets, items in self._models(data):
            anchors = targets.anchors or ()
            constant = constant_items(data, anchors)
            if constant:
                findings += self._holding(data, targets, constant)
                targets, items = _without(constant, targets, items)
            if not targets.names:
                continue
            try:
                fit = self._fit(data, anchors, items)
                if fit.left_out:
                    findings += untested_failures(fit.left_out, targets.items, data)
                    findings += self._holding(data, targets, fit.left_out)
                    targets = _without(fit.left_out, targets, items)[0]
                if targets.names:
                    # Other models' draws do not depend on whether this one could be saved.
                    own = deepcopy(rng) if fit.left_out else rng
                    findings += _noted(self.test(data, fit, targets, own), fit, data)
            except Failure as failure:
                findings += self._failed(data, targets, str(failure))
        return [finding for finding in findings if finding.target]

    def _holding(self, data: ResponseData, targets: Targets, reasons: Mapping[int, str]) -> Iterator[Finding]:
        """The failures of the targets that hold one of these items."""
        for single in targets.each:
            if own := [reasons[j] for j in single.items if j in reasons]:
                yield from self._failed(data, single, own[0])

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The items that spoilt a fit; and what is done about categories that one group never uses."""
        if self.fits_together:
            left_out = {j: reason for fit, _ in self._fits(data) for j, reason in fit.left_out.items()}
            yield from left_out_notes(left_out, data)
        if has_ordered_items(data):
            yield from filter(None, (unused_note(data, j, is_shared=False) for j in self.select(data).items))

    def curves(self, data: ResponseData, rng: np.random.Generator) -> list[Curves]:
        """Each group's fitted curve, for the targets whose fit converged."""
        found: list[Curves] = []
        for fit, targets in self._fits(data):
            if targets.names:
                with suppress(Failure):
                    found += fitted_curves(fit, targets, rng)
        return found

    def _fits(self, data: ResponseData) -> Iterator[tuple[Fit, Targets]]:
        """Each model that can be fitted, with the targets that are left in it."""
        for targets, items in self._models(data):
            anchors = targets.anchors or ()
            targets, items = _without(constant_items(data, anchors), targets, items)
            if targets.names:
                with suppress(Failure):
                    fit = self._fit(data, anchors, items)
                    yield fit, _without(fit.left_out, targets, items)[0] if fit.left_out else targets

    def _models(self, data: ResponseData) -> Iterator[tuple[Targets, tuple[int, ...]]]:
        """The targets of each model to fit, and its items."""
        targets, whole = self.select(data), tuple(range(len(data.item_names)))
        if isinstance(data, PointData):
            yield targets, whole
        elif self.fitted_items == "subset" or not targets.anchors:
            yield from ((one, tuple(sorted([*(one.anchors or ()), *one.items]))) for one in targets.each)
        elif data.is_rematched:
            # A target that holds anchors is tested against the other anchors, so it needs a fit of its own.
            outside = [set(targets.anchors).isdisjoint(part) for part in targets.parts]
            yield targets.where(outside), whole
            yield from ((one, whole) for one, apart in zip(targets.each, outside, strict=True) if not apart)
        else:
            yield targets, whole

    def _fit(self, data: ResponseData, anchors: tuple[int, ...], items: tuple[int, ...]) -> Fit:
        """That of these items, less any that spoil it. May raise `Failure`."""
        link, form = data.anchor_point if isinstance(data, PointData) else anchors, self.form_for(data)

        def proper(kept: tuple[int, ...]) -> Fit:
            fit = shared_fit(data, link, kept, form, self.nodes, self.max_iterations)
            self.check_fit(fit)
            return fit

        fit, left_out = without_unfit_items(data, items, anchors, proper)
        return replace(fit, left_out=left_out) if left_out else fit


def shared_fit(
    data: ResponseData,
    link: tuple[int, ...] | Point,
    items: tuple[int, ...],
    form: Form,
    nodes: int,
    limit: int,
) -> Fit:
    """The fit of both groups, linked by anchors or by a point, that all methods use. May raise `Failure`."""
    form = form.on(data)

    def fit() -> Fit:
        if isinstance(link, Point):
            return fit_at_point(data, link, items, form, nodes=nodes, max_iterations=limit)
        return fit_together(data, link, items, form, nodes=nodes, max_iterations=limit)

    return cached(data, ("fit together", form, isinstance(link, Point), link, items, nodes, limit), fit)


def compared_rows(parameters: Parameters, form: Form) -> list[int]:
    """The rows of a fit's item parameters that a test compares. Raises `ValueError` if it lacks them."""
    names = form.parameters if parameters == "all" else parameters.split("_and_")
    if missing := [name for name in names if name not in form.parameters]:
        raise ValueError(f"parameters: the {form.name} model has no {missing[0]} to compare")
    return [row for row, name in enumerate(form.parameters) if name in names]


def _noted(findings: Iterable[Finding], fit: Fit, data: ResponseData) -> list[Finding]:
    """With what the fit did about unused categories, by item, among their extras."""
    if not fit.notes:
        return list(findings)
    notes = {UNUSED: {data.item_names[j]: note for j, note in fit.notes.items()}}
    return [replace(finding, extras={**(finding.extras or {}), **notes}) for finding in findings]


def _without(
    unfit: Mapping[int, str], targets: Targets, items: tuple[int, ...]
) -> tuple[Targets, tuple[int, ...]]:
    """The targets, and the model's items, that are left when the `unfit` items are not."""
    left = targets.where(unfit.keys().isdisjoint(part) for part in targets.parts)
    return left, tuple(j for j in items if j not in unfit)


@cache
def _compile(method: type[IRTMethod], model: ModelName) -> None:
    data, example = example_data(), method(model=model)
    if model in ORDERED_MODELS:
        data = replace(data, item_types=("ordered",) * len(data.item_names))
    example(data, np.random.default_rng(0))  # type: ignore[operator]  # every subclass is callable
    fit_together(data, data.anchors, form=example.form).covariance("cross_product")
