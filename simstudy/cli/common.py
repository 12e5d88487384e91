"""What the commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import click

from simstudy import shell
from simstudy.errors import RunStopped

folder_argument = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))


def leave(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


@contextmanager
def shown_if_unsaved(text: Callable[[Any], str]) -> Iterator[None]:
    """Results that cannot be written are printed before the error is."""
    try:
        yield
    except OSError as error:
        if hasattr(error, "results"):
            click.echo(text(error.results))
        raise


@contextmanager
def resumable() -> Iterator[None]:
    """When a run is stopped, say how to go on."""
    again = "To resume, run the same command again:\n    "
    again += shell.command(["simstudy", *sys.argv[1:]])
    try:
        yield
    except KeyboardInterrupt as interruption:
        leave(f"\nStopped. {_saved(interruption)}{again}", getattr(interruption, "status", 130))
    except RunStopped as stop:
        leave(f"Error: {stop}\n{_saved(stop)}{again}", 1)


def _saved(stop: BaseException) -> str:
    return "The finished replications are saved. " * bool(getattr(stop, "stored", 0))
