"""Twins of the commands that start from a study."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import commands
from simstudy.arguments import explained
from simstudy.running.display import Display
from simstudy.running.shards.dealing import parse_shard
from simstudy.storage import lock
from simstudy.study.catalogue import entries, new_study
from simstudy.study.loading import Overrides, StudyLike, as_steps, load_study
from simstudy.summary.rows import as_frame


@explained
def run(
    study: StudyLike,
    overrides: Overrides = (),
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    shard: str | None = None,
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
    shard
        ``"3/20"`` computes only the third of 20 equal shares, for `merge`. `out` is then
        ``runs/<study>-20-shards/3`` by default, and the summary is that of this share alone.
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
    share = None if shard is None else parse_shard(str(shard), [study, *as_steps(overrides)])
    folder = commands.folder_for(loaded, out, share)
    if dry_run:
        return commands.dry_run(loaded, folder, jobs, display.say, share)
    results = commands.run(loaded, folder, jobs, scheduler, retry_errors, display, share)
    if share:
        display.say(commands.next_steps(results))
    return results.marked(as_frame(results.summary))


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


@explained
def unlock(folder: str | Path) -> None:
    """Clear the lock that a killed run left on a file system without `flock`.

    Parameters
    ----------
    folder
        The folder of a run, or of shards.

    Returns
    -------
    None
        It prints whose lock it cleared.

    Raises
    ------
    InputError
        If the run that holds the lock is still alive.

    Examples
    --------
    >>> import simstudy
    >>> study = {"methods": ["mantel_haenszel"], "replications": 5}
    >>> summary = simstudy.run(study, out="mine", jobs=0, quiet=True)
    >>> simstudy.unlock("mine")
    mine is not locked.
    """
    lock.unlock(Path(folder).expanduser(), print)
