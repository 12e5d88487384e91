"""What the methods that calibrate each group apart, and then link their scales, have in common."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from simstudy.contract import Doubt, Failure, Finding, Sound, Tags, Unsuitable, added, options
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.targets import as_list
from simstudy.dif.traits import structure_for

from ..common.cache import cached
from ..common.few_clusters import sampling_doubts
from ..common.sampling import WHOLE_DESIGN
from ..irt.constant import untestable_items
from ..irt.covariance import Information
from ..irt.estimates import Calibrations, Estimates, GroupLink, Linked, Pair
from ..irt.form import Form
from ..irt.identification import FEWEST_ITEMS
from ..irt.linking import POINTS, Link, Linking, link
from ..irt.priors import DifficultyPrior
from ..irt.scales import unused_note
from ..irt.separate import Calibrator, on_trait, saying
from ..irt.unfit_items import left_out_notes
from .influence import dominated, opposed, opposed_notes, thin
from .method import IRTMethod
from .recovery import link_constants, linked_estimates, recovery
from .specification import SlopePriorOption
from .stacked import calibrated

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
        Also report each group's linked item parameters, and the two constants of its link.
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
        fixed = {name.rstrip("0123456789") for _, name, _ in self.form.fixed}
        is_known = _sets_unit(self.form) and not fixed.isdisjoint({"intercept", "difficulty"})
        return replace(
            super().tags,
            item_types=self.fitted_types,
            needs_truth=self.recovery,
            links_scales=not (self.fits_together or is_known),
        )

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
        """Whether guessing is estimated from all groups as one, and then held."""
        return True

    @property
    def form(self) -> Form:
        prior = DifficultyPrior() if self.difficulty_prior == "bilog" else self.difficulty_prior
        return super().form if prior == "none" else replace(super().form, difficulty_prior=prior)

    def check_model(self, data: ResponseData, anchors: tuple[int, ...] | None) -> None:
        structure = structure_for(self.traits, data)
        if self.fixed and not (self.fits_together or self.form.shape(data).free.any()):
            raise ValueError("fixed: every item parameter is fixed, so the calibrations cannot differ")
        if self.fits_together or not structure:
            super().check_model(data, anchors)
            return
        if structure.kind != "simple":
            raise Unsuitable(
                "separate calibrations of a bifactor model cannot be linked by a line for each trait. "
                "Use wald or a concurrent dfit; or, to fit one trait, set `traits: one`",
                "traits",
            )
        self.form.check(data)
        for name, loads in zip(structure.names, structure.loads.T, strict=True):
            if loads.sum() < FEWEST_ITEMS:
                reason = f"the trait '{name}' needs at least {FEWEST_ITEMS} items, but has {loads.sum()}"
                raise Unsuitable(reason, "traits")
            if anchors and self.tags.links_scales and not loads[list(anchors)].any():
                raise Unsuitable(f"the trait '{name}' has no anchor among its items to link it", "anchors")

    def calibrate(self, data: ResponseData) -> Calibrations:
        """They do not depend on the anchors, so purification only links again. May raise `Failure`."""
        return shared_calibrations(self, data, self.covariance, self.pools_guessing)

    def calibration_notes(self, data: ResponseData) -> list[str]:
        """The items that spoilt a group's fit."""
        try:
            return unfit_notes(self.calibrate(data), data)
        except Failure:
            return []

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
        """What is wrong with the links in these data, if there are any."""
        targets, names = self.select(data), data.item_names
        with suppress(Failure):
            linked = self._linked(data, linking, targets.anchors)
            calibrations = linked.calibrations
            for own in (own for own in linked.links if any(own.unknown)):
                pool = calibrations.common(own.pair, targets.anchors or range(targets.item_count))
                tested = [j for j in targets.items if calibrations.traits[j] == own.pair.trait]
                notes = [
                    *dominated(linked, own, names),
                    *opposed_notes(opposed(calibrations, own.pair, pool), own, names),
                    *(thin(own, tested) if taken_as_known else ()),
                ]
                if own.pair.base:
                    base = data.group_names[own.pair.base]
                    notes.append(f"the link runs through the group '{base}', and has that link's error too")
                for note in notes:
                    text = ", ".join(filter(None, [_where(data, calibrations.form, own.pair), note]))
                    yield Doubt(text) if isinstance(note, Doubt) else text

    def _linked(self, data: ResponseData, linking: Linking, matching: tuple[int, ...] | None) -> Linked:
        calibrations, links = self.calibrate(data), dict[tuple[int, int], GroupLink]()
        pool = range(len(data.item_names)) if matching is None else matching
        for trait in range(calibrations.traits.max() + 1):
            for pair in calibrations.pairs(trait, pool, fewest_to_link(linking, self.form)):
                with saying(_where(data, calibrations.form, pair)):
                    own = self._link(data, linking, pair, calibrations.common(pair, pool))
                if pair.base:
                    own = own._replace(line=own.step.then(links[pair.base, trait].line))
                links[pair.group, trait] = own
        return Linked(calibrations, linking, tuple(links[key] for key in sorted(links)))

    def _link(self, data: ResponseData, linking: Linking, pair: Pair, anchors: list[int]) -> GroupLink:
        calibrations = self.calibrate(data)
        unknown = calibrations.unknown(pair)
        if self.opposed_items == "leave_out":
            spoiling = opposed(calibrations, pair, anchors)
            anchors = [j for j in anchors if j not in spoiling] or anchors

        def line() -> Link:
            reference, focal = calibrations.tables(pair, anchors)
            if self.link_on == "focal":
                return link(linking, focal, reference, unknown).inverse()
            return link(linking, reference, focal, unknown)

        found = cached(data, ("link", calibrations, pair, linking, self.link_on, tuple(anchors)), line)
        points = found.scale * POINTS + found.shift if self.link_on == "focal" else POINTS
        return GroupLink(pair, found, found, unknown, anchors, points)

    def _with_link(
        self,
        data: ResponseData,
        targets: Targets,
        linked: Linked,
        rng: np.random.Generator,
        truth: ItemTruth | None,
    ) -> Iterator[Finding]:
        constants = link_constants(linked, data.group_names)
        for finding in self.test_linked(data, targets, linked, rng):
            yield replace(finding, extras={**constants, **(finding.extras or {})})
        if self.estimates:
            yield from linked_estimates(targets.singles, linked, data.group_names)
        if self.recovery and truth is not None:
            yield from recovery(data, linked, truth)


