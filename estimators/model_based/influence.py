"""Whether a link between two calibrations can be taken as known."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from simstudy.contract import Doubt, Failure
from simstudy.dif.items import Floats
from simstudy.wording import count, joined

from ..irt.estimates import Calibrations, Estimates, GroupLink, Linked, Pair
from ..irt.linking import Link, link

_ENOUGH_ANCHORS = 8

_STEEP = 0.5


def opposed(calibrations: Calibrations, pair: Pair, items: Sequence[int]) -> list[int]:
    """Those whose slopes differ in sign between the two groups, and are steep enough to move a link.

    A nominal item goes by the mean of its slopes.
    """
    tables = (calibrations.estimates[g].table for g in pair.groups)
    slopes = np.array([own.by_item(own.logits.slope) / (own.shape.sizes - 1) for own in tables])
    is_opposed = (slopes.prod(axis=0) < 0) & (np.abs(slopes).max(axis=0) > _STEEP)
    return [j for j in items if is_opposed[j]]


def opposed_notes(items: Sequence[int], own: GroupLink, names: Sequence[str]) -> Iterator[str]:
    if not items:
        return
    fact = f"for {joined([names[j] for j in items])} the curve rises in one group and falls in the other"
    if set(items).isdisjoint(own.anchors):
        yield f"{fact}, so the link rests on the other items"
    else:
        yield Doubt(f"{fact}. That spoils the link, and so flags other items. Use `opposed_items: leave_out`")


def dominated(linked: Linked, own: GroupLink, names: Sequence[str]) -> Iterator[Doubt]:
    """A link of moments that puts the items further from Stocking and Lord's than their typical error.

    The item named is the one without which it comes closest.
    """
    calibrations, anchors = linked.calibrations, own.anchors
    if linked.linking not in ("mean_sigma", "mean_mean") or len(anchors) < 2:
        return

    def on(items: list[int], by_curves: bool = False) -> Link:
        linking = "stocking_lord" if by_curves else linked.linking
        return link(linking, *calibrations.tables(own.pair, items), own.unknown)

    def distance(line: Link) -> float:
        """The root mean square, over the focal group's θ, of what it differs from the link by curves."""
        return float(np.hypot(*np.subtract(line, steady)))

    try:
        steady = on(anchors, by_curves=True)
    except Failure:
        return
    focal = calibrations.estimates[own.pair.group].moved(*np.outer(steady, np.ones(len(names))))
    errors = np.sqrt(_variances(calibrations.estimates[own.pair.base]) + _variances(focal))
    if distance(own.step) < np.median(errors[calibrations.common(own.pair, linked.usable)]):
        return
    without = {}
    for item in anchors:
        with suppress(Failure):
            without[item] = distance(on([j for j in anchors if j != item]))
    worst = min(without, key=without.__getitem__) if without else anchors[int(errors[anchors].argmax())]
    sway = "dominates" if without.get(worst, np.inf) < distance(own.step) / 2 else "weighs most in"
    yield Doubt(
        f"{names[worst]} {sway} the link, which has scale {own.step.scale:.2f} and shift "
        f"{own.step.shift:.2f} where the items' curves give {steady.scale:.2f} and {steady.shift:.2f}. "
        "Items without DIF are then flagged too often. Use `linking: stocking_lord`"
    )


def _variances(estimates: Estimates) -> Floats:
    """(items,) the least variance among each one's difficulties, which for a nominal item is rough.

    That of an extreme category would hide an error of the link that the others show.
    """
    table = estimates.table
    rows, columns = table.owners, table.columns[:, 1]
    variances = estimates.covariance[rows, columns, columns]
    variances = variances / np.where(table.is_nominal[rows], table.logits.slope**2, 1)
    least = np.full(len(table.items), np.inf)
    np.fmin.at(least, rows, variances)
    return least


def thin(own: GroupLink, tested: Sequence[int]) -> Iterator[Doubt]:
    """A link on few anchors adds an error to the other items that their standard errors leave out."""
    if len(own.anchors) < _ENOUGH_ANCHORS and not set(tested) <= set(own.anchors):
        yield Doubt(
            f"the link rests on only {count(len(own.anchors), 'anchor')}, and the tests ignore its error, "
            "so items without DIF can be flagged too often. Name more anchors, or use wald, which allows "
            "for that error"
        )
