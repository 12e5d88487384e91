"""Looking into values that are neither plain data nor the user's functions and classes."""

import copy
import dataclasses
import enum
import functools
import inspect
import io
import pickle
import random
import re
import sys
import threading
from collections import UserDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import PurePath
from types import BuiltinMethodType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from simstudy.contract import Tags
from simstudy.plugins.homes import home_of
from simstudy.plugins.ownership import is_built_in, is_own

_LOCKS = (type(threading.Lock()), type(threading.RLock()))


def data_digest(value: Any, stand_in: Callable[[Any], Any]) -> str | None:
    """A digest of the value's pickle, if it has one. Each part is replaced by its `stand_in`."""
    from joblib.hashing import NumpyHasher

    copies: dict[int, tuple[Any, Any]] = {}

    class Hasher(NumpyHasher):  # type: ignore[misc]
        def save(self, inner: Any) -> None:
            """A distribution of `scipy.stats` holds a random state, which differs in every process."""
            is_random = isinstance(inner, np.random.RandomState | np.random.Generator | random.Random)
            inner = None if is_random else _steady(stand_in(inner), copies)
            if (home := home_of(inner)) and id(inner) not in self.memo:
                self.write(pickle.GLOBAL + f"{home}\n{inner.__name__}\n".encode())
                self.memoize(inner)
            else:
                super().save(inner)

    try:
        return str(Hasher(hash_name="sha1").hash(value))
    except Exception:
        return None


def _steady(value: Any, copies: dict[int, tuple[Any, Any]]) -> Any:
    """Without what differs between processes or releases and shapes nothing.

    An object that is met twice gets the same one of the `copies`, since a pickle then refers back to it.
    """
    if isinstance(value, frozenset) and len(value) > 1 and any(isinstance(part, str) for part in value):
        return set(value)  # the order of texts is random, and the hasher sorts only plain sets
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) and is_built_in(type(value)) else ()
    idle = {f.name for f in fields if f.metadata.get("added") and _is_default(getattr(value, f.name), f)}
    if isinstance(value, Tags):
        idle.add("files")  # they count by their content, wherever they lie
    if not idle:
        return value
    earlier = copy.copy(value)
    for name in idle:
        del vars(earlier)[name]
    return copies.setdefault(id(value), (value, earlier))[1]


def _is_default(value: Any, field: dataclasses.Field[Any]) -> bool:
    return type(value) is type(field.default) and value == field.default


def is_code(value: Any) -> bool:
    """A pickle holds only the name of these."""
    return isinstance(value, FunctionType | type | ModuleType) or (
        callable(value) and hasattr(value, "__wrapped__")
    )


def shapes_nothing(value: Any) -> bool:
    """A lock, or a file that can only be written to."""
    is_stream = isinstance(value, io.IOBase)
    return isinstance(value, _LOCKS) or (is_stream and (value.closed or not value.readable()))


def is_plain(value: Any) -> bool:
    if type(value) in (tuple, list):
        return all(map(is_plain, value))
    return value is None or type(value) in (bool, int, float, complex, str, bytes)


def closure_of(function: Any) -> dict[str, Any]:
    found = {}
    if isinstance(function, FunctionType):
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty
                found[name] = cell.cell_contents
    return found


def slots_of(value: Any) -> dict[str, Any]:
    classes = (cls for cls in type(value).__mro__ if "__slots__" in vars(cls))
    names = (n for cls in classes for n, slot in vars(cls).items() if isinstance(slot, MemberDescriptorType))
    return {name: getattr(value, name) for name in names if hasattr(value, name)}


def attachments(value: Any) -> Iterator[Any]:
    """What a number, a container or a partial holds besides its content."""
    if isinstance(value, enum.Enum):
        yield from () if is_plain(value.value) else [value.value]
    elif isinstance(value, defaultdict) and not isinstance(value.default_factory, type | None):
        yield value.default_factory
    if isinstance(value, enum.Enum | UserDict | PurePath):
        return
    if attributes := dict(getattr(value, "__dict__", {})):
        attributes.pop("__wrapped__", None)
        yield from [attributes] if any(not name.startswith("__") for name in attributes) else ()


