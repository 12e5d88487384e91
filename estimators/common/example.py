"""A small data set on which methods run once before a study, so that compiling is not charged to it."""

import numpy as np

from simstudy.dif import ResponseData


def example_data() -> ResponseData:
    rng = np.random.default_rng(0)
    responses = rng.logistic(size=(400, 6)) < 1.5 * rng.standard_normal((400, 1))
    return ResponseData(
        responses.astype(np.int8), np.repeat(np.arange(2, dtype=np.int8), 200), anchors=(0, 1, 2, 3)
    )
