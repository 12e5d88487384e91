"""What a fitted model's parameters estimate in a simulation, on the scale that the model fixes."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from simstudy.dif import ItemTruth
from simstudy.dif.items import Floats

from ..irt.form import Form
from ..irt.items import ITEM_MODELS
from ..irt.model import Model
from ..irt.moments import Free
from ..irt.shape import ABSENT, Shape


class TrueScale(NamedTuple):
    """The reference group's true (traits,) means and SDs on a fitted scale."""

    origin: Floats
    unit: Floats

    def true_theta(self, theta: Floats) -> Floats:
        """(points,) or (points, traits) values on the fitted scale, as the truth has them."""
        return (theta - self.origin) / self.unit

    def latent(self, truth: ItemTruth) -> tuple[Floats, Floats]:
        """The true (groups, traits) means and (groups, traits, traits) covariances."""
        return self.origin + truth.means * self.unit, truth.covariances * np.outer(self.unit, self.unit)


def true_scale(form: Form, truth: ItemTruth, at: Mapping[str, float] | None = None) -> TrueScale:
    """Standard, unless fixed parameters set the scale. It is then where they are right on average.

    In a model with covariates it is that of the baseline, whose continuous covariates are `at` these values.
    """
    if not form.free_variance:
        traits = len(form.structure.names) if form.structure else 1
        return TrueScale(np.zeros(traits), np.ones(traits))
    return _scale_of_fixed(form, truth, None if at is None else tuple(at.items()))


@lru_cache(maxsize=1)  # every true value of a fit asks for it in turn
def _scale_of_fixed(form: Form, truth: ItemTruth, at: tuple[tuple[str, float], ...] | None) -> TrueScale:
    shape = form.shape(truth.data)
    origin, unit = np.zeros(shape.traits), np.ones(shape.traits)
    parameter = truth.parameter if at is None else partial(truth.baseline_parameter, at=dict(at))
    true, known = _true_table(shape, parameter).ravel(), np.where(shape.has, shape.known, np.nan).ravel()
    item, logit, axis = np.nonzero(shape.terms[:, :, :2] != ABSENT)
    slope, intercept, trait = (
        shape.terms[item, logit, axis],
        shape.terms[item, logit, 2],
        shape.slope_traits[axis, item],
    )
    for t in np.flatnonzero(shape.set_by("slope")):
        own = np.unique(slope[(trait == t) & np.isfinite(known[slope])])
        unit[t] = (true[own] * np.sign(known[own])).mean() / np.abs(known[own]).mean()
    if (fixed := np.isfinite(known[intercept])).any():
        logits, row = np.unique(intercept[fixed], return_inverse=True)
        slopes = np.zeros((len(logits), shape.traits))
        slopes[row, trait[fixed]] = true[slope[fixed]] / unit[trait[fixed]]
        gaps = true[logits] - known[logits]
        origin = (
            np.linalg.lstsq(slopes, gaps)[0] if np.isfinite([*gaps, *slopes.flat]).all() else origin * np.nan
        )
    return TrueScale(origin, unit)


def true_unit(form: Form, truth: ItemTruth) -> float:
    """The reference group's true SD, on a fitted scale of one trait."""
    return float(true_scale(form, truth).unit[0])


def true_moment(form: Form, name: str, truth: ItemTruth) -> Floats:
    """One trait's true ``focal_mean`` or ``focal_variance`` on the fitted scale."""
    (origin,), (unit,) = true_scale(form, truth)
    return np.asarray(
        origin + unit * truth.values[name] if name == "focal_mean" else unit**2 * truth.values[name]
    )


def true_latent(model: Model, free: Free, truth: ItemTruth) -> float:
    """The true value of one of the layout's `free_latent`. NaN if the truth has other traits."""
    if truth.structure != model.form.structure:
        return np.nan
    means, covariances = true_scale(model.form, truth).latent(truth)
    group = next(g for g, own in enumerate(model.layout.moments) if free in own)
    kind, k = divmod(model.layout.moments[group].index(free), model.traits)
    if kind < 2:
        return float(covariances[group, k, k] if kind else means[group, k])
    s, t = (own[k + (kind - 2) * model.traits] for own in np.triu_indices(model.traits, 1))
    return float(covariances[group, s, t] / np.sqrt(covariances[group, s, s] * covariances[group, t, t]))


def true_parameter(model: Model, group: int, row: int, items: list[int], truth: ItemTruth) -> Floats:
    """(items,) true values in one row of the layout, which has one name for all of them.

    They are NaN where the truth has no such parameter.
    """
    shape, columns = model.shape, [model.scales.items.index(j) for j in items]
    if truth.structure != model.form.structure:
        return np.full(len(items), np.nan)
    values = truth.parameter(shape.names[row, columns[0]], group)[items]
    if model.form.free_variance:
        values = _rescaled(model, group, truth)[row, columns]
    if not shape.is_binary:
        values = np.where([has_true_value(model, row, column, truth) for column in columns], values, np.nan)
    return values


def has_true_value(model: Model, row: int, column: int, truth: ItemTruth) -> bool:
    """Not under another model than the true one. Nor does a logit between two categories if one is merged."""
    shape, item = model.shape, model.scales.items[column]
    fitted, true = shape.item_models[column], ITEM_MODELS[truth.item_models[item]]
    if truth.data.categories[item] <= 2:
        return fitted.own_slopes == true.own_slopes
    if fitted is not true:
        return False
    if fitted.descends or (shape.rows[row] == "slope" and not fitted.own_slopes):
        return True
    logit = (shape.terms[column] == row * len(shape.models) + column).any(axis=1).argmax()
    levels = model.scales.levels[column]
    base, own = levels[0 if fitted.own_slopes else logit], levels[logit + 1]
    return base + own == (0 if fitted.own_slopes else own[0] - 1, own[0])


def _true_table(
    shape: Shape, parameter: Callable[[str], Floats], items: tuple[int, ...] | None = None
) -> Floats:
    """(rows, items) true parameters of a shape of these items, by default of all."""
    table, chosen = np.zeros(shape.names.shape), slice(None) if items is None else list(items)
    for name in filter(None, set(shape.names.flat)):
        table = np.where(shape.names == name, parameter(str(name))[chosen], table)
    return table


def _rescaled(model: Model, group: int, truth: ItemTruth) -> Floats:
    shape, (origin, unit) = model.shape, true_scale(model.form, truth)
    table = _true_table(shape, partial(truth.parameter, group=group), model.scales.items)
    table[shape.slope_rows] /= unit[shape.slope_traits][:, None]
    if origin.any():
        item, logit, axis = np.nonzero(shape.terms[:, :, :2] != ABSENT)
        shift = table.take(shape.terms[item, logit, axis]) * origin[shape.slope_traits[axis, item]]
        np.subtract.at(table.reshape(-1), shape.terms[item, logit, 2], shift)
    return table
