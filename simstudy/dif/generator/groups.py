"""How a study states its groups: the sizes of the first two, and any further ones."""

import re
from dataclasses import field
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from simstudy.contract import PositiveCount, added, options
from simstudy.dif.generator.missing import Share
from simstudy.dif.generator.pattern.options import Dif, no_dif
from simstudy.dif.generator.population.clusters import Clusters
from simstudy.dif.generator.population.nuisance import NuisanceTrait
from simstudy.dif.generator.several_traits import GroupTraits
from simstudy.dif.latent import Latent


@options
class SampleSize:
    """Also written ``800/400``, or ``500`` for 500 in each group.

    Parameters
    ----------
    reference, focal
        People in each group.
    """

    reference: PositiveCount
    focal: PositiveCount


def _sample_size(value: Any) -> Any:
    if isinstance(value, str):
        sizes = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", value)
        if not sizes and re.fullmatch(r"[\d\s]+(/[\d\s]+){2,}", value):
            raise ValueError(f"'{value}' has more than two sizes. Give the others under `further_groups`")
        if not sizes:
            raise ValueError(f"should be reference/focal, such as 800/400, not '{value}'")
        if not int(sizes[2]):
            raise ValueError("the focal group is empty. For one population, give one size and `groups: 1`")
        return {"reference": sizes[1], "focal": sizes[2]}
    return {"reference": value, "focal": value} if isinstance(value, int | float) else value


def _group_count(value: Any) -> Any:
    if isinstance(value, int) and value > 2:
        raise ValueError("is 1 or 2. Give any others under `further_groups`")
    return value


Sizes = Annotated[SampleSize, BeforeValidator(_sample_size)]
GroupCount = Annotated[PositiveCount, Field(le=2), BeforeValidator(_group_count)]


@options
class FurtherGroup:
    """Further groups answer the same items beside the reference and the focal group.

    Parameters
    ----------
    size
        The number of people in the group.
    distribution
        Its latent trait, by default standard normal.
    dif
        How its items differ from the reference group's, by default not at all.
    nuisance
        Its nuisance trait, by default distributed as the reference group's.
    traits
        Its several traits, with the keys of ``traits.focal``. What is not stated follows `distribution`.
    per_focal
        With this, the group has `size` people for so many of the focal group, and grows with `sample_size`.
    missing
        The probability that one of its responses is missing, by default as in the reference group.
    """

    size: PositiveCount
    distribution: Latent = field(default_factory=Latent)
    dif: Dif = field(default_factory=no_dif)
    nuisance: NuisanceTrait | None = None
    traits: GroupTraits | None = added(None)
    per_focal: PositiveCount | None = added(None)
    missing: Share | None = added(None)

    def __post_init__(self) -> None:
        for key in ("reference", "cancelling", "loading"):
            if getattr(self.dif, key) not in (None, False):
                raise ValueError(
                    f"`dif.{key}` changes the reference group's items too, so it belongs to the design's "
                    "own `dif`"
                )

    def people(self, focal: int, clusters: Clusters | None) -> int:
        """Its size beside a focal group of this size. If that is made of whole clusters, it grows by them."""
        if not self.per_focal:
            return self.size
        unit = clusters.size if clusters and not clusters.across_groups and not focal % clusters.size else 1
        return max(round(self.size * focal / self.per_focal / unit), 1) * unit
