"""Power for the form of DIF (Tay, Vermunt & Wang, 2013): uniform, non-uniform, or both."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, Targets

Location = Literal["intercept", "difficulty"]

_EQUAL = {"intercept": "equal_intercepts", "difficulty": "equal_difficulties"}


def judged_form(
    findings: Sequence[Finding], singles: Targets, truth: ItemTruth, location: Location, alpha: float
) -> Finding:
    """Flags an item with DIF if just the kinds that it has were found, and one without DIF if any was."""
    decisions: dict[tuple[object, str], bool] = {}
    reasons: dict[str, str] = {}
    for finding in (finding for finding in findings if finding.null):
        by_p_value = finding.flagged is None and finding.p_value is not None
        decision = bool(np.less(finding.p_value, alpha) if by_p_value else finding.flagged)  # type: ignore[arg-type]
        decisions |= {(finding.statistic, name): decision for name in finding.target}
        if finding.statistic in ("IRTC", "nonuniform"):
            reasons |= {name: why for name, why in np.broadcast(finding.target, finding.failure) if why}
    found, uniform, nonuniform = (  # a model without free slopes has no test of them
        np.array([decisions.get((statistic, name)) for name in singles.names], bool)
        for statistic in ("IRTC", "uniform", "nonuniform")
    )
    null, same_location, same_slope = (
        np.asarray(truth.is_null(singles.finding("form", null=name)))
        for name in ("equal_parameters", _EQUAL[location], "equal_slopes")
    )
    exact = (uniform != same_location) & (nonuniform != same_slope)
    failures = [str(reasons.get(name, "")) for name in singles.names]
    return singles.finding("form", flagged=found & (exact | null), failure=failures, null="equal_parameters")
