"""From data and a `Form` to a model, its starting values, and its fit."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.dif.items import Floats

from ..common.sampling import SamplingDesign
from .constant import given_items
from .fit import Fit, converged
from .fixed_moments import Point
from .form import Form
from .grid import first_grid, most_nodes
from .identification import check_identified
from .keying import directions, falling_items
from .layout import Layout, Mask, grouped
from .likelihood import likelihood_of
from .model import Model, has_priors
from .moments import group_moments
from .optimise import Start
from .regression import Regression, cells_of, with_effects
from .sampled import case_weights, item_reference
from .scales import Scales
from .search import search
from .shape import Positions
from .start import Answers, first_values

M = TypeVar("M", bound=Model)
T = TypeVar("T", bound=np.generic)

_TWO_PARAMETERS = Form()


def fit_together(
    data: ResponseData,
    link: Collection[int] | Point,
    items: Sequence[int] | None = None,
    form: Form = _TWO_PARAMETERS,
    *,
    nodes: int = 61,
    max_iterations: int = 300,
    by_score: bool = False,
    freeable: bool = False,
) -> Fit:
    """Fit all groups at once. Raises `Failure` without convergence.

    Parameters
    ----------
    link
        Positions of the anchors, whose parameters are the same in all groups; or an anchor point.
    items
        Positions of the items to model, the anchors among them; all by default.
    nodes
        Quadrature nodes on [−6, 6]. The grid is made finer or wider if the estimates call for that.
    by_score
        Pool people by their sum score, if the model allows. That is faster, and differs only by rounding.
    freeable
        Merge an anchor's categories as a tested item's would be, so that a later fit can free it.
    """
    groups = [(g,) for g in range(len(data.group_names))]
    model, start = grouped_model(data, groups, link, items, form, nodes, by_score=by_score, freeable=freeable)
    return converged(*search(model, Start(start), max_iterations))


def grouped_model(
    data: ResponseData,
    groups: Sequence[Sequence[int]],
    link: Collection[int] | Point,
    items: Sequence[int] | None,
    form: Form,
    nodes: int,
    *,
    by_score: bool = False,
    freeable: bool = False,
) -> tuple[Model, Floats]:
    """A model and its starting values, with the arguments of `fit_together`. May raise `Failure`.

    Each of its `groups` is one or more of the data's. So
    ``[(1,)]`` is the focal group alone, and ``[(0, 1)]`` is two groups as one.
    """
    point, anchors = (link, ()) if isinstance(link, Point) else (None, link)
    form, items = form.on(data), tuple(range(len(data.item_names)) if items is None else items)
    if min(sum(data.of_group(g).shape[1] for g in own) for own in groups) == 0:
        raise Failure("a group has no people")
    scales = Scales.of(data, items, () if freeable else anchors, form.with_fixed_intercepts(data))
    shape, given = form.shape(data, scales), given_items(data).take(scales.positions, axis=1)
    if len(groups) < len(given):
        scales = replace(scales, gains=scales.gains[[own[0] for own in groups]])
        given = np.array([given[list(own)].any(axis=0) for own in groups])
    names = tuple(data.group_names[own[0]] for own in groups)
    shared = np.array([[j in anchors for j in items]]).repeat(len(shape.rows), axis=0)
    layout = grouped(shape, group_moments(shape, names, form.free_variance, point), given, shared)
    check_identified(layout, names, point)
    answers = [scales.recoded(_joined([data.of_group(g) for g in own])) for own in groups]
    people = tuple(_joined([np.flatnonzero(data.group == g) for g in own]) for own in groups)
    rescales = data.weights is not None and has_priors(form, layout)
    weights = [case_weights(data, own, np.zeros_like(own) if rescales else None) for own in people]
    likelihoods = tuple(
        likelihood_of(own, whose, shape, by_score=by_score or point is not None)
        for own, whose in zip(answers, weights, strict=True)
    )
    grid, design = first_grid(shape.structure, nodes), SamplingDesign.of(data)
    model = Model(
        form,
        scales,
        likelihoods,
        layout,
        grid,
        people=people,
        sampling_design=design,
        reference=item_reference(data),
    )
    return _started(model, data, _first_values(layout, answers, data, items))


def regression_model(
    data: ResponseData,
    people: Positions,
    columns: Floats,
    terms: tuple[str, ...],
    effects: tuple[Mask, Mask],
    items: tuple[int, ...],
    form: Form,
    nodes: int,
    has_groups: bool = False,
) -> tuple[Regression, Floats]:
    """A model of these people, with their (people, 1 + terms) `columns`; and its start. May raise `Failure`.

    The free `effects` are as `with_effects` takes them. At the start there are none. `has_groups` says that
    the data's groups are among the columns.
    """
    form = form.on(data)
    scales = Scales.of(data, items, items, form.with_fixed_intercepts(data))
    shape, answers = form.shape(data, scales), scales.recoded(data.responses.T.take(people, axis=1))
    layout = with_effects(shape, terms, form.free_variance, *effects)
    within = data.group[people].astype(np.intp) if has_groups and has_priors(form, layout) else None
    cells, members, own = cells_of(answers, case_weights(data, people, within), shape, columns)
    grid, whose = first_grid(shape.structure, nodes), tuple(people[k] for k in members)
    model = Regression(
        form,
        scales,
        cells,
        layout,
        grid,
        people=whose,
        sampling_design=SamplingDesign.of(data),
        reference=item_reference(data),
        columns=own,
    )
    layers, variances = (
        np.zeros(layout.cells.shape),
        slice(shape.size + shape.traits, shape.size + 2 * shape.traits),
    )
    layers[0] = _first_values(layout, [answers], data, items)[0]
    layers[0, variances] = np.log(layers[0, variances])
    return _started(model, data, layers)


def _joined(parts: list[NDArray[T]]) -> NDArray[T]:
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _first_values(
    layout: Layout, answers: list[Answers], data: ResponseData, items: tuple[int, ...]
) -> Floats:
    """With each item pointing as the keying says, or the answers do. Rasch items cannot fall."""
    shape, signs = layout.shape, None
    if shape.pairs:
        traits = (np.array(items)[shape.slope_traits[0] == trait].tolist() for trait in range(shape.traits))
        falling = [falling_items(data, own, apart=True) for own in traits]
    else:
        falling = [falling_items(data, items) if shape.free[0].any() or shape.fixed else None]
    # The nominal model starts from category 0 as the key, but an ordered item's lowest category falls.
    turned = np.array(
        [
            own.own_slopes and data.item_types[j] != "nominal"
            for j, own in zip(items, shape.item_models, strict=True)
        ]
    )
    for k, own in enumerate(falling) if turned.any() else ():
        among = turned[shape.slope_traits[0] == k] if shape.pairs else turned
        falling[k] = among if own is None else among ^ own
    if data.keying is not None and data.keying.shape[1] > 1:
        signs = data.keying[list(items), 1:].sum(axis=1)
    return first_values(layout, answers, falling, signs)


def _started(model: M, data: ResponseData, layers: Floats) -> tuple[M, Floats]:
    """Several traits start on a coarse grid, so it is first made to suit the starting values."""
    if model.form.slope_prior:
        traits = model.shape.slope_traits[0]
        model = replace(
            model, directions=directions(data, model.scales.items, traits if model.shape.pairs else None)
        )
    start = model.priors.allowed(model.pooled(layers)) if model.priors else model.pooled(layers)
    if model.traits > 1 and (grid := model.adequate_grid(start)).size <= most_nodes(model.shape.structure):
        model = replace(model, grid=grid)
    return model, start
