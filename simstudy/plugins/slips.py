"""Slips in a user's method that raise no error, but make its rates mean something else."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.contract import Description, Finding, Method, Truth
from simstudy.plugins.adapter import Adapted

EVERY_ITEM = "Give a row for every tested item, also for those that are not flagged"
MISPLACED = (
    "has results for anchors in place of tested items, as if it counted the tested items alone. "
    "Give each `target` by its name"
)
_ONLY_FLAGGED = (
    "seems to return only the items that it flags. An item without a row is not counted, so Type I error "
    f"and power come out as 1. {EVERY_ITEM}"
)
_USUAL_ALPHA = 0.05
_OF_RESPONSES = frozenset({"responses", "of_group", "points", "to_frame"})


class Watched(Adapted):
    """It keeps its latest findings with the data, under `key`, for the notes on a few replications."""

    key = ""

    def __call__(self, data: Any, rng: Any, truth: Truth | None = None) -> list[Finding]:
        findings = super().__call__(data, rng, truth)
        if hasattr(data, "given_anchors"):
            self._latest(data)[data.given_anchors] = findings
        return findings

    def _latest(self, data: Any) -> dict[Any, list[Finding]]:
        latest: dict[Any, list[Finding]] = data.shared(("latest findings", self.key), dict)
        return latest

    def describe(self, data: Any) -> Description:
        told = super().describe(data)
        if not hasattr(data, "given_anchors") or self.target_options:
            return told
        findings = self._latest(data).get(data.given_anchors, [])
        if is_misplaced(findings, data):
            return replace(told, notes=[*told.notes, MISPLACED])
        return replace(told, notes=[*told.notes, *[_ONLY_FLAGGED] * _has_only_flagged(findings, data)])


def is_misplaced(findings: Sequence[Finding], data: Any) -> bool:
    """Whether its items are the first of the test, as many as are tested, although those are others."""
    first = range(len(tested := data.tested))
    if tested == tuple(first):
        return False
    targets = {name for f in findings for name in ([f.target] if isinstance(f.target, str) else f.target)}
    return targets.intersection(data.item_names) == {data.item_names[j] for j in first}


def _has_only_flagged(findings: Sequence[Finding], data: Any) -> bool:
    """One small p-value alone is more likely that of a method which studies one item."""
    flags: dict[str, list[bool]] = defaultdict(list)
    for f in findings:
        if f.flagged is not None or f.p_value is not None:
            own = np.array(f.p_value, float) < _USUAL_ALPHA if f.flagged is None else np.equal(f.flagged, 1)
            for target, flag in np.broadcast(np.array(f.target, object), own):
                flags[str(target)].append(bool(flag))
    items = flags.keys() & set(data.item_names)
    fewest = 1 if any(f.flagged is not None for f in findings) else 2
    lacking = {data.item_names[j] for j in data.tested} - items
    return bool(lacking) and len(items) >= fewest and all(any(flags[item]) for item in items)


def caution_on_anchors(wrapped: Method, texts: Collection[str]) -> str:
    """`texts` are those of the method's code. If that only hands the data on, a library may use them."""
    option = "purify" if wrapped.tags.purifies else "select_anchors" if wrapped.tags.selects_anchors else ""
    is_own_work = not wrapped.target_options and _OF_RESPONSES.intersection(texts)
    if not (option and is_own_work) or any("anchor" in text.lower() for text in texts):
        return ""
    return (
        f"seems not to use the data's `anchors`, since its code never names them. Then `{option}` does not "
        "change what it matches on"
    )
