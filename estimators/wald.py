"""The Wald test of equal item parameters in a model of all groups."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, expit

from simstudy.contract import Finding, Probability, Tags, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from .common.findings import failures, margin
from .irt.constant import untestable_items
from .irt.covariance import Information
from .irt.fit import Fit
from .irt.fixed_moments import PointData
from .irt.moments import free_in, group_moments
from .irt.shape import Parameters, Shape
from .model_based.method import ALL_FIXED, NULLS, ZERO_GUESSING, ModelMethod, check_compared
from .model_based.true_values import true_latent, true_parameter

NOTHING_TO_FIT = "no model was fitted, since every target holds an item that cannot be estimated"

_FIELDS = ("estimate", "se", "lower", "upper")


def wald_statistic(L: Floats, psi: Floats, sigma: Floats) -> float:
    """W = (Lψ)′ (LΣL′)⁻¹ (Lψ): equation 2.19 of Chalmers (2016), for the null hypothesis Lψ = 0.

    `psi` is the estimates and `sigma` their covariance. `L` is (compared parameters, estimates): each row has
    1 at the reference group's value of a parameter and −1 at the focal group's.
    """
    return float(L @ psi @ np.linalg.solve(L @ sigma @ L.T, L @ psi))


def wald_of_pairs(psi: Floats, sigma: Floats, reference: NDArray[np.intp], focal: NDArray[np.intp]) -> Floats:
    """`wald_statistic` for many tests at once, from the (tests, parameters) positions of L's 1s and −1s.

    L only picks and subtracts, so Lψ = ψ_R − ψ_F and LΣL′ = Σ_RR + Σ_FF − Σ_RF − Σ_FR.
    """
    both, size = np.concatenate((reference, focal), axis=1), reference.shape[1]
    cells = both[:, :, None] * len(sigma) + both[:, None, :]  # positions in the flattened Σ
    blocks = sigma.take(cells).reshape(-1, 2, size, 2, size)  # (tests, group, parameter, group, parameter)
    difference = psi[reference] - psi[focal]
    variance = blocks[:, 0, :, 0] + blocks[:, 1, :, 1] - blocks[:, 0, :, 1] - blocks[:, 1, :, 0]
    return np.asarray((difference * np.linalg.solve(variance, difference[..., None])[..., 0]).sum(axis=1))


@options
class Wald(ModelMethod):
    """Wald test that a target's item parameters are equal in all groups.

    ψ holds the estimates from one fit of all groups, in which the anchors are equal, and Σ is their
    covariance. L picks the target's Q parameters, and subtracts the focal group's (F) from the reference
    group's (R). The equation number is that of Chalmers (2016)::

        Lψ   = ψ_R − ψ_F
        LΣL′ = Σ_RR + Σ_FF − Σ_RF − Σ_FR
        W    = (Lψ)′ (LΣL′)⁻¹ (Lψ), χ² on Q df     (2.19)

    This is Lord's (1980) test, but with the covariance between the groups' estimates that a joint fit gives.
    With more than two groups, L has such rows for each further group that was given the item.

    Parameters
    ----------
    parameters
        Which parameters to compare. Guessing is compared as its logit.
        ``intercept`` stands for all the intercepts of an ordered item,
        and ``slope`` for an item's slope on each trait.
    covariance
        The information matrix whose inverse is the covariance of the estimates. ``cross_product`` makes the
        test conservative in groups of 250.
    estimates
        Also report the tested items' parameters in each group, and the focal mean and variance.
        This needs one model for all targets: `fitted_items: full`, given anchors, and no purification.
    confidence
        The level of those estimates' intervals.

    Returns
    -------
    list of Finding
        The test, and then what `estimates` adds.

        ``Wald``
            For each item, bundle and test, W as `test_statistic`, with `df` and `p_value`.
        ``slope``, ``intercept``, ..., ``focal_slope``, ``focal_intercept``, ...
            Each tested item's parameters in the reference group, then in the focal group: `estimate`, `se`,
            `lower` and `upper`. With more than two groups the names are like ``slope:group=B``.
        ``focal_mean``, ``focal_variance``, ...
            The same fields for each estimated moment of the trait. Their target is ``latent``. With more
            than two groups the names are like ``mean:group=B``.

    References
    ----------
    Lord, F. M. (1980). Applications of item response theory to practical testing problems. Hillsdale, NJ:
    Lawrence Erlbaum Associates.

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
    joins_groups: ClassVar[bool] = True

    parameters: Parameters = "all"
    covariance: Information = "observed"
    estimates: bool = True
    confidence: Probability = 0.95

    def __post_init__(self) -> None:
        ModelMethod.__post_init__(self)
        check_compared(self.parameters, self.form)

    @property
    def tags(self) -> Tags:
        return replace(super().tags, item_types=self.fitted_types, deterministic=True)

    def check_fit(self, fit: Fit) -> None:
        fit.covariance(self.covariance)

    def test(
        self, data: ResponseData, fit: Fit, targets: Targets, rng: np.random.Generator
    ) -> Iterator[Finding]:
        covariance = fit.covariance(self.covariance)
        rows = fit.model.layout.rows(self.parameters)
        if fit.at_zero.any():
            known = np.append(fit.at_zero, False)[fit.index(targets.items)[:, rows]].any(axis=(0, 1))
            untestable = targets.members[:, targets.items] @ known > 0
            yield targets.where(untestable).finding(
                "Wald", failure=ZERO_GUESSING, null=NULLS[self.parameters]
            )
            yield from self._tests(fit, covariance, targets.where(~untestable), rows)
        else:
            yield from self._tests(fit, covariance, targets, rows)
        if self._reports_estimates:
            yield from self._estimates(fit, covariance, targets.singles, data.group_names)

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        yield targets.finding("Wald", failure=reason, null=NULLS[self.parameters])

    def _failed(self, data: ResponseData, targets: Targets, reason: str) -> Iterator[Finding]:
        yield from self.without_result(targets, reason)
        if self._reports_estimates:
            named = list(_named(self.form_for(data).shape(data), targets.singles, targets.singles.items))
            for label in _labels(data.group_names):
                yield from (own.finding(label(name), failure=reason) for _, name, own in named)

    def __call__(self, data: ResponseData, rng: np.random.Generator) -> list[Finding]:
        if self._reports_estimates and data.is_rematched:
            return replace(self, estimates=False)(data, rng)
        findings = ModelMethod.__call__(self, data, rng)
        if self._reports_estimates and findings and all(finding.failure for finding in findings):
            # A failed fit comes last. Without one, each reason is about one item, and none about the trait.
            reason = findings[-1].failure
            if reason in untestable_items(data, self.select(data).anchors or ()).values():
                reason = NOTHING_TO_FIT
            form, point = self.form_for(data), data.anchor_point if isinstance(data, PointData) else None
            latent = free_in(group_moments(form.shape(data), data.group_names, form.free_variance, point))
            findings += [Finding(free.name, "latent", failure=reason) for free in latent]
        return findings

    @property
    def _reports_estimates(self) -> bool:
        return self.estimates and self.fitted_items == "full" and self.anchors != "others"

    def _tests(self, fit: Fit, covariance: Floats, targets: Targets, rows: list[int]) -> Iterator[Finding]:
        statistic, df = np.zeros((2, len(targets.names)))
        # Single items with as many comparisons are tested at once; then the bundles and the test, one by one.
        singles = [part[0] for part in targets.singles.parts]
        index = fit.index(singles).take(rows, axis=1).transpose(2, 0, 1)  # (items, groups, parameters)
        first, later = np.broadcast_arrays(index[:, :1], index[:, 1:])
        differs = first != later
        df[: len(singles)] = sizes = differs.sum(axis=(1, 2))
        for size in set(sizes.tolist()) - {0}:
            alike = sizes == size
            pairs = (own[differs & alike[:, None, None]].reshape(-1, size) for own in (first, later))
            statistic[: len(singles)][alike] = wald_of_pairs(fit.estimates, covariance, *pairs)
        for k, part in enumerate(targets.parts[len(singles) :], len(singles)):
            compared = fit.pairs(part, self.parameters)
            df[k] = compared.shape[1]
            statistic[k] = wald_of_pairs(fit.estimates, covariance, *compared[:, None])[0] if df[k] else 0
        yield targets.finding(
            "Wald",
            test_statistic=statistic,
            df=df,
            p_value=chdtrc(df, statistic),
            null=NULLS[self.parameters],
            failure=failures(df == 0, ALL_FIXED),
        )

    def _estimates(
        self, fit: Fit, covariance: Floats, singles: Targets, groups: tuple[str, ...]
    ) -> Iterator[Finding]:
        table, model = self._table(fit, covariance), fit.model
        columns, index = fit.columns(singles.items), fit.index(singles.items)
        named, given = list(_named(model.shape, singles, columns)), model.layout.given[:, columns]
        for group, label in enumerate(_labels(groups)):
            some = named if given[group].all() else _named(model.shape, singles, columns, given[group])
            for row, name, own in some:
                true = partial(true_parameter, model, group, row, own.items)
                positions = (index if own is singles else fit.index(own.items))[group, row]
                fields = dict(zip(_FIELDS, table.take(positions, axis=1), strict=True))
                yield own.finding(label(name), estimand=true, **fields)
        for free, position in zip(model.layout.free_latent, model.layout.latent, strict=True):
            fields = dict(zip(_FIELDS, table[:, position], strict=True))
            yield Finding(free.name, "latent", estimand=partial(true_latent, model, free), **fields)

    def _table(self, fit: Fit, covariance: Floats) -> Floats:
        """(`_FIELDS`, parameters) values. Guessing is turned from its logit into a probability."""
        se = np.sqrt(covariance.diagonal())
        half = margin(se, self.confidence)
        table = np.array([fit.estimates, se, fit.estimates - half, fit.estimates + half])
        if len(guessing := fit.model.layout.guessing):
            table[:, guessing] = expit(table[:, guessing])
            table[1, guessing] = se[guessing] * table[0, guessing] * (1 - table[0, guessing])
            table[0, fit.at_zero], table[1:, fit.at_zero] = 0, np.nan
        return table


def _labels(groups: tuple[str, ...]) -> list[Callable[[str], str]]:
    """For each group, what its parameter of some name is called."""
    if len(groups) == 2:
        return [str, "focal_{}".format]
    return [str, *(partial("{1}:group={0}".format, group) for group in groups[1:])]


def _named(
    shape: Shape, singles: Targets, columns: Sequence[int], given: NDArray[np.bool_] | bool = True
) -> Iterator[tuple[int, str, Targets]]:
    """Each row of parameters and each name in it, with those of the items in `columns` that estimate it."""
    for row, own in enumerate(np.where(shape.free[:, columns] & given, shape.names[:, columns], "").tolist()):
        distinct = dict.fromkeys(own)
        for name in filter(None, distinct):
            yield row, name, singles if len(distinct) == 1 else singles.where(other == name for other in own)
