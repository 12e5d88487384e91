"""What the methods that calibrate each group apart, and then link the two scales, have in common."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from simstudy.contract import Failure, Finding, Sound, Tags, added, options
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.targets import as_list

from ..common.cache import cached
from ..irt.constant import untestable_items
from ..irt.covariance import Information
from ..irt.fit import Fit
from ..irt.form import Form
from ..irt.linking import POINTS, Link, Linking, link
from ..irt.priors import DifficultyPrior
from ..irt.separate import Calibrations, Calibrator, Estimates, Linked, estimates_of
from ..irt.unfit_items import AT_BOUND, left_out_notes, without_unfit_items
from .influence import dominated, opposed, opposed_notes, thin
from .method import IRTMethod
from .recovery import linked_estimates, recovery
from .specification import SlopePriorOption

OPPOSED = "the curve rises in one group and falls in the other, so the area is infinite"
BY_CURVES = Sound(
    {"linking": "stocking_lord", "opposed_items": "leave_out"},
    "one flat or very easy item can throw a link of the difficulties far off",
)


@options
class SeparateMethod(IRTMethod):
    """The options of methods that can calibrate each group apart.

    Parameters
    ----------
    difficulty_prior
        For separate calibrations: ``bilog`` for that program's prior, or a mapping. BILOG's default is to
        have a `slope_prior`, and not this one.
    link_on
        The group on whose scale Stocking and Lord's and Haebara's criteria are taken. Results are on the
        reference group's scale in either case.
    covariance
        The information matrix whose inverse is the covariance of the estimates.
    estimates
        Also report both groups' linked item parameters, and the link's two constants.
    recovery
        In a simulation, also report how close the linked item parameters and scores are to the true ones.
    opposed_items
        An item whose curve rises clearly in one group and falls in the other, as when it is miskeyed in
        one, spoils any link. ``leave_out`` links on the other items.
    """

    slope_prior: SlopePriorOption = "none"
    difficulty_prior: DifficultyPrior | Literal["bilog", "none"] = "none"
    link_on: Literal["reference", "focal"] = "reference"
    covariance: Information = "observed"
    estimates: bool = False
    recovery: bool = False
    opposed_items: Literal["link", "leave_out"] = added("link")

    def __post_init__(self) -> None:
        IRTMethod.__post_init__(self)
        if self.anchors == "others" and (self.estimates or self.recovery):
            raise ValueError("`estimates` and `recovery` need one link, but `anchors: others` makes many")

    @property
    def tags(self) -> Tags:
        return replace(super().tags, needs_truth=self.recovery, links_scales=not self.fits_together)

    def test_linked(
        self, data: ResponseData, targets: Targets, linked: Linked, rng: np.random.Generator
    ) -> Iterable[Finding]:
        """The findings on these targets, all of whose items have estimates."""
        raise NotImplementedError

    def without_result(self, targets: Targets, reason: str) -> Iterable[Finding]:
        """The findings that `test_linked` would have given, each as a failure."""
        raise NotImplementedError

    @property
    def pools_guessing(self) -> bool:
        """Whether guessing is estimated from both groups as one, and then held."""
        return self.model == "3PL"

    @property
    def form(self) -> Form:
        prior = DifficultyPrior() if self.difficulty_prior == "bilog" else self.difficulty_prior
        return super().form if prior == "none" else replace(super().form, difficulty_prior=prior)

    def calibrate(self, data: ResponseData) -> Calibrations:
        """They do not depend on the anchors, so purification only links again. May raise `Failure`."""
        calibrator = Calibrator(self.form, self.nodes, self.max_iterations)
        pooled = self.pools_guessing
        key = ("fit apart", calibrator, pooled, self.covariance)
        return cached(data, key, lambda: _calibrate(data, calibrator, pooled, self.covariance))

    def calibration_notes(self, data: ResponseData) -> list[str]:
        """The items that spoilt a group's fit."""
        try:
            failures, constant = self.calibrate(data).failures, untestable_items(data, ())
        except Failure:
            return []
        return left_out_notes({j: why for j, why in failures.items() if j not in constant}, data)

    def separately(
        self, data: ResponseData, linking: Linking, rng: np.random.Generator, truth: ItemTruth | None
    ) -> list[Finding]:
        """Calibrate, link on all the usable anchors, tested or not, and test the targets."""
        targets, findings = self.select(data), list[Finding]()
        try:
            failures = self.calibrate(data).failures
        except Failure as failure:
            return [finding for finding in self.without_result(targets, str(failure)) if finding.target]
        for part in targets.each if self.anchors == "others" and not data.is_rematched else [targets]:
            failed = [next((j for j in items if j in failures), None) for items in part.parts]
            usable = part.where(j is None for j in failed) if failures else part
            try:
                linked = self._linked(data, linking, part.anchors)
            except Failure as failure:
                findings += self.without_result(usable, str(failure))
            else:
                findings += self._with_link(data, usable, linked, rng, truth)
            for item in sorted(failures.keys() & failed):
                findings += self.without_result(part.where(j == item for j in failed), failures[item])
        return [finding for finding in findings if finding.target]

    def link_doubts(self, data: ResponseData, linking: Linking, taken_as_known: bool) -> Iterator[str]:
        """What is wrong with the link in these data, if there is one."""
        targets = self.select(data)
        with suppress(Failure):
            linked = self._linked(data, linking, targets.anchors)
            yield from dominated(linked, data.item_names)
            pool = [j for j in targets.anchors or range(targets.item_count) if j in linked.usable]
            yield from opposed_notes(opposed(linked.calibrations, pool), linked, data.item_names)
            if taken_as_known:
                yield from thin(linked, targets.items)

    def _linked(self, data: ResponseData, linking: Linking, matching: tuple[int, ...] | None) -> Linked:
        calibrations = self.calibrate(data)
        pool = range(len(data.item_names)) if matching is None else matching
        anchors = [j for j in pool if j not in calibrations.failures]
        if self.opposed_items == "leave_out":
            anchors = [j for j in anchors if j not in opposed(calibrations, anchors)] or anchors

        def line() -> Link:
            reference, focal = (
                e.select(anchors).items() for e in (calibrations.reference, calibrations.focal)
            )
            if self.link_on == "focal":
                return link(linking, focal, reference, self.form).inverse()
            return link(linking, reference, focal, self.form)

        key = ("link", calibrations, linking, self.link_on, tuple(anchors))
        found = cached(data, key, line)
        points = found.scale * POINTS + found.shift if self.link_on == "focal" else POINTS
        return Linked(calibrations, found, linking, anchors, points)

    def _with_link(
        self,
        data: ResponseData,
        targets: Targets,
        linked: Linked,
        rng: np.random.Generator,
        truth: ItemTruth | None,
    ) -> Iterator[Finding]:
        constants = {"link_scale": linked.line.scale, "link_shift": linked.line.shift}
        for finding in self.test_linked(data, targets, linked, rng):
            yield replace(finding, extras={**constants, **(finding.extras or {})})
        if self.estimates:
            yield from linked_estimates(targets.singles, linked, self.form)
        if self.recovery and truth is not None:
            yield from recovery(data, linked, self.form, truth)


