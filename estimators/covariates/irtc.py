"""IRT with covariates: Wald tests for uniform and non-uniform DIF, with known anchors or by a search."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from simstudy.contract import Failure, Finding, Probability, Tags, options
from simstudy.dif import ItemTruth, ResponseData, Targets

from ..irt.unfit_items import untested_failures
from .design import Design
from .dif_form import Location, judged_form
from .effects import BOTH, effects
from .fit import CovariateFit
from .method import CovariateMethod, Hypothesis
from .residuals import Residuals, bivariate_residuals
from .stepwise import Criterion, Ending, Rules, Search, Step, search

_RESIDUALS = {"conditional": "CBVR", "unconditional": "UBVR"}
_FORMS = {("intercept",): "uniform", ("slope",): "non-uniform", BOTH: "uniform and non-uniform"}
_ENDINGS: dict[Ending, str] = {
    "not significant": "the item with the largest residual showed no significant DIF",
    "criterion": "the next effect, though significant, would have raised the information criterion",
    "no candidates": "no item was left to test, or only one anchor",
    "failed fit": "a model could not be fitted, so it may have missed DIF",
}


@options
class IRTC(CovariateMethod):
    """IRT with covariates (Tay, Newman & Vermunt, 2011; Tay, Vermunt & Wang, 2013).

    Covariates z, such as the group, act on the trait and on each item (equations 2 and 3 of the 2013 paper):

        logit P(right) = a·θ + b + c′z + d′z·θ        θ ~ N(μ_z, σ_z²)

    An ordered item has one c for all its logits, and a nominal item a c and a d for each.
    c is uniform DIF and d non-uniform DIF. μ_z and ln σ_z² are linear in z, with no constant. A set of
    effects v is tested by Wald's χ² = v′ Cov(v)⁻¹ v. With anchors, all other items have both effects, and
    each is tested in that one model. Without anchors, a search starts from the model without DIF:

    1. Take the item and covariate with the largest bivariate residual, Σ (observed − expected)² / expected.
       The sum is over answers and levels of the covariate (equation 5), and for the conditional residual also
       over the nodes of θ (equation 9).
    2. Free c and d. If d is significant keep both, and otherwise free and test c alone.
    3. If that found DIF, go on from the new model. If not, or if the `criterion` rose, stop.

    Parameters
    ----------
    stepwise
        Whether to search. By default, only without anchors. A search never frees the anchors it is given.
    residuals
        What picks the next item: residuals at each level of the trait, or added up over it.
    criterion
        Also end the search at a step that would raise AIC3 or BIC. With sampling weights or clusters, the
        step's gain in deviance is first divided by its mean design effect.
    alpha
        The level of the search's tests.
    lone_slopes
        Where only the slope's effect is significant, set the intercept's back to 0, so that a criterion
        counts one effect. The tables of Tay et al. seem to rest on this, although their text keeps both.
    judge_form
        In a simulation, add the statistic `form`, whose power is that of finding exactly the true form of
        DIF. The value names the parameter in which a true difference counts as uniform DIF.

    Returns
    -------
    list of Finding
        With several covariates, each test and residual is also given for each, as in ``uniform:age``.

        ``IRTC``, ``uniform``, ``nonuniform``
            The tests of c and d together, of c, and of d: `test_statistic`, `df` and `p_value`. A search
            picks items for their misfit, so it gives `flagged` in place of a p-value, and χ² only where it
            freed an effect. A model whose slopes are all fixed has no ``nonuniform``.
        ``intercept_dif``, ``slope_dif``
            With `estimates`: −c and −d as `estimate`, with `se`, `lower` and `upper`. Unless z is just one of
            two groups, the names end in ``:<term>``.
        ``focal_mean``, ``focal_variance``, ``mean:<term>``, ``log_variance:<term>``
            The effects on the trait that the model has, likewise. Their target is ``latent``.
        ``CBVR`` or ``UBVR``
            After a search, with `estimates`: each item's residual in the model without DIF, as `estimate`.
        ``steps``
            After a search: their number as `estimate`. The `extras` hold the ``steps``, the ``anchors``, and
            why it ``ended``.
        ``form``
            With `judge_form`.

    References
    ----------
    Tay, L., Newman, D. A., & Vermunt, J. K. (2011). Using mixed-measurement item response theory with
    covariates (MM-IRT-C) to ascertain observed and unobserved measurement equivalence. Organizational
    Research Methods, 14(1), 147–176.

    Tay, L., Vermunt, J. K., & Wang, C. (2013). Assessing the item response theory with covariate (IRT-C)
    procedure for ascertaining differential item functioning. International Journal of Testing, 13(3),
    201–222.

    Examples
    --------
    The first item is harder for the focal group. There are no anchors, so the method searches.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import IRTC
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> search = IRTC()(data, None)[-1]
    >>> search.extras["steps"], search.extras["ended"]
    ([['item1', 'group', 'uniform']], 'not significant')
    """

    version: ClassVar[int] = 1
    overall: ClassVar[tuple[Hypothesis, ...]] = (
        Hypothesis("IRTC", "equal_parameters", BOTH),
        Hypothesis("uniform", "equal_intercepts", ("intercept",)),
        Hypothesis("nonuniform", "equal_slopes", ("slope",)),
    )

    stepwise: bool | None = None
    residuals: Residuals = "conditional"
    criterion: Criterion = "none"
    alpha: Probability = 0.05
    lone_slopes: bool = False
    judge_form: Location | None = None

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags, needs_truth=self.judge_form is not None, gives_p_values=not self.stepwise
        )

    def check(self, data: ResponseData) -> None:
        CovariateMethod.check(self, data)
        if self.stepwise and data.is_rematched:
            raise ValueError(
                "with `stepwise: true` finds its own anchors, so they cannot be purified or selected"
            )
        if self._searches(data):
            if "items" not in self.targets or self.bundles:
                raise ValueError("searches among single items. To test bundles or the test, give it anchors")
        elif not (self.anchors or data.anchors):
            raise ValueError("needs anchors if `stepwise` is false. Set `anchors`, or `anchors: others`")
        elif (self.residuals, self.criterion, self.lone_slopes) != ("conditional", "none", False):
            raise ValueError(
                "has anchors, so it tests in one step, without `residuals`, `criterion` or `lone_slopes`. "
                "To search among the other items, add `stepwise: true`"
            )

    def __call__(
        self, data: ResponseData, rng: np.random.Generator, truth: ItemTruth | None = None
    ) -> list[Finding]:
        found = self._searched(data) if self._searches(data) else self.against_anchors(data)
        findings = [finding for finding in found if finding.target]
        if self.judge_form and truth is not None:
            findings.append(
                judged_form(findings, self.select(data).singles, truth, self.judge_form, self.alpha)
            )
        return findings

    def test(self, fit: CovariateFit, target: Targets, hypothesis: Hypothesis) -> tuple[float, int, float]:
        return fit.wald(effects(fit.design, target.items, hypothesis.kinds, hypothesis.covariate))

    def notes(self, data: ResponseData) -> list[str]:
        notes = CovariateMethod.notes(self, data)
        try:
            return [*_told(self._search(data)), *notes] if self._searches(data) else notes
        except Failure:
            return notes

    def freed(self, data: ResponseData) -> list[int]:
        return [] if self._searches(data) else CovariateMethod.freed(self, data)

    def _searches(self, data: ResponseData) -> bool:
        return not (self.anchors or data.anchors) if self.stepwise is None else self.stepwise

    def _search(self, data: ResponseData) -> Search:
        rules = Rules(self.residuals, self.criterion, self.alpha, self.lone_slopes)
        return search(data, self.baseline(data, ()), self.select(data).singles.items, rules)

    def _searched(self, data: ResponseData) -> Iterator[Finding]:
        singles = self.select(data).singles
        try:
            result = self._search(data)
        except Failure as failure:
            yield from self.without_model(data, singles, str(failure))
            yield Finding("steps", "search", failure=str(failure))
            return
        if result.ended == "failed fit":
            warnings.warn(f"the search ended when {_ENDINGS[result.ended]}", stacklevel=1)
        yield from untested_failures(result.fit.unfit, singles.items, data)
        for hypothesis in self.hypotheses(data):
            yield from self._decisions(result, singles, hypothesis)
        if self.estimates:
            yield from self._residuals(self.baseline(data, ()), singles)
        yield from self.item_effects(data, result.fit, singles)
        yield from self.latent_effects(data, result.fit)
        design = result.fit.design
        steps = [[*_names(design, *step[:2]), _FORMS[step.found]] for step in result.steps]
        extras = {"ended": result.ended, "steps": steps, "anchors": _anchors(result)}
        yield Finding("steps", "search", estimate=len(steps), extras=extras)

    def _decisions(self, result: Search, singles: Targets, hypothesis: Hypothesis) -> Iterator[Finding]:
        """The flags are the search's. Effects that it freed also have their χ² in the final model.

        They were picked for their size, so that is not χ²-distributed under the null, and has no p-value.
        """
        statistic, null, kinds, covariate = hypothesis
        steps = [step for step in result.steps if covariate in (None, step.covariate)]
        flagged = {step.item for step in steps if not set(kinds).isdisjoint(step.found)}
        model = result.fit
        freed = {
            s.item for s in steps if len(model.positions(effects(model.design, [s.item], kinds, covariate)))
        }
        reasons = {**model.design.constant, **model.unfit} | {
            j: reason
            for (j, c), reason in (model.design.in_one_cluster | result.untestable).items()
            if j not in freed and (covariate in (None, c) or j in model.without)
        }
        if kinds == ("slope",):
            untested = result.slopes_untested.items()
            reasons = {j: reason for (j, c), reason in untested if covariate in (None, c)} | reasons
        for target in singles.each:
            if (j := target.items[0]) in freed:
                wald, df, _ = self.test(result.fit, target, hypothesis)
                yield target.finding(statistic, test_statistic=wald, df=df, flagged=j in flagged, null=null)
        rest = singles.where(j not in freed for (j,) in singles.parts)
        yield rest.finding(
            statistic, flagged=False, failure=[reasons.get(j, "") for (j,) in rest.parts], null=null
        )

    def _residuals(self, first: CovariateFit, singles: Targets) -> Iterator[Finding]:
        """Those of the model without DIF."""
        covariates, name = first.design.covariates, _RESIDUALS[self.residuals]
        fitted = singles.where(j not in first.without for (j,) in singles.parts)
        for covariate, sizes in zip(covariates, bivariate_residuals(first, self.residuals), strict=True):
            statistic = f"{name}:{covariate.name}" if len(covariates) > 1 else name
            yield fitted.finding(statistic, estimate=sizes[fitted.items])


def _names(design: Design, item: int, covariate: int) -> tuple[str, str]:
    return design.item_names[item], design.covariates[covariate].name


def _anchors(result: Search) -> list[str]:
    """The items in the final model that have no DIF at all."""
    model = result.fit
    others = {*model.without, *(step.item for step in result.steps)}
    return [name for j, name in enumerate(model.design.item_names) if j not in others]


def _told(result: Search) -> Iterator[str]:
    design = result.fit.design

    def told(step: Step) -> str:
        return "{} by {} ({})".format(*_names(design, step.item, step.covariate), _FORMS[step.found])

    found = f"DIF in this order: {'; '.join(map(told, result.steps))}" if result.steps else "no DIF"
    yield f"The search found {found}. It ended when {_ENDINGS[result.ended]}."
    if result.steps:
        yield (
            "The search takes the items that it did not free as anchors, which assumes that most items have "
            "no DIF. Its flags come from the step at which an item was freed. The statistics and effects "
            "are the final model's. Items were picked for their misfit, so there are no p-values, and a weak "
            "effect is likely to be overstated."
        )
    for pair, reason in result.untestable.items():
        fate = "was left out of the model" if pair[0] in result.fit.without else "stays in the model"
        yield "{} could not be tested by {}, and {}: {}.".format(*_names(design, *pair), fate, reason)
    for pair, reason in result.slopes_untested.items():
        if pair not in result.untestable and "slope" in result.fit.fit.form.parameters:
            yield "{} was tested by {} for uniform DIF only: {}.".format(*_names(design, *pair), reason)
