"""Priors on item parameters (Mislevy, 1986). With any, the estimates are posterior modes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.contract import Number, Positive, options
from simstudy.dif.items import Floats

from .layout import Layout
from .shape import ABSENT, Positions

_LEAST_STARTING_SLOPE = 0.2


@options
class SlopePrior:
    """A normal prior on the logarithm of each slope. The default is BILOG's, without its constant 1.7.

    Parameters
    ----------
    meanlog, sdlog
        Of the slope in logistic(slope·θ + intercept). ln 1.7 is 0.5306.
    """

    meanlog: Number = 0.5306
    sdlog: Positive = 0.5


@options
class DifficultyPrior:
    """A normal prior on each difficulty. The default is the one that BILOG uses when asked for one.

    Parameters
    ----------
    mean, sd
        On the group's own scale.
    """

    mean: Number = 0.0
    sd: Positive = 2.0


class _Term(NamedTuple):
    """n values z of k parameters each: their (k, n) positions, and z's first and second derivatives."""

    positions: Positions
    z: Floats
    first: Floats
    second: Floats


class Priors:
    """Each prior is standard normal in some z: a logit of guessing, ln |slope|, or a difficulty.

    A parameter that groups share has its prior once. Nominal items have none, since their slopes have either
    sign, and may well be 0.

    Parameters
    ----------
    cells
        The layers of ``layout.cells`` that hold item parameters, as opposed to effects on them.
    guessing
        The mean and SD of its logit.
    directions
        For each item, the sign that its first slope must have under a prior.
    """

    def __init__(
        self,
        layout: Layout,
        cells: Positions,
        guessing: tuple[float, float] | None,
        slope: SlopePrior | None,
        difficulty: DifficultyPrior | None,
        directions: Floats,
    ) -> None:
        self._layout, self._guessing, self._slope, self._difficulty = layout, guessing, slope, difficulty
        if slope or difficulty:
            terms = layout.shape.terms[[not model.own_slopes for model in layout.shape.item_models]]
            slopes = np.unique(cells[:, terms[:, 0, :2][terms[:, 0, :2] != ABSENT]])
            self._slopes = slopes[slopes < layout.size]
            is_first = np.isin(self._slopes, cells[:, terms[:, 0, 0]])
            self._signs = directions[layout.owners[self._slopes]] * (is_first & bool(slope))
            pairs = cells[:, terms[terms[:, :, 0] != ABSENT][:, ::2]].reshape(-1, 2)
            self._pairs = np.unique(pairs[pairs.min(axis=1) < layout.size], axis=0).T

    def allowed(self, start: Floats) -> Floats:
        """A start whose slopes are clear of 0, and on the side of it that the prior covers."""
        if self._slope or self._difficulty:
            signs = np.where(self._signs != 0, self._signs, np.copysign(1, start[self._slopes]))
            start[self._slopes] = signs * np.maximum(signs * start[self._slopes], _LEAST_STARTING_SLOPE)
        return start

    def _terms(self, x: Floats) -> Iterator[_Term]:
        if self._guessing:
            (mean, sd), positions = self._guessing, self._layout.guessing[None]
            first = np.full(positions.shape, 1 / sd)
            yield _Term(positions, (x[positions[0]] - mean) / sd, first, 0 * first[None])
        if self._slope:
            slope, sd = x[self._slopes], self._slope.sdlog
            z = (np.log(np.abs(slope)) - self._slope.meanlog) / sd
            yield _Term(self._slopes[None], z, 1 / slope[None] / sd, -1 / slope[None, None] ** 2 / sd)
        if self._difficulty:
            (slope, intercept), sd = (
                np.concatenate([x, self._layout.constants])[self._pairs],
                self._difficulty.sd,
            )
            b, one = -intercept / slope, np.ones(len(slope))
            first, second = -np.array([b, one]) / slope, np.array([[2 * b, one], [one, 0 * one]]) / slope**2
            yield _Term(self._pairs, (b - self._difficulty.mean) / sd, first / sd, second / sd)

    def log_density(self, x: Floats) -> tuple[float, Floats]:
        """Without its constant; and its gradient."""
        value, gradient = 0.0, np.zeros(len(x) + len(self._layout.constants))
        if self._slope or self._difficulty:
            slopes = x[self._slopes]
            if not slopes.all() or (slopes * self._signs < 0).any():
                return -np.inf, gradient[: len(x)]
        for positions, z, first, _ in self._terms(x):
            value -= float(z @ z) / 2
            np.subtract.at(gradient, positions, z * first)
        return value, gradient[: len(x)]

    def precision(self, x: Floats, exact: bool) -> Floats:
        """The Hessian of z²/2 is ∇z·∇z′ + z·∇²z. The first term alone is never indefinite."""
        precision = np.zeros((len(x) + len(self._layout.constants),) * 2)
        for positions, z, first, second in self._terms(x):
            np.add.at(precision, (positions[:, None], positions), first[:, None] * first + exact * z * second)
        return precision[: len(x), : len(x)]
