"""Blanks: responses that are missing at random, and items that a group is not given."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field

from simstudy.contract import Number, PositiveCount, options
from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.items import Floats
from simstudy.dif.targets import as_list
from simstudy.errors import unknown

Share = Annotated[Number, Field(ge=0, lt=1)]


@options
class MissingByGroup:
    """The probability that a response is missing, in each group.

    Parameters
    ----------
    reference, focal
        In that group. Further groups are like the reference group, unless they have their own `missing`.
    """

    reference: Share = 0.0
    focal: Share = 0.0


def _one_if_equal(missing: float | MissingByGroup) -> float | MissingByGroup:
    if isinstance(missing, MissingByGroup) and missing.reference == missing.focal:
        return missing.focal
    return missing


Missing = Annotated[Share | MissingByGroup, AfterValidator(_one_if_equal)]
NotGiven = dict[str, Annotated[tuple[PositiveCount | str, ...], BeforeValidator(as_list)]]


def items_not_given(
    not_given: Mapping[str, Sequence[int | str]], group_names: Sequence[str], test_length: int
) -> NDArray[np.bool_]:
    """(items, groups), true where the group is not given the item."""
    absent = np.zeros((test_length, len(group_names)), bool)
    for group, items in not_given.items():
        if group not in group_names:
            raise ValueError(f"not_given: {unknown('group', group, group_names)}")
        positions = item_positions(f"not_given.{group}", items, numbered_items(test_length))
        if len(positions) == test_length:
            raise ValueError(f"not_given.{group} leaves that group no item")
        absent[list(positions), group_names.index(group)] = True
    for j in np.flatnonzero(absent.all(axis=1)):
        raise ValueError(f"not_given: no group is given item{j + 1}")
    return absent


def missing_shares(missing: float | MissingByGroup, further: Sequence[float | None]) -> Floats:
    """(groups,) probabilities of a blank. `further` are the further groups' own."""
    first = [missing.reference, missing.focal] if isinstance(missing, MissingByGroup) else [missing] * 2
    return np.array([*first, *(first[0] if own is None else own for own in further)])
