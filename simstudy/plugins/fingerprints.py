"""Fingerprints of settings. What is computed here decides which stored rows are reused."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from simstudy.plugins.ownership import is_built_in


def digest(*parts: Any) -> str:
    """32 hexadecimal digits for values that JSON can express. The order of keys does not count."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def default_of(field: dataclasses.Field[Any]) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def canonical(value: Any, functions: list[Any]) -> Any:
    """A checked setting as JSON, without the fields that have their default.

    A function stands by its name, and a file by its content. The user's code is added to `functions`.
    """
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        functions += [] if is_built_in(value.__class__) else [value.__class__]
        defaults = _defaults(value.__class__)
        fields = {name: canonical(getattr(value, name), functions) for name in defaults}
        return {name: field for name, field in fields.items() if field != defaults[name]}
    if isinstance(value, Mapping):
        return {str(key): canonical(inner, functions) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(inner, functions) for inner in value]
    if isinstance(value, set | frozenset):
        return sorted((canonical(inner, functions) for inner in value), key=repr)
    if isinstance(value, Path) and value.is_file():
        return {"file": hashlib.sha256(value.read_bytes()).hexdigest()[:32]}
    if isinstance(value, np.ndarray | np.generic):
        return canonical(value.tolist(), functions)
    if isinstance(value, BaseModel):
        functions.append(type(value))
        return canonical(value.model_dump(exclude_defaults=True), functions)
    if callable(value):
        functions.append(value)
        return {"function": getattr(value, "__name__", type(value).__name__)}
    return str(value)


@functools.cache
def _defaults(cls: type) -> dict[str, Any]:
    defaults = {field.name: default_of(field) for field in dataclasses.fields(cls) if field.init}
    return {name: v if v is dataclasses.MISSING else canonical(v, []) for name, v in defaults.items()}
