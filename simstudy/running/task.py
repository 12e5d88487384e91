"""A task: a few seconds of one condition's replications. A worker returns their files and writes none."""

import json
import time
from collections.abc import Mapping, MutableSequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.plugins.r.session import processor_time
from simstudy.running.buffer import RowBuffer
from simstudy.running.packing import unpack
from simstudy.running.replication import Replicator
from simstudy.storage import chunks
from simstudy.storage.chunks import Header
from simstudy.storage.store import coded
from simstudy.study.expanding import Procedure, Source

SECONDS = 3.0

Further = Mapping[str, Mapping[tuple[str, int], Any]]  # by column, and then by method and replication from 0


@dataclass(frozen=True)
class Task:
    """
    Attributes
    ----------
    data, source
        The fingerprint of the data sets, and their pickled `Source`.
    procedures
        The pickled `Procedure` for each method's fingerprint.
    files
        The methods whose rows go into each file, by the number of the part that stores it.
    start, stop
        The replications. A worker ends earlier when its time is up.
    """

    data: str
    source: bytes
    procedures: dict[str, bytes]
    files: dict[int, tuple[str, ...]]
    start: int
    stop: int
    timeout: float | None = None
    seconds: float = SECONDS
    retry: int = 0


@dataclass
class Outcome:
    """The replications from the task's start to `stop` are done, for all of its methods.

    Attributes
    ----------
    files
        For each, the number of its part, its header and its content.
    errors
        For each method's fingerprint, the last message of an exception, crash or time-out.
    """

    stop: int
    seconds: float = 0.0
    processor_seconds: float = 0.0
    files: list[tuple[int, Header, bytes]] = field(default_factory=list)
    errors: dict[str, str] = field(default_factory=dict)

    def add(self, later: "Outcome") -> None:
        self.stop = later.stop
        self.seconds += later.seconds
        self.processor_seconds += later.processor_seconds
        self.files += later.files
        self.errors |= later.errors


@lru_cache(maxsize=256)
def _unpack(packed: bytes) -> Any:
    code = unpack(packed)
    prepare(code)
    return code


def forget_plugins() -> None:
    """For a process that lives on after its run, and whose plug-ins may be edited before the next."""
    _unpack.cache_clear()


def prepare(code: Source | Procedure) -> None:
    """Let a plug-in compile or import what it needs, outside any replication's time."""
    code.call.prepare()
    if isinstance(code, Source) and code.screen:
        prepare(code.screen)


def perform(task: Task, activity: MutableSequence[int] | memoryview) -> Outcome:
    used = processor_time()
    replicator = Replicator(
        _unpack(task.source), [_unpack(code) for code in task.procedures.values()], activity
    )
    started, stop = time.perf_counter(), task.start
    with replicator.recording():
        while stop < task.stop:
            replicator.replicate(stop)
            stop += 1
            if time.perf_counter() - started > task.seconds or replicator.rows.size >= chunks.MOST_ROWS:
                break
    seconds = time.perf_counter() - started
    notes = {call: json.dumps(own) for call, own in replicator.notes.items()}
    further: Further = {chunks.METHOD_NOTES: notes, chunks.SECONDS: replicator.seconds}
    outcome = _outcome(task, stop, replicator.rows, replicator.errors, further, seconds)
    outcome.processor_seconds = processor_time() - used
    return outcome


def lost(task: Task, message: str, timed_out: float | None = None) -> Outcome:
    """The outcome of one method on one replication that no worker could finish."""
    (method,) = task.procedures
    rows = RowBuffer()
    rows.add_error(method, message)
    rows.stamp(0, task.start, 0, "")
    return _outcome(task, task.stop, rows, {method: (1, message)}, {}, timed_out or 0.0, timed_out)


def _outcome(
    task: Task,
    stop: int,
    rows: RowBuffer,
    errors: dict[str, tuple[int, str]],
    further: Further,
    seconds: float,
    timed_out: float | None = None,
) -> Outcome:
    outcome = Outcome(
        stop, seconds, errors={method: message for method, (count, message) in errors.items() if count}
    )
    for part, methods in task.files.items():
        table, troubled = rows.table(methods)
        share = seconds * len(methods) / sum(map(len, task.files.values()))
        counts = {method: errors[method][0] for method in methods}
        header = Header(task.data, task.start, stop, counts, round(share, 6), troubled, timed_out, task.retry)
        outcome.files.append((part, header, chunks.encode(_with_further(table, further), header)))
    return outcome


def _with_further(rows: pa.Table, further: Further) -> pa.Table:
    """Each value goes on the first row of the call that it is about."""
    if not (len(rows) and any(further.values())):
        return rows
    (method, methods), replication = coded(rows["method"]), rows["replication"].to_numpy()
    firsts = np.unique(replication.astype(np.int64) * len(methods) + method, return_index=True)[1]
    calls = [(methods[method[row]], replication[row] - 1) for row in firsts]
    for name, by_call in further.items():
        if by_call:
            values = np.full(len(rows), None)
            values[firsts] = [by_call.get(call) for call in calls]
            rows = rows.append_column(name, pa.array(values).cast(chunks.FURTHER[name]))
    return rows
