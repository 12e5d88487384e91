"""The marginal likelihood of the 2PL with covariates (Tay, Vermunt & Wang, 2013, equations 2 and 3).

Each item's slope and intercept, and the trait's mean and log variance, are linear in a person's columns x:

    logit P = (x·slopes) θ + x·intercepts,    θ ~ N(x·means, exp(x·log variances)).

The coefficients form one (1 + terms, 2·items + 2) matrix. A model says which are free; the rest are 0. That
holds for the constant's mean and log variance, so the trait is standard normal at the baseline.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..irt.fit import TOO_FEW_ITEMS
from ..irt.model import grid_of
from ..irt.optimise import Maximum, maximise
from ..irt.unfit_items import failed_search
from . import kernels
from .design import Cells, Design

Mask = NDArray[np.bool_]
Effect = Literal["slope", "intercept"]

MEAN, LOG_VARIANCE = -2, -1
BOTH: tuple[Effect, ...] = ("slope", "intercept")

_BOUNDS = {"slope": 20.0, "intercept": 50.0, "mean": 10.0, "log variance": 5.0}


def effects(
    design: Design, items: Collection[int], kinds: Collection[Effect], covariate: int | None = None
) -> Mask:
    """Marks the coefficients by which one covariate, or all of them, act on these items."""
    count = len(design.item_names)
    parameters = np.zeros(2 * count + 2, bool)
    parameters[[BOTH.index(kind) * count + j for kind in kinds for j in items]] = True
    return np.asarray(
        (design.owner >= 0 if covariate is None else design.owner == covariate)[:, None] & parameters
    )


@dataclass(frozen=True, eq=False)
class Model:
    """`free` marks the coefficients to estimate. The items `without` are left out.

    `unfit` says why, for those among them that spoilt a fit.
    """

    design: Design
    free: Mask
    without: frozenset[int]
    nodes: int
    max_iterations: int
    unfit: Mapping[int, str] = field(default_factory=dict)

    @cached_property
    def positions(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.free)

    @cached_property
    def cells(self) -> Cells:
        return self.design.cells(self.without)

    @cached_property
    def grid(self) -> Floats:
        return grid_of(self.nodes).nodes

    def coefficients(self, x: Floats) -> Floats:
        coefficients = np.zeros(self.free.shape)
        coefficients.put(self.positions, x)
        return coefficients

    def log_likelihood(self, x: Floats) -> tuple[float, Floats]:
        """And its gradient."""
        value, gradient = kernels.log_likelihood(*self.cells, self.coefficients(x), self.grid)
        return value, gradient.take(self.positions)

    def information(self, x: Floats) -> Floats:
        return kernels.information(*self.cells, self.coefficients(x), self.grid, self.positions)

    def is_too_coarse(self, x: Floats) -> bool:
        precision = kernels.greatest_precision(*self.cells, self.coefficients(x), self.grid)
        return not grid_of(self.nodes).resolves(precision)

    @property
    def _bounds(self) -> Floats:
        """For each column of the coefficients."""
        count = len(self.design.item_names)
        return np.repeat(list(_BOUNDS.values()), [count, count, 1, 1])

    @property
    def owners(self) -> NDArray[np.intp]:
        """For each estimate, its item; −1 for the trait's."""
        items = np.arange(len(self.design.item_names))
        return np.concatenate([items, items, [-1, -1]])[self.positions % (2 * len(items) + 2)]

    def failure(self, reason: str, x: Floats) -> Failure:
        """That of a search which ended at `x`, as one item's if it can be traced to one."""
        excess = (np.abs(self.coefficients(x)) / self._bounds)[:, :MEAN].reshape(
            -1, len(self.design.item_names)
        )
        kept = [j for j in range(excess.shape[1]) if j not in self.without]
        return failed_search(reason, excess.max(axis=0)[kept], kept)

    def climb(self, start: Floats, covariance: Floats | None) -> Maximum:
        count = len(self.design.item_names)
        bounds = self._bounds.take(self.positions % (2 * count + 2))
        maximum = maximise(
            self.log_likelihood, self.information, start, (-bounds, bounds), self.max_iterations, covariance
        )
        if maximum.failure and len(outside := self.positions[np.abs(maximum.x) >= bounds]):
            return replace(maximum, failure=self._unbounded(int(outside[0])))
        return maximum

    def _unbounded(self, position: int) -> str:
        names = self.design.item_names
        column, parameter = divmod(position, 2 * len(names) + 2)
        what = [f"the {kind} of {name}" for kind in BOTH for name in names]
        what += ["the latent mean", "the latent variance"]
        terms = ["", *(term for covariate in self.design.covariates for term in covariate.terms)]
        subject = f"the effect of {terms[column]} on {what[parameter]}" if column else what[parameter]
        advice = "; with few people, try `variance_effects: false`" * (parameter == len(what) - 1)
        return f"{subject} ran to its bound{advice}"

    def check_identified(self) -> None:
        count = len(self.design.item_names)
        kept = [j for j in range(count) if j not in self.without]
        if len(kept) < 3:
            reasons = [reason for j, reason in self.design.unusable.items() if j in self.without]
            raise Failure(": ".join([TOO_FEW_ITEMS, *reasons[:1]]))
        if self.free[1:, count:MEAN][:, kept].all(axis=1).any():
            raise Failure("no usable anchor is left to tell DIF from a difference in the trait")
