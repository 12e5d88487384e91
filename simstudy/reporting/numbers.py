"""Picking numbers out of one study's summary, and averaging them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.config.layouts import ADJUSTED
from simstudy.config.values import comparable
from simstudy.manifest import SUMMARY_COLUMNS, Plan
from simstudy.summary.evidence import Evidence
from simstudy.summary.results import Results

KEYS = SUMMARY_COLUMNS[:6]
# Columns that the comparison can put beside the summary's. No factor has such a name.
PRINTED, PERCENTILE, DIFFERS = "printed number", "percentile of the printed number", "differs in print"
OWN_NULL = "adjusted by its own condition"  # beside a size-adjusted power


def by_part(results: Results) -> Iterator[tuple[Plan, pd.DataFrame]]:
    """Each study's summary with text in every key, ``""`` for none, and with its constants as columns."""
    for plan in results.manifest.plans:
        yield (
            plan,
            _keyed(plan, results.summary_of(plan).select([*plan.factors, *SUMMARY_COLUMNS]).to_pandas()),
        )


def with_adjusted_power(evidence: Evidence, plan: Plan, summary: pd.DataFrame) -> pd.DataFrame:
    """One study's summary, and its size-adjusted powers as one more metric."""
    found = evidence.adjusted[evidence.adjusted["study"] == plan.name]
    labels = plan.labels(found["condition"], found["analysis"])
    levels = pd.DataFrame(labels, index=found.index, columns=[*plan.factors, "method"])
    rows = levels.join(found[found.columns.intersection(list(SUMMARY_COLUMNS))]).assign(metric=ADJUSTED)
    rows[OWN_NULL] = found["null_condition"] == found["condition"]
    metrics = list(dict.fromkeys([*summary["metric"].cat.categories, ADJUSTED]))
    summary = summary.assign(metric=summary["metric"].cat.set_categories(metrics))
    rows = _keyed(plan, rows)
    types = summary.dtypes[rows.columns.drop(OWN_NULL)].to_dict()
    return pd.concat([summary, rows.astype(types)], ignore_index=True)


def at_label(at: float) -> str:
    return "" if pd.isna(at) else f"{at:.10g}"


def _keyed(plan: Plan, frame: pd.DataFrame) -> pd.DataFrame:
    frame["at"] = frame["at"].map(at_label).astype(object)
    for name, value in plan.constants.items():
        frame[name] = value
    for name in (*plan.factors, *plan.constants, *KEYS):
        levels = frame[name].fillna("").astype(str)
        order = dict.fromkeys([*plan.factors.get(name, ()), *levels.unique()])
        frame[name] = pd.Categorical(levels, categories=list(order))
    return frame


def matching(levels: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The levels that `wanted` names, in its order. A number matches however it is written."""
    found = []
    for name in wanted:
        found += (
            [name] if name in levels else [level for level in levels if comparable(level) == comparable(name)]
        )
    return list(dict.fromkeys(found))


def selected(frame: pd.DataFrame, where: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """The rows that pass, with each column's levels in the order of `where`."""
    for name, wanted in where.items():
        if name in frame:
            levels = matching(list(frame[name].cat.categories), wanted)
            frame = frame[frame[name].isin(levels)]
            frame = frame.assign(**{name: frame[name].cat.set_categories(levels)})
    return frame


@dataclass(frozen=True)
class Number:
    value: float
    mcse: float
    n: int


def averaged(
    value: np.typing.ArrayLike,
    mcse: np.typing.ArrayLike,
    n: np.typing.ArrayLike,
    condition: np.typing.ArrayLike,
) -> Number:
    """The mean of some numbers of the summary.

    Conditions are independent. Numbers of one condition share their data sets, so their errors are added in
    full, which is an upper bound, and their replications are counted once.
    """
    values = np.asarray(value)
    group = np.unique(np.asarray(condition), return_inverse=True)[1]
    errors, counts = np.bincount(group, np.asarray(mcse)), np.zeros(group.max() + 1, int)
    np.maximum.at(counts, group, np.asarray(n))
    return Number(float(values.mean()), float(np.sqrt(errors @ errors)) / len(values), int(counts.sum()))


def varying(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [name for name in names if frame[name].nunique() > 1]
