"""Which statistics are reported, under which names, and the numbers of each."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, ResponseData, Targets

from ..irt.sampled import item_reference
from . import replication
from .comparison import Comparison, Respondents
from .indices import Indices, indices

Test = Literal["replication", "rule", "chi_square", "t", "cutoff", "deletion"]

_SUFFIX = {"focal": "", "reference": "", "larger": "_LF", "smaller": "_SF"}
# What is reported, in its order: the test that asks for it, its index, the end of its name, and its null.
_STATISTICS: dict[str, tuple[Test | None, str, str, str]] = {
    "replication": ("replication", "NCDIF", "_IPR", "equal_curves"),
    "critical": ("replication", "NCDIF", "_IPR_cutoff", ""),
    "rule": ("rule", "", "_rule", "equal_curves"),
    "chi_square": ("chi_square", "", "", "equal_curves"),
    "t": ("t", "", "_t", "equal_curves"),
    "compensatory": (None, "CDIF", "", ""),
    "cutoff": ("cutoff", "NCDIF", "_cutoff", "equal_curves"),
    "deletion": ("deletion", "CDIF", "_deletion", "offset"),
    "remaining": ("deletion", "DTF", "_remaining", ""),
}


@cache
def _names(key: str, respondents: Respondents) -> tuple[str, ...]:
    """What a statistic is called: for an item, then for a bundle and the test if they differ."""
    _, index, end, _ = _STATISTICS[key]
    return tuple(
        stem + _SUFFIX[respondents] + end for stem in ([index] if index else ["NCDIF", "DBF", "DTF"])
    )


@dataclass(frozen=True)
class Request:
    """The options of `DFIT` that say what to report."""

    tests: frozenset[Test]
    respondents: Respondents
    cutoff: float
    alpha: float

    def names(self, *keys: str) -> tuple[str, ...]:
        """All that these statistics are called."""
        return tuple(name for key in keys for name in _names(key, self.respondents))

    def findings(
        self, data: ResponseData, targets: Targets, compared: Comparison, rng: np.random.Generator
    ) -> Iterator[Finding]:
        """The indices and the tests that were asked for."""
        found, size = (
            compared.differences.indices(compared.members),
            compared.differences.sizes(compared.members),
        )
        singles = slice(len(targets.singles.names))  # the single items come first among the targets
        columns = compared.members[singles].argmax(axis=1)
        ranges = np.where(np.equal(data.item_types, "nominal"), 1.0, np.subtract(data.categories, 1))
        of_items = self.cutoff * ranges[compared.items] ** 2
        cutoffs = (compared.members * of_items).max(axis=1)

        def true(truth: ItemTruth) -> Indices:
            theta, weights = truth.density(compared.group)
            members = targets.members[:, compared.items]
            return indices(truth.difference(theta)[compared.items], members, weights)

        index = {"estimate": found.noncompensatory, "estimand": lambda truth: true(truth).noncompensatory}
        fields: dict[str, dict[str, object]] = {
            "compensatory": {
                "estimate": found.compensatory[singles],
                "estimand": lambda truth: true(truth).compensatory[singles],
            },
            "cutoff": {"flagged": found.noncompensatory[singles] > cutoffs[singles]},
        }
        if "chi_square" in self.tests:
            statistic, p_value = found.chi_square(size)
            fields["chi_square"] = {**index, "test_statistic": statistic, "df": size, "p_value": p_value}
        if "t" in self.tests:
            statistic, p_value = found.t(size)
            fields["t"] = {**index, "test_statistic": statistic, "df": size - 1, "p_value": p_value}
        if "rule" in self.tests:
            fields["rule"] = {**index, "flagged": found.meet_rule(size, cutoffs, self.alpha)}
        if "deletion" in self.tests:
            deleted, remaining = compared.differences.deletion(of_items, self.alpha)
            names = [data.item_names[compared.items[column]] for column in deleted]
            fields["deletion"] = {"flagged": np.isin(columns, deleted)}
            fields["remaining"] = {"estimate": remaining, "extras": {"deleted": names}}
        if "replication" in self.tests:
            # Every step of a purification gets the same draws, so that it can settle.
            null, extras = compared.replicated(columns.tolist(), deepcopy(rng))
            if reference := item_reference(data):
                null = replication.with_uncertain_variance(null, reference.df[compared.items][columns, None])
            ncdif = found.noncompensatory[singles]
            p_value = replication.p_values(ncdif, null)
            fields["replication"] = {"estimate": ncdif, "p_value": p_value, "extras": extras or None}
            fields["critical"] = {"estimate": replication.cutoffs(null, self.alpha)}
        return (self._finding(key, targets, **fields[key]) for key in self._reported)

    def failures(self, targets: Targets, reason: str) -> Iterator[Finding]:
        """What `findings` would have given, each as a failure."""
        return (self._finding(key, targets, failure=reason) for key in self._reported)

    @property
    def _reported(self) -> list[str]:
        return [key for key, (test, *_) in _STATISTICS.items() if test is None or test in self.tests]

    def _finding(self, key: str, targets: Targets, **fields: object) -> Finding:
        """Under its name, for the targets that have this index."""
        (_, index, _, null), names = _STATISTICS[key], _names(key, self.respondents)
        if not index:
            return targets.finding((names[0], names[1], names[2]), null=null, **fields)
        own = targets.where(kind == "test" for kind in targets.kinds) if index == "DTF" else targets.singles
        return own.finding(names[0], null=null, **fields)
