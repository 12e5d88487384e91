"""An R file with all that it sources, as it was when the study was loaded; and the R that runs it here."""

import atexit
import hashlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simstudy.contract import Failure
from simstudy.errors import InputError, RunStopped
from simstudy.plugins.pauses import untimed
from simstudy.plugins.r.session import Ended, RError, Session
from simstudy.plugins.r.values import plain
from simstudy.plugins.r.wire import Vector, character

_MOST_SESSIONS = 16
_DEATHS_TO_CALL_A_CRASH = 2


@dataclass
class _Running:
    key: str
    session: Session
    is_prepared: bool = False


_running: dict[str, _Running] = {}  # by their plug-in's file, the latest used last


class RWarning(UserWarning):
    """A warning in R."""


@dataclass(frozen=True)
class Program:
    """Paths are absolute, with ``/``, on the machine that loaded the study. R works on copies.

    Attributes
    ----------
    main, files
        The plug-in file; and the content of it and of each file that it sources, or reads while it is loaded.
    bases
        The folders in which a sourced file is looked for, if it is not in R's working directory.
    versions
        Those of R and of the packages that the files use. One that is not installed has none.
    attached
        The packages that they name in calls of `library` or `require`.
    values
        The checksums of the data that loading leaves in the variables that functions use.
    """

    main: str
    files: Mapping[str, bytes]
    bases: tuple[str, ...]
    versions: Mapping[str, str]
    attached: tuple[str, ...]
    values: Mapping[str, str]

    @cached_property
    def _key(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()

    def adopt(self, session: Session) -> None:
        """`session` has loaded it. Each program has an R to itself, so that none depends on another."""
        if earlier := _running.pop(self.main, None):
            earlier.session.close()
        _running[self.main] = _Running(self._key, session)
        while len(_running) > _MOST_SESSIONS:
            _running.pop(next(iter(_running))).session.close()

    def session(self) -> Session:
        """With the file loaded, and the packages that its functions will ask for."""
        running = _running.get(self.main)
        if not (running and running.key == self._key and running.session.is_open):
            with untimed():
                self.adopt(self._loaded_again())
        running = _running[self.main] = _running.pop(self.main)
        if not running.is_prepared:
            self._prepare(running.session)
            running.is_prepared = True
        return running.session

    def _loaded_again(self) -> Session:
        session, told = loaded(self.main, self.bases, self.files, values=self.values)
        found = checksums(told.named["values"])
        for name in (name for name, checksum in self.values.items() if found.get(name) != checksum):
            session.close()
            raise RunStopped(
                f"{Path(self.main).name} gives `{name}` another value in a worker than when the study was "
                "loaded. A worker has only the files that the code names or opens, so spell out their names. "
                "If the value is meant to differ, compute it inside the function"
            )
        return session

    def _prepare(self, session: Session) -> None:
        with untimed():
            packages = {"packages": character(self.versions), "attached": character(self.attached)}
            found = _settled(session, self.main, {"do": "prepare", **packages})
        for name, version in plain(found["value"]).items():
            if version != self.versions[name]:
                raise RunStopped(
                    f"{Path(self.main).name} was loaded with {name} {self.versions[name]}, but a worker has "
                    f"{f'{name} {version}' if version else 'none'}. Install the same everywhere"
                )

    def call(self, request: dict[str, Any]) -> Vector | None:
        """One death may be an accident, such as the system running short of memory."""
        for deaths in range(1, _DEATHS_TO_CALL_A_CRASH + 1):
            session = self.session()
            try:
                reply = session.ask({"do": "call", **request})
                break
            except Ended as death:
                if deaths == _DEATHS_TO_CALL_A_CRASH:
                    raise RError(str(death)) from None
        for message in reply["warnings"].values if "warnings" in reply else ():
            warnings.warn(message, RWarning, stacklevel=1)
        if "error" not in reply:
            return reply.get("value")
        if "failure" in reply:
            raise Failure(plain(reply["error"]))
        lacking = [name for name, version in self.versions.items() if not version]
        if lacking and "could not find function" in plain(reply["error"]):  # `require` only warns
            reply["package"] = character(lacking[0])
        error = RError(_explained(reply))
        if "calls" in reply and reply["calls"].values:
            error.add_note("\n  ".join(["R's calls, the innermost last:", *reply["calls"].values]))
        raise error


def checksums(contents: Vector) -> dict[str, str]:
    return {name: hashlib.sha256(content.values).hexdigest() for name, content in contents.named.items()}


def loaded(
    main: str,
    bases: tuple[str, ...],
    files: Mapping[str, bytes],
    find: Callable[[dict[str, Any]], Any] | None = None,
    values: Iterable[str] = (),
) -> tuple[Session, Any]:
    """A new R that has run the file, and what it tells of it. With `find`, R asks for the files it needs."""
    try:
        session = Session()
    except InputError as error:
        raise InputError(f"plugins: {Path(main).name}: {error}") from None
    except (Ended, OSError) as error:
        raise InputError(f"plugins: R does not start: {getattr(error, 'output', '') or error}") from None
    request = {
        "do": "load",
        "main": main,
        "bases": character(bases),
        "files": {path: Vector("raw", content) for path, content in files.items()},
        "first": find is not None,
        "values": character(values),
    }
    return session, _settled(session, main, request, find).get("value")


def _settled(
    session: Session, main: str, request: dict[str, Any], find: Callable[[dict[str, Any]], Any] | None = None
) -> dict[str, Any]:
    try:
        reply = session.ask(request, find)
    except Ended as error:
        raise InputError(f"plugins: {Path(main)}: while it was loaded, R {error}") from None
    if "error" in reply:
        session.close()
        raise InputError(f"plugins: {Path(main)}: {_explained(reply)}")
    return reply


def _explained(reply: dict[str, Any]) -> str:
    message = str(plain(reply["error"])).strip()
    if "package" not in reply:
        return message
    return f'{message}. To install it, run in R: install.packages("{plain(reply["package"])}")'


@atexit.register
def _close_all() -> None:
    while _running:
        _running.popitem()[1].session.close()
