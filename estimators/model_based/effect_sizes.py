"""Differences in expected score, averaged over a focal group's fitted distribution (Meade, 2010).

With D(θ) the reference group's expected score on a target minus the focal group's, and f the focal density:

    signed   = ∫ D(θ) f(θ) dθ        SIDS for an item, STDS for several
    unsigned = ∫ |D(θ)| f(θ) dθ      UIDS for an item, UETSDS for several

Meade averages over the people's estimated θ, and subtracts the other way round.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.items import Floats

from ..common.findings import group_suffixes, interval
from ..irt.constant import given_items
from ..irt.fit import Fit
from ..irt.shape import ABSENT
from .bands import by_traits, differences

SIGNED, UNSIGNED = ("SIDS", "STDS", "STDS"), ("UIDS", "UETSDS", "UETSDS")
COLUMNS = dict.fromkeys(SIGNED, "Signed") | dict.fromkeys(UNSIGNED, "Unsigned")
LEGEND = (
    "Effect sizes are in points: the reference group's expected score minus the focal group's, averaged over "
    "the focal group with its sign (SIDS; for several items STDS) and without (UIDS; UETSDS). Unsigned ones "
    "also show curves that cross, but sampling error inflates them."
)

_POINTS = {1: 241, 2: 61}  # on each trait. |D| has kinks, so it needs more than a likelihood does
_REACH = 6.0
_SOBOL_BITS = 12
_STEP = 1e-5


def effect_sizes(
    data: ResponseData, fit: Fit, targets: Targets, covariance: Floats, confidence: float
) -> Iterator[Finding]:
    """Both, for each focal group. The unsigned one is not normal near 0, so it has no standard error."""
    for group, own, members in _compared(data, targets):
        signed, gradient = _signed(fit, group, members)
        se = np.sqrt(((gradient @ covariance) * gradient).sum(axis=1).clip(0))
        true = partial(true_size, fit, group, members)
        yield own.finding(
            _names(SIGNED, data, group),
            estimand=partial(true, False),
            **interval(
                signed, se, confidence, fit.reference(np.flatnonzero(row).tolist() for row in members)
            ),
        )
        yield own.finding(
            _names(UNSIGNED, data, group),
            estimand=partial(true, True),
            estimate=_unsigned(fit, group, members),
        )


def without_effect_sizes(data: ResponseData, targets: Targets, reason: str) -> Iterator[Finding]:
    for group, own, _ in _compared(data, targets):
        yield from (own.finding(_names(kind, data, group), failure=reason) for kind in (SIGNED, UNSIGNED))


def favoured_groups(data: ResponseData) -> dict[str, tuple[str, str]]:
    """For each signed statistic, whom a positive and a negative estimate favour."""
    reference, *others = data.group_names
    each = enumerate(others, 1)
    return {name: (reference, focal) for group, focal in each for name in _names(SIGNED, data, group)}


def _names(kind: tuple[str, str, str], data: ResponseData, group: int) -> tuple[str, str, str]:
    suffix = group_suffixes(data)[group - 1]
    return kind[0] + suffix, kind[1] + suffix, kind[2] + suffix


def _compared(data: ResponseData, targets: Targets) -> Iterator[tuple[int, Targets, Floats]]:
    """Each focal group, with the targets and their (targets, items) members that the reference had too."""
    given = given_items(data)
    for group in range(1, len(given)):
        members = targets.members * (given[0] & given[group])
        if (kept := members.any(axis=1)).any():
            yield group, targets.where(kept), members[kept]


@cache
def standard_normal(traits: int) -> tuple[Floats, Floats]:
    """(points, traits) nodes and their probabilities: a grid, or Sobol' points where that is too large."""
    if traits in _POINTS:
        side = np.linspace(-_REACH, _REACH, _POINTS[traits])
        z = side[np.indices((len(side),) * traits).reshape(traits, -1).T]
        density = np.exp(-0.5 * (z**2).sum(axis=1))
        return z, density / density.sum()
    from scipy.stats import qmc  # slow to import, and seldom needed

    z = ndtri(qmc.Sobol(traits, scramble=False).random_base2(_SOBOL_BITS) + 0.5 ** (_SOBOL_BITS + 1))
    return z, np.full(len(z), 1 / len(z))


def _distribution(fit: Fit, x: Floats, group: int, traits: Sequence[int]) -> tuple[Floats, Floats]:
    """A group's, on these traits and under the parameters `x`: (points, all traits) θ, and probabilities."""
    means, covariances = (own[group, ..., 0] for own in fit.latent(x[:, None]))
    z, probabilities = standard_normal(len(traits))
    theta, own = np.zeros((len(z), fit.model.traits)), list(traits)
    theta[:, own] = means[own] + z @ np.linalg.cholesky(covariances[np.ix_(own, own)]).T
    return theta, probabilities


def _signed(fit: Fit, group: int, members: Floats) -> tuple[Floats, Floats]:
    """(targets,) values and their (targets, parameters) gradients, by central differences.

    Both are sums over items. No two items share a parameter, so one step moves a row of all items at once.
    """
    x, items = fit.estimates, np.flatnonzero(members.any(axis=0))
    values, gradient = np.zeros(members.shape[1]), np.zeros((members.shape[1], len(x)))
    for traits, columns in by_traits(fit, items[:, None].tolist()).items():
        own = items[columns]
        mean = partial(mean_differences, fit, group, own.tolist(), traits)
        values[own] = mean(x)
        index = fit.index(own.tolist())[[0, group]].reshape(-1, len(own))  # (rows of both groups, items)
        latent = np.repeat(fit.model.layout.latent[:, None], len(own), axis=1)
        moments = fit.model.layout.cells[group, fit.model.shape.size :]
        for positions in (*index, *latent[np.isin(latent[:, 0], moments)]):
            if (free := positions != ABSENT).any():
                step = _STEP * np.isin(np.arange(len(x)), positions[free])
                gradient[own[free], positions[free]] = (mean(x + step) - mean(x - step))[free] / (2 * _STEP)
    return members @ values, members @ gradient


def mean_differences(fit: Fit, group: int, items: list[int], traits: Sequence[int], x: Floats) -> Floats:
    theta, probabilities = _distribution(fit, x, group, traits)
    scores = fit.expected_scores(x[:, None], items, theta)[..., 0]
    return np.asarray((scores[0] - scores[group]) @ probabilities)


def _unsigned(fit: Fit, group: int, members: Floats) -> Floats:
    found, x = np.empty(len(members)), fit.estimates
    for traits, rows in by_traits(fit, [np.flatnonzero(own).tolist() for own in members]).items():
        theta, probabilities = _distribution(fit, x, group, traits)
        found[rows] = (
            np.abs(differences(fit, members[rows], theta, group)(x[:, None])[..., 0]) @ probabilities
        )
    return found


def true_size(fit: Fit, group: int, members: Floats, is_unsigned: bool, truth: ItemTruth) -> Floats:
    """Over the group's true distribution, whatever its shape. NaN if the truth has other traits."""
    if truth.structure != fit.form.structure:
        return np.full(len(members), np.nan)
    theta, probabilities = truth.density(group)
    difference = members @ truth.difference(theta, group)
    return np.asarray((np.abs(difference) if is_unsigned else difference) @ probabilities)
