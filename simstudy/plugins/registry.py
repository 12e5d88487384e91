"""Finding generators, methods and metrics by name: in entry points, in users' files, or handed over."""

import linecache
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import cache
from importlib import invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from importlib.util import decode_source
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import Any, Literal

from simstudy.errors import InputError, unknown
from simstudy.manifest import OPTIONAL_METRICS
from simstudy.plugins.ownership import PLUGIN_PREFIX, neighbours
from simstudy.plugins.r import loading
from simstudy.plugins.r.function import RFunction

COPIES = "inputs"  # the folder in which a run keeps copies of the user's files

Kind = Literal["generator", "method", "metric", "wrapper"]


@cache
def installed(kind: Kind) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=f"simstudy.{kind}s"))}


class Registry:
    """The names that one study can use.

    Attributes
    ----------
    functions
        The user's own functions and classes.
    files
        The user's files that the study has read.
    """

    def __init__(self, functions: dict[str, Callable[..., Any]], folders: Sequence[Path] = ()) -> None:
        self.functions, self._folders = dict(functions), folders
        self.files: dict[str, Path] = {}
        self.context = {"functions": self.functions, "handed": functions, "find": self.file}
        for name in neighbours:  # so that an edit since the last study counts
            sys.modules.pop(name, None)
        neighbours.clear()

    def file(self, name: str, place: str = "", kept_as: str = "") -> Path:
        """Looked for beside the config, then beside those that it includes, then among a run's copies."""
        given = Path(name).expanduser()
        if not any((folder / given).is_file() for folder in self._folders):  # perhaps written on Windows
            given = Path(name.replace("\\", "/")).expanduser()
        is_absolute = PureWindowsPath(str(given)).root  # on whichever system the study was run
        nested = not is_absolute and given.suffix != ".py"  # a/bank.csv and b/bank.csv are two files
        copy = kept_as or ("_".join(given.parts).lstrip("._") if nested else given.name)
        for folder in self._folders:
            if (
                path := folder / (copy if folder.name == COPIES and (folder / copy).is_file() else given)
            ).is_file():
                self.files[copy] = path
                return path
        raise InputError(f"{place}{': ' * bool(place)}there is no file {self._folders[0] / name}")

    def add_plugins(self, file: str) -> None:
        path = self.file(file, "plugins")
        if path.suffix.lower() == ".r":
            self._add_r(path, file)
            return
        module = _execute(path)
        beside = (Path(sys.modules[name].__file__ or "") for name in neighbours)
        self.files |= {path.name: path for path in beside}
        for name, value in vars(module).items():
            origin = getattr(value, "__module__", None)
            if not callable(value) or name.startswith("_") or origin not in (module.__name__, *neighbours):
                continue
            if self.functions.setdefault(name, value) is not value and origin == module.__name__:
                self.functions[name] = _Ambiguous(name)

    def _add_r(self, path: Path, given: str) -> None:
        copies = [folder for folder in self._folders if folder.name == COPIES]
        functions, files = loading.load(path, given, self._folders, copies)
        self.files |= files
        for function in functions:
            other = self.functions.setdefault(function.name, function)
            if not (isinstance(other, RFunction) and other.is_shared_with(function)):
                self.functions[function.name] = _Ambiguous(function.name)

    def has(self, kind: Kind, name: str) -> bool:
        is_usable = kind != "metric" or not isinstance(self.functions.get(name), RFunction)
        return (name in self.functions and is_usable) or name in installed(kind)

    def find(self, kind: Kind, name: str, place: str) -> Any:
        entry, own = installed(kind).get(name), self.functions.get(name)
        if isinstance(own, _Ambiguous):
            raise InputError(f"{place}: two plug-ins define '{name}'. Rename one")
        if kind == "metric" and isinstance(own, RFunction):
            raise InputError(f"{place}: {name} is written in R, but a metric must be written in Python")
        if entry and kind == "method" and isinstance(own, RFunction) and own.is_helper:
            own = None
        if own and entry and own is not entry.load():
            raise InputError(f"{place}: '{name}' is both an installed {kind} and yours. Rename yours")
        if not (own or entry):
            hint = " Your own code must be in a file listed under `plugins`." if set(name) & set(".:") else ""
            choices = [*OPTIONAL_METRICS * (kind == "metric"), *installed(kind), *self.functions]
            cause = unknown(kind, name, choices, list_all=True, typos_only=kind == "method")
            raise InputError(f"{place}: {cause}{hint}")
        try:
            return entry.load() if entry else own
        except Exception as error:
            raise InputError(f"{place}: the installed {kind} '{name}' does not load: {error!r}") from error


class _Ambiguous:
    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *arguments: Any) -> None:
        raise InputError(f"two plug-ins define '{self.name}'. Rename one")


def _execute(path: Path) -> ModuleType:
    """Run a plug-in file afresh."""
    if path.suffix != ".py":
        raise InputError(
            f"plugins: {path} should be a Python file, ending in .py, or an R file, ending in .R"
        )
    path = path.resolve()
    module = ModuleType(PLUGIN_PREFIX + path.stem.replace(".", "_"))
    module.__file__ = str(path)
    before, caching = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True  # byte code goes by whole seconds, and would miss a quick edit
    invalidate_caches()
    linecache.checkcache()
    try:
        text = decode_source(path.read_bytes())
        linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = f", line {lines[-1]}" if lines else ""
        raise InputError(f"plugins: {path}{line}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
        sys.dont_write_bytecode = caching
    neighbours.update(
        name for name in set(sys.modules) - before - {module.__name__} if _is_beside(name, path)
    )
    for name in (module.__name__, *neighbours):
        # Pickle credits a ufunc to the first module that holds it, so these go after the libraries.
        sys.modules[name] = sys.modules.pop(name)
    return module


def _is_beside(name: str, plugin: Path) -> bool:
    package = name.partition(".")[0]
    file = Path(getattr(sys.modules[name], "__file__", None) or "")
    own = file == plugin.with_name(f"{package}.py") or file.is_relative_to(plugin.parent / package)
    return own and package != "simstudy"
