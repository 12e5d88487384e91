"""What D means for each respondent's score (Chalmers, 2016, section 4.1.5)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..common.findings import margin
from ..irt.fit import Fit
from ..irt.sampling.kinds import Sample
from .draws import Draws
from .intervals import percentiles

_POINTS = 241
_ALONG = np.linspace(-1, 1, 5)  # where an interval on several traits is looked at
_STEP = 1e-3
_CELLS = 2**20  # people times draws in a block


def effects(
    data: ResponseData, fit: Fit, draws: Draws, confidence: float, rng: np.random.Generator
) -> dict[str, NDArray[Any]]:
    """The columns that `DRF.respondents` describes. `draws` has one target, and the fit one trait."""
    theta, se = np.empty((2, len(data.group)))
    for group in (0, 1):
        theta[data.group == group], se[data.group == group] = fit.scores(group)
    grid = np.linspace((theta - 5 * se).min(), (theta + 5 * se).max(), _POINTS)
    curves = draws.at(grid)[0]
    lower, upper = _intervals(theta, se, grid, curves[:, 1:], confidence, rng)
    _, below, above = percentiles(curves[:, 1:], confidence)
    reach = margin(se, confidence)
    return {
        "theta": theta,
        "theta_se": se,
        "effect": np.interp(theta, grid, curves[:, 0]),
        "lower": lower,
        "upper": upper,
        "affected": _positive(below, grid, theta - reach, theta + reach)
        | _positive(-above, grid, theta - reach, theta + reach),
    }


def effects_on_traits(
    data: ResponseData,
    fit: Fit,
    items: Sequence[int],
    sample: Sample,
    confidence: float,
    rng: np.random.Generator,
) -> dict[str, NDArray[Any]]:
    """The same for several traits. A person's interval is the line along which their D is least certain."""
    assert fit.form.structure
    model, names, estimates = fit.model, fit.form.structure.names, fit.estimates[:, None]
    theta, covariances = (
        np.empty((len(data.group), len(names))),
        np.empty((len(data.group), *[len(names)] * 2)),
    )
    for group, parameters in enumerate(model.of_groups(fit.estimates)):
        theta[data.group == group] = fit.scores(group)[0]
        covariances[data.group == group] = model.groups[group].score_covariances(parameters, model.grid)

    def difference(sets: Floats, points: Floats) -> Floats:
        """(points, sets)"""
        return sum((np.subtract(*fit.expected_scores(sets, [j], points)[:, 0]) for j in items), np.zeros(1))

    effect, roots = difference(estimates, theta), np.linalg.cholesky(covariances)
    slopes = np.hstack(
        [difference(estimates, theta + _STEP * axis) - effect for axis in roots.T.swapaxes(1, 2)]
    )
    steepest = slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    reach = margin((roots @ steepest[..., None])[..., 0], confidence)

    noise, size = rng.standard_normal((sample.sets.shape[1], len(names))), _CELLS // sample.sets.shape[1] + 1
    limits, affected = np.empty((2, len(theta))), np.empty(len(theta), bool)
    for some in (slice(start, start + size) for start in range(0, len(theta), size)):
        pairs = zip(sample.sets.T, noise, strict=True)
        drawn = [difference(own[:, None], theta[some] + roots[some] @ z) for own, z in pairs]
        limits[:, some] = percentiles(np.hstack(drawn), confidence)[1:]
        bands = [percentiles(difference(sample.sets, (theta + t * reach)[some]), confidence) for t in _ALONG]
        _, below, above = np.swapaxes(bands, 0, 1)
        affected[some] = (below > 0).all(axis=0) | (above < 0).all(axis=0)
    se = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return {
        **{f"theta[{name}]": own for name, own in zip(names, theta.T, strict=True)},
        **{f"theta_se[{name}]": own for name, own in zip(names, se.T, strict=True)},
        "effect": effect[:, 0],
        "lower": limits[0],
        "upper": limits[1],
        "affected": affected,
    }


def _intervals(
    theta: Floats, se: Floats, grid: Floats, curves: Floats, confidence: float, rng: np.random.Generator
) -> Floats:
    """(lower or upper, people) percentiles of D, with each drawn curve read at its own draw of θ."""
    count = curves.shape[1]
    z, draw = rng.permutation(ndtri((np.arange(count) + 0.5) / count)), np.arange(count)
    limits, size = np.empty((2, len(theta))), max(_CELLS // count, 1)
    for start in range(0, len(theta), size):
        people = slice(start, start + size)
        position = (theta[people, None] + se[people, None] * z - grid[0]) / (grid[1] - grid[0])
        left = position.astype(np.intp).clip(0, len(grid) - 2)
        before, after = curves[left, draw], curves[left + 1, draw]
        limits[:, people] = percentiles(before + (position - left) * (after - before), confidence)[1:]
    return limits


def _positive(curve: Floats, grid: Floats, low: Floats, high: Floats) -> NDArray[np.bool_]:
    """For each interval, whether the curve is above 0 all the way through it."""
    failing = np.concatenate([[0], np.cumsum(curve <= 0)])
    inside = failing[grid.searchsorted(high)] == failing[grid.searchsorted(low)]
    return np.asarray(inside & (np.interp([low, high], grid, curve) > 0).all(axis=0))
