"""Linking: the line that takes the focal group's own scale to the reference group's.

The four methods take any mix of item models, as in Kim and Lee (2006). Moments are over every slope, and over
the difficulty −intercept / slope of every logit. Haebara's curves are those of all categories, and Stocking
and Lord's is that of the expected sum score.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .item_table import ItemTable
from .optimise import Start, maximise

Linking = Literal["mean_sigma", "mean_mean", "stocking_lord", "haebara"]

POINTS = np.linspace(-4, 4, 41)  # where curves are matched, with equal weights
LEAST_SLOPE = 1e-4  # the search cannot tell a smaller one from 0

_LEAST_SPREAD = 1e-6
_BOUNDS = np.array([50.0, 5.0])  # of the shift, and of the logarithm of the scale
_MAX_ITERATIONS = 200


class Link(NamedTuple):
    """θ on the reference group's scale is scale·θ + shift."""

    scale: float
    shift: float

    def inverse(self) -> "Link":
        return Link(1 / self.scale, -self.shift / self.scale)

    def then(self, outer: "Link") -> "Link":
        return Link(outer.scale * self.scale, outer.scale * self.shift + outer.shift)


class Unknown(NamedTuple):
    """Which constants a link has to find. Fixed intercepts make the shift 0, and fixed slopes the scale 1."""

    shift: bool = True
    scale: bool = True


def mean_sigma(reference: ItemTable, focal: ItemTable, unknown: Unknown) -> Link:
    """Equate the mean and SD of the anchors' difficulties."""
    target, source = _difficulties(reference), _difficulties(focal)
    scale = 1.0
    if unknown.scale:
        if min(target.std(), source.std()) < _LEAST_SPREAD:
            raise Failure("mean/sigma linking needs two usable anchors that differ in difficulty")
        # With items keyed both ways, the two calibrations may point θ in opposite directions.
        scale = float(np.copysign(target.std() / source.std(), reference.logits.slope @ focal.logits.slope))
    return Link(scale, float(target.mean() - scale * source.mean()) if unknown.shift else 0.0)


def mean_mean(reference: ItemTable, focal: ItemTable, unknown: Unknown) -> Link:
    """Equate the means of the anchors' slopes and of their difficulties."""
    target, source = _difficulties(reference), _difficulties(focal)
    scale = _ratio_of_slopes(reference, focal) if unknown.scale else 1.0
    return Link(scale, float(target.mean() - scale * source.mean()) if unknown.shift else 0.0)


def stocking_lord(reference: ItemTable, focal: ItemTable, unknown: Unknown) -> Link:
    """Least squares between the curves of the anchors' sum score, in which falling items are reversed."""
    return _closest(reference, focal, unknown, _scores("stocking_lord", reference))


def haebara(reference: ItemTable, focal: ItemTable, unknown: Unknown) -> Link:
    """Least squares between the curves of each category of each anchor."""
    return _closest(reference, focal, unknown, _scores("haebara", reference))


def motion(items: ItemTable, unknown: Unknown) -> Floats:
    """(items, columns, unknown constants) change in the values when θ is shifted, or else stretched."""
    change, (slopes, intercepts, _) = np.zeros((*items.values.shape, 2)), items.columns.T
    change[items.owners, intercepts, 0] = change[items.owners, slopes, 1] = -items.logits.slope
    return change.compress(unknown, axis=2)


def sensitivity(linking: Linking, anchors: ItemTable, unknown: Unknown, points: Floats) -> Floats:
    """(constants, anchors, columns) first-order `motion` of the link per unit of reference minus focal value.

    Every link makes some functions of the parameters equal in both groups. With G their gradient and M the
    motion, differences e move the link by the λ that solves G·M·λ = G·e.
    """
    moves = motion(anchors, unknown)
    if linking in ("mean_mean", "mean_sigma"):
        slope, difficulty = anchors.logits.slope, _difficulties(anchors)
        each, (slopes, intercepts, _) = np.arange(len(slope)), anchors.columns.T
        gradient = np.zeros((2, len(slope), anchors.values.shape[1]))
        gradient[0, each, slopes], gradient[0, each, intercepts] = -difficulty / slope, -1 / slope
        if linking == "mean_mean":
            gradient[1, each, slopes] = np.sign(slope) * anchors.has_slope
        else:
            gradient[1] = gradient[0] * (difficulty - difficulty.mean())[:, None]
        gradient = gradient.compress(unknown, axis=0)
    else:
        of_curves, scores = anchors.derivatives(points), _scores(linking, anchors)
        weights = scores.T @ (scores @ np.einsum("jkq,jkc->cjq", of_curves, moves[anchors.owners]))
        gradient = np.einsum("cjq,jkq->cjk", weights, of_curves)
    gradient = anchors.by_item(gradient, axis=1)
    return np.tensordot(np.linalg.pinv(np.tensordot(gradient, moves)), gradient, 1)


