"""Likelihood-ratio tests in logit models for ordered and nominal items (Hladká, 2021, chapter 2)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtrc

from simstudy.contract import Finding, Probability, Tags, options
from simstudy.dif import ResponseData, Targets

from ..common.findings import fit_measures, interval
from ..logistic.method import NULLS, TERMS, Effect
from ..scores.matching import ScoreMethod
from .coefficients import Parametrisation, coefficients
from .fits import Batch, fit_items
from .logits import Model


@options
class CategoryMethod(ScoreMethod):
    """The options of the methods for items with several categories.

    Parameters
    ----------
    effect
        The tested terms: the group and its interaction with the score (``both``), the group in a model
        without the interaction (``uniform``), or the interaction given the group (``nonuniform``).
    standardise
        Give the coefficients for the standardised matching score, not the raw one. No test depends on it.
    estimates
        Also report the larger model's coefficients.
    parametrisation
        Whether those hold intercepts or difficulties. The tests do not depend on this.
    fit_measures
        Also report both models' AIC, BIC and log-likelihood.
    confidence
        The level of the estimates' intervals.
    """

    version: ClassVar[int] = 1
    model: ClassVar[Model]

    effect: Effect = "both"
    standardise: bool = True
    estimates: bool = False
    parametrisation: Parametrisation = "intercept"
    fit_measures: bool = False
    confidence: Probability = 0.95

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags, item_types=("binary", "ordered"), deterministic=True, signs={self.model: 1}
        )

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        targets, table = self.tabulate(data)
        batches, failure = fit_items(self.model, table, TERMS[self.effect])
        height, size = np.full((2, 2, len(failure)), np.nan)
        for batch in batches:
            height[:, batch.rows], size[:, batch.rows] = batch.log_likelihood, np.c_[list(batch.sizes)]
        statistic, df = np.maximum(2 * (height[1] - height[0]), 0), size[1] - size[0]
        test = targets.finding(
            self.model,
            test_statistic=statistic,
            df=df,
            p_value=chdtrc(df, statistic),
            failure=failure,
            null=NULLS[self.effect],
            **self._effect_size(batches, failure),
        )
        findings = [test]
        if self.estimates:
            rows = sorted(self._coefficients(data, batches), key=lambda row: row[0])
            findings += self._listed(targets, [row for row in rows if not failure[row[0]]])
        if self.fit_measures:
            people = table.people.sum(axis=(1, 2))
            for model, prefix in ((1, ""), (0, "null_")):
                findings += fit_measures(targets, prefix, height[model], size[model], people, failure)
        return findings

    def notes(self, data: ResponseData) -> Iterator[str]:
        """The categories that nobody uses, or nobody in one group, and what follows from that."""
        yield from ScoreMethod.notes(self, data)
        targets, table = self.tabulate(data)
        used = table.counts.sum(axis=3) > 0
        by_nobody, by_one_group = [], []
        for row, item in enumerate(targets.items):
            for code in range(data.categories[item] if used[row].sum(axis=1).min() > 1 else 0):
                name = f"'{data.category_name(item, code)}' of {targets.names[row]}"
                if not used[row, :, code].any():
                    by_nobody.append(name)
                elif not used[row, :, code].all():
                    by_one_group.append(f"{name} (only {data.group_names[used[row, :, code].argmax()]})")
        if by_nobody:
            yield f"categories that nobody uses are left out of the model: {', '.join(by_nobody)}"
        if by_one_group:
            limit = ". Their group effects are infinite, and the tests are those of that limit"
            said = f"some categories occur in one group: {', '.join(by_one_group)}"
            yield said + limit * (self.model == "multinomial")

    def _effect_size(self, batches: list[Batch], failure: list[str]) -> dict[str, Any]:
        """−β₂: the log odds ratio of a higher score, reference against focal, at the mean matching score."""
        if self.model == "multinomial" or self.effect == "nonuniform":
            return {}
        estimate, variance = np.full((2, len(failure)), np.nan)
        for batch in batches:
            k = batch.categories.shape[1]  # after the intercepts and the slope
            estimate[batch.rows], variance[batch.rows] = -batch.estimates[:, k], batch.covariance[:, k, k]
        return interval(estimate, np.sqrt(np.where(variance > 0, variance, np.nan)), self.confidence)

    def _coefficients(
        self, data: ResponseData, batches: list[Batch]
    ) -> Iterator[tuple[int, str, float, float]]:
        """The table's row, the name, the estimate and the error of each that is finite."""
        targets, table = self.tabulate(data)
        for batch in batches:
            origin, unit = np.zeros(len(batch.rows)), np.ones(len(batch.rows))
            if not self.standardise:
                z = table.scores(standardised=True)[batch.rows]
                unit = np.ptp(z, axis=1) / np.ptp(table.levels)
                origin = z[:, 0] - unit * table.levels[0]
            for name, logit, estimate, se in coefficients(
                self.model, batch, self.parametrisation, origin, unit
            ):
                for k in np.flatnonzero(np.isfinite(estimate)):
                    row, suffix = int(batch.rows[k]), ""
                    if logit is not None:
                        suffix = "_" + data.category_name(targets.items[row], batch.categories[k, logit + 1])
                    yield row, name + suffix, estimate[k], se[k]

    def _listed(self, targets: Targets, rows: list[tuple[int, str, float, float]]) -> Iterator[Finding]:
        if rows:
            positions, names, estimate, se = zip(*rows, strict=True)
            numbers = interval(np.array(estimate), np.array(se), self.confidence)
            yield Finding(names, [targets.names[row] for row in positions], **numbers)


