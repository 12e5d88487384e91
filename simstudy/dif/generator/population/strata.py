"""Unequal sampling from the strata of a population."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import ndtri

from simstudy.contract import Number, Positive, options
from simstudy.dif.data import item_positions, numbered_items
from simstudy.dif.generator.population.clusters import Clusters
from simstudy.dif.generator.shares import by_group, check_shares
from simstudy.dif.items import Floats

_Correlation = Annotated[Number, Field(ge=-1, le=1)]
_ROUNDING = 1e-9


@options
class Strata:
    """People, or whole clusters if there are any, are sampled at unequal rates from strata, such as types of
    school. The strata are ranges of a normal variable that may correlate with the trait and with success on
    some items. Each weight is the stratum's share of the population over its share of the sample, so the
    weighted sample represents the population that the other settings describe.

    Parameters
    ----------
    sampled
        The strata's expected shares of the sample: one list, or a list for each group by name. A group that
        is not named is sampled in proportion.
    shares
        Their shares of each group's population, from the lowest stratum to the highest. By default, two
        halves.
    trait
        The variable's correlation with the trait; with clusters, with the part that a cluster shares.
    items
        Its correlation with success on these items, given the trait: ``{item6: 0.4, item7: -0.4}``. With
        clusters, with the cluster's effect on the item.
    within_clusters
        Sample people within their clusters, not whole clusters. The correlations are then with the part
        that is a person's own.
    """

    sampled: tuple[Positive, ...] | dict[str, tuple[Positive, ...]]
    shares: Annotated[tuple[Positive, ...], Field(min_length=2)] = (0.5, 0.5)
    trait: _Correlation = 0.0
    items: dict[str, _Correlation] = field(default_factory=dict)
    within_clusters: bool = False

    def __post_init__(self) -> None:
        check_shares("sampled", self.sampled, len(self.shares), "strata in `shares`")
        explained = self.trait**2 + sum(r**2 for r in self.items.values())
        if explained > 1 + _ROUNDING:
            raise ValueError(
                f"the squares of the correlations `trait` and `items` sum to {explained:.3g}. The limit is "
                "1, since the items are independent given the trait"
            )

    def check(self, groups: Sequence[str], test_length: int, clusters: Clusters | None) -> None:
        """`groups` are their names."""
        sampled = self._sampled(groups)
        self._correlations(1, test_length)
        if not clusters or self.within_clusters:
            return
        remedy = "or sample people, with `strata.within_clusters: true`"
        if clusters.across_groups and np.ptp(sampled, axis=0).max() > _ROUNDING:
            raise ValueError(
                "strata.sampled differs between the groups, but whole clusters are sampled, and each holds "
                f"all groups. Give one list, {remedy}"
            )
        needs: Mapping[str, tuple[object, str]] = {
            "trait": (self.trait, "icc"),
            "items": (any(self.items.values()), "item_icc"),
        }
        for key, (is_given, icc) in needs.items():
            if is_given and not getattr(clusters, icc):
                raise ValueError(
                    f"strata.{key} has no effect, since whole clusters are sampled and do not differ in "
                    f"that. Set `clusters.{icc}`, {remedy}"
                )

    def _sampled(self, groups: Sequence[str]) -> Floats:
        return by_group("strata.sampled", self.sampled, self.shares, groups)

    def _correlations(self, traits: int, test_length: int) -> Floats:
        """(traits + items,). Of several traits, the first is meant."""
        r = np.zeros(traits + test_length)
        r[0] = self.trait
        positions = item_positions("strata.items", list(self.items), numbered_items(test_length))
        r[traits + np.array(positions, int)] = list(self.items.values())
        return r

    def select(
        self, rng: np.random.Generator, z: Floats, traits: int, group: NDArray[np.intp], groups: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """Turn a simple sample into one from the strata, and give its (units,) weights.

        `z` holds (units, traits + any items) independent standard normals, and `group` each unit's group.
        With s₀ = r · z + √(1 − r · r) ε, z − r s₀ is independent of s₀. So z + r (s − s₀) is a draw given
        that the variable is s, which is drawn within the unit's stratum.
        """
        shares, sampled = np.divide(self.shares, sum(self.shares)), self._sampled(groups)[group]
        stratum = (rng.random((len(z), 1)) >= sampled.cumsum(axis=1)[:, :-1]).sum(axis=1)
        below = shares.cumsum()[stratum] - shares[stratum] * rng.random(len(z))
        r = self._correlations(traits, z.shape[1] - traits)
        unselected = z @ r + max(1 - float(r @ r), 0) ** 0.5 * rng.standard_normal(len(z))
        selected = ndtri(below.clip(1e-15, 1 - 1e-15))
        return z + np.outer(selected - unselected, r), shares[stratum] / sampled[np.arange(len(z)), stratum]