def inherited_content(instance: Any) -> Iterator[Any]:
    """What an instance holds outside its `__dict__`."""
    if not isinstance(instance, BaseModel) and (slots := slots_of(instance)):
        yield slots
    if isinstance(instance, np.ndarray):
        yield np.asarray(instance)
    elif isinstance(instance, deque | bytearray):
        yield list(instance)


def field_defaults(cls: type) -> Iterator[Any]:
    """What a pydantic model or a dataclass keeps apart from its other attributes."""
    fields = cls.model_fields if issubclass(cls, BaseModel) else {}
    for name, field in fields.items():
        yield from () if field.is_required() else [(name, field.default_factory or field.default)]
    for name, private in getattr(cls, "__private_attributes__", {}).items():
        yield name, private.default_factory or private.default
    for own in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        yield from [dict(own.metadata)] if own.metadata.keys() - {"added"} else ()


def annotated_enums(owner: Any, namespace: Mapping[str, Any]) -> Iterator[type]:
    """An option of such a type brings numbers or methods that the code need not name."""
    with suppress(NameError):
        for name in re.findall(r"\w+", str(getattr(owner, "__annotations__", ""))):
            if isinstance(kind := namespace.get(name), enum.EnumType):
                members: Mapping[str, enum.Enum] = kind.__members__
                methods = (m for key, m in vars(kind).items() if key[0] != "_" and key not in members)
                if any(methods) or not all(isinstance(member.value, str) for member in members.values()):
                    yield kind


def wrapper_options(wrapper: Any) -> Iterator[Any]:
    """The settings of a library's decorator."""
    options = getattr(wrapper, "targetoptions", {})  # Numba's
    yield from sorted((k, v) for k, v in options.items() if k != "nopython" and v not in (None, False))
    if not getattr(wrapper, "_can_compile", True):
        yield str(wrapper.signatures)
    if isinstance(wrapper, np.vectorize) and (wrapper.otypes or wrapper.excluded or wrapper.signature):
        yield wrapper.otypes, wrapper.excluded, wrapper.signature
    yield from (value for value in closure_of(wrapper).values() if is_plain(value))


def wrapped_with(wrapper: Any) -> Iterator[Any]:
    """Other functions that a library's decorator holds, as `functools.singledispatch` does."""
    registry = getattr(wrapper, "registry", None)
    yield from registry.values() if isinstance(registry, Mapping) else ()
    yield from filter(is_code, closure_of(wrapper).values())


def made_at_run_time(value: Any) -> bool:
    """Whether a library made this callable to order, so that its name does not tell what it does."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module and any(value is member for member in vars(module).values()):
        return False
    if isinstance(value, type):
        return value.__module__ in ("types", "abc")
    if isinstance(value, np.ufunc):
        return value.__name__.endswith("(vectorized)")
    name = value.__code__.co_qualname if isinstance(value, FunctionType) else ""
    return "<" in name and not name.startswith("namedtuple.")


def bound_data(method: Any) -> Iterator[Any]:
    """The table of ``table.get``."""
    owner = method.__self__ if isinstance(method, BuiltinMethodType) else None
    if not isinstance(owner, ModuleType | type | random.Random | np.random.RandomState | np.ufunc | None):
        yield owner


def patches(values: Iterable[Any], names: Iterable[str]) -> Iterator[Any]:
    """What the libraries among `values` hold under these names. The user may have put a function there."""
    for module in (value for value in values if isinstance(value, ModuleType)):
        for member in map(vars(module).get, sorted(names)):
            if isinstance(member, FunctionType) and not is_own(module.__name__):
                yield member


def innermost(value: Any) -> Any:
    if isinstance(value, functools.partial):
        return innermost(value.func)
    return value if isinstance(value, type | ModuleType) else inspect.unwrap(value)
