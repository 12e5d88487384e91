"""The sizes of all groups that go with a size of the focal group: in proportion, and in whole clusters."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.planning.search import SMALLEST

_FEWEST_CLUSTERS = 10  # in a group. With fewer, the methods doubt their standard errors


@dataclass(frozen=True, eq=False)
class GroupSizes:
    """`ratio` is the reference people for each focal one. A single population counts as the focal group."""

    design: TwoGroupTest
    ratio: float

    @property
    def _is_across(self) -> bool:
        """Whether the groups share clusters, so that only their total can be whole clusters."""
        return bool(self.design.clusters and self.design.clusters.across_groups and self.design.groups == 2)

    @property
    def _unit(self) -> int:
        return self.design.clusters.size if self.design.clusters else 1

    def further(self, focal: int) -> dict[str, int]:
        groups = self.design.further_groups or {}
        return {name: group.people(focal, self.design.clusters) for name, group in groups.items()}

    def reference(self, focal: int) -> int:
        others = focal + sum(self.further(focal).values()) if self._is_across else 0
        clusters = max(round((focal * self.ratio + others) / self._unit), others // self._unit + 1)
        return clusters * self._unit - others

    def label(self, focal: int) -> str:
        """As a design's `sample_size`."""
        return str(focal) if self.design.groups == 1 else f"{self.reference(focal)}/{focal}"

    def whole(self, focal: int) -> int:
        """The smallest focal size from this one on that goes with whole clusters."""
        if not self._is_across:
            return math.ceil(focal / self._unit) * self._unit
        further = (self.design.further_groups or {}).values()
        fixed = sum(own.size for own in further if not own.per_focal)
        each = 1 + self.ratio + sum(own.size / own.per_focal for own in further if own.per_focal)
        sizes = (
            (k * self._unit - fixed) / each for k in count(int(((focal - 1) * each + fixed) / self._unit))
        )
        return next(size for size in map(round, sizes) if size >= focal)

    def _all(self, focal: int) -> list[int]:
        return (
            [focal]
            if self.design.groups == 1
            else [self.reference(focal), focal, *self.further(focal).values()]
        )

    @property
    def smallest(self) -> int:
        """The focal size at which every group that grows has enough clusters, and each booklet."""
        further = (self.design.further_groups or {}).values()
        shares = [1, *[self.ratio] * (self.design.groups == 2)]
        shares += [own.size / own.per_focal for own in further if own.per_focal]
        booklets = self.design.booklets.count if self.design.booklets else 0
        in_clusters = _FEWEST_CLUSTERS * self._unit if self.design.clusters else 0
        needed = booklets / min(shares), in_clusters / (sum(shares) if self._is_across else min(shares))
        return self.whole(max(SMALLEST, *map(math.ceil, needed)))

    def notes(self, focal: int | None) -> Iterator[str]:
        """What an answer means for the other groups and the clusters."""
        groups = self.design.further_groups or {}
        if fixed := [f"{name}: {own.size}" for name, own in groups.items() if not own.per_focal]:
            yield f"further groups keep their size ({', '.join(fixed)})"
        if focal is None:
            return
        if growing := [
            f"{name}: {size}" for name, size in self.further(focal).items() if groups[name].per_focal
        ]:
            yield f"further groups in proportion ({', '.join(growing)})"
        if self.design.clusters:
            sizes = [sum(self._all(focal))] if self._is_across else self._all(focal)
            counts = "/".join(str(math.ceil(size / self._unit)) for size in sizes)
            yield f"{counts} clusters of {self._unit}"
