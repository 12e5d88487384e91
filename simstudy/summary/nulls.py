"""Which condition shows how a test behaves when there is nothing to find."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from statistics import fmean
from typing import Any

from simstudy.contract import EQUIVALENCE
from simstudy.manifest import Condition, Plan

Test = tuple[Any, str, str, float | None]  # a method, statistic, target and θ

_ORDINARY = 1.5  # times alpha. To choose among lower Type I errors would be to choose among noise


class NullConditions:
    """A condition's *null condition*, for one test, differs from it in one factor and has nothing to find.

    The test has no power to report there, and the data hold no effect elsewhere either, which would
    contaminate the test. Where that is unknown, the likeliest to be clean is taken: that in which the fewest
    other tests have a power, then that with the least inflated Type I errors, then the first in the design.

    Parameters
    ----------
    rates
        Each Type I error and power in the summary, by its condition, test and metric.
    has_effect
        Whether a condition's data hold any effect, if that is known.
    levels
        Levels that replace a condition's own to give its null condition, in place of the rule.
    """

    def __init__(
        self,
        plan: Plan,
        rates: Mapping[tuple[str, Test, str], float],
        has_effect: Callable[[Condition], bool | None] = lambda condition: None,
        levels: Mapping[str, str] | None = None,
    ) -> None:
        self._levels, self._rates, self._has_effect = levels, rates, has_effect
        self._powers = Counter(condition for condition, _, metric in rates if metric == "power")
        sizes = defaultdict(list)
        for (name, _, metric), value in rates.items():
            if metric == "type1_error":
                sizes[name].append(0 if math.isnan(value) else value)
        self._inflation = {name: max(fmean(values) / plan.alpha, _ORDINARY) for name, values in sizes.items()}
        self._order = {condition.id: position for position, condition in enumerate(plan.conditions)}
        self._alike: dict[Hashable, list[Condition]] = defaultdict(list)
        for condition in plan.conditions:
            for key in self._keys(condition):
                self._alike[key].append(condition)

    def _keys(self, condition: Condition) -> list[Hashable]:
        """What is left of its levels without each factor, or without the given ones."""
        omitted = [self._levels.keys()] if self._levels else [{factor} for factor in condition.levels]
        return [tuple(item for item in condition.levels.items() if item[0] not in names) for names in omitted]

    def of(self, condition: Condition, test: Test) -> Condition | None:
        candidates = [
            other
            for key in self._keys(condition)
            for other in self._alike[key]
            if (other.id, test, "type1_error") in self._rates and self._is_null(other, test)
        ]
        return min(candidates, key=lambda c: self._rank(c, test), default=None)

    def _is_null(self, condition: Condition, test: Test) -> bool:
        if self._levels:
            return self._levels.items() <= condition.levels.items()
        if (condition.id, test, "power") in self._rates:
            return False
        # The null hypothesis of a test of equivalence is that there is an effect.
        return test[1].endswith(EQUIVALENCE) or not self._has_effect(condition)

    def _rank(self, condition: Condition, test: Test) -> tuple[float, ...]:
        order = self._order[condition.id]
        if test[1].endswith(EQUIVALENCE):  # it errs most at its margin, and that is its size
            return -self._rates[condition.id, test, "type1_error"], order
        if self._has_effect(condition) is False:
            return 0, order
        return 1, self._powers[condition.id], self._inflation[condition.id], order
