"""Work within a plug-in's call that counts neither towards its time nor towards its time limit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_clock: ContextVar[tuple[Callable[[], None], Callable[[], None]]] = ContextVar("clock")


@contextmanager
def around_untimed(pause: Callable[[], None], resume: Callable[[], None]) -> Iterator[None]:
    token = _clock.set((pause, resume))
    try:
        yield
    finally:
        _clock.reset(token)


@contextmanager
def untimed() -> Iterator[None]:
    pause, resume = _clock.get((lambda: None, lambda: None))
    pause()
    try:
        yield
    finally:
        resume()
