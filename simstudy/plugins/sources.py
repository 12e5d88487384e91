"""The text of users' code without its comments or layout: one function's, or that of whole files."""

import ast
import dis
import functools
import inspect
import linecache
import os
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from simstudy.plugins.fingerprints import digest
from simstudy.plugins.ownership import is_installed

IMPORTERS = frozenset({"import_module", "__import__"})

_last_read: dict[Path, str] = {}


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def source(code: CodeType) -> Any:
    """If the file has changed since it was loaded, or there is none, the byte code."""
    try:
        text = "".join(linecache.getlines(code.co_filename))
        if code.co_name != "<lambda>" and code in nested(_compiled(text)):
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(code))))
    except (OSError, SyntaxError, ValueError):
        pass
    return [
        [inner.co_code.hex(), inner.co_names, inner.co_varnames, list(map(_constant, inner.co_consts))]
        for inner in nested(code)
    ]


@functools.lru_cache(maxsize=16)
def _compiled(text: str) -> CodeType:
    return compile(text, "", "exec", dont_inherit=True)


def _constant(value: Any) -> str:
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    return "code" if isinstance(value, CodeType) else repr(value)


def names_in(code: CodeType) -> frozenset[str]:
    """Those of the globals and attributes that it uses."""
    return frozenset(name for inner in nested(code) for name in inner.co_names)


def texts_in(code: CodeType) -> frozenset[str]:
    return frozenset(text for inner in nested(code) for text in inner.co_consts if isinstance(text, str))


def words_in(function: FunctionType) -> Iterator[str]:
    """The names that it uses, and its texts but the docstring, also those in constant lists."""
    for inner in nested(function.__code__):
        yield from inner.co_names
        for step in dis.get_instructions(inner):
            if step.opcode in dis.hasconst:
                constants = step.argval if isinstance(step.argval, tuple | frozenset) else [step.argval]
                yield from (text for text in constants if isinstance(text, str))


def handed_on(code: CodeType) -> Iterator[str]:
    """The outer names that it uses other than to read an attribute."""
    for inner in nested(code):
        for step, following in pairwise(dis.get_instructions(inner)):
            is_outer = step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")
            if is_outer and following.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                yield step.argval


def names_in_decorators(code: CodeType) -> set[str] | None:
    """``None`` if the function has no decorator, or no source."""
    text = source(code)
    decorators = getattr(ast.parse(text).body[0], "decorator_list", []) if isinstance(text, str) else []
    calls = (node for decorator in decorators for node in ast.walk(decorator) if isinstance(node, ast.Call))
    given = (node for call in calls for one in (*call.args, *call.keywords) for node in ast.walk(one))
    return {node.id for node in given if isinstance(node, ast.Name)} if decorators else None


def imports_in(code: CodeType, package: str) -> Iterator[str]:
    """The modules that it may import. In ``from a import b``, `b` may be one."""
    for inner in nested(code):
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for k, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, members = steps[k - 2].argval, steps[k - 1].argval
                with suppress(ImportError):
                    name = resolve_name("." * level + step.argval, package)
                    yield name
                    yield from (f"{name}.{m}" for m in (members if isinstance(members, tuple) else ()))
    if names_in(code) & IMPORTERS:
        yield from sorted(text for text in texts_in(code) if text.replace(".", "_").isidentifier())


def folder_of(function: FunctionType) -> list[str]:
    file = function.__globals__.get("__file__")
    return [str(Path(file).parent)] if file else []


def added_folders(function: FunctionType) -> list[str]:
    """Those that it names, beside its file, if it may add them to ``sys.path`` before an import."""
    if not {"sys", "path"} <= names_in(function.__code__):
        return []
    named = (Path(folder, text) for folder in folder_of(function) for text in texts_in(function.__code__))
    return sorted(str(path) for path in named if os.path.isdir(path))  # noqa: PTH112 (takes any text)


class Files:
    """Whole files of the user's, with those that they import. None of them is run.

    `package` counts as the user's even if it is installed.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self.digests: dict[Path, str] = {}

    def add_module(self, name: str, folders: Sequence[str]) -> None:
        """It is looked for where Python would, and then in `folders`."""
        parts = name.split(".")
        if parts[0] in ("simstudy", *sys.stdlib_module_names):
            return
        places: Iterable[str] = [*sys.path, *folders]
        for depth, part in enumerate(parts, 1):
            module = ".".join(parts[:depth])
            spec = PathFinder.find_spec(part, list(places))
            if spec is None and depth == 1:
                with suppress(ValueError):  # a module in memory may have no spec
                    spec = find_spec(part)
            if spec is None:
                return
            places = spec.submodule_search_locations or ()
            if spec.has_location and spec.origin:
                if is_installed(spec.origin) and parts[0] != self._package:
                    return
                path = Path(spec.origin)
                self.add(path, module if places else module.rpartition(".")[0], folders)
                if _last_read.setdefault(path, self.digests[path]) != self.digests[path]:
                    _last_read[path] = self.digests[path]
                    sys.modules.pop(module, None)  # or this process would go on with the earlier code

    def add(self, path: Path, package: str, folders: Sequence[str]) -> None:
        if path in self.digests:
            return
        content = path.read_bytes() if path.is_file() else b""
        try:
            tree = ast.parse(content)
            code = compile(tree, "", "exec", dont_inherit=True)
        except (SyntaxError, ValueError):  # compiled code, for one
            self.digests[path] = digest(content.hex())
            return
        self.digests[path] = digest(ast.unparse(tree))
        for name in imports_in(code, package):
            self.add_module(name, folders)
