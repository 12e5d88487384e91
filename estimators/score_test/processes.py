"""From people's scores to the processes of many targets at once."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import MISSING, Targets
from simstudy.dif.items import Floats

from ..common.cache import result_or_failure
from ..irt.layout import Mask
from ..irt.shape import Parameters, Positions
from ..model_based.method import ALL_FIXED
from .contributions import Contributions
from .efficient import EfficientScores, efficient_scores, power
from .statistics import Process


@dataclass(frozen=True, eq=False)
class OrdinaryScores:
    """(item parameters, labels) sums of the scores, times the inverse root of their pooled cross-product."""

    increments: Floats
    contributions: Contributions

    def process(self, parameters: Positions, tested: Mask, counts: Floats) -> Process:
        """As for efficient scores, but everybody counts alike."""
        ordering, chosen = self.contributions.ordering, parameters[:, tested]
        shares, values = ordering.sizes / len(ordering.codes), np.arange(len(ordering.labels))
        spread = np.ones(chosen.shape)
        return Process(self.increments[chosen], shares, values, chosen.shape[1], spread, ordering.has_ties)


def ordinary_scores(contributions: Contributions) -> OrdinaryScores:
    """Raises `Failure` if they cannot be decorrelated."""
    scores = contributions.scores[:, : len(contributions.owners)]
    scores = scores - scores.mean(axis=0)  # a prior keeps their sum from 0
    root, rank = power(scores.T @ scores, -0.5)
    if rank < len(root):
        raise Failure("the cross-product information matrix is singular")
    return OrdinaryScores(root @ contributions.ordering.summed(scores).T, contributions)


def processes(
    contributions: Contributions, targets: Targets, parameters: Parameters, efficient: bool
) -> Iterator[tuple[list[int], Process | Failure]]:
    """The positions of targets that are alike, with their process or its failure. May raise `Failure`."""
    scores: EfficientScores | OrdinaryScores
    scores = efficient_scores(contributions, targets.anchors) if efficient else ordinary_scores(contributions)
    owners, is_tested = contributions.owners, contributions.of_kind(parameters)
    is_anchor = np.isin(owners, targets.anchors or ())
    alike: dict[Hashable, list[int]] = {}
    shared: dict[Hashable, tuple[Mask, Floats]] = {}
    owned = [np.flatnonzero(own) for own in targets.members[:, owners]]
    for row, (part, own) in enumerate(zip(targets.parts, owned, strict=True)):
        try:
            counts = _counts(contributions, part)
            if not is_tested[own].any():
                raise Failure(ALL_FIXED)
        except Failure as failure:
            yield [row], failure
            continue
        key: Hashable = (is_tested[own].tobytes(), is_anchor[own].tobytes(), contributions.has_blanks and row)
        alike.setdefault(key, []).append(row)
        shared[key] = is_tested[own], counts
    for key, rows in alike.items():
        tested, counts = shared[key]
        yield from _together(rows, owned, partial(scores.process, tested=tested, counts=counts))


def _together(
    rows: list[int], owned: list[Positions], process: Callable[[Positions], Process]
) -> Iterator[tuple[list[int], Process | Failure]]:
    """One at a time if that fails, so that one target cannot spoil the others."""
    found = result_or_failure(lambda: process(np.array([owned[row] for row in rows])))
    if isinstance(found, Failure) and len(rows) > 1:
        for row in rows:
            yield from _together([row], owned, process)
    else:
        yield rows, found


def _counts(contributions: Contributions, items: tuple[int, ...]) -> Floats:
    """How many of the items each person answered; 0 throughout an impact group that lacks one of them."""
    if reasons := [contributions.untestable[j] for j in items if j in contributions.untestable]:
        raise Failure(reasons[0])
    ordering = contributions.ordering
    if not contributions.has_blanks:
        return np.ones(len(ordering.codes))
    answered = contributions.answers[contributions.fit.columns(items)] != MISSING
    counts: Floats = answered.sum(axis=0, dtype=float)
    for people in contributions.members:
        counts[people] *= answered[:, people].any(axis=1).all()
    if len(np.unique(ordering.codes[counts > 0])) < 2:
        what = "the item" if len(items) == 1 else "all the items"
        raise Failure(f"the people who were given {what} do not differ in {ordering.name}")
    return counts
