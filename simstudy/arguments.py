"""Naming the argument of a public function that is of the wrong kind."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from simstudy.errors import InputError, unknown
from simstudy.wording import shortened

P = ParamSpec("P")
T = TypeVar("T")

_ACCEPTED: dict[Any, Any] = {int: Integral, float: Real, Path: os.PathLike, Sequence: Iterable, bool: object}
_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    Path: "a path",
    NoneType: "None",
    Mapping: "a mapping",
    Callable: "a function",
    Sequence: "a list",
    Iterable: "a list",
}


class WrongArgument(InputError, TypeError):
    """An argument of a kind that the function does not take."""


def explained(function: Callable[P, T]) -> Callable[P, T]:
    """Where the function trips over an argument that does not fit its annotation, say so instead."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except (TypeError, AttributeError, ValueError) as error:
            if not isinstance(error, InputError) and (fault := _fault(function, args, kwargs)):
                raise WrongArgument(f"{function.__name__}: {fault}") from error
            raise

    return call


def _fault(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        names = [name for name in kwargs if name not in signature.parameters and not takes_any]
        return unknown("argument", names[0], signature.parameters) if names else str(error)
    for name, value in given.items():
        if not _fits(value, hint := signature.parameters[name].annotation):
            *most, last = dict.fromkeys(map(_in_words, _members(hint)))
            kinds = f"{', '.join(most)} or {last}" if most else last
            return f"`{name}` should be {kinds}, but it is {shortened(' '.join(repr(value).split()))}"
    return ""


def _members(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    for member in _members(hint):
        kind = get_origin(member) or member
        if kind is Any or not isinstance(kind, type):
            return True
        if not isinstance(value, _ACCEPTED.get(kind, kind)):
            continue
        if kind is Mapping:
            keys, values = get_args(member)
            if all(_fits(key, keys) and _fits(entry, values) for key, entry in value.items()):
                return True
        elif kind not in (Sequence, Iterable) or all(_fits(entry, get_args(member)[0]) for entry in value):
            return True
    return False


def _in_words(hint: Any) -> str:
    kind = get_origin(hint) or hint
    words = _WORDS.get(kind, f"a {kind.__name__}")
    entries = get_args(hint)[0] if kind in (Sequence, Iterable) else None
    return words + (
        " of functions" if get_origin(entries) is Callable else " of names" if entries is str else ""
    )
