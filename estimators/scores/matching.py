"""The options of the methods that match people on a score."""

from collections.abc import Iterable
from dataclasses import replace
from math import prod
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from simstudy.contract import Doubt, Failure, Sound, Tags, added, options
from simstudy.dif import ItemMethod, ResponseData, Targets
from simstudy.dif.people_used import PeopleUsed
from simstudy.dif.targets import as_list

from ..common.cost import check_cost
from ..common.example import example_data
from ..common.few_clusters import thin_doubts
from ..common.sampling import SamplingDesign
from ..irt.cost import fit_costs
from ..irt.form import ModelName
from .booklets import (
    Pool,
    booklet_notes,
    check_sums,
    loses_many,
    lost_share,
    matching_pools,
)
from .impact import answer_unevenly, impact_doubts, theta_doubts
from .placing import table_of_scores, table_of_sums
from .tables import Matching, ScoreTable, score_table
from .theta import (
    FEWEST_ITEMS,
    NODES,
    Calibration,
    Estimator,
    Theta,
    calibrated,
    compile_theta,
    form_of,
    theta_scores,
    theta_table,
)
from .theta_booklets import pooling_doubts, theta_pools

OnlyItems = Annotated[frozenset[Literal["items"]], BeforeValidator(as_list)]

_COMPLETE = "uses, for each item, only the people who answered it and all its matching items"
_REMEDY = "`matching: theta` with `theta_estimator: ml` would keep the people whom blanks leave without a sum"
_WORTH_THE_REMEDY = 0.05
_MANY_LOST = "a sum score would leave out many people, who did not answer all its items"
_ANY_ANSWERS = (
    "estimates θ from the answers that each person gave, and tests an item on those who answered it"
)
_PATTERNS_IN_A_STRATUM = 4
_STRATA_FOR_A_POINT = 2


