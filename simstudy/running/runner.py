"""Running a study: claim its folder, compute what is missing, and summarise."""

import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, RunStopped
from simstudy.manifest import FORMAT, Manifest, Shard
from simstudy.plugins.registry import COPIES
from simstudy.plugins.restoring import restoring
from simstudy.running import provenance
from simstudy.running.changes import changes, mending
from simstudy.running.cluster import DaskPool
from simstudy.running.display import Display
from simstudy.running.packing import pack
from simstudy.running.pools import InProcess, LocalPool, Pool, worker_count
from simstudy.running.schedule import Assignment, Schedule
from simstudy.running.shards.dealing import dealt, moved
from simstudy.running.task import prepare
from simstudy.storage.folder import adopt, check_usable, folder_of, write_manifest
from simstudy.storage.lock import claimed
from simstudy.storage.store import RowStore, stores_of
from simstudy.storage.written import Written
from simstudy.study.expanding import Part
from simstudy.study.loading import Study
from simstudy.summary.metrics import MetricError
from simstudy.summary.results import Results, save_paper, save_study
from simstudy.summary.summarising import About
from simstudy.summary.tally import BUILT_IN, Metrics
from simstudy.wording import count, duration


class Terminated(KeyboardInterrupt):
    """SIGTERM, handled as Ctrl-C is."""

    status = 128 + signal.SIGTERM


def manifests_of(study: Study, folder: Path, shard: Shard | None = None) -> dict[Path, Manifest]:
    sources = [str(source.resolve()) for source in study.folders]
    plans = [part.plan for part in study.parts]
    share = dealt(plans, shard) if shard else None
    whole = Manifest(FORMAT, study.name, study.title, study.paper, plans, folders=sources, shard=share)
    return with_parts(folder, whole)


def with_parts(folder: Path, whole: Manifest) -> dict[Path, Manifest]:
    """A paper has a manifest, and each of its parts has the one that it would have alone."""
    found, shard = {folder: whole}, whole.shard
    for plan in whole.plans if whole.paper else ():
        name, title = f"{whole.name}/{plan.name}", str(plan.config.get("title", ""))
        share = replace(shard, spans={plan.name: shard.spans[plan.name]}) if shard else None
        alone = Manifest(FORMAT, name, title, False, [plan], folders=whole.folders, shard=share)
        found[folder_of(folder, whole, plan)] = alone
    return found


def stored_manifests(manifests: Mapping[Path, Manifest]) -> dict[Path, Manifest | None]:
    """Those that the folders have now. Refuses a folder that a run must not touch."""
    earlier = {path: check_usable(path, manifest.paper) for path, manifest in manifests.items()}
    for path, old in earlier.items():
        if old and not old.shard and manifests[path].shard:
            raise InputError(f"{path} holds a whole run, not a shard. Give each shard a folder of its own")
    return earlier


@contextmanager
def holding(
    manifests: Mapping[Path, Manifest], say: Callable[[str], None] = lambda _: None
) -> Iterator[None]:
    """Claim these folders. A failure to write, or SIGTERM, ends the work in a way that can be resumed."""
    with ExitStack() as stack:
        stack.enter_context(_stopping_on_sigterm())
        for path in manifests:
            stack.enter_context(claimed(path, say))
        try:
            yield
        except OSError as error:
            place = error.filename or next(iter(manifests))
            raise RunStopped(f"cannot write to {place}: {error.strerror or error}") from error


def run_study(
    study: Study,
    folder: Path,
    jobs: int | None,
    scheduler: Any,
    retry_errors: bool,
    display: Display,
    shard: Shard | None = None,
) -> Results:
    """A shard runs where it is, whatever the study's `cluster`, and saves no summary."""
    scheduler = scheduler or (None if shard else study.parts[0].settings.cluster)
    workers = worker_count(jobs) if scheduler else worker_count(jobs, display.say)
    check_runnable(study, workers)
    manifests = manifests_of(study, folder, shard)
    stored_manifests(manifests)
    with holding(manifests, display.say):
        stores = _open(study, manifests, display)
        for store in stores if retry_errors else ():
            store.begin_retry()
        schedule = Schedule(study.parts, stores)
        display.say(_headline(study, schedule, folder, shard))
        if schedule.jobs:
            try:
                with closing(_pool(study, workers, scheduler, display)) as pool:
                    _compute(schedule, pool, manifests, display)
            except (RunStopped, KeyboardInterrupt) as stop:
                vars(stop)["stored"] = schedule.stored  # for the command's last words
                raise
        for store in stores:
            store.retry = 0
        metrics = [part.metrics for part in study.parts]
        about = None if shard else summarised(folder, manifests[folder], stores, metrics, display)
        return Results(folder, finished=(manifests[folder], stores, about))


def check_runnable(study: Study, workers: int) -> None:
    for part in study.parts:
        for name in part.metrics.keys() & set(BUILT_IN):
            raise InputError(f"metrics: '{name}' is the name of a built-in metric. Rename yours")
        if part.plan.timeout and not workers:
            raise InputError("`timeout` needs worker processes, so it cannot go with --jobs 0")
        pack(next(iter(part.sources.values())))
        for procedure in part.procedures.values():
            pack(procedure)


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def terminate(*signal_and_frame: Any) -> None:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier or signal.SIG_DFL)


