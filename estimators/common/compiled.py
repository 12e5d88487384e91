"""How kernels are compiled.

A loop that accumulates a sum or product writes to no array: the compiler would choose between two orders
of summation by where the arrays happen to lie in memory, and results would differ in their last bits.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from simstudy.running.kernel_cache import keep_compiled

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaNs keep their meaning.
_SETTINGS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}


def kernel(function: F) -> F:
    """Compile on first use, and keep the result between runs wherever a cache folder is writable."""
    compiled = numba.njit(**_SETTINGS)(function)
    keep_compiled(compiled)
    return cast(F, compiled)
