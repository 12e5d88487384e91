"""Placing the DIF items in the test."""

import numpy as np

from simstudy.dif.generator.pattern.options import DifPattern


def place_dif_items(
    rng: np.random.Generator, pattern: DifPattern, test_length: int, anchors: tuple[int, ...]
) -> list[int]:
    """Their positions, from 0, in the order in which they take the pattern's values."""
    count = pattern.count(test_length)
    if isinstance(pattern.position, tuple):
        return [number - 1 for number in pattern.position][:count]
    if pattern.position == "first":
        return list(range(count))
    if pattern.position == "last":
        return list(range(test_length - count, test_length))
    free = [j for j in range(test_length) if j not in anchors]
    if pattern.position == "random":
        return [int(j) for j in rng.choice(free, count, replace=False)]
    return free[:count]


def possible_dif_items(pattern: DifPattern, test_length: int, anchors: tuple[int, ...]) -> list[int]:
    """The DIF items in order, or with a random `position` all that can be drawn."""
    if pattern.position == "random" and pattern.count(test_length):
        return [j for j in range(test_length) if j not in anchors]
    return place_dif_items(np.random.default_rng(0), pattern, test_length, anchors)
