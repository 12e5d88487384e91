"""Commands that start from a study: run, list and new."""

from collections import defaultdict
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simstudy import shell
from simstudy.cli.common import resumable
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.summary.results import Results

_LONGEST_TABLE_SHOWN = 60
_MOST_OF_A_METRIC = 2
_ERRORS = ("bias", "rmse", "mean")


@click.command()
@click.argument("study")
@click.argument("overrides", nargs=-1, metavar="[KEY=VALUE]...")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The results' folder. [default: runs/STUDY, or for a shard runs/STUDY-N-shards/K]",
)
@click.option("--jobs", "-j", type=int, help="Worker processes; 0 runs in this one. [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--shard", metavar="K/N", help="Compute only the Kth of N equal shares, to `merge` later.")
@click.option("--dry-run", is_flag=True, help="List the conditions, and estimate time and disk from a pilot.")
@click.option(
    "--retry-errors", is_flag=True, help="Compute again what ended in an exception, crash or time-out."
)
@click.option("--quiet", "-q", is_flag=True, help="Print only errors.")
def run(
    study: str,
    overrides: tuple[str, ...],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    shard: str | None,
    dry_run: bool,
    retry_errors: bool,
    quiet: bool,
) -> None:
    """Run a study, or resume it.

    STUDY is a bundled name or a YAML file. KEY=VALUE overrides one of its settings, as in
    replications=200. Several values make a factor: design.test_length=20,40.
    """
    with resumable():
        from simstudy.study.loading import load_study

        loaded = load_study(study, overrides)  # bad input is refused before the heavier imports

        from simstudy import commands
        from simstudy.running.display import Display
        from simstudy.running.shards.dealing import parse_shard

        share = None if shard is None else parse_shard(shard, [study, *overrides])
        folder = commands.folder_for(loaded, out, share)
        if dry_run:
            commands.dry_run(loaded, folder, jobs, click.echo, share)
            return
        results = commands.run(loaded, folder, jobs, scheduler, retry_errors, Display(quiet), share)
        if not quiet:
            show_results(results)


def show_results(results: "Results") -> None:
    from simstudy import commands

    if not results.manifest.shard:
        _show_tables(results)
    click.echo(commands.next_steps(results))


def _show_tables(results: "Results") -> None:
    """A small study's main tables: its first two, or if they are automatic, those that say most."""
    from simstudy.reporting.tables.text import terminal
    from simstudy.reporting.tables.writing import each_table
    from simstudy.summary.tally import RATES

    plan = results.manifest.plans[0]
    if results.manifest.paper or len(plan.conditions) > _LONGEST_TABLE_SHOWN:
        return
    try:
        tables = list(islice(each_table(results), 2 if plan.config.get("tables") else None))
    except InputError as error:
        click.echo(f"Warning: {error}", err=True)
        return
    if not plan.config.get("tables"):
        of_metric = defaultdict(list)
        for table in sorted(tables, key=lambda table: not table.name.endswith("_items")):
            for metric in {metric for metric, _ in table.measured}:
                of_metric[metric].append(table)
        rates = RATES[:3]
        wanted = [*(rates if of_metric.keys() & rates else _ERRORS), *plan.asked_metrics]
        tables = [table for metric in wanted for table in of_metric[metric][:_MOST_OF_A_METRIC]] or tables[:2]
    for table in tables:
        if len(table.rows) <= _LONGEST_TABLE_SHOWN:
            click.echo("\n" + terminal(table))


@click.command("list")
def list_() -> None:
    """Show the bundled studies and config groups, and each method's items, needs and options."""
    from simstudy.reporting import columns
    from simstudy.study.catalogue import entries

    headings = {
        "study": "Studies",
        "method": "Methods",
        "wrapper": "Options of every method",
        "generator": "Generators",
        "config group": "Config groups",
    }
    for kind, group in groupby(entries(), key=lambda entry: entry.kind):
        found = list(group)
        width = max(columns.width(entry.name) for entry in found) + 4
        click.secho(headings[kind], bold=True)
        for entry in found:
            click.echo(columns.left(f"  {entry.name}", width) + entry.description)
            details = {"items:": entry.item_types, "needs:": entry.needs, "options:": entry.options}
            for heading, text in details.items():
                for number, line in enumerate(columns.wrap(text, 99 - width)):
                    click.secho(" " * (width + 2) + ("" if number else heading).ljust(9) + line, dim=True)
        click.echo()


@click.command()
@click.argument("name")
def new(name: str) -> None:
    """Write NAME.yaml, a commented study to start from."""
    from simstudy.study.catalogue import new_study

    path = new_study(name)
    click.echo(f"Wrote {path}. Edit it, then: simstudy run {shell.argument(path)}")
