"""The method `dfit`: its options, and their checks. `indices.py` has its formulas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from simstudy.contract import Finding, Number, PositiveCount, Probability, Tags, options
from simstudy.dif import ItemMethod, ItemTruth, ResponseData, Targets
from simstudy.dif.curves import Curves
from simstudy.dif.targets import as_list

from ..common.cost import Cost
from ..common.sampling import WHOLE_DESIGN
from ..irt.estimates import Linked
from ..irt.fit import Fit
from ..irt.linking import Linking
from ..irt.sampling.kinds import Sampling
from ..model_based.linked import SeparateMethod, fewest_to_link
from ..model_based.method import IRTMethod, ModelMethod
from ..model_based.specification import SlopePriorOption
from . import advice
from .comparison import Replication, Respondents, Scoring, compare_concurrent, compare_linked
from .findings import Request, Test
from .fitted import check_identified
from .replication import ranks_rejected


@options
class DFIT(ModelMethod, SeparateMethod, Sampling):
    """Raju's NCDIF, CDIF and DTF, with their tests and cutoffs.

    d_i is the reference group's expected score on item i minus the focal group's, at a respondent's EAP
    score. E and Var are taken over the N respondents, with divisor N. The equation numbers are those of Raju,
    van der Linden and Fleer (1995), whose d has the opposite sign; that changes only the sign of t::

        D       = Σ d_i                                      (14)
        DTF     = E(D²) = Σ CDIF_i                           (4, 8)
        CDIF_i  = E(d_i · D)                                 (7)
        NCDIF_i = E(d_i²)                                    (10)
        χ²      = N · NCDIF_i / Var(d_i), on N df            (27)
        t       = E(d_i) / √(Var(d_i) / (N − 1)), N − 1 df   (28)

    The tests of the DTF have D in place of d_i (24, 26). A bundle's DBF is the DTF of its items.
    The module `indices` has these as code.

    With sampling weights, E and Var are weighted. With those or clusters, N is the size of a simple sample
    that would give E(d_i) as precisely, and replicated parameters have the sandwich covariance.

    Parameters
    ----------
    linking
        ``concurrent`` fits both groups at once, with the anchors held equal. The others calibrate each group
        apart, link them as for `lord`, and need no anchors; the DTF is then that of all items.
        The traits of a simple structure are calibrated and linked one at a time.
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

    Returns
    -------
    list of Finding
        ``CDIF``, and the statistics of the chosen `tests`. After separate calibrations, the `extras` of each
        hold the link's constants.

        ``NCDIF``, ``DBF``, ``DTF``
            For ``chi_square``: the index of an item, a bundle or the test as `estimate`, with
            `test_statistic`, `df` and `p_value`. For ``t`` the names end in ``_t``. For ``rule`` they end in
            ``_rule``, and there is `flagged` in place of a test.
        ``CDIF``
            Each item's `estimate`.
        ``NCDIF_cutoff``, ``CDIF_deletion``
            Whether each item is `flagged`.
        ``DTF_remaining``
            For ``deletion``: the DTF of the items that are left as `estimate`. `extras` lists the others.
        ``NCDIF_IPR``, ``NCDIF_IPR_cutoff``
            For ``replication``: each item's NCDIF as `estimate`, with its `p_value`; and, as the second's
            `estimate`, the value above which that NCDIF is significant.

    References
    ----------
    Raju, N. S., van der Linden, W. J., & Fleer, P. F. (1995). IRT-based internal measures of differential
    functioning of items and tests. Applied Psychological Measurement, 19(4), 353–368.

    Oshima, T. C., Raju, N. S., & Nanda, A. O. (2006). A new method for assessing the statistical significance
    in the differential functioning of items and tests (DFIT) framework. Journal of Educational Measurement,
    43(1), 1–17.

    Chalmers, R. P. (2016). A differential response functioning framework for understanding item, bundle, and
    test bias. Doctoral dissertation, York University, Toronto.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import DFIT
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> ncdif, cutoff, cdif = DFIT(tests="replication")(data, np.random.default_rng(2))
    >>> ncdif.statistic, ncdif.target
    ('NCDIF_IPR', ('item6', 'item7', 'item8'))
    >>> ncdif.estimate.round(3).tolist()
    [0.023, 0.0, 0.0]
    >>> (ncdif.p_value < 0.05).tolist()
    [True, False, False]
    """

    version: ClassVar[int] = 1

    linking: Literal["concurrent", Linking] = "concurrent"
    tests: Annotated[frozenset[Test], BeforeValidator(as_list), Field(min_length=1)] = frozenset(
        {"chi_square", "cutoff"}
    )
    respondents: Respondents = "focal"
    scoring: Scoring = "single"
    cutoff: Annotated[Number, Field(ge=0)] = 0.006
    draws: Annotated[PositiveCount, Field(le=100_000)] = 1000
    replicate_with: Literal["both", "focal"] = "both"
    alpha: Probability = 0.05
    slope_prior: SlopePriorOption = "none"  # as in `SeparateMethod`

    def __post_init__(self) -> None:
        SeparateMethod.__post_init__(self)
        if self.fits_together:
            for name in (
                "difficulty_prior",
                "link_on",
                "opposed_items",
                "estimates",
                "recovery",
            ):
                if getattr(self, name) not in ("none", "reference", "link", False):
                    raise ValueError(f"`{name}` needs separate calibrations, as in `linking: stocking_lord`")
        elif self.scoring != "single" or self.fitted_items != "full":
            raise ValueError("separate calibrations go only with `scoring: single` and `fitted_items: full`")
        self.check_sampling(self.draws, self.covariance)
        if self.sampling != "parametric" and "replication" not in self.tests:
            raise ValueError(f"`sampling: {self.sampling}` needs `tests: replication`")
        if "deletion" in self.tests and (self.fitted_items == "subset" or self.anchors == "others"):
            raise ValueError("`deletion` needs one model of all items: not `subset`, nor `anchors: others`")
        if "replication" in self.tests and self.scoring != "single":
            raise ValueError("`replication` needs `scoring: single`")
        if "replication" in self.tests and not ranks_rejected(self.draws, self.alpha):
            raise ValueError(f"draws: with {self.draws}, no p-value can be below {self.alpha:g}")

    @property
    def tags(self) -> Tags:
        tags, request = super().tags, self._request
        return replace(
            tags,
            fewest_anchors=max(tags.fewest_anchors, fewest_to_link(self.linking, self.form)),
            needs_alpha=not self.tests.isdisjoint({"rule", "deletion", "replication"}),
            deterministic="replication" not in self.tests,
            gives_p_values=not self.tests.isdisjoint({"chi_square", "t", "replication"}),
            sampling=WHOLE_DESIGN,
            caution=advice.caution(request),
            sound_options={"tests": advice.sound_tests(request)} if "items" in self.targets else {},
        )

    @property
    def fits_together(self) -> bool:
        return self.linking == "concurrent"

    @property
    def pools_guessing(self) -> bool:
        return False

    @property
    def _request(self) -> Request:
        return Request(self.tests, self.respondents, self.cutoff, self.alpha)

    @property
    def _replication(self) -> Replication:
        return Replication(
            self.draws, self.covariance, focal_only=self.replicate_with == "focal", sampler=self
        )

    def check(self, data: ResponseData) -> None:
        ModelMethod.check(self, data)
        self.check_design(data)

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from ModelMethod.notes(self, data)
        if self.linking != "concurrent":
            yield from self.calibration_notes(data)
            yield "CDIF and DTF sum over all items, anchors too; the link absorbs DIF that the anchors share"
            yield from self.link_doubts(data, self.linking, taken_as_known=False)
        yield from advice.cutoff_doubts(self._request, data)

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
        check_identified(fit)

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        def findings(own: Targets) -> Iterator[Finding]:
            compared = compare_concurrent(data, fit, own, self.respondents, self.scoring, self._replication)
            return self._request.findings(data, own, compared, rng)

        free = [fit.pairs(part).size > 0 for part in targets.parts] if fit.form.fixed else []
        return self._where_free(targets, free, findings)

    def test_linked(
        self, data: ResponseData, targets: Targets, linked: Linked, rng: np.random.Generator
    ) -> Iterator[Finding]:
        def findings(own: Targets) -> Iterator[Finding]:
            compared = compare_linked(linked, own, self.respondents, self._replication)
            return self._request.findings(data, own, compared, rng)

        is_free = linked.estimates[0].is_free
        free = [bool(is_free[list(part)].any()) for part in targets.parts] if self.fixed else []
        return self._where_free(targets, free, findings)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        return self._request.failures(targets, reason)
