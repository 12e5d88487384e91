"""How far a run has come, and what has gone wrong in it."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simstudy.manifest import Condition
from simstudy.storage import ranges
from simstudy.storage.store import RowStore, coded
from simstudy.summary.results import Results
from simstudy.summary.rows import labels_of
from simstudy.summary.stopping import counted, goals

_NUMBER = re.compile(r"0x[0-9a-f]+|(?<![\w.])-?\d+(\.\d+)?(e[-+]?\d+)?")
_PROBLEM_COLUMNS = ["study", "method", "kind", "message", "count", "condition", "replication"]


def progress(results: Results) -> tuple[pd.DataFrame, float | None]:
    """Replications `done` and `needed` by condition and method; the workers' seconds to go, if known."""
    records, speeds, remaining = [], [], []
    for store in results.stores:
        for condition in store.plan.conditions:
            wanted = goals(store, condition)
            missing = {method: ranges.size(goal.missing()) for method, goal in wanted.items()}
            for analysis in store.plan.analyses_of(condition):
                needed = wanted[analysis.fingerprint].count
                done = needed - missing[analysis.fingerprint]
                records.append(labels_of(store, condition, analysis) | {"done": done, "needed": needed})
            headers = [chunk.header for chunk in store.chunks(condition.fingerprint)]
            calls = sum((header.stop - header.start) * len(header.errors) for header in headers)
            speeds.append(sum(header.seconds for header in headers) / calls if calls else np.nan)
            remaining.append(sum(missing.values()))
    frame = pd.DataFrame(
        records, columns=[*results.manifest.factors, "condition", "method", "done", "needed"]
    )
    if np.isnan(speeds).all():
        return frame, None
    return frame, float(np.where(np.isnan(speeds), np.nanmean(speeds), speeds) @ remaining)


@dataclass
class _Problem:
    message: str
    condition: str
    replication: int
    count: int = 0
    last: tuple[str, str, int] = field(default=("", "", 0))


def problems(stores: list[RowStore]) -> pd.DataFrame:
    """Failures and warnings: how many replications had each message, and one of them.

    Messages that differ only in their numbers count as one.
    """
    found: dict[tuple[str, str, str, str], _Problem] = {}
    for store in stores:
        for condition in store.plan.conditions:
            if any(chunk.header.troubled for chunk in store.chunks(condition.fingerprint)):
                _collect(found, store, condition)
    records: list[tuple[Any, ...]] = [
        (*key[:3], problem.message, problem.count, problem.condition, problem.replication)
        for key, problem in found.items()
    ]
    frame = pd.DataFrame(records, columns=_PROBLEM_COLUMNS)
    return frame.sort_values(["kind", "count"], ascending=[True, False], kind="stable", ignore_index=True)


def _collect(found: dict[tuple[str, str, str, str], _Problem], store: RowStore, condition: Condition) -> None:
    labels = {analysis.fingerprint: analysis.label for analysis in store.plan.analyses_of(condition)}
    wanted = counted(store, condition)
    columns = ["replication", "method", "message", "warning"]
    for rows in store.read(condition.fingerprint, wanted, columns, skip=lambda header: not header.troubled):
        replication = rows["replication"].to_numpy()
        method, methods = coded(rows["method"])
        for column in ("message", "warning"):
            codes, texts = coded(rows[column])
            noted = np.array([bool(text) for text in texts], bool)[codes]
            cases = np.unique(np.array([method, replication, codes]).T[noted], axis=0)
            for code, number, text in cases.tolist():
                kind = "warning" if column == "warning" else "failure"
                key = (store.plan.name, labels[methods[code]], kind, _NUMBER.sub("#", texts[text]))
                problem = found.setdefault(key, _Problem(texts[text], condition.id, number))
                problem.count += problem.last != (condition.id, methods[code], number)
                problem.last = (condition.id, methods[code], number)
