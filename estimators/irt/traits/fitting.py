"""Building the model with several traits, and starting its search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..form import Form, has_ordered_items
from ..layout import layout, shaped
from ..logistic import group_of
from ..model import Model, grid_of
from ..optimise import Maximum
from .bifactor import BifactorGroup
from .identification import refusal
from .model import TraitModel, trait_shape
from .simple import SimpleGroup, correlation_matrix
from .unbounded import search_unbounded

_Responses = list[NDArray[np.int8]]  # each group's (items, people)

_LEAST_STARTING_EIGENVALUE = 0.1


def search_traits(
    data: ResponseData,
    form: Form,
    anchors: Sequence[int],
    items: Sequence[int],
    nodes: int,
    max_iterations: int,
) -> tuple[Model, Maximum]:
    """`search` for these items under `form.structure`. Raises `Failure` if they do not identify it."""
    assert form.structure
    if form.name != "2PL" or has_ordered_items(data):
        raise Failure("several traits need binary items and the 2PL model")
    structure = replace(form.structure, loads=form.structure.loads[list(items)])
    shared = tuple(column for column, item in enumerate(items) if item in anchors)
    responses = [data.of_group(group).take(items, axis=0) for group in (0, 1)]
    if min(own.shape[1] for own in responses) == 0:
        raise Failure("a group has no people")
    linking = [column for column in shared if all((own[column] != MISSING).any() for own in responses)]
    if reason := refusal(structure, linking) if linking else "no usable anchor links the groups":
        raise Failure(reason)
    shape, is_simple = trait_shape(structure), structure.kind == "simple"
    groups = tuple((SimpleGroup if is_simple else BifactorGroup)(own, structure) for own in responses)
    thinning = 2 if is_simple and len(structure.names) == 2 else 3
    shaped_layout = shaped(form, shape, (shared,) * len(shape.rows))
    model = TraitModel(groups, shaped_layout, grid_of(nodes), structure=structure)
    model = replace(model, grid=grid_of(min(max((nodes - 1) // thinning + 1, 11), model.most_nodes)))
    start = (_simple_start if is_simple else _bifactor_start)(model, responses)
    if (grid := model.adequate_grid(start)).size <= model.most_nodes:
        model = replace(model, grid=grid)
    found, maximum = search_unbounded(model, start, max_iterations)
    if maximum.failure:
        maximum = replace(maximum, failure=model.breakdown(maximum.x) or maximum.failure)
    return found, maximum


def _one_trait(model: TraitModel, responses: _Responses, own: NDArray[np.bool_]) -> tuple[Model, Floats]:
    """The 2PL for some of the items, and its starting values."""
    shared = tuple(np.flatnonzero(model.layout.shared[0, own]).tolist())
    groups = tuple(group_of(answers[own]) for answers in responses)
    alone = Model(groups, layout(Form(), int(own.sum()), (shared, shared)), grid_of(31))
    return alone, alone.start()


def _simple_start(model: TraitModel, responses: _Responses) -> Floats:
    """Each trait's start as if it were alone, and correlations from those of the people's scores."""
    items, moments, scores = np.empty(model.layout.index.shape), [], []
    for own in model.structure.loads.T:
        alone, x = _one_trait(model, responses, own)
        items[:, :, own] = alone.layout.values(x)
        moments.append(x[-2:])
        scores.append([alone.scores(x, group, group) for group in (0, 1)])
    reference, focal = (_correlations(np.array([trait[group] for trait in scores])) for group in (0, 1))
    return model.pooled(items, np.concatenate([reference, *np.transpose(moments), focal]))


def _correlations(scores: Floats) -> Floats:
    """From (traits, EAP and SD, people) scores, whose covariance is the traits' times both reliabilities."""
    centred = scores[:, 0] - scores[:, 0].mean(axis=1, keepdims=True)
    covariance, traits = centred @ centred.T / centred.shape[1], len(scores)
    variance = covariance.diagonal() + (scores[:, 1] ** 2).mean(axis=1)
    scale = np.maximum(covariance.diagonal() / variance, 0.1) * np.sqrt(variance)
    correlations = (covariance / np.outer(scale, scale))[np.triu_indices(traits, 1)]
    least = np.linalg.eigvalsh(correlation_matrix(correlations, traits))[0]
    return np.asarray(
        correlations * (1 - _LEAST_STARTING_EIGENVALUE) / (1 - min(least, _LEAST_STARTING_EIGENVALUE))
    )


def _bifactor_start(model: TraitModel, responses: _Responses) -> Floats:
    alone, x = _one_trait(model, responses, model.structure.loads[:, 0])
    slope, intercept = alone.layout.values(x).swapaxes(0, 1)
    specific = np.broadcast_to(np.copysign(0.8, slope[0]), slope.shape)
    items, others = np.stack([slope, specific, 1.1 * intercept], axis=1), np.ones(model.traits - 1)
    return model.pooled(items, [x[-2], *0 * others, x[-1], *others])
