"""Checking a value against an annotation, and saying in one sentence what is wrong with it."""

import dataclasses
import re
from collections.abc import Mapping
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.dataclasses import is_pydantic_dataclass

from simstudy.config.hints import resolved
from simstudy.config.values import label
from simstudy.contract import STRICT
from simstudy.errors import InputError, unknown

_UNKNOWN_KEY = ("unexpected_keyword_argument", "extra_forbidden")
_OUT_OF_RANGE = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
_PLAIN_WORDS = {
    "int_type": "should be a whole number",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
    "float_type": "should be a number",
    "float_parsing": "should be a number",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
    "string_type": "should be text",
    "dict_type": "should be a mapping of `key: value`",
    "dataclass_type": "should be a mapping of `key: value`",
    "list_type": "should be a list",
    "tuple_type": "should be a list",
    "too_short": "should have more entries",
    "too_long": "should have fewer entries",
}


class Checker:
    """Turns config values into what one annotation asks for.

    `context` resolves functions and files. `setting` names the option, if a study can make factors within it.
    """

    def __init__(self, annotation: Any, context: Mapping[str, Any] | None = None, setting: str = "") -> None:
        self.annotation = annotation
        self._context, self._setting = context, setting
        own_config = is_pydantic_dataclass(annotation)
        self._adapter = TypeAdapter(
            annotation if own_config else tuple[annotation], config=None if own_config else STRICT
        )
        self._wrapped = not own_config

    def __call__(self, value: Any, place: str) -> Any:
        """The checked value. Raises `InputError`, naming `place` and the key within it."""
        try:
            if self._wrapped:  # in a tuple, since pydantic takes no config for a bare class
                return self._adapter.validate_python((value,), context=self._context, extra="forbid")[0]
            return self._adapter.validate_python(value, context=self._context)
        except ValidationError as error:
            raise InputError(self._explained(error, value, place)) from None

    def accepts(self, value: Any) -> bool:
        try:
            self(value, "")
        except InputError:
            return False
        return True

    def _explained(self, failure: ValidationError, value: Any, place: str) -> str:
        """A union fails once for each of its members. The error that got furthest is the one meant."""

        def progress(error: Any) -> tuple[bool, int, bool, bool]:
            wrong_kind = error["type"].endswith(("_type", "_parsing"))
            return (
                error["type"] in _UNKNOWN_KEY,
                len(path(error)),
                not wrong_kind,
                error["type"] in _OUT_OF_RANGE,
            )

        def path(error: Any) -> list[Any]:
            return _keys_along(value, error["loc"][self._wrapped :])

        errors = failure.errors(include_url=False)
        error = max(errors, key=progress)
        keys, given = path(error), label(error["input"])[:60]
        alike = [other for other in errors if path(other) == keys]
        if error["type"] in _UNKNOWN_KEY:
            keys = keys[:-1]
            cause = unknown("key", error["loc"][-1], fields_of(annotation_at(self.annotation, keys)))
        elif error["type"] == "missing" and isinstance(error["loc"][-1], str):
            cause = f"the key `{error['loc'][-1]}` is missing"
        elif error["type"] == "literal_error":
            cause = _not_a_choice(given, alike)
        elif error["type"] == "value_error":
            cause = str(error["ctx"]["error"])
        else:
            rule = _PLAIN_WORDS.get(error["type"], re.sub(r"^\w+ should", "should", error["msg"]))
            cause = f"{rule}, but it is {'empty' if error['input'] is None else given}"
            if error["type"] in _OUT_OF_RANGE and (words := _choices(alike)):
                cause += f". It can also be {' or '.join(words)}"
            elif error["type"] in ("dict_type", "dataclass_type"):
                cause += _its_keys(annotation_at(self.annotation, keys))
        if factor := self._as_factor(keys, error):
            cause = f"{cause.removesuffix('.')}. In a study, a dotted key makes it a factor: `{factor}`"
        where = ".".join(str(key) for key in (place, *keys) if key != "")
        return f"{where}: {cause}" if where else cause

    def _as_factor(self, keys: list[Any], error: Any) -> str:
        """How to write a list as a factor, if it stands within the setting where one value should."""
        levels, is_one = error["input"], error["type"].endswith("_type") or error["type"] == "literal_error"
        is_within = self._setting and keys and all(isinstance(key, str) for key in keys)
        if not (is_within and is_one and isinstance(levels, list) and len(levels) > 1):
            return ""
        return f"{'.'.join([self._setting, *keys])}: {label(levels) if len(label(levels)) <= 60 else '[...]'}"


def _its_keys(annotation: Any) -> str:
    if entry := entry_of(annotation):
        return f". Its keys are names, each with a mapping of {', '.join(fields_of(entry))}"
    return f". Its keys are {', '.join(fields)}" if (fields := fields_of(annotation)) else ""


def _choices(errors: list[Any]) -> list[str]:
    """The fixed choices of a union, from the errors of its members."""
    expected = " ".join(error["ctx"]["expected"] for error in errors if error["type"] == "literal_error")
    return [text or word.lower() for text, word in re.findall(r"'([^']*)'|(True|False|-?[\d.]+)", expected)]


def _not_a_choice(given: str, errors: list[Any]) -> str:
    """From the errors of all members of a union: their fixed choices, and the other kinds of value."""
    rules = (_PLAIN_WORDS.get(error["type"]) for error in errors)
    others = dict.fromkeys(rule.removeprefix("should be ") for rule in rules if rule)
    return ", or ".join([unknown("value", given, _choices(errors)).removesuffix("."), *others]) + "."


def _keys_along(value: Any, location: tuple[Any, ...]) -> list[Any]:
    """The parts of an error's location that are keys of the value; the others name members of unions."""
    keys = []
    for part in location:
        in_list = isinstance(value, list) and isinstance(part, int) and part < len(value)
        if in_list or (isinstance(value, dict) and part in value):
            keys.append(part)
            value = value[part]
    return keys


@cache
def annotations_of(cls: type) -> dict[str, Any]:
    """A field's annotation is read in the module of the class that first had the field."""
    owners = {
        f: base for base in cls.__mro__ if dataclasses.is_dataclass(base) for f in dataclasses.fields(base)
    }
    return {f.name: resolved(f.type, owners[f]) for f in dataclasses.fields(cls) if f.init}


def fields_of(annotation: Any) -> dict[str, Any]:
    """The keys, with their annotations, of the dataclasses that an annotation allows."""
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return annotations_of(annotation)
    members = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return {name: inner for member in members for name, inner in fields_of(member).items()}


def entry_of(annotation: Any) -> Any:
    """The dataclass of the entries, if the annotation allows a mapping from names to one; else ``None``."""
    if get_origin(annotation) is dict:
        entry = get_args(annotation)[-1]
        return entry if dataclasses.is_dataclass(entry) else None
    if get_origin(annotation) not in (Annotated, Union, UnionType):
        return None
    return next(filter(None, map(entry_of, get_args(annotation))), None)


def annotation_at(annotation: Any, keys: list[Any]) -> Any:
    for key in keys:
        annotation = entry_of(annotation) or fields_of(annotation).get(key, annotation)
    return annotation
