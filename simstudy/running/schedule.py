"""What is still missing, cut into tasks. Parts of a paper that use the same data sets share them."""

import math
from collections import deque
from dataclasses import dataclass, field

from simstudy.errors import RunStopped
from simstudy.running.packing import pack
from simstudy.running.task import SECONDS, Outcome, Task
from simstudy.storage import ranges
from simstudy.storage.store import RowStore
from simstudy.study.expanding import Part
from simstudy.summary.stopping import Goal, goals

_PROBE = 5  # replications at a time for a method that has not given a result yet
_CONDITIONS_TO_PROBE = 20
_SHORTEST_SECONDS = 0.25


@dataclass
class _Record:
    """One method's record over all conditions of a part."""

    label: str
    conditions: set[str] = field(default_factory=set)
    failed_in: set[str] = field(default_factory=set)
    errors: int = 0
    has_result: bool = False


@dataclass(eq=False)
class _Need:
    """One method's replications in one condition of one part. `open` holds those not yet handed out."""

    part: int
    method: str
    goal: Goal
    open: ranges.Ranges
    record: _Record


@dataclass(eq=False)
class Job:
    """Everything that is missing on one sequence of data sets."""

    data: str
    timeout: float | None
    needs: list[_Need] = field(default_factory=list)
    seconds_each: float | None = None
    queued: bool = True


@dataclass(frozen=True)
class Assignment:
    task: Task
    job: Job
    needs: list[_Need]


class Schedule:
    """
    Attributes
    ----------
    total, stored
        Replications, counted once for each method: those known to be needed, and those that are there.
    """

    def __init__(self, parts: list[Part], stores: list[RowStore]) -> None:
        self._parts, self._stores = parts, stores
        self._packed: dict[str, bytes] = {}
        self._jobs: dict[tuple[str, float | None], Job] = {}
        self.total = self.stored = 0
        for number, store in enumerate(stores):
            self._add_part(number, store)
        # Fingerprints put the conditions in a random order, so that the early speed is typical.
        self.jobs = sorted(self._jobs.values(), key=lambda job: job.data)
        self._queue = deque(self.jobs)
        self._open = self.total - self.stored

    def _add_part(self, number: int, store: RowStore) -> None:
        plan = store.plan
        labels = {analysis.fingerprint: analysis.label for analysis in plan.analyses}
        records = {label: _Record(label) for label in labels.values()}
        for condition in plan.conditions:
            data = condition.fingerprint
            for method, goal in goals(store, condition).items():
                record, missing = records[labels[method]], goal.missing()
                headers = (chunk.header for chunk in store.chunks(data, method))
                record.has_result = record.has_result or any(
                    h.errors[method] < h.stop - h.start for h in headers
                )
                self.total += goal.count
                self.stored += goal.count - ranges.size(missing)
                if missing:
                    record.conditions.add(data)
                    job = self._jobs.setdefault((data, plan.timeout), Job(data, plan.timeout))
                    job.needs.append(_Need(number, method, goal, missing, record))

    def next(self, workers: int) -> Assignment | None:
        while self._queue:
            job = self._queue[0]
            if any(need.open for need in job.needs):
                return self._assign(job, workers)
            self._queue.popleft().queued = False
        return None

    def _assign(self, job: Job, workers: int) -> Assignment:
        """The earliest missing replications, for as long as the same methods miss them."""
        spans = [need.open[0] for need in job.needs if need.open]
        start = min(spans)[0]
        stop = min(high if low == start else low for low, high in spans)
        needs = [need for need in job.needs if need.open and need.open[0][0] == start]
        size = math.ceil(self._open / len(needs) / workers)  # so that all workers end together
        if job.seconds_each:
            size = int(min(max(size * job.seconds_each, _SHORTEST_SECONDS), SECONDS) / job.seconds_each + 0.5)
        if any(self._on_probation(need) for need in needs):
            size = _PROBE
            self._queue.rotate(-1)
        stop = min(stop, start + max(size, 1))
        for need in needs:
            need.open[:1] = ranges.gaps([(start, stop)], *need.open[0])
        self._open -= len(needs) * (stop - start)
        return Assignment(self.task(job, needs, start, stop), job, needs)

    def _on_probation(self, need: _Need) -> bool:
        return not need.record.has_result and self._parts[need.part].settings.stop_after_errors > 0

    def task(self, job: Job, needs: list[_Need], start: int, stop: int) -> Task:
        files: dict[int, tuple[str, ...]] = {}
        for need in needs:
            files[need.part] = (*files.get(need.part, ()), need.method)
            if need.method not in self._packed:
                self._packed[need.method] = pack(self._parts[need.part].procedures[need.method])
        source = pack(self._parts[needs[0].part].sources[job.data])
        procedures = {need.method: self._packed[need.method] for need in needs}
        retry = max(self._stores[part].retry for part in files)
        return Task(job.data, source, procedures, files, start, stop, job.timeout, retry=retry)

    def complete(self, assignment: Assignment, outcome: Outcome | None) -> None:
        """Store what a task produced, and reopen what it did not get to."""
        task, job = assignment.task, assignment.job
        outcome = outcome or Outcome(task.start)
        errors: dict[tuple[int, str], int] = {}
        for part, header, content in outcome.files:
            self._stores[part].add(header, content)
            for method, count in header.errors.items():
                errors[part, method] = errors.get((part, method), 0) + count
        done = outcome.stop - task.start
        if done and outcome.seconds:
            job.seconds_each = outcome.seconds / done
        for need in assignment.needs:
            self.stored += done
            self._reopen(job, need, [(outcome.stop, task.stop)])
            self._raise_goal(job, need)
        for need in assignment.needs:
            self._judge(job, need, done, errors.get((need.part, need.method), 0), outcome)

    def _reopen(self, job: Job, need: _Need, spans: ranges.Ranges) -> None:
        for span in spans:
            ranges.add(need.open, *span)
        self._open += ranges.size(spans)
        if need.open and not job.queued:
            job.queued = True
            self._queue.appendleft(job)

    def _raise_goal(self, job: Job, need: _Need) -> None:
        before = need.goal.count
        need.goal.advance()
        if need.goal.count > before:
            missing = need.goal.missing()
            self.total += need.goal.count - before
            self.stored += need.goal.count - before - ranges.size(missing)
            self._reopen(job, need, missing)

    def _judge(self, job: Job, need: _Need, done: int, errors: int, outcome: Outcome) -> None:
        """Stop for a method that has only ever raised errors, once it has been tried in enough conditions."""
        record = need.record
        record.has_result = record.has_result or errors < done
        if not (errors and self._on_probation(need)):
            return
        record.errors += errors
        record.failed_in.add(job.data)
        tried_widely = len(record.failed_in) >= min(len(record.conditions), _CONDITIONS_TO_PROBE)
        limit = self._parts[need.part].settings.stop_after_errors
        if tried_widely and record.errors >= limit and self.stored < self.total:
            raise RunStopped(
                f"the method {record.label} failed in all of its first {record.errors} replications, so the "
                f"run was stopped. The last error: {outcome.errors[need.method]}\n"
                "`simstudy status` gives the command that replays it. "
                "To go on regardless, add stop_after_errors=0."
            )
