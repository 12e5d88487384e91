"""Whether a link between two calibrations can be taken as known."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from simstudy.contract import Doubt, Failure
from simstudy.wording import count, joined

from ..irt.linking import Link, link
from ..irt.separate import Calibrations, Linked

_ENOUGH_ANCHORS = 8

_STEEP = 0.5


def opposed(calibrations: Calibrations, items: Sequence[int]) -> list[int]:
    """Those whose slopes differ in sign between the groups, and are steep enough to move a link of curves."""
    slopes = np.array([calibrations.reference.values[:, 0], calibrations.focal.values[:, 0]])
    is_opposed = (slopes.prod(axis=0) < 0) & (np.abs(slopes).max(axis=0) > _STEEP)
    return [j for j in items if is_opposed[j]]


def opposed_notes(items: Sequence[int], linked: Linked, names: Sequence[str]) -> Iterator[str]:
    if not items:
        return
    fact = f"for {joined([names[j] for j in items])} the curve rises in one group and falls in the other"
    if set(items).isdisjoint(linked.anchors):
        yield f"{fact}, so the link rests on the other items"
    else:
        yield Doubt(f"{fact}. That spoils the link, and so flags other items. Use `opposed_items: leave_out`")


def dominated(linked: Linked, names: Sequence[str]) -> Iterator[Doubt]:
    """A link of moments that puts the items further from Stocking and Lord's than their typical error.

    The item named is the one without which it comes closest.
    """
    calibrations, anchors = linked.calibrations, linked.anchors
    if linked.linking not in ("mean_sigma", "mean_mean") or len(anchors) < 2:
        return
    both, form = (calibrations.reference, calibrations.focal), calibrations.fits[0].form

    def on(items: list[int], by_curves: bool = False) -> Link:
        reference, focal = (estimates.select(items).items() for estimates in both)
        return link("stocking_lord" if by_curves else linked.linking, reference, focal, form)

    def distance(line: Link) -> float:
        """The root mean square, over the focal group's θ, of what it differs from the link by curves."""
        return float(np.hypot(*np.subtract(line, steady)))

    try:
        steady = on(anchors, by_curves=True)
    except Failure:
        return
    errors = np.sqrt(sum(estimates.covariance[:, 1, 1] for estimates in (both[0], both[1].moved(*steady))))
    if distance(linked.line) < np.median(errors[linked.usable]):
        return
    without = {}
    for item in anchors:
        with suppress(Failure):
            without[item] = distance(on([j for j in anchors if j != item]))
    worst = min(without, key=without.__getitem__) if without else anchors[int(errors[anchors].argmax())]
    sway = "dominates" if without.get(worst, np.inf) < distance(linked.line) / 2 else "weighs most in"
    yield Doubt(
        f"{names[worst]} {sway} the link, which has scale {linked.line.scale:.2f} and shift "
        f"{linked.line.shift:.2f} where the items' curves give {steady.scale:.2f} and {steady.shift:.2f}. "
        "Items without DIF are then flagged too often. Use `linking: stocking_lord`"
    )


def thin(linked: Linked, tested: Sequence[int]) -> Iterator[Doubt]:
    """A link on few anchors adds an error to the other items that their standard errors leave out."""
    if len(linked.anchors) < _ENOUGH_ANCHORS and not set(tested) <= set(linked.anchors):
        yield Doubt(
            f"the link rests on only {count(len(linked.anchors), 'anchor')}, and the tests ignore its error, "
            "so items without DIF can be flagged too often. Name more anchors, or use wald, which allows "
            "for that error"
        )
