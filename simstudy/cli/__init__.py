"""The command line. Each command imports what it needs when it runs, so that --help answers at once."""

import io
import os
import sys
from typing import Any

import click

from simstudy.cli import data, planning, results, shards, studies
from simstudy.cli.common import leave
from simstudy.errors import InputError


def _print_any_character() -> None:
    """Files and pipes get UTF-8, where Windows would choose a code page without α."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            # A console that lacks a character should not end a run.
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="replace")


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        """On Windows, Click would take ~design.dif for a home folder, and [20,40] for a pattern of files."""
        _print_any_character()
        options.setdefault("windows_expand_args", False)
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            leave(f"Error: {error}", 2)
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            leave(f"Error: {place}{error.strerror or error}", 2)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="simstudy")
def main() -> None:
    """Monte Carlo simulation studies of differential item functioning."""


for _command in (
    studies.run,
    *results.COMMANDS,
    *shards.COMMANDS,
    *data.COMMANDS,
    planning.plan,
    studies.list_,
    studies.new,
):
    main.add_command(_command)
