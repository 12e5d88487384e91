"""Tasks on a Dask cluster.

Each thread of a Dask worker supervises a worker process of its own, exactly as on one machine. So a method's
crash or time-out never takes a Dask worker down, and its threads do not share an interpreter.
"""

import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing
from typing import Any

from simstudy.config.schema import Cluster
from simstudy.errors import InputError, RunStopped
from simstudy.extras import install_command
from simstudy.running.submitting import Submission
from simstudy.running.task import Outcome, Task
from simstudy.running.worker import Worker

_IDLE_SECONDS = 60.0
_CONNECTING_SECONDS = 10
_own = threading.local()


def run_on_worker(task: Task) -> Outcome:
    if not hasattr(_own, "worker"):
        multiprocessing.current_process().daemon = False  # a daemon may not start processes
        _own.worker, _own.retirement = Worker(), None
    if _own.retirement:
        _own.retirement.cancel()
        _own.retirement.join()
    try:
        outcome: Outcome = _own.worker.run(task)
        return outcome
    finally:
        _own.retirement = threading.Timer(_IDLE_SECONDS, _own.worker.stop)
        _own.retirement.daemon = True
        _own.retirement.start()


class DaskPool:
    """`scheduler` is an address, a `distributed.Client`, or the jobs to submit to a queue."""

    def __init__(self, scheduler: Any, say: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(f"a cluster needs Dask. Install it:\n    {install_command('dask')}") from None
        from simstudy.running.shipping import files_on_workers  # it imports Dask

        self._submission: Submission | None = None
        self._lost = (distributed.KilledWorker, CancelledError)
        self._pending: set[Any] = set()
        self._threads, self._counted = 0, -float("inf")
        with ExitStack() as stack:
            if isinstance(scheduler, Cluster):
                self._submission = stack.enter_context(closing(Submission(scheduler, say)))
                scheduler = self._submission.dask
            if not isinstance(scheduler, distributed.Client):
                try:
                    client = distributed.Client(scheduler, timeout=_CONNECTING_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
                except (OSError, ValueError, TypeError) as error:
                    raise InputError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
                stack.callback(client.close)
                scheduler = client
            self._client = scheduler
            stack.enter_context(files_on_workers(self._client))
            if self._submission:
                self._submission.start()
            self._closing = stack.pop_all()

    @property
    def workers(self) -> int:
        """Asked anew every second, since workers come and go."""
        if self._submission and self._submission.failure:
            raise self._submission.failure
        if time.monotonic() - self._counted > 1:
            try:
                if self._client.status != "running":
                    raise OSError(f"the client is {self._client.status}")
                self._threads = sum(self._client.nthreads().values())
            except (OSError, CancelledError) as error:
                raise RunStopped(f"the connection to the Dask scheduler was lost: {error}") from None
            self._counted = time.monotonic()
        return self._threads

    @property
    def capacity(self) -> int:
        return 2 * self.workers  # one task waits for each that runs

    def submit(self, task: Task) -> Any:
        future = self._client.submit(run_on_worker, task, pure=False)
        self._pending.add(future)
        return future

    def outcome(self, future: Any) -> Outcome | None:
        self._pending.discard(future)
        try:
            outcome: Outcome = future.result()
        except self._lost:
            self._counted = -float("inf")
            return None
        finally:
            future.release()
        if self._submission:
            self._submission.results += 1
        return outcome

    def close(self) -> None:
        with self._closing:
            if self._pending and self._client.status == "running":
                self._client.cancel(list(self._pending))
