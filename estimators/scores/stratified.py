"""The options of the methods that compare the groups within strata of a score."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simstudy.contract import Doubt, Tags, options
from simstudy.dif import ResponseData, Targets

from .impact import answer_unevenly
from .matching import ScoreMethod
from .tables import ScoreTable

_OF_THE_SMALLER_GROUP = 5
_OF_THE_SMALLER_IN_A_BOOKLET = 3
_PEOPLE_IN_A_STRATUM = 20
_MOST_UNMATCHED = 0.1
_FEWEST_POINTS = 10  # of θ's items, for strata to bear unequal blanks


@options
class StratifiedMethod(ScoreMethod):
    """The options of methods that compare the groups within strata of the score.

    Parameters
    ----------
    strata
        Join neighbouring scores into so many strata of about equal size. By default each score is its own
        stratum, except that an external score gets at most one stratum for every 20 people. θ gets at most
        one for every 20 people who answered the item, for every five of them in the smaller group, and for
        every four possible patterns of answers; with ``theta_estimator: ml``, two for each possible sum take
        the place of the last. Each booklet has strata of its own: for θ, at most two for each possible sum
        and one for every three of its smaller group. With sampling weights, the strata that you ask for are
        equal in weight, and the default ones in people.
    """

    within_booklets: ClassVar[bool] = True

    strata: Annotated[int, Field(ge=2, le=10_000)] | None = None

    @property
    def tags(self) -> Tags:
        return replace(super().tags, deterministic=True)

    def stratify(self, data: ResponseData) -> tuple[Targets, ScoreTable]:
        """As `tabulate`, with strata for levels."""
        targets, table = self.tabulate(data)
        if self.matching == "theta" and not self.strata:
            people = table.unweighted.people.astype(np.intp)
            of_items = self._theta_strata(data, people.sum(axis=2))
            if table.booklets > 1:
                sizes = people.reshape(*people.shape[:2], table.booklets, -1).sum(axis=3)
                total = sizes.sum(axis=1, keepdims=True)
                # The groups' sizes in the mean person's booklet.
                usual = (sizes * total).sum(axis=2) // total.sum(axis=2).clip(1)
                of_items = np.minimum(of_items, self._booklet_strata(usual))
            is_joined = of_items.min() < table.levels_per_booklet
            return targets, table.joined(of_items, by_weight=False) if is_joined else table
        strata = self.strata or (self.is_continuous and max(len(data.group) // _PEOPLE_IN_A_STRATUM, 2))
        if 0 < strata < table.levels_per_booklet:
            return targets, table.joined(strata, by_weight=bool(self.strata))
        return targets, table

    def _theta_strata(self, data: ResponseData, people: NDArray[np.intp]) -> NDArray[np.intp]:
        """(items,) numbers of strata, for the (items, groups) people who answered.

        A stratum counts if it holds two groups, so among several it is the second largest that matters.
        """
        smaller = np.sort(people, axis=1)[:, -2]
        strata = np.minimum(people.sum(axis=1) // _PEOPLE_IN_A_STRATUM, smaller // _OF_THE_SMALLER_GROUP)
        return np.asarray(np.clip(strata, 2, min(self._most_strata(data), max(len(data.group), 2))))

    def _booklet_strata(self, people: NDArray[np.intp]) -> NDArray[np.intp]:
        """The most for a booklet's (items, groups) people. Thin, since the bias of wide strata adds up."""
        return np.maximum(np.sort(people, axis=1)[:, -2] // _OF_THE_SMALLER_IN_A_BOOKLET, 2)

    def notes(self, data: ResponseData) -> Iterable[str]:
        yield from ScoreMethod.notes(self, data)
        is_ml = (self.matching, self.theta_estimator) == ("theta", "ml")
        if (
            is_ml
            and self._theta_points(data) < _FEWEST_POINTS
            and answer_unevenly(data, self._theta_items(data), self._theta_pools(data))
        ):
            yield Doubt(
                "the groups differ in how many items they answered, and strata of θ from so few items match "
                "them only in part. So items without DIF can be flagged too often. Confirm the flags with "
                "logistic or cumulative"
            )
        people = self.stratify(data)[1].unweighted.people
        compared = (people * ((people > 0).sum(axis=1, keepdims=True) > 1)).sum(axis=(1, 2))
        if (lost := 1 - compared.sum() / max(people.sum(), 1)) > _MOST_UNMATCHED and people.any():
            other = "the other" if people.shape[1] == 2 else "another"
            yield Doubt(
                f"{lost:.0%} of the people have a matching score that nobody in {other} group has, and so "
                "count for nothing. Join neighbouring scores with `strata`, or use logistic"
            )
