"""Commands for job arrays: array and merge."""

from pathlib import Path
from typing import Any

import click

from simstudy.cli.common import resumable
from simstudy.cli.studies import show_results


@click.command()
@click.argument("study")
@click.argument("overrides", nargs=-1, metavar="[KEY=VALUE]...")
@click.option("--shards", type=int, metavar="N", help="The number of tasks.")
@click.option("--cores", type=int, help="For each task. [default: 1]")
@click.option("--memory", metavar="SIZE", help="For each task, as in 4GB.")
@click.option("--walltime", metavar="HH:MM:SS", help="For each task.")
@click.option("--queue", metavar="NAME", help="The queue, or partition.")
@click.option("--account", metavar="NAME", help="Whom to charge.")
@click.option("--kind", metavar="slurm|pbs", help="The queueing system. [default: slurm]")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The folder for the script, logs and shards. [default: runs/STUDY-N-shards]",
)
def array(study: str, overrides: tuple[str, ...], **options: Any) -> None:
    """Write a script that runs a study as a job array.

    Each task runs one shard. STUDY and KEY=VALUE are as for `run`. What no flag gives is taken from the
    study's `cluster`, whose `jobs` is the number of shards.
    """
    from simstudy import commands

    commands.array(study, overrides, options.pop("out"), options, click.echo)


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@click.argument("folders", nargs=-1, metavar="DIR...")
@click.option("--quiet", "-q", is_flag=True, help="Print only errors.")
def merge(out: Path, folders: tuple[str, ...], quiet: bool) -> None:
    """Join a study's shards into the results of one run.

    OUT is the folder for the results. Each DIR is a shard's folder, a folder of those, or a pattern with *.
    The shards are only read. If any is missing, unfinished or out of date, nothing is written.
    """
    with resumable():
        from simstudy import commands
        from simstudy.running.display import Display

        results = commands.merge(out, folders, [], Display(quiet))
        if not quiet:
            show_results(results)


COMMANDS = (array, merge)
