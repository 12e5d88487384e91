"""The options that IRT methods share, and the steps of those that fit all groups in one model."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simstudy.contract import Failure, Finding, PositiveCount, Tags, Unsuitable, added, options
from simstudy.dif import ItemMethod, ResponseData, Targets
from simstudy.dif.curves import Curves
from simstudy.dif.traits import Traits, TraitsOption, structure_for

from ..common.cache import cached
from ..common.cost import Cost, check_cost
from ..common.example import example_data
from ..common.few_clusters import sampling_doubts
from ..irt.constant import constant_items, untestable_items
from ..irt.cost import fit_costs, refit_costs
from ..irt.fit import Fit
from ..irt.fitting import fit_together
from ..irt.fixed_moments import Point, PointData
from ..irt.form import BINARY_MODELS, Engine, Form, ModelName
from ..irt.scales import unused_note
from ..irt.shape import Parameters
from ..irt.unfit_items import MENDED, left_out_notes, untested_failures, without_unfit_items
from .bands import fitted_curves
from .specification import (
    USUAL_PRIOR,
    FixedOption,
    GroupsOption,
    GuessingPriorOption,
    ItemModelsOption,
    SlopePriorOption,
    Specification,
)

NULLS: dict[Parameters, str] = {
    "all": "equal_parameters",
    "slope": "equal_slopes",
    "intercept": "equal_intercepts",
    "guessing": "equal_guessing",
    "slope_and_intercept": "equal_slopes+equal_intercepts",
}

ALL_ANSWERS = "fits its model to all the answers that each person gave"
ZERO_GUESSING = "guessing is estimated at 0, where it has no standard error"
ALL_FIXED = "the parameters that would be compared are fixed"
UNUSED = "unused_categories"


@options
class IRTMethod(ItemMethod, Specification):
    """The options of methods that fit an item response model to groups.

    Parameters
    ----------
    traits
        Several traits, written as in a design; or ``one``. By default, those of the data.
    nodes
        Quadrature nodes on [−6, 6]; more are used when long or steep tests need them.
        Several traits start with a half or a third as many on each.
    max_iterations
        Quasi-Newton steps before a fit counts as not converged.
    """

    joins_groups: ClassVar[bool] = False  # whether it has a joint test of more than two

    model: ModelName = "2PL"
    unit_variance: bool = False
    guessing_prior: GuessingPriorOption = USUAL_PRIOR
    nodes: Annotated[int, Field(ge=11, le=1000)] = 61
    max_iterations: PositiveCount = 300
    traits: TraitsOption = None
    slope_prior: SlopePriorOption = added("none")
    item_models: ItemModelsOption = added(None)
    fixed: FixedOption = added(None)
    groups: GroupsOption = added("auto")

    def __post_init__(self) -> None:
        Specification.__post_init__(self)
        if self.model not in (*BINARY_MODELS, "generating") and "ordered" not in self.item_types:
            raise ValueError(f"`model: {self.model}` is for ordered items, but this method takes binary ones")
        if self.traits not in (None, "one") and (conflict := self._against_traits):
            raise ValueError(f"`traits` cannot go with {conflict}")
        if self.groups == "all" and not self.joins_groups:
            raise ValueError(
                "compares two groups' curves. For `groups: all`, use wald, likelihood_ratio or lord"
            )

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            usually_binary=self.model in BINARY_MODELS and not self.item_models,
            groups="two" if not self.joins_groups else "all" if self.groups == "all" else "any",
            blanks=ALL_ANSWERS,
            model=self.model,
            engine=Engine(self.form, self.traits, self.nodes, self.max_iterations),
            mended_failures=MENDED,
        )

    def check(self, data: ResponseData) -> None:
        ItemMethod.check(self, data)
        if structure_for(self.traits, data) and (conflict := self._against_traits):
            raise Unsuitable(
                f"cannot fit several traits with {conflict}. To fit one, set `traits: one`", "traits"
            )
        self.check_model(data, self.select(data).anchors)
        check_cost(self.costs(data))

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        """What the work on data of this size takes."""
        structure = structure_for(self.traits, data) if self.fits_together else None  # else one at a time
        return fit_costs(data, structure, self.nodes, terms=len(data.group_names))

    @property
    def fits_together(self) -> bool:
        """Whether the groups are in one model, as opposed to being calibrated apart."""
        return False

    @property
    def _against_traits(self) -> str:
        """What rules out several traits, if anything does."""
        return ""

    def prepare(self) -> None:
        """Compile the kernels that its options call for, or load them from the cache."""
        for model in sorted(self.form.named_models):
            if model in BINARY_MODELS or "ordered" in self.item_types:
                _compile(type(self), model, self._kernel_options)  # type: ignore[arg-type]  # classes are hashable

    @property
    def _kernel_options(self) -> tuple[tuple[str, object], ...]:
        """The options besides the model with which an example needs the kernels that this method needs."""
        has_traits = self.traits not in (None, "one", "data")
        return (("traits", Traits(items=2)),) * has_traits


@options
class ModelMethod(IRTMethod):
    """The options of methods that fit all groups at once.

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
            if untestable := untestable_items(data, anchors):
                findings += self._holding(data, targets, untestable)
                targets = _without(untestable, targets)
            if not targets.names:
                continue
            try:
                fit = self._fit(data, anchors, items)
                if fit.left_out:
                    findings += untested_failures(fit.left_out, targets.items, data)
                    findings += self._holding(data, targets, fit.left_out)
                    targets = _without(fit.left_out, targets)
                if targets.names:
                    # Other models' draws do not depend on whether this one could be saved.
                    own = deepcopy(rng) if fit.left_out else rng
                    findings += _noted(self.test(data, fit, targets, own), fit, data)
            except Failure as failure:
                findings += self._failed(data, targets, str(failure))
        return [finding for finding in findings if finding.target]

    def _where_free(
        self, targets: Targets, free: list[bool], test: Callable[[Targets], Iterable[Finding]]
    ) -> Iterator[Finding]:
        """Test the targets that have a `free` parameter; the others fail. An empty list stands for all."""
        if not all(free):
            yield from self.without_result(targets.where(not own for own in free), ALL_FIXED)
            targets = targets.where(free)
        if targets.names:
            yield from test(targets)

    def _holding(self, data: ResponseData, targets: Targets, reasons: Mapping[int, str]) -> Iterator[Finding]:
        """The failures of the targets that hold one of these items."""
        for single in targets.each:
            if own := [reasons[j] for j in single.items if j in reasons]:
                yield from self._failed(data, single, own[0])

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The items that spoilt a fit; and what is done about categories that one group never uses."""
        yield from sampling_doubts(data)
        if self.fits_together:
            left_out = {j: reason for fit, _ in self._fits(data) for j, reason in fit.left_out.items()}
            yield from left_out_notes(left_out, data)
        if max(data.categories) > 2:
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
            targets = _without(untestable_items(data, anchors), targets)
            if targets.names:
                with suppress(Failure):
                    fit = self._fit(data, anchors, items)
                    yield fit, _without(fit.left_out, targets)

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
        """That of these items, less any that are constant or spoil it. May raise `Failure`."""
        if constant := constant_items(data, anchors):
            items = tuple(j for j in items if j not in constant)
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
    """The fit of all groups, linked by anchors or by a point, that all methods use. May raise `Failure`."""
    form = form.on(data)

    def fit() -> Fit:
        return fit_together(data, link, items, form, nodes=nodes, max_iterations=limit)

    return cached(data, ("fit together", form, isinstance(link, Point), link, items, nodes, limit), fit)


def check_compared(parameters: Parameters, form: Form) -> None:
    """Raise `ValueError` if the model does not estimate the parameters that a test is to compare."""
    for name in () if parameters == "all" else parameters.split("_and_"):
        if name not in form.parameters:
            fixed = f"{name} is fixed, so there is none" if name in replace(form, fixed=()).parameters else ""
            raise ValueError(f"parameters: {fixed or f'the {form.name} model has no {name}'} to compare")


def _noted(findings: Iterable[Finding], fit: Fit, data: ResponseData) -> list[Finding]:
    """With what the fit did about unused categories, by item, among their extras."""
    if not fit.notes:
        return list(findings)
    notes = {UNUSED: {data.item_names[j]: note for j, note in fit.notes.items()}}
    return [replace(finding, extras={**(finding.extras or {}), **notes}) for finding in findings]


def _without(unfit: Mapping[int, str], targets: Targets) -> Targets:
    """The targets that hold none of these items."""
    return targets.where(unfit.keys().isdisjoint(part) for part in targets.parts) if unfit else targets


@cache
def _compile(method: type[IRTMethod], model: ModelName, options: tuple[tuple[str, Any], ...]) -> None:
    data, example = example_data(ordered=model not in BINARY_MODELS), method(model=model, **dict(options))
    example(data, np.random.default_rng(0))  # type: ignore[operator]  # every subclass is callable
    with suppress(Failure):
        fit_together(data, data.anchors, form=example.form).covariance("cross_product")
