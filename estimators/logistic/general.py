"""Logistic regression with booklets, weights or clusters, or with items that some group lacks.

It is the adjacent-category model for two categories.
"""

import numpy as np

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..polytomous.fits import Comparison, compared_models
from ..scores.tables import ScoreTable


def comparison(data: ResponseData, table: ScoreTable, effect: str) -> Comparison:
    return compared_models(data, "adjacent", table, effect)


def coefficients_of(
    found: Comparison, table: ScoreTable, terms: int, standardised: bool
) -> tuple[Floats, Floats]:
    """The larger model's (terms, items) estimates and standard errors; NaN where there are none.

    Booklets have no raw score in common, so theirs are always for the standardised one.
    """
    estimate, se = np.full((2, terms, len(table.counts)), np.nan)
    groups, (origin, unit) = table.counts.shape[1], table.standardisation(standardised)
    slopes = np.array([1, *range(groups + 1, terms)])
    intercepts = np.array([0, *range(2, groups + 1)])[: len(slopes)]
    for batch in found.batches:
        jacobian = np.tile(np.eye(terms), (len(batch.rows), 1, 1))
        jacobian[:, intercepts, slopes] = origin[batch.rows, None]
        jacobian[:, slopes, slopes] = unit[batch.rows, None]
        is_known = ~((jacobian != 0) & batch.undetermined[:, None]).any(axis=2)
        variance = np.where(is_known, (jacobian @ batch.covariance * jacobian).sum(axis=2), np.nan)
        estimate[:, batch.rows] = np.where(is_known, np.vecdot(jacobian, batch.estimates[:, None]), np.nan).T
        se[:, batch.rows] = np.sqrt(np.maximum(variance, 0)).T
    return estimate, se
