"""Counts by item, group, answer and matching score: all that the observed-score methods need."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..common.few_clusters import in_one_cluster
from ..common.sampling import Reference, SamplingDesign
from .sample import Sample

Matching = Literal["anchors", "rest", "total", "external"]

_VECTOR = 32  # rows padded to a multiple of this are added without a slow remainder
_FULL = 255  # people, whose answers a byte can count
_ROUNDING = 1e-9  # of a sum of weights, which must not decide a stratum


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """
    Attributes
    ----------
    counts
        (items, groups, categories, levels) people, or the sums of their weights. They are floats, so that
        their products cannot overflow.
    levels
        (levels,) values of the matching score, ascending within a booklet. Some may have nobody.
    booklets
        How many sets of matching items there are. Each has equally many levels, one set after the other.
    sample
        Where each person is, if they have weights or clusters.
    """

    counts: Floats
    levels: Floats
    booklets: int = 1
    sample: Sample | None = None

    @cached_property
    def people(self) -> Floats:
        """(items, groups, levels) `counts`, whatever people answered."""
        return np.asarray(np.einsum("jgck->jgk", self.counts))

    @property
    def design(self) -> SamplingDesign | None:
        return self.sample.design if self.sample else None

    @cached_property
    def reference(self) -> Reference | None:
        """Under a design, each item's degrees of freedom, from the people in its table."""
        return self.design.among(self.sample.cells != MISSING) if self.sample and self.design else None

    @cached_property
    def clusters(self) -> NDArray[np.intp] | None:
        """(items, groups) numbers of those that these people are in, if there are any."""
        if not (self.sample and self.design and self.design.is_clustered):
            return None
        return self.design.clusters_among(self.sample.cells != MISSING)

    def failures(self, otherwise: str | list[str] = "") -> str | list[str]:
        """For each item, that a group has it in only one cluster; `otherwise` these reasons."""
        if self.design is None or self.clusters is None:
            return otherwise
        alone = in_one_cluster(self.clusters, self.design.group_names)
        others = [otherwise] * len(alone) if isinstance(otherwise, str) else otherwise
        return [own or other for own, other in zip(alone, others, strict=True)]

    @cached_property
    def unweighted(self) -> "ScoreTable":
        """In which everybody counts once, for `n` and for rules about sparse cells."""
        counts = replace(self.sample, design=None).counts() if self.sample else self.counts
        return ScoreTable(counts, self.levels, self.booklets)

    @property
    def levels_per_booklet(self) -> int:
        return len(self.levels) // self.booklets

    def of_booklets(self) -> list["ScoreTable"]:
        """Each booklet's own table, without the `sample`."""
        parts = zip(
            np.split(self.counts, self.booklets, axis=3), np.split(self.levels, self.booklets), strict=True
        )
        return [ScoreTable(counts, levels) for counts, levels in parts]

    def joined(self, strata: int | NDArray[np.intp], by_weight: bool = True) -> "ScoreTable":
        """With each level in the quantile group of its middle person: so many for all items, or for each.

        Each booklet has its own. The quantiles go `by_weight`, or by the number of people.
        """
        most, strata = int(np.max(strata)), np.reshape(strata, (-1, 1, 1))
        counts = np.zeros((*self.counts.shape[:3], self.booklets * most))
        people = (self if by_weight else self.unweighted)._by_booklet()
        middle = (people.cumsum(axis=2) - people / 2) / positive(people.sum(axis=2, keepdims=True))
        own_stratum = np.minimum(middle * strata + _ROUNDING * bool(self.sample), strata - 1).astype(np.intp)
        stratum = (own_stratum + most * np.arange(self.booklets)[:, None]).reshape(len(counts), -1)
        for joined, own, of_level in zip(counts, self.counts, stratum, strict=True):
            starts = np.flatnonzero(np.diff(of_level, prepend=-1))
            joined[:, :, of_level[starts]] = np.add.reduceat(own, starts, axis=2)
        counts.flags.writeable = False
        sample = self.sample.joined(stratum, counts.shape[3]) if self.sample else None
        return ScoreTable(counts, np.tile(np.arange(float(most)), self.booklets), self.booklets, sample)

    def scores(self, standardised: bool) -> Floats:
        """(items, levels) matching scores: raw, or standardised over the groups in each booklet."""
        if not standardised:
            return np.tile(self.levels, (len(self.counts), 1))
        levels = self.levels[: self.levels_per_booklet]
        people = self._by_booklet().reshape(len(self.counts) * self.booklets, -1)
        if (
            self.sample and self.booklets > 1
        ):  # the SD's divisor takes off one person, whatever a booklet weighs
            people = (
                people
                * (self.unweighted._by_booklet().sum(axis=2).ravel() / positive(people.sum(axis=1)))[:, None]
            )
        mean, sd = moments(levels, people)
        return np.reshape((levels - mean[:, None]) / sd[:, None], (len(self.counts), -1))

    def standardisation(self, standardised: bool) -> tuple[Floats, Floats]:
        """(items,) origins and units that take the score for which coefficients are wanted to the z score.

        Booklets have no raw score in common, so with them it is always the z score itself.
        """
        if standardised or self.booklets > 1:
            return np.zeros(len(self.counts)), np.ones(len(self.counts))
        z = self.scores(standardised=True)
        unit = np.ptp(z, axis=1) / (np.ptp(self.levels) or 1)
        return z[:, 0] - unit * self.levels[0], unit

    def _by_booklet(self) -> Floats:
        """(items, booklets, their levels) people of all groups."""
        return np.asarray(self.people.sum(axis=1).reshape(len(self.counts), self.booklets, -1))


