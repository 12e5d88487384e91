"""Wald tests of every item on any anchors, from one calibration of each group.

The differences δ between the groups' parameters have covariance Σ, and change by M·λ when the groups' scales
are shifted and stretched by λ. Anchors A set λ by least squares, which leaves

    e = δ − M·L·δ_A,    L = (M_A′·M_A)⁻¹·M_A′

In the Rasch model that subtracts the anchors' mean difference. The covariance of e allows for λ's error.
"""

from collections.abc import Sequence

import numpy as np

from simstudy.dif.items import Floats

from ..irt.inference import wald_p_values
from ..model_based.stacked import Stack

_REDUNDANT = 1e-9  # a variance that is this share of the item's own is 0: the anchors fix that difference


class LinkedTests:
    """The tests of these `items`, which are given by their place in that list from here on.

    Each group is compared with the first that has the item.
    """

    def __init__(self, stack: Stack, items: Sequence[int], intercepts_only: bool) -> None:
        u, kappa = stack.rough_link()  # M is linear only near the right link
        values, local = stack.moved(u, kappa)
        covariance, groups = local @ stack.covariance @ local.mT, np.eye(len(values))
        compared = stack.free & ~(stack.is_slope & intercepts_only) & np.isin(stack.items, items)
        p, group = np.nonzero((stack.given & (stack.given.cumsum(axis=0) > 1) & compared).T)
        signs = groups[group] - groups[stack.given.argmax(axis=0)[p]]  # (differences, groups)
        self._differences = (signs * values[:, p].T).sum(axis=1)
        self._covariance = np.zeros((len(p), len(p)))
        for own, sign in zip(covariance, signs.T, strict=True):
            rows = np.flatnonzero(sign)
            self._covariance[np.ix_(rows, rows)] += (
                np.outer(sign[rows], sign[rows]) * own[np.ix_(p[rows], p[rows])]
            )
        self._reference = stack.of_items[list(items)] if stack.of_items else None
        if stack.root is not None:  # each group's own part is there already
            parts = (local @ stack.root.transpose(1, 2, 0))[:, p] * signs.T[:, :, None]
            total = parts.sum(axis=0)
            self._covariance += total @ total.T - np.tensordot(parts, parts, ((0, 2), (0, 2)))
        slope = (values[:, stack.slope_of].sum(axis=0) / stack.given.sum(axis=0).clip(1))[p, None]
        motion, is_slope = signs[:, 1:] * slope, stack.is_slope[p, None]
        self._motion = np.hstack([motion * ~is_slope, motion * (is_slope & (not stack.has_unit))])
        has = stack.items[p] == np.array(items)[:, None]
        # (items, most differences): each item's own, and then padding.
        self._rows = np.argsort(~has, axis=1, kind="stable")[:, : has.sum(axis=1).max()]
        self._has = np.take_along_axis(has, self._rows, axis=1)

    def z(self, anchors: Sequence[int]) -> tuple[Floats, Floats]:
        """Each item's (items, components) standardised e, whose squares sum to its χ²; and the df."""
        rows, has, fixed = self._rows, self._has, self._rows[list(anchors)][self._has[list(anchors)]]
        link, motion = np.linalg.pinv(self._motion[fixed]), self._motion[rows] * has[:, :, None]
        left = self._differences[rows] * has - motion @ (link @ self._differences[fixed])
        with_link = self._covariance[:, fixed] @ link.T
        own = self._covariance[rows[:, :, None], rows[:, None]] * (has[:, :, None] & has[:, None])
        crossed = (with_link[rows] * has[:, :, None]) @ motion.mT
        values, vectors = np.linalg.eigh(
            own - crossed - crossed.mT + motion @ (link @ with_link[fixed]) @ motion.mT
        )
        counts = values > _REDUNDANT * own.trace(axis1=1, axis2=2)[:, None]
        along = np.einsum("jr,jrk->jk", left, vectors) / np.sqrt(np.where(counts, values, np.inf))
        return np.einsum("jrk,jk->jr", vectors, along), counts.sum(axis=1)

    def p_values(self, anchors: Sequence[int]) -> Floats:
        """NaN for an item that has nothing left to test."""
        z, df = self.z(anchors)
        return np.where(df > 0, wald_p_values((z * z).sum(axis=1), df, self._reference), np.nan)

    def on_single_anchors(self) -> Floats:
        """(anchors, items, components) z / √df, so that items of any kind compare; NaN against itself."""
        each = np.arange(len(self._rows))
        table = np.array([z / np.sqrt(df.clip(1))[:, None] for z, df in (self.z([j]) for j in each.tolist())])
        table[each, each] = np.nan
        return table
