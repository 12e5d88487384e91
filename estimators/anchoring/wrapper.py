"""Anchor selection, as an option that every method takes."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, cast

import numpy as np

from simstudy.contract import Failure, Finding, Truth, options
from simstudy.dif import ItemTruth, ResponseData
from simstudy.dif.traits import structure_for
from simstudy.dif.truth import MARGINAL

from ..attempts import shared_attempt
from ..example import example_data
from ..families import ANCHOR, listed
from ..irt.constant import constant_items
from ..irt.form import Form, ModelName, has_ordered_items
from ..irt.held import PointData
from ..irt.method import ModelMethod
from ..lopsided import lopsided_items
from .backward import Removal, backward
from .fits import Fitter
from .own_tests import Analyse, OwnStep, first_tests
from .rules import RULES, RuleName, Selection, check_model
from .untested import item_tests, without_targets

NO_ANCHORS = "no anchors are left: every item tests positive for DIF"

_SILENT: dict[str, Callable[[], Any]] = {"curves": list, "people": dict, "notes": list, "respondents": dict}
_LOPSIDED = "one group never uses a category that is common in the other"
_UNSETTLED = {
    "one anchor": "anchor selection left one anchor, which cannot be tested",
    "no anchors": "anchor selection left no anchors",
}


@options
class Anchoring:
    """Anchor selection, which every method takes, your own too. It needs two groups.

    Attributes
    ----------
    select_anchors
        The rule that finds the anchors, in place of any given ones. ``all_others``, ``all_significant`` and
        ``one_at_a_time`` remove items by likelihood-ratio tests, and ``clustering`` keeps the largest cluster
        of items. ``gini`` and ``least_area`` find an anchor point, after which every item is tested.
        Several traits take only the first three, and ordered items all but ``clustering``.
    select_model
        The model that the rule fits. By default the method's own, or if it has none the 2PL or graded model.
    """

    version: ClassVar[int] = 1

    select_anchors: Literal["none"] | RuleName = "none"
    select_model: ModelName | None = None

    @property
    def needs_alpha(self) -> bool:
        return self.select_anchors != "none" and RULES[self.select_anchors].kind == "tests"

    def wrap(self, method: Callable[..., Any], key: str, alpha: float) -> Callable[..., Any]:
        if self.select_anchors == "none":
            return method
        if getattr(method, "anchors", None):
            raise ValueError("`anchors` and `select_anchors` both choose the anchors. Use one of them")
        own = getattr(method, "form", None)
        if isinstance(own, Form) and self.select_model in (None, own.name):
            fitter = Fitter(own, getattr(method, "nodes", 61), getattr(method, "max_iterations", 300))
        else:
            fitter = Fitter(ModelMethod(model=self.select_model or "2PL").form)
        return Anchored(method, key, self.select_anchors, fitter, alpha)


class Anchored:
    """A method that is given the selected anchors, or the anchor point. Its other hooks are its own."""

    needs_anchors, selects_anchors = False, True

    def __init__(self, method: Any, key: str, rule: RuleName, fitter: Fitter, alpha: float) -> None:
        self._method, self._key, self._rule, self._fitter, self._alpha = method, key, rule, fitter, alpha
        self._finds_point = RULES[rule].kind == "point"
        self._uses_point = self._finds_point and getattr(method, "takes_anchor_point", False)
        # Targets that were named beforehand stay as they are, even if they hold selected anchors.
        self._has_own_targets = hasattr(method, "select") and bool(
            getattr(method, "items", None) or getattr(method, "bundles", None)
        )

    def __getattr__(self, hook: str) -> Any:
        if hook.startswith("_"):
            raise AttributeError(hook)
        own = getattr(self._method, hook)
        return partial(self._describe, hook, own) if hook in _SILENT and callable(own) else own

    def _describe(self, hook: str, own: Callable[..., Any], data: ResponseData, *more: Any) -> Any:
        """A hook that describes a finished analysis, on the data as the method saw them."""
        try:
            selection = self._select(data, lambda d: listed(self._method(d, np.random.default_rng(0))))
        except Failure:
            return _SILENT[hook]()
        if not selection.anchors:
            return _SILENT[hook]()
        all_anchors = len(selection.anchors) == len(data.item_names)
        if not self._uses_point and (all_anchors or hook == "people"):
            return own(data.with_anchors(()).matched_on(selection.anchors), *more)
        return own(self._linked(data, selection), *more)

    def prepare(self) -> None:
        getattr(self._method, "prepare", lambda: None)()
        RULES[self._rule].select(example_data(), Fitter(Form()), self._alpha)

    def _by_own_tests(self, data: ResponseData) -> bool:
        """Anchors for a method with covariates must be free of DIF on all of them, which only it can test."""
        is_plain = len(data.group_names) == 2 and not data.covariates
        return not is_plain and getattr(self._method, "takes_covariates", False)

    def _check_data(self, data: Any) -> None:
        if not isinstance(data, ResponseData):
            raise ValueError("`select_anchors` needs item responses")
        if self._by_own_tests(data):
            if RULES[self._rule].kind != "tests":
                raise ValueError(
                    f"`select_anchors: {self._rule}` takes two groups and no covariates. Use one_at_a_time"
                )
        elif (groups := len(data.group_names)) != 2:
            raise ValueError(f"`select_anchors` compares two groups, but the data have {groups}")
        for name, kind in zip(data.item_names, data.item_types, strict=True):
            if kind == "nominal":
                raise ValueError(f"`select_anchors` takes scored items, but {name} is {kind}. Use `purify`")

    def _fitter_for(self, data: ResponseData) -> Fitter:
        structure = structure_for(getattr(self._method, "traits", None), data)
        return replace(self._fitter, form=replace(self._fitter.form.on(data), structure=structure))

    def _has_one_mean(self, data: ResponseData) -> bool:
        return not (self._by_own_tests(data) or self._fitter_for(data).form.structure)

    def check(self, data: Any) -> None:
        self._check_data(data)
        if len(data.item_names) < 3:
            raise ValueError("`select_anchors` needs at least three items")
        if getattr(self._method, "matching", None) in ("total", "external"):
            raise ValueError(
                "cannot use `select_anchors`, since its `matching` does not depend on the anchors"
            )
        if not self._has_own_targets and "items" not in getattr(self._method, "targets", ("items",)):
            raise ValueError("with `select_anchors`, its `targets` must include `items`, or name `bundles`")
        if self._uses_point and getattr(self._method, "form", self._fitter.form) != self._fitter.form:
            raise ValueError("an anchor point holds only for its own model, so leave out `select_model`")
        check = getattr(self._method, "check", lambda data: None)
        check(self._matched(data, tuple(range(1, len(data.item_names)))))
        if not self._by_own_tests(data):
            check_model(self._rule, self._fitter_for(data).form, has_ordered_items(data))
        if self._finds_point and not self._uses_point and _needs_two_anchors(self._method):
            raise ValueError(
                f"cannot use the anchor point of `select_anchors: {self._rule}`, and the one item nearest to "
                "it is too few anchors. Use a rule that selects items, such as one_at_a_time"
            )

    def __call__(self, data: Any, rng: np.random.Generator, **truth: Any) -> list[Finding]:
        def analyse(linked: ResponseData) -> list[Finding]:
            return listed(self._method(linked, rng, **truth))

        self._check_data(data)
        try:
            selection = self._select(data, analyse)
        except Failure as failure:
            reason = f"in anchor selection, {failure}"
            targets = ("anchors", "focal_mean") if self._has_one_mean(data) else ("anchors",)
            return [
                *self._without_result(data, analyse, reason),
                Finding("selection", targets, failure=reason),
            ]
        for j in selection.aside:
            why = _LOPSIDED if j in lopsided_items(data) else "it cannot be fitted with DIF"
            warnings.warn(f"{data.item_names[j]} is no anchor, since {why}", stacklevel=1)
        if selection.ended != "settled":
            warnings.warn(_UNSETTLED[selection.ended], stacklevel=1)
        if not selection.anchors:
            findings = self._without_result(data, analyse, NO_ANCHORS)
        elif self._uses_point:
            findings = analyse(self._linked(data, selection))
        else:
            findings = self._with_anchors(data, analyse, selection)
        return [*findings, *self._report(data, selection)]

    def _select(self, data: ResponseData, analyse: Analyse) -> Selection:
        """Methods on the same data share it. May raise `Failure`."""

        def by_own_tests() -> Selection:
            test = getattr(self._method, "anchor_tests", partial(first_tests, analyse))
            first = OwnStep(partial(test, data), range(len(data.item_names)))
            last, steps = backward(first, cast(Removal, self._rule), self._alpha)
            anchors, aside = last.anchors if last else (), (last or first).aside
            return Selection(tuple(anchors), np.nan, steps, aside=tuple(aside))

        if self._by_own_tests(data):
            return shared_attempt(
                data, ("anchor selection", self._rule, self._key, self._alpha), by_own_tests
            )
        rule, fitter = RULES[self._rule], self._fitter_for(data)
        key = ("anchor selection", self._rule, fitter, self._alpha if rule.kind == "tests" else None)
        return shared_attempt(data, key, lambda: rule.select(data, fitter, self._alpha))

    def _linked(self, data: ResponseData, selection: Selection) -> ResponseData:
        if self._uses_point and selection.point:
            return PointData.of(data, selection.point)
        return self._matched(data, selection.anchors)

    def _matched(self, data: ResponseData, anchors: tuple[int, ...]) -> ResponseData:
        return (
            data.with_anchors(()).matched_on(anchors) if self._has_own_targets else data.with_anchors(anchors)
        )

    def _studied(self, data: ResponseData) -> list[int]:
        """The items that the method would test if there were no anchors."""
        if self._has_own_targets:
            return list(self._method.select(data.with_anchors(())).singles.items)
        return list(range(len(data.item_names)))

    def _trial(self, data: ResponseData, analyse: Analyse) -> list[Finding]:
        """A method names its statistics only in its findings. So with nothing to test, it tests one item."""
        with warnings.catch_warnings(action="ignore"):
            return analyse(self._matched(data, tuple(range(1, len(data.item_names)))))

    def _with_anchors(self, data: ResponseData, analyse: Analyse, selection: Selection) -> list[Finding]:
        """The method's findings, and for each of its tests the anchors, as not flagged."""
        names, studied, anchors = data.item_names, self._studied(data), selection.anchors
        has_work = self._has_own_targets or len(anchors) < len(names)
        findings = analyse(self._matched(data, anchors)) if has_work else []
        tests = item_tests(findings, names) or item_tests(self._trial(data, analyse), names)
        # A joint test of the items that were left out for their DIF would nearly always reject.
        joint = ["test"] * (hasattr(self._method, "select") and not getattr(self._method, "items", None))
        findings = without_targets(findings, {*(names[j] for j in anchors), *joint})
        # If a test failed for all items, anchors alone would make its rates look better than they are.
        unusable = {*selection.aside, *(() if self._by_own_tests(data) else constant_items(data, ()))}
        failures = item_tests(without_targets(findings, {names[j] for j in unusable}), names)
        if untested := tuple(names[j] for j in studied if j in anchors):
            for test in tests:
                reason = failures.get(test, "")
                findings.append(test.finding(untested, failure=reason, extras=ANCHOR))
        return findings

    def _without_result(self, data: ResponseData, analyse: Analyse, reason: str) -> list[Finding]:
        try:
            trial = self._trial(data, analyse)
        except Failure:
            raise Failure(reason) from None
        if self._has_own_targets:
            return [replace(finding, failure=reason, extras=None) for finding in trial]
        return [test.finding(data.item_names, failure=reason) for test in item_tests(trial, data.item_names)]

    def _report(self, data: ResponseData, selection: Selection) -> Iterator[Finding]:
        extras = {
            "rule": self._rule,
            "model": None if self._by_own_tests(data) else self._fitter_for(data).form.name,
            "anchors": [data.item_names[j] for j in selection.anchors],
            "uses": "point" if self._uses_point else "anchors",
            "point": selection.point._asdict() if selection.point else None,
            "steps": selection.steps,
            "ended": selection.ended,
        }
        ignores_covariates = data.covariates and not self._by_own_tests(data)
        null = f"equal_parameters:{MARGINAL}" if ignores_covariates else "equal_parameters"
        clean = partial(_clean_anchors, selection.anchors, null)
        yield Finding("selection", "anchors", estimate=len(selection.anchors), estimand=clean, extras=extras)
        if not self._has_one_mean(data):
            return
        yield Finding(
            "selection",
            "focal_mean",
            estimate=selection.focal_mean,
            estimand=partial(_true_mean, self._fitter.form),
            failure="" if selection.anchors else NO_ANCHORS,
        )


def _needs_two_anchors(method: Any) -> bool:
    """A matching score does, as does linking by the spread of the difficulties; others may say so."""
    by_spread = getattr(method, "linking", None) == "mean_sigma" and getattr(method, "model", "") != "Rasch"
    return by_spread or hasattr(method, "matching") or getattr(method, "fewest_anchors", 1) > 1


def _clean_anchors(anchors: tuple[int, ...], null: str, truth: Truth) -> Any:
    """How many of them are free of DIF."""
    if not isinstance(truth, ItemTruth):
        return None
    each = Finding("selection", parts=[(j,) for j in anchors], null=null)
    return float(np.sum(np.asarray(truth.is_null(each)))) if anchors else 0.0


def _true_mean(form: Form, truth: Truth) -> Any:
    return form.true_latent("focal_mean", truth) if isinstance(truth, ItemTruth) else None
