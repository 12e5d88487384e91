"""A small data set on which methods run once before a study, so that compiling is not charged to it."""

import numpy as np

from simstudy.dif import ResponseData


def example_data(ordered: bool = False) -> ResponseData:
    """Six binary items; with `ordered`, every other one has three categories."""
    rng = np.random.default_rng(0)
    noise, trait = rng.logistic(size=(400, 6)), 1.5 * rng.standard_normal((400, 1))
    has_third = np.arange(6) % 2 * ordered
    return ResponseData(
        ((noise < trait) + has_third * (noise < trait - 1.5)).astype(np.int8),
        np.repeat(np.arange(2, dtype=np.int8), 200),
        anchors=(0, 1, 2, 3),
        item_types=tuple("ordered" if own else "binary" for own in has_third),
        categories=tuple((2 + has_third).tolist()),
    )
