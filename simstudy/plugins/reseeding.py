"""Seeding the two generators that NumPy's streams do not reach: Python's `random`, and Numba's."""

import random
from functools import cache
from typing import Any

import numpy as np


def reseed(rng: Any, generators: frozenset[str]) -> None:
    """Seed those that a plug-in refers to from its stream, before it is called."""
    words = rng.bit_generator.seed_seq.generate_state(13)[8:]  # PCG64 took the first eight
    if "random" in generators:
        random.seed(words[:4].tobytes())
    if "numba" in generators:
        _numba_seed()(words[4])


@cache
def _numba_seed() -> Any:
    import numba

    def seed(value: int) -> None:
        np.random.seed(value)  # noqa: NPY002
        random.seed(value)

    return numba.njit(seed)
