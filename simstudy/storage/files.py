"""Writing a file, or several, so that they are either there whole, or not at all."""

import errno
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from simstudy.storage.held import patiently

_TEMPORARY = re.compile(r"\.(.+)\.(\d{1,9})\.tmp")
_LONGEST_PATH = 259 if os.name == "nt" else float("inf")  # unless an administrator has lifted the limit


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
    try:
        with making(path.parent):
            try:
                yield temporary
            except BaseException:
                with suppress(OSError):
                    remove(temporary)
                raise
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        if isinstance(error, FileNotFoundError) and len(str(temporary.absolute())) > _LONGEST_PATH:
            error.strerror = "the path is too long for Windows. Choose a folder with a shorter path"
        raise


@contextmanager
def _flushed(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _put_in_place(path: Path) -> None:
    patiently(lambda: temporary_for(path).replace(path), path)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write to a hidden file, flush it to the disk, and only then give it its name."""
    with _staged(path) as temporary:
        with _flushed(temporary) as file:
            yield file
        _put_in_place(path)


def write(path: Path, content: bytes | str) -> None:
    with replacing(path) as file:
        file.write(encoded(content))


def write_all(
    contents: Mapping[Path, bytes | str], moved: Mapping[Path, Path] = {}, removed: Iterable[Path] = ()
) -> None:
    """Move some files, remove others, and write these: all of it, or after an error none."""
    with ExitStack() as staging, ExitStack() as undoing:
        for path, content in contents.items():
            with _flushed(staging.enter_context(_staged(path))) as file:
                file.write(encoded(content))
        for source, target in moved.items():
            staging.enter_context(making(target.parent))
            _move(source, target)
            undoing.callback(_try_to, _move, target, source)
        for path in removed:
            earlier = read(path)
            remove(path)
            undoing.callback(_try_to, write, path, earlier)
        for path in contents:
            undo = (write, path, read(path)) if path.is_file() else (remove, path)
            _put_in_place(path)
            undoing.callback(_try_to, *undo)
        undoing.pop_all()


def _try_to(action: Callable[..., None], *arguments: object) -> None:
    """The error to report is the one that made us undo."""
    with suppress(OSError):
        action(*arguments)


def read(path: Path) -> bytes:
    return patiently(path.read_bytes, path)


def remove(path: Path) -> None:
    """Delete a file, if it is there."""
    patiently(lambda: path.unlink(missing_ok=True), path)


def remove_tree(folder: Path) -> None:
    """Delete a temporary folder, as far as that can be done."""
    for path in folder.rglob("*"):
        if not path.is_dir():
            _try_to(remove, path)
    shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned(paths: Collection[Path]) -> None:
    """Delete the hidden files that a process which has ended was to give these names."""
    for folder in {path.parent for path in paths}:
        for path in folder.glob(".*.tmp"):
            found = _TEMPORARY.fullmatch(path.name)
            if found and folder / found[1] in paths and not psutil.pid_exists(int(found[2])):
                _try_to(path.unlink)


def _move(source: Path, target: Path) -> None:
    """`shutil.move` alone would copy a held file, and leave the copy."""
    try:
        patiently(lambda: source.replace(target), source)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)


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
    with patiently(lambda: content.open("rb"), content) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def free_name(path: Path, folder: Path) -> Path:
    """Where a file can go in a folder without replacing another."""
    target, copies = folder / path.name, 1
    while target.exists():
        copies += 1
        target = folder / f"{copies}-{path.name}"
    return target


def move_aside(path: Path, folder: Path) -> Path:
    target = free_name(path, folder)
    write_all({}, moved={path: target})
    return target
