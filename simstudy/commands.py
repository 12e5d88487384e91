"""The steps that a command and its Python twin share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import shell
from simstudy.errors import IncompleteResults, InputError
from simstudy.manifest import Shard
from simstudy.reporting import comparing, exporting
from simstudy.reporting.messages import frame_text, problems_text
from simstudy.reporting.tables.writing import FORMATS, write_tables
from simstudy.running.display import Display
from simstudy.running.pilot import estimate
from simstudy.running.pools import worker_count
from simstudy.running.runner import run_study
from simstudy.running.shards import ageing, dealing
from simstudy.running.shards.ageing import Plugins
from simstudy.running.shards.arrays import after_shard, write_array
from simstudy.running.shards.gathering import Gathered, pooled, shards_in, why_stopped
from simstudy.running.shards.merging import merge_shards
from simstudy.running.shards.scripts import LOGS, SUBMIT, script_in
from simstudy.storage import files
from simstudy.storage.folder import MANIFEST, merge_command
from simstudy.storage.lock import activity
from simstudy.storage.spreadsheets import as_csv, spreadsheet_notes
from simstudy.storage.written import Written
from simstudy.study.loading import Study, load_study
from simstudy.summary import progress
from simstudy.summary.evidence import Evidence
from simstudy.summary.notes import sentences
from simstudy.summary.results import Results, swamping_note, warn_caller
from simstudy.wording import count, duration, size

_MOST_CONDITIONS_SHOWN = 500
_MOST_NOTES_SHOWN = 12


def folder_for(study: Study, out: str | Path | None, shard: Shard | None = None) -> Path:
    if out is not None:
        return Path(out).expanduser()
    return (
        dealing.shards_folder(study.name, shard.of) / str(shard.number) if shard else Path("runs", study.name)
    )


def _say_notes(study: Study, shard: Shard | None, say: Callable[[str], None]) -> None:
    notes = [note for part in study.parts for note in part.notes]
    if shard:
        notes += dealing.cautions([part.plan for part in study.parts])
        if study.parts[0].settings.cluster:
            notes.append("A shard submits no jobs, so the study's `cluster` is not used.")
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")


def run(
    study: Study,
    folder: Path,
    jobs: int | None,
    scheduler: Any,
    retry_errors: bool,
    display: Display,
    shard: Shard | None = None,
) -> Results:
    _say_notes(study, shard, display.say)
    return _remarked_on(run_study(study, folder, jobs, scheduler, retry_errors, display, shard), display)


def merge(out: str | Path, folders: Iterable[str | Path], plugins: Plugins, display: Display) -> Results:
    return _remarked_on(merge_shards(Path(out).expanduser(), folders, plugins, display), display)


def array(
    study: str,
    overrides: Sequence[str],
    out: Path | None,
    flags: Mapping[str, Any],
    say: Callable[[str], None],
) -> Path:
    return write_array(load_study(study, overrides), [study, *overrides], out, flags, say)


def _remarked_on(results: Results, display: Display) -> Results:
    manifest, problems = results.manifest, progress.problems(results.stores)
    if len(problems):
        display.say(problems_text(problems, results.folder, manifest.paper, most=3))
    if manifest.shard:  # the rest would take a summary, which only the merged rows deserve
        return results
    for plan in manifest.plans:
        for note in sentences(results.about.notes, plan.name, most=_MOST_NOTES_SHOWN):
            display.say(f"{plan.name}: {note}" if manifest.paper else note)
    if results.about.swamped:
        display.say(swamping_note(results.about))
    return results


def dry_run(
    study: Study, folder: Path, jobs: int | None, say: Callable[[str], None], shard: Shard | None = None
) -> pd.DataFrame:
    _say_notes(study, shard, say)
    workers, found = max(worker_count(jobs, say), 1), estimate(study, folder, shard)
    frame = found.conditions
    say(frame_text(frame.drop(columns="bytes").head(_MOST_CONDITIONS_SHOWN), digits=1))
    if len(frame) > _MOST_CONDITIONS_SHOWN:
        say(f"... and {len(frame) - _MOST_CONDITIONS_SHOWN:,} more.")
    bound = "at most about" if not shard and any(part.plan.mcse for part in study.parts) else "about"
    share = f" in {shard}" if shard else ""
    time, replications = duration(frame["seconds"].sum() / workers), int(frame["replications"].sum())
    say(
        f"\n{count(len(frame), 'condition')}, {count(replications, 'replication')} to compute{share}. "
        f"Estimated time: {bound} {time} on {count(workers, 'worker')}. "
        f"Disk: {bound} {size(frame['bytes'].sum())}. (From a pilot of {count(found.piloted, 'condition')}.)"
    )
    for error in found.errors[:5]:
        say(f"The pilot met an error: {error}")
    return frame


def status(folder: Path) -> str:
    """Of a run or a shard; or of the shards that lie in a folder."""
    folder = folder.expanduser()
    shards, remarks = ([], []) if (folder / MANIFEST).exists() else shards_in([folder])
    if not shards:
        if (folder / LOGS).is_dir() and any(script_in(folder, kind).is_file() for kind in SUBMIT):
            return f"No shard has started yet. If tasks have failed, their logs in {folder / LOGS} say why."
        return _status_of_run(Results(folder))
    heading = f"{shards[0].manifest.name}, in {count(shards[0].shard.of, 'shard')}"
    if old := ageing.outdated(shards):
        return "\n".join([f"{heading}: out of date.", *remarks, old])
    gathered = Gathered(shards)
    if gathered.complete:
        return f"{heading}: finished. Next:\n    {merge_command(gathered.manifest.name, folder)}"
    return "\n".join([f"{heading}: partial.", *remarks, gathered.lacking()])


def progress_in(folder: Path) -> Results:
    """A run's rows so far. Those of a folder of shards count towards the study that its script runs."""
    if (folder / MANIFEST).exists() or not folder.is_dir():
        return Results(folder)
    (shards, _), record = shards_in([folder]), ageing.record_in(folder)
    old = ageing.outdated(shards)
    if record and (old or not shards):
        manifest, stores = record.study, pooled(record.study, [folder, *(one.folder for one in shards)])
    elif shards:
        manifest, stores = shards[0].manifest, Gathered(shards).stores
    else:
        return Results(folder)
    if old:
        warn_caller(old, IncompleteResults)
    return Results(folder, finished=(replace(manifest, shard=None), stores, None))


