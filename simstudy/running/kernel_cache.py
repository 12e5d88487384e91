"""Where compiled kernels are kept, so that many processes and machines can share them.

Numba's own cache numbers its files through an index that it writes without a lock, so one process can be
handed the code that another compiled for another processor or other types. Here a file's name says all that
its code depends on, and there is no index. A lock only saves work: whatever becomes of it, the code is right.
"""

import hashlib
import pickle
import platform
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler_lock, serialize

from simstudy.storage import heartbeat

_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 10.0
# Of Numba's settings, those that change the code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML", "USING_SVML")


def keep_compiled(dispatcher: Any) -> None:
    """Give one function this cache. Other functions' caches and Numba's settings stay as they are."""
    if not numba.extending.is_jitted(dispatcher):  # NUMBA_DISABLE_JIT
        return
    try:
        cache = _Cache(dispatcher)
    except RuntimeError:  # no folder is writable
        return
    dispatcher._cache = cache
    dispatcher.compile = cache.compiling(dispatcher.compile)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba chooses the folder: under NUMBA_CACHE_DIR, else beside the source, else in the user's cache."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._function, self._options = dispatcher.py_func, dispatcher.targetoptions
        self._source = self._impl.locator.get_source_stamp()
        self._name = f"{Path(self._function.__code__.co_filename).stem}.{self._function.__name__}"
        self._scopes: list[ExitStack] = []

    def compiling(self, compile: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """The lock is taken in `load_overload`, and must be freed also when compiling fails."""

        def in_scope(signature: Any) -> Any:
            with compiler_lock.global_compiler_lock, ExitStack() as scope:
                self._scopes.append(scope)
                scope.callback(self._scopes.pop)
                return compile(signature)

        return in_scope

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        found = self._read(path, context)
        if found is None and self._scopes:
            with suppress(OSError):
                _take_turn(path, self._scopes[-1])
            found = self._read(path, context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        path, content = self._path(signature, compiled.codegen), serialize.dumps(self._impl.reduce(compiled))
        unfinished = path.with_suffix(f".{secrets.token_hex(4)}")
        with suppress(OSError), ExitStack() as stack:  # a full disk must not become a method's failure
            stack.callback(unfinished.unlink, missing_ok=True)
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(path)
            current = path.name.rpartition("-")[0]
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if not other.name.startswith(current):
                    other.unlink()

    def flush(self) -> None:
        for path in Path(self.cache_path).glob(f"*/{self._name}-*.nbc"):
            path.unlink(missing_ok=True)

    def _read(self, path: Path, context: Any) -> Any:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        return self._impl.rebuild(context, pickle.loads(content[32:]))

    def _path(self, signature: Any, codegen: Any) -> Path:
        target = codegen.magic_tuple()  # the system, the processor's name, and its features
        versions = (numba.__version__, llvmlite.__version__, np.__version__, platform.python_version())
        settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
        folder = (
            f"{target[1] or 'generic'}-{_digest(target, versions, sys.implementation.cache_tag, settings)}"
        )
        types = [str(one) for one in numba.core.sigutils.normalize_signature(signature)[0]]
        return Path(
            self.cache_path, folder, f"{self._name}-{_digest(*self._inputs(set()))}-{_digest(types)}.nbc"
        )

    def _inputs(self, seen: set["_Cache"]) -> Iterator[Any]:
        """The source, and what Numba freezes into the code from other files: constants and kernels."""
        seen.add(self)
        options = {key: sorted(one) if isinstance(one, set) else one for key, one in self._options.items()}
        yield self._source, self._function.__code__.co_firstlineno, sorted(options.items())
        names, scope = sorted(set(_names(self._function.__code__))), self._function.__globals__
        values = [scope[name] for name in names if name in scope]
        modules = [vars(value) for value in values if isinstance(value, ModuleType)]
        values += [module[name] for module in modules for name in names if name in module]
        values += [cell.cell_contents for cell in self._function.__closure__ or ()]
        while values:
            value = values.pop()
            if isinstance(value, tuple):
                values += value
            elif isinstance(value, np.ndarray):
                yield value.dtype.str, value.shape, value.tobytes()
            elif isinstance(value, int | float | complex | str | np.generic):
                yield value
            elif numba.extending.is_jitted(value) and isinstance(value._cache, _Cache):
                yield from () if value._cache in seen else value._cache._inputs(seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def _take_turn(path: Path, scope: ExitStack) -> None:
    """Wait while another process compiles this. It needs no `flock`, and a killed one falls silent."""
    lock = path.with_suffix(".lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    beat, since, missing = None, time.monotonic(), not path.exists()
    while not (missing and path.exists()):
        with suppress(FileExistsError):
            scope.enter_context(heartbeat.held(lock, secrets.token_bytes(8), _BEAT_SECONDS))
            return
        if (latest := heartbeat.last_beat(lock)) != beat:
            beat, since = latest, time.monotonic()
        elif time.monotonic() - since > _SILENT_SECONDS:
            lock.unlink(missing_ok=True)
        time.sleep(0.2)
