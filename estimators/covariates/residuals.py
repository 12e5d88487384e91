"""Bivariate residuals between covariates and items (Tay, Vermunt & Wang, 2013, equations 5-11)."""

from typing import Literal

import numpy as np

from simstudy.dif.items import Floats

from . import kernels
from .fit import CovariateFit

Residuals = Literal["conditional", "unconditional"]

_NO_VARIANCE = 1e-12


def bivariate_residuals(fit: CovariateFit, kind: Residuals) -> Floats:
    """(covariates, items) Pearson statistics, each divided by its covariate's number of terms.

    With n people in a level, r of them right and m expected to be, the two answers add up to
    (r − m)² / (m(1 − m/n)). The conditional residual sums that over levels and nodes, with people shared out
    by their posteriors; the unconditional one first adds the nodes up.

    A continuous covariate has no levels. Its two sums weight each person by u = 1 and by u = the standardised
    value, where a level's has u = 1 for its members and 0 for the rest: Σu(y − P) takes the place of r − m,
    Σu²P that of m, and Σu² that of n. So it measures the residuals' linear trend.
    """
    return fit.shared(kind, lambda: _pearson(fit, kind))


def _pearson(fit: CovariateFit, kind: Residuals) -> Floats:
    model, design = fit.model, fit.model.design
    tables = kernels.residual_tables(*model.cells, fit.coefficients, model.grid, design.bases)
    gap, expected, people = tables if kind == "conditional" else tables.sum(axis=2, keepdims=True)
    variance = expected * (1 - expected / np.maximum(people, _NO_VARIANCE))
    pearson = (gap**2 / np.where(variance > _NO_VARIANCE, variance, np.inf)).sum(axis=1)
    terms = np.bincount(design.owner[1:])
    return np.asarray(np.add.reduceat(pearson, np.cumsum(terms + 1) - terms - 1) / terms[:, None])
