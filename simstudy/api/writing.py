"""Twins of the commands that write a run's tables, comparison, report and export."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simstudy import commands
from simstudy.arguments import explained
from simstudy.reporting.tables.writing import FORMATS, write_tables
from simstudy.summary.results import Results, opened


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
    return results.marked(commands.compare(results))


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
