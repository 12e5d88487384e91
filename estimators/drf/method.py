"""The method `drf`: its options, and the findings that they ask for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simstudy.contract import Doubt, Failure, Finding, Number, Positive, Probability, Sound, Tags, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.targets import as_list
from simstudy.dif.traits import structure_for

from ..common.cost import Cost
from ..common.sampling import WHOLE_DESIGN
from ..irt.constant import untestable_items
from ..irt.cost import refit_costs
from ..irt.covariance import Information
from ..irt.fit import Fit
from ..irt.fixed_moments import PointData
from ..irt.inference import level_of_draws
from ..irt.sampling.kinds import Sampling
from ..model_based.method import IRTMethod, ModelMethod
from .cost import draw_costs
from .draws import BinaryDraws, Draws, ModelDraws
from .findings import MEASURES, SIGNED, Measure, Request
from .margins import Margins
from .respondents import effects, effects_on_traits
from .weights import ESTIMATED, Weight, Weighting

_WHOLE_RANGE = (-6.0, 6.0)
_BY_RULE_OF_THUMB = ("dDIF", "dDBF", "dDTF")
_IN_POINTS = ("sDIF", "sDBF", "sDTF", "uDIF", "uDBF", "uDTF")
_UNPEOPLED = "a uniform weight on [−6, 6] counts mostly where nobody is, and so can miss plain DIF"


@options
class DRF(Sampling, ModelMethod):
    """Signed, unsigned and deviation measures of differential response functioning.

    T_R(θ) and T_F(θ) are the reference and the focal group's expected scores on the target, from one fit of
    both groups. g(θ) is a weight that integrates to 1. The equation numbers are those of Chalmers (2016)::

        D(θ)      = T_R(θ) − T_F(θ)
        signed    = ∫ D(θ) g(θ) dθ                 (2.12)
        unsigned  = ∫ |D(θ)| g(θ) dθ               (2.13)
        deviation = √∫ D(θ)² g(θ) dθ               (2.15)
        χ²        = (signed / se)², on 1 df        (2.14)
        χ²        = (deviation / se)², on 2 df     (2.16)

    se is the measure's SD over draws of the parameters, which also give its interval. The module `measures`
    has these as code. The 2 df are a rule of thumb that misses its level: 10% for 5% on partial-credit items,
    and up to 32% for a bundle on several traits. `calibrated` adds a test that holds it.

    With sampling weights or clusters, the draws have the sandwich covariance, and the intervals and p-values
    are those of Student's t in place of the normal distribution.

    Parameters
    ----------
    draws
        Sets of parameters to draw.
    covariance
        The information matrix whose inverse is the covariance of parametric draws. ``cross_product`` makes
        the tests conservative in groups of 250.
    measures
        Which measures to report. The test of ``deviation`` misses its level on partial-credit items, on
        several traits and under most weights: rely on `calibrated` there.
    theta_range
        The limits of θ, on each trait.
    points
        Midpoints at which the range is evaluated.
    at
        Values of θ at which to report D itself as well: the conditional signed measure. With several traits,
        all take the value.
    confidence
        The level of the intervals.
    weight
        Over θ, within `theta_range`: ``uniform``; the ``focal`` group's fitted density; the ``mixture`` of
        both groups' by their sizes; or the ``empirical`` density of all the people. Or your
        own, as `{mean: ..., sd: ...}` or `{theta: [...], density: [...]}`.
    intervals
        For the unsigned and deviation measures. ``corrected`` percentiles allow for the noise that inflates
        them; they can cover 98% in small samples, for ordered items and in a bifactor model. Plain
        ``percentile`` limits miss their level: they cover a small effect 92% of the time, and never cover 0.
    calibrated
        Add tests of the unsigned and deviation measures against the noise of the draws:
        ``uDIF_calibrated``, ``dDIF_calibrated`` and so on.
    margin
        Add tests of equivalence (``sDIF_equivalence``, ...), whose rejection says that a measure is smaller
        than this. One number, or `{items: ..., bundles: ..., test: ...}`. For the unsigned and deviation
        measures they are conservative, and in small samples never reject.
    simultaneous
        Add a band that holds D at all of `at` together (``sDIF_band``), and its test (``sDIF_max``).
    composite
        Add the test that sums the squared z at all of `at` (``sDIF_composite``). ``printed`` takes the points
        for independent, as equation 4.2 does, and misses its level: 11% to 14% for 5%, on nine points.
    impact
        Add Wainer's ``T1`` and ``T3``, the means of D and D² in the focal group, and ``T2`` and ``T4``,
        which are those times its size.

    Returns
    -------
    list of Finding
        Each has an entry for every target. Where an item's statistic has ``DIF`` in its name, a bundle's has
        ``DBF`` and the test's ``DTF``. A positive signed measure favours the reference group.

        ``sDIF``, ``uDIF``, ``dDIF``
            `estimate`, `se`, `lower` and `upper`; and, except for ``uDIF``, χ² as `test_statistic`, with `df`
            and `p_value`. For each value of `at` there is another ``sDIF``, whose field `at` holds it.
        ``uDIF_calibrated``, ``dDIF_calibrated``, ``sDIF_composite``, and those that end in ``_equivalence``
            `test_statistic` and `p_value`.
        ``sDIF_band``
            `estimate`, `lower` and `upper` for each value of `at`.
        ``sDIF_max``
            `test_statistic` and `p_value`, with the critical value as `upper`.
        ``T1``, ``T2``, ``T3``, ``T4``
            `estimate`, `se`, `lower` and `upper`.

    References
    ----------
    Chalmers, R. P. (2016). A differential response functioning framework for understanding item, bundle, and
    test bias. Doctoral dissertation, York University, Toronto.

    Chalmers, R. P., Counsell, A., & Flora, D. B. (2016). It might not make a big DIF: Improved differential
    test functioning statistics that account for sampling variability. Educational and Psychological
    Measurement, 76(1), 114–140.

    Wainer, H. (1993). Model-based standardized measurement of an item's differential impact. In P. W. Holland
    & H. Wainer (Eds.), Differential item functioning (pp. 123–135). Erlbaum.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group. With the focal group's density as the
    weight, the signed measure is the mean loss in that group's chance of a right answer.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import DRF
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> signed, unsigned, deviation = DRF(weight="focal")(data, np.random.default_rng(2))
    >>> signed.statistic, signed.target
    (('sDIF', 'sDIF', 'sDIF', 'sDTF'), ('item6', 'item7', 'item8', 'test'))
    >>> signed.estimate.round(2).tolist()
    [0.14, -0.01, 0.01, 0.14]
    >>> (signed.p_value < 0.05).tolist()
    [True, False, False, True]
    """

    version: ClassVar[int] = 1

    draws: Annotated[int, Field(ge=20, le=1_000_000)] = 500
    covariance: Information = "observed"
    measures: Annotated[frozenset[Measure], BeforeValidator(as_list)] = frozenset(MEASURES)
    theta_range: tuple[Number, Number] = _WHOLE_RANGE
    points: Annotated[int, Field(ge=2, le=10_000)] = 48
    at: Annotated[tuple[Number, ...], BeforeValidator(as_list)] = ()
    confidence: Probability = 0.95
    weight: Weight = "uniform"
    intervals: Literal["corrected", "percentile"] = "corrected"
    calibrated: bool = False
    margin: Positive | Margins | None = None
    simultaneous: bool = False
    composite: bool | Literal["printed"] = False
    impact: bool = False

    def __post_init__(self) -> None:
        ModelMethod.__post_init__(self)
        self.check_sampling(self.draws, self.covariance)
        if self.theta_range[0] >= self.theta_range[1]:
            raise ValueError("theta_range should be [lowest, highest]")
        if not (self.measures or self.at or self.impact):
            raise ValueError("give at least one of `measures`, or `at`")
        if self.calibrated and not self.measures - {"signed"}:
            raise ValueError("`calibrated` needs `unsigned` or `deviation` among the `measures`")
        if not self.measures and (self.margin or self.weight != "uniform"):
            raise ValueError(f"`{'margin' if self.margin else 'weight'}` needs at least one of `measures`")
        for name in ("simultaneous", "composite"):
            if getattr(self, name) and (len(self.at) < 2 or len(set(self.at)) < len(self.at)):
                raise ValueError(f"`{name}` needs two or more values of θ under `at`, each once")
        self._request.weighting.check()

    @property
    def tags(self) -> Tags:
        is_corrected = self.intervals == "corrected" and bool(self.measures - {"signed"})
        return replace(
            super().tags,
            item_types=self.fitted_types,
            signs=dict.fromkeys(SIGNED, 1),
            caution=f"{_UNPEOPLED}. Use `weight: focal` with `calibrated: true`" * self._weighs_empty_tails,
            sound_options=self._sound_options,
            sampling=WHOLE_DESIGN,
            keeps_intervals=True,
            in_points=_IN_POINTS * (self.weight in ESTIMATED),
            critical_limits=("sDIF_max", "sDBF_max", "sDTF_max"),
            estimates_version=2 if is_corrected else 1,
            correction="the intervals of unsigned measures now allow for the noise that inflates them",
        )

    @property
    def _weighs_empty_tails(self) -> bool:
        return bool(self.measures) and self.weight == "uniform" and self.theta_range == _WHOLE_RANGE

    @property
    def _sound_options(self) -> dict[str, Sound]:
        """Under a weight, the deviation's χ² test misses its level."""
        if not self._weighs_empty_tails:
            return {}
        if "deviation" not in self.measures:
            return {"weight": Sound({"weight": "focal"}, _UNPEOPLED)}
        return {"weight": Sound({"weight": "focal", "calibrated": True}, _UNPEOPLED, _BY_RULE_OF_THUMB)}

    @cached_property
    def _request(self) -> Request:
        return Request(
            measures=tuple(measure for measure in MEASURES if measure in self.measures),
            weighting=Weighting(self.weight, self.theta_range, self.points),
            confidence=self.confidence,
            corrected=self.intervals == "corrected",
            calibrated=self.calibrated,
            margin=self.margin,
            at=self.at,
            simultaneous=self.simultaneous,
            composite=self.composite,
            impact=self.impact,
        )

    def check(self, data: ResponseData) -> None:
        ModelMethod.check(self, data)
        self.check_design(data)
        if isinstance(self.margin, Margins) and not any(
            getattr(self.margin, kind) for kind in self.select(data).kinds
        ):
            raise ValueError("`margin` has no value for any kind of target that is tested")

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        yield from ModelMethod.costs(self, data)
        targets, structure = self.select(data), structure_for(self.traits, data)
        traits = int(structure.loads.sum(axis=1).max()) if structure else 1
        yield from draw_costs(self._request, self.draws, len(targets.names), len(targets.items), traits)
        refits = self.sampling_costs(IRTMethod.costs(self, data), self.draws)
        yield from refit_costs(refits, targets, share=1) if self.anchors == "others" else refits

    def check_fit(self, fit: Fit) -> None:
        fit.covariance(self.covariance)

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        free = [fit.pairs(part).size > 0 for part in targets.parts] if fit.form.fixed else []
        return self._where_free(targets, free, lambda own: self._measured(fit, own, rng))

    def _measured(self, fit: Fit, targets: Targets, rng: np.random.Generator) -> Iterator[Finding]:
        def general() -> Draws:
            return ModelDraws(fit, targets, self.sample(fit, self.draws, self.covariance, rng))

        is_plain = self.sampling == "parametric" and self.weight == "uniform"
        if is_plain and fit.model.shape.is_binary:
            binary = BinaryDraws(fit, targets, self.draws, self.covariance, rng)
            return self._request.findings(fit, targets, binary, general)
        draws = general()
        return self._request.findings(fit, targets, draws, lambda: draws)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        return self._request.failures(targets, reason)

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from ModelMethod.notes(self, data)
        is_tried = self.weight == "uniform" and not (
            set(data.item_types) != {"binary"} or structure_for(self.traits, data)
        )
        if "deviation" in self.measures and not is_tried:
            yield Doubt(
                "The χ² test of dDIF, dDBF and dDTF is a rule of thumb that can miss its level widely with "
                "ordered items, several traits or a weight. Rely on the tests that calibrated=true adds.",
                _BY_RULE_OF_THUMB,
            )

    def respondents(self, data: ResponseData, rng: np.random.Generator) -> dict[str, NDArray[Any]]:
        """The effect of all tested items together on each person's score. May raise `Failure`.

        ``theta`` and ``theta_se`` are the posterior mean and SD of the trait, and ``effect`` is D there.
        ``lower`` and ``upper`` allow for the uncertainty of both the trait and the parameters. ``affected``
        says that the pointwise band of D leaves out 0 over the person's whole interval for θ.
        Several traits have ``theta[name]`` and ``theta_se[name]`` each.
        """
        chosen = self.select(data)
        if not chosen.anchors and not isinstance(data, PointData):
            raise Failure("they need anchors that are the same for all items")
        anchors = chosen.anchors or ()
        constant = untestable_items(data, anchors)
        tested = tuple(j for j in chosen.items if j not in constant)
        if not tested:
            raise Failure("every tested item is constant in a group")
        fit = self._fit(data, anchors, tuple(range(chosen.item_count)))
        if not (tested := tuple(j for j in tested if j not in fit.left_out)):
            raise Failure("; ".join(fit.left_out.values()))
        sample = self.sample(fit, self.draws, self.covariance, rng)
        level = level_of_draws(self.confidence, fit.sampling_design)
        if fit.form.structure:
            return effects_on_traits(data, fit, tested, sample, level, rng)
        whole = Targets(("test",), ("test",), (tested,), anchors, chosen.item_count)
        return effects(data, fit, ModelDraws(fit, whole, sample), level, rng)
