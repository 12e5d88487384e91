"""How a study states the shares of booklets or strata: for all groups alike, or for each by name."""

from collections.abc import Mapping, Sequence

import numpy as np

from simstudy.dif.items import Floats
from simstudy.errors import unknown

Shares = Sequence[float] | Mapping[str, Sequence[float]]


def check_shares(key: str, shares: Shares, count: int, what: str) -> None:
    """Each list needs a number for each of the `count` things, which are called `what`."""
    lists = {f"{key}.{g}": own for g, own in shares.items()} if isinstance(shares, Mapping) else {key: shares}
    for place, own in lists.items():
        if len(own) != count:
            raise ValueError(f"`{place}` lists {len(own)} numbers, but there are {count} {what}")
        if not sum(own):
            raise ValueError(f"`{place}` has only zeros")


def by_group(key: str, shares: Shares, usual: Sequence[float], groups: Sequence[str]) -> Floats:
    """(groups, things) shares that sum to 1. A group that is not named has the `usual` ones."""
    named = shares if isinstance(shares, Mapping) else dict.fromkeys(groups, shares)
    for name in named:
        if name not in groups:
            raise ValueError(f"{key}: {unknown('group', name, groups)}")
    table = np.array([named.get(name, usual) for name in groups], float)
    return np.asarray(table / table.sum(axis=1, keepdims=True))
