"""The summary of a study: one row per number, computed condition by condition."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.manifest import SUMMARY_COLUMNS, Condition, Shard
from simstudy.storage import ranges
from simstudy.storage.chunks import SCHEMA, SECONDS
from simstudy.storage.store import RowStore
from simstudy.summary.doubts import Doubts, without_numbers
from simstudy.summary.notes import Note, Notes
from simstudy.summary.stopping import Goal, goals
from simstudy.summary.tally import Metrics, Tally

FORMULAS = 2  # the version of the summary's formulas: a run remakes a summary that is older
SWAMPING = ("rmse", "trimmed_rmse", "median_abs_error")  # what `is_swamped` takes

_BATCH = 50_000
_NUMBERS = {"at": pa.float64(), "value": pa.float64(), "mcse": pa.float64(), "n": pa.int64()}


@dataclass
class About:
    """What is known about a summary beside its rows.

    Attributes
    ----------
    stored, needed
        Replications, counted once for each method.
    details
        Targets that another target pools, which automatic tables leave out.
    swamped
        How many RMSEs are swamped by a few wild estimates, and the first in words.
    notes
        Doubts about the methods' rows, and what the methods said about their data sets.
    formulas
        The version that made the summary.
    """

    stored: int = 0
    needed: int = 0
    details: list[str] = field(default_factory=list)
    swamped: int = 0
    swamped_example: str = ""
    notes: list[Note] = field(default_factory=list)
    formulas: int = FORMULAS

    @property
    def partial(self) -> bool:
        return self.stored < self.needed

    @property
    def percent(self) -> int:
        return 100 * self.stored // self.needed if self.needed else 100

    def count(self, wanted: Iterable[Goal]) -> None:
        for goal in wanted:
            self.needed += goal.count
            self.stored += goal.count - ranges.size(goal.missing())

    def add(self, other: "About") -> None:
        self.stored += other.stored
        self.needed += other.needed
        self.details = sorted({*self.details, *other.details})
        self.notes += other.notes
        self.formulas = min(self.formulas, other.formulas)
        self.swamped += other.swamped
        self.swamped_example = self.swamped_example or other.swamped_example


class AboutShard(About):
    """However far a shard has come, it is not the study. Its summary is never saved."""

    def __init__(self, shard: Shard) -> None:
        super().__init__()
        self.shard = shard

    @property
    def partial(self) -> bool:
        return True


def is_swamped(rmse: Any, trimmed_rmse: Any, median_abs_error: Any, n: Any) -> Any:
    """Whether an RMSE is far further above the robust measures than it is for normal errors.

    The median shows wild estimates that are too many for trimming to remove.
    """
    chance = 1 / np.maximum(n, 1)
    beyond_median = (median_abs_error > 1e-9 * rmse) & (rmse > median_abs_error * (5 + 40 * chance))
    return (n >= 10) & ((rmse > trimmed_rmse * (1.4 + 12 * chance)) | beyond_median)


def schema_of(factors: Sequence[str]) -> pa.Schema:
    return pa.schema([(name, _NUMBERS.get(name, pa.string())) for name in (*factors, *SUMMARY_COLUMNS)])


def in_paper(rows: pa.Table, part: str, schema: pa.Schema) -> pa.Table:
    """A part's rows with its name, and with the factors that it lacks left empty."""
    rows = rows.append_column("study", pa.repeat(part, len(rows)))
    columns = [rows[f.name] if f.name in rows.schema.names else pa.nulls(len(rows), f.type) for f in schema]
    return pa.table(columns, schema=schema)


def summarise(store: RowStore, about: About, metrics: Metrics | None = None) -> Iterator[pa.Table]:
    """The summary in batches. `about` is complete once the last has been taken."""
    schema = schema_of(list(store.plan.factors))
    columns: dict[str, list[Any]] = {name: [] for name in schema.names}
    details: set[str] = set()
    notes, doubts = Notes(store), Doubts(store.plan)
    read = [*SCHEMA.names, SECONDS] if SECONDS in store.plan.optional_metrics else None
    unmeasured = list(metrics or ())
    for condition in store.plan.conditions:
        wanted = goals(store, condition)
        about.count(wanted.values())
        tally = Tally(store.plan, metrics)
        for rows in store.read(condition.fingerprint, {m: g.span for m, g in wanted.items()}, read):
            tally.add(rows)
            doubts.add(rows)
        doubts.close(condition)
        details |= tally.details
        unmeasured = [name for name in unmeasured if not tally.has(name)]
        notes.add(condition, wanted)
        _extend(columns, store, condition, tally, about)
        if len(columns["n"]) >= _BATCH:
            yield _table(columns, schema)
    about.details, about.notes = sorted(details - {""}), doubts.notes() + notes.gathered()
    about.notes += [without_numbers(store.plan, name, (metrics or {})[name]) for name in unmeasured]
    yield _table(columns, schema)


def _extend(
    columns: dict[str, list[Any]], store: RowStore, condition: Condition, tally: Tally, about: About
) -> None:
    results = list(tally.results())
    if not results:
        return
    metric = np.repeat([result[0] for result in results], [len(result[1]) for result in results]).astype(
        object
    )
    cell, value, mcse, n = (np.concatenate(arrays) for arrays in list(zip(*results, strict=True))[1:])
    method, statistic, target, at = np.array(list(tally.cells), object)[cell].T
    order = np.argsort(cell, kind="stable")
    numbers = {
        "statistic": statistic,
        "target": target,
        "at": at,
        "metric": metric,
        "value": value,
        "mcse": mcse,
    }
    for analysis in store.plan.analyses_of(condition):
        own = order[method[order] == analysis.fingerprint]
        constant = condition.levels | analysis.levels | {"condition": condition.id, "method": analysis.label}
        for name, array in (numbers | {"n": n.astype(int)}).items():
            columns[name] += array[own].tolist()
        for name in (*store.plan.factors, "condition", "method"):
            columns[name] += [constant.get(name)] * len(own)
        rmse, trimmed, median = (own[metric[own] == name] for name in SWAMPING)
        for k in rmse[is_swamped(value[rmse], value[trimmed], value[median], n[rmse])]:
            about.swamped += 1
            about.swamped_example = about.swamped_example or (
                f"{analysis.label}, {statistic[k]} of {target[k]}, in condition {condition.id}"
            )


def _table(columns: dict[str, list[Any]], schema: pa.Schema) -> pa.Table:
    """Empties `columns`."""
    table = pa.table([pa.array(columns[f.name], f.type, from_pandas=True) for f in schema], schema=schema)
    for values in columns.values():
        values.clear()
    return table
