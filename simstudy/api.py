"""The Python twin of each command."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import commands
from simstudy.arguments import explained
from simstudy.errors import InputError
from simstudy.reporting.tables.writing import FORMATS, write_tables
from simstudy.running import replaying
from simstudy.running.display import Display
from simstudy.study.catalogue import entries, new_study
from simstudy.study.loading import Overrides, StudyLike, load_study
from simstudy.summary import progress
from simstudy.summary.evidence import Evidence
from simstudy.summary.results import Results, opened, warn_caller
from simstudy.summary.rows import as_frame, filtered, replication_rows, wanted_values, warn_of_unmatched


@explained
def run(
    study: StudyLike,
    overrides: Overrides = (),
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    plugins: Iterable[Callable[..., Any]] = (),
    retry_errors: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
) -> pd.DataFrame:
    """Run a study, or resume it, and return its summary.

    Parameters
    ----------
    study
        A bundled name, the path of a YAML file, or the same content as a mapping. In a mapping, a function
        or class can stand wherever a name does.
    overrides
        Hydra overrides, ``["replications=200"]``, or a mapping of dotted keys to values.
    out
        The folder for the results; ``runs/<study>`` by default.
    jobs
        Worker processes; all cores by default. 0 runs in this process, for debugging.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, to run on.
    plugins
        Functions and classes that the study refers to by name.
    retry_errors
        Compute again the replications that ended in an exception, crash or time-out.
    dry_run
        Run a short pilot only, and return each condition with its missing replications, seconds and bytes.
    quiet
        Print nothing.

    Examples
    --------
    >>> summary = simstudy.run("demo", ["replications=100"])  # doctest: +SKIP
    """
    loaded, display = load_study(study, overrides, plugins), Display(quiet)
    folder = commands.folder_for(loaded, out)
    if dry_run:
        return commands.dry_run(loaded, folder, jobs, display.say)
    return as_frame(commands.run(loaded, folder, jobs, scheduler, retry_errors, display).summary)


@explained
def load(
    folder: str | Path, *, rows: bool = False, where: Mapping[str, Any] | None = None, **columns: Any
) -> pd.DataFrame:
    """A run's summary, or its replication rows. Works during a run, and then warns that it is partial.

    Parameters
    ----------
    rows
        Give the replication rows in place of the summary.
    where, **columns
        Keep the rows in which these columns have this value, or one of these values. A name or level that
        the results never hold gives a warning, with the nearest that they do.

    Examples
    --------
    >>> simstudy.load("runs/demo", rows=True, method="wald", test_length=20)  # doctest: +SKIP
    """
    results, keep = opened(folder), {**(where or {}), **columns}
    if rows:
        frame = replication_rows(results, keep)
    else:
        frame = as_frame(filtered(results.summary, wanted_values(keep, results.summary.schema.names)))
        for caution in results.outdated(zip(frame["metric"], frame["target"], strict=True)):
            warn_caller(caution)
    warn_of_unmatched(results, keep, frame, rows)
    return _marked(frame, results)


@explained
def status(folder: str | Path, *, problems: bool = False) -> pd.DataFrame:
    """The replications `done` and `needed`, by condition and method.

    With `problems`: each failure and warning instead, with its count and a replication to replay.
    """
    results = Results(folder)
    if results.manifest.exported:
        raise InputError(f"{results.folder} is an export of a finished run, without replication rows")
    frame = progress.problems(results.stores) if problems else progress.progress(results)[0]
    return _marked(frame, results)


@explained
def tables(folder: str | Path, format: str | Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    """Write the tables to ``folder/tables``, in all formats by default, and return them by name."""
    formats = FORMATS if format is None else [format] if isinstance(format, str) else format
    return {table.name: table.frame() for table in write_tables(opened(folder), formats)}


@explained
def compare(folder: str | Path) -> pd.DataFrame:
    """Hold each published number against ours, and write ``folder/comparison.csv``."""
    results = opened(folder)
    return _marked(commands.compare(results), results)


@explained
def report(folder: str | Path) -> Path:
    """Write ``folder/report.html``, one page that works offline, and return its path."""
    return commands.report(opened(folder))


@explained
def paired_differences(folder: str | Path) -> pd.DataFrame:
    """The difference in rejection rate between each two tests of one target, on the same data sets.

    `value` is the rate of `method` and `statistic` less that of `other_method` and `other_statistic`, over
    the `n` replications in which both gave a result. `mcse` allows for the pairing; `unpaired_mcse` does not.
    """
    evidence = Evidence(opened(folder))
    return _marked(evidence.labelled(evidence.paired), evidence.results)


@explained
def size_adjusted_power(folder: str | Path, *, null: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Each test's power at the critical p-value that makes its Type I error exactly alpha.

    The null p-values come from the condition that differs in one factor and has no DIF, not even in its
    anchors; without one, from the condition's own targets for which the null hypothesis holds. The column
    `null_condition` says which. `mcse` includes the error of `critical_p`.

    Parameters
    ----------
    null
        The levels that make a condition null, such as ``{"dif": "none"}``, in place of that rule.
    """
    evidence = Evidence(opened(folder))
    found = evidence.adjusted_against(null) if null else evidence.adjusted
    for caution in {text for plan in evidence.results.manifest.plans for text in evidence.contaminated(plan)}:
        warn_caller(caution)
    return _marked(evidence.labelled(found), evidence.results)


@explained
def export(folder: str | Path, to: str | Path, *, brief: bool = False) -> Path:
    """Copy a finished run's summary, tables, comparison, report and provenance, without its rows."""
    return commands.export(Results(folder), Path(to).expanduser(), brief)


@explained
def replay(
    folder: str | Path,
    condition: str,
    replication: int,
    *,
    method: str | None = None,
    pdb: bool = False,
    save_data: str | Path | None = None,
    plugins: Iterable[Callable[..., Any]] = (),
) -> pd.DataFrame:
    """Compute one replication again in this process, printing any traceback, and return its rows.

    Parameters
    ----------
    condition, replication
        As in the rows, and as `status` prints them. Replications count from 1.
    method
        The label of the one method to run; all by default.
    pdb
        Open the debugger where an exception is raised.
    save_data
        A .csv or .parquet file for the data set.
    plugins
        The study's functions, if they were not in a file.
    """
    data = Path(save_data).expanduser() if save_data else None
    return replaying.replay(
        Path(folder).expanduser(),
        condition,
        replication,
        method,
        list(plugins),
        pdb,
        data,
        lambda message: print(message, file=sys.stderr),
    )


def catalogue() -> pd.DataFrame:
    """The bundled studies and config groups, and the installed plug-ins with their options.

    A method also has the `item_types` that it takes, and what it `needs` with its default options.
    """
    return pd.DataFrame(entries())


@explained
def new(name: str | Path) -> Path:
    """Write a commented study to start from, and return its path."""
    return new_study(name)


def _marked(frame: pd.DataFrame, results: Results) -> pd.DataFrame:
    frame.attrs["partial"] = results.completion.partial
    return frame
