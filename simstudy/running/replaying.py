"""One replication again, in the foreground."""

import pdb
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from simstudy.errors import InputError, unknown
from simstudy.manifest import Analysis, Condition, Plan
from simstudy.plugins.r.session import output_shown
from simstudy.plugins.registry import COPIES
from simstudy.running.replication import Replicator
from simstudy.running.task import prepare
from simstudy.storage.files import saving
from simstudy.storage.folder import folder_of, read_manifest
from simstudy.storage.spreadsheets import as_csv, spreadsheet_notes
from simstudy.storage.written import write_named
from simstudy.study.expanding import PRESENTATION, Part
from simstudy.study.loading import Loader
from simstudy.summary.results import SUMMARY
from simstudy.summary.rows import as_frame, labelled

_MOST_LISTED = 12


def replay(
    folder: Path,
    identifier: str,
    replication: int,
    method: str | None,
    plugins: Iterable[Callable[..., Any]],
    debug: bool,
    save_data: Path | None,
    say: Callable[[str], None],
) -> pd.DataFrame:
    """Uses the plug-in files where the study last ran from, and otherwise the folder's copies of them.

    An empty `identifier` stands for the only condition.
    """
    manifest = read_manifest(folder)
    identifier = identifier or _only_condition(manifest.plans)
    found = [(plan, c) for plan in manifest.plans for c in plan.conditions if c.id == identifier]
    if not found:
        raise InputError(
            unknown("condition", identifier, (c.id for p in manifest.plans for c in p.conditions))
        )
    labels = [analysis.label for plan, condition in found for analysis in plan.analyses_of(condition)]
    if method is not None and method not in labels:
        raise InputError(unknown("method", method, labels))
    most = max(plan.most for plan, _ in found)
    if not 1 <= replication <= most:
        raise InputError(f"there is no replication {replication}: they are numbered 1 to {most}")
    if save_data and save_data.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"cannot save data as {save_data.name}: end the name in .csv or .parquet")
    frames, unsaved = [], None
    for plan, stored in found:
        copies = [folder_of(folder, manifest, plan) / COPIES, folder / COPIES]
        part = _rebuilt(plan, [*map(Path, manifest.folders), *copies], plugins)
        needed = [*part.files.values(), folder / SUMMARY, *folder.glob(f"{COPIES}/*")]
        if save_data and save_data.resolve() in map(Path.resolve, needed):
            raise InputError(f"{save_data} is one of the study's own files. Save the data under another name")
        replicator, analyses = _prepared(part, plan, stored, method, say)
        if not analyses:
            continue
        replicator.on_error = _post_mortem if debug else traceback.print_exc
        with threadpool_limits(1), replicator.recording():
            drawn = replicator.data(replication - 1, 0)
            if save_data and not isinstance(drawn, str):
                unsaved = _save(drawn[0], save_data, say)  # before any method can crash
            replicator.replicate(replication - 1)
            if (
                save_data
                and replicator.redraws
                and not isinstance(drawn := replicator.data(replication - 1, replicator.redraws), str)
            ):
                say(f"{save_data} holds the data of redraw {replicator.redraws}.")
                unsaved = _save(drawn[0], save_data, say)
        for analysis in analyses:
            rows = as_frame(labelled(replicator.rows.table([analysis.fingerprint])[0], analysis.label))
            names = {"study": plan.name} if manifest.paper else {}
            frames.append(rows.assign(**names, **analysis.levels))
    rows = pd.concat(frames, ignore_index=True)
    if unsaved:
        with saving(rows):
            raise unsaved
    return rows


def _only_condition(plans: Iterable[Plan]) -> str:
    conditions = {condition.id: condition for plan in plans for condition in plan.conditions}
    if len(conditions) == 1:
        return next(iter(conditions))
    lines = [
        f"  {condition.id}  {', '.join(f'{key}={level}' for key, level in condition.levels.items())}"
        for condition in conditions.values()
    ]
    shown = lines[:_MOST_LISTED] + [f"  ... {SUMMARY} has them all"] * (len(lines) > _MOST_LISTED)
    raise InputError("\n".join([f"name one of the {len(lines):,} conditions with --condition:", *shown]))


def _rebuilt(plan: Plan, folders: list[Path], plugins: Iterable[Callable[..., Any]]) -> Part:
    config = {key: value for key, value in plan.config.items() if key not in (*PRESENTATION, "metrics")}
    try:
        with output_shown():
            return Loader(plugins, plan.files).part(plan.name, config, folders, set(plan.overridden))
    except InputError as error:
        raise InputError(f"{error} (Functions from a notebook go to simstudy.replay as `plugins`.)") from None


def _prepared(
    part: Part, plan: Plan, stored: Condition, method: str | None, say: Callable[[str], None]
) -> tuple[Replicator, list[Analysis]]:
    condition = next((condition for condition in part.plan.conditions if condition.id == stored.id), None)
    if condition is None:
        raise InputError(
            f"the generator's options have changed, so that there is no condition {stored.id} now"
        )
    analyses = [a for a in part.plan.analyses_of(condition) if method in (None, a.label)]
    known = {analysis.fingerprint for analysis in plan.analyses}
    edited = {analysis.label for analysis in analyses if analysis.fingerprint not in known}
    if condition.fingerprint != stored.fingerprint:
        edited.add("the generator")
    if edited:
        say(f"The code of {', '.join(sorted(edited))} has changed since the run. This is the new code.")
    procedures = {analysis.fingerprint: part.procedures[analysis.fingerprint] for analysis in analyses}
    for procedure in procedures.values():
        prepare(procedure)
    return Replicator(part.sources[condition.fingerprint], list(procedures.values()), [0, 0, 0]), analyses


def _post_mortem() -> None:
    traceback.print_exc()
    pdb.post_mortem(sys.exc_info()[2])


def _save(data: Any, path: Path, say: Callable[[str], None]) -> OSError | None:
    """An error in writing is returned, since the replication should still be computed."""
    try:
        frame = _as_table(data.to_columns() if hasattr(data, "to_columns") else data).rename(columns=str)
        is_parquet = path.suffix.lower() == ".parquet"
        write_named({path: frame.to_parquet(index=False) if is_parquet else as_csv(frame, verbatim=True)})
        for note in () if is_parquet else spreadsheet_notes({path.name: frame}, verbatim=True):
            say(note)
    except OSError as error:
        return error
    except (ValueError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"these data cannot be saved as a table ({error}). Give them a `to_columns()` method"
        ) from None
    return None


def _as_table(data: Any) -> pd.DataFrame:
    """A mapping or a tuple gives a column for each entry; short ones are padded with blanks."""
    if isinstance(data, tuple):
        data = dict(enumerate(data, 1))
    if not isinstance(data, Mapping):
        return pd.DataFrame(data if np.ndim(data) else [data])
    tables = []
    for name, values in data.items():
        table = pd.DataFrame(np.atleast_1d(values))
        names = [f"{name}_{k + 1}" for k in range(table.shape[1])] if np.ndim(values) > 1 else [name]
        tables.append(table.set_axis(names, axis=1))
    return pd.concat(tables, axis=1)
