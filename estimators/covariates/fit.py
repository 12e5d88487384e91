"""Fits of the 2PL with covariates: a first one, those that start from it, and the tests between them."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
from scipy.special import chdtrc

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..common.cache import result_of, result_or_failure
from ..irt.keying import Falling
from ..irt.logistic import group_of
from ..irt.optimise import inverse, nested_start
from ..irt.unfit_items import singular
from .design import Design
from .model import LOG_VARIANCE, MEAN, Mask, Model

T = TypeVar("T")

_MOST_NODES = 1000
_ROUNDING = 1e-2  # of a difference in deviance, since two fits may have different grids


@dataclass(frozen=True, eq=False)
class CovariateFit:
    """A converged model. It keeps the fits that start from it, so that searches share their steps."""

    model: Model
    estimates: Floats
    log_likelihood: float
    _shared: dict[Hashable, object] = field(default_factory=dict, repr=False)

    @cached_property
    def coefficients(self) -> Floats:
        return self.model.coefficients(self.estimates)

    @cached_property
    def information(self) -> Floats:
        return self.model.information(self.estimates)

    @cached_property
    def _inverse(self) -> Floats | None:
        return inverse(self.information)

    def covariance(self) -> Floats:
        """Of `estimates`. Raises `Failure` unless they are a proper maximum."""
        if self._inverse is None:
            raise singular("the observed information matrix is singular", self.information, self.model.owners)
        return self._inverse

    @cached_property
    def errors(self) -> Floats:
        """The standard errors of `coefficients`."""
        return self.model.coefficients(np.sqrt(self.covariance().diagonal()))

    def wald(self, tested: Mask) -> tuple[float, int, float]:
        """χ², df and p for the hypothesis that the free ones among these coefficients are 0."""
        return self.shared(tested.tobytes(), lambda: self._wald(tested))

    def _wald(self, tested: Mask) -> tuple[float, int, float]:
        index = np.flatnonzero(tested.take(self.model.positions))
        estimates = self.estimates[index]
        statistic = float(estimates @ np.linalg.solve(self.covariance()[index[:, None], index], estimates))
        return statistic, len(index), float(chdtrc(len(index), statistic))

    def likelihood_ratio(self, nested: "CovariateFit") -> tuple[float, int, float]:
        """χ², df and p for a model nested in this one. May raise `Failure`."""
        statistic = 2 * (self.log_likelihood - nested.log_likelihood)
        if statistic < -_ROUNDING:
            raise Failure("the constrained model fits better, so the larger one stopped at a local maximum")
        statistic, df = max(statistic, 0.0), len(self.estimates) - len(nested.estimates)
        return statistic, df, float(chdtrc(df, statistic))

    def freeing(self, more: Mask) -> "CovariateFit":
        """The model with these coefficients free too. Like the next two, it may raise `Failure`."""
        return self._refit(self.model.free | more, self.model.without)

    def fixing(self, fewer: Mask) -> "CovariateFit":
        """The nested model in which these coefficients are 0."""
        return self._refit(self.model.free & ~fewer, self.model.without)

    def dropping(self, item: int) -> "CovariateFit":
        """The same model for the other items."""
        free, count = self.model.free.copy(), len(self.model.design.item_names)
        free[:, [item, count + item]] = False
        return self._refit(free, self.model.without | {item})

    def _refit(self, free: Mask, without: frozenset[int]) -> "CovariateFit":
        if np.array_equal(free, self.model.free):
            return self
        model = replace(self.model, free=free, without=without)
        return self.shared((free.tobytes(), without), lambda: _fitted(model, *self._start(model)))

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something from this fit once, for all methods that reach it. A `Failure` is kept too."""
        if key not in self._shared:
            self._shared[key] = result_or_failure(compute)
        return cast(T, result_of(self._shared[key]))

    def _start(self, model: Model) -> tuple[Floats, Floats | None]:
        """These estimates; for a nested model, the maximum of this fit's quadratic if that is better."""
        start = self.coefficients.take(model.positions)
        if model.without != self.model.without or (model.free & ~self.model.free).any():
            return start, None
        kept = np.flatnonzero(model.free.take(self.model.positions))
        rows = self.information[kept]
        return nested_start(model.log_likelihood, start, rows[:, kept], rows @ self.estimates)


def fit_covariates(
    design: Design,
    dif: Mask | None = None,
    without: Collection[int] = (),
    *,
    variance_effects: bool = True,
    nodes: int = 61,
    max_iterations: int = 300,
    falling: Falling = None,
) -> CovariateFit:
    """A first fit, which is a proper maximum. Raises `Failure` otherwise.

    Parameters
    ----------
    dif
        The free effects on items, as `effects` marks them; none by default.
    without
        Items to leave out.
    nodes
        Quadrature nodes within 6 SDs of each person's prior mean; more if the estimates call for that.
    falling
        Which of the test's items fall with the trait.
    """
    count = len(design.item_names)
    free = np.zeros((len(design.owner), 2 * count + 2), bool) if dif is None else dif.copy()
    free[0, :MEAN], free[1:, MEAN], free[1:, LOG_VARIANCE] = True, True, variance_effects
    free[:, [offset + j for j in without for offset in (0, count)]] = False
    model = Model(design, free, frozenset(without), nodes, max_iterations)
    model.check_identified()
    fit = _fitted(model, _first_guess(model, falling))
    fit.covariance()
    return fit


def _first_guess(model: Model, falling: Falling) -> Floats:
    """The items' rough parameters among all people together, and no effects."""
    design, start = model.design, np.zeros(model.free.shape)
    kept = np.flatnonzero(model.free[0, : len(design.item_names)])
    everyone = group_of(design.responses.T.take(kept, axis=0))
    start[0, model.free[0]] = everyone.start(None if falling is None else falling[kept])
    return start.take(model.positions)


def _fitted(model: Model, start: Floats, covariance: Floats | None = None) -> CovariateFit:
    """The maximum, on a grid that is fine enough for it."""
    model.check_identified()
    has_failed = False
    while True:
        maximum = model.climb(start, covariance)
        if not model.is_too_coarse(maximum.x) and not maximum.failure:
            return CovariateFit(model, maximum.x, maximum.value)
        # A grid that is too coarse can be why a search failed, so a failed one is tried once more.
        if maximum.failure and (has_failed or not model.is_too_coarse(maximum.x)):
            raise model.failure(maximum.failure, maximum.x)
        if 2 * model.nodes - 1 > _MOST_NODES:
            reason = maximum.failure or "the posteriors are too narrow for the quadrature grid"
            raise model.failure(reason, maximum.x)
        has_failed = bool(maximum.failure)
        model = replace(model, nodes=2 * model.nodes - 1)
        start, covariance = (start, covariance) if has_failed else (maximum.x, None)
