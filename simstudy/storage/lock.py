"""Only one run at a time writes to a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from simstudy.errors import InputError

LOCK = ".lock"
LOCK_FILES = (LOCK, ".lock-holder")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The operating system frees it when the process ends, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK).acquire(timeout=0.5)
    except Timeout:
        raise InputError(
            f"another run is busy in {folder}. Wait for it to end, or use another --out"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    with lock:
        yield


def is_busy(folder: Path) -> bool:
    if not (folder / LOCK).exists():
        return False
    try:
        with FileLock(folder / LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False
