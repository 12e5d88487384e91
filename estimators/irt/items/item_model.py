"""What the engine needs to know of an item model.

An item with K categories has K − 1 logits, each of the form slopes·θ + intercept. Its model says how the
categories' probabilities follow from those logits, and nothing about traits, groups or covariates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

Entries = NDArray[np.int32]  # (n, 4): a row of `odds`, a row of the tables, the answer, and the item's K


class Odds(NamedTuple):
    """The odds against each logit, exp(−slopes·θ) · exp(−intercept), for many sets of parameters.

    Attributes
    ----------
    by_slope
        (groups, items, points, sets) first factors: one array, or one for each logit. They may be used up.
    by_intercept
        (groups, items, logits, sets) second factors.
    guessing
        (groups, items, sets) probabilities, if any item has them.
    gains
        (groups, items, categories) the lowest category's score, then what each further one adds.
    sizes
        (items,) numbers of categories.
    """

    by_slope: list[Floats]
    by_intercept: Floats
    guessing: Floats | None
    gains: Floats
    sizes: NDArray[np.intp]


class Rough(NamedTuple):
    """What is known of some items before a fit, for a standard normal trait.

    `slope` and `intercept` are (items,), and those of a 2PL for each item cut in two. `people` is
    (categories, items), and positive. `guessing` is fixed, or a usual value.
    """

    slope: Floats
    intercept: Floats
    people: Floats
    sizes: NDArray[np.intp]
    guessing: Floats

    @property
    def shares_above(self) -> Floats:
        """(categories − 1, items) shares in category 1 or above, 2 or above, ..."""
        return np.asarray(self.people[:0:-1].cumsum(axis=0)[::-1] / self.people.sum(axis=0))


@dataclass(frozen=True, eq=False)
class ItemModel:
    """
    Attributes
    ----------
    curves
        A kernel ``curves(entries, odds, probability, scores)``. From an entry's (logits, points) odds, it
        fills that entry's row of (rows, points) `probability` with the probability of its answer, and of
        (rows, logits, points) `scores` with the derivatives of the log of that by each logit.
    expected
        The (groups, items, points, sets) expected scores.
    start
        Starting values: (1 or logits, items) slopes and (logits, items) intercepts, and any logit guessing.
    own_slopes
        Whether each logit has slopes of its own.
    guesses
        Whether a last logit, which has no slopes, is that of guessing.
    descends
        Whether the intercepts must descend.
    """

    curves: Callable[[Entries, Floats, Floats, Floats], None]
    expected: Callable[[Odds], Floats]
    start: Callable[[Rough], tuple[Floats, ...]]
    own_slopes: bool = False
    guesses: bool = False
    descends: bool = False
