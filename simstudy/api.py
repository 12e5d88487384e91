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

    Returns
    -------
    pandas.DataFrame
        The summary, with one row for each number: a column for each factor, then `condition`, `method`,
        `statistic`, `target`, `at`, `metric`, `value`, its Monte Carlo standard error `mcse`, and the `n`
        replications behind it.

    Raises
    ------
    InputError
        If the study cannot be run as it is written.
    RunStopped
        If the run ends early. The same call resumes it.

    References
    ----------
    Morris, T. P., White, I. R., & Crowther, M. J. (2019). Using simulation studies to evaluate statistical
    methods. Statistics in Medicine, 38, 2074-2102.

    Examples
    --------
    The Type I error and power of the Mantel-Haenszel test, without DIF and with DIF in two items:

    >>> import simstudy
    >>> design = {"dif.items": [0, 2], "dif.intercept": -0.5}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 20}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> rates = summary.query("target == 'items' and metric in ['type1_error', 'power']")
    >>> rates[["dif.items", "metric", "value", "mcse"]].round(4).reset_index(drop=True)
      dif.items       metric   value    mcse
    0         0  type1_error  0.0525  0.0097
    1         2  type1_error  0.0667  0.0122
    2         2        power  0.8500  0.0512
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
    folder
        The folder of a run, or an export of one.
    rows
        Give the replication rows in place of the summary.
    where, **columns
        Keep the rows in which these columns have this value, or one of these values. A name or level that
        the results never hold gives a warning, with the nearest that they do.

    Returns
    -------
    pandas.DataFrame
        The summary, as from `run`; or one row for each replication, method, statistic and target.
        ``attrs["partial"]`` says whether the run is unfinished.

    Warns
    -----
    IncompleteResults
        If the run has not finished, or has a damaged file.

    Examples
    --------
    >>> import simstudy
    >>> design = {"dif.items": [0, 2], "dif.intercept": -0.5}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 20}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> simstudy.load("runs/mine", metric="power", target="items")[["method", "value", "n"]].round(2)
                method  value   n
    0  mantel_haenszel   0.85  20
    >>> rows = simstudy.load("runs/mine", rows=True, where={"dif.items": 2}, target="item1", replication=1)
    >>> rows[["statistic", "estimate", "p_value"]].round(3)
      statistic  estimate  p_value
    0        MH    -0.896    0.011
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
    """How far a run has come, or what has gone wrong in it.

    Parameters
    ----------
    folder
        The folder of a run. It may still be running.
    problems
        Give the failures and warnings in place of the progress.

    Returns
    -------
    pandas.DataFrame
        The replications `done` and `needed`, by condition and method. With `problems`: each `message`, with
        its `count`, and a `condition` and `replication` to `replay`.

    Raises
    ------
    InputError
        If the folder is an export, which has no replication rows.

    Examples
    --------
    >>> import simstudy
    >>> design = {"test_length": [10, 20]}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 5}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> simstudy.status("runs/mine")[["test_length", "method", "done", "needed"]]
      test_length           method  done  needed
    0          10  mantel_haenszel     5       5
    1          20  mantel_haenszel     5       5
    >>> len(simstudy.status("runs/mine", problems=True))
    0
    """
    results = Results(folder)
    if results.manifest.exported:
        raise InputError(f"{results.folder} is an export of a finished run, without replication rows")
    frame = progress.problems(results.stores) if problems else progress.progress(results)[0]
    return _marked(frame, results)


