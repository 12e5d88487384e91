"""Where each person is in each item's table, which is what a variance under a sampling design needs."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ..common.sampling import SamplingDesign


@dataclass(frozen=True, eq=False)
class Sample:
    """
    Attributes
    ----------
    cells
        (items, people) flat positions in an item's table, or `MISSING`.
    shape
        That table's groups, categories and levels.
    """

    cells: NDArray[np.int32]
    shape: tuple[int, int, int]
    design: SamplingDesign | None

    def weights(self, item: int) -> Floats:
        """(people,) with a mean of 1 in the item's table, so that its total is the people; and 0 outside."""
        assert self.design
        weights, is_in = self.design.weights, self.cells[item] != MISSING
        return np.asarray(weights * is_in / (weights[is_in].mean() if is_in.any() and not is_in.all() else 1))

    def counts(self) -> Floats:
        """(items, groups, categories, levels) sums of the weights, or without a design the people."""
        each = [
            np.bincount(own + 1, self.weights(j) if self.design else None, prod(self.shape) + 1)[1:]
            for j, own in enumerate(self.cells)
        ]
        counts = np.array(each, float).reshape(len(each), *self.shape)
        counts.flags.writeable = False
        return counts

    def joined(self, stratum: NDArray[np.intp], strata: int) -> "Sample":
        """With each item's levels replaced by their (items, levels) strata."""
        row, level = np.divmod(self.cells, self.shape[2])
        cells = np.where(self.cells == MISSING, MISSING, row * strata + np.take_along_axis(stratum, level, 1))
        return replace(self, cells=cells.astype(np.int32), shape=(*self.shape[:2], strata))

    def covariance(self, item: int, influence: Floats, in_strata: bool = False) -> Floats:
        """(k, k) of statistics to which a unit of weight in each cell adds its `influence`.

        That is (groups, categories, levels, k). If it is made of deviations from the means `in_strata`, they
        are too small where a few people make up much of a stratum. Each is then divided by √(1 − h), with h
        the stratum's share that comes from the person's group in the person's cluster.
        """
        assert self.design
        cells, size = self.cells[item], influence.shape[-1]
        weights = self.weights(item)
        if in_strata:
            weights = weights / np.sqrt(self._share_of_others(cells, weights, self.design))
        return self.design.covariance_of_total(weights[:, None] * influence.reshape(-1, size)[cells])

    def _share_of_others(self, cells: NDArray[np.int32], weights: Floats, design: SamplingDesign) -> Floats:
        """(people,) 1 − h; or 1 in a stratum without others, which has no influence."""
        groups, _, levels = self.shape
        level, own = cells % levels, weights
        if design.is_clustered:
            code = (design.cluster * groups + design.group) * levels + level
            unit = np.unique(code, return_inverse=True)[1]
            own = np.asarray(np.bincount(unit, weights), np.float64)[unit]
        total = np.bincount(level, weights)[level]
        return np.divide(total - own, total, out=np.ones(len(own)), where=total > own)
