"""Differential functioning of items and tests (Raju, van der Linden & Fleer, 1995)."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from simstudy.contract import Doubt, Finding, Number, PositiveCount, Probability, Sound, Tags, options
from simstudy.dif import ItemMethod, ItemTruth, ResponseData, Targets
from simstudy.dif.curves import Curves
from simstudy.dif.items import Floats
from simstudy.dif.targets import as_list

from ..common.cost import Cost
from ..irt.fit import Fit
from ..irt.form import ORDERED_MODELS
from ..irt.linking import Linking
from ..irt.sampling.kinds import Sampling
from ..irt.scored import is_plain, items_of
from ..irt.separate import Linked
from ..model_based.linked import SeparateMethod, fewest_to_link
from ..model_based.method import IRTMethod, ModelMethod
from . import fitted, replication
from .indices import Differences, Indices, indices

Test = Literal["replication", "rule", "chi_square", "t", "cutoff", "deletion"]

_Replicated = tuple[Floats, dict[str, float]]

# Times 1/n + 1/n′, this is about the NCDIF that one in twenty ordinary items reaches without DIF.
_CHANCE_NCDIF = 1.6
_SUFFIX = {"focal": "", "reference": "", "larger": "_LF", "smaller": "_SF"}
# What is reported, in its order: the test that asks for it, its index, the end of its name, and its null.
_STATISTICS: dict[str, tuple[Test | None, str, str, str]] = {
    "replication": ("replication", "NCDIF", "_IPR", "equal_curves"),
    "critical": ("replication", "NCDIF", "_IPR_cutoff", ""),
    "rule": ("rule", "", "_rule", "equal_curves"),
    "chi_square": ("chi_square", "", "", "equal_curves"),
    "t": ("t", "", "_t", "equal_curves"),
    "compensatory": (None, "CDIF", "", ""),
    "cutoff": ("cutoff", "NCDIF", "_cutoff", "equal_curves"),
    "deletion": ("deletion", "CDIF", "_deletion", "offset"),
    "remaining": ("deletion", "DTF", "_remaining", ""),
}


@dataclass(frozen=True)
class _Compared:
    """Both groups' `items`, on one scale, as the respondents of one `group` meet them.

    `members` is (targets, items). `replicated` gives (items, draws) NCDIFs without DIF for some columns of
    it, and what there is to report about the draws.
    """

    items: list[int]
    group: int
    members: Floats
    differences: Differences
    replicated: Callable[[list[int], np.random.Generator], _Replicated]


@options
class DFIT(ModelMethod, SeparateMethod, Sampling):
    """Raju's NCDIF, CDIF and DTF, with their tests and cutoffs.

    With d the difference between the groups' expected scores on the target, taken at each respondent's
    EAP score, NCDIF (for an item), DBF (a bundle) and DTF are the mean of d². CDIF is the mean of d times
    the whole test's difference.

    Parameters
    ----------
    linking
        ``concurrent`` fits both groups at once, with the anchors held equal. The others calibrate each group
        apart, link them as for `lord`, and need no anchors; the DTF is then that of all items. They
        take only binary items on one trait.
    tests
        ``chi_square`` and ``t`` ignore the error in the item parameters, and reject far too often. ``cutoff``
        flags an NCDIF above the cutoff, and ``rule`` an index that is above it and has a significant χ².
        ``deletion`` drops the item with the largest CDIF until the DTF no longer meets that rule.
        ``replication`` tests NCDIF by item parameter replication. Purification goes by the first reported of
        ``replication``, ``rule``, ``chi_square``, ``t``, ``cutoff`` and ``deletion``.
    respondents
        Whose scores to use. ``larger`` and ``smaller`` go by group size (the focal group counts as larger
        in a tie) and add ``_LF`` or ``_SF`` to the statistics' names.
    scoring
        ``single`` is Raju's definition: one score per person. The others score each person under both
        groups' item parameters, and put each score into that same group's curve (``own_curve``: Chalmers,
        2016, equations 2.6-2.8) or into the other's (``crossed``, which gives his tables). The anchors'
        curves then differ too, and count towards the DTF.
    cutoff
        For ``cutoff``, ``rule`` and ``deletion``, and for scores from 0 to 1. It is multiplied by the square
        of an ordered item's range; for a bundle or the test, of the widest range among its items.
    draws
        Pairs of replicated item parameters.
    replicate_with
        ``both`` draws with the covariance of both groups' estimates, the link's error included. ``focal``
        gives both curves that of the focal group and takes the link as known, as Oshima et al. (2006) do.
    alpha
        For ``rule``, ``deletion`` and the replicated cutoffs. By default the study's.
    """

    version: ClassVar[int] = 1

    linking: Literal["concurrent", Linking] = "concurrent"
    tests: Annotated[frozenset[Test], BeforeValidator(as_list), Field(min_length=1)] = frozenset(
        {"chi_square", "cutoff"}
    )
    respondents: Literal["focal", "reference", "larger", "smaller"] = "focal"
    scoring: Literal["single", "own_curve", "crossed"] = "single"
    cutoff: Annotated[Number, Field(ge=0)] = 0.006
    draws: Annotated[PositiveCount, Field(le=100_000)] = 1000
    replicate_with: Literal["both", "focal"] = "both"
    alpha: Probability = 0.05

    def __post_init__(self) -> None:
        SeparateMethod.__post_init__(self)
        if self.fits_together:
            for name in ("slope_prior", "difficulty_prior", "link_on", "estimates", "recovery"):
                if getattr(self, name) not in ("none", "reference", False):
                    raise ValueError(f"`{name}` needs separate calibrations, as in `linking: stocking_lord`")
        elif self.scoring != "single" or self.fitted_items != "full":
            raise ValueError("separate calibrations go only with `scoring: single` and `fitted_items: full`")
        elif self.model in ORDERED_MODELS:
            raise ValueError(f"`model: {self.model}` needs `linking: concurrent`")
        self.check_sampling(self.draws, self.covariance)
        if self.sampling != "parametric" and not (self.fits_together and "replication" in self.tests):
            raise ValueError(
                f"`sampling: {self.sampling}` needs `tests: replication` and `linking: concurrent`"
            )
        if "deletion" in self.tests and (self.fitted_items == "subset" or self.anchors == "others"):
            raise ValueError("`deletion` needs one model of all items: not `subset`, nor `anchors: others`")
        if "replication" in self.tests and self.scoring != "single":
            raise ValueError("`replication` needs `scoring: single`")
        if "replication" in self.tests and not replication.ranks_rejected(self.draws, self.alpha):
            raise ValueError(f"draws: with {self.draws}, no p-value can be below {self.alpha:g}")

    @property
    def tags(self) -> Tags:
        tags = super().tags
        return replace(
            tags,
            item_types=("binary", "ordered"),
            fewest_anchors=max(tags.fewest_anchors, fewest_to_link(self.linking, self.model)),
            needs_alpha=not self.tests.isdisjoint({"rule", "deletion", "replication"}),
            deterministic="replication" not in self.tests,
            gives_p_values=not self.tests.isdisjoint({"chi_square", "t", "replication"}),
            caution=self._caution,
            sound_options=self._sound_options,
        )

    def check(self, data: ResponseData) -> None:
        ModelMethod.check(self, data)
        if "ordered" in data.item_types and not self.fits_together:
            name = data.item_names[data.item_types.index("ordered")]
            raise ValueError(
                f"`linking: {self.linking}` takes binary items, but {name} is ordered. Use `concurrent`"
            )

    @property
    def fits_together(self) -> bool:
        return self.linking == "concurrent"

    @property
    def pools_guessing(self) -> bool:
        return False

    @property
    def _caution(self) -> str:
        named = " and ".join(name for test, name in (("chi_square", "χ²"), ("t", "t")) if test in self.tests)
        remedy = "Go by NCDIF_IPR" if "replication" in self.tests else "Use `tests: replication`"
        return named and Doubt(
            f"its {named} tests ignore the error in the item parameters, and reject far too often. {remedy}; "
            "for a bundle or the whole test, use drf or wald",
            self._names("chi_square", "t"),
        )

    @property
    def _sound_options(self) -> dict[str, Sound]:
        if "items" not in self.targets:
            return {}
        reason = "only item parameter replication (NCDIF_IPR) allows for the error in the item parameters"
        tests = {"tests": ["replication", *sorted(self.tests - {"replication"})]}
        return {"tests": Sound(tests, reason, self._names("chi_square", "cutoff"))}

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from ModelMethod.notes(self, data)
        if self.linking != "concurrent":
            yield from self.calibration_notes(data)
            yield "CDIF and DTF sum over all items, anchors too; the link absorbs DIF that the anchors share"
            yield from self.link_doubts(data, self.linking, taken_as_known=False)
        sizes = np.bincount(data.group, minlength=2).clip(1)
        by_cutoff = [test for test in ("cutoff", "rule", "deletion") if test in self.tests]
        if by_cutoff and self.cutoff < _CHANCE_NCDIF * (1 / sizes).sum():
            yield Doubt(
                f"with groups of {sizes[0]:,} and {sizes[1]:,}, items without DIF often pass the cutoff of "
                f"{self.cutoff:g} by chance. The cutoffs of `tests: replication` allow for the sample size",
                self._names(*by_cutoff),
            )

    def select(self, data: ResponseData) -> Targets:
        """After separate calibrations every item's curves differ, so the test is all items."""
        if self.fits_together or "test" not in self.targets or self.anchors == "others":
            return ModelMethod.select(self, data)
        every = ItemMethod(anchors=self.anchors, items=self.items, bundles=self.bundles).select(data)
        parts = every.where(kind in self.targets - {"test"} for kind in every.kinds)
        whole = tuple(range(parts.item_count))
        return replace(
            parts, names=(*parts.names, "test"), kinds=(*parts.kinds, "test"), parts=(*parts.parts, whole)
        )

    def __call__(
        self, data: ResponseData, rng: np.random.Generator, truth: ItemTruth | None = None
    ) -> list[Finding]:
        if self.linking == "concurrent":
            return ModelMethod.__call__(self, data, rng)
        return self.separately(data, self.linking, rng, truth)

    def curves(self, data: ResponseData, rng: np.random.Generator) -> list[Curves]:
        return ModelMethod.curves(self, data, rng) if self.fits_together else []

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        yield from ModelMethod.costs(self, data)
        if "replication" in self.tests:
            yield from self.sampling_costs(IRTMethod.costs(self, data), self.draws)
            sizes = {"draws": self.draws, "categories of items": sum(data.categories)}
            yield Cost(sizes, "Lower `draws`", seconds=3e-7, memory=8)

    def check_fit(self, fit: Fit) -> None:
        fitted.check_identified(fit)

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        group, members = self._group([group.size for group in fit.model.groups]), targets.members.copy()
        if "test" in targets.kinds:
            members[-1, list(targets.anchors or ())] = 1
        differences = data.shared(("dfit", fit, group, self.scoring), lambda: self._differences(fit, group))

        def replicated(columns: list[int], rng: np.random.Generator) -> _Replicated:
            scores, focal_only = fit.scores(group)[0], self.replicate_with == "focal"
            if self.sampling != "parametric" or not is_plain(fit):
                sample, items = (
                    self.sample(fit, self.draws, self.covariance, rng),
                    [fit.items[c] for c in columns],
                )
                return fitted.replicated(fit, items, sample.sets, scores, focal_only), sample.extras
            covariance = replication.joint_covariance(fit, self.covariance)[columns]
            if focal_only:
                covariance = replication.independent(*[covariance[:, 3:, 3:]] * 2)
            return replication.replicated(
                fit.parameters(1).select(columns), covariance, scores, self.draws, rng
            ), {}

        compared = _Compared(list(fit.items), group, members[:, fit.items], differences, replicated)
        return self._findings(data, targets, compared, rng)

    def test_linked(
        self, data: ResponseData, targets: Targets, linked: Linked, rng: np.random.Generator
    ) -> Iterator[Finding]:
        group = self._group([len(scores) for scores in linked.calibrations.scores])
        reference, focal = (estimates.select(linked.usable) for estimates in linked.estimates)
        scores = linked.scores(group)
        differences = Differences.between(reference.items(), focal.items(), scores, scores)

        def replicated(columns: list[int], rng: np.random.Generator) -> _Replicated:
            if self.replicate_with == "both":
                covariance = replication.linked_covariance(linked, self.covariance)
            else:
                covariance = replication.independent(*[focal.covariance_with_intercepts()] * 2)
            items = focal.items().select(columns)
            return replication.replicated(items, covariance[columns], scores, self.draws, rng), {}

        compared = _Compared(linked.usable, group, targets.members[:, linked.usable], differences, replicated)
        return self._findings(data, targets, compared, rng)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        for key in self._reported:
            yield self._finding(key, targets, failure=reason)

    @property
    def _reported(self) -> list[str]:
        return [key for key, (test, *_) in _STATISTICS.items() if test is None or test in self.tests]

    def _names(self, *keys: str) -> tuple[str, ...]:
        """What these statistics are called: for an item, then for a bundle and the test if they differ."""
        return tuple(
            stem + _SUFFIX[self.respondents] + end
            for _, index, end, _ in map(_STATISTICS.__getitem__, keys)
            for stem in ([index] if index else ["NCDIF", "DBF", "DTF"])
        )

    def _finding(self, key: str, targets: Targets, **fields: object) -> Finding:
        """Under its name, for the targets that have this index."""
        (_, index, _, null), names = _STATISTICS[key], self._names(key)
        if not index:
            return targets.finding((names[0], names[1], names[2]), null=null, **fields)
        own = targets.where(kind == "test" for kind in targets.kinds) if index == "DTF" else targets.singles
        return own.finding(names[0], null=null, **fields)

    def _findings(
        self, data: ResponseData, targets: Targets, compared: _Compared, rng: np.random.Generator
    ) -> Iterator[Finding]:
        found, size = compared.differences.indices(compared.members), compared.differences.size
        singles = slice(len(targets.singles.names))
        columns = compared.members[singles].argmax(axis=1)
        of_items = self.cutoff * (np.array(data.categories)[compared.items] - 1.0) ** 2
        cutoffs = (compared.members * of_items).max(axis=1)

        def true(truth: ItemTruth) -> Indices:
            theta, weights = truth.density(compared.group)
            members = targets.members[:, compared.items]
            return indices(truth.difference(theta)[compared.items], members, weights)

        index = {"estimate": found.noncompensatory, "estimand": lambda truth: true(truth).noncompensatory}
        fields: dict[str, dict[str, object]] = {
            "compensatory": {
                "estimate": found.compensatory[singles],
                "estimand": lambda truth: true(truth).compensatory[singles],
            },
            "cutoff": {"flagged": found.noncompensatory[singles] > cutoffs[singles]},
        }
        if "chi_square" in self.tests:
            statistic, p_value = found.chi_square(size)
            fields["chi_square"] = {**index, "test_statistic": statistic, "df": size, "p_value": p_value}
        if "t" in self.tests:
            statistic, p_value = found.t(size)
            fields["t"] = {**index, "test_statistic": statistic, "df": size - 1, "p_value": p_value}
        if "rule" in self.tests:
            fields["rule"] = {**index, "flagged": found.meet_rule(size, cutoffs, self.alpha)}
        if "deletion" in self.tests:
            deleted, remaining = compared.differences.deletion(of_items, self.alpha)
            names = [data.item_names[compared.items[column]] for column in deleted]
            fields["deletion"] = {"flagged": np.isin(columns, deleted)}
            fields["remaining"] = {"estimate": remaining, "extras": {"deleted": names}}
        if "replication" in self.tests:
            # Every step of a purification gets the same draws, so that it can settle.
            null, extras = compared.replicated(columns.tolist(), deepcopy(rng))
            ncdif = found.noncompensatory[singles]
            p_value = replication.p_values(ncdif, null)
            fields["replication"] = {"estimate": ncdif, "p_value": p_value, "extras": extras or None}
            fields["critical"] = {"estimate": replication.cutoffs(null, self.alpha)}
        return (self._finding(key, targets, **fields[key]) for key in self._reported)

    def _group(self, sizes: Sequence[int]) -> int:
        larger = int(sizes[1] >= sizes[0])
        return {"reference": 0, "focal": 1, "larger": larger, "smaller": 1 - larger}[self.respondents]

    def _differences(self, fit: Fit, group: int) -> Differences:
        if self.scoring == "single":
            for_reference = for_focal = fit.scores(group)[0]
        else:
            for_reference, for_focal = (fit.scores(group, whose)[0] for whose in (0, 1))
        if self.scoring == "crossed":
            for_reference, for_focal = for_focal, for_reference
        return Differences.between(items_of(fit, 0), items_of(fit, 1), for_reference, for_focal)
