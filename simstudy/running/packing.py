"""Plug-ins as bytes for the workers: exactly the code that was fingerprinted, and no random state."""

import dataclasses
import functools
import io
import pickle
import random
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from simstudy.errors import InputError, RunStopped
from simstudy.plugins.homes import home_of
from simstudy.plugins.ownership import is_own
from simstudy.study.expanding import Procedure, Source

# Sent by name. `scipy.stats.norm` holds NumPy's global generator, and a copy would repeat its numbers in
# every worker. A dataclass's fields hold `MISSING`, and a copy would pass for a default.
_SINGLETONS = ((np.random.mtrand, "_rand"), (random, "_inst"), (dataclasses, "MISSING"))
_CACHED = type(functools.cache(len))


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _fill_slots(value: Any, state: tuple[None, dict[str, Any]]) -> None:
    for name, content in state[1].items():
        setattr(value, name, content)


def _as_a_copy(reduced: Any) -> Any:
    """Keep a class that is sent by value apart from the original, when it is unpacked in the same process.

    cloudpickle knows classes by an identifier, and would overwrite the user's own with frozen methods.
    """
    if not (isinstance(reduced, tuple) and getattr(reduced[0], "__name__", "").startswith("_make_skeleton")):
        return reduced
    make, (*arguments, identifier, extra), *rest = reduced
    return make, (*arguments, f"sent {identifier}", extra), *rest


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.by_value: set[ModuleType] = set()

    def reducer_override(self, value: Any) -> Any:
        for module, name in _SINGLETONS:
            if value is getattr(module, name):
                return getattr, (module, name)
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            raise InputError(
                "a plug-in refers to a random generator that was made outside it, so every worker would draw "
                "the same numbers. Use the plug-in's `rng` argument"
            )
        if isinstance(value, np.ufunc) and (home := home_of(value)):
            return getattr, (sys.modules[home], value.__name__)
        # A cache would go by its function's name, which no worker can import; a cached property holds a lock.
        if isinstance(value, _CACHED) and is_own(value.__module__):
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        # A validator that is not built yet. In pydantic 2.12, asking it for `__setstate__` recurses.
        if type(value).__name__ == "MockValSer":
            return *value.__reduce_ex__(pickle.HIGHEST_PROTOCOL), _fill_slots
        if isinstance(value, FunctionType | type | ModuleType):
            self._send_by_value(value.__name__ if isinstance(value, ModuleType) else value.__module__)
        return _as_a_copy(super().reducer_override(value))

    def _send_by_value(self, name: str) -> None:
        """Otherwise a worker would import the file, which may have changed, or may not be there."""
        module = sys.modules.get(name)
        if module and (getattr(module, "__file__", None) or "").endswith(".py") and is_own(name):
            known = cloudpickle.list_registry_pickle_by_value()
            if name not in known:
                cloudpickle.register_pickle_by_value(module)
                self.by_value.add(module)


def pack(code: Source | Procedure) -> bytes:
    content = io.BytesIO()
    packer = _Packer(content)
    try:
        packer.dump((code, code.call.installed_version()))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"a plug-in refers to something that cannot be sent to workers: {error}") from error
    finally:
        for module in packer.by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return content.getvalue()


def unpack(packed: bytes) -> Any:
    """These bytes come from the process that runs the study, never from a file."""
    code, version = pickle.loads(packed)
    if code.call.installed_version() != version:
        raise RunStopped("a worker has another version of a method or generator. Install the same everywhere")
    return code
