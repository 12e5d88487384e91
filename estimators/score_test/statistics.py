"""The six statistics: functionals of a target's cumulative scores, with their p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..common.sampling import Reference, SamplingDesign
from . import limits
from .limits import TRIM

Statistic = Literal["DM", "CvM", "maxLM", "WDMo", "maxLMo", "LM"]

_MOST_TIMES = 100  # with more, a tied covariate's limits are those of one without ties


@dataclass(frozen=True, eq=False)
class Process:
    """Some targets' standardised scores along a covariate. Under the null they sum to a Brownian bridge.

    Attributes
    ----------
    increments
        (targets, components, values) sums over the people with each value of the covariate, in order.
    shares
        (values,) the share of the people who have each value.
    values
        (values,) positions among all the covariate's values, of which a target may lack some.
    rank
        The number of independent components.
    spread
        (targets, components) their SDs, which are below 1 if there are more components than that.
    has_ties
        Whether any people share a value.
    covariance
        Under weights or clusters, (targets, terms, terms): that of the terms whose squares add up to LM.
    """

    increments: Floats
    shares: Floats
    values: NDArray[np.intp]
    rank: int
    spread: Floats
    has_ties: bool
    covariance: Floats | None = None

    @cached_property
    def times(self) -> Floats:
        """The share of the people up to each value but the last."""
        return np.cumsum(self.shares[:-1])

    @cached_property
    def variances(self) -> Floats:
        """t·(1 − t)"""
        return self.times * (1 - self.times)

    @cached_property
    def bridge(self) -> Floats:
        """(targets, components, times)"""
        return np.cumsum(self.increments[..., :-1], axis=2)

    @cached_property
    def squares(self) -> Floats:
        """(targets, times) |B(t)|²."""
        return np.asarray(np.einsum("tkv,tkv->tv", self.bridge, self.bridge))

    @cached_property
    def multipliers(self) -> Floats:
        """(targets, times) LM(t)."""
        return self.squares / self.variances

    @property
    def largest(self) -> Floats:
        """(targets, times) the squares of the components that are furthest from 0."""
        return np.asarray(((self.bridge / self.spread[..., None]) ** 2).max(axis=1))

    @cached_property
    def middle(self) -> NDArray[np.bool_]:
        """The times that leave at least `TRIM` of the people on either side."""
        return np.asarray(np.abs(self.times - 0.5) < 0.5 - TRIM + 1e-9)

    @property
    def is_discrete(self) -> bool:
        return self.has_ties and len(self.times) <= _MOST_TIMES

    def cutoffs(self, statistic: Statistic) -> NDArray[np.intp]:
        """For each target, the position of the last value before the change: where LM(t) is largest."""
        considered = self.middle | (statistic in ("WDMo", "maxLMo") or not self.middle.any())
        peaks = np.where(considered, self.multipliers, -1).argmax(axis=1)
        return np.asarray(self.values[peaks])


def _double_maximum(process: Process) -> tuple[Floats, Floats]:
    squares, components = process.largest.max(axis=1), process.spread.shape[1]
    if not process.is_discrete:
        return np.sqrt(squares), limits.double_maximum(np.sqrt(squares), components)
    each = limits.max_at_times(squares / process.variances[:, None], process.times, 1)
    return np.sqrt(squares), limits.of_any(each, components)


def _cramer_von_mises(process: Process) -> tuple[Floats, Floats]:
    times, weights = process.times, (process.shares[:-1] + process.shares[1:]) / 2
    values = process.squares @ weights
    if not process.is_discrete:
        times, weights = np.arange(1, _MOST_TIMES) / _MOST_TIMES, np.full(_MOST_TIMES - 1, 1 / _MOST_TIMES)
    return values, limits.mean_square(values, times, weights, process.rank)


def _max_lm(process: Process) -> tuple[Floats, Floats]:
    if not process.middle.any():
        raise Failure(f"no cutoff has {TRIM:.0%} of the people on either side. Use `statistic: DM`")
    values = np.where(process.middle, process.multipliers, 0).max(axis=1)
    if not process.is_discrete:
        return values, limits.max_lm(values, process.rank, int(process.middle.sum()))
    return values, _at_times(values, process.times[process.middle], process.rank)


def _weighted_double_maximum(process: Process) -> tuple[Floats, Floats]:
    squares = (process.largest / process.variances).max(axis=1)
    return np.sqrt(squares), limits.of_any(_at_times(squares, process.times, 1), process.spread.shape[1])


def _ordinal_max_lm(process: Process) -> tuple[Floats, Floats]:
    values = process.multipliers.max(axis=1)
    return values, _at_times(values, process.times, process.rank)


def _lagrange_multiplier(process: Process) -> tuple[Floats, Floats]:
    values = (process.increments**2).sum(axis=1) @ (1 / process.shares)
    return values, chdtrc(degrees_of_freedom(process), values)


def degrees_of_freedom(process: Process) -> int:
    """Those of LM."""
    return process.rank * (len(process.shares) - 1)


def _at_times(values: Floats, times: Floats, k: int) -> Floats:
    return limits.max_at_times(np.broadcast_to(values, (len(times), len(values))), times, k)


TESTS: dict[Statistic, Callable[[Process], tuple[Floats, Floats]]] = {
    "DM": _double_maximum,
    "CvM": _cramer_von_mises,
    "maxLM": _max_lm,
    "WDMo": _weighted_double_maximum,
    "maxLMo": _ordinal_max_lm,
    "LM": _lagrange_multiplier,
}


def tested(
    statistic: Statistic, process: Process, design: SamplingDesign | None, reference: Reference | None = None
) -> tuple[Floats, Floats]:
    """(targets,) statistics and p-values. Under weights or clusters the statistic must be LM.

    LM is |z|², and z is linear in the people's weighted scores. So the clusters' totals give its covariance,
    and LM is distributed as Σ λ·χ²₁, with that matrix's eigenvalues λ (Rao & Scott, 1984). Unlike an inverse
    of the matrix, they need no more clusters than degrees of freedom. `reference` has the targets' own.
    """
    values, p_values = TESTS[statistic](process)
    if design is None or process.covariance is None:
        return values, p_values
    if reason := design.too_few_for(1):
        raise Failure(reason)
    effects = np.asarray(np.linalg.eigvalsh(process.covariance), np.float64)
    return (reference or design).rao_scott(values, effects[:, -degrees_of_freedom(process) :])
