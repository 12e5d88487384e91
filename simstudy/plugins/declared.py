"""The files that plug-ins declare: finding them, and naming their copies in a run's folder."""

import glob
import os
import posixpath
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.plugins import undeclared
from simstudy.plugins.adapter import files_of
from simstudy.plugins.code import Code
from simstudy.plugins.contents import innermost
from simstudy.plugins.ownership import is_built_in
from simstudy.plugins.r.function import RFunction
from simstudy.plugins.registry import COPIES
from simstudy.plugins.snapshots import Snapshot, keep
from simstudy.wording import size

Record = Mapping[str, Mapping[str, str]]  # by a plug-in's place in the config: its files' checksums, by name

IN_R = " in R"  # after a place in the record: all that its R file depends on, to say what has changed

_MOST_FILES = 10_000
_MOST_BYTES = 1_000_000_000


def folder_of(code: Any) -> Path:
    """That of the file which defines a plug-in. For a notebook's, the working directory."""
    inner = innermost(code)
    module = sys.modules.get(getattr(inner, "__module__", None) or "")
    namespace = getattr(inner, "__globals__", None) or getattr(module, "__dict__", {})
    file = getattr(inner, "__file__", None) or namespace.get("__file__")
    return Path(file).resolve().parent if file else Path.cwd()


class Declarations:
    """Those of one study.

    Parameters
    ----------
    folders
        Where its config is, and then any folders with a run's copies.
    listed
        Its key ``files``, with the functions themselves in place of their names.
    recorded
        What an earlier run found. Its copies stand in for files that are no longer there.

    Attributes
    ----------
    record
        What this study's plug-ins have declared so far.
    notes
        What to say about files that they seem to read without declaring them.
    """

    def __init__(
        self,
        folders: Sequence[Path] = (),
        listed: Iterable[tuple[Any, Sequence[str]]] = (),
        recorded: Record | None = None,
    ) -> None:
        self._listed, self._recorded = list(listed), recorded or {}
        self._copies = [folder.resolve() for folder in folders if recorded and folder.name == COPIES]
        self.folders = [folder.resolve() for folder in folders if folder.resolve() not in self._copies]
        self._kept: dict[Path, Path] = {}
        self._matched: dict[tuple[Any, ...], dict[str, Path]] = {}
        self._examined: set[tuple[Any, ...]] = set()
        self._bytes = 0
        self.record: dict[str, dict[str, str]] = {}
        self.notes: dict[str, str] = {}

    def files(
        self, name: str, parts: Sequence[Any], call: Any, code: Sequence[Code], settings: Any, place: str
    ) -> Snapshot | None:
        """All that a plug-in declares, once it has its options. Any others that it names go to `notes`.

        `parts` are the plug-in and the functions among its options, `code` is what was read of them, and
        `call` is the plug-in with its `settings`.
        """
        own = [part for part in parts if not is_built_in(part)]
        if not own:
            return None
        files = self.snapshot([(p, files_of(call if p is parts[0] else p)) for p in own], place)
        in_r = [part for part in own if isinstance(part, RFunction)]
        for function in in_r:
            self.record.setdefault(place + IN_R, {}).update(function.parts)
        given = () if is_built_in(parts[0]) else undeclared.texts_of(settings)
        texts = frozenset(given).union(*(part.texts for part in code))
        if (key := (place, texts, *(files.checksums if files else ()))) not in self._examined:
            self._examined.add(key)
            folders = list(dict.fromkeys([*self.folders, *map(folder_of, own), Path.cwd()]))
            name = getattr(own[0], "__name__", name) if is_built_in(parts[0]) else name
            declared = files.checksums if files else {}
            if note := undeclared.note_on(name, texts, folders, declared, self._kept, settings, in_r == own):
                self.notes.setdefault(place, note)
        return files

    def snapshot(self, tagged: Iterable[tuple[Any, Iterable[Any]]], place: str) -> Snapshot | None:
        """From functions or classes, each with the files in its tags. The config may list more for them."""
        found: dict[str, tuple[str, str]] = {}
        for given, folders in (entry for code, names in tagged for entry in self._entries(code, names)):
            if (key := (repr(given), *folders, place)) not in self._matched:
                self._matched[key] = self._found(given, folders, place)
            for name, path in self._matched[key].items():
                kept = name, self._keep(path, place).name
                if found.setdefault(name.casefold(), kept) != kept:  # Windows and macOS ignore case
                    raise InputError(f"{place}: two of its files would both be called {name}. Rename one")
        if not found:
            return None
        self.record.setdefault(place, {}).update(sorted(found.values()))
        return Snapshot(dict(found.values()))

    def copies(self, taken: Mapping[str, Path]) -> dict[str, Path]:
        """The files to keep in a run's folder, by their names there, beside those that are `taken`."""
        kept = {path.name: path for path in self._kept.values()}
        used = {name.casefold(): path for name, path in taken.items()}
        found = {}
        declared = (files for place, files in self.record.items() if not place.endswith(IN_R))
        for name, checksum in sorted({item for files in declared for item in files.items()}):
            usual, apart = _names_of_copy(name, checksum)
            other = used.setdefault(usual.casefold(), kept[checksum])
            is_free = other == kept[checksum] or other.read_bytes() == kept[checksum].read_bytes()
            found[usual if is_free else apart] = kept[checksum]
        return found

    def _entries(self, code: Any, tagged: Iterable[Any]) -> Iterator[tuple[Any, Sequence[Path]]]:
        """Each name or pattern, with the folders that it may be in."""
        yield from ((name, [folder_of(code)]) for name in tagged)
        for owner, names in self._listed:
            yield from ((name, self.folders) for name in names if owner is code)

    def _found(self, given: str | os.PathLike[str], folders: Sequence[Path], place: str) -> dict[str, Path]:
        if not (isinstance(given, str | os.PathLike) and os.fspath(given).strip()) or "\0" in str(given):
            raise InputError(f"{place}: `files` should hold names of files, not {given!r}")
        for folder in folders:
            root, pattern = _split(given, folder)
            if root not in self._copies and (found := _matches(root, pattern, place)):
                return found
        root, pattern = _split(given, (folders or self._copies)[0])
        # An absolute path was recorded by its last parts; by how many depends on where the study was.
        parts = (root / pattern).parts[1:] if Path(given).anchor else ()
        for name in ["/".join(parts[k:]) for k in range(len(parts))] or [pattern]:
            if found := dict(self._among_copies(name, place)):
                return found
        missing = Path(os.path.normpath(root / pattern))
        cause = "matches no file" if glob.escape(pattern) != pattern else "does not exist"
        raise InputError(f"{place}: it declares {missing}, which {'is empty' if missing.is_dir() else cause}")

    def _among_copies(self, pattern: str, place: str) -> Iterator[tuple[str, Path]]:
        for name, checksum in self._recorded.get(place, {}).items():
            if _is_covered(name, pattern):
                usual, apart = _names_of_copy(name, checksum)
                paths = (folder / copy for copy in (apart, usual) for folder in self._copies)
                if path := next(filter(Path.is_file, paths), None):
                    yield name, path

    def _keep(self, path: Path, place: str) -> Path:
        """A file is read once, so that all methods and conditions have the same."""
        if path not in self._kept:
            try:
                self._bytes += path.stat().st_size
                if self._bytes > _MOST_BYTES:
                    raise InputError(
                        f"{place}: with {path}, the declared files are above the limit of "
                        f"{size(_MOST_BYTES)}. Each is copied for every worker"
                    )
                self._kept[path] = keep(path)
            except OSError as error:
                raise InputError(f"{place}: cannot copy {error.filename or path}: {error.strerror}") from None
        return self._kept[path]


