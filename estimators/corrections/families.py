"""A method's tests of single items, gathered by statistic from however its findings are cut."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import EQUIVALENCE, Finding
from simstudy.dif.items import Floats

from ..common.findings import size
from .adjustment import Adjustment, adjusted

Positions = NDArray[np.intp]

ANCHOR = {"anchor": True}  # the extras of a selected anchor, which is not tested and so not flagged


class Family(NamedTuple):
    """The tests of one statistic, at one θ if it has any. Each array has an entry for each test.

    Attributes
    ----------
    rows
        Where the test stands among the targets of all the findings.
    items
        The item's position.
    p_value, flagged
        NaN where the finding has none, or has failed; ``None`` if no finding has any.
    """

    statistic: str
    rows: Positions
    items: Positions
    p_value: Floats | None
    flagged: Floats | None

    @property
    def equivalence(self) -> bool:
        """Whether a rejection says that the item's DIF is small, in place of that it has some."""
        return self.statistic.endswith(EQUIVALENCE)

    def without_result(self) -> Positions:
        lacking = [np.isnan(values) for values in (self.p_value, self.flagged) if values is not None]
        return self.items[np.logical_and.reduce(lacking)] if lacking else self.items

    def rejected(self, alpha: float, adjustment: Adjustment) -> Positions:
        """The items that are flagged by the method's own rule or, without one, by their adjusted p-value."""
        found = (
            np.zeros(len(self.items), bool)
            if self.p_value is None
            else adjusted(self.p_value, adjustment) < alpha
        )
        if self.flagged is not None:
            found = np.where(np.isnan(self.flagged), found, self.flagged == 1)
        return self.items[found]


def families(findings: Sequence[Finding], item_names: tuple[str, ...] | None) -> list[Family]:
    """In order of appearance. For data without items, every target counts as one."""
    labels = tuple(
        (
            finding.p_value is not None or finding.flagged is not None or finding.null != "",
            *(_hashable(finding.statistic), _hashable(finding.target), _hashable(finding.at)),
        )
        for finding in findings
    )
    p_values, flagged = numbers(findings, "p_value"), numbers(findings, "flagged")
    if p_values is not None and not (p_values.min(initial=0) >= 0 and p_values.max(initial=0) <= 1):
        p_values[(p_values < 0) | (p_values > 1)] = np.nan
    return [
        Family(
            statistic,
            rows,
            items,
            None if p_values is None else p_values[rows],
            None if flagged is None else flagged[rows],
        )
        for statistic, rows, items in _members(labels, item_names)
    ]


def numbers(findings: Sequence[Finding], name: str) -> Floats | None:
    """One field for all the findings' targets, unless no finding has it."""
    if all(getattr(finding, name) is None for finding in findings):
        return None
    values, start = np.empty(sum(map(size, findings))), 0
    for finding in findings:
        own = values[start : start + size(finding)]
        own[:] = getattr(finding, name)  # None becomes NaN
        if finding.failure is not None and any(finding.failure):
            np.copyto(own, np.nan, where=np.array(finding.failure, object).astype(bool))
        start += len(own)
    return values


def _hashable(value: Any) -> Hashable:
    return value if isinstance(value, str | tuple | None) else tuple(np.ravel(value).tolist())


@lru_cache(maxsize=512)
def _members(
    labels: tuple[tuple[Any, ...], ...], item_names: tuple[str, ...] | None
) -> list[tuple[str, Positions, Positions]]:
    found: dict[tuple[str, Any], list[tuple[int, int]]] = {}
    row, positions = 0, {name: j for j, name in enumerate(item_names or ())}
    for is_test, *columns in labels:
        for statistic, target, at in np.broadcast(*(np.array(column, object) for column in columns)):
            if is_test and (item_names is None or target in positions):
                found.setdefault((statistic, at), []).append((row, positions.get(target, row)))
            row += 1
    pairs = [(statistic, np.array(members)) for (statistic, _), members in found.items()]
    return [(statistic, members[:, 0], members[:, 1]) for statistic, members in pairs]