@options
class Cumulative(CategoryMethod):
    """Likelihood-ratio test in the cumulative logit model for ordered items.

    For an item scored 0 to K, with x the matching score, and g = 1 in the focal group and 0 in the reference
    group (Hladká, 2021, equation 2.1),

        logit P(Y ≥ k) = β₀ₖ + β₁·x + β₂·g + β₃·x·g        k = 1, ..., K

    The statistic is χ² = 2·(ℓ_with − ℓ_without), from the log-likelihoods with and without the terms that
    `effect` names. Each term gives one degree of freedom.

    Returns
    -------
    list of Finding
        ``cumulative``
            For each item, χ² as `test_statistic`, with `df` and `p_value`. Unless `effect` is ``nonuniform``,
            `estimate` is −β₂ at the mean x, with `se`, `lower` and `upper`: the log odds ratio of a higher
            score, positive if the item favours the reference group.
        ``intercept_<category>``, ``slope``, ``intercept_dif``, ``slope_dif``
            With `estimates`: β₀ₖ, β₁, β₂ and β₃ as `estimate`, with `se`, `lower` and `upper`.
        ``AIC``, ``BIC``, ``log_likelihood``
            With `fit_measures`, as `estimate`. ``null_AIC`` and the like are the smaller model's.

    References
    ----------
    Hladká, A., & Martinková, P. (2020). difNLR: Generalized logistic regression models for DIF and DDF
    detection. The R Journal, 12(1), 300–323.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Cumulative
    >>> dif = {"items": 1, "intercept": -0.8}
    >>> design = TwoGroupTest(model="graded", sample_size=1000, test_length=8, anchors=5, dif=dif)
    >>> data, truth = design(np.random.default_rng(1))
    >>> [test] = Cumulative()(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> test.estimate.round(2).tolist(), (test.p_value < 0.05).tolist()
    ([0.71, -0.1, 0.08], [True, False, False])
    """

    model: ClassVar[Model] = "cumulative"


