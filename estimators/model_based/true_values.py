"""What a fitted model's parameters estimate in a simulation, on the scale that the model fixes."""

import numpy as np

from simstudy.dif import CategoryParameters, ItemTruth
from simstudy.dif.items import Floats

from ..irt.form import Form
from ..irt.model import Model
from ..irt.ordered.model import OrderedModel
from ..irt.traits.group import slope_traits
from ..irt.traits.model import TraitModel


def true_unit(form: Form, truth: ItemTruth) -> float:
    """The reference group's true SD on the fitted scale: 1, unless slopes of 1 set the unit."""
    return float(truth.reference.slope.mean()) if form.free_variance else 1.0


def true_moment(form: Form, name: str, truth: ItemTruth) -> Floats:
    """One trait's true ``focal_mean``, ``focal_variance`` or ``reference_variance`` on the fitted scale."""
    standardised = 1.0 if name == "reference_variance" else truth.values[name]
    return np.asarray(np.multiply(standardised, true_unit(form, truth) ** (1 if name == "focal_mean" else 2)))


def true_latent(model: Model, name: str, truth: ItemTruth) -> Floats:
    """The true value of one of the layout's `free_latent`. NaN if the truth has other traits."""
    if isinstance(model, TraitModel):
        return _latent_of_several_traits(model, name, truth)
    return np.array(np.nan) if getattr(truth, "structure", None) else true_moment(model.form, name, truth)


def true_parameter(model: Model, group: int, row: int, items: list[int], truth: ItemTruth) -> Floats:
    """(items,) true values in one row of the layout. NaN where the truth has no such parameter."""
    if isinstance(model, TraitModel):
        return _parameter_of_several_traits(model, group, row, items, truth)
    true, kind = truth.focal if group else truth.reference, model.layout.shape.rows[row]
    if isinstance(model, OrderedModel) and isinstance(true, CategoryParameters):
        return _ordered_parameter(model, row, items, true)
    if getattr(truth, "structure", None):
        return np.full(len(items), np.nan)
    if isinstance(true, CategoryParameters):
        return np.zeros(len(items)) if kind == "guessing" else getattr(true, kind)[items, 0]
    return np.asarray(getattr(true, kind)[items])


def _ordered_parameter(model: OrderedModel, row: int, items: list[int], true: CategoryParameters) -> Floats:
    """NaN under another model than the true one, and for a partial-credit step beside a merged category."""
    found = np.full(len(items), np.nan)
    is_graded, step = model.form.name == "graded", model.layout.shape.rows[: row + 1].count("intercept")
    is_same = true.model == ("graded" if is_graded else "partial_credit")
    for k, j in enumerate(items):
        if not (is_same or np.isfinite(true.intercept[j]).sum() == 1):
            continue
        levels = model.scales.levels[model.scales.items.index(j)]
        if not step:
            found[k] = true.slope[j, 0]
        elif is_graded or levels[step - 1] + levels[step] == (levels[step][0] - 1, levels[step][0]):
            found[k] = true.intercept[j, levels[step][0] - 1]
    return found


def _parameter_of_several_traits(
    model: TraitModel, group: int, row: int, items: list[int], truth: ItemTruth
) -> Floats:
    if (structure := truth.structure) is None or structure != model.form.structure:
        return np.full(len(items), np.nan)
    true = truth.focal if group else truth.reference
    if model.layout.shape.rows[row] == "intercept":
        return np.asarray(true.intercept[items])
    return np.asarray(true.slope[items, slope_traits(structure)[row, items]])


def _latent_of_several_traits(model: TraitModel, name: str, truth: ItemTruth) -> Floats:
    if truth.structure != model.form.structure:
        return np.array(np.nan)
    layout, count = model.layout, model.latent_cells
    variances, (s, t) = truth.covariances.diagonal(axis1=1, axis2=2), np.triu_indices(model.traits, 1)
    correlations = truth.covariances[:, s, t] / np.sqrt(variances[:, s] * variances[:, t])
    true = np.hstack([truth.means, variances, correlations])[:, :count]
    position = layout.latent[[free.name for free in layout.free_latent].index(name)]
    return np.array(true[layout.cells[:, -count:] == position].item())
