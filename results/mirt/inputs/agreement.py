"""How far our Wald test and another are apart on one data set, item by item."""

from collections.abc import Callable

import numpy as np

from simstudy import Failure, Finding
from simstudy.estimators import Wald

OURS = Wald(targets="items", covariance="observed", nodes=61, estimates=False)


def _by_item(findings):
    """Each item's statistic and p-value."""
    found = {}
    for finding in [findings] if isinstance(findings, Finding) else findings:
        if any(finding.failure):
            raise Failure("one of the two tests has no result")
        columns = np.atleast_1d(finding.target, finding.test_statistic, finding.p_value)
        found |= {str(item): (statistic, p) for item, statistic, p in zip(*columns, strict=True)}
    return found


def difference(data, rng, other: Callable, strict=False, alpha=0.05):
    ours, theirs = _by_item(OURS(data, rng)), _by_item(other(data, rng, strict=strict))
    items = list(ours)
    (w, p), (other_w, other_p) = (np.array([test[item] for item in items]).T for test in (ours, theirs))
    yield Finding("W", items, estimate=abs(w - other_w), extras={"ours": list(w), "theirs": list(other_w)})
    yield Finding("p", items, estimate=abs(p - other_p))
    yield Finding("same_decision", items, estimate=1.0 * ((p < alpha) == (other_p < alpha)))


def largest(rows):
    """In each replication, the difference of the item where it is largest."""
    return rows.groupby(["replication", "statistic"], observed=True).estimate.transform("max")


largest.statistics = ["W", "p"]