@options
class LinkedMethod(SeparateMethod):
    """The options of methods that compare single items between two linked calibrations.

    Parameters
    ----------
    linking
        How the focal group's estimates are put on the reference group's scale, from the anchors or, without
        any, from all items. ``mean_sigma`` equates the mean and SD of their difficulties, and ``mean_mean``
        the means of slopes and difficulties. ``stocking_lord`` matches the curves of their sum, and
        ``haebara`` those of each.
    targets
        Only single items.
    """

    linking: Linking = "mean_sigma"
    targets: Annotated[frozenset[Literal["items"]], BeforeValidator(as_list)] = frozenset({"items"})

    @property
    def tags(self) -> Tags:
        fewest = fewest_to_link(self.linking, self.model)
        return replace(
            super().tags, fewest_anchors=fewest, deterministic=True, sound_options={"linking": BY_CURVES}
        )

    def test(self, targets: Targets, reference: Estimates, focal: Estimates) -> Iterable[Finding]:
        """The findings from these targets' estimates, which are on one scale."""
        raise NotImplementedError

    def __call__(
        self, data: ResponseData, rng: np.random.Generator, truth: ItemTruth | None = None
    ) -> list[Finding]:
        return self.separately(data, self.linking, rng, truth)

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from self.calibration_notes(data)
        yield from self.link_doubts(data, self.linking, taken_as_known=True)

    def test_linked(
        self, data: ResponseData, targets: Targets, linked: Linked, rng: np.random.Generator
    ) -> Iterable[Finding]:
        return self.test(targets, *(estimates.select(targets.items) for estimates in linked.estimates))


def fewest_to_link(linking: str, model: str) -> int:
    """A link by the spread of the difficulties needs two anchors."""
    return 2 if linking == "mean_sigma" and model != "Rasch" else 1


def _calibrate(data: ResponseData, calibrator: Calibrator, pool: bool, kind: Information) -> Calibrations:
    count, failures = len(data.item_names), untestable_items(data, ())
    items = tuple(j for j in range(count) if j not in failures)

    def fit(groups: tuple[int, ...], where: str, pooled: Fit | None, is_reported: bool = True) -> Fit:
        def proper(kept: tuple[int, ...]) -> Fit:
            found = calibrator.fit(data, groups, kept, pooled)
            if is_reported:
                found.covariance(kind)
            return found

        tried = pooled.items if pooled else items
        found, reasons = without_unfit_items(data, tried, (), proper)
        for j in set(tried) - set(found.items):
            failures.setdefault(j, f"{where}, {reasons.get(j) or AT_BOUND.format(data.item_names[j])}")
        return found

    pooled, fits, estimates = None, [], []
    if pool:
        with _saying("in both groups together") as where:
            pooled = fit((0, 1), where, None, is_reported=False)
    for group in (0, 1):
        with _saying(f"in the group '{data.group_names[group]}'") as where:
            fits.append(fit((group,), where, pooled))
            estimates.append(estimates_of(fits[-1], kind, count))
            for j in np.flatnonzero(np.isnan(estimates[-1].values[:, 0])).tolist():
                failures.setdefault(j, f"{where}, {data.item_names[j]} has slope 0, and so no difficulty")
    return Calibrations(estimates[0], estimates[1], failures, tuple(fits))


@contextmanager
def _saying(where: str) -> Iterator[str]:
    """Let a `Failure` say which of the fits it comes from."""
    try:
        yield where
    except Failure as failure:
        raise Failure(f"{where}, {failure}") from None
