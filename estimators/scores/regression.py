"""What the regressions on a score share: the terms that they test, in any number of groups, and pseudo-R².

With x the matching score, and g_f = 1 in focal group f, the terms are 1, x, every g_f and every x·g_f, in
that order (Magis, Raîche, Béland & Gérard, 2011). Two nested models with log-likelihoods ℓ give

    χ² = 2·(ℓ_with − ℓ_without)

and the gain in each pseudo-R², which for N people, and with ℓ₀ that of the intercepts alone, is

    McFadden         1 − ℓ/ℓ₀
    Cox and Snell    1 − exp(2(ℓ₀ − ℓ)/N)
    Nagelkerke       Cox and Snell's, divided by its greatest value, 1 − exp(2ℓ₀/N)

With booklets, each has its own terms 1 and x, and x is standardised within it. With weights, ℓ and N are
weighted sums. With weights or clusters, χ² has Rao and Scott's second-order correction.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from simstudy.contract import Doubt, Tags, added, options
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from ..common.findings import group_suffixes
from ..common.sampling import WHOLE_DESIGN
from ..model_based.specification import GroupsOption
from .matching import ScoreMethod
from .tables import positive

Effect = Literal["both", "uniform", "nonuniform"]
Lines = Literal["common", "parallel", "separate"]  # a model has one line for all groups, or one for each

# The model that a uniform effect is tested against has no DIF of any kind.
NULLS = {"both": "equal_parameters", "uniform": "equal_parameters", "nonuniform": "equal_slopes"}
COMPARED: dict[str, tuple[Lines, Lines]] = {
    "both": ("common", "separate"),
    "uniform": ("common", "parallel"),
    "nonuniform": ("parallel", "separate"),
}

_FEWEST_EFFECTIVE = 100  # people in a group, for the sandwich


def term_count(lines: Lines, groups: int) -> int:
    return {"common": 2, "parallel": 1 + groups, "separate": 2 * groups}[lines]


@options
class RegressionMethod(ScoreMethod):
    """The options of the regressions that take any number of groups.

    Parameters
    ----------
    groups
        With ``all``, `analyze` makes one joint test of all groups, in place of one for each focal group. A
        study with more than two groups always does.
    """

    within_booklets: ClassVar[bool] = True

    groups: GroupsOption = added("auto")

    @property
    def tags(self) -> Tags:
        return replace(
            super().tags,
            groups="all" if self.groups == "all" else "any",
            deterministic=True,
            sampling=WHOLE_DESIGN,
        )

    def notes(self, data: ResponseData) -> Iterable[str]:
        yield from ScoreMethod.notes(self, data)
        if data.weights is not None:
            totals, squares = (np.bincount(data.group, data.weights**power).astype(float) for power in (1, 2))
            effective = totals**2 / positive(squares)  # Kish's
            if effective.min() < _FEWEST_EFFECTIVE:
                yield Doubt(
                    f"with its weights, the group '{data.group_names[effective.argmin()]}' is worth only "
                    f"{effective.min():.0f} people, so items without DIF can be flagged too often. "
                    "Confirm the flags with mantel_haenszel or mantel"
                )

    def favoured(self, data: ResponseData) -> dict[str, tuple[str, str]]:
        """For each of several focal groups' log odds ratios, whom a positive and a negative one favour."""
        reference, *others = data.group_names
        each = zip(group_suffixes(data), others, strict=True)
        return {f"log_odds_ratio{suffix}": (reference, focal) for suffix, focal in each if suffix}


class Gains(NamedTuple):
    """(items,) values of χ², and what the larger model gains in each pseudo-R²; NaN without a fit."""

    statistic: Floats
    mcfadden: Floats
    cox_snell: Floats
    nagelkerke: Floats


def gains(counts: Floats, smaller: Floats, larger: Floats) -> Gains:
    """From (items, groups, categories, levels) counts and the two models' (items,) log-likelihoods."""
    totals = np.einsum("jgck->jc", counts)
    statistic, empty, nagelkerke = _gains(totals, smaller, larger)
    return Gains(
        statistic, statistic / (-2 * empty), -nagelkerke * np.expm1(2 * empty / totals.sum(1)), nagelkerke
    )


@kernel
def _gains(totals: Floats, smaller: Floats, larger: Floats) -> tuple[Floats, Floats, Floats]:
    """χ², ℓ₀ and Nagelkerke's gain, from (items, categories) people. Stored rows rest on this arithmetic."""
    statistic, base, gain = np.full((3, len(totals)), np.nan)
    for j in range(len(totals)):
        if math.isnan(larger[j] - smaller[j]):
            continue
        n, chi2, empty = totals[j].sum(), max(2 * (larger[j] - smaller[j]), 0.0), 0.0
        for people in totals[j, ::-1]:
            if people > 0:
                empty += people * math.log(people / n)
        statistic[j], base[j] = chi2, empty
        gain[j] = math.exp(2 * (empty - smaller[j]) / n) * math.expm1(-chi2 / n) / math.expm1(2 * empty / n)
    return statistic, base, gain
