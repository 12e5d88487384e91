"""Fingerprints of code: a plug-in's source, and all of the user's own that it refers to."""

import dataclasses
import enum
import functools
import inspect
import random
import secrets
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from simstudy.plugins import contents, sources
from simstudy.plugins.fingerprints import digest
from simstudy.plugins.ownership import is_built_in, is_own

_REACHING_ANYTHING = frozenset({"getattr", "vars", "globals", "eval", "__dict__"})
_OF_MODULES = frozenset({*vars(contents), "__annotations__", "__path__"})  # such as __file__
_COMPILERS = ("_cython", "pybind11")  # their modules have no file, as a notebook has none
_ANNOTATING = ("__annotate__", "__annotate_func__")  # Python makes these, and they reach line numbers


class Code(NamedTuple):
    """
    Attributes
    ----------
    generators
        The sources of random numbers, other than NumPy's, that the code can reach.
    texts
        Its texts and the names that it uses, by which to tell whether it reads files.
    """

    fingerprint: str
    generators: frozenset[str] = frozenset()
    texts: frozenset[str] = frozenset()


def read_code(plugin: Any) -> Code:
    """A built-in stands by its version."""
    if is_built_in(plugin):
        return Code(f"version {getattr(plugin, 'version', 1)}")
    reader = _Reader((getattr(plugin, "__module__", None) or "").partition(".")[0])
    description = reader.describe(plugin)
    fingerprint = digest(description, *reader.remainder())
    return Code(fingerprint, frozenset(reader.generators), frozenset(reader.texts))


