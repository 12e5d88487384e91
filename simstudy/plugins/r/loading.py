"""Loading an R file for a study: which files it needs, their fingerprint, and its functions."""

import codecs
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from simstudy.errors import InputError
from simstudy.plugins import undeclared
from simstudy.plugins.code import Code
from simstudy.plugins.fingerprints import digest
from simstudy.plugins.r.function import RFunction
from simstudy.plugins.r.program import Program, checksums, loaded
from simstudy.plugins.r.values import plain
from simstudy.plugins.r.wire import Vector, character

_LARGEST = 20_000_000  # a larger file is fingerprinted, but every task would carry it
_MOST_SCRIPTS, _DEEPEST = 200, 3
_NOT_SCRIPTS = ("renv", "__")  # a project's library; and in a run's copies, the folder above
_WORDS = re.compile(r'"((?:[^"\\]|\\.)*)"|([\w.]+)')


def load(
    path: Path, given: str, folders: Sequence[Path], copies: Sequence[Path]
) -> tuple[list[RFunction], dict[str, Path]]:
    """Its functions; and the other files that it needs, by the names of their copies in a run's folder.

    `given` is how the study names it, `folders` are the config's, and `copies` those with a run's copies.
    """
    files = _Files(path, given, copies)
    bases = tuple(dict.fromkeys(folder.resolve().as_posix() for folder in (*folders, Path())))
    session, told = loaded(files.main, bases, files.contents, files.answer)
    about = told.named
    versions = plain(about["versions"])
    parsed, values = checksums(about["code"]), checksums(about["values"])
    program = Program(files.main, files.contents, bases, versions, tuple(about["attached"].values), values)
    program.adopt(session)
    names = {name: "" if name == files.main else PurePosixPath(name).name for name in files.checksums}
    contents = [(names[name], parsed.get(name, own)) for name, own in files.checksums.items()]
    fingerprint = digest(contents, versions, *values.items())
    parts = {f"version {name}": version or "none" for name, version in versions.items()}
    parts |= {f"value {name}": checksum[:16] for name, checksum in values.items()}
    for name, checksum in contents:  # two may have one name
        key = f"file {name or path.name}"
        parts[key] = digest(parts.get(key), checksum)[:16]
    data = {names[name] for name in names.keys() - parsed.keys()}
    functions = {name: own.named for name, own in about["functions"].named.items()}
    words = {name: {*map("".join, _WORDS.findall(plain(own["code"])))} for name, own in functions.items()}
    found = []
    for name, own in functions.items():
        code = Code(fingerprint, texts=undeclared.without(_reached(name, words), {*names.values()}, data))
        found.append(RFunction(name, own, program, code, path, parts))
    return found, files.kept


def _reached(name: str, words: dict[str, set[str]]) -> set[str]:
    """The names and texts in a function, and in those that it calls."""
    reached, called = set[str](), {name}
    while called:
        new = set[str]().union(*(words[one] for one in called)) - reached
        reached |= new
        called = new & words.keys()
    return reached


class _Files:
    """Finds those that R asks for. A run's copy stands in for one that is no longer there."""

    def __init__(self, path: Path, given: str, copies: Sequence[Path]) -> None:
        self._copies = [folder.resolve() for folder in copies]
        named = Path(given.replace("\\", "/")).expanduser()
        self._within = Path() if PureWindowsPath(named).root else named.parent
        self._own_copies = [folder for folder in self._copies if path.resolve().parent == folder]
        # The plug-in's own copy has a flat name, but those beside it keep their folder.
        main = self._own_copies[0] / _spelt(self._within) / named.name if self._own_copies else path.resolve()
        self.main, self._folder = main.as_posix(), main.parent
        self.contents: dict[str, bytes] = {}
        self.checksums: dict[str, str] = {}
        self.kept: dict[str, Path] = {}
        self._read(self.main, path, "UTF-8")

    def answer(self, question: dict[str, Any]) -> Any:
        """With the first of the `paths` that exists and its content, or with the R files near the plug-in."""
        if plain(question["question"]) == "scripts":
            return character(path.as_posix() for path in self._scripts())
        is_named = plain(question["question"]) == "named"
        for name, path in self._candidates(question["paths"].values, is_named):
            if is_named and not self._is_input(name, path):
                continue
            if name in self.checksums or os.path.isfile(path):  # noqa: PTH113 (takes any text)
                if name not in self.checksums:
                    self._read(name, path, plain(question.get("encoding")))
                    self.kept |= {self._name_of_copy(name): path} if name in self.contents else {}
                content = self.contents.get(name)
                return {"path": name, "content": None if content is None else Vector("raw", content)}
        return None

    def _is_input(self, name: str, path: Path) -> bool:
        """Whether a file counts although the code only names it: not if it is large, or among results."""
        folders = (folder for folder in Path(name).parents if not self._folder.is_relative_to(folder))
        is_small = os.path.isfile(path) and path.stat().st_size <= _LARGEST  # noqa: PTH113 (takes any text)
        return is_small and not any((folder / "simstudy.json").is_file() for folder in folders)

    def _candidates(self, names: list[str], exact: bool) -> Iterator[tuple[str, Path]]:
        yield from (
            (name, folder / self._name_of_copy(name)) for name in names for folder in self._own_copies
        )
        yield from ((name, Path(name)) for name in names)
        if exact:
            return
        wanted = Path(names[0]).parts[::-1]
        alike = [
            path for folder in self._copies for path in sorted(folder.rglob("*")) if path.name == wanted[0]
        ]
        alike.sort(
            key=lambda path: list(map(str.__ne__, wanted, path.parts[::-1]))
        )  # the longest match first
        # One that has been read under another name only shares its last part with what is wanted.
        yield from ((names[0], path) for path in alike if path not in self.kept.values())

    def _name_of_copy(self, name: str) -> str:
        try:
            return _spelt(self._within / os.path.relpath(name, self._folder))
        except ValueError:  # on another drive
            return _spelt(Path("..", *Path(name).parts[1:]))

    def _read(self, name: str, path: Path, encoding: str | None) -> None:
        """With an `encoding`, it is code."""
        try:
            content = _as_utf8(path.read_bytes(), encoding) if encoding else path.read_bytes()
        except OSError as error:
            raise InputError(f"plugins: cannot read {path}: {error.strerror}") from None
        self.checksums[name] = _checksum(content)
        if encoding or len(content) <= _LARGEST:
            self.contents[name] = content

    def _scripts(self) -> list[Path]:
        """Not those among results, or a run would never be up to date."""
        found: list[Path] = []
        for place, folders, names in os.walk(self._folder):
            if "simstudy.json" in names and Path(place) != self._folder:
                folders.clear()
                continue
            is_deepest = len(Path(place).relative_to(self._folder).parts) == _DEEPEST
            folders[:] = sorted(
                name for name in folders if not (is_deepest or name[0] == "." or name in _NOT_SCRIPTS)
            )
            found += (Path(place, name) for name in sorted(names) if name.lower().endswith(".r"))
        return found[:_MOST_SCRIPTS]


def _spelt(relative: Path) -> str:
    return "/".join("__" if part == ".." else part for part in Path(os.path.normpath(relative)).parts)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _as_utf8(content: bytes, encoding: str) -> bytes:
    """Without a byte order mark or carriage returns. R on Windows long saved files as Windows-1252."""
    text = content.decode("cp1252", "replace")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for attempt in ("utf-16",) if is_wide else ("utf-8-sig", encoding):
        with suppress(UnicodeError, LookupError):
            text = content.decode(attempt)
            break
    return (text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n") + "\n").encode()
