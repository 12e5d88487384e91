"""Finding the item that makes a fit fail, and fitting the others without it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure, Finding
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from .constant import given_items
from .keying import relations

T = TypeVar("T")

# The first release failed every item with these messages, whichever was at fault.
MENDED = ("ran to its bound", "iteration limit", "no step raised", "information matrix is singular")
AT_BOUND = "an estimate of {} ran to its bound"

_RUNNING_AWAY = 0.3  # of the way to a bound: a slope of 6, or an intercept of 15
_STANDS_OUT = 3.0  # times the median item's
_OWN_SHARE = 0.8  # of the direction in which the information vanishes
_LARGEST_SHARE_LEFT_OUT = 1 / 3  # with more, the fault is not in single items
_UNRELATED, _RELATED = 2.5, 4.0  # as the z of an item's correlation with the others
_SAME, _ENOUGH_PEOPLE = 0.9, 100  # a correlation that no two items reach, nor chance among so many


class Runaway(Failure):
    """These `items`, given by their positions in the test, have no finite estimates.

    `blame` is the reason for one of them, with ``{}`` for its name. Unless they are `alone`, the other
    items' estimates are far out too.
    """

    def __init__(self, reason: str, items: Sequence[int], blame: str = AT_BOUND, alone: bool = True) -> None:
        super().__init__(reason, items, blame, alone)
        self.items, self.blame, self.alone = tuple(items), blame, alone

    def __str__(self) -> str:
        return str(self.args[0])


def failed_search(reason: str, excess: Floats, items: Sequence[int]) -> Failure:
    """`excess` is each item's furthest estimate, as a share of its bound. One far out takes the blame."""
    worst = int(excess.argmax())
    alone = bool(excess[worst] >= _STANDS_OUT * np.median(excess))
    if excess[worst] >= 1:
        return Runaway(reason, [items[worst]], alone=alone)
    if alone and excess[worst] >= _RUNNING_AWAY:
        return Runaway(reason, [items[worst]], "the estimates of {} run away")
    return Failure(reason)


def singular(reason: str, information: Floats, owners: NDArray[np.intp]) -> Failure:
    """An item takes the blame if what the data say nothing about is its own.

    `owners` has each parameter's item, or −1 for a latent one.
    """
    if not np.isfinite(information).all():
        return Failure(reason)
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-300))
    direction = np.linalg.eigh(information / np.outer(scale, scale))[1][:, 0]
    shares = np.bincount(owners + 1, direction**2)[1:]
    if shares.max() < _OWN_SHARE:
        return Failure(reason)
    return Runaway(reason, [int(shares.argmax())], "the data do not determine the parameters of {}")


def without_unfit_items(
    data: ResponseData,
    items: tuple[int, ...],
    anchors: Collection[int],
    fit: Callable[[tuple[int, ...]], T],
) -> tuple[T, dict[int, str]]:
    """The fit of as many of the items as can be fitted, and why each of the others was left out.

    Items go one at a time, since one that runs away drags others along. Raises `Failure` if that is no help.
    """
    left_out: dict[int, str] = {}
    while True:
        kept = tuple(j for j in items if j not in left_out)
        try:
            return fit(kept), left_out
        except Failure as failure:
            if (found := _at_fault(data, failure, kept, anchors)) is None:
                if not left_out:
                    raise
                them = "it" if len(left_out) == 1 else "them"
                raise Failure(f"{'; '.join(left_out.values())}; without {them}, {failure}") from None
            left_out[found[0]] = found[1]
            if len(left_out) > _LARGEST_SHARE_LEFT_OUT * len(items):
                raise Failure("; ".join(left_out.values())) from None


def _at_fault(
    data: ResponseData, failure: Failure, items: Sequence[int], anchors: Collection[int]
) -> tuple[int, str] | None:
    """A link that does not hold lets a group's scale drift, and sound items' estimates with it."""
    if not isinstance(failure, Runaway):
        return _idle_anchor(data, items, anchors)
    idle = None if failure.alone else _idle_anchor(data, items, anchors)
    return idle or unfit_item(data, failure, items, anchors)


def _idle_anchor(
    data: ResponseData, items: Sequence[int], anchors: Collection[int]
) -> tuple[int, str] | None:
    """An anchor that in some group has nothing to do with the other items, though they clearly cohere."""
    for group, name in enumerate(data.group_names if len(items) > 2 else ()):
        z = relations(data.of_group(group).take(items, axis=0))
        given = given_items(data)[group]
        own = ((z[k], j) for k, j in enumerate(items) if j in anchors and given[j])
        size, item = min(own, default=(np.inf, -1))
        if size < _UNRELATED and np.median(z) > _RELATED:
            return (
                item,
                f"the anchor {data.item_names[item]} does not measure the trait in the group '{name}'",
            )
    return None


def unfit_item(
    data: ResponseData, runaway: Runaway, items: Sequence[int], anchors: Collection[int] = ()
) -> tuple[int, str]:
    """The item to leave out, and why. Of two that repeat each other, an anchor or else the first stays."""
    item, names = runaway.items[0], data.item_names
    answers, others = data.responses.T, [j for j in items if j != item]
    if (twin := next((j for j in others if repeats(answers[item], answers[j])), None)) is not None:
        original, item = sorted((item, twin), key=lambda j: (j not in anchors, j))
        return item, f"{runaway.blame.format(names[item])}, since it repeats {names[original]}"
    is_total = repeats(answers[item], np.maximum(answers[others], 0).sum(axis=0))
    return item, runaway.blame.format(names[item]) + ", since it follows from the other items" * is_total


def repeats(one: NDArray[np.integer], other: NDArray[np.integer]) -> bool:
    """Whether two items' answers are all but the same, or all but opposite."""
    both = np.array([one, other])[:, (one != MISSING) & (other != MISSING)]
    if both.shape[1] < _ENOUGH_PEOPLE or not np.ptp(both, axis=1).all():
        return False
    return bool(abs(np.corrcoef(both)[0, 1]) > _SAME)


def left_out_notes(left_out: Mapping[int, str], data: ResponseData) -> list[str]:
    return [
        f"{data.item_names[j]} is left out, and the other items have results without it: {reason}."
        for j, reason in left_out.items()
    ]


def untested_failures(
    left_out: Mapping[int, str], tested: Collection[int], data: ResponseData
) -> list[Finding]:
    """An anchor has no test that could fail, so it fails under the statistic ``fit``."""
    return [Finding("fit", data.item_names[j], failure=why) for j, why in left_out.items() if j not in tested]
