"""Purification and p-value adjustment, as options that every method takes (Hladká, 2021, chapter 4)."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import Field

from simstudy.contract import EQUIVALENCE, Failure, Finding, PositiveCount, options
from simstudy.dif import ResponseData

from .adjustment import Adjustment, adjusted
from .families import ANCHOR, Family, families, listed, size
from .lopsided import lopsided_items
from .purification import Items, Purified, purify

T = TypeVar("T")

_ON_THE_DATA = ("curves", "people", "notes", "respondents")  # hooks that describe a finished analysis
_UNSETTLED = {
    "cycled": "purification cycles between sets of anchors",
    "limit": "purification had not settled after `purify_steps` steps",
    "one anchor": "purification stopped, since only one anchor would be left",
    "no anchors": "purification stopped, since no anchor would be left",
}


@options
class Corrections:
    """Options that every method takes, your own too. They act on its tests of single items.

    Attributes
    ----------
    purify
        Leave the flagged items out of the matching and test again, until the same items are flagged twice
        running. With ``adjusted``, each step flags by the adjusted p-values.
    purify_steps
        The most steps after the first analysis.
    purify_by
        The statistic whose flags count. By default, the method's first.
    adjust
        Replace the p-values by Holm's or by Benjamini and Hochberg's, for each statistic apart.
    """

    version: ClassVar[int] = 1

    purify: bool | Literal["adjusted"] = False
    purify_steps: Annotated[PositiveCount, Field(le=1000)] = 10
    purify_by: str | None = None
    adjust: Adjustment = "none"

    @property
    def needs_alpha(self) -> bool:
        return bool(self.purify)

    def wrap(self, method: Callable[..., Any], key: str, alpha: float) -> "Corrected":
        """`key` stands for the method with its own options."""
        if self.purify and getattr(method, "selects_anchors", False):
            raise ValueError("`purify` and `select_anchors` both choose the anchors. Use one of them")
        return Corrected(method, self, key, alpha)


@dataclass(frozen=True)
class _Analysis:
    findings: list[Finding]
    families: list[Family]
    warned: list[warnings.WarningMessage]
    anchors: int


class Corrected:
    """A method with its corrections. Its other hooks are the method's own."""

    def __init__(self, method: Callable[..., Any], corrections: Corrections, key: str, alpha: float) -> None:
        self._method, self._corrections, self._key, self._alpha = method, corrections, key, alpha
        self._deterministic = getattr(method, "deterministic", False)
        if corrections.purify:
            self.needs_anchors = False

    def __getattr__(self, hook: str) -> Any:
        if hook.startswith("_"):
            raise AttributeError(hook)
        own = getattr(self._method, hook)
        if hook not in _ON_THE_DATA or not (self._corrections.purify and callable(own)):
            return own
        return lambda data, *more: own(
            data.matched_on(self._last_anchors(data, self._first_anchors(data))), *more
        )

    def _last_anchors(self, data: ResponseData, anchors: Items) -> Items:
        """Those that purification ended with on these data; `anchors`, the first time that it is asked."""
        return data.shared(("last anchors", self), lambda: anchors)

    def prepare(self) -> None:
        adjusted(np.ones(1), "holm")
        getattr(self._method, "prepare", lambda: None)()

    def check(self, data: Any) -> None:
        purifies, adjusts = self._corrections.purify, self._corrections.adjust != "none"
        if purifies == "adjusted" and not adjusts:
            raise ValueError("`purify: adjusted` needs `adjust: holm` or `adjust: bh`")
        if purifies and (self._corrections.purify_by or "").endswith(EQUIVALENCE):
            raise ValueError("purify_by: a test of equivalence does not flag DIF, so it cannot purify")
        if adjusts and not getattr(self._method, "gives_p_values", True):
            raise ValueError("gives no p-values, so there is nothing for `adjust` to adjust")
        if purifies and getattr(self._method, "matching", None) in ("total", "external"):
            raise ValueError("cannot be purified, since its `matching` does not depend on the anchors")
        if purifies and "items" not in getattr(self._method, "targets", ("items",)):
            raise ValueError("cannot be purified unless its `targets` include `items`")
        if hasattr(self._method, "check"):
            self._method.check(data.matched_on(self._first_anchors(data)) if purifies else data)

    def __call__(self, data: Any, rng: np.random.Generator, **truth: Any) -> list[Finding]:
        def analyse(anchors: Items | None) -> _Analysis:
            return self._shared(data, anchors, lambda: self._analyse(data, anchors, rng, truth))

        if not self._corrections.purify:
            return self._adjusted(analyse(None))
        each_step = self._corrections.adjust if self._corrections.purify == "adjusted" else "none"
        key = (each_step, self._corrections.purify_steps, self._corrections.purify_by, self._alpha)
        purified = self._shared(data, key, lambda: self._purified(data, analyse, each_step))
        self._last_anchors(data, purified.anchors)
        if purified.ended != "settled":
            warnings.warn(_UNSETTLED[purified.ended], stacklevel=1)
        extras = {"anchors": [data.item_names[j] for j in purified.anchors], "ended": purified.ended}
        return [
            *self._adjusted(purified.result),
            Finding("purification", estimate=purified.steps, extras=extras),
        ]

    def _shared(self, data: Any, key: Hashable, compute: Callable[[], T]) -> T:
        """The corrections of one method take many of the same steps."""
        if self._deterministic and isinstance(data, ResponseData):
            return data.shared((self._key, data.given_anchors, key), compute)
        return compute()

    def _analyse(
        self, data: Any, anchors: Items | None, rng: np.random.Generator, truth: dict[str, Any]
    ) -> _Analysis:
        with warnings.catch_warnings(
            record=True
        ) as warned:  # for every correction that reports this analysis
            findings = listed(
                self._method(data if anchors is None else data.matched_on(anchors), rng, **truth)
            )
        selected = max((size(finding) for finding in findings if finding.extras is ANCHOR), default=0)
        return _Analysis(findings, families(findings, getattr(data, "item_names", None)), warned, selected)

    def _first_anchors(self, data: Any) -> Items:
        """Those that the method would use by itself, or else all items."""
        if not isinstance(data, ResponseData):
            raise ValueError("`purify` needs item responses")
        given = self._method.select(data).anchors if hasattr(self._method, "select") else data.anchors
        return tuple(sorted(given or range(len(data.item_names))))

    def _purified(
        self, data: ResponseData, analyse: Callable[[Items], _Analysis], each_step: Adjustment
    ) -> Purified[_Analysis]:
        def step(anchors: Items) -> tuple[_Analysis, Items]:
            analysis = analyse(anchors)
            clean = np.ones(len(data.item_names), bool)
            family = self._deciding(analysis.families)
            clean[family.rejected(self._alpha, each_step)] = False
            if getattr(self._method, "needs_anchors", False):  # an anchor that does not fit spoils the model
                clean[[*family.without_result(), *lopsided_items(data)]] = False
            return analysis, tuple(clean.nonzero()[0].tolist())

        return purify(step, self._first_anchors(data), self._corrections.purify_steps)

    def _deciding(self, found: list[Family]) -> Family:
        wanted = self._corrections.purify_by
        found = [family for family in found if not family.equivalence]
        for family in found:
            if wanted in (None, family.statistic):
                return family
        if not found:
            raise Failure("purification needs tests of single items, and the method gave none")
        names = ", ".join(dict.fromkeys(family.statistic for family in found))
        raise ValueError(f"purify_by: the method has no statistic '{wanted}'. It has {names}")

    def _adjusted(self, analysis: _Analysis) -> list[Finding]:
        for warning in analysis.warned:
            warnings.warn(warning.message, stacklevel=1)
        if self._corrections.adjust == "none":
            return analysis.findings
        tests = [family for family in analysis.families if family.p_value is not None]
        by_rule = [f for f in analysis.families if f.flagged is not None and len(f.rows) > analysis.anchors]
        if any(not tests or _has_both(family) for family in by_rule):
            warnings.warn("`adjust` does not change flags that follow the method's own rule", stacklevel=1)
        p_values = np.empty(sum(map(size, analysis.findings)))
        pieces, start = [], 0
        for finding in analysis.findings:
            pieces.append(p_values[start : start + size(finding)])
            pieces[-1][:], start = finding.p_value, start + size(finding)
        for family in analysis.families:
            if family.p_value is not None:
                # Selected anchors could have been flagged like any item, so each counts as a p-value of 1.
                counted = np.concatenate((family.p_value, np.ones(analysis.anchors)))
                p_values[family.rows] = adjusted(counted, self._corrections.adjust)[: len(family.rows)]
        return [
            f if f.p_value is None else replace(f, p_value=own[0] if isinstance(f.target, str) else own)
            for f, own in zip(analysis.findings, pieces, strict=True)
        ]


def _has_both(family: Family) -> bool:
    """Whether some item has a p-value and a decision that overrides it."""
    if family.p_value is None or family.flagged is None:
        return False
    return not np.isnan(family.p_value + family.flagged).all()
