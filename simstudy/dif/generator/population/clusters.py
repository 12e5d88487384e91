"""People in clusters, such as pupils in classes."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from numpy.typing import NDArray
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import factorial, softmax

from simstudy.contract import Count, Number, added, options
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent

_GRID = np.linspace(-8, 8, 801)
_POWERS = np.arange(1, 41)


@options
class Clusters:
    """People come in clusters, whose members have correlated traits and may find the same items easy. Over
    all clusters, each group's trait keeps its distribution, and each item its curve.

    Parameters
    ----------
    size
        People in a cluster. Those left over form a smaller one.
    icc
        The intraclass correlation of each trait, within a group and given the covariates.
    across_groups
        Whether each cluster holds people of all groups, in about their overall proportions. By default it
        holds people of one group.
    item_icc
        The intraclass correlation of the normal residual behind each answer, given the trait, as when a
        school has taught a topic. With 0.05, the clusters' effects on an item have an SD of about 0.4 logits.
    """

    size: Annotated[Count, Field(ge=2)]
    icc: Annotated[Number, Field(ge=0, lt=1)]
    across_groups: bool = False
    item_icc: Annotated[Number, Field(ge=0, lt=1)] = added(0.0)

    def check(self, sizes: Sequence[int]) -> None:
        """`sizes` are the groups'."""
        room = sum(sizes) if self.across_groups else min(sizes)
        if self.size > room:
            whose = "there are" if self.across_groups else "a group has"
            raise ValueError(f"clusters.size is {self.size}, but {whose} only {room} people")

    def codes(self, sizes: Sequence[int]) -> NDArray[np.intp]:
        """(people,) clusters, from 0, for groups of these sizes, one below the other."""
        if self.across_groups:  # merge the groups evenly, and cut that queue
            place = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes])
            return place.argsort(kind="stable").argsort() // self.size
        first = np.cumsum([0, *(-(-size // self.size) for size in sizes)])
        return np.concatenate([first[g] + np.arange(size) // self.size for g, size in enumerate(sizes)])

    def normal_icc(self, latent: object) -> float:
        """That of the standard normal from which a trait with this distribution follows."""
        if isinstance(latent, Latent) and not latent.is_normal:
            return _normal_correlation(latent, self.icc)
        return self.icc


def mixed(icc: float, shared: Floats, own: Floats) -> Floats:
    """Standard normals with this intraclass correlation, from the cluster's and the person's."""
    return np.asarray(icc**0.5 * shared + (1 - icc) ** 0.5 * own)


def _normal_correlation(latent: Latent, icc: float) -> float:
    """The ρ of two standard normals at which the traits that follow from them correlate `icc`.

    By Mehler's formula that is Σ c_k² ρ^k / Σ c_k², with c_k the coefficients of θ(z) on the orthonormal
    Hermite polynomials.
    """
    weighted = softmax(-(_GRID**2) / 2) * (latent.from_standard(_GRID) - latent.mean)
    squares = (weighted @ hermevander(_GRID, _POWERS[-1])[:, 1:]) ** 2 / factorial(_POWERS)
    return float(brentq(lambda rho: squares @ (rho**_POWERS - icc), 0, 1))
