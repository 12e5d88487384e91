"""Whether the test behind each power holds its level."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from simstudy.manifest import Condition, Plan
from simstudy.reporting.measures import ROUNDING, bradley
from simstudy.summary.evidence import Evidence
from simstudy.summary.nulls import NullConditions


class Size(NamedTuple):
    """A Type I error, with the study that it comes from and its method's options that are factors."""

    value: float
    mcse: float
    study: str
    options: Mapping[str, str]

    def is_liberal(self, alpha: float) -> bool:
        """Above Bradley's limit, and above alpha by more than two Monte Carlo errors."""
        return self.value > bradley(alpha)[1] + ROUNDING and self.value - alpha > 2 * self.mcse


class _Rate(NamedTuple):
    condition: Condition
    test: tuple[int, str, str, float | None]  # analysis, statistic, target and θ
    metric: str
    size: Size


def sizes_behind(evidence: Evidence, plan: Plan, summary: pd.DataFrame) -> Iterator[list[Size]]:
    """For each row of a study's summary that is a power, the Type I errors that bear on it.

    They are those of the same test in the same condition and in its null condition. Without either, they
    come from a part of the paper that has no power to report and the same settings but for one that it
    leaves out: those of the same statistic and target, at the same levels of the options that both vary.
    """
    rates = list(_rates(plan, summary))
    own = {(rate.condition.id, rate.test): rate.size for rate in rates if rate.metric == "type1_error"}
    nulls = NullConditions(plan, [(rate.condition.id, rate.test, rate.metric) for rate in rates])
    borrowed = _of_null_studies(evidence, plan) if (summary["metric"] == "power").any() else {}
    for condition, test, metric, (*_, options) in rates:
        if metric != "power":
            yield []
            continue
        sources = condition, nulls.of(condition, test) or condition
        settings = _settings(plan, condition)
        yield [own[source.id, test] for source in sources if (source.id, test) in own] or [
            size
            for setting in sorted(settings)
            for size in borrowed.get((settings - {setting}, *test[1:]), ())
            if all(size.options.get(option, level) == level for option, level in options.items())
        ]


def _rates(plan: Plan, summary: pd.DataFrame) -> Iterator[_Rate]:
    conditions = {condition.id: condition for condition in plan.conditions}
    columns = ["condition", "analysis", "statistic", "target", "at", "metric", "value", "mcse"]
    for condition, analysis, statistic, target, at, metric, value, mcse in summary[columns].to_numpy():
        test = analysis, statistic, target, None if pd.isna(at) else at
        size = Size(value, mcse, plan.name, plan.analyses[analysis].levels)
        yield _Rate(conditions[condition], test, metric, size)


def _settings(plan: Plan, condition: Condition) -> frozenset[tuple[str, str]]:
    return frozenset((plan.constants | condition.levels).items())


def _of_null_studies(evidence: Evidence, plan: Plan) -> dict[Hashable, list[Size]]:
    found: dict[Hashable, list[Size]] = defaultdict(list)
    for other in evidence.results.manifest.plans:
        alike = (other.alpha, other.config.get("generator")) == (plan.alpha, plan.config.get("generator"))
        if other is plan or other.fixed_data or not alike:
            continue
        summary = evidence.summary(other)
        if not (summary["metric"] == "power").any():
            for rate in _rates(other, summary[summary["metric"] == "type1_error"]):
                found[_settings(other, rate.condition), *rate.test[1:]].append(rate.size)
    return found
