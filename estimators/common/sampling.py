"""Standard errors and tests for people who were sampled unequally, or in clusters.

An estimate is, to first order, a weighted total of one contribution from each person (Binder, 1983). Clusters
are taken as drawn with replacement, so the variance of that total follows from the spread of the clusters'
totals, whatever the people within one have in common.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special

from simstudy.contract import Doubt
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

WHOLE_DESIGN = ("weights", "clusters")
FEW_CLUSTERS = 10  # in a group
ROUGH = "so standard errors are rough, and items without DIF can be flagged too often"

_FEWEST_EFFECTIVE = 20


@dataclass(frozen=True, eq=False)
class Reference:
    """The t and F distributions of statistics whose variances have `df` degrees of freedom: d, for each."""

    df: Floats

    def __getitem__(self, rows: Any) -> "Reference":
        return Reference(np.asarray(self.df[rows]))

    def p_value(self, wald_statistic: ArrayLike, df: ArrayLike) -> Floats:
        """Of Wald's W with q degrees of freedom; NaN if q is more than d.

        W is Hotelling's T², so (d − q + 1)·W / (d·q) has the distribution F(q, d − q + 1).
        """
        q = np.where(np.asarray(df) > 0, df, np.nan)
        left = np.where(q <= self.df, self.df - q + 1, np.nan)
        return np.asarray(special.fdtrc(q, left, np.maximum(wald_statistic, 0) * left / (self.df * q)))

    def rao_scott(self, statistic: ArrayLike, eigenvalues: Floats) -> tuple[Floats, Floats]:
        """A likelihood ratio that is distributed as Σ λ·χ²₁: divided by the mean λ, and its p-value.

        `eigenvalues` are the (..., q) design effects λ, padded with NaN. With ν = (Σλ)² / Σλ², the statistic
        over Σλ is referred to F(ν, ν·d) (Rao & Scott, 1984).
        """
        total, count = np.nansum(eigenvalues, axis=-1), np.isfinite(eigenvalues).sum(axis=-1)
        total = np.where(total > 0, total, np.nan)
        nu, ratio = total**2 / np.nansum(eigenvalues**2, axis=-1), np.maximum(statistic, 0) / total
        return np.asarray(ratio * count), np.asarray(special.fdtrc(nu, nu * self.df, ratio))

    def critical(self, level: float = 0.95) -> Floats:
        """How many standard errors an interval reaches to each side."""
        return np.asarray(special.stdtrit(self.df, (1 + level) / 2))

    def too_few_for(self, df: ArrayLike) -> list[str]:
        """Why each test, with so many degrees of freedom, has no result; empty if it has one."""
        tests = zip(*np.broadcast_arrays(np.atleast_1d(df), self.df), strict=True)
        return [
            f"the clusters are too few for a test with {q:g} degrees of freedom" * bool(q > d)
            for q, d in tests
        ]


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """
    Attributes
    ----------
    weights, cluster, group
        (people,) each. Clusters are numbered from 0 without gaps; without any, each person is one.
    """

    weights: Floats
    cluster: NDArray[np.intp]
    group: NDArray[np.int8]
    group_names: tuple[str, ...]

    @staticmethod
    def of(data: ResponseData) -> "SamplingDesign | None":
        """``None`` for a simple sample."""

        def design() -> SamplingDesign:
            people = np.arange(len(data.group))
            weights = np.ones(len(people)) if data.weights is None else data.weights
            cluster = people if data.cluster is None else _in_order_of_appearance(data.cluster)
            return SamplingDesign(weights, cluster, data.group, data.group_names)

        return data.shared("sampling design", design) if data.sampling else None

    @cached_property
    def clusters(self) -> int:
        return int(self.cluster.max(initial=-1)) + 1

    @property
    def is_clustered(self) -> bool:
        return self.clusters < len(self.cluster)

    @cached_property
    def _members(self) -> sparse.csr_array:
        """(clusters, people) 1 where a person is in a cluster."""
        people = np.arange(len(self.cluster))
        return sparse.csr_array((np.ones(len(people)), (self.cluster, people)), (self.clusters, len(people)))

    def totals(self, contributions: Floats) -> Floats:
        """(clusters, ...) sums of (people, ...) values."""
        if not self.is_clustered:
            return contributions
        flat = self._members @ contributions.reshape(len(contributions), -1)
        return np.asarray(flat).reshape(self.clusters, *contributions.shape[1:])

    def root(self, totals: Floats) -> Floats:
        """From the (clusters, ...) `totals`, an array R of that shape: R'R is the covariance of their sum."""
        clusters = self.clusters
        scale = np.sqrt(clusters / (clusters - 1)) if clusters > 1 else np.nan
        return np.asarray((totals - totals.mean(axis=0)) * scale)

    def covariance_of_total(self, contributions: Floats) -> Floats:
        """(k, k) for (people, k) contributions that are weighted already. Who has no part contributes 0."""
        root = self.root(self.totals(contributions))
        return root.T @ root

    @cached_property
    def df(self) -> float:
        """The degrees of freedom of a variance: one less than the effective number of clusters.

        That number is Satterthwaite's (Σv)² / Σv², where v is a cluster's part in the variance of a contrast
        of the groups. It is lower than the count if clusters or weights are unequal, or a group has few.
        """
        return self._df_of(np.ones(len(self.group), bool))

    def _df_of(self, people: NDArray[np.bool_]) -> float:
        if not people.any():
            return 1.0
        weights, group = self.weights[people], self.group[people]
        parts = np.bincount(self.cluster[people], (weights / np.bincount(group, weights)[group]) ** 2)
        return max(round(float(parts.sum() ** 2 / (parts @ parts)), 6) - 1, 1.0)

    def among(self, people: NDArray[np.bool_]) -> Reference:
        """For k statistics that each rest on some of the (k, people), such as those who answered an item."""
        return Reference(np.array([self.df if own.all() else self._df_of(own) for own in people]))

    def clusters_among(self, people: NDArray[np.bool_]) -> NDArray[np.intp]:
        """(k, groups) numbers of clusters that those people are in."""
        groups = len(self.group_names)
        unit, size = self.cluster * groups + self.group, self.clusters * groups
        each = [
            np.count_nonzero(np.bincount(unit[own], minlength=size).reshape(-1, groups), 0) for own in people
        ]
        return np.array(each, np.intp).reshape(-1, groups)

    def p_value(self, wald_statistic: ArrayLike, df: ArrayLike) -> Floats:
        """As `Reference.p_value`, for statistics that rest on everybody; like the next two."""
        return Reference(np.array(self.df)).p_value(wald_statistic, df)

    def rao_scott(self, statistic: ArrayLike, eigenvalues: Floats) -> tuple[Floats, Floats]:
        return Reference(np.array(self.df)).rao_scott(statistic, eigenvalues)

    def critical(self, level: float = 0.95) -> float:
        return float(Reference(np.array(self.df)).critical(level))

    @cached_property
    def _clusters_by_group(self) -> list[int]:
        return [len(np.unique(self.cluster[self.group == g])) for g in range(len(self.group_names))]

    def too_few_for(self, df: float) -> str:
        """Why a test with so many degrees of freedom has no result; empty if it has one."""
        if 1 in (counts := self._clusters_by_group):
            return f"the group '{self.group_names[counts.index(1)]}' is all in one cluster"
        return Reference(np.array(self.df)).too_few_for(df)[0]

    def doubts(self) -> Iterator[Doubt]:
        """Where the clusters' spread says too little about a variance."""
        counts = self._clusters_by_group
        if self.is_clustered and (fewest := min(counts)) < FEW_CLUSTERS:
            name = self.group_names[counts.index(fewest)]
            yield Doubt(f"the group '{name}' has only {fewest} cluster{'s' * (fewest != 1)}, {ROUGH}")
        elif self.df + 1 < _FEWEST_EFFECTIVE:
            units = "clusters" if self.is_clustered else "people"
            yield Doubt(f"a few {units} carry most of the weight, {ROUGH}")


def _in_order_of_appearance(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """So that the clusters' names change no digit."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[inverse])
