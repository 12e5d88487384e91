"""Twins of the commands for job arrays."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import commands
from simstudy.arguments import explained
from simstudy.errors import InputError
from simstudy.running.display import Display
from simstudy.study.loading import as_steps
from simstudy.summary.rows import as_frame


@explained
def array(
    study: str | Path,
    overrides: str | Sequence[str] = (),
    *,
    shards: int | None = None,
    cores: int | None = None,
    memory: str | None = None,
    walltime: str | None = None,
    queue: str | None = None,
    account: str | None = None,
    kind: str | None = None,
    out: str | Path | None = None,
    quiet: bool = False,
) -> Path:
    """Write a script that runs a study as a job array, with one shard in each task.

    What is not given here is taken from the study's `cluster`, whose `jobs` is the number of shards.

    Parameters
    ----------
    study, overrides
        A bundled name or the path of a YAML file, and overrides as text: ``["replications=200"]``.
    shards
        The number of tasks.
    cores, memory, walltime
        What each task asks for, such as ``4``, ``"8GB"`` and ``"04:00:00"``. By default one core, and the
        queue's own memory and time.
    queue, account
        Where to submit, and whom to charge.
    kind
        ``"slurm"``, the default, or ``"pbs"``.
    out
        The folder for the script, the logs and the shards; ``runs/<study>-<shards>-shards`` by default.
    quiet
        Do not print the notes and the next commands.

    Returns
    -------
    pathlib.Path
        The script. An earlier one that you have edited moves to ``history`` beside it.

    Raises
    ------
    InputError
        If the study cannot be run as it is written, or the request is not valid.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.array("demo", shards=20, memory="2GB", walltime="00:30:00", quiet=True).as_posix()
    'runs/demo-20-shards/array.slurm'
    """
    texts = [step for step in as_steps(overrides) if isinstance(step, str)]
    if not isinstance(study, str | Path) or len(texts) < len(as_steps(overrides)):
        raise InputError("a script needs the study as a file or a bundled name, and its overrides as text")
    flags = {"shards": shards, "cores": cores, "memory": memory, "walltime": walltime}
    flags |= {"queue": queue, "account": account, "kind": kind}
    return commands.array(str(study), texts, None if out is None else Path(out), flags, Display(quiet).say)


@explained
def merge(
    out: str | Path,
    *folders: str | Path | Iterable[str | Path],
    plugins: Iterable[Callable[..., Any]] = (),
    quiet: bool = False,
) -> pd.DataFrame:
    """Join a study's shards into the results of one run, and return their summary.

    Parameters
    ----------
    out
        The folder for the results: a new one, or an earlier run or merge of the study.
    *folders
        Shards' folders in any order, folders that hold those, patterns with ``*``, or lists of these. They
        are only read.
    plugins
        The study's functions, if they were not in a file and it has metrics of its own.
    quiet
        Print nothing.

    Returns
    -------
    pandas.DataFrame
        The summary, as from `run`.

    Raises
    ------
    InputError
        If a shard is missing, unfinished, unreadable, out of date or of another study.
        Nothing is written then.
    RunStopped
        If the merge ends early. The same call resumes it.

    Examples
    --------
    >>> import simstudy
    >>> study = {"methods": ["mantel_haenszel"], "replications": 10}
    >>> for k in (1, 2):
    ...     share = simstudy.run(study, shard=f"{k}/2", out=f"shards/{k}", jobs=0, quiet=True)
    >>> merged = simstudy.merge("runs/merged", "shards", quiet=True)
    >>> merged.equals(simstudy.run(study, out="runs/whole", jobs=0, quiet=True))
    True
    """
    paths = [path for given in folders for path in ([given] if isinstance(given, str | Path) else given)]
    results = commands.merge(out, paths, list(plugins), Display(quiet))
    return results.marked(as_frame(results.summary))
