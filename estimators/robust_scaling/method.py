"""The options of robust scaling, and its steps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from simstudy.contract import Failure, Finding, Probability, Tags, options
from simstudy.dif import ResponseData
from simstudy.dif.targets import as_list

from ..common.cache import cached
from ..common.few_clusters import sampling_doubts
from ..common.sampling import WHOLE_DESIGN
from ..irt.covariance import Information
from ..irt.scales import unused_note
from ..model_based.linked import shared_calibrations, unfit_notes
from ..model_based.method import IRTMethod
from .doubts import doubts, estimate_notes
from .findings import BY_ANCHORS, IMPACTS, INTERCEPT, NAIVE, SD_RATIO, Report, item_failures, latent_failures
from .ratios import Unit
from .scaling import Scaling
from .true_values import true_scaling

_CAUTION = (
    "its tests leave out part of the robust estimates' error. At the 5% level they flag about 6% of 20 "
    "items without DIF and 9% of 10, and many more as the share with DIF in one direction nears a half"
)
_LEGEND = (
    "In robust_scaling, impact is the focal group's mean minus the reference group's, from the items that "
    "agree; naive_impact is from all items alike, and a flag on impact_difference says that DIF changes it, "
    "in favour of the group named. It cannot tell DIF that most items share from a difference in ability."
)


@options
class RobustScaling(IRTMethod):
    """Halpin's robust scaling (R-DIF), which treats items with DIF as outliers and needs no anchors.

    Each group is calibrated on its own, with mean 0 and variance 1. With a the slope and d an intercept,

        Y = (d_F − d_R) / √((a_R² + a_F²) / 2)        Z = a_F / a_R

    In every item without DIF, Y estimates the impact δ, the difference of the groups' means in pooled SDs,
    and Z the ratio σ of their SDs. The robust δ solves

        Σ w·(Y − δ) / V = 0        w = (1 − u²/k²)² if |u| < k, and else 0        u = (Y − δ) / √V

    V is the variance of Y without DIF, by the delta method, and k = Φ⁻¹(1 − alpha/2). Of several solutions
    the one with the least bisquare loss is taken. σ is found likewise. An item has Wald tests of Y − δ, of
    Z − σ, and of both. A Wald test of mean(Y) − δ asks whether DIF changes the estimate of impact.

    An ordered item has a Y for each intercept. The root takes the sign of the slopes, so items may be keyed
    in reverse. With fixed slopes, as in the Rasch model, δ is in the unit that they set.

    Under sampling weights or clusters, V and all tests use the design's covariance of both groups' estimates,
    and t and F distributions. Since V sets the weights w, clusters also move δ and σ a little.

    Parameters
    ----------
    anchors
        They do not enter the robust estimates. They are not tested, and give one more estimate of impact.
    targets
        Only single items.
    alpha
        An item has no weight beyond this level's two-sided normal quantile. By default the study's alpha.
    unit
        The SD in which impact is measured. ``reference`` divides Y by a_R alone, and ``focal`` by a_F.
    covariance
        The information matrix whose inverse is the covariance of the estimates.
    confidence
        The level of the intervals.

    Returns
    -------
    list of Finding
        Items that have no result are in findings of their own.

        ``RDIF``, ``RDIF_intercept``, ``RDIF_slope``
            For each item, χ² as `test_statistic`, with `df` and `p_value`: of all its Y and Z, of its Y, and
            of its Z. The `estimate` of the second is δ − Y, averaged over the intercepts and turned for a
            reversed item, so that a positive one favours the reference group. That of the third is Z − σ.
        ``impact``, ``naive_impact``, ``sd_ratio``
            For the target ``latent``: δ, mean(Y) and σ, with `se` and interval. The `extras` of the first
            name the items that are ``outliers``, and give any ``other_solutions``.
        ``impact_difference``
            mean(Y) − δ, with z as `test_statistic`. A positive one says that DIF favours the focal group.
        ``anchor_impact``, ``anchor_difference``
            With anchors: the mean of their Y in place of δ.

    References
    ----------
    Halpin, P. F. (2022). Differential item functioning via robust scaling. arXiv:2207.04598.

    Halpin, P. F. (2024). Differential test functioning via robust scaling. arXiv:2409.03502.

    Both as described in the technical notes of his R package robustDIF 0.2.0, which revise the first.

    Examples
    --------
    The focal group's mean is 0.5 SD higher, but three of ten items are harder for it.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import RobustScaling
    >>> dif = {"items": 3, "difficulty": 0.8}
    >>> design = TwoGroupTest(sample_size=3000, test_length=10, focal_distribution={"mean": 0.5}, dif=dif)
    >>> data, truth = design(np.random.default_rng(1))
    >>> found = {finding.statistic: finding for finding in RobustScaling()(data, None)}
    >>> np.compress(found["RDIF"].p_value < 0.01, found["RDIF"].target).tolist()
    ['item1', 'item2', 'item3']
    >>> [round(float(found[name].estimate), 2) for name in ("impact", "naive_impact")]
    [0.46, 0.23]
    """

    version: ClassVar[int] = 1

    targets: Annotated[frozenset[Literal["items"]], BeforeValidator(as_list)] = frozenset({"items"})
    alpha: Probability = 0.05
    unit: Unit = "pooled"
    covariance: Information = "observed"
    confidence: Probability = 0.95

    def __post_init__(self) -> None:
        IRTMethod.__post_init__(self)
        if self.model != "generating" and "nominal" in self.form.named_models:
            raise ValueError("robust scaling needs one slope for each item, so it has no nominal model")
        if any(name.startswith(("intercept", "difficulty")) for _, name, _ in self.form.fixed):
            raise ValueError("fixed: known intercepts link the groups already. Use lord or wald")

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            item_types=("binary", "ordered"),
            deterministic=True,
            signs={INTERCEPT: 1, IMPACTS[1]: -1, BY_ANCHORS[1]: -1},
            caution=_CAUTION,
            legend=_LEGEND,
            keeps_intervals=True,
            finds_own_scale=True,
            sampling=WHOLE_DESIGN,
        )

    @property
    def _against_traits(self) -> str:
        return "robust scaling"

    def prepare(self) -> None:
        """Compile the kernels of any model that it may have to fit."""
        for model in sorted(self.form.named_models - {"nominal"}):
            IRTMethod.prepare(RobustScaling(model=model))  # type: ignore[arg-type]

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, shape = self.select(data), self.form_for(data).shape(data)
        has_slopes = bool(shape.free[0].any())
        try:
            scaling = self._scaling(data)
            true = cache(partial(true_scaling, scaling, self.unit))
            report = Report(scaling, targets, true, self.confidence, has_slopes)
            latent = [*report.impacts(data.item_names)]
        except Failure as failure:
            names = [IMPACTS[0], NAIVE, IMPACTS[1], *[SD_RATIO] * (not shape.set_by("slope")[0])]
            names += BY_ANCHORS if targets.anchors else ()
            return [*item_failures(targets, str(failure), has_slopes), *latent_failures(names, str(failure))]
        failures = scaling.calibrations.failures
        usable = targets.where(j not in failures for j in targets.items) if failures else targets
        findings = [*report.item_tests(usable)] if usable.names else []
        for item in sorted(failures.keys() & targets.items):
            findings += item_failures(
                targets.where(j == item for j in targets.items), failures[item], has_slopes
            )
        return [*findings, *latent, *(report.of_anchors(targets.anchors) if targets.anchors else ())]

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The items that spoilt a fit, unused categories, and what is doubtful about the scale."""
        if max(data.categories) > 2:
            yield from filter(None, (unused_note(data, j, is_shared=False) for j in self.select(data).items))
        yield from sampling_doubts(data)
        with suppress(Failure):
            yield from unfit_notes(shared_calibrations(self, data, self.covariance), data)
            scaling = self._scaling(data)
            yield from doubts(scaling)
            yield from estimate_notes(scaling, data.item_names)

    def _scaling(self, data: ResponseData) -> Scaling:
        """It does not depend on the anchors. May raise `Failure`."""
        calibrations = shared_calibrations(self, data, self.covariance)
        key = ("robust scaling", calibrations, self.unit, self.alpha)
        return cached(data, key, lambda: Scaling.of(calibrations, self.unit, self.alpha, self.covariance))
