"""The MIMIC model's test for uniform DIF, with designated anchors."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from simstudy.contract import Failure, Finding, Tags, options
from simstudy.dif import ResponseData, Targets

from .fit import CovariateFit
from .method import CovariateMethod, Hypothesis
from .model import effects


@options
class MIMIC(CovariateMethod):
    """MIMIC test that no covariate acts on a target directly (Woods, 2009; Tay, Vermunt & Wang, 2013).

    The covariates act on the trait's mean, and on the intercept of every item but the anchors. Twice the
    log-likelihood lost without a target's direct effects is χ² on as many degrees of freedom as it has.
    Slopes are taken to be the same for everyone, so DIF in them is found only as far as it shifts the curve.

    Parameters
    ----------
    variance_effects
        Let the covariates act on the trait's log variance too, which the MIMIC model does not.
    """

    version: ClassVar[int] = 1
    overall: ClassVar[tuple[Hypothesis, ...]] = (Hypothesis("MIMIC", "equal_parameters", ("intercept",)),)

    variance_effects: bool = False

    @property
    def tags(self) -> Tags:
        return replace(super().tags, needs_anchors=True)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        return list(self.against_anchors(data))

    def test(self, fit: CovariateFit, target: Targets, hypothesis: Hypothesis) -> tuple[float, int, float]:
        direct = effects(fit.model.design, target.items, hypothesis.kinds, hypothesis.covariate)
        try:
            nested = fit.fixing(direct)
        except Failure as failure:
            raise Failure(f"in the constrained model, {failure}") from None
        return fit.likelihood_ratio(nested)
