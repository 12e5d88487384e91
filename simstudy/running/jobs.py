"""Keeping a run's jobs in a queue: replacing those that end, and stopping when that cannot help.

dask-jobqueue writes the script, but does not submit it: it would swallow a refusal, and never asks the queue
what became of a job.
"""

import math
import re
import time
from collections import Counter, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from simstudy.errors import RunStopped
from simstudy.running.queues import NoAnswer, Queue, Refused, State
from simstudy.wording import count, duration

_FAILURES = 3  # in a row, of jobs that never connect
_FRUITLESS = 4  # generations of jobs that finish nothing. One that reached its wall time counts twice
_FIRST_PATIENCE_SECONDS, _PATIENCE_SECONDS = 60, 900  # with a controller that does not answer
_LONGEST_PAUSE_SECONDS = 30
_REFUSAL_SECONDS = 300
_LINGERING_SECONDS = 90
_LEAVING_SECONDS = 20
_LOG_LINES = 12
_SUBMITTED = State("waiting")


@dataclass
class _Job:
    """`worker` names its Dask worker. The times are ``None`` until that has come, or gone."""

    worker: str
    state: State = _SUBMITTED
    came: float | None = None
    went: float | None = None
    results: int = 0  # of the whole run, when the worker came


class Jobs:
    """Each call of `tend` does what is due, and raises `RunStopped` if the run cannot go on.

    `submit` queues a job whose worker will have the given name, and returns the job's number.
    """

    def __init__(
        self,
        queue: Queue,
        submit: Callable[[str], str],
        wanted: int,
        walltime: str,
        logs: Path,
        say: Callable[[str], None],
    ) -> None:
        self._queue, self._submit, self._wanted = queue, submit, wanted
        self._walltime, self._logs, self._say = walltime, logs, say
        self._jobs: dict[str, _Job] = {}
        self._said: set[str] = set()
        self._submitted = self._results = self._fruitless = 0
        self._failures, self._last_failure, self._has_worked = Fraction(), "", False
        self._fruitless_until = self._next_look = self._next_submission = -math.inf
        self._pause = 1.0
        self._silent_since: float | None = None
        self._unsure = False  # whether a submission may have left a job that we do not know

    @property
    def numbers(self) -> list[str]:
        return list(self._jobs)

    def tend(self, workers: Collection[str], results: int, stopping: Callable[[], bool]) -> None:
        """`workers` are the names of those connected, and `results` counts the tasks finished so far."""
        self._results = results
        self._meet(workers)
        absent = self._unsure or any(job.worker not in workers for job in self._jobs.values())
        try:
            if absent and time.monotonic() >= self._next_look:
                self._look()
            self._fill(stopping)
        except NoAnswer as silence:
            self._bear(silence)

    def _meet(self, workers: Collection[str]) -> None:
        for job in self._jobs.values():
            if job.worker in workers and (job.came is None or job.went is not None):
                job.came, job.went, job.results = time.monotonic(), None, self._results
                job.state, self._failures, self._has_worked = State("running"), Fraction(), True
            elif job.worker not in workers and job.came is not None and job.went is None:
                job.went = time.monotonic()
                self._pause, self._next_look = 1.0, job.went

    def _put_off(self) -> float:
        """The longer nothing happens, the less we ask of a controller that many share."""
        self._pause = min(1.3 * self._pause, _LONGEST_PAUSE_SECONDS)
        self._next_look = time.monotonic() + self._pause
        return self._next_look

    def _look(self) -> None:
        self._put_off()
        try:
            states = self._queue.states(self._jobs)
        except Refused as refusal:
            self._once(f"Cannot ask {self._queue.title} about the jobs, so some may end unnoticed: {refusal}")
            states = {number: job.state for number, job in self._jobs.items() if job.went is None}
        self._queue.cancel([one for one in states if one not in self._jobs and _is_live(states[one])])
        self._silent_since, self._unsure = None, False
        ended: Counter[str] = Counter()
        for number, job in list(self._jobs.items()):
            if job.came is not None and job.went is None:
                continue
            job.state = states.get(number, State("ended"))
            if job.went is not None and job.state.kind == "waiting":  # the queue has put it back
                self._judge(number, job)
                job.came = job.went = None
            elif job.went and _is_live(job.state) and time.monotonic() - job.went > _LINGERING_SECONDS:
                self._queue.cancel([number])
                job.state = State("ended", "its worker was lost")
            if not _is_live(job.state):
                del self._jobs[number]
                self._next_submission = -math.inf
                self._judge(number, job)
                ended[self._ending(job)] += 1
        self._check_progress()
        for how, number_ended in ended.items() if self._failures < _FAILURES else ():
            self._say(f"{count(number_ended, 'job')} {how}, and will be replaced.")

    def _ending(self, job: _Job) -> str:
        if job.state.kind == "expired":
            return f"reached the wall time of {self._walltime}"
        early = " before connecting" * (job.came is None)
        return f"ended{early}" + f" ({job.state.word})" * bool(job.state.word)

    def _judge(self, number: str, job: _Job) -> None:
        if job.came is None:
            # One `scancel` may end all jobs at once, which is one mishap.
            self._failures += Fraction(1, self._wanted if job.state.kind == "ousted" else 1)
            self._last_failure = f"job {number} {self._ending(job)}. {self._log(number)}"
            if self._has_worked and job.state.kind != "ousted":
                self._once(f"Warning: {self._last_failure}", "a log")
        elif job.results < self._results:
            self._fruitless = 0
        elif job.came > self._fruitless_until:
            self._fruitless += 2 if job.state.kind == "expired" else 1
            self._fruitless_until = job.went or job.came
            if self._fruitless >= _FRUITLESS:
                raise RunStopped(
                    f"job after job ends before a replication is finished: job {number} {self._ending(job)}. "
                    + (
                        "Ask for a longer cluster.walltime, or give the methods a `timeout`"
                        if job.state.kind == "expired"
                        else self._log(number)
                    )
                )

    def _check_progress(self) -> None:
        states = [job.state for job in self._jobs.values()]
        if self._failures >= _FAILURES:
            if not (states and self._has_worked):
                raise RunStopped(f"jobs keep ending before they connect to this run: {self._last_failure}")
            self._once(f"Jobs keep ending before they connect, so fewer are used: {self._last_failure}")
        if states and all(state.hopeless for state in states):
            raise RunStopped(
                f"{self._queue.title} accepted the jobs, but will not start them: {states[0].reason}. "
                "Ask for less, or choose another cluster.queue. "
                f"Their wall time is {self._walltime}"
            )
        for reason, waiting in Counter(one.reason for one in states if one.kind == "waiting").items():
            if reason:
                self._once(f"{count(waiting, 'job')} waiting. {self._queue.title}'s reason: {reason}", reason)

    def _fill(self, stopping: Callable[[], bool]) -> None:
        while len(self._jobs) < self._wanted and self._failures < _FAILURES and not stopping():
            if time.monotonic() < self._next_submission:
                return
            self._submitted += 1
            worker = f"job{self._submitted}"
            try:
                self._jobs[self._submit(worker)] = _Job(worker)
            except NoAnswer:
                self._unsure = True
                raise
            except Refused as refusal:
                if not self._jobs:
                    raise RunStopped(f"{self._queue.title} refused the job:\n{refusal}") from None
                self._once(
                    f"{self._queue.title} took {len(self._jobs)} of {count(self._wanted, 'job')}. "
                    f"The run goes on with those, and tries again later. It said:\n{refusal}",
                    "refused",
                )
                self._next_submission = time.monotonic() + _REFUSAL_SECONDS
            else:
                self._silent_since, self._pause = None, 1.0
                self._put_off()

    def _bear(self, silence: NoAnswer) -> None:
        """Jobs run on while the controller is down, so only a run without workers gives up."""
        now, self._next_submission = time.monotonic(), self._put_off()
        if self._silent_since is None:
            self._silent_since = now
            self._say(f"{self._queue.title} does not answer, so the run will ask again. It said:\n{silence}")
        working = any(job.came is not None and job.went is None for job in self._jobs.values())
        patience = _PATIENCE_SECONDS if self._jobs or self._has_worked else _FIRST_PATIENCE_SECONDS
        if not working and now - self._silent_since > patience:
            waited = duration(now - self._silent_since)
            raise RunStopped(f"{self._queue.title} has not answered for {waited}:\n{silence}")

    def close(self) -> None:
        """Cancel the jobs, and give them a while to leave the queue. Raises `NoAnswer` or `Refused`."""
        self._queue.cancel(self._jobs)
        deadline = time.monotonic() + _LEAVING_SECONDS
        while self._jobs or self._unsure:
            try:
                live = {
                    one: state for one, state in self._queue.states(self._jobs).items() if _is_live(state)
                }
            except Refused:
                return
            self._queue.cancel(live.keys() - self._jobs.keys())
            self._jobs, self._unsure = {number: _Job("") for number in live}, False
            if time.monotonic() > deadline:
                if any(state.kind != "leaving" for state in live.values()):
                    raise Refused("they are still in the queue")
                return
            time.sleep(0.5 * bool(live))

    def _once(self, message: str, topic: str = "") -> None:
        if (topic or message[:30]) not in self._said:
            self._said.add(topic or message[:30])
            self._say(message)

    def _log(self, number: str) -> str:
        named = re.compile(rf"(?:^|-|\.[eo]){number}(?:\.|$)")
        for path in sorted(self._logs.glob(f"*{number}*"), key=lambda one: one.name.lower()):  # errors first
            if named.search(path.name) and path.is_file() and path.stat().st_size:
                with path.open(encoding="utf-8", errors="replace") as file:
                    return f"Its log, {path}, ends:\n" + "".join(deque(file, _LOG_LINES)).rstrip()
        return f"It left no log in {self._logs}, a folder that the nodes must be able to write to"


def _is_live(state: State) -> bool:
    return state.kind in ("waiting", "running", "leaving")
