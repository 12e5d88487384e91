"""The likelihood-ratio test of equal item parameters in a model of all groups."""

from collections.abc import Iterator
from typing import ClassVar

from simstudy.contract import Failure, Finding, Probability, added, options
from simstudy.dif import ResponseData, Targets

from .common.cost import Cost
from .irt.cost import refit_costs
from .irt.fit import Fit
from .irt.inference import differences_of, ratio_test
from .irt.shape import Parameters
from .model_based.method import ALL_FIXED, NULLS, IRTMethod, ModelMethod
from .model_based.parameter_test import ParameterTest

_ROUNDING = 1e-4


def likelihood_ratio(free: Fit, constrained: Fit) -> float:
    """G² = 2·(ℓ_free − ℓ_constrained). Raises `Failure` if the constrained model fits better."""
    statistic = 2 * (free.log_likelihood - constrained.log_likelihood)
    # With a prior the statistic may be negative at the true maximum, so the objective itself decides.
    if statistic < -_ROUNDING and free.is_beaten_by(constrained, _ROUNDING / 2):
        raise Failure("the likelihood is higher, so the larger model stopped at a local maximum")
    return max(statistic, 0.0)


@options
class LikelihoodRatio(ParameterTest):
    """Likelihood-ratio test that a target's item parameters are equal in all groups.

    Two models are fitted to all groups by marginal maximum likelihood. In the free model only the anchors
    have the same parameters in all groups. In the constrained model the target's items have too, while the
    other tested items stay free. With ℓ a model's log-likelihood (Thissen, Steinberg & Wainer, 1993),

        G² = 2·(ℓ_free − ℓ_constrained)

    is χ² on as many degrees of freedom as there are new constraints: two for each 2PL item and further group.
    Priors shape both fits, but are left out of the statistic.

    With sampling weights or clusters, G² is divided by the mean design effect of the compared parameters,
    and referred to an F distribution that allows for their spread (Rao and Scott's correction).

    Parameters
    ----------
    parameters
        Which parameters to make equal. The others stay free in both models.
        ``intercept`` stands for all the intercepts of an ordered item,
        and ``slope`` for an item's slope on each trait.
    estimates
        Also report the tested items' parameters in each group, from the free model. If one such model
        serves all targets, its latent means and variances are reported too.

    Returns
    -------
    list of Finding
        One for each item, bundle and test. `effect_sizes`, `estimates` and `difficulties` add the findings
        that they add to `Wald`, from the free model and its observed information.

        ``LR``
            G² as `test_statistic`, with `df` and `p_value`.

    References
    ----------
    Thissen, D., Steinberg, L., & Wainer, H. (1993). Detection of differential item functioning using the
    parameters of item response models. In P. W. Holland & H. Wainer (Eds.), Differential item functioning
    (pp. 67–113). Hillsdale, NJ: Lawrence Erlbaum.

    Meade, A. W. (2010). A taxonomy of effect size measures for the differential functioning of items and
    scales. Journal of Applied Psychology, 95(4), 728–743.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import LikelihoodRatio
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> findings = LikelihoodRatio()(data, None)
    >>> [(*one.target, one.df, round(one.test_statistic)) for one in findings]
    [('item6', 2, 93), ('item7', 2, 1), ('item8', 2, 1), ('test', 6, 99)]
    """

    version: ClassVar[int] = 1
    _statistic: ClassVar[str] = "LR"

    parameters: Parameters = "all"
    estimates: bool = added(False)
    confidence: Probability = added(0.95)
    effect_sizes: bool = added(False)
    difficulties: bool = added(False)

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        yield from ModelMethod.costs(self, data)
        if self.fitted_items == "full":
            yield from refit_costs(IRTMethod.costs(self, data), self.select(data))

    def _compare(self, fit: Fit, targets: Targets) -> Iterator[Finding]:
        rows = fit.model.layout.rows(self.parameters)
        for target in targets.each:
            pairs = fit.pairs(target.items, self.parameters)
            if not (df := pairs.shape[1]):
                yield from self.without_result(target, ALL_FIXED)
                continue
            try:
                statistic = likelihood_ratio(fit, fit.constrained(target.items, rows, self.max_iterations))
            except Failure as failure:
                yield from self.without_result(target, f"in the constrained model, {failure}")
                continue
            try:
                statistic, p_value = ratio_test(statistic, fit, differences_of(fit, pairs), target.items)
            except Failure as failure:
                yield from self.without_result(target, str(failure))
                continue
            yield target.finding(
                self._statistic,
                test_statistic=statistic,
                df=df,
                p_value=p_value,
                null=NULLS[self.parameters],
            )
