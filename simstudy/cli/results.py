"""Commands that start from a folder of results."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from simstudy.cli.common import folder_argument, shown_if_unsaved
from simstudy.wording import count

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.summary.results import Results


def _opened(folder: Path) -> "Results":
    from simstudy.summary.results import Results

    results = Results(folder)
    for caution in results.cautions():
        click.echo(caution, err=True)
    return results


@click.command()
@folder_argument
def status(folder: Path) -> None:
    """Show progress, failures by message, and the time left.

    For a folder of shards, show which of them are missing, unfinished, running or out of date.
    """
    from simstudy import commands

    click.echo(commands.status(folder))


@click.command()
@folder_argument
@click.option(
    "--format",
    "formats",
    multiple=True,
    metavar="tex|html|md|csv|docx",
    help="May be repeated. [default: all]",
)
def tables(folder: Path, formats: tuple[str, ...]) -> None:
    """Write the study's tables to DIR/tables/."""
    from simstudy.reporting.tables.writing import FORMATS, write_tables
    from simstudy.summary.results import swamping_note

    results = _opened(folder)
    written = write_tables(results, formats or FORMATS)
    if results.about.swamped:
        click.echo(swamping_note(results.about), err=True)
    names = ", ".join(table.name for table in written)
    click.echo(f"Wrote {count(len(written), 'table')} to {folder / 'tables'}: {names}")


@click.command()
@folder_argument
def compare(folder: Path) -> None:
    """Hold our numbers against the published ones.

    Writes DIR/comparison.csv, with a verdict for each cell.
    """
    from simstudy import commands
    from simstudy.reporting.messages import comparison_text

    with shown_if_unsaved(comparison_text):
        click.echo(comparison_text(commands.compare(_opened(folder))))
    click.echo(f"Every cell is in {folder / 'comparison.csv'}.")


@click.command()
@folder_argument
def report(folder: Path) -> None:
    """Write the design, figures and tables to DIR/report.html."""
    from simstudy import commands

    click.echo(f"Wrote {commands.report(_opened(folder))}.")


@click.command()
@folder_argument
@click.option(
    "--condition",
    default="",
    metavar="ID",
    help="As `status` and the summary give it. [default: the only one]",
)
@click.option("--replication", required=True, type=int, metavar="R", help="Counted from 1.")
@click.option("--method", metavar="LABEL", help="Only this method.")
@click.option("--pdb", is_flag=True, help="Open the debugger where an exception is raised.")
@click.option(
    "--save-data", metavar="FILE", type=click.Path(path_type=Path), help="Save the data set (.csv, .parquet)."
)
def replay(
    folder: Path, condition: str, replication: int, method: str | None, pdb: bool, save_data: Path | None
) -> None:
    """Compute one replication again, in the foreground."""
    from simstudy import api

    with shown_if_unsaved(_rows_text):
        rows = api.replay(folder, condition, replication, method=method, pdb=pdb, save_data=save_data)
    click.echo(_rows_text(rows))


def _rows_text(rows: "pd.DataFrame") -> str:
    from simstudy.reporting.messages import frame_text

    rows = rows.drop(columns=["replication", "pool", "alias"]).astype(object)
    rows = rows.where(rows.notna(), "").map(
        lambda value: f"{value:.6g}" if isinstance(value, float) else value
    )
    return frame_text(rows.loc[:, (rows != "").any()])


@click.command()
@folder_argument
@click.argument("target", type=click.Path(path_type=Path))
@click.option("--brief", is_flag=True, help="No report, and tables only as Markdown, CSV and appendix.tex.")
def export(folder: Path, target: Path, brief: bool) -> None:
    """Copy a finished run's results without its rows."""
    from simstudy import commands

    click.echo(f"Wrote {commands.export(_opened(folder), target, brief)}.")


@click.command()
@folder_argument
def unlock(folder: Path) -> None:
    """Clear the lock that a killed run left in DIR.

    Only some clusters' file systems keep one. A run that shows a sign of life keeps its lock.
    """
    from simstudy.storage import lock

    lock.unlock(folder.expanduser(), click.echo)


COMMANDS = (status, tables, compare, report, replay, export, unlock)