@options
class ScoreMethod(ItemMethod):
    """The options of methods that match people on a score. They test single items.

    Parameters
    ----------
    matching
        The score that people are matched on. ``anchors`` is the sum of the anchors, or of all items when
        there are none, with the tested item added; ``rest`` is that without the tested item; ``total`` is the
        sum of all items whatever the anchors; ``external`` is the data's own matching score. ``theta`` is the
        EAP estimate of θ from the same items as ``anchors``. Under `purify`, flagged items stay in it with
        each group's own parameters (Choi, Gibbons & Crane, 2011).
    targets
        Only single items.
    theta_model
        For ``matching: theta``, the item response model, named as in `wald`'s option ``model``.
    theta_calibration
        For ``matching: theta``, if some items are no anchors. With ``groups``, the model gives each group its
        own mean and variance. ``lordif`` follows that R package, and flags too often: all groups are one
        population, and named anchors leave the other items in θ, with each group's own parameters.
    theta_estimator
        For ``matching: theta``. ``eap`` is the posterior mean. ``ml`` is the maximum likelihood estimate,
        within ±4, which also suits groups that differ in how many items they answered. `analyze` matches on
        it if a sum would cost some group 40% of its answers, unless `matching` is named.
    """

    # Whether it can work with a `ScoreTable` of several booklets.
    within_booklets: ClassVar[bool] = False

    matching: Literal[Matching, "theta"] = "anchors"
    targets: OnlyItems = frozenset({"items"})
    theta_model: ModelName = added("2PL")
    theta_calibration: Calibration = added("groups")
    theta_estimator: Estimator = added("eap")

    @property
    def tags(self) -> Tags:
        remedy = Sound({"matching": "theta", "theta_estimator": "ml"}, _MANY_LOST, when=self._needs_theta)
        return replace(
            super().tags,
            matching=self.matching,
            blanks=_ANY_ANSWERS if self.matching == "theta" else _COMPLETE,
            sound_options={} if self.is_continuous else {"matching": remedy},
        )

    def _needs_theta(self, data: ResponseData) -> bool:
        """Whether a sum loses many people, and θ can be had. Bad options are for `check` to refuse."""
        try:
            if not loses_many(data, self.select(data), self._anchors(data), self.within_booklets):
                return False
            self._check_theta(data)
        except ValueError:
            return False
        return True

    @property
    def matches_outside(self) -> bool:
        return self.matching == "external"

    @property
    def is_continuous(self) -> bool:
        """Whether nearly everybody may have a matching score of their own."""
        return self.matching in ("external", "theta")

    def check(self, data: ResponseData) -> None:
        if self.matches_outside and data.matching_score is None:
            raise ValueError(
                "`matching: external` needs a matching score in the data: name its column with "
                "--matching-score, or in a study set `observed_trait: true`"
            )
        ItemMethod.check(self, data)
        if self.matching == "theta":
            self._check_theta(data)
        elif (self.theta_model, self.theta_calibration, self.theta_estimator) != ("2PL", "groups", "eap"):
            raise ValueError(
                "`theta_model`, `theta_calibration` and `theta_estimator` need `matching: theta`"
            )
        if not self.is_continuous:
            check_sums(data, self.select(data), self._anchors(data), self.within_booklets)

    def _check_theta(self, data: ResponseData) -> None:
        if len(data.item_names) < FEWEST_ITEMS:
            raise ValueError(f"`matching: theta` needs at least {FEWEST_ITEMS} items to estimate θ from")
        form_of(self.theta_model).check(data)
        check_cost(fit_costs(data, None, NODES, terms=len(data.group_names)))

    def prepare(self) -> None:
        """Compile the kernels of the score and its table, or load them from the cache."""
        ScoreMethod().tabulate(example_data())
        if self.matching == "theta":
            compile_theta(self.theta_model, self.theta_calibration, self.theta_estimator)

    def design(self, data: ResponseData) -> SamplingDesign | None:
        """That of the data, if they have one and the method allows for it."""
        return SamplingDesign.of(data) if data.sampling and self.tags.sampling else None

    def tabulate(self, data: ResponseData) -> tuple[Targets, ScoreTable]:
        """The tested items and their table, which methods share. May raise `Failure`."""
        targets, matching, design = self.select(data), self.matching, self.design(data)
        if design and (reason := design.too_few_for(1)):
            raise Failure(reason)
        if matching == "theta":
            of_theta = self._theta(data), self._named_anchors(data), self.theta_estimator, design
            own = self._theta_pools(data)
            return targets, data.shared(
                ("score table", targets.parts, *of_theta, own is None),
                lambda: theta_table(data, targets.items, *of_theta, own),
            )
        anchors = None if matching in ("total", "external") else targets.anchors
        pools = matching_pools(data, anchors) if self.within_booklets and matching != "external" else None

        def table() -> ScoreTable:
            if pools is None and design is None:
                return score_table(data, targets.items, anchors, matching)
            if matching == "external":
                return table_of_scores(data, targets.items, np.asarray(data.matching_score, float), design)
            return table_of_sums(data, targets.items, anchors, matching, pools, design)

        key = ("score table", matching, targets.parts, anchors, pools is None, design)
        return targets, data.shared(key, table)

    def _anchors(self, data: ResponseData) -> tuple[int, ...] | None:
        return None if self.matching == "total" else self.select(data).anchors

    def _named_anchors(self, data: ResponseData) -> tuple[int, ...] | None:
        """Those that θ is estimated from, with the tested item; ``None`` if it comes from all items."""
        anchors = self._anchors(data)
        named = self._anchors(data.with_anchors(data.given_anchors)) if data.is_rematched else anchors
        return anchors if anchors == named and self.theta_calibration == "groups" else None

    def _theta(self, data: ResponseData) -> Theta:
        return calibrated(data, self._anchors(data), self.theta_model, self.theta_calibration)

    def _theta_pools(self, data: ResponseData) -> list[Pool] | None:
        if not self.within_booklets or data.booklet is None:
            return None
        return theta_pools(data, self.select(data).items, self._named_anchors(data))

    def people(self, data: ResponseData) -> dict[str, int]:
        """For each item, how many people have no blank in it or in its matching score."""
        targets, table = self.tabulate(data)
        return dict(zip(targets.names, map(PeopleUsed.of, table.unweighted.people.sum(axis=2)), strict=True))

    def notes(self, data: ResponseData) -> Iterable[str]:
        """Whether the test's level is in doubt, and which items have no part in θ."""
        if design := self.design(data):
            yield from [*design.doubts()] or self._thin_doubts(data)
        if self.matching == "theta":
            yield from self._theta_notes(data)
        elif not self.matches_outside:
            targets, anchors = self.select(data), self._anchors(data)
            if self.within_booklets:
                yield from booklet_notes(data, targets, anchors)
            if lost_share(data, targets, anchors, self.within_booklets) > _WORTH_THE_REMEDY:
                yield _REMEDY
            yield from impact_doubts(data, anchors, self.within_booklets)

    def _thin_doubts(self, data: ResponseData) -> list[str]:
        targets, table = self.tabulate(data)
        return [] if table.clusters is None else thin_doubts(table.clusters, targets.names)

    def _theta_notes(self, data: ResponseData) -> Iterable[str]:
        theta, only, anchors = self._theta(data), self._named_anchors(data), self._anchors(data)
        yield from (f"θ is estimated without one item: {reason}" for reason in theta.left_out)
        if self._theta_pools(data):
            yield from booklet_notes(data, self.select(data), only)
        else:
            yield from pooling_doubts(data, only)
        apart = 0 if only or not anchors else len(data.item_names) - len(anchors)
        if apart:
            said = "θ includes items with each group's own parameters, and the tests take"
            if data.is_rematched and 4 * apart < len(data.item_names):
                yield f"{said} those as known. So the p-values of such items are somewhat too small"
            else:
                yield Doubt(f"{said} those as known. So items without DIF can be flagged too often")
        if self.theta_estimator == "eap" and answer_unevenly(
            data, self._theta_items(data), self._theta_pools(data)
        ):
            yield Doubt(
                "the groups differ in how many items they answered, and the posterior mean pulls θ further "
                "in where there are fewer. So items without DIF can be flagged too often. Use "
                "`theta_estimator: ml`"
            )
        scores = theta_scores(theta, self.select(data).items[:1], only, "eap").ravel()
        yield from theta_doubts(data, scores, is_absorbed=bool(apart) and self.theta_calibration == "lordif")

    def _theta_items(self, data: ResponseData) -> list[int]:
        return list(self._named_anchors(data) or range(len(data.item_names)))

    def _usual_items(self, data: ResponseData) -> list[int]:
        """Those of θ; within booklets, those of the one that most people took."""
        pools = self._theta_pools(data)
        return (
            list(max(pools, key=lambda pool: int(pool.people.sum())).items)
            if pools
            else self._theta_items(data)
        )

    def _theta_points(self, data: ResponseData) -> int:
        """The highest sum of the items that θ comes from."""
        return sum(data.categories[j] - 1 for j in self._usual_items(data))

    def _most_strata(self, data: ResponseData) -> int:
        """θ tells the patterns of answers apart, and within one an item cannot vary. Strata need several."""
        if self.matching != "theta":
            return len(data.group)
        patterns = prod(data.categories[j] for j in self._usual_items(data)) * (
            2 if self._named_anchors(data) else 1
        )
        most = max(patterns // _PATTERNS_IN_A_STRATUM, 2)
        by_sums = _STRATA_FOR_A_POINT * (self._theta_points(data) + 1)
        if self.theta_estimator == "ml":
            return by_sums
        return min(most, by_sums) if self._theta_pools(data) else most
