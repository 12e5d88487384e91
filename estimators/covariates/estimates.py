"""A fit's effects as findings: per unit of the covariate, and with their standard errors."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..common.findings import interval
from ..common.sampling import Reference, SamplingDesign
from ..irt.model import Model
from ..irt.moments import Free, trait_labels
from ..irt.shape import ABSENT
from ..model_based.true_values import has_true_value, true_scale, true_unit
from .design import GROUP, Covariate, Design
from .fit import CovariateFit


def _is_two_groups(design: Design) -> bool:
    """Whether the only term is the focal group's, so that names need no suffix."""
    return len(design.terms) == 1 and design.covariates[0].name == GROUP


def favoured(design: Design) -> dict[str, tuple[str, str]]:
    """For each effect on intercepts, whom a positive and a negative estimate favour."""
    sides = {}
    for covariate in design.covariates:
        name, prefix = covariate.name, "" if covariate.name == GROUP else f"{covariate.name} "
        for term, level in zip(covariate.terms, covariate.levels[1:] or [""], strict=True):
            sides[_item_statistic(design, "intercept", term)] = (
                (prefix + covariate.levels[0], prefix + level)
                if level
                else (f"lower {name}", f"higher {name}")
            )
    return sides


def item_effects(
    found: CovariateFit, singles: Targets, confidence: float, is_whole: bool
) -> Iterator[Finding]:
    """The free effects on these items, as the baseline's parameter minus that one unit or level away.

    `is_whole` says that the model has all the data's covariates, without which the truth is not known.
    """
    design, fit, centres = found.design, found.fit, _centres(found)
    model, singles = (
        fit.model,
        singles.where(j in fit.items for (j,) in singles.parts) if found.without else singles,
    )
    index, columns = fit.index(singles.items), fit.columns(singles.items)
    rows = [*model.shape.intercept_rows.tolist(), *range(model.shape.slope_rows.size)]
    for layer, (term, owner) in enumerate(zip(design.terms, design.owner, strict=True), 1):
        has_baseline = [(j, owner) not in design.without_baseline for j in singles.items]
        for row in rows:
            positions = np.where(has_baseline, index[layer, row], ABSENT)
            names = [
                _name(model, row, j) * (at != ABSENT)
                for j, at in zip(columns, positions.tolist(), strict=True)
            ]
            for name in filter(None, distinct := dict.fromkeys(names)):
                chosen = [other == name for other in names]
                own, at = (
                    (singles, positions) if len(distinct) == 1 else (singles.where(chosen), positions[chosen])
                )
                fields = _interval(
                    -fit.estimates[at],
                    found.errors[at],
                    design.covariates[owner],
                    confidence,
                    fit.reference(own.parts),
                )
                true = (
                    partial(_true_item_effect, model, row, f"{name}:{term}", centres, own.items)
                    if is_whole
                    else None
                )
                yield own.finding(_item_statistic(design, name, term), estimand=true, **fields)


def _name(model: Model, row: int, column: int) -> str:
    """That of the effect on a parameter. The one shift of all an ordered item's intercepts is named once."""
    shape = model.shape
    if shape.rows[row] != "intercept" or shape.item_models[column].own_slopes:
        return str(shape.names[row, column])
    return "intercept" if row == shape.intercept_rows[0] else ""


def latent_effects(found: CovariateFit, confidence: float, is_whole: bool) -> Iterator[Finding]:
    """The effects on the traits' means and log variances. One of two groups has its means and variances."""
    design, fit = found.design, found.fit
    for free, position in zip(fit.model.layout.free_latent, fit.model.layout.latent, strict=True):
        if not free.is_term:
            continue
        covariate = design.covariates[design.owner[design.terms.index(free.whose)]]
        fields = _interval(
            fit.estimates[position], found.errors[position], covariate, confidence, fit.sampling_design
        )
        is_focal, statistic = covariate.name == GROUP and len(covariate.levels) == 2, free.name
        if is_focal:
            statistic = f"focal_{free.kind.removeprefix('log_')}{free.traits}"
        if as_ratio := is_focal and free.kind == "log_variance":
            fields = {key: np.exp(value) for key, value in fields.items()}
            fields["se"] = fields["estimate"] * found.errors[position]
        true: Callable[[ItemTruth], Any] = partial(_true_latent, fit.model, free, _centres(found), as_ratio)
        if _is_two_groups(design) and not free.traits:
            true = partial(_true_focal, fit.model, statistic)
        yield Finding(statistic, "latent", estimand=true if is_whole else None, **fields)


def _item_statistic(design: Design, kind: str, term: str) -> str:
    return f"{kind}_dif" if _is_two_groups(design) else f"{kind}_dif:{term}"


def _interval(
    estimate: Floats,
    se: Floats,
    covariate: Covariate,
    confidence: float,
    design: SamplingDesign | Reference | None,
) -> dict[str, Any]:
    return interval(estimate / covariate.unit, se / covariate.unit, confidence, design)


def _centres(fit: CovariateFit) -> dict[str, float]:
    """Where the continuous covariates are when the trait is standard normal."""
    return {c.name: c.centre for c in fit.design.covariates if not c.levels}


def _true_item_effect(
    model: Model, row: int, name: str, centres: dict[str, float], items: list[int], truth: ItemTruth
) -> Floats:
    """NaN where the model's one shift of an item's intercepts is not the true DIF."""
    if truth.structure != model.form.structure:
        return np.full(len(items), np.nan)

    def effect(name: str) -> Floats:
        return truth.item_effect(name, at=centres)[items].reshape(len(items), -1)

    shape, (origin, unit) = model.shape, true_scale(model.form, truth, centres)
    effects, columns = effect(name), [model.scales.items.index(j) for j in items]
    is_known = np.array(
        [
            has_true_value(model, row if model.shape.item_models[column].own_slopes else 0, column, truth)
            for column in columns
        ]
    )
    traits = shape.slope_traits[:, columns]
    if shape.rows[row] == "slope":
        return np.where(is_known, effects[:, 0] / unit[traits[row // shape.slope_rows.shape[1]]], np.nan)
    is_known &= ~(np.abs(effects - effects[:, :1]) > 1e-9).any(axis=1)
    for stem, own in zip(("slope", "specific_slope"), traits if origin.any() else (), strict=False):
        # An intercept is the logit at the scale's 0, where DIF in a slope adds to it.
        effects = (
            effects - np.nan_to_num(effect(name.replace("intercept", stem, 1))) * (origin / unit)[own, None]
        )
    return np.where(is_known, effects[:, 0], np.nan)


def _true_latent(
    model: Model, free: Free, centres: dict[str, float], as_ratio: bool, truth: ItemTruth
) -> float:
    if truth.structure != model.form.structure:
        return np.nan
    effect = truth.latent_effect(f"latent_{free.name}", at=centres)
    if free.kind == "mean":  # the truth's is in the baseline's own SDs
        effect *= true_scale(model.form, truth, centres).unit[trait_labels(model.shape)[0].index(free.traits)]
    return float(np.exp(effect) if as_ratio else effect)


def _true_focal(model: Model, name: str, truth: ItemTruth) -> Any:
    """The focal group's distance from the reference group, or the ratio of their variances."""
    if truth.structure:
        return truth.value(Finding(name, estimand=name))
    unit = true_unit(model.form, truth) if name == "focal_mean" else 1.0
    return np.multiply(truth.values[name], unit)