def _split(given: str | os.PathLike[str], folder: Path) -> tuple[Path, str]:
    """A folder, and the name within it. What lies elsewhere by an absolute path goes by its last part."""
    text = os.path.normpath(os.fspath(given).replace("\\", "/"))
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (leaves a name such as ~old.csv alone)
    if not path.anchor:
        return folder, path.as_posix()
    root = next((parent for parent in path.parents if parent.is_dir()), path.parent)
    path = root.resolve() / path.relative_to(root)
    root = folder if path.is_relative_to(folder) else root.resolve()
    return root, path.relative_to(root).as_posix()


def _matches(root: Path, pattern: str, place: str) -> dict[str, Path]:
    found: dict[str, Path] = {}
    is_literal = os.path.exists(root / pattern)  # noqa: PTH110 (takes any text)
    names = [pattern] if is_literal else glob.iglob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
    for name in names:
        name = Path(name).as_posix()
        if is_literal or not any(map(_is_made_by_us, (root / part for part in Path(name, "_").parents[:-1]))):
            for inner in _files_in(root, name):
                found[inner] = Path(os.path.normpath(root / inner))
                if len(found) > _MOST_FILES:
                    raise InputError(
                        f"{place}: {pattern} holds more than {_MOST_FILES:,} files. Declare fewer"
                    )
    return found


def _files_in(root: Path, name: str, above: tuple[Path, ...] = ()) -> Iterator[str]:
    path = root / name
    if path.is_file():
        yield name
    elif path.is_dir() and path.resolve() not in above:  # a link may lead back
        for inner in sorted(path.iterdir()):
            if not (inner.name.startswith(".") or inner.name == "Thumbs.db" or _is_made_by_us(inner)):
                yield from _files_in(
                    root, posixpath.normpath(f"{name}/{inner.name}"), (*above, path.resolve())
                )


def _is_made_by_us(path: Path) -> bool:
    """A run that counted its own results among its inputs would never be up to date."""
    return path.name == "__pycache__" or (path.name != ".." and (path / "simstudy.json").is_file())


def _is_covered(name: str, pattern: str) -> bool:
    patterns = (glob.escape(pattern), pattern, pattern.replace("**/", ""))
    return pattern == "." or any(fnmatchcase(name, p) or fnmatchcase(name, f"{p}/*") for p in patterns)


def _names_of_copy(name: str, checksum: str) -> tuple[str, str]:
    """The usual one, and one for when another file has that."""
    usual = "/".join("__" if part == ".." else part for part in name.split("/"))
    return usual, f"{checksum[:8]}/{usual}"
