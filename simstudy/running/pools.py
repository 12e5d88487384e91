"""Where tasks run: on local worker processes, or in this process."""

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from simstudy.errors import InputError
from simstudy.running.allocation import Allocation, allocation, memory_for
from simstudy.running.task import Outcome, Task, forget_plugins, perform
from simstudy.running.worker import Worker
from simstudy.wording import count, size

LEAST_WORKER_BYTES = 150_000_000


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


def worker_count(jobs: int | None, say: Callable[[str], None] = lambda _: None) -> int:
    """All cores by default, as far as the memory goes. As in joblib, −1 is all of them and −2 all but one."""
    given = allocation()
    if jobs is None or jobs < 0:
        return within_memory(max(given.cores + 1 + (-1 if jobs is None else jobs), 1), given, say)
    has = f"--jobs is {jobs:,}, but {given.owner} has {given}"
    default = f"Without --jobs, the run uses {count(min(given.cores, given.room), 'worker')}"
    if jobs > max(given.room, given.memory // LEAST_WORKER_BYTES):
        least = size(jobs * LEAST_WORKER_BYTES)
        raise InputError(f"{has}, and that many workers need at least {least}. {default}")
    if jobs > max(2 * (os.cpu_count() or 1), 64):
        raise InputError(f"{has}. {default}")
    if jobs > given.room:
        say(f"{has}. A worker that is killed for lack of memory counts as a method's crash. {default}.")
    elif jobs > given.cores:
        say(f"{has}, so the workers will slow each other down. {default}.")
    return jobs


def within_memory(workers: int, given: Allocation, say: Callable[[str], None]) -> int:
    if given.memory < memory_for(workers):
        limited = (
            f"Memory limits it to {count(given.room, 'worker')}"
            if given.room < workers
            else "That may be too little"
        )
        say(
            f"{given.owner.capitalize()} has {given}. "
            f"{limited}: allow {size(memory_for(workers))} for {count(workers, 'worker')}."
        )
    return min(workers, given.room)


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
