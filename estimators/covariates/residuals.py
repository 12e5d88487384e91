"""Bivariate residuals between covariates and items (Tay, Vermunt & Wang, 2013, equations 5-11)."""

from typing import Literal

import numpy as np

from simstudy.dif.items import Floats

from ..irt.regression import Regression
from .fit import CovariateFit

Residuals = Literal["conditional", "unconditional"]

_NOBODY = 1e-12


def bivariate_residuals(fit: CovariateFit, kind: Residuals) -> Floats:
    """(covariates, items) Pearson statistics, each divided by its covariate's terms and its item's logits.

    They sum (observed − expected)² / expected over an item's answers and a covariate's levels. The
    conditional residual also sums over the nodes of the trait, with people shared out by their posteriors;
    the unconditional one first adds the nodes up.

    A continuous covariate has no levels. Its two sums weight each person by u = 1 and by u = the standardised
    value, where a level's has u = 1 for its members and 0 for the rest: Σu(y − P) takes the place of the
    difference, and Σu²P that of the divisor. So it measures the residuals' linear trend.
    """
    return fit.shared(kind, lambda: _pearson(fit, kind))


def _pearson(found: CovariateFit, kind: Residuals) -> Floats:
    design, fit, model = found.design, found.fit, found.fit.model
    assert isinstance(model, Regression)
    bases, gap, divisor = np.hstack([own.basis() for own in design.covariates]), np.zeros(1), np.zeros(1)
    for group, people, parameters in zip(
        model.groups, model.people, model.of_groups(fit.estimates), strict=True
    ):
        observed, expected = group.answer_counts(parameters, model.grid)
        u = bases[design.people.searchsorted(people[: len(observed)])].T
        gap, divisor = (
            gap + np.tensordot(u, observed - expected, 1),
            divisor + np.tensordot(u**2, expected, 1),
        )
    if kind == "unconditional":
        gap, divisor = gap.sum(axis=3, keepdims=True), divisor.sum(axis=3, keepdims=True)
    pearson = (gap**2 / np.where(divisor > _NOBODY, divisor, np.inf)).sum(axis=(2, 3)) / (
        model.shape.sizes - 1
    )
    terms, residuals = np.bincount(design.owner), np.zeros((len(design.covariates), len(design.item_names)))
    residuals[:, fit.items] = np.add.reduceat(pearson, np.cumsum(terms + 1) - terms - 1) / terms[:, None]
    return residuals
