"""Twins of the commands that read a run's progress, rows and numbers."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import commands
from simstudy.arguments import explained
from simstudy.errors import InputError
from simstudy.running import replaying
from simstudy.summary import progress
from simstudy.summary.evidence import Evidence
from simstudy.summary.results import opened, warn_caller
from simstudy.summary.rows import as_frame, filtered, replication_rows, wanted_values, warn_of_unmatched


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
    return results.marked(frame)


@explained
def status(folder: str | Path, *, problems: bool = False) -> pd.DataFrame:
    """How far a run has come, or what has gone wrong in it.

    Parameters
    ----------
    folder
        The folder of a run, or a folder of shards, which are counted together. It may still be running.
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
    results = commands.progress_in(Path(folder).expanduser())
    if results.manifest.exported:
        raise InputError(f"{results.folder} is an export of a finished run, without replication rows")
    frame = progress.problems(results.stores) if problems else progress.progress(results)[0]
    return results.marked(frame)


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
    return evidence.results.marked(evidence.labelled(evidence.paired))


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
    return evidence.results.marked(evidence.labelled(found))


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
