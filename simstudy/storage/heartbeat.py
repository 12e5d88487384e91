"""A file whose time keeps changing while its owner lives: a sign of life that crosses machines."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_seen: dict[Path, tuple[float | None, float]] = {}


@contextmanager
def held(path: Path, content: bytes, seconds: float) -> Iterator[None]:
    """Create the file, touch it every so many seconds, and remove it. Raises FileExistsError if it is there.

    `content` must be unique: a file that has been replaced by another's is left alone.
    """
    ended = threading.Event()

    def is_ours() -> bool:
        return path.read_bytes() == content

    def beat() -> None:
        while not ended.wait(seconds):
            with suppress(OSError):
                if is_ours():
                    os.utime(path)

    _fill(path.open("xb"), path, content)
    heart = threading.Thread(target=beat, daemon=True)
    try:
        heart.start()
        yield
    finally:
        ended.set()
        with suppress(OSError):
            if is_ours():
                path.unlink()


def _fill(file: BinaryIO, path: Path, content: bytes) -> None:
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise


def last_beat(path: Path) -> float | None:
    """``None`` if the file is gone. It is opened, since NFS may answer a mere `stat` from its cache."""
    try:
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return None


def watch(path: Path) -> tuple[float | None, float]:
    """The last beat, and when we first saw it. So several files can be watched at once."""
    beat = last_beat(path)
    if path not in _seen or _seen[path][0] != beat:
        _seen[path] = beat, time.monotonic()
    return _seen[path]


def beats_within(path: Path, seconds: float) -> bool:
    """This compares no clocks, which may differ between machines."""
    first, since = watch(path)
    while (latest := last_beat(path)) is not None:
        if latest != first:
            return True
        if time.monotonic() - since > seconds:
            break
        time.sleep(0.1)
    return False
