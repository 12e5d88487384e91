"""How a real test was given and its people sampled, as the settings of a design that is like it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.booklets import booklet_items
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.fitting.intraclass import intraclass_correlations, share_between
from simstudy.dif.fitting.settings import Setting
from simstudy.dif.items import Floats
from simstudy.dif.latent import Latent
from simstudy.dif.mixed import MixedParameters

_MOSTLY = 0.5  # of a variance, which then counts as lying between the clusters
_CLEARLY = 0.1
_FEW_CLUSTERS = 30


@dataclass(frozen=True, eq=False)
class Administration:
    """
    Attributes
    ----------
    data
        Only the bank's items, and the people who answered any.
    groups
        The design's name for each of the data's groups. A single group has none.
    """

    data: ResponseData
    groups: Sequence[str]

    @cached_property
    def _answered(self) -> NDArray[np.bool_]:
        return np.asarray(self.data.responses != MISSING)

    @cached_property
    def _booklets(self) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """(booklets, items) true where one has the item; and each person's. Equal booklets are merged."""
        items = booklet_items(self.data).copy()
        booklet = np.zeros(len(self._answered), np.intp) if self.data.booklet is None else self.data.booklet
        for j in np.flatnonzero(~items.any(axis=0)):  # few answered it, so it goes where most of them are
            items[np.bincount(booklet, self._answered[:, j]).argmax(), j] = True
        for b in np.flatnonzero(~items.any(axis=1)):
            items[b] = self._answered[booklet == b].any(axis=0)
        used, booklet = np.unique(booklet, return_inverse=True)
        lacking, place = np.unique(~items[used], axis=0, return_inverse=True)
        return ~lacking, place.ravel()[booklet]

    @cached_property
    def _counts(self) -> NDArray[np.intp]:
        """(groups, booklets) people."""
        items, booklet = self._booklets
        return np.array([np.bincount(booklet[own], minlength=len(items)) for own in self._in_group])

    @cached_property
    def _in_group(self) -> NDArray[np.bool_]:
        """(groups, people)."""
        return np.asarray(self.data.group == np.arange(len(self.data.group_names))[:, None])

    @cached_property
    def _in_booklets(self) -> NDArray[np.bool_]:
        """(groups, items) true where some booklet of the group has the item."""
        return np.asarray(self._counts @ self._booklets[0] > 0)

    @cached_property
    def given(self) -> NDArray[np.bool_]:
        """(groups, items) true where the design gives the group the item."""
        return np.asarray(self._in_booklets & (self._in_group @ self._answered))

    def spread_over_booklets(self, count: int) -> list[int]:
        """So many items that all groups are given if possible, and of which each booklet has its share."""
        items, chosen = self._booklets[0], list[int]()
        for _ in range(count):
            gain = self._counts.sum(axis=0) / (1 + items[:, chosen].sum(axis=1)) ** 2 @ items
            gain = gain.round(6) + self.given.sum(axis=0) * (len(self._answered) + 1)
            gain[chosen] = -1
            chosen.append(int(gain.argmax()))
        return sorted(chosen)

    def _by_group(self, rows: Sequence[Any]) -> Any:
        return dict(zip(self.groups, rows, strict=True)) if self.groups else rows[0]

    def booklets(self) -> Iterator[Setting]:
        """`booklets` and `not_given`."""
        if len(items := self._booklets[0]) > 1:
            value = {"items": list(map(_numbers, items)), "shares": self._by_group(self._counts.tolist())}
            yield Setting("booklets", value, "Your booklets' items, and how many people took each.")
        lacking = zip(self.groups, self._in_booklets & ~self.given, strict=False)
        if not_given := {group: _numbers(own) for group, own in lacking if own.any()}:
            yield Setting("not_given", not_given, "The items that nobody in a group answered.")

    @cached_property
    def missing(self) -> list[float]:
        """Each group's share of blanks among the items that it was given: one for all, unless they differ."""
        items, booklet = self._booklets
        given = items[booklet] & self.given[self.data.group]
        blanks, cells = (given & ~self._answered).sum(axis=1), given.sum(axis=1)
        shares, overall = self._in_group @ blanks / (self._in_group @ cells), blanks.sum() / cells.sum()
        errors = (blanks / np.maximum(cells, 1)).std() / np.sqrt(self._in_group.sum(axis=1))
        is_clear = np.abs(shares[:, None] - shares) > np.maximum(3 * np.hypot(errors[:, None], errors), 0.01)
        return [float(f"{share if is_clear.any() else overall:.3g}") for share in shares]

    def blanks(self) -> Setting:
        first, second = (self.missing * 2)[:2]
        value = first if first == second else {"reference": first, "focal": second}
        unlike = "Its blanks fall at random. Yours may fall on hard or late items, or among the less able."
        comment = "Your share of blanks among the items that people were given."
        return Setting("missing", value, comment, unlike) if any(self.missing) else Setting("missing")

    @cached_property
    def _segregation(self) -> float:
        """From about 0, if the groups mix at random in the clusters, to 1 if each cluster holds one group."""
        assert self.data.cluster is not None
        each = [share_between(own.astype(float), self.data.cluster) for own in self._in_group]
        return float(np.mean(each[:2]))  # the study's DIF is between these two

    @cached_property
    def _cluster_size(self) -> int:
        """That of the average person's cluster, which sets the loss of precision; 1 without any."""
        if self.data.cluster is None:
            return 1
        units = self.data.cluster
        if self._segregation > _MOSTLY:
            units = units * len(self._in_group) + self.data.group
        return round(float(np.bincount(units)[units].mean()))

    def clusters(self, items: MixedParameters, latents: Sequence[Latent], smallest_group: int) -> Setting:
        if self.data.cluster is None:
            return Setting("clusters")
        if min(self._cluster_size, smallest_group) < 2:
            return Setting("clusters", unlike="It has no clusters, since most of yours have one person.")
        is_across = self._segregation <= _MOSTLY
        size = self._cluster_size if is_across else min(self._cluster_size, smallest_group)
        icc, item_icc = intraclass_correlations(self.data, items, latents)
        value = {
            "size": size,
            "icc": round(icc, 3),
            "item_icc": round(item_icc, 3),
            "across_groups": is_across,
        }
        comment = (
            "The size of your average person's cluster, and the intraclass correlations of the trait, free "
            "of measurement error, and of the answers given the trait."
        )
        return Setting("clusters", value, comment, " ".join(self._unlike_clusters(size, is_across)))

    def _unlike_clusters(self, size: int, is_across: bool) -> Iterator[str]:
        assert self.data.cluster is not None
        sizes = np.unique(self.data.cluster, return_counts=True)[1]
        yield f"Its clusters have {size} people" + (
            f", where yours have {sizes.min():,} to {sizes.max():,}." if np.ptp(sizes) else "."
        )
        yield "They differ equally on every item, and alike for all groups."
        if not self.groups:
            yield "Each holds one group. If your groups will share clusters, set `across_groups: true`."
        elif is_across and self._segregation > _CLEARLY:
            yield "They mix the groups evenly. Yours do so unevenly, so your power may be lower."
        elif not is_across and self._segregation < 1:
            yield "Each holds one group. Some of yours mix them, so your power may be higher."
        if len(sizes) < _FEW_CLUSTERS:
            yield f"The intraclass correlations are rough, since they rest on {len(sizes)} clusters."

    def strata(self) -> Setting:
        """Two halves of a population, sampled q to 1 − q, have Kish's design effect 1 / (4q(1 − q))."""
        if (weights := self.data.weights) is None:
            return Setting("strata")
        weights = weights / (self._in_group @ weights / self._in_group.sum(axis=1))[self.data.group]
        effects: Floats = self._in_group @ weights**2 / self._in_group.sum(axis=1)
        value: dict[str, Any] = {}
        if self.data.cluster is not None and self._cluster_size > 1:
            if share_between(weights, self.data.cluster) <= _MOSTLY:
                value["within_clusters"] = True
            elif self._segregation <= _MOSTLY:  # a cluster's groups share its weight
                effects = np.array([(weights**2).mean()])
        low = [float(f"{q:.3g}") for q in (1 - np.sqrt(np.maximum(1 - 1 / effects, 0))) / 2]
        sampled = [[q, round(1 - q, 12)] for q in low]
        comment = (
            "Two strata, sampled so that the weights lose as much precision as yours: Kish's design effect "
            f"is {', '.join(f'{effect:.2f}' for effect in effects)}."
        )
        unlike = (
            "Its weights take two values, have the same mean in all groups, and say nothing of the answers."
        )
        value = {"sampled": self._by_group(sampled) if sampled[1:] else sampled[0], **value}
        return Setting("strata", value, comment, unlike)


def _numbers(items: NDArray[np.bool_]) -> list[int]:
    return [int(j) + 1 for j in np.flatnonzero(items)]
