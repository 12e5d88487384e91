"""The aligned groups of one trait, with standard errors by the delta method."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from simstudy.dif.items import Floats

from ..model_based.stacked import Stack
from .loss import Loss, Minima

Unit = Literal["product", "reference"]


@dataclass(frozen=True, eq=False)
class Solution:
    """
    Attributes
    ----------
    moments, se
        (2, groups) means and SDs on the reference group's scale, and their standard errors. Where fixed
        slopes set the unit, an SD of 1 stands for that unit.
    aligned, covariance
        The stack's (groups, parameters) values as they enter the loss, and (parameters, groups, groups)
        covariances.
    rivals
        The ratio of its loss to the lowest, and the `moments`, of other local minima.
    """

    stack: Stack
    moments: Floats
    se: Floats
    aligned: Floats
    covariance: Floats
    rivals: list[tuple[float, Floats]]


def unlinked_groups(stack: Stack) -> list[int]:
    """Those to which no chain of common items leads from the reference group."""
    if stack.given.all(axis=0).any():
        return []
    labels = connected_components(stack.given @ stack.given.T, directed=False)[1]
    return list(np.flatnonzero(labels != labels[0]).tolist())


def align(stack: Stack, sizes: Floats, epsilon: float, unit: Unit) -> Solution:
    """For linked groups of these sizes. Raises `Failure` if the loss has no clear minimum."""
    (groups, count), is_slope = stack.values.shape, stack.is_slope
    weights, first_fixed = np.sqrt(sizes / sizes.sum())[:, None] * stack.given, np.eye(groups)[:, 1:]
    of_intercepts = Loss(
        stack.values[:, ~is_slope], stack.slopes[:, ~is_slope], weights[:, ~is_slope], first_fixed, epsilon
    )
    basis = first_fixed - (unit == "product") / groups
    of_slopes = Loss(stack.values[:, is_slope], None, weights[:, is_slope], basis, epsilon)
    u, kappa = stack.rough_link()
    scales, shifts = Minima(u) if stack.has_unit else of_slopes.minimise(u), of_intercepts.minimise(kappa)
    u, kappa = scales.best, shifts.best
    aligned, local = stack.moved(u, kappa)

    # (groups, groups, parameters): the derivatives of every u and κ by each group's estimates.
    by_kappa = of_intercepts.influence(kappa, local[:, ~is_slope], np.eye(count)[stack.slope_of[~is_slope]])
    by_u = 0 * by_kappa if stack.has_unit else of_slopes.influence(u, local[:, is_slope], local[:, is_slope])
    covariance, apart, root = np.empty((count, groups, groups)), stack.covariance, stack.root
    if root is not None:  # what is then left is the part of a prior
        apart = apart - root.transpose(1, 2, 0) @ root.swapaxes(0, 1)
    for own, influence, rate in ((is_slope, by_u, aligned), (~is_slope, by_kappa, stack.slopes)):
        covariance[own] = _covariances(apart, root, local[:, own], influence, rate[:, own].T)

    mean, sd = moments = _moments(u, kappa)
    by_log_sd = by_u - by_u[:, :1]
    by_moments = sd[:, None] * by_kappa + mean[:, None] * by_log_sd, sd[:, None] * by_log_sd
    variances = np.array([((own @ apart) * own).sum(axis=(0, 2)) for own in by_moments])
    if root is not None:
        variances += [(_errors(own, root) ** 2).sum(axis=1) for own in by_moments]
    se = np.sqrt(variances)
    rivals = [(scales.ratio, _moments(scales.rival, kappa))] if scales.rival is not None else []
    rivals += [(shifts.ratio, _moments(u, shifts.rival))] if shifts.rival is not None else []
    return Solution(stack, moments, se, aligned, covariance, rivals)


def _moments(u: Floats, kappa: Floats) -> Floats:
    sd = np.exp(u - u[0])
    return np.array([kappa * sd, sd])


def _covariances(
    covariance: Floats, root: Floats | None, local: Floats, influence: Floats, rate: Floats
) -> Floats:
    """(parameters, groups, groups), where dy = local·d(the group's own estimates) − rate·dx.

    `rate` is (parameters, groups). The estimates' errors have two parts: one with this `covariance`, which is
    independent between groups, and the clusters' `root`.
    """
    weighted, each = local @ covariance, np.arange(len(local))
    of_x = (influence @ covariance @ influence.mT).sum(axis=0)
    crossed = (weighted @ influence.mT).swapaxes(0, 1) * rate[:, None]
    total = rate[:, :, None] * rate[:, None] * of_x - crossed - crossed.mT
    total[:, each, each] += (weighted * local).sum(axis=2).T
    if root is not None:
        errors = (local @ root.transpose(1, 2, 0)).swapaxes(0, 1) - rate[:, :, None] * _errors(
            influence, root
        )
        total += errors @ errors.mT
    return np.asarray(total)


def _errors(derivatives: Floats, root: Floats) -> Floats:
    """(groups, clusters) each cluster's part in the error of one value for each group."""
    return np.tensordot(derivatives, root, ([0, 2], [1, 2]))
