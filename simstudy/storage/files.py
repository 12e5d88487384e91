"""Writing a file so that it is either there whole, or not at all."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO

_TEMPORARY = re.compile(r"\.(.+)\.\d+\.tmp")


def temporary_for(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.tmp")


def meant_as(path: Path) -> str:
    """The name that a temporary file was to get. Empty if this is none."""
    found = _TEMPORARY.fullmatch(path.name)
    return found[1] if found else ""


@contextmanager
def making(folder: Path) -> Iterator[None]:
    """Make a folder. If what follows fails, no new empty folder is left."""
    new = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in new:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    """A hidden file that is gone afterwards. An error names the file that it stands for."""
    temporary = temporary_for(path)
    with making(path.parent):
        try:
            yield temporary
        except BaseException as error:
            with suppress(OSError):
                temporary.unlink()
            if isinstance(error, OSError) and error.errno and error.filename in (None, str(temporary)):
                error.filename = str(path)
            raise


@contextmanager
def _flushed(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write to a hidden file, flush it to the disk, and only then give it its name."""
    with _staged(path) as temporary:
        with _flushed(temporary) as file:
            yield file
        temporary.replace(path)


@contextmanager
def writing(contents: Mapping[Path, bytes | str]) -> Iterator[None]:
    """Several files at once. All are on the disk before the block starts, and get their names after it."""
    with ExitStack() as stack:
        for path, content in contents.items():
            with _flushed(stack.enter_context(_staged(path))) as file:
                file.write(encoded(content))
        yield
        for path in contents:
            temporary_for(path).replace(path)


def write(path: Path, content: bytes | str) -> None:
    write_all({path: content})


def write_all(contents: Mapping[Path, bytes | str]) -> None:
    with writing(contents):
        pass


def encoded(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


@contextmanager
def saving(results: Any) -> Iterator[None]:
    """If results cannot be written, the error carries them as its attribute `results`."""
    try:
        yield
    except OSError as error:
        vars(error)["results"] = results
        raise


def checksum(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()[:16]
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def move_aside(path: Path, folder: Path) -> Path:
    """Move a file into a folder, under a name that is still free there."""
    folder.mkdir(parents=True, exist_ok=True)
    target, copies = folder / path.name, 1
    while target.exists():
        copies += 1
        target = folder / f"{copies}-{path.name}"
    return path.replace(target)
