"""A study's `cluster`: a Dask scheduler in this process, and a thread that looks after its jobs."""

import ipaddress
import os
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from simstudy import shell
from simstudy.config.schema import Cluster
from simstudy.errors import InputError
from simstudy.extras import install_command
from simstudy.running.allocation import Allocation
from simstudy.running.jobs import Jobs
from simstudy.running.pools import LEAST_WORKER_BYTES, within_memory
from simstudy.running.queues import NoAnswer, Pbs, Queue, Refused, Slurm
from simstudy.wording import count, size

_WORKER = "NAME_OF_THE_WORKER"
_LOGS = "simstudy-logs"


class Submission:
    """
    Attributes
    ----------
    dask
        The Dask cluster, for a client to connect to.
    results
        How many tasks have finished. The pool counts them.
    failure
        Why the run cannot go on, once that is so.
    """

    def __init__(self, cluster: Cluster, say: Callable[[str], None]) -> None:
        try:
            import dask
            import dask_jobqueue
        except ImportError:
            raise InputError(
                f"`cluster` needs dask-jobqueue. Install it:\n    {install_command('dask')}"
            ) from None
        kind = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[cluster.kind]
        commands = shlex.split(kind.job_cls.submit_command), shlex.split(kind.job_cls.cancel_command)
        if not shutil.which(commands[0][0]):
            raise InputError(
                f"cluster: this machine has no `{commands[0][0]}`. "
                f"To run here, add the override {shell.argument('~cluster')}"
            )

        def site(key: str) -> Any:
            return dask.config.get(f"jobqueue.{cluster.kind}.{key}", None)

        self._queue: Queue = {"slurm": Slurm, "pbs": Pbs}[cluster.kind](_job_name(site("name")), *commands)
        workers, logs = _workers_each(cluster, say), Path(site("log-directory") or _LOGS)
        try:
            self.dask = kind(
                job_name=self._queue.name, log_directory=str(logs), **_request(cluster, workers, site)
            )
        except (ValueError, RuntimeError, OSError) as error:
            raise InputError(f"cluster: {error}") from None
        walltime = str(cluster.walltime or site("walltime") or "the queue's default")
        source = "" if cluster.walltime else " (set cluster.walltime to change it)"
        self._plan = (
            f"Submitting {count(cluster.jobs, 'job')} of {count(workers, 'worker')} to {self._queue.title}, "
            f"with a wall time of {walltime}{source}. Their logs go to {logs}."
        )
        self._jobs = Jobs(self._queue, self._submit, cluster.jobs, walltime, logs, say)
        self._say, self._stopping = say, threading.Event()
        self._thread = threading.Thread(target=self._tend, daemon=True)
        self._canceller: subprocess.Popen[bytes] | None = None
        self.results = 0
        self.failure: Exception | None = None

    def start(self) -> None:
        self._say(self._plan)
        self._thread.start()

    def _tend(self) -> None:
        try:
            while not self._stopping.is_set():
                names = self.dask.sync(self._worker_names)
                self._jobs.tend(names, self.results, self._stopping.is_set)
                self._stopping.wait(0.25)
        except Exception as error:
            self.failure = error
        try:  # here, a second Ctrl-C cannot cut it short
            self._jobs.close()
        except (NoAnswer, Refused) as error:
            if self._jobs.numbers:
                cancel = shell.command([*self._queue.cancel_command, *self._jobs.numbers])
                self._say(f"The jobs could not be cancelled: {error}\nTo cancel them:\n    {cancel}")
        if self._canceller:
            with self._canceller:
                self._canceller.kill()

    async def _worker_names(self) -> set[str]:
        return {str(worker.name).partition("-")[0] for worker in self.dask.scheduler.workers.values()}

    def _submit(self, worker: str) -> str:
        with tempfile.TemporaryDirectory(prefix="simstudy-") as folder:
            script = Path(folder, "job.sh")
            # With the shell's number, a requeued job's worker does not take the name of a lost one.
            script.write_text(self.dask.job_script().replace(_WORKER, f"{worker}-$$"), encoding="utf-8")
            number = self._queue.submit(str(script))
        with suppress(OSError):
            self._cancel_if_killed(number)
        return number

    def _cancel_if_killed(self, number: str) -> None:
        """`xargs` waits for the end of its input, which comes however this process dies."""
        self._canceller = self._canceller or subprocess.Popen(
            ["xargs", *self._queue.cancel_command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        if self._canceller.stdin:
            os.write(self._canceller.stdin.fileno(), f"{number}\n".encode())

    def close(self) -> None:
        self._stopping.set()
        with ExitStack() as stack:
            stack.callback(self.dask.close)
            if self._thread.is_alive():
                self._thread.join()


def _job_name(configured: str | None) -> str:
    return f"{'sim' if configured in (None, 'dask-worker') else configured}-{secrets.token_hex(4)}"


def _workers_each(cluster: Cluster, say: Callable[[str], None]) -> int:
    from dask.utils import parse_bytes

    try:
        memory = parse_bytes(cluster.memory)
    except ValueError:
        raise InputError(f"cluster.memory: '{cluster.memory}' is not a size such as 16GB") from None
    if memory < LEAST_WORKER_BYTES:
        raise InputError(f"cluster.memory: no worker can start in {size(memory)}. Give a size such as 16GB")
    return within_memory(cluster.cores, Allocation(cluster.cores, memory, "each job"), say)


def _request(cluster: Cluster, workers: int, site: Callable[[str], Any]) -> dict[str, Any]:
    """The arguments for dask-jobqueue. Of two options of a worker, the later counts."""
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | (site("scheduler-options") or {})
    # Dask would hold the job's memory against its own process alone, and pause it.
    arguments = ["--nthreads", str(workers), "--memory-limit", "0"]
    arguments += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if cluster.host or cluster.interface:
        scheduler = {key: value for key, value in scheduler.items() if key != "interface"}
    if cluster.host:
        scheduler["host"] = cluster.host
    if _is_loopback(cluster.host) and not (cluster.interface or site("interface")):
        arguments += ["--host", str(cluster.host)]
    asked = ("cores", "memory", "walltime", "queue", "account", "interface")
    return {key: getattr(cluster, key) for key in asked} | {
        "python": site("python") or shlex.quote(sys.executable),
        "processes": 1,
        "nanny": False,  # a job whose worker dies should end, and be replaced
        "scheduler_options": scheduler,
        "worker_extra_args": [
            *arguments,
            *(site("worker-extra-args") or site("extra") or ()),
            "--name",
            _WORKER,
        ],
    }


def _is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host or "").is_loopback
    return host == "localhost"