def _status_of_run(results: Results) -> str:
    manifest, folder = results.manifest, results.folder
    if manifest.exported:
        return f"{manifest.name}: an export of a finished run, without its replication rows."
    frame, seconds = progress.progress(results)
    frame = frame.assign(finished=frame["done"] == frame["needed"])
    conditions = frame.groupby(["study"] * manifest.paper + ["condition"], sort=False)
    done, needed, finished = (
        conditions["done"].min(),
        conditions["needed"].max(),
        conditions["finished"].all(),
    )
    done = done.where(~finished, needed)
    running, lock = activity(folder)
    state = "finished" if finished.all() else f"partial, {running}"
    name, total = manifest.name + (f", {manifest.shard}" if manifest.shard else ""), frame["needed"].sum()
    lines = [
        f"{name}: {state}. {done.sum():,} of {count(int(needed.sum()), 'replication')} "
        f"({100 * frame['done'].sum() // total if total else 100}%); "
        f"{finished.sum():,} of {count(len(finished), 'condition')} complete."
    ]
    if not finished.all():
        workers = max(manifest.launches[-1].workers, 1) if manifest.launches else 1
        bound = "at least" if not manifest.shard and any(plan.mcse for plan in manifest.plans) else "about"
        left = (
            f"{bound} {duration(seconds / workers)} on {count(workers, 'worker')}"
            if seconds
            else "not known yet"
        )
        again = " Run the same command again to resume." * (running == "not running")
        if again and why_stopped(results.stores):
            again = " A method has only failed. Mend it, or resume with stop_after_errors=0 added."
        lines.append(f"Time left: {left}.{again}")
    elif manifest.shard:
        lines.append(next_steps(results))
    lines += filter(None, [lock, *results.damage()])
    problems = progress.problems(results.stores)
    lines.append(
        problems_text(problems, folder, manifest.paper) if len(problems) else "No failures or warnings."
    )
    return "\n".join(lines)


def compare(results: Results) -> pd.DataFrame:
    comparison = comparing.compare(results)
    text = as_csv(comparison.round({"ours": 8, "z": 4}))
    with files.saving(comparison):
        Written(results.folder, results.manifest).write({"comparison.csv": text})
    for note in spreadsheet_notes({"comparison.csv": comparison}):
        Display().say(note)
    return comparison


def report(results: Results) -> Path:
    from simstudy.reporting.report.page import write_report  # matplotlib is slow to load

    return write_report(Evidence(results))


def export(results: Results, target: Path, brief: bool = False) -> Path:
    def finish(exported: Results) -> None:
        write_tables(exported, ("md", "csv") if brief else FORMATS, appendices=["tex"])
        if exported.manifest.has_published:
            compare(exported)
        if not brief:
            report(exported)

    if results.manifest.shard:
        raise InputError(
            f"{results.folder} is only {results.manifest.shard}. Merge the shards, and export that"
        )
    exporting.export(results, target, finish)
    return target


def next_steps(results: Results) -> str:
    if shard := results.manifest.shard:
        return after_shard(results.manifest.name, results.folder, shard)
    names = ("tables", *["compare"] * results.manifest.has_published, "report")
    steps = "".join(f"\n    {shell.command(['simstudy', name, results.folder])}" for name in names)
    return f"The summary is {results.folder / 'summary.parquet'}. Next:{steps}"
