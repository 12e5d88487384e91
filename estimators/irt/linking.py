"""Linking: the line that takes the focal group's own scale to the reference group's."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from simstudy.contract import Failure
from simstudy.dif import ItemParameters
from simstudy.dif.items import Floats

from .form import Form
from .optimise import Start, maximise

Linking = Literal["mean_sigma", "mean_mean", "stocking_lord", "haebara"]

POINTS = np.linspace(-4, 4, 41)  # where curves are matched, with equal weights

_LEAST_SPREAD = 1e-6
_BOUNDS = np.array([50.0, 5.0])  # of the shift, and of the logarithm of the scale
_MAX_ITERATIONS = 200


class Link(NamedTuple):
    """θ on the reference group's scale is scale·θ + shift."""

    scale: float
    shift: float

    def inverse(self) -> "Link":
        return Link(1 / self.scale, -self.shift / self.scale)


def mean_sigma(reference: ItemParameters, focal: ItemParameters, form: Form) -> Link:
    """Equate the mean and SD of the anchors' difficulties; for Rasch items, whose unit is fixed, the mean."""
    target, source = (-items.intercept / items.slope for items in (reference, focal))
    scale = 1.0
    if form.name != "Rasch":
        if min(target.std(), source.std()) < _LEAST_SPREAD:
            raise Failure("mean/sigma linking needs two usable anchors that differ in difficulty")
        # With items keyed both ways, the two calibrations may point θ in opposite directions.
        scale = float(np.copysign(target.std() / source.std(), reference.slope @ focal.slope))
    return Link(scale, float(target.mean() - scale * source.mean()))


def mean_mean(reference: ItemParameters, focal: ItemParameters, form: Form) -> Link:
    """Equate the means of the anchors' slopes and of their difficulties."""
    target, source = (-items.intercept / items.slope for items in (reference, focal))
    scale = _ratio_of_slopes(reference, focal)
    return Link(scale, float(target.mean() - scale * source.mean()))


def stocking_lord(reference: ItemParameters, focal: ItemParameters, form: Form) -> Link:
    """Least squares between the curves of the anchors' sum score, in which falling items are reversed."""
    return _closest(reference, focal, form, _scores("stocking_lord", reference))


def haebara(reference: ItemParameters, focal: ItemParameters, form: Form) -> Link:
    """Least squares between the curves of each anchor."""
    return _closest(reference, focal, form, _scores("haebara", reference))


def motion(items: ItemParameters, form: Form) -> Floats:
    """(items, 3, constants) change in slope, intercept and guessing when θ is shifted, or else stretched."""
    change = np.zeros((len(items.slope), 3, 2))
    change[:, 1, 0] = change[:, 0, 1] = -items.slope
    return change[:, :, :1] if form.name == "Rasch" else change


def sensitivity(linking: Linking, anchors: ItemParameters, form: Form, points: Floats) -> Floats:
    """(constants, anchors, 3) first-order `motion` of the link per unit of reference minus focal parameter.

    Every link makes some functions of the parameters equal in both groups. With G their gradient and M the
    motion, differences e move the link by the λ that solves G·M·λ = G·e.
    """
    slope, moves = anchors.slope, motion(anchors, form)
    zero, difficulty = np.zeros(len(slope)), -anchors.intercept / slope
    of_difficulty = np.transpose([-difficulty / slope, -1 / slope, zero])
    if linking == "mean_mean":
        gradient = np.array([of_difficulty, np.transpose([np.sign(slope), zero, zero])])
    elif linking == "mean_sigma":
        gradient = np.array([of_difficulty, of_difficulty * (difficulty - difficulty.mean())[:, None]])
    else:
        curves, guessing = anchors.probability(points), anchors.guessing[:, None]
        of_guessing = (1 - curves) / (1 - guessing)
        rise = (curves - guessing) * of_guessing
        of_curves = np.stack([rise * points, rise, of_guessing], axis=1)
        scores = _scores(linking, anchors)
        weights = scores.T @ (scores @ np.einsum("jkq,jkc->cjq", of_curves, moves))
        gradient = np.einsum("cjq,jkq->cjk", weights, of_curves)
    gradient = gradient[: moves.shape[2]]
    return np.tensordot(np.linalg.pinv(np.tensordot(gradient, moves)), gradient, 1)


def _scores(linking: Linking, anchors: ItemParameters) -> Floats:
    """(scores, anchors) weights of the sums whose curves are matched."""
    return np.sign(anchors.slope)[None] if linking == "stocking_lord" else np.eye(len(anchors.slope))


def _ratio_of_slopes(reference: ItemParameters, focal: ItemParameters) -> float:
    """Of their sizes, so that items keyed both ways do not cancel."""
    ratio = np.abs(focal.slope).sum() / np.abs(reference.slope).sum()
    return float(np.copysign(ratio, reference.slope @ focal.slope))


def _closest(reference: ItemParameters, focal: ItemParameters, form: Form, scores: Floats) -> Link:
    """The link that brings the curves of (scores, items) weighted sums closest at `POINTS`.

    The search is over the shift and, unless the items are Rasch items, the logarithm of a factor on the
    mean/mean scale.
    """
    target, first_scale = scores @ reference.probability(POINTS), _ratio_of_slopes(reference, focal)
    free = 1 if form.name == "Rasch" else 2

    def line(x: Floats) -> Link:
        return Link(first_scale * float(np.exp(x[1:].sum())), float(x[0]))

    def residuals(x: Floats) -> tuple[Floats, Floats]:
        """And the (parameters, residuals) derivatives of the focal group's curves."""
        scale, shift = line(x)
        own = (POINTS - shift) / scale
        curves, guessing = focal.probability(own), focal.guessing[:, None]
        rise = scores @ (focal.slope[:, None] * (curves - guessing) * (1 - curves) / (1 - guessing))
        derivatives = np.array([-rise / scale, -rise * own][:free])
        return (target - scores @ curves).ravel(), derivatives.reshape(free, -1)

    def objective(x: Floats) -> tuple[float, Floats]:
        gaps, derivatives = residuals(x)
        return -float(gaps @ gaps) / 2, derivatives @ gaps

    def information(x: Floats) -> Floats:
        derivatives = residuals(x)[1]
        return np.asarray(derivatives @ derivatives.T)

    # Without DIF, the focal group's own intercept is the reference group's plus slope · shift.
    shift = reference.slope @ (focal.intercept - reference.intercept) / (reference.slope @ reference.slope)
    start, bounds = np.array([np.clip(shift, -4, 4), 0.0])[:free], _BOUNDS[:free]
    maximum = maximise(objective, information, Start(start), (-bounds, bounds), _MAX_ITERATIONS)
    if maximum.failure:
        raise Failure("no link brings the anchors' curves together")
    return line(maximum.x)


_LINKINGS: dict[Linking, Callable[[ItemParameters, ItemParameters, Form], Link]] = {
    "mean_sigma": mean_sigma,
    "mean_mean": mean_mean,
    "stocking_lord": stocking_lord,
    "haebara": haebara,
}


def link(linking: Linking, reference: ItemParameters, focal: ItemParameters, form: Form) -> Link:
    """From the anchors' parameters in each group. Raises `Failure` if they cannot link the groups."""
    if not len(reference.slope):
        raise Failure("no usable anchor links the groups")
    return _LINKINGS[linking](reference, focal, form)
