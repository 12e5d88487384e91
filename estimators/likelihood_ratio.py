"""The likelihood-ratio test of equal item parameters in a two-group model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from simstudy.contract import Failure, Finding, Tags, options
from simstudy.dif import ResponseData, Targets

from .common.cost import Cost
from .irt.cost import refit_costs
from .irt.fit import Fit
from .irt.form import Parameters
from .model_based.method import NULLS, IRTMethod, ModelMethod, compared_rows

_ROUNDING = 1e-4


@options
class LikelihoodRatio(ModelMethod):
    """Likelihood-ratio test that a target's item parameters are equal in both groups.

    Twice the log-likelihood lost by making them equal, with the other tested items left free, is χ² on
    as many degrees of freedom as there are new constraints (Thissen, Steinberg & Wainer, 1993).
    A prior on guessing shapes both fits, but is left out of the statistic.

    Parameters
    ----------
    parameters
        Which parameters to make equal. The others stay free in both models.
        ``intercept`` stands for all the intercepts of an ordered item,
        and ``slope`` for an item's slope on each trait.
    """

    version: ClassVar[int] = 1

    parameters: Parameters = "all"

    def __post_init__(self) -> None:
        ModelMethod.__post_init__(self)
        compared_rows(self.parameters, self.form)

    @property
    def tags(self) -> Tags:
        return replace(super().tags, item_types=("binary", "ordered"), deterministic=True)

    def costs(self, data: ResponseData) -> Iterator[Cost]:
        yield from ModelMethod.costs(self, data)
        if self.fitted_items == "full":
            yield from refit_costs(IRTMethod.costs(self, data), self.select(data))

    def check_fit(self, fit: Fit) -> None:
        fit.covariance("observed")  # fails unless the fit is a proper maximum

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        rows = fit.model.layout.rows(self.parameters)
        for target in targets.each:
            try:
                statistic = self._statistic(fit, target.items, rows)
            except Failure as failure:
                yield from self.without_result(target, f"in the constrained model, {failure}")
                continue
            df = fit.pairs(target.items, self.parameters).shape[1]
            yield target.finding(
                "LR",
                test_statistic=statistic,
                df=df,
                p_value=chdtrc(df, statistic),
                null=NULLS[self.parameters],
            )

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        yield targets.finding("LR", failure=reason, null=NULLS[self.parameters])

    def _statistic(self, fit: Fit, items: list[int], rows: list[int]) -> float:
        nested = fit.constrained(items, rows, self.max_iterations)
        statistic = 2 * (fit.log_likelihood - nested.log_likelihood)
        # With a prior the statistic may be negative at the true maximum, so the objective itself decides.
        if statistic < -_ROUNDING and fit.is_beaten_by(nested, _ROUNDING / 2):
            raise Failure("the likelihood is higher, so the larger model stopped at a local maximum")
        return max(statistic, 0.0)