@options
class Adjacent(CategoryMethod):
    """Likelihood-ratio test in the adjacent-category logit model for ordered items.

    For an item scored 0 to K, with x the matching score, and g = 1 in the focal group and 0 in the reference
    group (Hladká, 2021, equation 2.4),

        ln[P(Y = k) / P(Y = k − 1)] = β₀ₖ + β₁·x + β₂·g + β₃·x·g        k = 1, ..., K

    The statistic is χ² = 2·(ℓ_with − ℓ_without), from the log-likelihoods with and without the terms that
    `effect` names. Each term gives one degree of freedom.

    Returns
    -------
    list of Finding
        ``adjacent``
            For each item, χ² as `test_statistic`, with `df` and `p_value`. Unless `effect` is ``nonuniform``,
            `estimate` is −β₂ at the mean x, with `se`, `lower` and `upper`: the log odds ratio of a higher
            score, positive if the item favours the reference group.
        ``intercept_<category>``, ``slope``, ``intercept_dif``, ``slope_dif``
            With `estimates`: β₀ₖ, β₁, β₂ and β₃ as `estimate`, with `se`, `lower` and `upper`.
        ``AIC``, ``BIC``, ``log_likelihood``
            With `fit_measures`, as `estimate`. ``null_AIC`` and the like are the smaller model's.

    References
    ----------
    Hladká, A., & Martinková, P. (2020). difNLR: Generalized logistic regression models for DIF and DDF
    detection. The R Journal, 12(1), 300–323.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Adjacent
    >>> dif = {"items": 1, "intercept": -0.8}
    >>> design = TwoGroupTest(model="partial_credit", sample_size=1000, test_length=8, anchors=5, dif=dif)
    >>> data, truth = design(np.random.default_rng(1))
    >>> [test] = Adjacent()(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> test.estimate.round(2).tolist(), (test.p_value < 0.05).tolist()
    ([0.69, -0.04, 0.03], [True, False, False])
    """

    model: ClassVar[Model] = "adjacent"


@options
class Multinomial(CategoryMethod):
    """Likelihood-ratio test of differential distractor functioning in the multinomial model.

    For an item with K distractors, with x the matching score, and g = 1 in the focal group and 0 in the
    reference group (Hladká, 2021, equation 2.7),

        ln[P(distractor k) / P(key)] = β₀ₖ + β₁ₖ·x + β₂ₖ·g + β₃ₖ·x·g        k = 1, ..., K

    The statistic is χ² = 2·(ℓ_with − ℓ_without), from the log-likelihoods with and without the terms that
    `effect` names. Each term gives K degrees of freedom. In a scored item the lowest score takes the key's
    place.

    Returns
    -------
    list of Finding
        ``multinomial``
            For each item, χ² as `test_statistic`, with `df` and `p_value`.
        ``intercept_<category>``, ``slope_<category>``, ``intercept_dif_<category>``, ``slope_dif_<category>``
            With `estimates`: β₀ₖ, β₁ₖ, β₂ₖ and β₃ₖ as `estimate`, with `se`, `lower` and `upper`.
        ``AIC``, ``BIC``, ``log_likelihood``
            With `fit_measures`, as `estimate`. ``null_AIC`` and the like are the smaller model's.

    References
    ----------
    Hladká, A., & Martinková, P. (2020). difNLR: Generalized logistic regression models for DIF and DDF
    detection. The R Journal, 12(1), 300–323.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    The items have a key and three distractors. Of the three tested items, the first has DIF.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Multinomial
    >>> dif = {"items": 1, "intercept": -0.8}
    >>> design = TwoGroupTest(model="nominal", sample_size=1000, test_length=8, anchors=5, dif=dif)
    >>> data, truth = design(np.random.default_rng(1))
    >>> [test] = Multinomial()(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> test.df.tolist(), (test.p_value < 0.05).tolist()
    ([6.0, 6.0, 6.0], [True, False, False])
    """

    model: ClassVar[Model] = "multinomial"

    @property
    def tags(self) -> Tags:
        legend = "To see which categories differ, give multinomial the option estimates=true."
        return replace(
            super().tags,
            item_types=("binary", "ordered", "nominal"),
            signs={},
            legend="" if self.estimates else legend,
        )
