"""DIF by nonlinear regression (Drabinová & Martinková, 2017; Hladká, 2021, chapter 1)."""

from collections.abc import Iterator
from dataclasses import field, fields, replace
from functools import cache, cached_property, lru_cache
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator

from simstudy.contract import Finding, Positive, PositiveCount, Probability, Tags, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.booklets import booklet_items
from simstudy.dif.curves import Curves
from simstudy.dif.data import item_positions
from simstudy.dif.targets import as_list

from ..common.example import example_data
from ..common.sampling import WHOLE_DESIGN
from ..scores.booklets import matching_pools
from ..scores.matching import ScoreMethod
from ..scores.tables import ScoreTable
from .comparison import Comparison, Test
from .estimates import bounds_reached, fitted_curves, measures_of_fit, parameters
from .fit import Covariance, Estimator, Search
from .model import AsymptoteRole, Effect, Hypothesis, ItemModel, ModelName, Models, Role, hypothesis
from .starts import Start, Starts

OwnModel = Annotated[ItemModel, BeforeValidator(lambda v: {"model": v} if isinstance(v, str) else v)]

_SIGNS = {"intercept_dif": -1, "difficulty_dif": 1, "guessing_dif": -1, "upper_dif": -1}
_ON_THETA = (
    "matches on the maximum likelihood estimate of θ, since the booklets have different matching items"
)


@options
class Nonlinear(ScoreMethod):
    """Logistic regression with a lower and an upper asymptote.

    With x the matching score, a group's curve is (Hladká, 2021, equations 1.1 and 1.2)

        P(right) = guessing + (upper − guessing)·logistic(slope·x + intercept)

    Each parameter is fixed at a number, ``common`` to the groups or ``by_group``. The tests compare that
    model, with k₁ parameters, to one with k₀ in which the tested parameters are common. For n people, with ℓ
    a log-likelihood, RSS a residual sum of squares, and v the groups' differences in the tested parameters,

        F    = ((RSS₀ − RSS₁) / (k₁ − k₀)) / (RSS₁ / (n − k₁))      F on k₁ − k₀ and n − k₁ df   (1.26)
        LR   = 2·(ℓ₁ − ℓ₀)                                          χ² on k₁ − k₀ df             (1.27)
        Wald = v′ Cov(v)⁻¹ v                                        χ² on k₁ − k₀ df             (1.28)

    Booklets with different matching items have no sum in common. The default score is then the maximum
    likelihood estimate of θ. Under sampling weights or clusters the loss is weighted, Cov is a sandwich that
    allows for both, and F and LR have Rao and Scott's (1984) correction.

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

    Returns
    -------
    list of Finding
        Each has an entry for every item whose model has that test or parameter.

        ``LR``, ``F``, ``Wald``
            Those in `tests`: `test_statistic`, `df`, which is k₁ − k₀, and `p_value`.
        ``intercept`` or ``difficulty``, ``slope``, ``guessing``, ``upper``
            With `estimates`: the reference group's parameter as `estimate`, with `se`, `lower` and `upper`.
            A name that ends in ``_dif`` is the focal group's minus the reference group's.
        ``on_bound``
            With `estimates`: how many estimated asymptotes are at 0 or 1, as `estimate`.
        ``AIC``, ``BIC``, ``log_likelihood``, ``RSS``, ``iterations``
            With `fit_measures`, as `estimate`. ``null_AIC`` and the like are the smaller model's.

    References
    ----------
    Drabinová, A., & Martinková, P. (2017). Detection of differential item functioning with nonlinear
    regression: A non-IRT approach accounting for guessing. Journal of Educational Measurement, 54(4),
    498–517.

    Hladká, A., & Martinková, P. (2020). difNLR: Generalized logistic regression models for DIF and DDF
    detection. The R Journal, 12(1), 300–323.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Nonlinear
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> found = {one.statistic: one for one in Nonlinear(model="3PLcg")(data, None)}
    >>> found["LR"].target
    ('item6', 'item7', 'item8')
    >>> (found["LR"].p_value < 0.05).tolist(), found["LR"].df.tolist()
    ([True, False, False], [2, 2, 2])
    >>> found["intercept_dif"].estimate.round(1).tolist()
    [-0.8, 0.1, -0.1]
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
        ScoreMethod.check(self._matched(data), data)
        if self.fit_measures and data.weights is not None:
            raise ValueError("`fit_measures` need a likelihood, but with case weights there is none")
        item_positions("by_item", list(self.by_item), data.item_names)
        tested = self._tests and any(item.tested for item in self._hypotheses(self.select(data)))
        if not (tested or self.estimates or self.fit_measures):
            raise ValueError("has nothing to report: no difference is tested, and `estimates` is off")

    @property
    def tags(self) -> Tags:
        """A difference says who is favoured only if it is the sole one, since otherwise curves can cross."""
        models = [self._general, *(own.over(self._general) for own in self.by_item.values())]
        is_sole = all(hypothesis(model).roles.count("by_group") <= 1 for model in models)
        is_classical = (self.estimator, self.covariance) == ("least_squares", "classical")
        sampling = () if is_classical else WHOLE_DESIGN
        return replace(super().tags, deterministic=True, signs=_SIGNS if is_sole else {}, sampling=sampling)

    def _needs_theta(self, data: ResponseData) -> bool:
        try:
            return self._matched(data) is not self or ScoreMethod._needs_theta(self, data)
        except ValueError:  # which is for `check` to raise
            return False

    def _matched(self, data: ResponseData) -> Self:
        """Itself; or on θ, if the default score would mean something else in each booklet."""
        if self.matching != "anchors" or data.booklet is None:
            return self
        anchors = self.select(data).anchors
        if data.planned_items is None:
            differ = matching_pools(data, anchors) is not None
        else:
            given = booklet_items(data)[:, list(anchors or range(len(data.item_names)))]
            differ = bool((given.any(axis=1) & ~given.all(axis=1)).any())
        return replace(self, matching="theta", theta_estimator="ml") if differ else self

    def tabulate(self, data: ResponseData) -> tuple[Targets, ScoreTable]:
        return ScoreMethod.tabulate(self._matched(data), data)

    def prepare(self) -> None:
        """Compile the kernels, or load them from the cache."""
        ScoreMethod.prepare(self)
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
        parts = (starts, *models, search, self.covariance, table)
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
        matched = self._matched(data)
        return [*on_bounds, *[_ON_THETA] * (matched is not self), *ScoreMethod.notes(matched, data)]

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
