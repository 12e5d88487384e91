"""The errors that reach users as one plain message."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A config, argument or file that cannot be used. The message names the cause."""


class RunStopped(RuntimeError):
    """A run that ended before its work was done. The rows so far are stored."""


class IncompleteResults(UserWarning):
    """Results that were read from a run that has not finished, or that has a damaged file."""


def unknown(what: str, name: object, choices: Iterable[object]) -> str:
    """Say that `name` is not one of `choices`, and which of them is nearest."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean '{names[nearest[0]]}'?" if nearest else ""
    listed = ", ".join(list(names.values())[:24]) + (", ..." if len(names) > 24 else "")
    return f"unknown {what} '{name}'.{hint} " + (
        f"Choices: {listed}." if names else "There is none to choose."
    )