def positive(totals: Floats) -> Floats:
    """With 1 in place of 0, to divide by. A sum of weights may lie between the two."""
    return np.where(totals > 0, totals, 1.0)


def moments(scores: Floats, people: Floats) -> tuple[Floats, Floats]:
    """Each item's mean score and SD for (items, levels) people. The divisor is N − 1; no spread gives 1."""
    size = people.sum(axis=1)
    mean = (people * scores).sum(axis=1) / positive(size)
    variance = (people * (scores - mean[:, None]) ** 2).sum(axis=1) / np.maximum(size - 1, 1)
    return mean, np.sqrt(np.where((people > 0).sum(axis=1) > 1, variance, 1))


def score_table(
    data: ResponseData, items: list[int], anchors: tuple[int, ...] | None, matching: Matching
) -> ScoreTable:
    """Of a simple sample with the same matching items for everybody; `placing` makes the other tables.

    People without a matching score are left out, and so is a blank from its item's counts.
    """
    given, points, worth, sums = data.shared("answers and points", lambda: _answers(data))
    if matching == "external":
        (levels, level), shift = _external_levels(data), 0 * worth
    else:
        pool = np.arange(len(worth)) if anchors is None else np.array(anchors, np.int64)
        levels, level, shift = _sum_scores(points, worth, sums, pool, matching != "rest")
    tally = _tally(given, data.group, level, len(data.group_names), len(levels))
    counts = _moved(tally, np.array(items), shift)
    counts.flags.writeable = False
    return ScoreTable(counts, levels)


class _Answers(NamedTuple):
    """What all the tables of one data set start from.

    Attributes
    ----------
    given
        For each person, a byte for each (category, item), which is 1 for the answers given; eight to a word.
    points, worth
        (items, people) points, and those of each (item, category).
    sums
        (2, people) points and blanks in the whole test.
    """

    given: NDArray[np.uint64]
    points: NDArray[np.int8]
    worth: NDArray[np.int64]
    sums: NDArray[np.int32]


