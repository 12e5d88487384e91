"""A fit's effects as findings: per unit of the covariate, and with their standard errors."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..common.findings import interval
from .design import GROUP, Covariate, Design
from .fit import CovariateFit
from .model import BOTH, LOG_VARIANCE, MEAN, Effect


def _is_two_groups(design: Design) -> bool:
    """Whether the only column is the focal group's, so that names need no suffix."""
    return len(design.owner) == 2 and design.covariates[0].name == GROUP


def favoured(design: Design) -> dict[str, tuple[str, str]]:
    """For each effect on intercepts, whom a positive and a negative estimate favour."""
    sides = {}
    for _, covariate, term, level in _columns(design):
        name, prefix = covariate.name, "" if covariate.name == GROUP else f"{covariate.name} "
        sides[_item_statistic(design, "intercept", term)] = (
            (prefix + covariate.levels[0], prefix + level)
            if covariate.levels
            else (f"lower {name}", f"higher {name}")
        )
    return sides


def item_effects(fit: CovariateFit, singles: Targets, confidence: float, is_whole: bool) -> Iterator[Finding]:
    """The free effects on these items, as the baseline's parameter minus that one unit or level away.

    `is_whole` says that the model has all the data's covariates, without which the truth is not known.
    """
    design, centres = fit.model.design, _centres(fit)
    for column, covariate, term, _ in _columns(design):
        for kind in reversed(BOTH):
            offset = BOTH.index(kind) * len(design.item_names)
            own = singles.where(fit.model.free[column, offset + j] for (j,) in singles.parts)
            items = [j for (j,) in own.parts]
            where = column, offset + np.array(items, int)
            fields = _interval(-fit.coefficients[where], fit.errors[where], covariate, confidence)
            true = partial(_true_item_effect, f"{kind}:{term}", centres, items) if is_whole else None
            yield own.finding(_item_statistic(design, kind, term), estimand=true, **fields)


def latent_effects(fit: CovariateFit, confidence: float, is_whole: bool) -> Iterator[Finding]:
    """The effects on the trait's mean and log variance. One of two groups has its mean and variance."""
    design, centres = fit.model.design, _centres(fit)
    for column, covariate, term, _ in _columns(design):
        is_focal = covariate.name == GROUP and len(covariate.levels) == 2
        for name, parameter in (("mean", MEAN), ("log_variance", LOG_VARIANCE)):
            if not fit.model.free[column, parameter]:
                continue
            where = column, parameter
            fields = _interval(fit.coefficients[where], fit.errors[where], covariate, confidence)
            statistic = f"{name}:{term}"
            if is_focal and parameter == MEAN:
                statistic = "focal_mean"
            elif is_focal:
                statistic = "focal_variance"
                fields = {key: np.exp(value) for key, value in fields.items()}
                fields["se"] = fields["estimate"] * fit.errors[where]
            conditional = partial(
                _true_latent, f"latent_{name}:{term}", centres, statistic == "focal_variance"
            )
            true = statistic if _is_two_groups(design) else conditional
            yield Finding(statistic, "latent", estimand=true if is_whole else None, **fields)


def _columns(design: Design) -> Iterator[tuple[int, Covariate, str, str]]:
    """Each column but the constant: its position, its covariate, its name, and its level if it has one."""
    column = 0
    for covariate in design.covariates:
        for term, level in zip(covariate.terms, covariate.levels[1:] or [""], strict=True):
            column += 1
            yield column, covariate, term, level


def _item_statistic(design: Design, kind: Effect, term: str) -> str:
    return f"{kind}_dif" if _is_two_groups(design) else f"{kind}_dif:{term}"


def _interval(estimate: Floats, se: Floats, covariate: Covariate, confidence: float) -> dict[str, Any]:
    return interval(estimate / covariate.unit, se / covariate.unit, confidence)


def _centres(fit: CovariateFit) -> dict[str, float]:
    """Where the continuous covariates are when the trait is standard normal."""
    return {c.name: c.centre for c in fit.model.design.covariates if not c.levels}


def _true_item_effect(name: str, centres: dict[str, float], items: list[int], truth: ItemTruth) -> Floats:
    # A model of one trait estimates nothing that is true of several.
    return np.full(len(items), np.nan) if truth.structure else truth.item_effect(name, at=centres)[items]


def _true_latent(name: str, centres: dict[str, float], as_ratio: bool, truth: ItemTruth) -> float:
    effect = truth.latent_effect(name, at=centres)
    return float(np.exp(effect) if as_ratio else effect)
