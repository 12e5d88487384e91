"""Where θ is evaluated, and what each point counts for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from simstudy.contract import Number, Positive, options
from simstudy.dif import ItemTruth
from simstudy.dif.items import Floats

from ..irt.fit import Fit
from ..model_based.true_values import true_scale

Limits = tuple[float, float]

_LARGEST_GRID = 2**14
_SOBOL_BITS = 12
_FAR = 200  # a squared Mahalanobis distance
_SOBOL_SD = 1.5  # of the cells that are chosen to integrate a group's density


@options
class NormalWeight:
    """A normal density over θ.

    Parameters
    ----------
    mean, sd
        On the scale of the fit.
    """

    mean: Number = 0.0
    sd: Positive = 1.0

    @property
    def support(self) -> Limits:
        return self.mean - 6 * self.sd, self.mean + 6 * self.sd

    def at(self, theta: Floats) -> Floats:
        return np.exp(-0.5 * ((theta - self.mean) / self.sd) ** 2)


@options
class TableWeight:
    """A density over θ that is given at some points, is straight between them, and is 0 outside them.

    Parameters
    ----------
    theta
        Rising values.
    density
        One value for each. Only their ratios count.
    """

    theta: Annotated[tuple[Number, ...], Field(min_length=2)]
    density: tuple[Annotated[Number, Field(ge=0)], ...]

    def __post_init__(self) -> None:
        if len(self.theta) != len(self.density):
            raise ValueError("`theta` and `density` should be equally long")
        if (np.diff(self.theta) <= 0).any():
            raise ValueError("`theta` should rise from each value to the next")
        if not any(self.density):
            raise ValueError("`density` is 0 everywhere")

    @property
    def support(self) -> Limits:
        positive = np.flatnonzero(self.density)
        return self.theta[max(positive[0] - 1, 0)], self.theta[min(positive[-1] + 1, len(self.theta) - 1)]

    def at(self, theta: Floats) -> Floats:
        return np.interp(theta, self.theta, np.divide(self.density, max(self.density)), left=0, right=0)


Named = Literal["uniform", "focal", "mixture", "empirical"]
ESTIMATED = ("focal", "mixture", "empirical")


def _one_kind(value: Any) -> Any:
    """Tell the kinds apart first, so that a mistake is explained for the one that was meant."""
    if isinstance(value, dict):
        kind = TableWeight if {"theta", "density"} & value.keys() else NormalWeight
        return TypeAdapter(kind).validate_python(value)
    return value


Weight = Annotated[Named | NormalWeight | TableWeight, BeforeValidator(_one_kind)]


@dataclass(frozen=True)
class Weighting:
    """A weight, cut off at `limits` on each trait, where it is evaluated at `size` midpoints."""

    weight: Weight
    limits: Limits
    size: int

    @property
    def grid(self) -> Floats:
        low, high = self.limits
        if not isinstance(self.weight, str):
            low, high = max(low, self.weight.support[0]), min(high, self.weight.support[1])
        return _midpoints(low, high, self.size)

    def check(self) -> None:
        grid = self.grid
        if not isinstance(self.weight, str) and not (grid[0] < grid[-1] and self.weight.at(grid).any()):
            raise ValueError("`weight` is 0 at all the `points` within `theta_range`")

    def over(self, fit: Fit, traits: Sequence[int]) -> "Integral":
        points, base = _cells(self, len(traits))
        theta = np.zeros((len(points), fit.model.traits))
        theta[:, traits] = points
        return Integral(self, fit, list(traits), theta, base)


@lru_cache(maxsize=64)
def _midpoints(low: float, high: float, size: int) -> Floats:
    edges = np.linspace(low, high, size + 1)
    return (edges[1:] + edges[:-1]) / 2


def point_count(size: int, traits: int) -> int:
    """At how many points a weighting of this size is evaluated."""
    return int(size**traits if size**traits <= _LARGEST_GRID else 2**_SOBOL_BITS)


@lru_cache(maxsize=64)
def _cells(weighting: Weighting, traits: int) -> tuple[Floats, Floats]:
    """(points, traits) midpoints, and their weights apart from any group's density.

    They are the whole grid or, if that is too large, the cells that a Sobol sequence falls in.
    """
    grid, weight = weighting.grid, weighting.weight
    fixed = np.ones(len(grid)) if isinstance(weight, str) else weight.at(grid)
    if len(grid) ** traits <= _LARGEST_GRID:
        cells = np.indices((len(grid),) * traits).reshape(traits, -1).T
        return grid[cells], fixed[cells].prod(axis=1)
    from scipy.stats import qmc  # slow to import, and seldom needed

    chance = np.exp(-0.5 * (grid / _SOBOL_SD) ** 2) if weight in ESTIMATED else fixed
    uniform = qmc.Sobol(traits, scramble=False).random_base2(_SOBOL_BITS) + 0.5 ** (_SOBOL_BITS + 1)
    cells = np.searchsorted(chance.cumsum() / chance.sum(), uniform)
    return grid[cells], (fixed[cells] / chance[cells]).prod(axis=1)


class Integral:
    """A weighting of some of a fit's traits. `theta` is (points, all the fit's traits)."""

    def __init__(
        self, weighting: Weighting, fit: Fit, traits: list[int], theta: Floats, base: Floats
    ) -> None:
        self.theta, self._weighting, self._fit, self._traits, self._base = theta, weighting, fit, traits, base
        sizes = [float(fit.sampling_weights(g).sum()) for g in range(len(fit.model.groups))]
        self._shares = [0.0, 1.0] if weighting.weight == "focal" else [size / sum(sizes) for size in sizes]
        self._is_fixed = weighting.weight not in ESTIMATED
        self._shapes = self._departures() if weighting.weight == "empirical" else np.zeros((2, 1, 1))

    def weights(self, sets: Floats) -> Floats:
        """(points, sets), or (points, 1) if they are the same for all. They sum to 1."""
        if self._is_fixed:
            return np.asarray(self._base[:, None] / self._base.sum())
        return self._mixed(self._log_normals(*self._fit.latent(sets)) + self._shapes)

    def true(self, truth: ItemTruth) -> tuple[Floats, Floats]:
        """Points on the truth's scale, and their (points, 1) weights."""
        scale = true_scale(self._fit.form, truth)
        if self._weighting.weight == "empirical":
            (low, high), both = self._weighting.limits, [truth.density(group) for group in (0, 1)]
            theta = np.concatenate([points for points, _ in both])
            weights = np.concatenate([share * p for share, (_, p) in zip(self._shares, both, strict=True)])
            fitted = scale.origin + theta * scale.unit
            within = ((low <= fitted) & (fitted <= high)).reshape(len(theta), -1)
            weights *= within[:, self._traits].all(axis=1)
            return theta, weights[:, None] / weights.sum()
        theta = scale.true_theta(self.theta if self.theta.shape[1] > 1 else self.theta[:, 0])
        if self._is_fixed:
            return theta, self.weights(self._fit.estimates[:, None])
        means, covariances = scale.latent(truth)
        return theta, self._mixed(self._log_normals(means[..., None], covariances[..., None]))

    def _mixed(self, log_densities: Floats) -> Floats:
        used = np.flatnonzero(self._shares)
        densities = np.exp(log_densities[used] - log_densities[used].max(axis=(0, 1)))
        weights = np.tensordot(np.take(self._shares, used), densities, 1) * self._base[:, None]
        return np.asarray(weights / weights.sum(axis=0))

    def _log_normals(self, means: Floats, covariances: Floats) -> Floats:
        """(groups, points, sets) log densities of the weighted traits, without their common constant."""
        traits = self._traits
        root = np.linalg.cholesky(covariances[:, traits][:, :, traits].transpose(0, 3, 1, 2))
        centred = self.theta.T[traits] - means[:, traits].swapaxes(1, 2)[..., None]
        z, spread = np.linalg.inv(root) @ centred, np.log(np.diagonal(root, axis1=2, axis2=3)).sum(axis=2)
        return np.asarray(-0.5 * np.einsum("gmtq,gmtq->gqm", z, z) - spread[:, None])

    def _departures(self) -> Floats:
        """(groups, points, 1) log ratios of each group's mean posterior to its fitted normal density.

        The mean posterior is the empirical histogram of Bock and Aitkin (1981).
        A draw keeps these, and so moves the empirical density with its own means and variances.
        On one trait they are interpolated, and on several read at the nearest node.
        """
        model, traits, ratios = self._fit.model, self._traits, []
        means, covariances = (own[..., 0] for own in self._fit.latent(self._fit.estimates[:, None]))
        for g, (group, own) in enumerate(
            zip(model.groups, model.of_groups(self._fit.estimates), strict=True)
        ):
            if model.traits == 1:
                (mean, variance), (nodes, density) = own[-2:], group.histogram(own, model.grid)
                log_normal = -0.5 * ((nodes - mean) ** 2 / variance + np.log(variance))
                seen = density > 0
                ratio = np.log(density[seen]) - log_normal[seen]
                ratios.append(np.interp(self.theta[:, 0], nodes[seen], ratio))
            else:
                nodes, density = group.joint_histogram(own, model.grid, traits, self.theta[:, traits])
                centred, covariance = nodes - means[g, traits], covariances[g][np.ix_(traits, traits)]
                distances = (centred @ np.linalg.inv(covariance) * centred).sum(axis=1)
                log_normal = -0.5 * (distances + np.linalg.slogdet(covariance)[1])
                # Far outside the normal a density underflows, and the ratio says nothing.
                ratios.append(np.where(distances < _FAR, np.log(density + 1e-300) - log_normal, -np.inf))
        return np.array(ratios)[..., None]
