"""Which items measure which traits."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

StructureKind = Literal["simple", "bifactor"]


@dataclass(frozen=True, eq=False)
class Structure:
    """The traits of a test.

    Attributes
    ----------
    kind
        ``simple``: each item measures one of several correlated traits. ``bifactor``: each measures the
        general trait and at most one specific trait, and the traits are uncorrelated.
    names
        The traits; in a bifactor model the general one first.
    loads
        (items, traits), true where the item has a slope on the trait. Read-only.
    """

    kind: StructureKind
    names: tuple[str, ...]
    loads: NDArray[np.bool_]

    def __post_init__(self) -> None:
        loads = np.array(self.loads, dtype=bool)
        loads.flags.writeable = False
        object.__setattr__(self, "loads", loads)
        object.__setattr__(self, "names", tuple(self.names))
        if loads.ndim != 2 or not loads.shape[1] == len(set(self.names)) == len(self.names):
            raise ValueError("loads should be items by traits, and each trait needs its own name")
        if self.kind == "simple" and (loads.sum(axis=1) != 1).any():
            raise ValueError("in a simple structure each item loads on exactly one trait")
        if self.kind == "bifactor" and not (loads[:, 0].all() and (loads.sum(axis=1) <= 2).all()):
            raise ValueError("in a bifactor model each item loads on the first trait and at most one other")

    @property
    def _key(self) -> tuple[str, tuple[str, ...], bytes]:
        return self.kind, self.names, self.loads.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)
