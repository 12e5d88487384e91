"""Responses that are missing at random, with one probability for all or one for each group."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from simstudy.contract import Number, options

_Share = Annotated[Number, Field(ge=0, lt=1)]


@options
class MissingByGroup:
    """The probability that a response is missing, in each group.

    Parameters
    ----------
    reference, focal
        In that group. Further groups are like the reference group.
    """

    reference: _Share = 0.0
    focal: _Share = 0.0


def _one_if_equal(missing: float | MissingByGroup) -> float | MissingByGroup:
    if isinstance(missing, MissingByGroup) and missing.reference == missing.focal:
        return missing.focal
    return missing


Missing = Annotated[_Share | MissingByGroup, AfterValidator(_one_if_equal)]


def draw_blanks(
    rng: np.random.Generator, missing: float | MissingByGroup, group: NDArray[np.int8], test_length: int
) -> NDArray[np.bool_]:
    """(items, people) cells that are left blank, for people with these `group` codes."""
    uniform = rng.random((test_length, len(group)))
    if isinstance(missing, MissingByGroup):
        return uniform < np.where(group == 1, missing.focal, missing.reference)
    return uniform < missing
