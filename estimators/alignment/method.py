"""The alignment method: separate calibrations, put on the scale that leaves the fewest differences."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from simstudy.contract import Failure, Finding, Number, Probability, Sound, Tags, added, options
from simstudy.dif import ItemTruth, ResponseData
from simstudy.dif.items import Floats
from simstudy.dif.targets import as_list

from ..common.cache import cached
from ..common.few_clusters import sampling_doubts
from ..common.sampling import WHOLE_DESIGN
from ..irt.constant import answering
from ..irt.scales import unused_note
from ..irt.separate import on_trait, saying
from ..model_based.linked import SeparateMethod
from ..model_based.recovery import linked_estimates, recovery
from ..model_based.stacked import Stack
from .findings import STATISTIC, Aligned, item_findings, latent_findings, moment_names, without_result
from .invariance import invariance
from .notes import notes
from .solution import Unit, align, unlinked_groups

_LEGEND = (
    "alignment flags an item if a slope or an intercept lies outside the set of groups that agree on it."
)
_HEADINGS = {
    "test_statistic": ("Largest |z|", "Its z compares a parameter with the groups that agree on it.")
}
_SIZES = (
    " Its estimate is in points: the reference group's expected score minus the focal group's or, with more "
    "groups, that of the groups without a flag minus the group's own. Curves that cross can make it near 0."
)


@options
class Alignment(SeparateMethod):
    """Alignment of any number of groups, without anchors (Asparouhov & Muthén, 2014).

    Each group is calibrated on its own, with mean 0 and variance 1. If group g has in truth the mean α and
    the SD ψ, its slopes a and intercepts d on the common scale are

        a* = a / ψ        d* = d − α·a / ψ

    The α and ψ minimise a loss that prefers a few large differences to many small ones. It sums over every
    slope and intercept y*, and every pair of groups, whose sizes are N:

        F = Σ_y Σ_{g<h} √(N_g·N_h) · f(y*_g − y*_h),    f(t) = (t² + ε)^¼

    Standard errors are by the delta method, through the condition that F's gradient is 0.

    Each parameter then gets its invariant set of groups. Two groups are connected if their difference has
    p > .01, and the set starts as the largest connected one. It then becomes the groups that do not differ
    from its average at the `level`, until it stays the same. An item is flagged if any group is outside the
    set of any of its parameters. With two groups, that is if a difference is significant at the `level`.

    Under sampling weights, N is a group's total weight. Under weights or clusters, the standard errors use
    the design's covariance of all groups' estimates, and z is referred to a t distribution.

    Parameters
    ----------
    epsilon
        ε, which rounds off the loss near 0. A smaller one gives less bias, but noisier standard errors.
    unit
        The scale on which F is taken: the ``product`` of the groups' SDs is 1, or the ``reference`` group's
        SD is. Results are on the reference group's scale in either case. ``reference`` overstates the other
        groups' variances, more so with more groups.
    level
        That of each test of one parameter in one group. The study's `alpha` is not used.
    confidence
        The level of the intervals of the means and variances. A variance's is symmetric in its logarithm.
    targets
        Only single items.
    effect_sizes
        Give each flag an `estimate`, in points: the reference group's expected score minus the focal group's,
        averaged over the focal group. With more than two groups, each is subtracted from the average of those
        that are not flagged. `analyze` turns this on.

    Returns
    -------
    list of Finding
        ``alignment``
            For each item, `flagged`, and the largest |z| of its parameters as `test_statistic`. There is no
            p-value. With more than two groups, ``alignment:group=B`` says the same of each group. Its null
            hypothesis is that the group's parameters are those of the largest set of groups.
        ``focal_mean``, ``focal_variance``
            `estimate`, `se`, `lower` and `upper`, for the target ``latent``. With more than two groups the
            names are like ``mean:group=B``.

        With `estimates` or `recovery`, the findings that those options describe follow.

    References
    ----------
    Asparouhov, T., & Muthén, B. (2014). Multiple-group factor analysis alignment. Structural Equation
    Modeling, 21(4), 495–508. As described in the manual of the R package sirt.

    Muthén, B., & Asparouhov, T. (2014). IRT studies of many groups: The alignment method. Frontiers in
    Psychology, 5, 978.

    Examples
    --------
    The first two of ten items are harder for the focal group, whose mean is −0.5. No anchors are given.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Alignment
    >>> dif, focal = {"items": 2, "intercept": -0.8}, {"mean": -0.5}
    >>> design = TwoGroupTest(sample_size=2000, test_length=10, dif=dif, focal_distribution=focal)
    >>> data, truth = design(np.random.default_rng(1))
    >>> items, mean, variance = Alignment()(data, None)
    >>> np.compress(items.flagged, items.target).tolist()
    ['item1', 'item2']
    >>> print(f"{mean.statistic} {mean.estimate:.2f} ({mean.se:.2f})")
    focal_mean -0.51 (0.04)
    """

    version: ClassVar[int] = 1
    joins_groups: ClassVar[bool] = True

    epsilon: Annotated[Number, Field(ge=1e-6, le=100)] = 0.01
    unit: Unit = "product"
    level: Probability = 0.001
    confidence: Probability = 0.95
    targets: Annotated[frozenset[Literal["items"]], BeforeValidator(as_list)] = frozenset({"items"})
    effect_sizes: bool = added(False)

    def __post_init__(self) -> None:
        SeparateMethod.__post_init__(self)
        if self.anchors:
            raise ValueError("aligns the groups on all items, and takes no `anchors`. Use `items`, or lord")
        if (self.link_on, self.opposed_items) != ("reference", "link"):
            raise ValueError(
                "`link_on` and `opposed_items` are for links on anchors, which alignment has not"
            )
        if any(name.startswith(("intercept", "difficulty")) for _, name, _ in self.form.fixed):
            raise ValueError("looks for the origin of each group's scale, which `fixed` has set. Use lord")

    @property
    def tags(self) -> Tags:
        tags = super().tags
        return replace(
            tags,
            groups="all",
            deterministic=True,
            gives_p_values=False,
            links_scales=False,  # which would warn that linking on all items spreads DIF over them
            matching="total",  # all items count, whatever the anchors
            finds_own_scale=True,
            in_points=(STATISTIC,) * self.effect_sizes,
            sampling=WHOLE_DESIGN,
            legend=_LEGEND + _SIZES * self.effect_sizes,
            headings=_HEADINGS,
            signs={STATISTIC: 1} if self.effect_sizes else {},
            sound_options={**tags.sound_options, "effect_sizes": Sound({"effect_sizes": True})},
        )

    def __call__(
        self, data: ResponseData, rng: np.random.Generator, truth: ItemTruth | None = None
    ) -> list[Finding]:
        targets, groups, shape = self.select(data), data.group_names, self.form_for(data).shape(data)
        try:
            aligned = self._aligned(data)
        except Failure as failure:
            names = [name for _, g, _, name in moment_names(shape, groups) if g]
            latent = [Finding(name, "latent", failure=str(failure)) for name in names]
            return [*without_result(targets, groups, str(failure)), *latent]
        failures = aligned.calibrations.failures
        usable = targets.where(j not in failures for j in targets.items)
        findings = list(item_findings(aligned, usable, groups, _people(data) if self.effect_sizes else None))
        for item in (j for j in targets.items if j in failures):
            findings += without_result(
                targets.where(j == item for j in targets.items), groups, failures[item]
            )
        findings += latent_findings(aligned, shape, groups, self.covariance, self.confidence)
        if self.estimates:
            findings += linked_estimates(usable, aligned.linked(), groups)
        if self.recovery and truth is not None:
            findings += recovery(data, aligned.linked(), truth)
        return [finding for finding in findings if finding.target]

    def favoured(self, data: ResponseData) -> dict[str, tuple[str, str]]:
        """For each group's effect size, whom a positive and a negative one favour."""
        return {f"{STATISTIC}:group={name}": ("the rest", name) for name in data.group_names}

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The items that spoilt a fit, categories that a group never uses, and doubts about the solution."""
        yield from self.calibration_notes(data)
        yield from sampling_doubts(data)
        items = self.select(data).items
        if max(data.categories) > 2:
            yield from filter(None, (unused_note(data, j, is_shared=False) for j in items))
        if data.anchors:
            yield "the groups are aligned on all items. Anchors count like the rest, but are not reported"
        with suppress(Failure):
            yield from notes(self._aligned(data), data, self.level)

    def _aligned(self, data: ResponseData) -> Aligned:
        """May raise `Failure`."""
        calibrations, sizes = self.calibrate(data), _people(data)

        def aligned() -> Aligned:
            solutions, sets = [], []
            for trait in range(len(calibrations.fits[0])):
                with saying(on_trait(calibrations.form.structure, trait)):
                    stack = Stack.of(calibrations, trait, self.covariance)
                    for g in unlinked_groups(stack):
                        raise Failure(f"no usable item links the group '{data.group_names[g]}' to the first")
                    solutions.append(own := align(stack, sizes, self.epsilon, self.unit))
                reference = stack.of_items[stack.items] if stack.of_items else None
                sets.append(
                    invariance(own.aligned, own.covariance, stack.given, sizes, self.level, reference)
                )
            return Aligned(calibrations, solutions, sets)

        return cached(data, ("aligned", calibrations, self.epsilon, self.unit, self.level), aligned)


def _people(data: ResponseData) -> Floats:
    """(groups,) how many answered anything, each counted with their weight. The weights' mean is 1."""
    return np.asarray(
        np.bincount(data.group, answering(data) * (1 if data.weights is None else data.weights)), float
    )
