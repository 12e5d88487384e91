"""Building the model with several traits, and starting its search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..form import Form, has_ordered_items
from ..keying import Falling, falling_items
from ..layout import layout, shaped
from ..logistic import group_of
from ..model import Model, grid_of
from ..optimise import Maximum
from .bifactor import BifactorGroup
from .identification import refusal
from .model import TraitModel, axis_nodes, most_nodes, trait_shape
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
    shaped_layout = shaped(form, shape, (shared,) * len(shape.rows))
    grid = grid_of(min(axis_nodes(structure, nodes), most_nodes(structure)))
    model = TraitModel(groups, shaped_layout, grid, structure=structure)
    if is_simple:
        of_traits = (np.array(items)[own].tolist() for own in structure.loads.T)
        start = _simple_start(model, responses, [falling_items(data, own, apart=True) for own in of_traits])
    else:
        start = _bifactor_start(model, responses, falling_items(data, items), _specific_signs(data, items))
    if (grid := model.adequate_grid(start)).size <= model.most_nodes:
        model = replace(model, grid=grid)
    found, maximum = search_unbounded(model, start, max_iterations)
    if maximum.failure:
        maximum = replace(maximum, failure=model.breakdown(maximum.x) or maximum.failure)
    return found, maximum


def _one_trait(
    model: TraitModel, responses: _Responses, own: NDArray[np.bool_], falling: Falling
) -> tuple[Model, Floats]:
    """The 2PL for some of the items, and its starting values."""
    shared = tuple(np.flatnonzero(model.layout.shared[0, own]).tolist())
    groups = tuple(group_of(answers[own]) for answers in responses)
    alone = Model(groups, layout(Form(), int(own.sum()), (shared, shared)), grid_of(31))
    return alone, alone.start(falling)


def _simple_start(model: TraitModel, responses: _Responses, falling: list[Falling]) -> Floats:
    """Each trait's start as if it were alone, and correlations from those of the people's scores."""
    items, moments, scores = np.empty(model.layout.index.shape), [], []
    for own, of_trait in zip(model.structure.loads.T, falling, strict=True):
        alone, x = _one_trait(model, responses, own, of_trait)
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


def _specific_signs(data: ResponseData, items: Sequence[int]) -> Floats | None:
    """Which way the items point on their specific traits, where that is known."""
    if data.keying is None or data.keying.shape[1] == 1:
        return None
    return np.asarray(data.keying[list(items), 1:].sum(axis=1))


def _bifactor_start(
    model: TraitModel, responses: _Responses, falling: Falling, signs: Floats | None
) -> Floats:
    """Without `signs`, an item points the same way on its specific trait as on the general one."""
    alone, x = _one_trait(model, responses, model.structure.loads[:, 0], falling)
    slope, intercept = alone.layout.values(x).swapaxes(0, 1)
    specific = np.broadcast_to(np.copysign(0.8, slope[0] if signs is None else signs), slope.shape)
    items, others = np.stack([slope, specific, 1.1 * intercept], axis=1), np.ones(model.traits - 1)
    return model.pooled(items, [x[-2], *0 * others, x[-1], *others])
