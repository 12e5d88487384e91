"""Lord's χ² test of equal item parameters, from separate calibrations."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from simstudy.contract import Doubt, Failure, Finding, Tags, added, options
from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats
from simstudy.wording import joined

from .irt.separate import Estimates
from .model_based.linked import BY_CURVES, OPPOSED, LinkedMethod
from .model_based.method import ZERO_GUESSING

_COLUMNS = {"Rasch": [1], "2PL": [0, 1], "3PL": [0, 1, 2]}
_NO_DIFFICULTY = f"{OPPOSED} and the difficulties cannot be compared. likelihood_ratio can test such an item"
_CLEAR = 3.29  # standard errors, at the 0.1% level


def chi_square(difference: Floats, covariance: Floats) -> Floats:
    """Each item's v′ Σ⁻¹ v, for (items, parameters) differences v and their covariance matrices Σ."""
    return np.asarray((difference * np.linalg.solve(covariance, difference[..., None])[..., 0]).sum(axis=1))


@options
class Lord(LinkedMethod):
    """Lord's χ² test that an item's parameters are equal in two linked calibrations.

    Each group is calibrated on its own, and the focal group's estimates are linked to the reference group's
    scale. With a the slope, b the difficulty and Σ the covariance of a group's estimates (Lord, 1980; Hladká,
    2021, equation 2),

        v  = (a_R − a_F, b_R − b_F)′
        χ² = v′ (Σ_R + Σ_F)⁻¹ v

    on as many degrees of freedom as v has elements. Under ``Rasch`` v holds only the difficulty, and with
    `guessing: by_group` also guessing. The link is taken as known.

    Parameters
    ----------
    guessing
        For the 3PL. ``pooled`` estimates it from both groups as one and then holds it in each group's fit;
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
            constants, ``link_scale`` and ``link_shift``.

        With `estimates` or `recovery`, the findings that those options describe follow.

    References
    ----------
    Lord, F. M. (1980). Applications of item response theory to practical testing problems. Hillsdale, NJ:
    Lawrence Erlbaum.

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

    guessing: Literal["pooled", "by_group"] = "pooled"
    flat_items: Literal["test", "skip"] = added("test")

    def __post_init__(self) -> None:
        LinkedMethod.__post_init__(self)
        if self.guessing == "by_group" and self.model != "3PL":
            raise ValueError("`guessing: by_group` needs `model: 3PL`")

    @property
    def tags(self) -> Tags:
        sound = BY_CURVES._replace(options={**BY_CURVES.options, "flat_items": "skip"})
        return replace(super().tags, sound_options={"linking": sound})

    @property
    def pools_guessing(self) -> bool:
        return self.model == "3PL" and self.guessing == "pooled"

    def test(self, targets: Targets, reference: Estimates, focal: Estimates) -> Iterator[Finding]:
        columns = _COLUMNS["2PL" if self.pools_guessing else self.model]
        variances = np.minimum(reference.covariance, focal.covariance)[:, columns, columns]
        skipped = _opposed_by_chance(reference, focal) & (self.flat_items == "skip")
        testable = (variances.min(axis=1) > 0) & ~skipped
        difference = (reference.values - focal.values)[testable][:, columns]
        covariance = (reference.covariance + focal.covariance)[np.ix_(testable, columns, columns)]
        statistic = chi_square(difference, covariance)
        yield targets.where(testable).finding(
            "Lord",
            test_statistic=statistic,
            df=len(columns),
            p_value=chdtrc(len(columns), statistic),
            null="equal_parameters",
        )
        yield from self.without_result(targets.where(~testable & ~skipped), ZERO_GUESSING)
        yield from self.without_result(targets.where(skipped), _NO_DIFFICULTY)

    def notes(self, data: ResponseData) -> Iterator[str]:
        yield from LinkedMethod.notes(self, data)
        targets = self.select(data)
        with suppress(Failure):
            opposed = _opposed_by_chance(*self._linked(data, self.linking, targets.anchors).estimates)
            if self.flat_items == "test" and (
                names := [data.item_names[j] for j in targets.items if opposed[j]]
            ):
                yield Doubt(
                    f"for {joined(names)} the curve rises in one group and falls in the other, perhaps by "
                    "chance, so χ² can be huge without DIF. Use `flat_items: skip`, or likelihood_ratio"
                )

    def without_result(self, targets: Targets, reason: str) -> Iterator[Finding]:
        yield targets.finding("Lord", failure=reason, null="equal_parameters")


def _opposed_by_chance(reference: Estimates, focal: Estimates) -> NDArray[np.bool_]:
    """The items whose slopes differ in sign, unless both are clearly not 0, as when one is miskeyed."""
    z = np.array(
        [own.values[:, 0] / np.sqrt(own.covariance[:, 0, 0].clip(1e-300)) for own in (reference, focal)]
    )
    return np.asarray((np.sign(z).prod(axis=0) < 0) & (np.abs(z).min(axis=0) < _CLEAR))
