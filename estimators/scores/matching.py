"""The options of the methods that match people on an observed score."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from simstudy.contract import Doubt, Tags, options
from simstudy.dif import MISSING, ItemMethod, ResponseData, Targets
from simstudy.dif.targets import as_list

from ..common.example import example_data
from .impact import impact_doubts
from .tables import Matching, ScoreTable, score_table

OnlyItems = Annotated[frozenset[Literal["items"]], BeforeValidator(as_list)]

_PEOPLE_IN_A_STRATUM = 20
_MOST_UNMATCHED = 0.1


@options
class ScoreMethod(ItemMethod):
    """The options of methods that match people on an observed score. They test single items.

    Parameters
    ----------
    matching
        The score that people are matched on. ``anchors`` is the sum of the anchors, or of all items when
        there are none, with the tested item added; ``rest`` is that without the tested item; ``total`` is the
        sum of all items whatever the anchors; ``external`` is the data's own matching score.
    targets
        Only single items.
    """

    matching: Matching = "anchors"
    targets: OnlyItems = frozenset({"items"})

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            matching=self.matching,
            blanks="uses, for each item, only the people who answered it and all its matching items",
        )

    @property
    def matches_outside(self) -> bool:
        return self.matching == "external"

    def check(self, data: ResponseData) -> None:
        if self.matches_outside and data.matching_score is None:
            raise ValueError(
                "`matching: external` needs a matching score in the data: name its column with "
                "--matching-score, or in a study set `observed_trait: true`"
            )
        ItemMethod.check(self, data)
        if not self.matches_outside and MISSING in data.responses:
            _check_answered(data, None if self.matching == "total" else self.select(data).anchors)

    def prepare(self) -> None:
        """Compile the score table's kernels, or load them from the cache."""
        ScoreMethod().tabulate(example_data())

    def tabulate(self, data: ResponseData) -> tuple[Targets, ScoreTable]:
        """The tested items and their table, which methods share."""
        targets = self.select(data)
        anchors = None if self.matching in ("total", "external") else targets.anchors
        key = ("score table", self.matching, targets.parts, anchors)
        return targets, data.shared(key, lambda: score_table(data, targets.items, anchors, self.matching))

    def people(self, data: ResponseData) -> dict[str, int]:
        """For each item, how many people have no blank in it or in its matching score."""
        targets, table = self.tabulate(data)
        return dict(zip(targets.names, map(int, table.people.sum(axis=(1, 2))), strict=True))

    def notes(self, data: ResponseData) -> Iterable[str]:
        """Whether a difference in ability puts the test's level in doubt."""
        if not self.matches_outside:
            yield from impact_doubts(data, None if self.matching == "total" else self.select(data).anchors)


@options
class StratifiedMethod(ScoreMethod):
    """The options of methods that compare the groups within strata of the score.

    Parameters
    ----------
    strata
        Join neighbouring scores into so many strata of about equal size. By default each score is its own
        stratum, except that an external score gets at most one stratum for every 20 people.
    """

    strata: Annotated[int, Field(ge=2, le=10_000)] | None = None

    @property
    def tags(self) -> Tags:
        return replace(super().tags, deterministic=True)

    def stratify(self, data: ResponseData) -> tuple[Targets, ScoreTable]:
        """As `tabulate`, with strata for levels."""
        targets, table = self.tabulate(data)
        strata = self.strata or (self.matches_outside and max(len(data.group) // _PEOPLE_IN_A_STRATUM, 2))
        return targets, table.joined(strata) if 0 < strata < len(table.levels) else table

    def notes(self, data: ResponseData) -> Iterable[str]:
        yield from ScoreMethod.notes(self, data)
        people = self.stratify(data)[1].people
        compared = (people * people.all(axis=1, keepdims=True)).sum(axis=(1, 2))
        if (lost := 1 - compared.sum() / max(people.sum(), 1)) > _MOST_UNMATCHED and people.any():
            yield Doubt(
                f"{lost:.0%} of the people have a matching score that nobody in the other group has, and so "
                "count for nothing. Join neighbouring scores with `strata`, or use logistic"
            )


def _check_answered(data: ResponseData, anchors: tuple[int, ...] | None) -> None:
    for group, name in enumerate(data.group_names):
        unanswered = (data.of_group(group) == MISSING).all(axis=1)
        for j in (j for j in anchors or range(len(unanswered)) if unanswered[j]):
            raise ValueError(
                f"nobody in the group '{name}' answered {data.item_names[j]}, so nobody there has a matching "
                "score. Drop that item, or name anchors without it"
            )
