"""Which models are identified: which structures can be fitted, and which anchors put groups on one scale."""

from collections.abc import Sequence

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.structure import Structure

from .fixed_moments import Point
from .layout import Layout

TOO_FEW_ITEMS = "fewer than three usable items do not identify the model"
NO_ANCHOR = "no usable anchor links the groups"

MOST_CORRELATED = 4  # the grid has an axis for each
MOST_SPECIFIC = 12
FEWEST_ITEMS = 3


def check_identified(layout: Layout, groups: Sequence[str], point: Point | None) -> None:
    """Raise `Failure` unless there are enough items, and each group is linked to the first.

    It may be linked through other groups, or by items whose parameters are all fixed.
    """
    shape, anchors = layout.shape, layout.anchors
    if len(groups) > 1 and not point and not anchors.any():
        raise Failure(NO_ANCHOR)
    if len(shape.models) < FEWEST_ITEMS and shape.free.any():
        raise Failure(TOO_FEW_ITEMS)
    if shape.structure is None and (point or layout.given.all()):
        return
    if shape.structure and (
        reason := "an anchor point cannot link several traits" if point else refusal(shape.structure, None)
    ):
        raise Failure(reason)
    scaled, waiting = layout.given[0] | ~shape.free.any(axis=0), dict(enumerate(groups[1:], 1))
    while waiting:
        reasons = {
            g: _unlinked(shape.structure, np.flatnonzero(anchors & scaled & layout.given[g])) for g in waiting
        }
        if all(reasons.values()):
            g, reason = reasons.popitem()
            raise Failure(reason if len(groups) == 2 else f"in the group '{waiting[g]}', {reason}")
        for g in (g for g, reason in reasons.items() if not reason):
            scaled = scaled | layout.given[g]
            del waiting[g]


def _unlinked(structure: Structure | None, anchors: np.typing.NDArray[np.intp]) -> str:
    if not len(anchors):
        return NO_ANCHOR
    return _too_few_anchors(structure, anchors.tolist()) if structure else ""


def refusal(structure: Structure, anchors: Sequence[int] | None) -> str:
    """Why the model cannot be fitted, or nothing. Without `anchors`, only the structure is judged."""
    reason = _too_many_traits(structure) or _too_few_items(structure)
    return reason or (_too_few_anchors(structure, anchors) if anchors else "")


def _too_many_traits(structure: Structure) -> str:
    count = len(structure.names)
    if count < 2:
        return "a structure needs at least two traits"
    if structure.kind == "simple" and count > MOST_CORRELATED:
        return (
            f"a simple structure can be fitted with at most {MOST_CORRELATED} traits, not {count}. "
            "Analyse the traits apart, or use `structure: bifactor`"
        )
    if count - 1 > MOST_SPECIFIC:
        return f"a bifactor model can be fitted with at most {MOST_SPECIFIC} specific traits, not {count - 1}"
    return ""


def _too_few_items(structure: Structure) -> str:
    counts = structure.loads.sum(axis=0)
    if counts.min() < FEWEST_ITEMS:
        name = structure.names[counts.argmin()]
        return f"the trait '{name}' needs at least {FEWEST_ITEMS} usable items, but has {counts.min()}"
    if structure.kind == "simple":
        return ""
    # Only the general trait relates separate sets of items, and it takes three sets to fix its slopes. Two
    # fix only their products, and leave a factor that the relations among four items of one set must supply.
    # Groups with unlike variances could supply it too, but nothing says beforehand that they have them.
    general, largest = structure.names[0], structure.names[1 + counts[1:].argmax()]
    sets = len(counts) - 1 + (structure.loads.sum(axis=1) == 1).sum()
    if sets == 1:
        return f"the traits '{general}' and '{largest}' have the same items, so they cannot be told apart"
    if sets == 2 and counts[1:].max() == FEWEST_ITEMS:
        return (
            f"the trait '{general}' is not identified: it needs another specific trait, "
            f"an item without one, or a fourth item on '{largest}'"
        )
    return ""


def _too_few_anchors(structure: Structure, anchors: Sequence[int]) -> str:
    """An anchor's slopes give the focal variances of its traits, but its intercept only one sum of means."""
    loads = structure.loads[np.unique(anchors)]
    if bare := [f"'{name}'" for name, own in zip(structure.names, loads.T, strict=True) if not own.any()]:
        traits = f"trait {bare[0]}" if len(bare) == 1 else f"traits {', '.join(bare)}"
        return f"the anchors do not identify the {traits}: each trait needs a usable anchor among its items"
    if len(loads) < len(structure.names):
        return (
            f"the anchors do not identify the trait '{structure.names[0]}': "
            "a bifactor model needs a usable anchor for each specific trait, and one more"
        )
    return ""
