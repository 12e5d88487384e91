"""Booklets: the sets of items that people were given."""

import numpy as np
from numpy.typing import NDArray


def found_booklets(responses: NDArray[np.int8]) -> NDArray[np.intp] | None:
    return None
