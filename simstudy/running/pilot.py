"""A dry run: the conditions, with time and disk estimated from a short pilot. It writes nothing."""

import time
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.manifest import Shard
from simstudy.running.pools import LocalPool
from simstudy.running.runner import manifests_of, stored_manifests
from simstudy.running.schedule import Job, Schedule
from simstudy.running.task import SECONDS
from simstudy.storage import ranges
from simstudy.storage.store import stores_of
from simstudy.study.loading import Study

_PILOT_SECONDS = 6.0
_MOST_PILOTED = 60


@dataclass(frozen=True)
class Estimate:
    """`conditions` has each one's levels, its missing `replications`, and their `seconds` and `bytes`."""

    conditions: pd.DataFrame
    piloted: int
    errors: list[str]


def estimate(study: Study, folder: Path, shard: Shard | None = None) -> Estimate:
    """A study with a precision target is estimated at its maximum."""
    manifest = manifests_of(study, folder, shard)[folder]
    stored_manifests({folder: manifest})
    stores = stores_of(folder, replace(manifest, plans=[replace(p, fewest=p.most) for p in manifest.plans]))
    schedule = Schedule(study.parts, stores)
    costs, errors = _pilot(schedule)
    typical = np.mean(list(costs.values()), axis=0) if costs else np.zeros(2)
    missing: dict[tuple[int, str], list[int]] = {}
    for job in schedule.jobs:
        for need in job.needs:
            missing.setdefault((need.part, job.data), []).append(ranges.size(need.open))
    records = []
    for number, plan in enumerate(manifest.plans):
        for condition in plan.conditions:
            counts = missing.get((number, condition.fingerprint), [0])
            seconds, size = costs.get(condition.fingerprint, typical) * sum(counts)
            numbers = {"replications": max(counts), "seconds": seconds, "bytes": round(size)}
            records.append({"study": plan.name, **condition.levels, "condition": condition.id, **numbers})
    factors = [name for name in manifest.factors if any(name in record for record in records)]
    frame = pd.DataFrame(records, columns=[*factors, "condition", "replications", "seconds", "bytes"])
    return Estimate(frame, len(costs), errors)


def _pilot(schedule: Schedule) -> tuple[dict[str, np.typing.NDArray[np.float64]], list[str]]:
    """Seconds and bytes for one method's replication, in conditions taken at random; and any errors."""
    jobs = schedule.jobs[:_MOST_PILOTED]
    costs = {}
    errors: set[str] = set()
    with closing(LocalPool(1)) as pool:

        def measure(job: Job, seconds: float) -> tuple[int, float, int]:
            task = schedule.task(job, job.needs, 0, max(need.goal.count for need in job.needs))
            outcome = pool.outcome(pool.submit(replace(task, seconds=seconds)))
            errors.update(outcome.errors.values())
            return outcome.stop, outcome.seconds, sum(len(content) for _, _, content in outcome.files)

        deadline = None
        for job in jobs:
            _, first_seconds, first_size = measure(job, 0)  # one replication, which also warms the worker up
            deadline = deadline or time.monotonic() + 2 * _PILOT_SECONDS
            count, seconds, size = 1, first_seconds, first_size
            if first_seconds < _PILOT_SECONDS:
                count, seconds, size = measure(job, min(_PILOT_SECONDS / len(jobs), 1))
            # A file has a fixed overhead, and holds one task's replications.
            each = (size - first_size) / (count - 1) if count > 1 else 0.0
            per_file = min(max(SECONDS * count / seconds, 1), job.needs[0].goal.count)
            costs[job.data] = np.array([seconds / count, each + (first_size - each) / per_file]) / len(
                job.needs
            )
            if time.monotonic() > deadline:
                break
    return costs, sorted(errors)
