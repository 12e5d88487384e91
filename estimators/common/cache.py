"""A cache for what can fail: later callers get the same result, or the same `Failure`."""

from collections.abc import Callable, Hashable
from copy import copy
from typing import TypeVar

from simstudy.contract import Failure
from simstudy.dif import ResponseData

T = TypeVar("T")


def result_or_failure(compute: Callable[[], T]) -> T | Failure:
    try:
        return compute()
    except Failure as failure:
        return copy(failure)  # without the traceback, which would keep the data alive


def result_of(stored: T | Failure) -> T:
    if isinstance(stored, Failure):
        raise copy(stored)
    return stored


def cached(data: ResponseData, key: Hashable, compute: Callable[[], T]) -> T:
    """Like `data.shared`, but a `Failure` is shared too."""
    return result_of(data.shared(key, lambda: result_or_failure(compute)))
