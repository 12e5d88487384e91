"""Computations that are tried once: later callers get the same result, or the same `Failure`."""

from collections.abc import Callable, Hashable
from copy import copy
from typing import TypeVar

from simstudy.contract import Failure
from simstudy.dif import ResponseData

T = TypeVar("T")


def attempted(compute: Callable[[], T]) -> T | Failure:
    try:
        return compute()
    except Failure as failure:
        return copy(failure)  # without the traceback, which would keep the data alive


def result_of(attempt: T | Failure) -> T:
    if isinstance(attempt, Failure):
        raise copy(attempt)
    return attempt


def shared_attempt(data: ResponseData, key: Hashable, compute: Callable[[], T]) -> T:
    """Like `data.shared`, but a `Failure` is shared too."""
    return result_of(data.shared(key, lambda: attempted(compute)))
