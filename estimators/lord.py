"""Lord's χ² test of equal item parameters, from separate calibrations."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Doubt, Failure, Finding, Tags, added, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats
from simstudy.wording import joined

from .common.sampling import SamplingDesign
from .irt.estimates import Estimates
from .irt.inference import quadratic_forms, untestable, wald_p_values
from .model_based.linked import BY_CURVES, OPPOSED, LinkedMethod
from .model_based.method import ALL_FIXED, ZERO_GUESSING

_NO_DIFFICULTY = f"{OPPOSED} and the difficulties cannot be compared. likelihood_ratio can test such an item"
_CLEAR = 3.29  # standard errors, at the 0.1% level


def chi_square(
    values: Floats, covariances: Floats, design: SamplingDesign | None = None, errors: Floats | None = None
) -> Floats:
    """Each item's v′ Σ⁻¹ v, from (groups, items, parameters) estimates and their covariance matrices.

    v holds the first group's estimates less those of each other group. So every block of Σ has the first
    group's covariance, and those on the diagonal have the other group's too. With clusters, the part
    E·E′ that is due to their (groups, items, parameters, clusters) `errors` is taken of v itself instead.
    """
    others, items, size = values[1:].shape
    difference = (values[0] - values[1:]).swapaxes(0, 1).reshape(items, -1)
    if errors is not None:
        covariances = covariances - errors @ errors.mT
    covariance = np.tile(covariances[0], (1, others, others))
    for first, own in zip(range(0, others * size, size), covariances[1:], strict=True):
        covariance[:, first : first + size, first : first + size] += own
    if errors is not None:
        of_difference = (errors[0] - errors[1:]).swapaxes(0, 1).reshape(items, others * size, -1)
        covariance += of_difference @ of_difference.mT
    return quadratic_forms(difference, covariance, design)


@options
class Lord(LinkedMethod):
    """Lord's χ² test that an item's parameters are equal in linked calibrations.

    Each group is calibrated on its own, and the focal group's estimates are linked to the reference group's
    scale. With a the slope, b the difficulty and Σ the covariance of a group's estimates (Lord, 1980; Hladká,
    2021, equation 2),

        v  = (a_R − a_F, b_R − b_F)′
        χ² = v′ (Σ_R + Σ_F)⁻¹ v

    on as many degrees of freedom as v has elements. An ordered item has a difficulty for each category after
    its first, and a nominal item is compared in its slopes and intercepts. Fixed parameters, such as Rasch
    slopes, are left out, and `guessing: by_group` adds guessing. The link is taken as known.

    With more groups, each is linked to the reference group, and v holds the differences from each that was
    given the item (Kim, Cohen & Park, 1995).

    With sampling weights or clusters, Σ and the p-value are as for `wald`. Clusters that hold people of
    several groups add the covariance between their calibrations.

    Parameters
    ----------
    guessing
        For 3PL items. ``pooled`` estimates it from all groups as one and then holds it in each group's fit;
        ``by_group`` estimates it in each group and compares it too.
    flat_items
        An item whose slope is too near 0 for the groups to agree on its sign has difficulties at opposite
        ends of the scale, and a huge χ² without any DIF. ``skip`` gives it no result.

    Returns
    -------
    list of Finding
        Items that have no result are in findings of their own.

        ``Lord``
            For each item, χ² as `test_statistic`, with `df` and `p_value`. The `extras` hold the link's two
            constants, ``link_scale`` and ``link_shift``. With more than two groups the names are like
            ``link_scale:group=B``.

        With `estimates` or `recovery`, the findings that those options describe follow.

    References
    ----------
    Lord, F. M. (1980). Applications of item response theory to practical testing problems. Hillsdale, NJ:
    Lawrence Erlbaum.

    Kim, S.-H., Cohen, A. S., & Park, T.-H. (1995). Detection of differential item functioning in multiple
    groups. Journal of Educational Measurement, 32, 261–276.

    Kim, S., & Lee, W.-C. (2006). An extension of four IRT linking methods for mixed-format tests. Journal of
    Educational Measurement, 43(1), 53–76.

    Hladká, A. (2021). Statistical models for detection of differential item functioning. Doctoral thesis,
    Charles University, Prague.

    Examples
    --------
    Of the three tested items, the first is harder for the focal group.

    >>> import numpy as np
    >>> from simstudy.dif.generator import TwoGroupTest
    >>> from simstudy.estimators import Lord
    >>> design = TwoGroupTest(sample_size=2000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    >>> data, truth = design(np.random.default_rng(1))
    >>> [test] = Lord(linking="stocking_lord")(data, None)
    >>> test.target
    ('item6', 'item7', 'item8')
    >>> test.test_statistic.round().tolist(), test.df
    ([78.0, 1.0, 1.0], 2)
    """

    version: ClassVar[int] = 1
    joins_groups: ClassVar[bool] = True

    guessing: Literal["pooled", "by_group"] = "pooled"
    flat_items: Literal["test", "skip"] = added("test")

    def __post_init__(self) -> None:
        LinkedMethod.__post_init__(self)
        if self.guessing == "by_group" and "guessing" not in self.form.parameters:
            raise ValueError("`guessing: by_group` needs `model: 3PL`, with guessing that is not fixed")

    @property
    def tags(self) -> Tags:
        sound = BY_CURVES._replace(options={**BY_CURVES.options, "flat_items": "skip"})
        return replace(super().tags, sound_options={"linking": sound})

    @property
    def pools_guessing(self) -> bool:
        return self.guessing == "pooled"

    def test(self, targets: Targets, *estimates: Estimates) -> Iterator[Finding]:
        values = np.array([own.values for own in estimates])  # (groups, items, columns)
        covariances = np.array([own.covariance for own in estimates])
        given, compared = np.array([own.exist for own in estimates]).T, estimates[0].is_free.copy()
        compared[:, -1] &= not self.pools_guessing
        fixed = compared.sum(axis=1) == 0
        skipped = _opposed_by_chance(estimates) if self.flat_items == "skip" else np.zeros(len(fixed), bool)
        at_zero = ((covariances.diagonal(axis1=2, axis2=3) <= 0) & compared).any(axis=(0, 2)) & ~skipped
        testable = ~(fixed | skipped | at_zero)
        alike: dict[bytes, list[int]] = {}  # items with the same groups and parameters are tested at once
        for j in np.flatnonzero(testable).tolist():
            alike.setdefault(given[j].tobytes() + compared[j].tobytes(), []).append(j)
        statistic, design = np.zeros(len(testable)), estimates[0].sampling_design
        errors = np.array([own.cluster_errors for own in estimates if own.cluster_errors is not None])
        for items in alike.values():
            cells = given[items[0]], items, compared[items[0]]
            statistic[items] = chi_square(
                values[np.ix_(*cells)],
                covariances[np.ix_(*cells, cells[2])],
                design,
                errors[np.ix_(*cells)] if len(errors) else None,
            )
        df = ((given.sum(axis=1) - 1) * compared.sum(axis=1))[testable]
        reference = estimates[0].of_items[testable] if estimates[0].of_items else None
        reasons = untestable(statistic[testable], df, reference)
        yield targets.where(testable).finding(
            "Lord",
            test_statistic=statistic[testable],
            df=int(df[0]) if len(alike) == 1 else df,
            p_value=wald_p_values(statistic[testable], df, reference),
            failure=reasons if any(reasons) else "",
            null="equal_parameters",
        )
        for failed, reason in ((at_zero, ZERO_GUESSING), (skipped, _NO_DIFFICULTY), (fixed, ALL_FIXED)):
            if failed.any():
                yield from self.without_result(targets.where(failed), reason)

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from LinkedMethod.notes(self, data)
        targets = self.select(data)
        with suppress(Failure):
            opposed = _opposed_by_chance(self._linked(data, self.linking, targets.anchors).estimates)
            if self.flat_items == "test" and (
                names := [data.item_names[j] for j in targets.items if opposed[j]]
            ):
                yield Doubt(
                    f"for {joined(names)} the curve rises in one group and falls in the other, perhaps by "
                    "chance, so χ² can be huge without DIF. Use `flat_items: skip`, or likelihood_ratio"
                )

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        yield targets.finding("Lord", failure=reason, null="equal_parameters")


def _opposed_by_chance(estimates: Sequence[Estimates]) -> NDArray[np.bool_]:
    """The items whose slopes differ in sign, unless all are clearly not 0, as when one is miskeyed.

    A nominal item has no difficulties, and so is never among them.
    """
    z = np.array([own.values[:, 0] / np.sqrt(own.covariance[:, 0, 0].clip(1e-300)) for own in estimates])
    opposed = (z > 0).any(axis=0) & (z < 0).any(axis=0) & (np.abs(z) < _CLEAR).any(axis=0)
    return np.asarray(opposed & estimates[0].is_difficulty.any(axis=1))