@explained
def tables(folder: str | Path, format: str | Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    """Write a run's tables to ``folder/tables``, and return them.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.
    format
        One or several of ``md``, ``csv``, ``tex``, ``html`` and ``docx``; all by default.

    Returns
    -------
    dict of str to pandas.DataFrame
        Each table's numbers, under its name. These are the study's `tables`, or else automatic ones.

    Examples
    --------
    >>> import simstudy
    >>> design = {"dif.items": [0, 2], "dif.intercept": -0.5}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 20}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> tables = simstudy.tables("runs/mine", format="md")
    >>> list(tables)[:2]
    ['type1_error', 'power']
    >>> from pathlib import Path
    >>> Path("runs/mine/tables/power.md").exists()
    True
    """
    formats = FORMATS if format is None else [format] if isinstance(format, str) else format
    return {table.name: table.frame() for table in write_tables(opened(folder), formats)}


@explained
def compare(folder: str | Path) -> pd.DataFrame:
    r"""Compare each published number with the run's, and write ``folder/comparison.csv``.

    Parameters
    ----------
    folder
        The folder of a run whose study has the key `published`, or an export of one.

    Returns
    -------
    pandas.DataFrame
        The published file's columns, then `ours`, its replications `ours_n`, the standardised difference `z`,
        and the `verdict`. Unless one of the study's rules decides, that is ``agrees`` if z is between −3 and
        3, ``differs`` if not, and ``not_comparable`` if the run lacks the number.

    Raises
    ------
    InputError
        If the study names no published numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> import simstudy
    >>> printed = ["metric,target,value,replications", "type1_error,items,0.05,1000"]
    >>> _ = Path("printed.csv").write_text("\n".join(printed))
    >>> study = {"methods": ["mantel_haenszel"], "replications": 20, "published": {"file": "printed.csv"}}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> simstudy.compare("runs/mine")[["metric", "value", "ours", "verdict"]].round(3)
            metric  value   ours verdict
    0  type1_error   0.05  0.045  agrees
    """
    results = opened(folder)
    return _marked(commands.compare(results), results)


@explained
def report(folder: str | Path) -> Path:
    """Write a run's design, results and figures to one HTML page that works offline.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.

    Returns
    -------
    pathlib.Path
        The page, ``folder/report.html``.

    Examples
    --------
    >>> import simstudy
    >>> design = {"test_length": 10}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 5}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> simstudy.report("runs/mine").as_posix()
    'runs/mine/report.html'
    """
    return commands.report(opened(folder))


@explained
def paired_differences(folder: str | Path) -> pd.DataFrame:
    """The difference in rejection rate between each two tests of one target, on the same data sets.

    Parameters
    ----------
    folder
        The folder of a run, or an export of one.

    Returns
    -------
    pandas.DataFrame
        `value` is the rate of `method` and `statistic` less that of `other_method` and `other_statistic`,
        over the `n` replications in which both gave a result. `mcse` allows for the pairing; `unpaired_mcse`
        does not.

    Examples
    --------
    >>> import simstudy
    >>> design = {"dif": {"items": 2, "intercept": -0.5}}
    >>> study = {"design": design, "methods": ["mantel_haenszel", "logistic"], "replications": 20}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> differences = simstudy.paired_differences("runs/mine")
    >>> differences[["method", "other_method", "metric", "value", "mcse", "unpaired_mcse"]].round(3)
                method other_method       metric  value   mcse  unpaired_mcse
    0  mantel_haenszel     logistic  type1_error -0.014  0.013          0.018
    1  mantel_haenszel     logistic        power  0.025  0.043          0.074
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
    folder
        The folder of a run, or an export of one.
    null
        The levels that make a condition null, such as ``{"dif": "none"}``, in place of that rule.

    Returns
    -------
    pandas.DataFrame
        For each condition, test and target: the adjusted power `value` with its `mcse`, the `unadjusted`
        power, `critical_p` and `null_condition`. A test with fewer than 5/alpha null p-values has no row.

    Examples
    --------
    >>> import simstudy
    >>> design = {"dif.items": [0, 2], "dif.intercept": -0.5}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 20}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> simstudy.size_adjusted_power("runs/mine")[["method", "value", "unadjusted", "critical_p"]].round(3)
                method  value  unadjusted  critical_p
    0  mantel_haenszel   0.85        0.85       0.047
    """
    evidence = Evidence(opened(folder))
    found = evidence.adjusted_against(null) if null else evidence.adjusted
    for caution in {text for plan in evidence.results.manifest.plans for text in evidence.contaminated(plan)}:
        warn_caller(caution)
    return _marked(evidence.labelled(found), evidence.results)


@explained
def export(folder: str | Path, to: str | Path, *, brief: bool = False) -> Path:
    """Copy a finished run's summary, tables, comparison, report and provenance, without its rows.

    Parameters
    ----------
    folder
        The folder of a finished run.
    to
        The folder for the copy.
    brief
        Leave out the report, and write the tables only as Markdown, CSV and one ``appendix.tex``.

    Returns
    -------
    pathlib.Path
        The folder `to`. `load`, `tables`, `report` and the figures read it as they do a run's.

    Examples
    --------
    >>> import simstudy
    >>> design = {"test_length": 10}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 5}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> copy = simstudy.export("runs/mine", "results/mine", brief=True)
    >>> simstudy.load(copy)["value"].equals(summary["value"])
    True
    """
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
    folder
        The folder of a run.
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

    Returns
    -------
    pandas.DataFrame
        One row for each method, statistic and target of that replication.

    Examples
    --------
    >>> import simstudy
    >>> design = {"test_length": 10}
    >>> study = {"design": design, "methods": ["mantel_haenszel"], "replications": 5}
    >>> summary = simstudy.run(study, out="runs/mine", jobs=0, quiet=True)
    >>> stored = simstudy.load("runs/mine", rows=True, replication=3)
    >>> again = simstudy.replay("runs/mine", stored["condition"].iloc[0], 3, save_data="third.csv")
    >>> list(again["p_value"].round(8)) == list(stored["p_value"].round(8))
    True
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

    Returns
    -------
    pandas.DataFrame
        One row for each, with its `kind`, `name`, `description` and `options`. A method also has the
        `item_types` that it takes, and what it `needs` with its default options.

    Examples
    --------
    >>> import simstudy
    >>> methods = simstudy.list().query("kind == 'method'").set_index("name")
    >>> methods.loc[["mantel_haenszel", "wald"], ["item_types", "needs"]]
                          item_types                needs
    name
    mantel_haenszel           binary           two groups
    wald             binary, ordered  two groups, anchors
    """
    return pd.DataFrame(entries())


@explained
def new(name: str | Path) -> Path:
    """Write a commented study to start from.

    Parameters
    ----------
    name
        The file's name or path. ``.yaml`` is added if it is missing.

    Returns
    -------
    pathlib.Path
        The new file.

    Raises
    ------
    InputError
        If the file exists already.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.new("my_study").name
    'my_study.yaml'
    """
    return new_study(name)


def _marked(frame: pd.DataFrame, results: Results) -> pd.DataFrame:
    frame.attrs["partial"] = results.completion.partial
    return frame
