"""The quadrature grid: where it starts, and how it is refined."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from simstudy.dif.items import Floats
from simstudy.dif.structure import Structure

# The least posterior SD, in spacings of the grid. Summing a normal density over nodes h apart errs by about
# 2·exp(−2π²·sd²/h²), which is 3e-5 at 0.75. For two traits a finer grid costs little.
_RESOLUTION = {1: 0.75, 2: 0.8}
_RESOLUTION_OF_MORE = 0.7

# By the number of correlated traits. A bifactor model needs far fewer than two of those may.
_MOST_NODES, _MOST_BIFACTOR_NODES = {1: 1000, 2: 201, 3: 91, 4: 41}, 61


@dataclass(frozen=True)
class Grid:
    """Equally spaced nodes on [−reach, reach], for each trait."""

    size: int = 61
    reach: float = 6.0

    @cached_property
    def nodes(self) -> Floats:
        return np.linspace(-self.reach, self.reach, self.size)

    @cached_property
    def weights(self) -> Floats:
        """Those of a standard normal trait."""
        density = np.exp(-(self.nodes**2) / 2)
        return np.asarray(density / density.sum())

    @property
    def spacing(self) -> float:
        return 2 * self.reach / (self.size - 1)

    def adequate(self, narrowest: float, reach: float, structure: Structure | None) -> "Grid":
        """This grid, or the next to try, for posteriors of that least SD and people as far as `reach`."""
        if structure is None:
            spacing = self.spacing if narrowest >= _RESOLUTION[1] * self.spacing else self.spacing / 2
            reach = self.reach if reach <= self.reach else float(ceil(reach + 1))
            return grid_of(round(2 * reach / spacing) + 1, reach)
        needed = 2 * self.reach * _RESOLUTION.get(len(structure.names), _RESOLUTION_OF_MORE) / narrowest
        if needed <= self.size - 1:
            return self
        # Estimates from a grid that is far too coarse say little about what is needed.
        size, most = min(2 * ceil(0.55 * needed) + 1, 2 * self.size - 1), most_nodes(structure)
        return grid_of(size if self.size >= most else min(size, most))


grid_of = lru_cache(maxsize=64)(Grid)


def most_nodes(structure: Structure | None) -> int:
    if structure and structure.kind == "bifactor":
        return _MOST_BIFACTOR_NODES
    return _MOST_NODES[len(structure.names) if structure else 1]


def first_grid(structure: Structure | None, nodes: int) -> Grid:
    """What the option `nodes` asks for. Several traits start with a half or a third as many on each."""
    if structure is None:
        return grid_of(nodes)
    thinning = 2 if structure.kind == "simple" and len(structure.names) == 2 else 3
    size = max((nodes - 1) // thinning + 1, 11)
    return grid_of(size if structure.kind == "simple" else min(size, most_nodes(structure)))
