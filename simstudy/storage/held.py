"""Files that another program holds open. Windows lets nobody replace, move or delete those.

A virus scanner, a sync client or our own `status` lets go within moments. Word does not.
"""

import errno
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")

PATIENCE = 5.0  # seconds
_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25
_MAPPED = 1224  # Windows' ERROR_USER_MAPPED_FILE
_ADVICE = (
    "the file is open in another program, or is protected. Close it (in Word or Excel, say), or let a "
    "virus scanner or sync client finish, and try again"
)


class FileHeld(PermissionError):
    """A file that stayed in use for as long as we waited."""


def is_held(error: OSError) -> bool:
    """Windows has one error for a held file and a protected one. Others say "busy", of a shared drive."""
    if sys.platform == "win32":
        return isinstance(error, PermissionError) or error.winerror == _MAPPED or error.errno == errno.EBUSY
    return error.errno == errno.EBUSY


def patiently(action: Callable[[], _Result], path: Path) -> _Result:
    """Try again for a while if a file is held, and then say so of `path`."""
    waited, pause = 0.0, _FIRST_PAUSE
    while True:
        try:
            return action()
        except OSError as error:
            if isinstance(error, FileHeld) or not is_held(error) or path.is_dir():
                raise
            if waited >= PATIENCE:
                raise FileHeld(errno.EACCES, _ADVICE, str(path)) from error
        time.sleep(pause)
        waited, pause = waited + pause, min(2 * pause, _LONGEST_PAUSE)
