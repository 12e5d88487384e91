"""How alike the members of a cluster are: in their trait, free of measurement error, and on single items.

Each score is a function of two standard normals, the trait z and the item's residual e. Between two members
of a cluster these correlate ρ and τ. With b_nm the score's coefficients on the orthonormal Hermite
polynomials of z and e, Mehler's formula gives the covariance of two members' scores:

    on different items    Σ ρⁿ b_n0 b′_n0
    on the same item      Σ ρⁿ τᵐ b_nm b′_nm

ρ and then τ are the values at which these equal the observed covariances, summed over all such pairs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import factorial, ndtri

from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent, normal_nodes
from simstudy.dif.mixed import MixedParameters

_TRAIT_TERMS, _RESIDUAL_TERMS, _NODES = 5, 4, 61
_HIGHEST = 0.95
_SMALL_CLUSTER = 40


def intraclass_correlations(
    data: ResponseData, items: MixedParameters, latents: Sequence[Latent]
) -> tuple[float, float]:
    """The design's `icc` and `item_icc`, for data with clusters, their items and each group's trait."""
    assert data.cluster is not None
    answered = data.responses != MISSING
    weights = np.ones(len(answered)) if data.weights is None else data.weights
    coefficients = np.array([_coefficients(items, latent) for latent in latents])  # (groups, items, n, m)
    typical = coefficients.mean(axis=0)
    # Each item counts alike, whatever its spread and its direction.
    unit = np.copysign(np.sqrt((typical**2).sum(axis=(1, 2))), typical[:, 1, 0])
    scale, of_partners = answered / unit * weights[:, None], _partners(data.cluster, weights)

    def pairs(x: Floats, y: Floats) -> Floats:
        """Σ x·y over two members of one cluster: on different items, and on the same item."""
        x, y = x * scale, of_partners(y * scale)
        same, any_two = (x * y).sum(), x.sum(axis=1) @ y.sum(axis=1)
        return np.array([any_two - same, same])

    observed = pairs(*_deviations(data, answered * weights[:, None]))
    terms = np.zeros((2, _TRAIT_TERMS, _RESIDUAL_TERMS))
    for n, m in np.ndindex(terms.shape[1:]):
        own = coefficients[:, :, n, m][data.group]
        terms[:, n, m] = pairs(own, own)
    icc = _solved(lambda rho: polyval(rho, terms[0, :, 0]) - observed[0])
    return icc, _solved(lambda tau: polyval(tau, polyval(icc, terms[1])) - observed[1])


def share_between(values: Floats, cluster: NDArray[np.intp]) -> float:
    """The plain intraclass correlation of (people,) values: 1 if no cluster's members differ."""
    sizes = np.bincount(cluster)
    within = values - np.bincount(cluster, values)[cluster] / sizes[cluster]
    if np.allclose(within, 0):
        return 1.0
    return float(1 - within @ within / (len(values) - np.count_nonzero(sizes)) / values.var(ddof=1))


def _partners(cluster: NDArray[np.intp], weights: Floats) -> Callable[[Floats], Floats]:
    """From (people, items) values to each person's sum over the others in the cluster, each over a divisor.

    A pair counts by its people's weights. But a weight that a whole cluster shares should count once, and a
    cluster by its people, not by its pairs. So the divisor is the cluster's size times its mean weight. That
    mean leaves out the pair, whose own weights it would otherwise partly undo. In a large cluster they hardly
    matter. In a cluster of two they count as far as clusters differ in their weights.
    """
    members, between = _members(cluster), max(share_between(np.log(weights), cluster), 0)
    sizes, totals = np.bincount(cluster)[cluster], np.bincount(cluster, weights)[cluster]
    is_small = (sizes <= _SMALL_CLUSTER) & (between < 1)
    small = members.multiply(is_small).tocsr()
    small.eliminate_zeros()
    i, j = (small.T @ small).nonzero()
    i, j = i[i != j], j[i != j]
    of_others = (totals[i] - weights[i] - weights[j]).clip(weights.min()) / (sizes[i] - 2).clip(1)
    of_two = (totals[i] / 2) ** between * weights.mean() ** (1 - between)
    divisors = sizes[i] * np.where(sizes[i] > 2, of_others, of_two)
    by_pair = sparse.csr_array((1 / divisors, (i, j)), (len(cluster), len(cluster)))
    return lambda y: by_pair @ y + ((members @ y)[cluster] - y) * (~is_small / totals)[:, None]


def _members(codes: NDArray[np.intp]) -> sparse.csr_array:
    """(codes, people) 1 where a person has the code."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def _deviations(data: ResponseData, weights: Floats) -> tuple[Floats, Floats]:
    """(people, items) scores less their group's mean; and less that mean over the other clusters.

    The product of the two is free of the bias that estimating the means gives with few clusters.
    `weights` are (people, items), with 0 for a blank.
    """
    assert data.cluster is not None
    # A bank has no place for a category that nobody chose.
    scores = np.transpose([np.unique(own, return_inverse=True)[1] for own in data.points.T]).astype(float)
    cell = np.unique(data.cluster * len(data.group_names) + data.group, return_inverse=True)[1]
    group = data.group.astype(np.intp)
    in_group, in_cell = (
        np.array([(_members(codes) @ own)[codes] for own in (weights * scores, weights)])
        for codes in (group, cell)
    )
    with_own, without_own = (
        scores - np.divide(total, weight, out=scores.copy(), where=weight > 1e-9)
        for total, weight in (in_group, in_group - in_cell)
    )
    return with_own, without_own


def _coefficients(items: MixedParameters, latent: Latent) -> Floats:
    """(items, n, m) b_nm, with 0 for the mean b_00.

    A score is Σ_k [e > t_k], where Φ(−t_k) = P(score ≥ k | z), and E[He_m(e) · [e > t]] = φ(t) He_m−1(t).
    """
    z, probabilities = normal_nodes(_NODES)
    at_least = items.at_least(latent.from_standard(z))  # (items, logits, nodes)
    is_nominal = items.models == "nominal"
    at_least[is_nominal, 0], at_least[is_nominal, 1:] = 1 - at_least[is_nominal, 0], 0
    t = -ndtri(at_least.clip(1e-15, 1 - 1e-15))
    steps = hermevander(t, _RESIDUAL_TERMS - 2) * (np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi))[..., None]
    given_z = np.concatenate([at_least[..., None], steps], axis=-1).sum(axis=1)  # (items, nodes, m)
    found = (hermevander(z, _TRAIT_TERMS - 1).T * probabilities) @ given_z
    found[:, 0, 0] = 0
    return np.asarray(found / np.sqrt(np.outer(*(factorial(np.arange(count)) for count in found.shape[1:]))))


def _solved(gap: Callable[[float], float]) -> float:
    """The correlation at which a rising function is 0, or the nearer limit."""
    if gap(0) >= 0:
        return 0.0
    return float(brentq(gap, 0, _HIGHEST)) if gap(_HIGHEST) > 0 else _HIGHEST