class _Reader:
    """Describes a plug-in: its source, and the functions, classes and constants that the source names.

    Stored rows are found by what `describe` returns, so that must stay as it is. Whatever else can shape a
    result goes to `_also`, and adds to the fingerprint only of plug-ins that have such a thing.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self.generators: set[str] = set()
        self.texts: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._also: deque[Any] = deque()
        self._functions: list[FunctionType] = []
        self._handed_on: list[ModuleType] = []
        self._looked_up: set[tuple[int, str]] = set()
        self._files = sources.Files(package)
        self._opaque = False

    def remainder(self) -> Iterator[Any]:
        """What the description left out. What cannot be seen into stands by the files that it comes from."""
        self._follow_modules()
        while self._also:
            if hash((id(value := self._also.popleft()), None)) not in self._seen:
                yield self.describe(value)
            if not self._also:
                self._follow_modules()
        for function in self._functions if self._opaque else ():
            if file := function.__globals__.get("__file__"):
                self._files.add(Path(file), _package_of(function), sources.folder_of(function))
        if self._opaque and not (self._functions and all(map(sources.folder_of, self._functions))):
            yield secrets.token_hex()  # with no file to go by, it always counts as changed
        yield from self._files.digests.values()

    def _follow_modules(self) -> None:
        """Any of the code may use a module that is passed around."""
        if self._handed_on:
            names = frozenset[str]().union(*(sources.names_in(f.__code__) for f in self._functions))
            for module in self._handed_on:
                self._also_named(_used(names, vars(module), bool(names & _REACHING_ANYTHING)), vars(module))

    def _also_named(self, names: Iterable[str], namespace: dict[str, Any]) -> None:
        for name in sorted(namespace.keys() & names):
            value = namespace[name]
            is_library = isinstance(value, ModuleType) and not self._is_own(value.__name__)
            if (id(namespace), name) not in self._looked_up and not is_library:
                self._looked_up.add((id(namespace), name))
                self._also.append(value)

    def _is_own(self, name: str | None) -> bool:
        """Libraries count by name alone, except the one that the plug-in comes from."""
        return (name or "").partition(".")[0] == self._package or is_own(name)

    def _is_own_code(self, value: Any) -> bool:
        value = contents.innermost(value)
        if isinstance(value, FunctionType):
            return self._is_own(value.__globals__.get("__name__"))
        module = vars(value).get("__module__") if isinstance(value, type) else None
        return isinstance(module, str) and self._is_own(module) and not module.startswith(_COMPILERS)

    def describe(self, value: Any, names: frozenset[str] = frozenset()) -> Any:
        """`names` are those that the referring code uses, which may be attributes of a module."""
        if isinstance(value, str | Path):
            self.texts.add(str(value))
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | enum.Enum | Path):
            return [repr(value), self._own_type(value)]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.describe(inner)) for inner in value)
        if isinstance(value, tuple):
            return [self._own_type(value), *map(self.describe, value)]
        if value is random or isinstance(getattr(value, "__self__", None), random.Random):
            self.generators.add("random")
        if type(value).__module__.startswith("numba."):
            self.generators.add("numba")
        key = hash((id(value), names if isinstance(value, ModuleType) else None))
        if key in self._seen:
            return self._seen[key][0]
        self._seen[key] = (len(self._seen), value)
        if isinstance(value, list):
            return [self._own_type(value), *map(self.describe, value)]
        if isinstance(value, Mapping):
            return [self._own_type(value), *map(self.describe, value.items())]
        if isinstance(value, ModuleType):
            return self._module(value, names)
        return self._code(value)

    def _own_type(self, value: Any) -> Any:
        is_ours = is_own(type(value).__module__)
        if (is_ours or isinstance(value, dict)) and (id(value), "") not in self._looked_up:
            attached = list(contents.attachments(value))
            self._looked_up |= {(id(value), "")} if attached else set()
            self._also += attached
        return self.describe(type(value)) if is_ours else None

    def _module(self, module: ModuleType, names: frozenset[str]) -> Any:
        if not self._is_own(module.__name__):
            return [module.__name__, {}]
        if not names:
            self._handed_on.append(module)
        used = _used(names, vars(module), bool(names & _REACHING_ANYTHING))
        return [module.__name__, self._named(used, vars(module), names)]

    def _named(self, used: list[str], namespace: dict[str, Any], names: frozenset[str]) -> dict[str, Any]:
        self._looked_up.update((id(namespace), name) for name in used)
        return {name: self.describe(namespace[name], names) for name in used}

    def _code(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__name__ in _ANNOTATING:
            return None
        if isinstance(value, FunctionType) and self._is_own(value.__globals__.get("__name__")):
            return self._function(value)
        if isinstance(value, type) and self._is_own(value.__module__):
            return self._class(value)
        if isinstance(value, functools.partial):
            self._also += contents.attachments(value)
            return self.describe((value.func, value.args, value.keywords))
        if isinstance(value, MethodType):
            return self.describe((value.__func__, value.__self__))
        if isinstance(value, property):
            self._also += filter(None, (value.fset, value.fdel))
            return self.describe(value.fget)
        if isinstance(value, functools.cached_property):
            return self.describe(value.func)
        if callable(value) or isinstance(value, classmethod):
            if hasattr(value, "__wrapped__"):  # decorated, for example by numba or a cache
                self._decoration(value)
                return self.describe(value.__wrapped__)
            if hasattr(value, "__qualname__"):
                self._behind_name(value)
                return [value.__qualname__, repr(getattr(value, "version", None))]
        if self._is_own(type(value).__module__) and hasattr(value, "__dict__"):
            self._also += contents.inherited_content(value)
            return self.describe((type(value), vars(value)))
        if hasattr(value, "jit_methods"):  # of a class that Numba compiles
            return self.describe(
                (value.jit_methods, value.jit_props, value.jit_static_methods, str(value.struct))
            )
        return self._data(value)

    def _decoration(self, wrapper: Any) -> None:
        inner = contents.innermost(wrapper)
        if self._is_own_code(type(wrapper)):
            self._also += type(wrapper), *contents.attachments(wrapper)
        elif isinstance(inner, FunctionType) and self._is_own_code(inner):
            self._also += filter(self._is_own_code, contents.wrapped_with(wrapper))
            named = sources.names_in_decorators(
                inner.__code__
            )  # the source has a decorator's other arguments
            if named is None:
                self._also += contents.wrapper_options(wrapper)
            else:
                constants = (name for name in named if not callable(inner.__globals__.get(name)))
                self._also_named(set(constants) - sources.names_in(inner.__code__), inner.__globals__)

    def _behind_name(self, value: Any) -> None:
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        self.texts.add(getattr(module, "__name__", ""))  # as of `from subprocess import run`
        if self._is_own_code(type(value)):
            self._also += type(value), *contents.attachments(value)
        elif contents.made_at_run_time(value) and not _is_a_default_of_ours(value):
            if isinstance(value, FunctionType):
                self._also.append((contents.closure_of(value), value.__defaults__, value.__kwdefaults__))
            else:
                self._opaque = True
        elif module and is_own(module.__name__) and (file := getattr(module, "__file__", None)):
            self._files.add(Path(file), "", [])  # the user's compiled code
        self._also += contents.bound_data(value)

    def _data(self, value: Any) -> str:
        held: list[Any] = []

        def noted(part: Any) -> Any:
            held.extend([part] if contents.is_code(part) else ())
            return part

        def described(part: Any) -> Any:
            if contents.is_code(part):
                return digest(self.describe(part))
            if isinstance(part, np.vectorize):  # without what it remembers of its calls
                return part.pyfunc, part.otypes, part.excluded, part.signature
            return None if contents.shapes_nothing(part) else part

        if contents.shapes_nothing(value):
            return type(value).__qualname__
        found = contents.data_digest(value, noted)
        if found and not any(type(part).__module__.startswith("numba.") for part in held):
            corrected = (part for part in held if is_built_in(part) and getattr(part, "version", 1) != 1)
            self._also += *filter(self._is_own_code, held), *corrected
            return found
        found = contents.data_digest(value, described)
        self._opaque |= found is None
        return found or type(value).__qualname__

    def _function(self, function: FunctionType) -> Any:
        code, namespace = function.__code__, function.__globals__
        names, closure = sources.names_in(code), contents.closure_of(function)
        used = _used(names, namespace, anything=bool(names & {"globals", "eval"}))
        self._functions.append(function)
        self.texts.update(sources.words_in(function) if is_own(namespace.get("__name__")) else ())
        description = [
            sources.source(code),
            self.describe((function.__defaults__, function.__kwdefaults__, vars(function))),
            [self.describe(value, names) for value in closure.values()],
            self._named(used, namespace, names),
        ]
        self._indirect(function, {name: namespace[name] for name in used} | closure)
        return description

    def _indirect(self, function: FunctionType, outer: dict[str, Any]) -> None:
        """What a function reaches other than by a plain name."""
        code, namespace, names = function.__code__, function.__globals__, sources.names_in(function.__code__)
        modules = {n: m for n, m in outer.items() if isinstance(m, ModuleType) and self._is_own(m.__name__)}
        self._handed_on += [modules[name] for name in sorted(modules.keys() & sources.handed_on(code))]
        self._also += contents.annotated_enums(function, namespace)
        if names & _REACHING_ANYTHING:
            own_too = [namespace] if names & {"globals", "eval"} else []
            for reached in (*map(vars, modules.values()), *own_too):
                self._also_named({text for text in sources.texts_in(code) if text[:2] != "__"}, reached)
        if "exec" in names or {"modules", "__name__"} <= names:
            self._also_named(_used(names, namespace, anything=True), namespace)
        self._also_named({name for name in names if name[:2] == "__" and name not in _OF_MODULES}, namespace)
        self._also += (vars(m)["__getattr__"] for m in modules.values() if "__getattr__" in vars(m))
        self._also += filter(self._is_own_code, contents.patches(outer.values(), names))
        self._opaque |= "__subclasses__" in names
        imported = list(sources.imports_in(code, _package_of(function)))
        if names & sources.IMPORTERS:  # the module's name may be a constant
            imported += [text for text in outer.values() if isinstance(text, str) and text.isidentifier()]
        for name in imported:
            if name == "__main__":
                self._also.append(sys.modules[name])
            self._files.add_module(name, sources.folder_of(function) + sources.added_folders(function))

    def _class(self, cls: type) -> Any:
        def written(name: str, member: Any) -> bool:
            if isinstance(member, FunctionType):  # not the methods that a dataclass generates
                code = getattr(inspect.unwrap(member), "__code__", member.__code__)
                is_ours = self._is_own(member.__globals__.get("__name__"))
                return code.co_filename != "<string>" and is_ours and name not in _ANNOTATING
            return not name.startswith(("__", "_abc_"))

        members = {name: member for name, member in sorted(vars(cls).items()) if written(name, member)}
        others = (item for item in sorted(vars(cls).items()) if item[0] not in (*members, *_ANNOTATING))
        self._also += (member for name, member in others if self._is_given(name, member))
        self._also += *contents.field_defaults(cls), *filter(self._is_own_code, [type(cls)])
        self._also += contents.annotated_enums(cls, getattr(sys.modules.get(cls.__module__), "__dict__", {}))
        fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
        fields = tuple(f for f in fields if not f.metadata.get("added"))
        defaults = [default for f in fields for default in (f.default, f.default_factory)]
        defaults = [default for default in defaults if default is not dataclasses.MISSING]
        return self.describe((cls.__name__, cls.__bases__, members, defaults, *_taken_over(cls)))

    def _is_given(self, name: str, member: Any) -> bool:
        """Whether the user put this into a class: a decorated method, say, or a library's function."""
        if not (callable(member) or isinstance(member, classmethod)) or isinstance(member, type):
            return False
        inner = contents.innermost(member)
        if isinstance(inner, FunctionType) and self._is_own_code(inner):
            generated = inner.__code__.co_qualname.startswith("__create_fn__")
            return not (generated or inner.__globals__["__name__"].startswith("namedtuple_"))
        return name == "__call__" or not (name.startswith("_") or name == "model_post_init")


def _is_a_default_of_ours(value: Any) -> bool:
    return is_built_in(value) and isinstance(value, FunctionType) and not value.__closure__


def _package_of(function: FunctionType) -> str:
    return function.__globals__.get("__package__") or ""


def _used(names: frozenset[str], namespace: dict[str, Any], anything: bool) -> list[str]:
    """Code that looks names up by text could be using any. A notebook's history starts with ``_``."""
    if anything:
        names |= {name for name in namespace if name[0] != "_" and name not in ("In", "Out")}
    return sorted(name for name in names & namespace.keys() if not name.startswith("__"))


def _taken_over(cls: type) -> list[str]:
    """Its own names that a base class has gained as options since the first release, and now acts on."""
    inherited = (
        f for base in cls.__bases__ if dataclasses.is_dataclass(base) for f in dataclasses.fields(base)
    )
    own = {*vars(cls), *inspect.get_annotations(cls)}
    return sorted({f.name for f in inherited if f.metadata.get("added")} & own)
