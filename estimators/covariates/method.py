"""What the methods on the model with covariates have in common: their options, and tests against anchors."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from simstudy.contract import Doubt, Failure, Finding, PositiveCount, Probability, Tags, added, options
from simstudy.dif import ItemMethod, ResponseData, Targets
from simstudy.dif.items import Floats
from simstudy.dif.traits import TraitsOption, structure_for
from simstudy.dif.truth import MARGINAL

from ..common.cache import cached
from ..common.cost import check_cost
from ..common.example import example_data
from ..common.few_clusters import sampling_doubts
from ..common.sampling import FEW_CLUSTERS, ROUGH, WHOLE_DESIGN
from ..irt.cost import fit_costs
from ..irt.form import BINARY_MODELS, Engine, Form, ModelName
from ..irt.moments import trait_labels
from ..irt.unfit_items import MENDED, left_out_notes, untested_failures, without_unfit_items
from ..model_based.method import ALL_ANSWERS
from ..model_based.specification import (
    USUAL_PRIOR,
    FixedOption,
    GroupsOption,
    GuessingPriorOption,
    ItemModelsOption,
    SlopePriorOption,
    Specification,
)
from .design import GROUP, CovariatesOption, Design, check_covariates, covariate_names, design_of
from .effects import Effect, effects
from .estimates import favoured, item_effects, latent_effects
from .fit import CovariateFit, Settings, fit_covariates
from .residuals import bivariate_residuals


class Hypothesis(NamedTuple):
    """That these `kinds` of effect of one covariate, or of all if it is ``None``, are 0."""

    statistic: str
    null: str
    kinds: tuple[Effect, ...]
    covariate: int | None = None


@options
class CovariateMethod(ItemMethod, Specification):
    """The options of methods that fit an item response model with covariates.

    Parameters
    ----------
    covariates
        The covariates to use, where the group is called ``group``. By default, all.
    traits
        Several traits, written as in a design; or those of the ``data``. By default one, unless the `model`
        is ``generating``. Covariates act on each trait, and the traits' correlations are the same for
        everyone.
    variance_effects
        Let the covariates act on the trait's log variance, as they do on its mean.
    estimates
        Also report the effects on the tested items. Those on the trait are always reported.
    confidence
        The level of the effects' intervals.
    nodes
        Quadrature nodes within 6 SDs of the trait's mean; more are used when long or steep tests need them.
    max_iterations
        Quasi-Newton steps before a fit counts as not converged.
    """

    overall: ClassVar[tuple[Hypothesis, ...]]  # the first names the effects that a tested item has

    covariates: CovariatesOption = None
    variance_effects: bool = True
    estimates: bool = True
    confidence: Probability = 0.95
    nodes: Annotated[int, Field(ge=11, le=1000)] = 61
    max_iterations: PositiveCount = 300
    model: ModelName = added("2PL")
    item_models: ItemModelsOption = added(None)
    traits: TraitsOption = added(None)
    fixed: FixedOption = added(None)
    unit_variance: bool = added(False)
    guessing_prior: GuessingPriorOption = added(USUAL_PRIOR)
    slope_prior: SlopePriorOption = added("none")
    groups: GroupsOption = added("auto")

    @property
    def tags(self) -> Tags:
        is_plain = (
            self.form == Form() and self.traits is None
        )  # its anchors are then selected as any method's
        return replace(
            super().tags,
            item_types=self.fitted_types,
            usually_binary=self.model in BINARY_MODELS and not self.item_models,
            takes_covariates=True,
            blanks=ALL_ANSWERS,
            deterministic=True,
            sampling=WHOLE_DESIGN,
            signs={"intercept_dif": 1},
            model=self.model,
            engine=None
            if is_plain
            else Engine(self.form, self.fitted_traits, self.nodes, self.max_iterations),
            mended_failures=MENDED,
        )

    @property
    def fitted_traits(self) -> TraitsOption:
        return self.traits or ("data" if self.model == "generating" else "one")

    def test(self, fit: CovariateFit, target: Targets, hypothesis: Hypothesis) -> tuple[float, int, float]:
        """χ², df and p for one target, whose effects are free in the fit. May raise `Failure`."""
        raise NotImplementedError

    def check(self, data: ResponseData) -> None:
        check_covariates(data, self.covariates)
        ItemMethod.check(self, data)
        self.check_model(data, self.select(data).anchors)
        check_cost(
            fit_costs(
                data, structure_for(self.fitted_traits, data), self.nodes, terms=1 + len(self.used(data))
            )
        )

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        _compile()

    def favoured(self, data: ResponseData) -> dict[str, tuple[str, str]]:
        """For each signed statistic, whom a positive and a negative estimate favour."""
        try:
            return favoured(self.design(data))
        except Failure:
            return {}

    def notes(self, data: ResponseData) -> list[str]:
        """The items that spoilt the fit, and what the effects refer to."""
        try:
            unfit = self.baseline(data, self.freed(data)).unfit
        except Failure:
            unfit = {}
        doubts = sampling_doubts(data)
        with suppress(Failure):
            if not doubts and (thin := self.design(data).levels_within(FEW_CLUSTERS - 1)):
                doubts.append(
                    Doubt(f"the people {thin[0]} are in fewer than {FEW_CLUSTERS} clusters, {ROUGH}")
                )
        return [*doubts, *left_out_notes(unfit, data), *self._scale_notes(data)]

    def _scale_notes(self, data: ResponseData) -> list[str]:
        try:
            design = self.design(data)
        except Failure:
            return []
        if [covariate.name for covariate in design.covariates] == [GROUP]:
            return [*design.without_baseline.values()]
        baseline = ", ".join(
            f"{c.name} is '{c.levels[0]}'" if c.levels else f"{c.name} is at its mean of {c.centre:.4g}"
            for c in design.covariates
        )
        scale = (
            "The baseline is" if self.form_for(data).free_variance else "The trait has mean 0 and variance 1"
        )
        sentences = [f"{scale} where {baseline}."]
        if len(design.covariates) > 1:
            sentences.append("Each effect holds the other covariates fixed.")
        if not all(covariate.levels for covariate in design.covariates):
            sentences.append("A continuous covariate's effects are per unit.")
        return [" ".join(sentences), *design.without_baseline.values()]

    def used(self, data: ResponseData) -> tuple[str, ...]:
        """The names of its covariates, in the data's order."""
        return covariate_names(data, self.covariates)

    def design(self, data: ResponseData) -> Design:
        names = self.used(data)
        return cached(data, ("covariate design", names), lambda: design_of(data, names))

    def hypotheses(self, data: ResponseData) -> list[Hypothesis]:
        """About all its covariates together; and, if there are several, about each."""
        names = self.used(data)
        # With two groups and no other covariate it is a two-group method, and is judged as those are.
        scopes = (MARGINAL,) if names == (GROUP,) and len(data.group_names) == 2 else names
        has_slopes = "slope" in self.form_for(data).parameters
        overalls = [overall for overall in self.overall if has_slopes or "intercept" in overall.kinds]
        found = [
            overall
            if self._uses_all(data)
            else overall._replace(null="+".join(f"{overall.null}:{name}" for name in scopes))
            for overall in overalls
        ]
        return found + [
            Hypothesis(f"{overall.statistic}:{name}", f"{overall.null}:{name}", overall.kinds, c)
            for c, name in enumerate(names if len(names) > 1 else ())
            for overall in overalls
        ]

    def _uses_all(self, data: ResponseData) -> bool:
        return self.used(data) == covariate_names(data)

    def baseline(
        self, data: ResponseData, free: Collection[int], known: tuple[int, ...] = ()
    ) -> CovariateFit:
        """The model in which these items have DIF. Only `known` items stay in without a finite estimate."""
        design, kinds = self.design(data), self.overall[0].kinds
        without = {*design.constant, *(j for j in free if j in design.unusable)} - set(known)
        settings = Settings(self.form_for(data), self.variance_effects, self.nodes, self.max_iterations)
        items = range(len(data.item_names))

        def fit_of(kept: tuple[int, ...]) -> CovariateFit:
            return fit_covariates(
                data, design, settings, effects(design, free, kinds), set(items) - set(kept)
            )

        def fit() -> CovariateFit:
            usable, anchors = tuple(j for j in items if j not in without), set(items) - set(free)
            found, unfit = without_unfit_items(data, usable, anchors, fit_of)
            return replace(found, unfit=unfit) if unfit else found

        key = ("fit covariates", self.used(data), tuple(free), kinds if free else (), settings, known)
        return cached(data, key, fit)

    def freed(self, data: ResponseData) -> list[int]:
        """The items that have DIF in the first model: all but the anchors, if there are any."""
        anchors = self.select(data).anchors
        return [j for j in range(len(data.item_names)) if anchors and j not in anchors]

    def against_anchors(self, data: ResponseData) -> Iterator[Finding]:
        """Every item but the anchors has DIF. A target that holds anchors is tested against the others."""
        targets = self.select(data)
        try:
            baseline = self.baseline(data, self.freed(data))
        except Failure as failure:
            yield from self.without_model(data, targets, str(failure))
            return
        yield from untested_failures(baseline.unfit, targets.items, data)
        hypotheses = self.hypotheses(data)
        for target in targets.each:
            try:
                fit = self._freeing(baseline, target.items)
                fit.fit.covariance()  # fails unless the fit is a proper maximum
            except Failure as failure:
                yield from self.without_result(data, target, str(failure))
                continue
            yield from (self._tested(fit, target, hypothesis) for hypothesis in hypotheses)
            if target.kinds == ("items",):
                yield from self.item_effects(data, fit, target)
        if targets.anchors:
            yield from self.latent_effects(data, baseline)

    def anchor_tests(self, data: ResponseData, anchors: Collection[int]) -> Floats:
        """For selecting anchors: (2, items) p-values and χ² of the likelihood ratio for freeing each anchor.

        Other items have NaN, as do anchors whose fit fails. Raises `Failure` if the baseline's does.
        """
        tests = np.full((2, len(data.item_names)), np.nan)
        baseline = self.baseline(data, [j for j in range(len(data.item_names)) if j not in anchors])
        for j in anchors:
            with suppress(Failure):
                statistic, _, p_value = self._freeing(baseline, [j]).likelihood_ratio(baseline)
                tests[:, j] = p_value, statistic
        return tests

    def _freeing(self, baseline: CovariateFit, items: Collection[int]) -> CovariateFit:
        design = baseline.design
        unusable = {**baseline.unfit, **design.unusable}
        if reasons := [unusable[j] for j in items if j in unusable]:
            raise Failure(reasons[0])
        return baseline.freeing(effects(design, items, self.overall[0].kinds))

    def _tested(self, fit: CovariateFit, target: Targets, hypothesis: Hypothesis) -> Finding:
        try:
            statistic, df, p_value = self.test(fit, target, hypothesis)
        except Failure as failure:
            return target.finding(hypothesis.statistic, failure=str(failure), null=hypothesis.null)
        return target.finding(
            hypothesis.statistic, test_statistic=statistic, df=df, p_value=p_value, null=hypothesis.null
        )

    def item_effects(self, data: ResponseData, fit: CovariateFit, singles: Targets) -> Iterator[Finding]:
        if self.estimates:
            found = item_effects(fit, singles, self.confidence, self._uses_all(data))
            yield from (finding for finding in found if finding.target)

    def latent_effects(self, data: ResponseData, fit: CovariateFit) -> Iterator[Finding]:
        return latent_effects(fit, self.confidence, self._uses_all(data))

    def without_result(self, data: ResponseData, targets: Targets, reason: str) -> Iterator[Finding]:
        return (targets.finding(h.statistic, failure=reason, null=h.null) for h in self.hypotheses(data))

    def without_model(self, data: ResponseData, targets: Targets, reason: str) -> Iterator[Finding]:
        """The tests and the focal group's trait, each as a failure."""
        yield from self.without_result(data, targets, reason)
        if len(data.group_names) == 2 and GROUP in self.used(data) and self.anchors != "others":
            names = ["focal_mean"] + ["focal_variance"] * self.variance_effects
            traits = trait_labels(self.form_for(data).shape(data))[0]
            yield from (Finding(name + trait, "latent", failure=reason) for name in names for trait in traits)


@cache
def _compile() -> None:
    data = example_data()
    bivariate_residuals(fit_covariates(data, design_of(data, [GROUP]), Settings()), "conditional")
