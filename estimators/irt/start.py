"""Starting values: a rough 2PL for the items cut in two, which each item model makes its own."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .items.item_model import Rough
from .keying import Falling
from .layout import Layout
from .likelihood import complete_kernels
from .likelihood.standard import links_of
from .moments import Free, least_eigenvalue
from .scales import tally
from .shape import Shape

Answers = NDArray[np.int8]

_USUAL_GUESSING = 0.2
_USUAL_SPECIFIC_SLOPE = 0.8
_LEAST_EIGENVALUE = 0.1


def first_values(
    layout: Layout, answers: Sequence[Answers], falling: Sequence[Falling], signs: Floats | None
) -> Floats:
    """Like ``layout.layers``, for groups with these (items, people) answers.

    Each group gets values on its own scale, and is then linked to the first by the anchors. `falling` is for
    the items of each trait in turn, or for all unless the traits correlate. `signs` are those of a bifactor
    model's specific slopes, where they are known.
    """
    shape, count = layout.shape, len(answers)
    people, halves = zip(*(_cut_in_two(shape, own) for own in answers), strict=True)
    members = (
        [shape.slope_traits[0] == trait for trait in range(len(falling))] if shape.pairs else [slice(None)]
    )
    rough = np.empty((count, 2, len(shape.models)))
    for own, own_falling in zip(members, falling, strict=True):
        rough[:, :, own] = [_two_parameter(half[own], own_falling) for half in halves]
    values = np.array([_item_values(shape, *own, signs) for own in zip(rough, people, strict=True)])
    means, sds = np.zeros((count, shape.traits)), np.ones((count, shape.traits))
    for (trait, own), g in product(enumerate(members), range(1, count)):
        anchors = (layout.anchors & layout.given[0] & layout.given[g])[own]
        first, later = (shape.summary(values[k])[:, own] for k in (0, g))
        sign, means[g, trait], sds[g, trait] = _link(first, later, anchors, layout.moments[g])
        if sign < 0:
            rough[g, 0, own] *= sign
            values[g, : shape.slope_rows.shape[1], own] *= sign
    values = values.reshape(count, -1)
    _move(shape, values[1:], means[1:], sds[1:])
    for g, j in zip(*np.nonzero(~layout.given[:count]), strict=True):
        values[g, j :: len(shape.models)] = values[layout.given[:, j].argmax(), j :: len(shape.models)]
    if any(isinstance(own, Free) for own in layout.moments[0][: 2 * shape.traits]):
        origin, unit = _scale_of_fixed(layout, values)
        _move(shape, values, np.tile(origin, (count, 1)), np.tile(unit, (count, 1)))
        means, sds = origin + means * unit, sds * unit
    correlations = [_correlations(shape, *own) for own in zip(halves, rough, strict=True)]
    return np.concatenate([values, means, sds**2, correlations], axis=1)


def _cut_in_two(shape: Shape, answers: Answers) -> tuple[Floats | None, Answers]:
    """The (categories, items) people; and the answers as above the median or not, or as the key or not."""
    if shape.is_logistic:
        return None, answers
    people = tally(answers, shape.sizes.max()).T.astype(float) + 0.5
    people[np.arange(len(people))[:, None] >= shape.sizes] = 1e-9
    below = people.cumsum(axis=0)
    cut = np.abs(below[:-1] / below[-1] - 0.5).argmin(axis=0).astype(np.int8)[:, None]
    keyed = np.array([[model.own_slopes] for model in shape.item_models])
    halves = np.where(keyed, answers == 0, answers > cut) if keyed.any() else answers > cut
    return people, halves.view(np.int8) - (answers == MISSING)


def _two_parameter(answers: Answers, falling: Falling) -> Floats:
    """(2, items) slopes and intercepts. Items that fall are rescored first, and their curves turned back."""
    if falling is not None:
        rescored = np.where(falling[:, None] & (answers != MISSING), 1 - answers, answers)
        return np.asarray(_two_parameter(rescored, None) * np.where(falling, -1, 1))
    if answers.min(initial=0) != MISSING:
        return _one_factor(
            *complete_kernels.with_rest(*complete_kernels.pooled(np.ascontiguousarray(answers)))
        )
    return _one_factor(*_with_rest(np.ascontiguousarray(answers)))


@kernel
def _with_rest(answers: Answers) -> tuple[Floats, Floats]:
    """Each item's share of right answers, and its covariance with the sum of all the others."""
    items, people = answers.shape
    p, covariance, total, answered = np.empty(items), np.empty(items), np.zeros(people), np.zeros(people)
    for j in range(items):
        right = count = 0.0
        for i in range(people):
            right, count = right + (answers[j, i] > 0), count + (answers[j, i] >= 0)
        p[j] = share = (right + 0.5) / (count + 1)
        for i in range(people):
            total[i] += (answers[j, i] - share) * (answers[j, i] >= 0)
            answered[i] += answers[j, i] >= 0
    for j in range(items):
        products, pairs = 0.0, 1.0
        for i in range(people):
            own = (answers[j, i] - p[j]) * (answers[j, i] >= 0)
            products, pairs = (
                products + own * (total[i] - own),
                pairs + (answered[i] - 1) * (answers[j, i] >= 0),
            )
        covariance[j] = products / pairs * (items - 1)
    return p, covariance


