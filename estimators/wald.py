"""The Wald test of equal item parameters in a model of all groups."""

from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Finding, Probability, added, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from .common.findings import failures
from .common.sampling import SamplingDesign
from .irt.covariance import Information
from .irt.fit import Fit
from .irt.inference import quadratic_forms, untestable, wald_p_values
from .irt.layout import Layout
from .irt.shape import Parameters, Positions
from .model_based.method import ALL_FIXED, NULLS, ZERO_GUESSING
from .model_based.parameter_test import ParameterTest


def wald_statistic(L: Floats, psi: Floats, sigma: Floats) -> float:
    """W = (Lψ)′ (LΣL′)⁻¹ (Lψ): equation 2.19 of Chalmers (2016), for the null hypothesis Lψ = 0.

    `psi` is the estimates and `sigma` their covariance. `L` is (compared parameters, estimates): each row has
    1 at the reference group's value of a parameter and −1 at the focal group's.
    """
    return float(L @ psi @ np.linalg.solve(L @ sigma @ L.T, L @ psi))


def wald_of_pairs(
    psi: Floats,
    sigma: Floats,
    reference: NDArray[np.intp],
    focal: NDArray[np.intp],
    design: SamplingDesign | None = None,
) -> Floats:
    """`wald_statistic` for many tests at once, from the (tests, parameters) positions of L's 1s and −1s.

    L only picks and subtracts, so Lψ = ψ_R − ψ_F and LΣL′ = Σ_RR + Σ_FF − Σ_RF − Σ_FR.
    """
    both, size = np.concatenate((reference, focal), axis=1), reference.shape[1]
    cells = both[:, :, None] * len(sigma) + both[:, None, :]  # positions in the flattened Σ
    blocks = sigma.take(cells).reshape(-1, 2, size, 2, size)  # (tests, group, parameter, group, parameter)
    difference = psi[reference] - psi[focal]
    variance = blocks[:, 0, :, 0] + blocks[:, 1, :, 1] - blocks[:, 0, :, 1] - blocks[:, 1, :, 0]
    return quadratic_forms(difference, variance, design)