@options
class LinkedMethod(SeparateMethod):
    """The options of methods that compare single items between linked calibrations.

    Parameters
    ----------
    linking
        How the focal group's estimates are put on the reference group's scale, from the anchors or, without
        any, from all items. ``mean_sigma`` equates the mean and SD of their difficulties, and ``mean_mean``
        the means of slopes and difficulties. ``stocking_lord`` matches the curves of their sum, and
        ``haebara`` those of each of their categories.
    targets
        Only single items.
    """

    linking: Linking = "mean_sigma"
    targets: Annotated[frozenset[Literal["items"]], BeforeValidator(as_list)] = frozenset({"items"})

    @property
    def tags(self) -> Tags:
        fewest = fewest_to_link(self.linking, self.form)
        return replace(
            super().tags,
            fewest_anchors=fewest,
            deterministic=True,
            sampling=WHOLE_DESIGN,
            sound_options={"linking": BY_CURVES},
        )

    def test(self, targets: Targets, *estimates: Estimates) -> Iterable[Finding]:
        """The findings from each group's estimates of these targets, which are on one scale."""
        raise NotImplementedError

    def __call__(
        self, data: ResponseData, rng: np.random.Generator, truth: ItemTruth | None = None
    ) -> list[Finding]:
        return self.separately(data, self.linking, rng, truth)

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from sampling_doubts(data)
        yield from self.calibration_notes(data)
        if max(data.categories) > 2:
            yield from filter(None, (unused_note(data, j, is_shared=False) for j in self.select(data).items))
        yield from self.link_doubts(data, self.linking, taken_as_known=True)

    def test_linked(
        self, data: ResponseData, targets: Targets, linked: Linked, rng: np.random.Generator
    ) -> Iterable[Finding]:
        return self.test(targets, *(estimates.select(targets.items) for estimates in linked.estimates))


def shared_calibrations(
    method: IRTMethod, data: ResponseData, covariance: Information = "observed", pools_guessing: bool = True
) -> Calibrations:
    """Each group's own fit, which all methods with this model use. May raise `Failure`."""
    calibrator = Calibrator(method.form_for(data), method.nodes, method.max_iterations)
    return calibrated(data, calibrator, pools_guessing, covariance)


def unfit_notes(calibrations: Calibrations, data: ResponseData) -> list[str]:
    """The items that spoilt a group's fit."""
    constant = untestable_items(data, ())
    return left_out_notes({j: why for j, why in calibrations.failures.items() if j not in constant}, data)


def fewest_to_link(linking: str, form: Form) -> int:
    """A link by the spread of the difficulties needs two anchors, which may be binary."""
    return 2 if linking == "mean_sigma" and not _sets_unit(form) else 1


def _sets_unit(form: Form) -> bool:
    """Whether it fixes some slope, as far as that can be told without the data."""
    has_rasch = form.name != "generating" and "Rasch" in form.named_models
    return has_rasch or any(name.startswith("slope") for _, name, _ in form.fixed)


def _where(data: ResponseData, form: Form, pair: Pair) -> str:
    """Which link is meant, if there are several."""
    in_group = f"in the group '{data.group_names[pair.group]}'" * (len(data.group_names) > 2)
    return ", ".join(filter(None, [in_group, on_trait(form.structure, pair.trait)]))
