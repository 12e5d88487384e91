"""The weight functions of the kernel test (Hladká, 2021, section 3.1.2)."""

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import ItemTruth
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .smoothing import Sample, Smoother

_ROUNDING = 1e-12
# Where one curve is 0 and the other 1, the weight is infinite. A floor under the variances caps it.
_LEAST_VARIANCE = 1e-10


def estimated_weights(smoother: Smoother) -> Floats:
    """(items, points) weights of equation 3.9."""
    return _best_weights(smoother.curves[..., smoother.sample.support.step], smoother.sample.sparsity)


def optimal_weights(sample: Sample, truth: ItemTruth, items: list[int]) -> Floats:
    """(items, points) weights of equation 3.8. A score stands for the θ as many SDs from the pooled mean."""
    share = sample.sizes[1] / sample.sizes.sum()
    mean, variance = (float(np.asarray(truth.values[name])) for name in ("focal_mean", "focal_variance"))
    sd = np.sqrt(1 - share + share * variance + share * (1 - share) * mean**2)
    theta = share * mean + sd * sample.standardised
    curves = np.stack(
        [group.expected_score(theta)[items] for group in (truth.reference, truth.focal)], axis=1
    )
    return _best_weights(curves, sample.sparsity)


def squared_error(smoother: Smoother, optimal: Floats) -> Floats:
    """(items,) mean over all pairs of (estimated − optimal weight)²; NaN if an estimated one is infinite."""
    support, curves = smoother.sample.support, smoother.curves
    infinite = (np.abs(curves[:, 0] - curves[:, 1])[:, support.step] > 1 - _LEAST_VARIANCE).any(axis=1)
    return np.where(infinite, np.nan, (estimated_weights(smoother) - optimal) ** 2 @ support.mass)


def _best_weights(curves: Floats, sparsity: Floats) -> Floats:
    noise = (sparsity * curves * (1 - curves)).sum(axis=1)
    difference = curves[:, 0] - curves[:, 1]
    difference[np.abs(difference) < _ROUNDING] = 0
    return np.asarray(difference / np.maximum(noise, _LEAST_VARIANCE * sparsity.sum(axis=0)))


@kernel
def squared_difference(curves: Floats, step: NDArray[np.intp], mass: Floats, sparsity: Floats) -> Floats:
    """Equation 3.10 for (groups, scores, draws) curves, which Mammen's answers can take outside 0 to 1."""
    statistic = np.zeros(curves.shape[2])
    for x in range(len(step)):
        reference, focal = curves[0, step[x]], curves[1, step[x]]
        a, b, share = sparsity[0, x], sparsity[1, x], mass[x]
        for draw in range(len(statistic)):
            r, f = min(max(reference[draw], 0.0), 1.0), min(max(focal[draw], 0.0), 1.0)
            noise = max(a * r * (1 - r) + b * f * (1 - f), _LEAST_VARIANCE * (a + b))
            statistic[draw] += share * (r - f) ** 2 / noise
    return statistic
