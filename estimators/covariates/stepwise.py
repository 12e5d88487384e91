"""The stepwise search for DIF of Tay, Newman and Vermunt (2011), as Tay, Vermunt and Wang (2013) state it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from math import log
from typing import Literal, NamedTuple

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ResponseData

from ..irt.layout import Mask
from .effects import BOTH, Effect, effects
from .fit import CovariateFit
from .residuals import Residuals, bivariate_residuals

Criterion = Literal["none", "aic3", "bic"]
Ending = Literal["not significant", "criterion", "no candidates", "failed fit"]


class Rules(NamedTuple):
    """The options of `IRTC` that have these names."""

    residuals: Residuals
    criterion: Criterion
    alpha: float
    lone_slopes: bool


class Step(NamedTuple):
    """A covariate's effects on an item were freed, and those in `found` were significant."""

    item: int
    covariate: int
    found: tuple[Effect, ...]


@dataclass
class Search:
    """
    Attributes
    ----------
    fit
        The final model.
    untestable
        The pairs of an item and a covariate that came up but could not be tested, and why.
    slopes_untested
        Those that were tested for uniform DIF alone, and why.
    """

    fit: CovariateFit
    steps: list[Step] = field(default_factory=list)
    ended: Ending = "no candidates"
    untestable: dict[tuple[int, int], str] = field(default_factory=dict)
    slopes_untested: dict[tuple[int, int], str] = field(default_factory=dict)


def search(data: ResponseData, first: CovariateFit, items: Collection[int], rules: Rules) -> Search:
    """From a fit without DIF, free the pair with the largest residual for as long as that finds DIF.

    No pair comes up twice, so the search ends.
    """
    state, design = Search(first), first.design
    penalty = {"none": 0.0, "aic3": 3.0, "bic": log(len(design.people))}[rules.criterion]
    waiting = np.zeros((len(design.covariates), len(design.item_names)), bool)
    waiting[:, list(items)] = True
    waiting[:, first.fit.items] &= first.fit.model.shape.free.any(axis=0)
    while (candidates := waiting & _may_be_freed(state)).any():
        sizes = np.where(candidates, bivariate_residuals(state.fit, rules.residuals), -1)
        covariate, item = divmod(int(sizes.argmax()), sizes.shape[1])
        waiting[covariate, item] = False
        try:
            fit, found = _tried(state, item, covariate, rules)
        except Failure as failure:
            state.untestable[item, covariate] = str(failure)
            if _set_aside(data, state, item):
                continue
            state.ended = "failed fit"
            break
        added = fit.size - state.fit.size
        if not found or (penalty and fit.gain(state.fit) < penalty * added):
            state.ended = "criterion" if found else "not significant"
            break
        state.fit = fit
        state.steps.append(Step(item, covariate, found))
    return state


def _may_be_freed(state: Search) -> Mask:
    """(covariates, items) pairs that are still constrained, where each covariate must keep one anchor."""
    design = state.fit.design
    constrained = np.ones((len(design.covariates), len(design.item_names)), bool)
    constrained[:, list(state.fit.without)] = False
    for step in state.steps:
        constrained[step.covariate, step.item] = False
    return np.asarray(constrained & (constrained.sum(axis=1, keepdims=True) > 1))


def _tried(state: Search, item: int, covariate: int, rules: Rules) -> tuple[CovariateFit, tuple[Effect, ...]]:
    """Steps (b) and (c): the model with both effects if the slope's is significant, else with the other."""
    design, alpha = state.fit.design, rules.alpha
    if reason := design.separated.get((item, covariate)):
        raise Failure(reason)
    slope, intercept = (effects(design, [item], [kind], covariate) for kind in BOTH)
    try:
        fit = state.fit.freeing(slope | intercept)
        if fit.wald(slope)[2] < alpha:
            if fit.wald(intercept)[2] < alpha:
                return fit, BOTH
            fit = fit.fixing(intercept) if rules.lone_slopes else fit
            fit.fit.covariance()  # fails unless the fit is a proper maximum
            return fit, ("slope",)
    except Failure as failure:
        state.slopes_untested[item, covariate] = str(failure)
    fit = state.fit.freeing(intercept)
    return fit, ("intercept",) if fit.wald(intercept)[2] < alpha else ()


def _set_aside(data: ResponseData, state: Search, item: int) -> bool:
    """A suspect that cannot be tested must not serve as an anchor, so it leaves the model.

    It stays if the model holds DIF that was found in it. False if the model cannot be fitted without it.
    """
    if all(step.item != item for step in state.steps):
        try:
            state.fit = state.fit.dropping(data, item)
        except Failure:
            return False
    return True
