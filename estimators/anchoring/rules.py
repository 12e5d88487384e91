"""The rules that select anchors or an anchor point (Stenhaug, draft, section 3), and what each assumes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from simstudy.dif import ResponseData

from ..irt.fixed_moments import Point
from ..irt.form import Form
from .backward import Removal, backward
from .clustering import largest_cluster
from .fits import Fitter
from .points import EqualMeans

RuleName = Literal["all_others", "all_significant", "one_at_a_time", "clustering", "gini", "least_area"]


@dataclass(frozen=True)
class Selection:
    """
    Attributes
    ----------
    anchors
        Positions in the test; perhaps none. With a `point`, the one item nearest to it.
    focal_mean
        That which the anchors or the point imply; NaN without anchors, or with several traits or groups.
    steps
        How many times anchors were removed.
    aside
        Items that are no anchors because they could not be tested.
    """

    anchors: tuple[int, ...]
    focal_mean: float
    steps: int = 0
    point: Point | None = None
    aside: tuple[int, ...] = ()

    @property
    def ended(self) -> Literal["settled", "one anchor", "no anchors"]:
        if self.point or len(self.anchors) > 1:
            return "settled"
        return "one anchor" if self.anchors else "no anchors"


def _by_tests(data: ResponseData, fitter: Fitter, alpha: float, *, rule: Removal) -> Selection:
    (last, steps), aside = fitter.searched(data, lambda first: backward(first, rule, alpha))
    if last is None:
        return Selection((), np.nan, steps, aside=aside)
    anchors = tuple(last.fit.items[j] for j in last.anchors)
    mean = np.nan if fitter.form.structure or len(data.group_names) > 2 else float(last.fit.estimates[-2])
    return Selection(anchors, mean, steps, aside=aside)


def _by_clustering(data: ResponseData, fitter: Fitter, alpha: float) -> Selection:
    """With squared slopes as weights, the sums of squares are those of the items' DIF in logits."""
    fit, aside = fitter.equal_means(data)
    items = EqualMeans.of(fit)
    anchors = tuple(fit.items[j] for j in items.candidates[largest_cluster(items.means, items.slopes**2)])
    return Selection(anchors, float(fitter.linked(data, anchors, aside).estimates[-2]), aside=aside)


def _by_point(
    data: ResponseData, fitter: Fitter, alpha: float, *, criterion: Callable[[EqualMeans], float]
) -> Selection:
    fit, aside = fitter.equal_means(data)
    items = EqualMeans.of(fit)
    mean = criterion(items)
    nearest = fit.items[items.candidates[np.abs(items.means - mean).argmin()]]
    variance = None if fit.model.shape.set_by("slope").any() else float(items.variances[1])
    return Selection((nearest,), mean, point=Point(mean, variance), aside=aside)


@dataclass(frozen=True)
class Rule:
    """`select` may raise `Failure`. `how` and `assumes` are clauses for a report."""

    select: Callable[[ResponseData, Fitter, float], Selection]
    kind: Literal["tests", "clusters", "point"]
    how: str
    assumes: str


RULES: dict[RuleName, Rule] = {
    "all_others": Rule(
        partial(_by_tests, rule="all_others"),
        "tests",
        "each item is tested once with all others as anchors, and those that are not significant are kept",
        "few items have DIF, or that their DIF cancels",
    ),
    "all_significant": Rule(
        partial(_by_tests, rule="all_significant"),
        "tests",
        "each anchor is tested against the others, and all significant ones are removed, until none is",
        "few items have DIF, or that their DIF cancels",
    ),
    "one_at_a_time": Rule(
        partial(_by_tests, rule="one_at_a_time"),
        "tests",
        "each anchor is tested against the others, and the most significant is removed, until none is",
        "most items are free of DIF",
    ),
    "clustering": Rule(
        _by_clustering,
        "clusters",
        "the items are clustered by how much easier they are for one group, and the largest cluster is kept",
        "the largest set of items that differ alike between the groups is free of DIF",
    ),
    "gini": Rule(
        partial(_by_point, criterion=EqualMeans.most_unequal),
        "point",
        "the focal mean is set where the items' DIF is most unequal, by the Gini index",
        "a few items have DIF and most have none",
    ),
    "least_area": Rule(
        partial(_by_point, criterion=EqualMeans.least_area),
        "point",
        "the focal mean is set where the total area between the groups' curves is least",
        "most items are free of DIF",
    ),
}


def check_model(rule: RuleName, form: Form, groups: int) -> None:
    """Raises `ValueError` unless the rule can use this model of so many groups."""
    if RULES[rule].kind == "tests":
        return
    if form.structure or groups > 2:
        raise ValueError(
            f"`select_anchors: {rule}` takes {'two groups' if groups > 2 else 'one trait'}. Use one_at_a_time"
        )
    if any(name.startswith(("intercept", "difficulty")) for _, name, _ in form.fixed):
        raise ValueError(f"`select_anchors: {rule}` looks for the origin of the scale, which `fixed` has set")