@kernel
def _one_factor(p: Floats, with_rest: Floats) -> Floats:
    """(2, items) slopes and intercepts, from a one-factor model of the items' covariances."""
    # Cov(item, rest) = loading · (Σ loadings − loading), solved by iteration.
    loading, start = np.full(len(p), 0.2), np.empty((2, len(p)))
    for _ in range(8):
        whole = max(loading.sum(), 0.1)
        for j in range(len(p)):
            loading[j] = (loading[j] + with_rest[j] / max(whole - loading[j], 0.1)) / 2
    for j in range(len(p)):
        logit = np.log(p[j] / (1 - p[j]))
        # The loading is E[P′] ≈ slope · p(1 − p) / √(1 + 0.346·slope²), up to a factor near 1 for the tails.
        attenuated = min(max(loading[j] / (p[j] * (1 - p[j])) * 1.04, -1.45), 1.45)
        stretch = 1 / np.sqrt(1 - 0.346 * attenuated**2)
        start[0, j], start[1, j] = attenuated * stretch, logit * stretch
    return start


def _link(
    reference: Floats, focal: Floats, anchors: NDArray[np.bool_], moments: Sequence[Free | float]
) -> tuple[int, float, float]:
    """A group's direction, mean and SD on the first one's scale: by both their items, or by its point."""
    has_point = not isinstance(moments[0], Free)
    (slope, intercept), (focal_slope, focal_intercept) = (
        own if has_point else own[:, anchors] for own in (reference, focal)
    )
    sign = -1 if slope @ focal_slope < 0 else 1  # with items keyed both ways, θ may point either way
    if not isinstance(moments[0], Free):
        return sign, moments[0], 1.0 if isinstance(moments[1], Free) else float(np.sqrt(moments[1]))
    if not anchors.any():
        return 1, 0.0, 1.0
    squares = slope @ slope + 1e-3
    mean, sd = slope @ (focal_intercept - intercept) / squares, sign * (slope @ focal_slope) / squares
    return sign, min(max(mean, -3.0), 3.0), min(max(sd, 0.4), 2.5)


def _item_values(shape: Shape, rough: Floats, people: Floats | None, signs: Floats | None) -> Floats:
    """(rows, items) parameters, for standard normal traits."""
    if people is None:
        return rough
    values = np.zeros(shape.has.shape)
    guessing = np.where(shape.free[-1], _USUAL_GUESSING, expit(shape.known[-1]))
    for model, own in shape.families(np.arange(len(shape.models))):
        slopes, intercepts, *more = model.start(
            Rough(rough[0, own], rough[1, own], people[:, own], shape.sizes[own], guessing[own])
        )
        values[np.ix_(shape.slope_rows[0], own)] = slopes[: shape.slope_rows.shape[1]]
        values[np.ix_(shape.intercept_rows[: len(intercepts)], own)] = intercepts
        if model.guesses:
            values[-1, own] = more[0]
    if len(shape.slope_rows) > 1:
        values[shape.slope_rows[1]] = np.copysign(_USUAL_SPECIFIC_SLOPE, rough[0] if signs is None else signs)
        values[shape.intercept_rows] *= 1.1
    return np.asarray(values * shape.has)


def _move(shape: Shape, values: Floats, means: Floats, sds: Floats) -> None:
    """From standard traits to those with these (groups, traits) moments, in place."""
    slopes, shifts = links_of(shape)
    for own, mean, sd in zip(values, means, sds, strict=True):
        own[slopes[:, 0]] /= sd.take(slopes[:, 1] - (shape.size + shape.traits))
        own -= np.bincount(
            shifts[:, 2], own.take(shifts[:, 0]) * mean.take(shifts[:, 1] - shape.size), len(own)
        )


def _scale_of_fixed(layout: Layout, values: Floats) -> tuple[Floats, Floats]:
    """The first group's means and SDs on the scale of the fixed parameters."""
    shape, (slopes, shifts) = layout.shape, links_of(layout.shape)
    known, origin, unit = shape.known.ravel(), np.zeros(shape.traits), np.ones(shape.traits)
    for trait in range(shape.traits):
        own = slopes[slopes[:, 1] == shape.size + shape.traits + trait, 0]
        if isinstance(layout.moments[0][shape.traits + trait], Free):
            fixed = own[~np.isnan(known[own])]
            unit[trait] = min(max(np.abs(values[0, fixed]).mean() / np.abs(known[fixed]).mean(), 0.5), 3.0)
        if isinstance(layout.moments[0][trait], Free) and (trait == 0 or shape.pairs):
            slope, _, intercept = shifts[
                (shifts[:, 1] == shape.size + trait) & ~np.isnan(known[shifts[:, 2]])
            ].T
            rise = values[0, slope] / unit[trait]
            origin[trait] = np.clip(
                rise @ (values[0, intercept] - known[intercept]) / (rise @ rise + 1e-3), -3, 3
            )
    return origin, unit


def _correlations(shape: Shape, answers: Answers, rough: Floats) -> Floats:
    """The covariance of two traits' sum scores is their correlation times the sums of their loadings."""
    if not shape.pairs:
        return np.zeros(0)
    stretch, answered = np.sqrt(1 + 0.346 * rough[0] ** 2), answers != MISSING
    p, own = expit(rough[1] / stretch), np.arange(shape.traits)[:, None] == shape.slope_traits
    totals = (own * np.sign(rough[0])) @ ((answers - p[:, None]) * answered)
    loadings = (own * np.abs(rough[0]) * p * (1 - p) / (1.04 * stretch)) @ answered
    correlations = (totals @ totals.T / (loadings @ loadings.T + 1e-3))[np.triu_indices(shape.traits, 1)]
    least = least_eigenvalue(correlations, shape.traits)
    return np.asarray(correlations * (1 - _LEAST_EIGENVALUE) / (1 - min(least, _LEAST_EIGENVALUE)))
