"""The fits of items that have equally many categories."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats


@dataclass(frozen=True, eq=False)
class Batch:
    """Items that were fitted together, on the standardised score.

    Attributes
    ----------
    rows, categories
        Their rows in the table, and the (items, categories) codes that were used.
    log_likelihood, sizes
        (2, items) maxima of the smaller and the larger model, and each model's number of parameters.
    estimates, covariance, undetermined
        The larger model's parameters in the order of `layout`, and which of them have no finite value. With
        booklets, the intercepts and slopes are their means.
    smaller_estimates
        Those of the smaller model.
    free
        (2, items) parameters that each model has in all booklets, less the terms of groups without answers.
    booklets
        (items, booklets) true for those that the fit uses.
    design_effects
        With weights or clusters, each item's eigenvalues for the tested terms.
    """

    rows: NDArray[np.intp]
    categories: NDArray[np.intp]
    log_likelihood: Floats
    sizes: tuple[int, int]
    estimates: Floats
    covariance: Floats
    undetermined: NDArray[np.bool_]
    smaller_estimates: Floats
    free: Floats
    booklets: NDArray[np.bool_]
    design_effects: Sequence[Floats] = ()