def _answers(data: ResponseData) -> _Answers:
    codes, (people, items) = np.arange(max(data.categories)), data.responses.shape
    given = np.zeros((people, -(-len(codes) * items // _VECTOR) * _VECTOR), bool)
    for code in codes.tolist():
        given[:, code * items : (code + 1) * items] = data.responses == code
    worth = codes * (codes < np.array(data.categories)[:, None])
    if "nominal" in data.item_types:
        worth[np.array(data.item_types) == "nominal"] = codes == 0
    points = np.array(data.points.T, order="C")
    return _Answers(given.view(np.uint64), points, worth, _sums(points, np.ones(items, bool)))


def _external_levels(data: ResponseData) -> tuple[Floats, NDArray[np.int64]]:
    score = np.asarray(data.matching_score, float)
    known = np.isfinite(score)
    level = np.full(len(score), MISSING, np.int64)
    levels, level[known] = np.unique(score[known], return_inverse=True)
    return levels, level


@kernel
def _sums(points: NDArray[np.int8], chosen: NDArray[np.bool_]) -> NDArray[np.int32]:
    """(2, people) points and blanks on the chosen items."""
    sums = np.zeros((2, points.shape[1]), np.int32)
    for j in range(len(points)):
        for i in range(points.shape[1] if chosen[j] else 0):
            sums[0, i] += points[j, i]
            sums[1, i] += points[j, i] < 0
    return sums


@kernel
def _sum_scores(
    points: NDArray[np.int8],
    worth: NDArray[np.int64],
    sums: NDArray[np.int32],
    pool: NDArray[np.int64],
    with_item: bool,
) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
    """The levels; each person's points on the pool; and what each (item, category) adds to those.

    The points are those on the test less those on the other items, of which purification leaves few.
    An item's own points are added if it is outside the pool and should count, and taken off in the reverse
    case. A person with a blank in the pool has the level `MISSING`.
    """
    shift, top, outside = worth * with_item, 0, np.ones(len(points), np.bool_)
    for j in pool:
        most, outside[j] = 0, False
        for c in range(worth.shape[1]):
            shift[j, c] -= worth[j, c]
            most = max(most, worth[j, c])
        top += most
    others, level = _sums(points, outside), np.empty(points.shape[1], np.int64)
    for i in range(len(level)):
        level[i] = sums[0, i] - others[0, i] if sums[1, i] == others[1, i] else MISSING
    return np.arange(top + shift.max() + 1.0), level, shift


@kernel
def _tally(
    given: NDArray[np.uint64], group: NDArray[np.int8], level: NDArray[np.int64], groups: int, levels: int
) -> NDArray[np.int32]:
    """(groups, levels, categories × items) people.

    Adding two words adds their eight bytes, which are emptied into the tally before they can overflow.
    """
    words = np.zeros((groups, levels, given.shape[1]), np.uint64)
    small, waiting = words.view(np.uint8), np.zeros((groups, levels), np.int64)
    tally = np.zeros(small.shape, np.int32)
    for i in range(len(given)):
        if level[i] >= 0:
            g, k = np.uint64(group[i]), np.uint64(level[i])
            for word in range(given.shape[1]):
                words[g, k, word] += given[i, word]
            waiting[g, k] += 1
            if waiting[g, k] % _FULL == 0:
                for column in range(small.shape[2]):
                    tally[g, k, column] += small[g, k, column]
                    small[g, k, column] = 0
    cells, rest = tally.reshape(-1), small.reshape(-1)
    for cell in range(len(cells)):
        cells[cell] += rest[cell]
    return tally


@kernel
def _moved(tally: NDArray[np.int32], items: NDArray[np.int64], shift: NDArray[np.int64]) -> Floats:
    """All items were counted at the person's one level. Each (item, category) moves by its `shift`."""
    groups, levels, _ = tally.shape
    counts = np.zeros((len(items), groups, shift.shape[1], levels))
    for t, j in enumerate(items):
        for c in range(shift.shape[1]):
            moved, cell = shift[j, c], np.uint64(c * len(shift) + j)
            for side in range(groups):
                for score in range(max(0, -moved), min(levels, levels - moved)):
                    counts[t, side, c, np.uint64(score + moved)] = tally[side, np.uint64(score), cell]
    return counts
