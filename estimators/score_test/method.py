"""Score-based tests of measurement invariance along a continuous, ordered or categorical covariate."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simstudy.contract import Doubt, Failure, Finding, PositiveCount, Tags, Truth, options
from simstudy.dif import ItemMethod, ResponseData, Targets
from simstudy.dif.items import Floats
from simstudy.dif.truth import marginal_null

from ..common.cache import cached, result_of
from ..common.cost import Cost
from ..common.sampling import WHOLE_DESIGN
from ..covariates.design import GROUP, MOST_LEVELS, CovariatesOption, check_covariates, covariate_names
from ..irt.form import Engine
from ..irt.shape import Parameters
from ..irt.unfit_items import left_out_notes
from ..model_based.method import NULLS, IRTMethod, check_compared
from . import advice
from .contributions import Contributions, contributions_of
from .ordering import Kind, Ordering, is_continuous, ordering_of, value_count
from .processes import processes
from .statistics import Statistic, degrees_of_freedom, tested

_USUAL: dict[Kind, Statistic] = {"continuous": "maxLM", "ordered": "maxLMo", "categorical": "LM"}
_FOR_LEVELS = ("WDMo", "maxLMo", "LM")


@options
class ScoreTest(IRTMethod):
    """Score-based tests that items are the same along a covariate (Merkle & Zeileis, 2013).

    One model is fitted, in which no item has DIF. A person's scores are the derivatives of their
    log-likelihood by the target's k parameters. B(t) is the sum of the decorrelated scores of the share t of
    the people who are lowest on the covariate. Without DIF it is a Brownian bridge with k components::

        DM      the largest |B_j(t)|, over components j and times t
        CvM     the mean of |B(t)|²
        maxLM   the largest LM(t) = |B(t)|²/(t·(1 − t)), for t from .1 to .9
        WDMo    the largest |B_j(t)|/√(t·(1 − t)), where one level ends and the next begins
        maxLMo  the largest LM(t) there
        LM      Σ |B(t_l) − B(t_l−1)|²/(t_l − t_l−1) over the m levels l, χ² on k·(m − 1) df

    B is taken only between distinct values, so ties do not matter. Each covariate is tested on its own.

    Under sampling weights or clusters only LM is offered. It is divided by its mean design effect, and
    referred to an F distribution (Rao & Scott, 1984).

    Parameters
    ----------
    covariates
        The covariates to test along, where the group is called ``group``. By default, all.
    statistic
        With ``auto``: LM for the group, for text and for two values; maxLMo for numbers with up to 10
        distinct values; and otherwise maxLM. Text whose order is given also gets maxLMo. Of other text,
        all but LM take the alphabetical order, and warn of that. Under weights or clusters, ``auto`` is LM.
    parameters
        Which parameters to test. ``intercept`` stands for all the intercepts of an ordered item.
    impact_groups
        Into how many groups, by quantiles, a numeric covariate is cut. The trait has its own mean and
        variance in each. With ``auto`` they are the levels, or half the cube root of the number of people
        for a continuous covariate. With 1, the model has no impact along any covariate.
    scores
        ``efficient`` scores are freed from those of the trait's mean and variance, and of the items that are
        not anchors. ``ordinary`` ones are decorrelated by their pooled cross-product, as in the R packages
        psychotools and strucchange. They ignore the anchors, and do not hold their level under impact.

    Returns
    -------
    list of Finding
        ``LM``, ``maxLMo``, ``maxLM``, ``DM``, ``CvM`` or ``WDMo``
            One for each covariate, with `test_statistic` and `p_value` for each item, each bundle and the
            test, which without anchors is all items. With several covariates the names are like
            ``maxLM:age``. LM has `df`. The others have the cutoff as `estimate`: the last value of the
            covariate before the largest LM(t).

    References
    ----------
    Merkle, E. C., & Zeileis, A. (2013). Tests of measurement invariance without subgroups: A generalization
    of classical methods. Psychometrika, 78(1), 59–82. As described in the manual of R's strucchange.

    Merkle, E. C., Fan, J., & Zeileis, A. (2014). Testing for measurement invariance with respect to an
    ordinal variable. Psychometrika, 79(4), 569–584. As described there too.

    Schneider, L., Strobl, C., Zeileis, A., & Debelak, R. Using psychotools for evaluating the performance of
    score-based measurement invariance tests in IRT models. Vignette of the R package psychotools 0.7-4.

    Examples
    --------
    The first item is harder for people over 50.

    >>> import numpy as np
    >>> from simstudy.dif import ResponseData
    >>> from simstudy.estimators import ScoreTest
    >>> rng = np.random.default_rng(1)
    >>> age = rng.integers(20, 70, 2000)
    >>> logits = 1.5 * rng.normal((age - 45) / 30)[:, None] - np.outer(age > 50, [1] + [0] * 7)
    >>> right = rng.logistic(size=(2000, 8)) < logits
    >>> data = ResponseData(right, np.zeros(2000), group_names=("all",), covariates={"age": age})
    >>> (test,) = ScoreTest(items=3)(data, None)
    >>> test.statistic, test.target, test.p_value.round(2).tolist()
    ('maxLM', ('item1', 'item2', 'item3', 'test'), [0.0, 0.18, 0.11, 0.0])
    >>> float(test.estimate[0])
    50.0
    """

    version: ClassVar[int] = 1
    joins_groups: ClassVar[bool] = True

    covariates: CovariatesOption = None
    statistic: Literal["auto"] | Statistic = "auto"
    parameters: Parameters = "all"
    impact_groups: Literal["auto"] | Annotated[PositiveCount, Field(le=MOST_LEVELS)] = "auto"
    scores: Literal["efficient", "ordinary"] = "efficient"

    def __post_init__(self) -> None:
        IRTMethod.__post_init__(self)
        check_compared(self.parameters, self.form)

    @property
    def tags(self) -> Tags:
        is_efficient = self.scores == "efficient"
        has_levels_apart = is_efficient and self.statistic in ("auto", "LM") and self.impact_groups == "auto"
        return replace(
            super().tags,
            item_types=self.fitted_types,
            takes_covariates=True,
            deterministic=True,
            needs_alpha=False,
            matching=None if is_efficient else "total",
            caution=advice.NO_IMPACT if self.impact_groups == 1 else "" if is_efficient else advice.ORDINARY,
            headings={"estimate": ("Cutoff", advice.LEGEND)},
            mended_failures=(),
            sampling=WHOLE_DESIGN if has_levels_apart else (),
        )

    @property
    def fits_together(self) -> bool:
        return True

    def check(self, data: ResponseData) -> None:
        check_covariates(data, self.covariates)
        IRTMethod.check(self, data)
        for name in covariate_names(data, self.covariates):
            count, others = value_count(data, name), "name others in `covariates`"
            if self.statistic in _FOR_LEVELS and count > MOST_LEVELS:
                raise ValueError(
                    f"{self.statistic} takes at most {MOST_LEVELS} levels, but {name} has more. Along a "
                    f"continuous covariate use `statistic: auto`, maxLM, DM or CvM; or {others}"
                )
            if self._is_sampled(data) and is_continuous(data, name):
                raise ValueError(
                    f"cannot allow for {' and '.join(data.sampling)} along the continuous covariate {name}. "
                    f"Use irtc, cut it into levels, {others}, or set `ignore_sampling: true`"
                )

    def _is_sampled(self, data: ResponseData) -> bool:
        return bool(data.sampling and self.tags.sampling)

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        yield from IRTMethod.costs(self, data)
        groups, remedy = len(data.group_names), "Use fewer levels, `impact_groups` or items"
        for name in covariate_names(data, self.covariates):
            with suppress(Failure):  # as in a blueprint, which has no people
                groups = max(groups, int(_ordering(data, name).impact_groups(self.impact_groups).max()) + 1)
        sizes = {"impact groups": groups, "parameters": sum(data.categories)}
        yield Cost({**sizes, "people": data.planned_people or len(data.group)}, remedy, memory=8)
        pairs = sizes["parameters"] ** 2
        yield Cost({**sizes, "pairs of them": pairs}, remedy, seconds=3e-10)
        yield Cost({"impact groups": groups, "pairs of parameters": pairs}, remedy, memory=40)

    def select(self, data: ResponseData) -> Targets:
        """As for any method, but without anchors the test is all items together.

        Parameters
        ----------
        data
            A data set, or a design's blueprint.

        Returns
        -------
        Targets
            Those of the kinds that the option `targets` asks for.
        """
        every = ItemMethod(anchors=self.anchors, items=self.items, bundles=self.bundles).select(data)
        names, kinds, parts = every.names, every.kinds, every.parts
        if "test" not in kinds:
            names, kinds, parts = (*names, "test"), (*kinds, "test"), (*parts, tuple(every.items))
        if self.targets.isdisjoint(kinds):
            raise ValueError("has nothing to test: see `targets` and `bundles`")
        return Targets(names, kinds, parts, every.anchors, every.item_count).where(
            k in self.targets for k in kinds
        )

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets = self.select(data)
        return [self._along(data, name, targets) for name in covariate_names(data, self.covariates)]

    def anchor_tests(self, data: ResponseData, anchors: Collection[int]) -> Floats:
        """For selecting anchors: (2, items) p-values and statistics along the covariate with the least p.

        The p-values have Bonferroni's adjustment for the covariates. Raises `Failure` if there are none.
        """
        own = tuple(sorted(anchors))
        every = ItemMethod(anchors="others").select(data).singles
        targets = every.where(j in own for j in every.items).matched_on(own)
        findings = [self._along(data, name, targets) for name in covariate_names(data, self.covariates)]
        found = np.array([[f.p_value, f.test_statistic] for f in findings], float)
        if np.isnan(found[:, 0]).all():
            raise Failure(findings[0].failure[0])
        tests = np.full((2, len(data.item_names)), np.nan)
        tests[:, own] = found[np.nan_to_num(found[:, 0], nan=2).argmin(axis=0), :, np.arange(len(own))].T
        tests[0] = np.minimum(tests[0] * len(findings), 1)
        return tests

    def notes(self, data: ResponseData) -> list[str]:
        """How each covariate is tested, the items that spoilt a fit, and where the level is in doubt."""
        targets, notes = self.select(data), list[str]()
        for name in covariate_names(data, self.covariates):
            with suppress(Failure):
                found = self._contributions(data, _ordering(data, name))
                statistic = self._statistic(data, found.ordering.kind)
                notes += [advice.about_covariate(found, statistic), *left_out_notes(found.left_out, data)]
                notes += advice.unknown_order(found.ordering, statistic)
                notes += found.design.doubts() if found.design else ()
                notes += advice.rare_answers(
                    data, found, targets.items, statistic, self._name(data, name, statistic)
                )
        if len(covariate_names(data)) > 1:
            notes.append(Doubt(advice.ONE_AT_A_TIME))
        if targets.anchors is None and "items" in targets.kinds and self.scores == "efficient":
            notes.append(Doubt(advice.NO_ANCHORS))
        return list(dict.fromkeys(notes))

    def _statistic(self, data: ResponseData, kind: Kind) -> Statistic:
        if self.statistic != "auto":
            return self.statistic
        return "LM" if self._is_sampled(data) else _USUAL[kind]

    def _name(self, data: ResponseData, covariate: str, statistic: Statistic) -> str:
        return f"{statistic}:{covariate}" if len(covariate_names(data, self.covariates)) > 1 else statistic

    def _contributions(self, data: ResponseData, ordering: Ordering) -> Contributions:
        groups = ordering.impact_groups(self.impact_groups)
        if self.scores == "ordinary":  # as in psychotools, since their decorrelation depends on the scale
            reference = np.bincount(groups, ordering.sizes).argmax()
        else:
            reference = groups[ordering.baseline()]
        groups = np.where(groups == reference, 0, groups + (groups < reference))
        engine = Engine(self.form_for(data), None, self.nodes, self.max_iterations)
        key = ("score contributions", ordering.name, groups.tobytes(), engine)
        found = cached(data, key, lambda: contributions_of(data, ordering, groups, engine))
        return found if found.design is None or self._is_sampled(data) else replace(found, design=None)

    def _null(
        self, data: ResponseData, name: str, targets: Targets
    ) -> str | Callable[[Truth], Floats | None]:
        """Along the group it ignores the covariates, and so is judged by the marginal curves."""
        if name == GROUP:
            return marginal_null(NULLS[self.parameters], len(data.group_names))
        if self.parameters == "intercept":
            return partial(_has_equal_intercepts, name, targets)
        return f"{NULLS[self.parameters]}:{name}"

    def _along(self, data: ResponseData, name: str, targets: Targets) -> Finding:
        null, ordering = self._null(data, name, targets), None
        statistic, reasons = self._statistic(data, "categorical"), np.full(len(targets.names), "", object)
        values, p_values, df, cutoffs = np.full((4, len(targets.names)), np.nan)
        try:
            ordering = _ordering(data, name)
            statistic = self._statistic(data, ordering.kind)
            found = self._contributions(data, ordering)
            for rows, outcome in processes(found, targets, self.parameters, self.scores == "efficient"):
                try:
                    values[rows], p_values[rows] = tested(
                        statistic,
                        process := result_of(outcome),
                        found.design,
                        found.fit.reference(targets.parts[row] for row in rows),
                    )
                except Failure as failure:
                    reasons[rows] = str(failure)
                    continue
                if statistic == "LM":
                    df[rows] = degrees_of_freedom(process)
                else:
                    cutoffs[rows] = ordering.numbers[process.cutoffs(statistic)]
        except Failure as failure:
            reasons[:] = str(failure)
        true = partial(_true_cutoffs, ordering, targets.finding(statistic, null=null))
        return targets.finding(
            self._name(data, name, statistic),
            test_statistic=values,
            p_value=p_values,
            failure=reasons.tolist(),
            null=null,
            **({"df": df} if statistic == "LM" else {"estimate": cutoffs, "estimand": true}),
        )


def _ordering(data: ResponseData, name: str) -> Ordering:
    return cached(data, ("ordering", name), lambda: ordering_of(data, name))


def _has_equal_intercepts(covariate: str, targets: Targets, truth: Truth) -> Floats | None:
    """The fit's θ is 0 elsewhere than the truth's, so where slopes differ there is no verdict."""
    nulls = (targets.finding("", null=f"equal_{kind}:{covariate}") for kind in ("slopes", "intercepts"))
    slopes, intercepts = map(truth.is_null, nulls)
    return None if slopes is None or intercepts is None else np.where(slopes, intercepts, np.nan)


def _true_cutoffs(ordering: Ordering | None, test: Finding, truth: Truth) -> Floats | None:
    """Only a target with DIF beyond a cutoff has one. Among levels it is the last level without the DIF."""
    if ordering is None or (cutoff := truth.values.get(f"cutoff:{ordering.name}")) is None:
        return None
    if ordering.kind != "continuous":
        cutoff = max(ordering.numbers[ordering.numbers <= np.asarray(cutoff)], default=np.nan)
    return np.where(np.asarray(truth.is_null(test)) == 0, cutoff, np.nan)
