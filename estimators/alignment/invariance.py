"""For each aligned parameter, the set of groups in which it is invariant."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simstudy.dif.items import Floats

from ..common.sampling import Reference
from ..irt.estimates import Mask

_CONNECTED = 0.01  # two groups whose difference has a larger p-value are connected
_FREE_STEPS = 20  # after these, groups can only leave the set, so that a cycle ends


class Invariance(NamedTuple):
    """(groups, parameters): the groups outside the invariant set, and each one's |z| against its average."""

    outside: Mask
    z: Floats


def invariance(
    aligned: Floats,
    covariance: Floats,
    given: Mask,
    sizes: Floats,
    level: float,
    reference: Reference | None = None,
) -> Invariance:
    """Start from the largest connected set. Then the set is the groups that do not differ from its average.

    The average is weighted by the groups' `sizes`. One group alone is no set, so then all are outside.
    `covariance` is (parameters, groups, groups), and `aligned` and `given` are (groups, parameters).
    Under a sampling design, `reference` has each parameter's degrees of freedom.
    """
    near_pair, critical = (
        np.reshape(reference.critical(1 - p) if reference else -ndtri(p / 2), (-1, 1))
        for p in (_CONNECTED, level)
    )
    y, given, variances = aligned.T, given.T, covariance.diagonal(axis1=1, axis2=2)
    pairwise = _z(y[:, :, None] - y[:, None], variances[:, :, None] + variances[:, None] - 2 * covariance)
    members = _largest((pairwise < near_pair[:, None]) & given[:, :, None] & given[:, None], sizes)
    z = np.zeros(y.shape)
    for step in range(_FREE_STEPS + len(sizes)):
        weights = members * sizes / np.maximum(members @ sizes, sizes.min())[:, None]
        with_average = (covariance @ weights[:, :, None])[:, :, 0]
        variance = variances - 2 * with_average + (weights * with_average).sum(axis=1, keepdims=True)
        has_set = members.any(axis=1, keepdims=True)
        z = np.where(has_set, _z(y - (weights * y).sum(axis=1, keepdims=True), variance), z)
        near = given & has_set & (z < critical)
        kept = near & (members | (step < _FREE_STEPS))
        if (kept == members).all():
            break
        members = kept
    members = near  # even after a cycle, a group is outside only if it differs from the average
    is_alone = (members.sum(axis=1, keepdims=True) == 1) & (given.sum(axis=1, keepdims=True) > 1)
    nearest = np.where(given & ~members, z, np.inf).min(axis=1, keepdims=True)
    z = np.where(members & is_alone, nearest, z)
    return Invariance((given & (is_alone | ~members)).T, (z * given).T)


def _z(difference: Floats, variance: Floats) -> Floats:
    """0 for a group against itself, and for a fixed parameter."""
    return np.asarray(np.abs(difference) / np.sqrt(np.where(variance > 1e-14, variance, np.inf)))


def _largest(connected: Mask, sizes: Floats) -> Mask:
    """(parameters, groups) the largest component of each graph; of two as large, that with more people."""
    reach = connected.astype(float)
    for _ in range((len(sizes) - 2).bit_length()):  # each squaring doubles the length of the paths
        reach = np.sign(reach @ reach)
    first = (reach @ (sizes.sum() + sizes)).argmax(axis=1)
    return np.asarray(reach[np.arange(len(reach)), first] > 0)
