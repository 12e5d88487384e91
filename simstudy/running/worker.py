"""A worker process under supervision: its crashes and time-outs become rows, and nothing else is lost.

Each worker has a joblib (loky) executor to itself, since one death breaks a whole executor.
"""

import os
import threading
import time
from concurrent.futures import wait
from contextlib import ExitStack, closing
from dataclasses import replace

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from simstudy.errors import RunStopped
from simstudy.running import child
from simstudy.running.activity import Activity
from simstudy.running.replication import CALLS, GENERATING, IDLE, REPLICATION, STEP
from simstudy.running.task import Outcome, Task, lost

_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _THREADS},
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "0",  # so that the order of a plug-in's sets is the same in every worker
    "PYTHONIOENCODING": "utf-8:replace",  # or a plug-in that prints α into a log fails on Windows
    # glibc would otherwise hand each large temporary array back to the system, and fault it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
_POLL = 0.05
_DEATHS_TO_CALL_A_CRASH = 2
_DEATHS_AT_START = 5


class _Died(Exception):
    def __init__(self, replication: int, step: int, timed_out: bool = False) -> None:
        self.replication, self.step, self.timed_out = replication, step, timed_out


class Worker:
    """Used by one thread, which must outlive it. Any thread may call `cancel`."""

    def __init__(self) -> None:
        self._executor: ProcessPoolExecutor | None = None
        self._activity = memoryview(bytes(24)).cast("q")
        self._shared = ExitStack()
        self._cancelled = threading.Event()

    def run(self, task: Task) -> Outcome:
        try:
            return self._attempt(task)
        except _Died as death:
            outcome = Outcome(task.start)
            if death.replication > task.start:
                outcome = self.run(replace(task, stop=death.replication))
            if outcome.stop == death.replication:
                for position, method in enumerate(task.procedures):
                    alone = _alone(task, method, death.replication)
                    timed_out = death.timed_out and death.step in (position, GENERATING)
                    outcome.add(_timed_out(alone, death.step) if timed_out else self._run_alone(alone))
            return outcome

    def _run_alone(self, task: Task) -> Outcome:
        """One death may be an accident, such as the system running short of memory."""
        for _ in range(_DEATHS_TO_CALL_A_CRASH):
            try:
                return self._attempt(task)
            except _Died as death:
                step = death.step
                if death.timed_out:
                    return _timed_out(task, step)
        return lost(task, _place(step) + "crashed: the worker process died")

    def _attempt(self, task: Task) -> Outcome:
        """Raises `_Died` if the process ends, or is ended, in a generator or a method."""
        for _ in range(_DEATHS_AT_START):
            try:
                return self._watch(task)
            except BrokenProcessPool as error:
                replication, step, cause = self._activity[REPLICATION], self._activity[STEP], error
                self.stop()
                if step != IDLE:
                    raise _Died(replication, step) from None
        reason = str(cause.__cause__ or cause).strip().strip("'\"").strip().splitlines()[-1]
        raise RunStopped(f"worker processes keep dying before they start a replication: {reason}")

    def _watch(self, task: Task) -> Outcome:
        future = (self._executor or self._start()).submit(child.perform, task)
        calls, since = -1, time.monotonic()
        while not wait([future], _POLL).done:
            if self._cancelled.is_set():
                self.stop()
                raise RunStopped("cancelled")
            replication, step = self._activity[REPLICATION], self._activity[STEP]
            if self._activity[CALLS] != calls or step == IDLE:
                calls, since = self._activity[CALLS], time.monotonic()
            elif task.timeout and time.monotonic() - since > task.timeout:
                self.stop()
                raise _Died(replication, step, timed_out=True)
        outcome: Outcome = future.result()
        return outcome

    def _start(self) -> ProcessPoolExecutor:
        # It stays open while the executor does, since loky replaces a process whose memory has grown.
        activity = self._shared.enter_context(closing(Activity()))
        self._activity = activity.numbers
        self._activity[STEP] = IDLE
        self._executor = ProcessPoolExecutor(
            1, initializer=child.start, initargs=(os.getpid(), activity), env=_ENVIRONMENT
        )
        return self._executor

    def cancel(self) -> None:
        self._cancelled.set()

    def stop(self) -> None:
        executor, self._executor = self._executor, None
        if executor:
            executor.shutdown(kill_workers=True)
        self._shared.close()


def _alone(task: Task, method: str, replication: int) -> Task:
    files: dict[int, tuple[str, ...]] = {
        part: (method,) for part, methods in task.files.items() if method in methods
    }
    return replace(
        task,
        procedures={method: task.procedures[method]},
        files=files,
        start=replication,
        stop=replication + 1,
    )


def _timed_out(task: Task, step: int) -> Outcome:
    return lost(task, f"{_place(step)}timed out after {task.timeout:g} s", task.timeout)


def _place(step: int) -> str:
    return "in the generator, " if step == GENERATING else ""