def _difficulties(anchors: ItemTable) -> Floats:
    """(logits,). A flat item is no anchor, but one slope of a nominal item can still be 0."""
    if np.abs(anchors.logits.slope[anchors.is_nominal[anchors.owners]]).min(initial=1) < LEAST_SLOPE:
        raise Failure("a nominal anchor has a slope of 0, and so no difficulty. Link the items' curves")
    return -anchors.logits.intercept / anchors.logits.slope


def _scores(linking: Linking, anchors: ItemTable) -> Floats:
    """(scores, logits) weights of the sums of categories' curves that are matched, up to constants."""
    owners = anchors.owners
    if linking == "stocking_lord":
        return (anchors.directions[owners] * anchors.worth)[None]
    # A binary item's two categories have the same squared difference, so one stands for both, and the other
    # items' count half. An item's first category differs by minus the sum of the rest.
    first = np.flatnonzero(~anchors.is_binary)[:, None] == owners
    return np.vstack([np.eye(len(owners)), first]) * np.where(anchors.is_binary[owners], 1, 0.5**0.5)


def _ratio_of_slopes(reference: ItemTable, focal: ItemTable) -> float:
    """Of their sizes, so that items keyed both ways do not cancel."""
    target, source = (items.logits.slope[items.has_slope] for items in (reference, focal))
    return float(np.copysign(np.abs(source).sum() / np.abs(target).sum(), target @ source))


def _closest(reference: ItemTable, focal: ItemTable, unknown: Unknown, scores: Floats) -> Link:
    """The link that brings the curves of (scores, logits) weighted sums closest at `POINTS`.

    The search is over the shift and the logarithm of a factor on the mean/mean scale, if they are unknown.
    """
    target, free = scores @ reference.probability(POINTS), np.flatnonzero(unknown)
    first_scale = _ratio_of_slopes(reference, focal) if unknown.scale else 1.0

    def line(x: Floats) -> Link:
        scale = first_scale * float(np.exp(x[-1])) if unknown.scale else 1.0
        return Link(scale, float(x[0]) if unknown.shift else 0.0)

    def residuals(x: Floats) -> tuple[Floats, Floats]:
        """And the (parameters, residuals) derivatives of the focal group's curves."""
        scale, shift = line(x)
        own = (POINTS - shift) / scale
        curves, rise = focal.curves(own)
        rise = scores @ rise
        derivatives = np.array([-rise / scale, -rise * own])[free]
        return (target - scores @ curves).ravel(), derivatives.reshape(len(free), -1)

    def objective(x: Floats) -> tuple[float, Floats]:
        gaps, derivatives = residuals(x)
        return -float(gaps @ gaps) / 2, derivatives @ gaps

    def information(x: Floats) -> Floats:
        derivatives = residuals(x)[1]
        return np.asarray(derivatives @ derivatives.T)

    # Without DIF, the focal group's own intercept is the reference group's plus slope · shift.
    slope = reference.logits.slope
    shift = slope @ (focal.logits.intercept - reference.logits.intercept) / (slope @ slope)
    start, bounds = np.array([np.clip(shift, -4, 4), 0.0])[free], _BOUNDS[free]
    maximum = maximise(objective, information, Start(start), (-bounds, bounds), _MAX_ITERATIONS)
    if maximum.failure:
        raise Failure("no link brings the anchors' curves together")
    return line(maximum.x)


_LINKINGS: dict[Linking, Callable[[ItemTable, ItemTable, Unknown], Link]] = {
    "mean_sigma": mean_sigma,
    "mean_mean": mean_mean,
    "stocking_lord": stocking_lord,
    "haebara": haebara,
}


def link(linking: Linking, reference: ItemTable, focal: ItemTable, unknown: Unknown) -> Link:
    """From the anchors' parameters in each group. Raises `Failure` if they cannot link the groups."""
    if not any(unknown):
        return Link(1.0, 0.0)
    if not len(reference.items):
        raise Failure("no usable anchor links the groups")
    return _LINKINGS[linking](reference, focal, unknown)
