"""The lasso as a method: its options, and what it does about items that cannot be fitted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simstudy.contract import Doubt, Failure, Finding, Tags, options
from simstudy.dif import ResponseData

from ..common.cache import cached
from ..common.cost import Cost
from ..common.findings import group_suffixes
from ..irt.constant import answering, constant_items, untestable_items
from ..irt.fit import Fit, converged
from ..irt.fitting import fit_together
from ..irt.grid import most_nodes
from ..irt.identification import NO_ANCHOR
from ..irt.optimise import Start
from ..irt.search import search
from ..irt.unfit_items import left_out_notes, untested_failures, without_unfit_items
from ..model_based.method import ALL_FIXED, NULLS, IRTMethod, check_compared
from ..scores.matching import OnlyItems
from . import findings
from .differences import Differences
from .path import Choice, choose

_LEGEND = (
    "The lasso selects items and does not test them, so it has no p-values or standard errors. Without "
    "anchors it assumes that most items have no DIF. Its estimate is in points: the reference group's "
    "expected score minus the focal group's, averaged over the focal group. Each _dif is the reference "
    "group's parameter minus the focal group's."
)
_MANY = 0.4  # of the items


@options
class Lasso(IRTMethod):
    """Select the items with DIF by an L1 penalty on the groups' differences. It needs no anchors.

    One model is fitted to all groups. Each focal group has its own latent distribution, and its slopes and
    intercepts differ from the reference group's by δ. With ℓ the marginal log-likelihood, the estimates for
    a penalty λ maximise (Wang, Zhu & Xu, 2023, equation 6)

        ℓ − λ·Σ |δ|

    which sets most δ to exactly 0. The path starts at the least λ that removes every difference, and goes
    down. At each step the differences that are not 0 are fitted again without the penalty. Of these refits
    to N people, that with the least

        BIC = −2·ℓ + k·ln N        for k free parameters

    is chosen, and an item is flagged if it has a difference there. Any anchors have none.

    Parameters
    ----------
    parameters
        Which parameters may differ: ``all`` slopes and intercepts, or one kind. The others are the same in
        all groups, as guessing always is. An ordered item's intercepts all shift by one δ.
    steps
        The number of penalties. Step s, from 0, has (1 − s/steps)³ times the first.
    adaptive
        Divide each δ's penalty by the size of its maximum-likelihood estimate, so that large differences are
        shrunk less (equation 19). Those estimates need anchors.
    estimates
        Also report the chosen refit's differences, and its latent means and variances.
    targets
        Only single items.

    Returns
    -------
    list of Finding
        There are no p-values or standard errors.

        ``lasso``
            For each item, `flagged`. The `estimate` is the reference group's expected score minus the focal
            group's, averaged over the focal group. With more than two groups ``lasso`` flags a difference in
            any, and each has its own flag and estimate, as in ``lasso:group=B``.
        ``slope_dif``, ``intercept_dif``
            With `estimates`: the reference group's parameter minus the focal group's; 0 unless selected. A
            nominal item has ``slope1_dif``, ``intercept1_dif``, and so on.
        ``focal_mean``, ``focal_variance``, ...
            With `estimates`: for the target ``latent``, named as in `Wald`.
        ``penalty``
            For the target ``path``, the largest λ that gives the chosen model. The `extras` hold its
            ``step``, from 1, and the model's ``BIC``.

    References
    ----------
    Wang, C., Zhu, R., & Xu, G. (2023). Using lasso and adaptive lasso to identify DIF in multidimensional 2PL
    models. Multivariate Behavioral Research, 58(2), 387–407. doi:10.1080/00273171.2021.1985950

    Belzak, W. C. M., & Bauer, D. J. (2020). Improving the assessment of measurement invariance: Using
    regularization to select anchor items and identify differential item functioning. Psychological Methods,
    25(6), 673–690. As described in Wang et al., and in the manual of the R package regDIF.

    Examples
    --------
    The first two of ten items are harder for the focal group, and no anchors are given.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Lasso
    >>> design = TwoGroupTest(sample_size=2000, test_length=10, dif={"items": 2, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> found = {finding.statistic: finding for finding in Lasso()(data, None)}
    >>> np.compress(found["lasso"].flagged, found["lasso"].target).tolist()
    ['item1', 'item2']
    >>> found["intercept_dif"].estimate[:4].round(2).tolist()
    [0.85, 0.66, 0.0, 0.0]
    """

    version: ClassVar[int] = 1
    joins_groups: ClassVar[bool] = True

    parameters: Literal["all", "slope", "intercept"] = "all"
    steps: Annotated[int, Field(ge=5, le=1000)] = 30
    adaptive: bool = False
    estimates: bool = True
    targets: OnlyItems = frozenset({"items"})

    def __post_init__(self) -> None:
        IRTMethod.__post_init__(self)
        check_compared(self.parameters, self.form)
        if self.anchors == "others":
            raise ValueError("looks at all items in one model, so it has no use for `anchors: others`")

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            item_types=self.fitted_types,
            needs_anchors=self.adaptive,
            needs_alpha=False,
            deterministic=True,
            gives_p_values=False,
            signs={findings.STATISTIC: 1},
            in_points=(findings.STATISTIC,),
            legend=_LEGEND,
            effect_columns={name: name for name in ("slope_dif", "intercept_dif")},
            mended_failures=(),
        )

    @property
    def fits_together(self) -> bool:
        return True

    @property
    def _kinds(self) -> tuple[str, ...]:
        return ("slope", "intercept") if self.parameters == "all" else (self.parameters,)

    def check(self, data: ResponseData) -> None:
        if data.is_rematched:
            raise ValueError(
                "finds the items without DIF by itself, so it takes neither `purify`, nor `select_anchors` "
                "with `items`"
            )
        IRTMethod.check(self, data)
        form = self.form_for(data)
        shape = form.shape(data)
        if shape.rows[-1] == "guessing" and shape.free[-1].any() and form.prior is None:
            raise ValueError("needs the 3PL's `guessing_prior`, or `fixed: {guessing: ...}`")

    def check_model(self, data: ResponseData, anchors: tuple[int, ...] | None) -> None:
        """Only the adaptive weights need an anchor on every trait."""
        IRTMethod.check_model(self, data, anchors if self.adaptive else None)

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        for fit in IRTMethod.costs(self, data):
            yield fit
            yield fit.repeated(self.steps, "steps", f"{fit.remedy}, or take fewer `steps`", 0.3)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, null, kinds = self.select(data), NULLS[self.parameters], self._kinds * self.estimates
        shape, reasons = self.form_for(data).shape(data), untestable_items(data, targets.anchors or ())
        is_free = np.asarray(shape.free[np.isin(shape.rows, self._kinds)].any(axis=0))
        reasons = {j: ALL_FIXED for j in targets.items if not is_free[j]} | reasons
        found: list[Finding] = []
        try:
            choice = self._choice(data)
        except Failure as failure:
            reasons = dict.fromkeys(targets.items, str(failure)) | reasons
            found.append(Finding("penalty", "path", failure=str(failure)))
        else:
            fit, reasons = choice.fit, reasons | dict(choice.fit.left_out)
            if (kept := targets.where(j not in reasons for j in targets.items)).names:
                found += findings.flags(data, choice, kept, null)
                found += findings.estimates(data, fit, kept, kinds) if self.estimates else ()
            extras = {"step": choice.step, "BIC": choice.bic}
            found.append(Finding("penalty", "path", estimate=choice.penalty, extras=extras))
            found += untested_failures(fit.left_out, targets.items, data)
        failed: list[Finding] = []
        for reason in dict.fromkeys(reasons[j] for j in targets.items if j in reasons):
            own = targets.where(reasons.get(j) == reason for j in targets.items)
            failed += findings.failed(data, shape, own, reason, null, kinds)
        return failed + found

    def favoured(self, data: ResponseData) -> dict[str, tuple[str, str]]:
        """For each focal group's estimates, whom a positive and a negative one favour."""
        reference, *others = data.group_names
        each = zip(group_suffixes(data), others, strict=True)
        return {findings.STATISTIC + term: (reference, focal) for term, focal in each}

    def notes(self, data: ResponseData) -> Iterator[str]:
        """Items that were left out or had categories merged; and why the selection may be wrong."""
        try:
            choice = self._choice(data)
        except Failure:
            return
        yield from left_out_notes(choice.fit.left_out, data)
        if "nominal" in self.form.models(data):  # otherwise no categories are merged
            yield from choice.fit.notes.values()
        if choice.cut_short:
            yield Doubt(f"the path ended early, so items with DIF may be missed: {choice.cut_short}")
        if len(data.group_names) > 2:
            yield (
                f"each group is compared with '{data.group_names[0]}'. An item that differs in that group "
                "alone needs a difference in every other, and so is found less often"
            )
        selected, anchors = int(choice.differing.any(axis=0).sum()), self.select(data).anchors or ()
        if selected >= _MANY * len(choice.fit.items) and selected > len(anchors) and not self.adaptive:
            yield Doubt(
                f"{selected} of {len(choice.fit.items)} items are selected. The lasso puts the groups on the "
                "scale where their differences are least, and with so many that may flag the wrong items. "
                f"{'Set' if anchors else 'Name anchors that you trust, and set'} `adaptive: true`"
            )

    def _choice(self, data: ResponseData) -> Choice:
        """From the items that are neither constant nor spoil the fit. May raise `Failure`."""
        anchors, form = self.select(data).anchors or (), self.form_for(data)

        def compute() -> Choice:
            constant = constant_items(data, ())
            items = tuple(j for j in range(len(data.item_names)) if j not in constant)
            choice, left_out = without_unfit_items(data, items, anchors, partial(self._among, data, anchors))
            left_out |= {j: constant[j] for j in anchors if j in constant}
            return choice._replace(fit=replace(choice.fit, left_out=left_out)) if left_out else choice

        key = (form, anchors, self.parameters, self.steps, self.adaptive, self.nodes, self.max_iterations)
        return cached(data, ("lasso", *key), compute)

    def _among(self, data: ResponseData, anchors: tuple[int, ...], items: tuple[int, ...]) -> Choice:
        if self.adaptive and set(anchors).isdisjoint(items):
            raise Failure(NO_ANCHOR)
        null, limit = self._without_dif(data, items), self.max_iterations
        shared = ~np.isin(null.model.shape.rows, self._kinds)[:, None] | np.isin(items, anchors)
        people = int(answering(data).sum())
        while True:  # the chosen model may need a finer grid than that without DIF
            choice = choose(Differences(null, shared), people, self.steps, self.adaptive, limit)
            if (grid := choice.fit.model.adequate_grid(choice.fit.estimates)) == null.model.grid:
                return choice
            if grid.size > most_nodes(null.form.structure):
                raise Failure("the posteriors are too narrow for the quadrature grid")
            null = converged(*search(replace(null.model, grid=grid), Start(null.estimates), limit))

    def _without_dif(self, data: ResponseData, items: tuple[int, ...]) -> Fit:
        """Only a nominal item has differences by category, and so needs each category in every group."""
        form, nodes, limit = self.form_for(data), self.nodes, self.max_iterations
        fit = partial(
            fit_together, data, items, items, form, nodes=nodes, max_iterations=limit, by_score=True
        )
        key = ("lasso's start", form, items, nodes, limit)
        return cached(data, key, partial(fit, freeable="nominal" in form.models(data)))
