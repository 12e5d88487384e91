"""A fitted model's curves or surfaces for each target, with bands for their difference."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from simstudy.dif import Targets
from simstudy.dif.curves import LEVEL, Curves
from simstudy.dif.items import Floats

from ..irt.fit import Fit
from ..irt.inference import level_of_draws
from ..irt.sampling.kinds import Sampling
from ..irt.shape import ABSENT

_THETA = np.linspace(-4, 4, 49)
_SIDE = np.linspace(-4, 4, 25)  # of a surface
_FAR = 1000.0
_DRAWS = 1000
_CELLS = 2**21  # expected scores held at once


class Band:
    """A simultaneous band from (targets, points, draws) curves.

    It is the pointwise band of percentiles, stretched about the median by the least factor that holds
    `confidence` of the drawn curves whole. Each side thus keeps its own width, which matters at the ends of
    the scale, where the draws are skewed.

    Attributes
    ----------
    distances, critical
        (targets, draws) each draw's `distance`, and (targets,) the largest within the simultaneous band.
    """

    def __init__(self, draws: Floats, confidence: float) -> None:
        levels = [(1 - confidence) / 2, 0.5, (1 + confidence) / 2]
        lower, self._median, upper = np.quantile(draws, levels, axis=2, method="weibull")
        z = ndtri(levels[2])
        self._below, self._above = (self._median - lower) / z, (upper - self._median) / z
        self.distances = self.distance(np.moveaxis(draws, 2, 0)).T
        self.critical: Floats = np.maximum(
            np.quantile(self.distances, confidence, axis=1, method="weibull"), z
        )

    def distance(self, curves: Floats) -> Floats:
        """How far (..., targets, points) curves get from the median. For normal draws, the largest |z|."""
        gap = curves - self._median
        scale = np.where(gap > 0, self._above, -self._below)
        return np.asarray(np.divide(gap, scale, out=np.zeros_like(gap), where=scale != 0).max(axis=-1))

    @property
    def simultaneous(self) -> tuple[Floats, Floats]:
        critical = self.critical[:, None]
        return self._median - critical * self._below, self._median + critical * self._above


def by_traits(fit: Fit, parts: Sequence[Sequence[int]]) -> dict[tuple[int, ...], list[int]]:
    """The positions of these sets of items, by the traits that each depends on."""
    if fit.model.traits == 1:
        return {(0,): list(range(len(parts)))}
    found: dict[tuple[int, ...], list[int]] = {}
    for row, part in enumerate(parts):
        found.setdefault(tuple(fit.loads(part)), []).append(row)
    return found


def differences(fit: Fit, members: Floats, theta: Floats, group: int = 1) -> Callable[[Floats], Floats]:
    """The function from sets of parameters to (targets, points, sets) D, at (points, traits) `theta`.

    D is the reference group's expected score minus that of `group`.
    Items are evaluated once for each distinct value of the traits that they measure.
    """
    items, clusters = np.flatnonzero(members.any(axis=0)), []
    for traits, columns in by_traits(fit, items[:, None].tolist()).items():
        _, first, back = np.unique(theta[:, traits], axis=0, return_index=True, return_inverse=True)
        clusters.append((items[columns].tolist(), _points(fit, theta[first]), back.ravel()))

    def of(sets: Floats) -> Floats:
        total = np.zeros((len(members), len(theta), sets.shape[1]))
        for own, points, back in clusters:
            step = max(_CELLS // (len(points) * sets.shape[1]), 1)
            for some in (own[start : start + step] for start in range(0, len(own), step)):
                scores = fit.expected_scores(sets, some, points)
                total += np.tensordot(members[:, some], scores[0] - scores[group], 1)[:, back]
        return total

    return of


def _points(fit: Fit, theta: Floats) -> Floats:
    return theta if fit.model.traits > 1 else theta[:, 0]


def fitted_curves(fit: Fit, targets: Targets, rng: np.random.Generator) -> list[Curves]:
    """The bands come from the estimates' normal approximation.

    A target on two traits gets a surface. One on more gets the curve along which they are all equal.
    Each focal group has curves of its own, on the items that it and the reference group were both given.
    """
    sets, given, found = _draws(fit, targets, rng), fit.model.layout.given, []
    for group in range(1, len(given)):
        common = set(np.compress(given[0] & given[group], fit.items).tolist())
        for name, part in zip(targets.names, targets.parts, strict=True):
            if items := [j for j in sorted(part) if j in common]:
                found.append(_curves(fit, name, items, group, sets))
    return found


def _draws(fit: Fit, targets: Targets, rng: np.random.Generator) -> Floats:
    if fit.model.shape.sizes.max() > 2:  # whose thresholds may have an order to keep
        return Sampling().sample(fit, _DRAWS, "observed", rng).sets
    index = fit.index(targets.items).ravel()
    index = index[index != ABSENT]
    index = index[np.sort(np.unique(index, return_index=True)[1])]
    sets = np.repeat(fit.estimates[:, None], _DRAWS, axis=1)
    sets[index] += fit.root(index) @ rng.standard_normal((_DRAWS, len(index))).T
    return sets


def _curves(fit: Fit, name: str, items: list[int], group: int, sets: Floats) -> Curves:
    traits, count, estimates = fit.loads(items), fit.model.traits, fit.estimates[:, None]
    points, theta = _THETA, np.repeat(_THETA[:, None], count, axis=1)
    if len(traits) == 2:
        points = np.stack(np.meshgrid(_SIDE, _SIDE, indexing="ij"), axis=-1).reshape(-1, 2)
        theta = np.zeros((len(points), count))
        theta[:, traits] = points
    scores = fit.expected_scores(estimates, items, _points(fit, theta)).sum(axis=(1, 3))
    drawn = differences(fit, np.bincount(items)[None].astype(float), theta, group)(sets)
    level = level_of_draws(LEVEL, fit.reference([items]))
    lower, upper = np.quantile(drawn[0], [(1 - level) / 2, (1 + level) / 2], axis=1)
    below, above = Band(drawn, level).simultaneous
    return Curves(
        *(name, "theta", points, scores[0], scores[group], lower, upper),
        highest=_highest(fit, items),
        simultaneous=(below[0], above[0]),
        traits=tuple(traits) if count > 1 and len(traits) <= 2 else (),
        group=group,
    )


def _highest(fit: Fit, items: list[int]) -> int:
    """The top score of a target with ordered items, which its curve approaches at one end; else 1."""
    ends = np.repeat([[-_FAR], [_FAR]], fit.model.traits, axis=1)
    scores = fit.expected_scores(fit.estimates[:, None], items, _points(fit, ends))
    tops = np.ceil(scores.max(axis=(0, 2, 3)).round(6))
    return int(tops.sum()) if tops.max() > 1 else 1