def _open(study: Study, manifests: dict[Path, Manifest], display: Display) -> list[RowStore]:
    """Every store is read before anything is written, so that a folder that is refused stays untouched."""
    folder, whole = next(iter(manifests.items()))
    earlier, stores = stored_manifests(manifests), stores_of(folder, whole)
    if (old := earlier[folder]) and (change := moved(old, whole)):
        display.say(change)
    corrections = {key: p.call.tags.correction for part in study.parts for key, p in part.procedures.items()}
    for path, manifest in manifests.items():
        if (old := earlier[path]) and not manifest.paper:
            for line in changes(old.plans[0], manifest.plans[0], corrections, old.launches):
                display.say(f"{manifest.plans[0].name}: {line}" if study.paper else line)
        adopt(path, old, manifest, display.say)
    for part, store in zip(study.parts, stores, strict=True):
        _keep_inputs(part, Written(store.folder, manifests[store.folder], display.say), store.folder)
        store.set_damaged_aside(display.say, "recomputed")
        failures = {key: procedure.call.tags.mended_failures for key, procedure in part.procedures.items()}
        if methods := store.begin_mending(failures):
            display.say(mending(part.plan, methods))
    return stores


def _keep_inputs(part: Part, written: Written, folder: Path) -> None:
    """Copies of the study's own files, so that the folder stands alone."""
    copied = {f"{COPIES}/{name}": source for name, source in part.files.items()}
    originals = {name for name, source in copied.items() if source.resolve() == (folder / name).resolve()}
    if copied.keys() - originals:
        written.write({name: copied[name].read_bytes() for name in copied if name not in originals})


def _headline(study: Study, schedule: Schedule, folder: Path, shard: Shard | None) -> str:
    plans = [part.plan for part in study.parts]
    fewest, most = min(plan.fewest for plan in plans), max(plan.most for plan in plans)
    replications = count(most, "replication") if fewest == most else f"{fewest:,} to {most:,} replications"
    size = f"{count(sum(len(plan.conditions) for plan in plans), 'condition')} × {replications}"
    if shard:
        size = f"shard {shard.number}/{shard.of} of {size}"
    if not schedule.total:
        return f"{study.name}: {size}. Nothing to compute: there are more shards than replications."
    if not schedule.jobs:
        return f"{study.name}: {size}, all stored in {folder}. Nothing to compute."
    resumed = f" Resuming: {100 * schedule.stored // schedule.total}% is stored." if schedule.stored else ""
    return f"{study.name}: {size}, into {folder}.{resumed}"


def _pool(study: Study, workers: int, scheduler: Any, display: Display) -> Pool:
    if scheduler:
        return DaskPool(scheduler, display.say)
    for part in study.parts:  # compiled once here, the kernels reach the workers through their cache
        for procedure in part.procedures.values():
            if procedure.is_built_in:
                prepare(procedure)
    return LocalPool(workers) if workers else InProcess()


def _compute(schedule: Schedule, pool: Pool, manifests: dict[Path, Manifest], display: Display) -> None:
    launch, started = provenance.launch(pool.workers), time.monotonic()
    for path, manifest in manifests.items():
        manifest.launches.append(launch)
        write_manifest(path, manifest)
    running: dict[Any, Assignment] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    worked = 0.0

    def hand_out() -> None:
        while len(running) < pool.capacity and (assignment := schedule.next(max(pool.workers, 1))):
            future = pool.submit(assignment.task)
            running[future] = assignment
            future.add_done_callback(finished.put)

    try:
        with display.progress(next(iter(manifests.values())).name, schedule.stored) as update:
            while schedule.stored < schedule.total:
                hand_out()
                update(schedule.stored, schedule.total, pool.workers)
                launch.workers = max(launch.workers, pool.workers)
                try:
                    future = finished.get(timeout=0.5)
                except queue.Empty:
                    continue
                outcome = _outcome(pool, future)
                worked += outcome.processor_seconds if outcome else 0
                schedule.complete(running.pop(future), outcome)
    finally:
        launch.seconds, launch.processor_seconds = round(time.monotonic() - started, 2), round(worked, 2)
        with suppress(OSError):
            for path, manifest in manifests.items():
                write_manifest(path, manifest)
    display.say(f"Computed in {duration(launch.seconds)} on {count(launch.workers, 'worker')}.")


def _outcome(pool: Pool, future: Any) -> Any:
    try:
        return pool.outcome(future)
    except RunStopped:
        raise
    except Exception as error:  # a method's own errors are rows, so this one came from loading it
        raise RunStopped(f"a worker could not start on the study: {type(error).__name__}: {error}") from error


def summarised(
    folder: Path, manifest: Manifest, stores: list[RowStore], metrics: Sequence[Metrics], display: Display
) -> About:
    """Save the summary. `metrics` are the user's own, for each store."""
    try:
        abouts = [
            save_study(s, {name: restoring(metric) for name, metric in own.items()}, display.say)
            for own, s in zip(metrics, stores, strict=True)
        ]
    except MetricError as error:
        raise RunStopped(f"{error}. Every row is stored: only the summary is missing") from error
    return save_paper(folder, manifest, stores, display.say) if manifest.paper else abouts[0]
