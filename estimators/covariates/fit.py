"""Fits with covariates: a first one, those that free or fix its effects, and the tests between them."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np
from scipy.linalg import lapack

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..common.cache import result_of, result_or_failure
from ..irt.fit import Fit, converged
from ..irt.fitting import regression_model
from ..irt.form import Form
from ..irt.identification import FEWEST_ITEMS, TOO_FEW_ITEMS, refusal
from ..irt.inference import contrast_effects, quadratic_forms, ratio_test, untestable, wald_p_values
from ..irt.layout import Layout, Mask
from ..irt.model import Model
from ..irt.optimise import Start
from ..irt.regression import with_effects
from ..irt.search import climb, search
from ..irt.shape import ABSENT, Positions
from ..model_based.method import ALL_FIXED
from .design import GROUP, Design

T = TypeVar("T")

_ROUNDING = 1e-2  # of a difference in deviance, since two fits may have different grids


class Settings(NamedTuple):
    """The model, and the options of `CovariateMethod` that have these names."""

    form: Form = Form()
    variance_effects: bool = True
    nodes: int = 61
    max_iterations: int = 300

    def on_traits(self, design: Design) -> Mask:
        return np.tile([True, self.variance_effects], (len(design.terms), 1))


@dataclass(frozen=True, eq=False)
class CovariateFit:
    """A `fit` in which the effects `free` are estimated, as `effects` marks them.

    It keeps the fits that start from it, so that searches share their steps. `unfit` says why items that
    spoilt a fit are left out.
    """

    design: Design
    settings: Settings
    free: Mask
    fit: Fit
    unfit: Mapping[int, str] = field(default_factory=dict)
    _shared: dict[Hashable, object] = field(default_factory=dict, repr=False)

    @cached_property
    def without(self) -> frozenset[int]:
        """The items that are not in the model."""
        return frozenset(range(len(self.design.item_names))) - set(self.fit.items)

    @property
    def size(self) -> int:
        return len(self.fit.estimates)

    @cached_property
    def errors(self) -> Floats:
        return np.sqrt(self.fit.covariance().diagonal())

    @cached_property
    def _effects(self) -> tuple[Positions, Positions]:
        """The positions of the effects on items among the estimates, and in a flattened mask."""
        layout = self.fit.model.layout
        term, row, column = np.nonzero(layout.index[1:] != ABSENT)
        positions, first = np.unique(layout.index[1 + term, row, column], return_index=True)
        where = term, row >= layout.shape.intercept_rows[0], np.array(self.fit.items)[column]
        return positions, np.ravel_multi_index(where, self.free.shape)[first]

    def positions(self, marked: Mask) -> Positions:
        """Where the free ones among these effects are in the estimates."""
        return self._effects[0][marked.take(self._effects[1])]

    def wald(self, tested: Mask) -> tuple[float, int, float]:
        """χ², df and p for the null that the free ones among these effects are 0. May raise `Failure`."""
        if not len(index := self.positions(tested)):
            raise Failure(ALL_FIXED)
        estimates, covariance = self.fit.estimates[index], self.fit.covariance()[index[:, None], index]
        if (design := self.fit.sampling_design) is None:
            statistic = float(estimates @ lapack.dposv(covariance, estimates)[1])
        else:
            statistic = float(quadratic_forms(estimates[None], covariance[None], design)[0])
        reference = self.fit.reference([self._items_at(index)])
        if reason := untestable(statistic, len(index), reference)[0]:
            raise Failure(reason)
        return statistic, len(index), wald_p_values(statistic, len(index), reference).item()

    def _items_at(self, positions: Positions) -> list[int]:
        return [self.fit.items[column] for column in self.fit.model.layout.owners[positions].tolist()]

    def likelihood_ratio(self, nested: "CovariateFit") -> tuple[float, int, float]:
        """χ², df and p for a model nested in this one. May raise `Failure`."""
        statistic, df = 2 * (self.fit.log_likelihood - nested.fit.log_likelihood), self.size - nested.size
        if not df:
            raise Failure(ALL_FIXED)
        if statistic < -_ROUNDING and nested.fit.maximum.value > self.fit.maximum.value:
            raise Failure("the constrained model fits better, so the larger one stopped at a local maximum")
        items = self._items_at(self.positions(self.free & ~nested.free))
        statistic, p_value = ratio_test(max(statistic, 0.0), self.fit, self._contrasts(nested), items)
        return statistic, df, p_value

    def gain(self, nested: "CovariateFit") -> float:
        """Twice the log-likelihood that it gains on a nested model, over the mean design effect, if any."""
        gain = 2 * (self.fit.log_likelihood - nested.fit.log_likelihood)
        if self.fit.sampling_design is None:
            return gain
        return gain / float(contrast_effects(self.fit, self._contrasts(nested)).mean())

    def _contrasts(self, nested: "CovariateFit") -> Floats:
        """(effects, estimates) rows that pick the effects that a nested model lacks."""
        return np.asarray(self.positions(self.free & ~nested.free)[:, None] == np.arange(self.size), float)

    def freeing(self, more: Mask) -> "CovariateFit":
        """The model with these effects free too. Like the next two, it may raise `Failure`."""
        return self._refit(self.free | more)

    def fixing(self, fewer: Mask) -> "CovariateFit":
        """The nested model in which these effects are 0."""
        return self._refit(self.free & ~fewer)

    def dropping(self, data: ResponseData, item: int) -> "CovariateFit":
        """The same model for the other items."""

        def dropped() -> CovariateFit:
            found = fit_covariates(data, self.design, self.settings, self.free, self.without | {item})
            return replace(found, unfit=self.unfit)

        return self.shared(("without", item), dropped)

    def _refit(self, free: Mask) -> "CovariateFit":
        if np.array_equal(free, self.free):
            return self

        def refit() -> CovariateFit:
            on_items, on_traits = free.take(self.fit.items, axis=2), self.settings.on_traits(self.design)
            layout = with_effects(
                self.fit.model.shape, self.design.terms, self.fit.form.free_variance, on_items, on_traits
            )
            fit = _fitted(*self.fit.towards(layout), self.design, self.settings)
            return CovariateFit(self.design, self.settings, free, fit, self.unfit)

        return self.shared(free.tobytes(), refit)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something from this fit once, for all methods that reach it. A `Failure` is kept too."""
        if key not in self._shared:
            self._shared[key] = result_or_failure(compute)
        return cast(T, result_of(self._shared[key]))


