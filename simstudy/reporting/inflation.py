"""Whether the test behind each power holds its level."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.contract import EFFECT_CLASSES
from simstudy.manifest import Condition, Plan
from simstudy.reporting.measures import ROUNDING, bradley
from simstudy.summary.evidence import Evidence
from simstudy.summary.nulls import NullConditions, Test

# Columns beside the summary's. No factor has such a name.
SIZE, SOURCE, LIBERAL = "worst size", "source of size", "too liberal"
UNCHECKED = "power without a size"


class Size(NamedTuple):
    """A Type I error, with the study that it comes from and its method's options that are factors."""

    value: float
    mcse: float
    study: str
    options: Mapping[str, str]

    def is_liberal(self, alpha: float) -> bool:
        """Above Bradley's limit, and above alpha by more than two Monte Carlo errors."""
        return self.value > bradley(alpha)[1] + ROUNDING and self.value - alpha > 2 * self.mcse


_UNKNOWN = Size(np.nan, np.nan, "", {})


class _Rate(NamedTuple):
    condition: Condition
    test: Test
    metric: str
    size: Size


def sizes_behind(evidence: Evidence, plan: Plan, summary: pd.DataFrame) -> pd.DataFrame:
    """For each power in a study's summary: the worst Type I error that bears on it, and its verdict.

    `summary` has each number's `analysis`. The powers of an effect class go by that class's Type I errors.
    """
    found = []
    for suffix in ("", *(f"_{name}" for name in EFFECT_CLASSES)):
        rates = summary[summary["metric"].isin([f"type1_error{suffix}", f"power{suffix}"])]
        powers = rates.index[rates["metric"] == f"power{suffix}"]
        if powers.empty:
            continue
        rates = rates.assign(metric=rates["metric"].str.removesuffix(suffix))
        borrowed = {} if suffix else _of_null_studies(evidence, plan)
        for row, sizes in zip(powers, _sizes(evidence, plan, rates, borrowed), strict=True):
            worst = max(sizes, key=lambda size: (size.is_liberal(plan.alpha), size.value), default=_UNKNOWN)
            found.append((row, worst.value, worst.study, worst.is_liberal(plan.alpha)))
    frame = pd.DataFrame(found, columns=["row", SIZE, SOURCE, LIBERAL]).set_index("row")
    return frame.astype({SIZE: float, LIBERAL: bool})


def with_inflated_sizes(evidence: Evidence, plan: Plan, summary: pd.DataFrame) -> pd.DataFrame:
    """A study's whole summary, with `SIZE` beside each power whose test is too liberal, and `UNCHECKED`."""
    sizes = sizes_behind(evidence, plan, evidence.summary(plan, details=True))
    unchecked = summary.index.isin(sizes.index[sizes[SIZE].isna()])
    return summary.assign(
        **{SIZE: sizes.loc[sizes[LIBERAL], SIZE].reindex(summary.index), UNCHECKED: unchecked}
    )


def _sizes(
    evidence: Evidence, plan: Plan, summary: pd.DataFrame, borrowed: Mapping[Hashable, list[Size]]
) -> Iterator[list[Size]]:
    """For each power, the Type I errors that bear on it.

    They are those of the same test in the same condition and in its null condition. Without either, they
    come from a part of the paper that has no power to report and the same settings but for one that it
    leaves out: those of the same statistic and target, at the same levels of the options that both vary.
    The last resort is a condition whose effect leaves this test's null true, such as DIF that cancels.

    An item, or a subset of items, shares the Type I errors of all `items`.
    """
    rates = list(_rates(plan, summary))
    own = {(rate.condition.id, rate.test): rate.size for rate in rates if rate.metric == "type1_error"}
    values = {(rate.condition.id, rate.test, rate.metric): rate.size.value for rate in rates}
    clean, any_null = NullConditions(plan, values, evidence.effects(plan)), NullConditions(plan, values)
    pooled, conditions = set(evidence.results.about.details), {c.id: c for c in plan.conditions}

    @cache
    def bearing_on(name: str, test: Test) -> list[Size]:
        def at(*sources: Condition | None) -> list[Size]:
            return [own[source.id, test] for source in sources if source and (source.id, test) in own]

        condition = conditions[name]
        settings, options = _settings(plan, condition), plan.analyses[test[0]].levels
        return (
            at(condition, clean.of(condition, test))
            or [
                size
                for setting in sorted(settings)
                for size in borrowed.get((settings - {setting}, *test[1:]), ())
                if all(size.options.get(option, level) == level for option, level in options.items())
            ]
            or at(any_null.of(condition, test))
        )

    for condition, test, metric, _ in rates:
        if metric == "power":
            analysis, statistic, target, theta = test
            pool = bearing_on(condition.id, (analysis, statistic, "items", theta)) if target in pooled else []
            yield [size for size in (*pool, *bearing_on(condition.id, test)) if not np.isnan(size.value)]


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
