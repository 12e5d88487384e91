"""The steps that a command and its Python twin share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import shell
from simstudy.reporting import comparing, exporting
from simstudy.reporting.messages import frame_text, problems_text
from simstudy.reporting.tables.text import spreadsheet_safe
from simstudy.reporting.tables.writing import FORMATS, write_tables
from simstudy.running.display import Display
from simstudy.running.pilot import estimate
from simstudy.running.pools import worker_count
from simstudy.running.runner import run_study
from simstudy.storage import files
from simstudy.storage.lock import is_busy
from simstudy.storage.written import Written
from simstudy.study.loading import Study
from simstudy.summary import progress
from simstudy.summary.evidence import Evidence
from simstudy.summary.notes import sentences
from simstudy.summary.results import Results, swamping_note
from simstudy.wording import count, duration, size

_MOST_CONDITIONS_SHOWN = 500
_MOST_NOTES_SHOWN = 12


def folder_for(study: Study, out: str | Path | None) -> Path:
    return Path("runs", study.name) if out is None else Path(out).expanduser()


def _say_notes(study: Study, say: Callable[[str], None]) -> None:
    for note in dict.fromkeys(note for part in study.parts for note in part.notes):
        say(f"Note: {note}")


def run(
    study: Study, folder: Path, jobs: int | None, scheduler: Any, retry_errors: bool, display: Display
) -> Results:
    _say_notes(study, display.say)
    results = run_study(study, folder, jobs, scheduler, retry_errors, display)
    problems = progress.problems(results.stores)
    if len(problems):
        display.say(problems_text(problems, folder, study.paper, most=3))
    for plan in results.manifest.plans:
        for note in sentences(results.about.notes, plan.name, most=_MOST_NOTES_SHOWN):
            display.say(f"{plan.name}: {note}" if study.paper else note)
    if results.about.swamped:
        display.say(swamping_note(results.about))
    return results


def dry_run(study: Study, folder: Path, jobs: int | None, say: Callable[[str], None]) -> pd.DataFrame:
    _say_notes(study, say)
    workers, found = max(worker_count(jobs), 1), estimate(study, folder)
    frame = found.conditions
    say(frame_text(frame.drop(columns="bytes").head(_MOST_CONDITIONS_SHOWN), digits=1))
    if len(frame) > _MOST_CONDITIONS_SHOWN:
        say(f"... and {len(frame) - _MOST_CONDITIONS_SHOWN:,} more.")
    bound = "at most about" if any(part.plan.mcse for part in study.parts) else "about"
    time, replications = duration(frame["seconds"].sum() / workers), int(frame["replications"].sum())
    say(
        f"\n{count(len(frame), 'condition')}, {count(replications, 'replication')} to compute. "
        f"Estimated time: {bound} {time} on {count(workers, 'worker')}. "
        f"Disk: {bound} {size(frame['bytes'].sum())}. (From a pilot of {count(found.piloted, 'condition')}.)"
    )
    for error in found.errors[:5]:
        say(f"The pilot met an error: {error}")
    return frame


def status(results: Results) -> str:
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
    state = (
        "finished" if finished.all() else "partial, running" if is_busy(folder) else "partial, not running"
    )
    lines = [
        f"{manifest.name}: {state}. {done.sum():,} of {count(int(needed.sum()), 'replication')} "
        f"({100 * frame['done'].sum() // frame['needed'].sum()}%); "
        f"{finished.sum():,} of {count(len(finished), 'condition')} complete."
    ]
    if not finished.all():
        workers = max(manifest.launches[-1].workers, 1) if manifest.launches else 1
        bound = "at least" if any(plan.mcse for plan in manifest.plans) else "about"
        left = (
            f"{bound} {duration(seconds / workers)} on {count(workers, 'worker')}"
            if seconds
            else "not known yet"
        )
        lines.append(
            f"Time left: {left}." + ("" if is_busy(folder) else " Run the same command again to resume.")
        )
    lines += results.damage()
    problems = progress.problems(results.stores)
    lines.append(
        problems_text(problems, folder, manifest.paper) if len(problems) else "No failures or warnings."
    )
    return "\n".join(lines)


def compare(results: Results) -> pd.DataFrame:
    comparison = comparing.compare(results)
    text = spreadsheet_safe(comparison.round({"ours": 8, "z": 4}))
    with files.saving(comparison):
        Written(results.folder, results.manifest).write({"comparison.csv": text})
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

    exporting.export(results, target, finish)
    return target


def next_steps(results: Results) -> str:
    names = ("tables", *["compare"] * results.manifest.has_published, "report")
    steps = "".join(f"\n    {shell.command(['simstudy', name, results.folder])}" for name in names)
    return f"The summary is {results.folder / 'summary.parquet'}. Next:{steps}"
