"""The MIMIC model's test for uniform DIF, with designated anchors."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from simstudy.contract import Failure, Finding, Tags, options
from simstudy.dif import ResponseData, Targets

from .effects import effects
from .fit import CovariateFit
from .method import CovariateMethod, Hypothesis


@options
class MIMIC(CovariateMethod):
    """MIMIC test that no covariate acts on a target directly (Woods, 2009; Tay, Vermunt & Wang, 2013).

    Covariates z, such as the group, act on the trait's mean, and directly on every item but the anchors:

        logit P(right) = a·θ + b + c′z        θ ~ N(γ′z, 1)

    With ℓ the log-likelihood of that model, and ℓ₀ that with c = 0 for the target's items,

        χ² = 2·(ℓ − ℓ₀)

    on as many degrees of freedom as the target has direct effects. Slopes are taken to be the same for
    everyone, so DIF in them is found only as far as it shifts the curve. An ordered item has one c for all
    its logits, and a nominal item one for each. With sampling weights or clusters, χ² is corrected as in
    `likelihood_ratio`.

    Parameters
    ----------
    variance_effects
        Let the covariates act on the trait's log variance too, which the MIMIC model does not.

    Returns
    -------
    list of Finding
        ``MIMIC``
            One for each item, bundle and test: χ² as `test_statistic`, with `df` and `p_value`. With several
            covariates there is also a test of each, as in ``MIMIC:age``.
        ``intercept_dif``
            With `estimates`: −c as `estimate`, with `se`, `lower` and `upper`. It is positive if the item
            favours the reference group. Unless z is just one of two groups, the name ends in ``:<term>``.
        ``focal_mean``, ``focal_variance``, ``mean:<term>``, ``log_variance:<term>``
            The effects on the trait that the model has, likewise. Their target is ``latent``.

    References
    ----------
    Woods, C. M. (2009). Evaluation of MIMIC-model methods for DIF testing with comparison to two-group
    analysis. Multivariate Behavioral Research, 44, 1–27.

    Tay, L., Vermunt, J. K., & Wang, C. (2013). Assessing the item response theory with covariate (IRT-C)
    procedure for ascertaining differential item functioning. International Journal of Testing, 13(3),
    201–222.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import MIMIC
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> tests = [one for one in MIMIC()(data, None) if one.statistic == "MIMIC"]
    >>> [(*test.target, test.df, round(test.test_statistic)) for test in tests]
    [('item6', 1, 92), ('item7', 1, 1), ('item8', 1, 1), ('test', 3, 98)]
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
        direct = effects(fit.design, target.items, hypothesis.kinds, hypothesis.covariate)
        try:
            nested = fit.fixing(direct)
        except Failure as failure:
            raise Failure(f"in the constrained model, {failure}") from None
        return fit.likelihood_ratio(nested)
