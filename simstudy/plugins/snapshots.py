"""Plug-ins' declared files as they were when their study was loaded, and the folders in which they run.

The process that loads a study keeps each file's content in a *depot*, a temporary folder, under its checksum.
Each worker of a cluster is sent a depot of its own. A plug-in carries only names and checksums, and is
called in a subfolder of the nearest depot, which holds copies under those names.
"""

import atexit
import contextlib
import hashlib
import inspect
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from weakref import WeakSet

from simstudy.errors import RunStopped

_PREFIX = "simstudy-files-"
_TOKEN = secrets.token_hex(8)
_in_use: WeakSet["Snapshot"] = WeakSet()
_folders: dict[tuple[Any, ...], tuple[Path, list[Any]]] = {}  # this process's, with the state of their files


def depot_of(token: str, process: int) -> Path:
    return Path(tempfile.gettempdir(), f"{_PREFIX}{token}-{process}")


def is_among_copies() -> bool:
    """Whether a plug-in with declared files is being called. R, which is another process, must follow it."""
    return any(part.startswith(_PREFIX) for part in Path.cwd().parts)


def make_depot(token: str = _TOKEN) -> Path:
    """This process's, which goes when it ends. It holds its workers' folders too, since they are killed."""
    depot = depot_of(token, os.getpid())
    if not depot.is_dir():
        depot.mkdir(mode=0o700)
        atexit.register(shutil.rmtree, depot, ignore_errors=True)
    return depot


def is_this_process(token: str) -> bool:
    """Whether the study was loaded here."""
    return token == _TOKEN


def keep(path: Path) -> Path:
    """A copy of the file in the depot, named by its checksum."""
    content = path.read_bytes()
    kept = make_depot() / hashlib.sha256(content).hexdigest()[:32]
    if not (kept.is_file() and kept.stat().st_size == len(content)):
        kept.write_bytes(content)
    return kept


def contents_in_use() -> tuple[str, dict[str, bytes]]:
    """What a depot on another machine needs: its token, and the content for each checksum."""
    kept = {checksum: one.depot / checksum for one in _in_use for checksum in one.checksums.values()}
    return _TOKEN, {checksum: path.read_bytes() for checksum, path in kept.items()}


class Snapshot:
    """One plug-in's files. `checksums` go by relative names with ``/``, which may start with ``../``."""

    def __init__(self, checksums: Mapping[str, str]) -> None:
        self.checksums = dict(sorted(checksums.items()))
        self.token, self.depot = _TOKEN, make_depot()
        _in_use.add(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"depot": str(self.depot)}  # a Windows path cannot be unpickled elsewhere

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, depot=Path(state["depot"]))

    def run(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """Call the function with the files in the working directory."""
        with contextlib.chdir(self._folder()):
            try:
                result = function(*arguments, **keywords)
                return list(result) if inspect.isgenerator(result) else result
            except FileNotFoundError as error:
                if error.filename and not Path(os.fsdecode(error.filename)).is_absolute():
                    error.strerror = "Neither among the plug-in's declared files nor an installed program"
                raise

    def _folder(self) -> Path:
        """It is made anew if a call has changed one of the files, so that no row depends on earlier ones."""
        key = (self.token, *self.checksums.items())
        if key in _folders:
            folder, state = _folders[key]
            if self._state(folder) == state:
                return folder
            shutil.rmtree(folder, ignore_errors=True)
        try:
            folder = self._filled()
        except OSError as error:
            raise RunStopped(f"cannot copy a plug-in's files: {error.filename}: {error.strerror}") from error
        _folders[key] = folder, self._state(folder)
        return folder

    def _state(self, folder: Path) -> list[Any]:
        try:
            return [(s.st_size, s.st_mtime_ns) for s in ((folder / name).stat() for name in self.checksums)]
        except OSError:
            return []

    def _filled(self) -> Path:
        depot = self._nearest_depot()
        depth = max(name.split("/").count("..") for name in self.checksums)
        folder = Path(tempfile.mkdtemp(dir=depot), *["_"] * depth)
        folder.mkdir(parents=True, exist_ok=True)
        for name, checksum in self.checksums.items():
            copy = Path(os.path.normpath(folder / name))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(depot / checksum, copy)
            copy.chmod(0o700)  # any may be a program, and neither Windows nor a run's copies tell which
            os.utime(copy, (1e9, 1e9))  # so that even a write within the clock's tick shows
        return folder

    def _nearest_depot(self) -> Path:
        """That of this process, or of the one that started it."""
        import psutil

        processes = (os.getpid(), *(parent.pid for parent in psutil.Process().parents()))
        for depot in (*(depot_of(self.token, process) for process in processes), self.depot):
            if all((depot / checksum).is_file() for checksum in self.checksums.values()):
                return depot
        raise RunStopped(f"the temporary copies of {', '.join(list(self.checksums)[:3])} are gone. Run again")
