"""DIF by nonlinear regression (Drabinová & Martinková, 2017; Hladká, 2021, chapter 1)."""

from collections.abc import Iterator
from dataclasses import field, fields, replace
from functools import cache, cached_property, lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from simstudy.contract import Finding, Positive, PositiveCount, Probability, Tags, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.curves import Curves
from simstudy.dif.data import item_positions
from simstudy.dif.targets import as_list

from ..common.example import example_data
from ..scores.matching import ScoreMethod
from .comparison import Comparison, Test
from .estimates import bounds_reached, fitted_curves, measures_of_fit, parameters
from .fit import Covariance, Estimator, Search
from .model import AsymptoteRole, Effect, Hypothesis, ItemModel, ModelName, Models, Role, hypothesis
from .starts import Start, Starts

OwnModel = Annotated[ItemModel, BeforeValidator(lambda v: {"model": v} if isinstance(v, str) else v)]

_SIGNS = {"intercept_dif": -1, "difficulty_dif": 1, "guessing_dif": -1, "upper_dif": -1}


@options
class Nonlinear(ScoreMethod):
    """Logistic regression with a lower and an upper asymptote.

    P = guessing + (upper − guessing) · logistic(slope·x + intercept), where x is the matching score. Each
    parameter is fixed at a number, ``common`` to the groups or ``by_group``, and the tests compare that
    model with one in which the tested parameters are common.

    Parameters
    ----------
    model
        A named model, from ``Rasch`` to ``4PL``. Guessing is common in ``3PLcg``, by group in ``3PLc``.
    intercept, slope, guessing, upper
        A number, ``common`` or ``by_group``, in place of what the named model has.
    difficulty
        Likewise, for a curve written as slope · (x − difficulty). It excludes `intercept`.
    effect
        What is tested: ``all`` that is by group; a list of parameters; ``both`` slope and intercept;
        ``nonuniform``, the slope; or ``uniform``, the intercept in a model with a common slope.
    by_item
        For items by name, a named model, or a mapping with any of the options above.
    estimator
        ``none`` stops at the starting values, and tests nothing.
    tests
        Any of ``LR``, ``Wald`` and, with least squares, ``F``, which is then the default in place of
        ``LR``. With ``[]``, only the larger model is fitted.
    covariance
        Of least-squares estimates. ``classical`` assumes equal variances, which binary answers do not have.
    start
        Starting values: a ``linear`` approximation, classical test theory (``ctt``), or a ``grid`` search.
    standardise
        Whether x is the standardised score.
    estimates
        Also report the larger model's parameters, and how many of its asymptotes are on a bound.
    parametrisation
        Whether those estimates hold an intercept or a difficulty. The tests do not depend on this.
    confidence
        The level of their intervals.
    fit_measures
        Also report both models' AIC, BIC and log-likelihood, and the iterations.
    max_iterations
        Newton steps, or cycles of EM or of the parametric link function.
    tolerance
        Cycles stop when the deviance changes by less than this share.
    polish
        Go on from there to the maximum with Newton steps. The thesis does not.
    """

    version: ClassVar[int] = 1

    model: ModelName = "3PLcg"
    intercept: Role | None = None
    difficulty: Role | None = None
    slope: Role | None = None
    guessing: AsymptoteRole | None = None
    upper: AsymptoteRole | None = None
    effect: Effect = "all"
    by_item: dict[str, OwnModel] = field(default_factory=dict)
    estimator: Estimator = "maximum_likelihood"
    tests: Annotated[tuple[Test, ...], BeforeValidator(as_list)] | None = None
    covariance: Covariance = "sandwich"
    start: Start = "linear"
    standardise: bool = True
    estimates: bool = True
    parametrisation: Literal["intercept", "difficulty"] = "intercept"
    confidence: Probability = 0.95
    fit_measures: bool = False
    max_iterations: PositiveCount = 2000
    tolerance: Positive = 1e-6
    polish: bool = True

    def __post_init__(self) -> None:
        hypothesis(self._general)
        for name, own in self.by_item.items():
            try:
                hypothesis(own.over(self._general))
            except ValueError as error:
                raise ValueError(f"by_item.{name}: {error}") from None
        if self.tests and self.estimator == "none":
            raise ValueError("`estimator: none` gives starting values, which cannot be tested")
        if "F" in self._tests and self.estimator != "least_squares":
            raise ValueError("the F test compares sums of squares, so it needs `estimator: least_squares`")

    def check(self, data: ResponseData) -> None:
        ScoreMethod.check(self, data)
        item_positions("by_item", list(self.by_item), data.item_names)
        tested = self._tests and any(item.tested for item in self._hypotheses(self.select(data)))
        if not (tested or self.estimates or self.fit_measures):
            raise ValueError("has nothing to report: no difference is tested, and `estimates` is off")

    @property
    def tags(self) -> Tags:
        """A difference says who is favoured only if it is the sole one, since otherwise curves can cross."""
        models = [self._general, *(own.over(self._general) for own in self.by_item.values())]
        is_sole = all(hypothesis(model).roles.count("by_group") <= 1 for model in models)
        return replace(super().tags, deterministic=True, signs=_SIGNS if is_sole else {})

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        _compile(self.start, self.estimator)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, found = self.compare(data)
        with np.errstate(all="ignore"):  # the numbers of a failed fit are discarded
            findings = list(self._test(targets, found))
            if self.estimates:
                # The generator's parameters are those of θ, and of no other matching score.
                with_truth = self.matches_outside and not self.standardise
                by_difficulty = self.parametrisation == "difficulty"
                findings += parameters(found, targets, by_difficulty, self.confidence, with_truth)
            if self.fit_measures:
                findings += measures_of_fit(found, targets)
        return findings

    def compare(self, data: ResponseData) -> tuple[Targets, Comparison]:
        """The tested items and their two models, which entries that differ only in what they report share."""
        targets, table = self.tabulate(data)
        starts = data.shared(
            ("nonlinear starts", table, self.standardise, self.start),
            lambda: Starts(self.start, table.scores(self.standardise), table.counts.copy()),
        )
        models = _models(self._hypotheses(targets), bool(self._tests))
        search = Search(self.estimator, self.max_iterations, self.tolerance, self.polish)
        parts = (starts, *models, search, self.covariance)
        return targets, data.shared(("nonlinear", parts), lambda: Comparison(*parts))

    def curves(self, data: ResponseData, rng: np.random.Generator) -> list[Curves]:
        """Each group's fitted curve, for the items whose fit converged."""
        targets, found = self.compare(data)
        if self.estimator == "none" or not found.starts.counts.size:
            return []
        with np.errstate(all="ignore"):
            return fitted_curves(found, targets, self.tabulate(data)[1].levels)

    def notes(self, data: ResponseData) -> list[str]:
        """What a reader of the results on real data should know."""
        targets, found = self.compare(data)
        with np.errstate(all="ignore"):
            reached = "; ".join(bounds_reached(found.larger, targets, found.failures() == ""))
        caution = "Such a fit is valid, but its standard errors and Wald test are rough"
        on_bounds = [f"in one group or both, {reached}. {caution}"] if reached else []
        return [*on_bounds, *ScoreMethod.notes(self, data)]

    @cached_property
    def _general(self) -> ItemModel:
        return ItemModel(**{f.name: getattr(self, f.name) for f in fields(ItemModel)})

    @property
    def _tests(self) -> tuple[Test, ...]:
        if self.tests is not None or self.estimator == "none":
            return tuple(dict.fromkeys(self.tests or ()))
        return ("F",) if self.estimator == "least_squares" else ("LR",)

    def _hypotheses(self, targets: Targets) -> tuple[Hypothesis, ...]:
        usual, own = hypothesis(self._general), self.by_item
        return tuple(hypothesis(own[n].over(self._general)) if n in own else usual for n in targets.names)

    def _test(self, targets: Targets, found: Comparison) -> Iterator[Finding]:
        """An item with nothing by group has no test."""
        if not (own := found.df > 0).any():
            return
        nulls = {item.null for item in set(self._hypotheses(targets)) if item.tested}
        null, items = nulls.pop() if len(nulls) == 1 else "equal_parameters", targets.where(own)
        for name in self._tests:
            statistic, p_value, failure = (column[own] for column in found.test(name))
            yield items.finding(
                name,
                test_statistic=statistic,
                df=found.df[own],
                p_value=p_value,
                failure=failure.tolist(),
                null=null,
            )


@lru_cache(maxsize=64)
def _models(hypotheses: tuple[Hypothesis, ...], tested: bool) -> tuple[Models, Models]:
    return Models.of(hypotheses), Models.of(hypotheses, null=tested)


@cache
def _compile(start: Start, estimator: Estimator) -> None:
    Nonlinear(start=start, estimator=estimator)(example_data(), np.random.default_rng(0))
