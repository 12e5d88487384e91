"""What the score tests say beside their results."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.wording import joined

from ..covariates.design import GROUP
from .contributions import Contributions
from .limits import TRIM
from .ordering import Ordering
from .statistics import Statistic

LEGEND = (
    "Cutoff: the people up to that value of the covariate differ most from those above it. Without a flag it "
    "means nothing."
)
ORDINARY = (
    "with `scores: ordinary` the tests are too cautious where the impact groups capture the impact, and take "
    "any that is left for DIF"
)
NO_IMPACT = "with `impact_groups: 1` a difference in the trait along the covariate can be taken for DIF"
NO_ANCHORS = (
    "without anchors each item is compared with all the others, so large DIF in some items can get the rest "
    "flagged too. Name anchors, or set `purify: true`"
)
ONE_AT_A_TIME = (
    "each covariate is tested on its own, so DIF along one also shows along those that go with it. irtc "
    "holds the others fixed"
)

_NAMES: dict[Statistic, str] = {
    "DM": "the double maximum",
    "CvM": "the Cramér-von Mises statistic",
    "maxLM": "the largest Lagrange multiplier statistic",
    "WDMo": "the weighted double maximum",
    "maxLMo": "the largest Lagrange multiplier statistic between its levels",
    "LM": "the Lagrange multiplier statistic",
}
_FEWEST_EXPECTED = 1.0
_MOST_NAMED = 6


def about_covariate(found: Contributions, statistic: Statistic) -> str:
    """How it is tested, and how the model allows for impact along it."""
    ordering, count = found.ordering, len(found.members)
    if count == 1:
        impact = "The model gives everybody the same distribution of the trait"
    elif count == len(ordering.labels):
        impact = "The trait has its own mean and variance at each level"
    else:
        impact = f"The trait has its own mean and variance in each of {count} impact groups"
    return f"{_subject(ordering)} is tested by {_NAMES[statistic]} ({statistic}). {impact}"


def unknown_order(ordering: Ordering, statistic: Statistic) -> Iterator[Doubt]:
    """Names do not say which level is higher. That is harmless for LM, and for two levels."""
    is_known = ordering.is_ranked or (np.diff(ordering.numbers) >= 0).all()
    if is_known or statistic == "LM" or len(ordering.labels) == 2:
        return
    is_group = ordering.name == GROUP
    remedy = (
        "Number the levels 1, 2, 3, ... in a covariate"
        if is_group
        else 'Give their order with --levels "lowest,...,highest", or in a study number them'
    )
    yield Doubt(
        f"{statistic} takes the levels of {_subject(ordering)} in {'this' if is_group else 'alphabetical'} "
        f"order: {', '.join(ordering.labels)}. If that is not their real order, it can miss DIF. "
        f"{remedy}; or use `statistic: LM`, which needs no order"
    )


def _subject(ordering: Ordering) -> str:
    return "the group" if ordering.name == GROUP else ordering.name


def rare_answers(
    data: ResponseData, found: Contributions, items: Sequence[int], statistic: Statistic, name: str
) -> Iterator[Doubt]:
    """One person can decide a test, if their answer is hardly expected among the fewest that it compares."""
    shares = found.ordering.sizes / len(found.ordering.codes)
    least = {"LM": shares.min(), "maxLM": TRIM, "DM": 0.5, "CvM": 0.5}.get(statistic, shares[[0, -1]].min())
    rare = [
        data.item_names[j]
        for j, answers in zip(found.fit.items, found.answers, strict=True)
        if j in items and np.bincount(answers[answers != MISSING]).min() * least < _FEWEST_EXPECTED
    ]
    if rare:
        which = joined(rare) if len(rare) <= _MOST_NAMED else f"{len(rare)} items"
        yield Doubt(
            f"{name} can flag too often for {which}: some answer is so rare that less than one is expected "
            "among the fewest people that it compares. Merge small levels or rare categories",
            [name],
        )
