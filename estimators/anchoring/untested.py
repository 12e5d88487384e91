"""Reading a method's findings, so that items that it did not test can be reported under its statistics."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.contract import EQUIVALENCE, Finding

from ..common.findings import only


class ItemTest(NamedTuple):
    """One of the tests that a method makes of single items."""

    statistic: str
    at: float | None
    null: str

    def finding(self, items: tuple[str, ...], **fields: Any) -> Finding:
        """These items, as not flagged."""
        return Finding(self.statistic, items, at=self.at, null=self.null, flagged=False, **fields)


def item_tests(findings: Sequence[Finding], item_names: Collection[str]) -> dict[ItemTest, str]:
    """The tests among these findings. One that failed for every item has a reason."""
    found: dict[ItemTest, str] = {}
    for finding in findings:
        if finding.p_value is not None or finding.flagged is not None or finding.null:
            null = "" if callable(finding.null) else finding.null  # a function knows only its own targets
            columns = finding.statistic, finding.target, finding.at, finding.failure
            for statistic, target, at, reason in np.broadcast(*(np.array(c, object) for c in columns)):
                # An anchor's effect is assumed to be 0, which shows no equivalence.
                if target in item_names and not statistic.endswith(EQUIVALENCE):
                    test = ItemTest(statistic, at, null)
                    found[test] = (found.get(test, reason) or "") if reason else ""
    return found


def without_targets(findings: Sequence[Finding], targets: Collection[str]) -> list[Finding]:
    kept = []
    for finding in findings:
        names = [finding.target] if isinstance(finding.target, str) else finding.target
        if any(keep := [name not in targets for name in names]):
            kept.append(only(finding, keep))
    return kept
