"""Keeping the time that Numba takes to compile out of a method's time limit."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def around_compiling(before: Callable[[], None], after: Callable[[], None]) -> Iterator[None]:
    """Within this, Numba calls these as it starts and ends compiling or loading a function. Calls can nest.

    `prepare` cannot compile everything ahead, since the data decide which kernels a method needs.
    """
    if "numba" not in sys.modules:
        yield
        return
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            before()

        def on_end(self, _: Any) -> None:
            after()

    with event.install_listener("numba:compiler_lock", Listener()):
        yield
