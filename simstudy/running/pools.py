"""Where tasks run: on local worker processes, or in this process."""

import os
import signal
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import psutil
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from simstudy.errors import InputError
from simstudy.running.task import Outcome, Task, forget_plugins, perform
from simstudy.running.worker import Worker
from simstudy.wording import count, size

_WORKER_BYTES = 150_000_000


class Pool(Protocol):
    """
    Attributes
    ----------
    workers, capacity
        How many tasks run at once, and how many should be handed out.
    """

    @property
    def workers(self) -> int: ...

    @property
    def capacity(self) -> int: ...

    def submit(self, task: Task) -> Any:
        """A future, which need only have `add_done_callback`."""

    def outcome(self, future: Any) -> Outcome | None:
        """``None`` if the task was lost, and should be handed out again."""

    def close(self) -> None: ...


def worker_count(jobs: int | None) -> int:
    """All cores by default. As in joblib, −1 is all of them and −2 all but one."""
    if jobs is None or jobs < 0:
        return max(int(cpu_count()) + 1 + (-1 if jobs is None else jobs), 1)
    cores, memory = os.cpu_count() or 1, psutil.virtual_memory().total
    if jobs > max(cores, min(memory // _WORKER_BYTES, max(2 * cores, 64))):
        raise InputError(
            f"--jobs is {jobs:,}, but this machine has {count(int(cpu_count()), 'core')} and {size(memory)} "
            f"of memory, and that many workers need about {size(jobs * _WORKER_BYTES)}. Without --jobs, all "
            "cores are used"
        )
    return jobs


class LocalPool:
    """One supervising thread for each worker process."""

    def __init__(self, workers: int) -> None:
        self.workers = self.capacity = workers
        self._own = threading.local()
        self._all: list[Worker] = []
        self._closed = False
        self._threads = ThreadPoolExecutor(workers, initializer=self._adopt_worker)

    def _adopt_worker(self) -> None:
        if hasattr(signal, "pthread_sigmask"):  # inherited, so Ctrl-C cannot hit a worker while it starts
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self._own.worker = Worker()
        self._all.append(self._own.worker)
        if self._closed:
            self._own.worker.cancel()

    def submit(self, task: Task) -> Future[Outcome]:
        return self._threads.submit(lambda: self._own.worker.run(task))

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._closed = True
        for worker in self._all:
            worker.cancel()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._all:
            worker.stop()


class InProcess:
    """For debugging and profiling. It cannot survive a crash or enforce a time-out."""

    workers = capacity = 1

    def __init__(self) -> None:
        self._limits = threadpool_limits(1)

    def submit(self, task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(perform(task, [0, 0, 0]))
        return future

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._limits.restore_original_limits()
        forget_plugins()