def fit_covariates(
    data: ResponseData,
    design: Design,
    settings: Settings,
    free: Mask | None = None,
    without: Collection[int] = (),
) -> CovariateFit:
    """A first fit, with `free` effects and `without` some items. It is a proper maximum, or a `Failure`."""
    items = tuple(j for j in range(len(design.item_names)) if j not in without)
    if len(items) < FEWEST_ITEMS:
        reasons = [reason for j, reason in design.unusable.items() if j in without]
        raise Failure(": ".join([TOO_FEW_ITEMS, *reasons[:1]]))
    free = np.zeros((len(design.terms), 2, len(design.item_names)), bool) if free is None else free.copy()
    free[:, :, list(without)] = False
    chosen = free.take(items, axis=2), settings.on_traits(design)
    model, start = regression_model(
        data,
        design.people,
        design.columns,
        design.terms,
        chosen,
        items,
        settings.form,
        settings.nodes,
        has_groups=any(own.name == GROUP for own in design.covariates),
    )
    fit = _fitted(model, Start(start), design, settings)
    fit.covariance()
    return CovariateFit(design, settings, free, fit)


def _fitted(model: Model, start: Start, design: Design, settings: Settings) -> Fit:
    _check_anchors(model.layout, design.given.take(model.scales.items, axis=1))
    if start.covariance is None:
        model, maximum = search(model, start, settings.max_iterations)
    else:  # a nested model keeps the larger one's grid
        maximum = climb(model, start, settings.max_iterations)
    lower, upper = model.layout.bounds
    if maximum.failure and len(outside := np.flatnonzero((maximum.x <= lower) | (maximum.x >= upper))):
        maximum = replace(maximum, failure=_unbounded(model, design, int(outside[0])))
    return converged(model, maximum)


def _check_anchors(layout: Layout, given: Mask) -> None:
    """Each term needs items whose intercepts it leaves alone. An item that a level was not given is none."""
    structure, is_fixed = layout.shape.structure, layout.index[1:, layout.shape.intercept_rows[0]] == ABSENT
    for anchors in is_fixed & given:
        if not anchors.any():
            raise Failure("no usable anchor is left to tell DIF from a difference in the trait")
        if structure and (reason := refusal(structure, np.flatnonzero(anchors).tolist())):
            raise Failure(reason)


def _unbounded(model: Model, design: Design, position: int) -> str:
    layout, advice = model.layout, ""
    layer, cell = np.argwhere(layout.cells == position)[0]
    if cell < layout.shape.size:
        row, column = divmod(cell, len(layout.shape.models))
        what = f"the {layout.shape.rows[row]} of {design.item_names[model.scales.items[column]]}"
    else:
        free = layout.free_latent[position - layout.latent[0]]
        what = f"the latent {free.kind.removeprefix('log_')}{free.traits}"
        if free.kind == "log_variance" and layer:
            advice = "; with few people, try `variance_effects: false`"
    return f"{f'the effect of {design.terms[layer - 1]} on ' if layer else ''}{what} ran to its bound{advice}"