@options
class Wald(ParameterTest):
    """Wald test that a target's item parameters are equal in all groups.

    ψ holds the estimates from one fit of all groups, in which the anchors are equal, and Σ is their
    covariance. L picks the target's Q parameters, and subtracts the focal group's (F) from the reference
    group's (R). The equation number is that of Chalmers (2016)::

        Lψ   = ψ_R − ψ_F
        LΣL′ = Σ_RR + Σ_FF − Σ_RF − Σ_FR
        W    = (Lψ)′ (LΣL′)⁻¹ (Lψ), χ² on Q df     (2.19)

    This is Lord's (1980) test, but with the covariance between the groups' estimates that a joint fit gives.
    With more than two groups, L has such rows for each further group that was given the item.

    With sampling weights or clusters, Σ is a sandwich that allows for them, and W is referred to an F
    distribution whose second degrees of freedom follow from the clusters that answered the target.

    Parameters
    ----------
    parameters
        Which parameters to compare. Guessing is compared as its logit.
        ``intercept`` stands for all the intercepts of an ordered item,
        and ``slope`` for an item's slope on each trait.
    covariance
        The information matrix whose inverse is the covariance of the estimates. ``cross_product`` makes the
        test conservative in groups of 250. With sampling weights or clusters, it is the sandwich's bread.
    estimates
        Also report the tested items' parameters in each group, and the focal mean and variance.
        This needs one model for all targets: `fitted_items: full`, given anchors, and no purification.

    Returns
    -------
    list of Finding
        The test, and then what `effect_sizes`, `estimates` and `difficulties` add.

        ``Wald``
            For each item, bundle and test, W as `test_statistic`, with `df` and `p_value`.
        ``SIDS``, ``UIDS``; for a bundle or the test ``STDS``, ``UETSDS``
            The signed effect size, with `se`, `lower` and `upper` by the delta method; and the unsigned one.
            A positive one favours the reference group. With more than two groups the names are like
            ``SIDS:group=B``.
        ``slope``, ``intercept``, ..., ``focal_slope``, ``focal_intercept``, ...
            Each tested item's parameters in the reference group, then in the focal group: `estimate`, `se`,
            `lower` and `upper`. With more than two groups the names are like ``slope:group=B``.
        ``difficulty``, ``focal_difficulty``, ...
            The same fields for each logit's difficulty.
        ``focal_mean``, ``focal_variance``, ...
            The same fields for each estimated moment of the trait. Their target is ``latent``. With more
            than two groups the names are like ``mean:group=B``.

    References
    ----------
    Lord, F. M. (1980). Applications of item response theory to practical testing problems. Hillsdale, NJ:
    Lawrence Erlbaum Associates.

    Meade, A. W. (2010). A taxonomy of effect size measures for the differential functioning of items and
    scales. Journal of Applied Psychology, 95(4), 728–743.

    Chalmers, R. P. (2016). A differential response functioning framework for understanding item, bundle, and
    test bias. Doctoral dissertation, York University, Toronto.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Wald
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> test, *estimates = Wald()(data, np.random.default_rng(2))
    >>> test.target, test.df.tolist()
    (('item6', 'item7', 'item8', 'test'), [2.0, 2.0, 2.0, 6.0])
    >>> test.p_value.round(2).tolist()
    [0.0, 0.5, 0.62, 0.0]
    >>> [finding.statistic for finding in estimates]
    ['slope', 'intercept', 'focal_slope', 'focal_intercept', 'focal_mean', 'focal_variance']
    """

    version: ClassVar[int] = 1
    _statistic: ClassVar[str] = "Wald"

    parameters: Parameters = "all"
    covariance: Information = "observed"
    estimates: bool = True
    confidence: Probability = 0.95
    effect_sizes: bool = added(False)
    difficulties: bool = added(False)

    def _covariance(self, fit: Fit) -> Floats:
        return fit.covariance(self.covariance)

    def _reports_items(self, data: ResponseData) -> bool:
        return self.difficulties or (self.estimates and self._has_one_fit(data))

    def _compare(self, fit: Fit, targets: Targets) -> Iterator[Finding]:
        rows = fit.model.layout.rows(self.parameters)
        if fit.at_zero.any():
            known = np.append(fit.at_zero, False)[fit.index(targets.items)[:, rows]].any(axis=(0, 1))
            at_zero = targets.members[:, targets.items] @ known > 0
            yield from self.without_result(targets.where(at_zero), ZERO_GUESSING)
            targets = targets.where(~at_zero)
        yield from self._tests(fit, self._covariance(fit), targets, rows)

    def _tests(self, fit: Fit, covariance: Floats, targets: Targets, rows: list[int]) -> Iterator[Finding]:
        (statistic, df), design = np.zeros((2, len(targets.names))), fit.sampling_design
        for tests, pairs in _comparisons(fit.model.layout, fit.items, targets.parts, tuple(rows)):
            statistic[tests] = wald_of_pairs(fit.estimates, covariance, pairs[0], pairs[1], design)
            df[tests] = pairs.shape[2]
        failure, reference = failures(df == 0, ALL_FIXED), fit.reference(targets.parts)
        if reference:
            reasons = untestable(statistic, df, reference)
            failure = [reason if q else ALL_FIXED for reason, q in zip(reasons, df, strict=True)]
        yield targets.finding(
            self._statistic,
            test_statistic=statistic,
            df=df,
            p_value=wald_p_values(statistic, df, reference),
            null=NULLS[self.parameters],
            failure=failure if any(failure) else "",
        )


@lru_cache(maxsize=256)
def _comparisons(
    layout: Layout, items: tuple[int, ...], parts: tuple[tuple[int, ...], ...], rows: tuple[int, ...]
) -> list[tuple[Positions, Positions]]:
    """The targets with equally many comparisons, each time with their (2, targets, n) pairs."""
    pairs = [layout.pairs([items.index(j) for j in part], rows) for part in parts]
    sizes = np.array([own.shape[1] for own in pairs])
    alike = (np.flatnonzero(sizes == size) for size in set(sizes.tolist()) - {0})
    return [(tests, np.stack([pairs[k] for k in tests], axis=1)) for tests in alike]
