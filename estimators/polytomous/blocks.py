"""Category logits in which each booklet has its own line, and the group terms are common to all.

A *block* is one item in one booklet. Its own parameters come first, and the item's common ones after them.
With a block's information split into A (own), B (own by common) and C (common), the item's common parameters
have the information

    S = Σ (C − B'·A⁻¹·B)

so Newton's method only inverts small matrices, however many booklets there are. Directions that the data
leave undetermined, such as the terms of a group that lacks the item, are held at 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import Floats

from .logits import MOST_STEPS, ROUNDING, TOLERANCE, Cells, Model, evaluate, inverse_of, null_space


class Split(NamedTuple):
    """A⁻¹ and A⁻¹·B for each block; S⁻¹ for each item, and whether any of its inverses is singular."""

    own: Floats
    pull: Floats
    common: Floats
    flat: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Blocks:
    """
    Attributes
    ----------
    item
        (blocks,) ascending, from 0 and without gaps.
    neutral
        (blocks, own parameters) of flat lines.
    size
        A block's own parameters and the common ones.
    """

    model: Model
    cells: Cells
    item: NDArray[np.intp]
    neutral: Floats
    size: int

    def total(self, values: Floats) -> Floats:
        """(items, ...) sums of (blocks, ...) values."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.item, prepend=-1)))

    def padded(self, parameters: Floats) -> Floats:
        return np.pad(parameters, ((0, 0), (0, self.size - parameters.shape[1])))

    @cached_property
    def idle(self) -> tuple[Floats, Floats]:
        """Projections on the undetermined directions: among each block's own, and each item's common ones."""
        one_each, k = replace(self.cells, counts=np.sign(self.cells.counts)), self.neutral.shape[1]
        information = evaluate(self.model, one_each, self.padded(self.neutral))[2]
        scale = information.trace(axis1=1, axis2=2)
        own = null_space(information[:, :k, :k], scale)
        pull = np.linalg.solve(information[:, :k, :k] + own, information[:, :k, k:])
        common = self.total(information[:, k:, k:] - information[:, k:, :k] @ pull)
        return own, null_space(common, self.total(scale))

    def split(self, information: Floats) -> Split:
        k, (idle_own, idle_common) = self.neutral.shape[1], self.idle
        own, flat_own = _inverse_outside(information[:, :k, :k], idle_own)
        pull = own @ information[:, :k, k:]
        schur = self.total(information[:, k:, k:] - information[:, k:, :k] @ pull)
        common, flat = _inverse_outside(schur, idle_common)
        return Split(own, pull, common, flat | (self.total(flat_own.astype(float)) > 0))

    def maximise(self, start: Floats) -> tuple[Floats, Floats]:
        """As `logits.maximise`: the (blocks, size) estimates, and each item's log-likelihood or NaN."""
        best, k, items = self.padded(start), self.neutral.shape[1], self.item[-1] + 1
        step, height, maximum = np.zeros_like(best), np.full(items, -np.inf), np.full(items, np.nan)
        going = np.ones(items, bool)
        for _ in range(MOST_STEPS):
            log_p, gradient, information = evaluate(self.model, self.cells, best + step)
            value = self.total(np.einsum("ikc,ikc->i", self.cells.counts, log_p))
            rose = going & (value >= height * (1 + ROUNDING))
            moved = rose[self.item]
            best[moved] += step[moved]
            height[rose] = value[rose]
            found = self.split(np.where(moved[:, None, None], information, np.eye(self.size)))
            own = gradient[:, :k, None]
            common = (found.common @ self.total(gradient[:, k:, None] - found.pull.mT @ own))[self.item]
            newton = np.concatenate([found.own @ own - found.pull @ common, common], axis=1)[..., 0]
            step = np.where(moved[:, None], newton, step / 2)
            arrived = rose & ~found.flat & (self.total(np.abs(step).max(axis=1)) < TOLERANCE)
            best[arrived[self.item]] += step[arrived[self.item]]
            maximum[arrived] = (value + self.total((gradient * step).sum(axis=1)) / 2)[arrived]
            going &= ~(arrived | rose & found.flat)
            step[~going[self.item]] = 0
            if not going.any():
                break
        return best, maximum


def _inverse_outside(information: Floats, idle: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """As `inverse_of`, and 0 in the `idle` directions."""
    (inverse, flat), rest = inverse_of(information + idle), np.eye(idle.shape[1]) - idle
    return rest @ inverse @ rest, flat
