"""What linked calibrations estimate, and how close that is to the truth."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, ResponseData, Targets
from simstudy.dif.items import Floats
from simstudy.dif.surfaces import NeedsOneTrait

from ..irt.estimates import Estimates, GroupLink, Linked
from ..irt.item_table import table_columns
from .true_values import has_true_value, true_scale

_LEAST_SPREAD = 1e-9


def link_constants(linked: Linked, groups: Sequence[str]) -> dict[str, float]:
    """Each further group's scale and shift on each trait, by name."""
    structure = linked.calibrations.form.structure
    traits = [f"[{name}]" for name in structure.names] if structure else [""]
    return {
        name + traits[own.pair.trait] + f":group={groups[own.pair.group]}" * (len(groups) > 2): value
        for own in linked.links
        for name, value in zip(("link_scale", "link_shift"), own.line, strict=True)
    }


def linked_estimates(targets: Targets, linked: Linked, groups: Sequence[str]) -> Iterator[Finding]:
    """Each group's item parameters, with standard errors that take the links as known; and the links."""
    for group, own in enumerate(linked.estimates):
        for name, column, items in _named(own, targets.items):
            variance = own.covariance[items, column, column]
            label = f"focal_{name}" if len(groups) == 2 else f"{name}:group={groups[group]}"
            yield targets.where(j in items for j in targets.items).finding(
                label if group else name,
                estimate=own.values[items, column],
                se=np.sqrt(np.where(variance > 0, variance, np.nan)),
                estimand=partial(_true_values, linked, group, column, items),
            )
    constants = link_constants(linked, groups)
    yield Finding(
        tuple(constants),
        ("latent",) * len(constants),
        estimate=list(constants.values()),
        estimand=lambda truth: [value for own in linked.links for value in _true_link(linked, own, truth)],
    )


def recovery(data: ResponseData, linked: Linked, truth: ItemTruth) -> Iterator[Finding]:
    """In each group, the root mean squared difference and the correlation between estimates and truth.

    All of the items' difficulties count as one kind, and so do their slopes, and the scores on all traits.
    """
    if truth.structure != linked.calibrations.form.structure:
        raise NeedsOneTrait if truth.structure else ValueError("`recovery` needs the design's own traits")
    origin, unit = true_scale(linked.calibrations.form, truth)
    names = data.group_names[1:]
    further = ["focal"] if len(names) == 1 else [f"group={name}" for name in names]
    for group, target in enumerate(["reference", *further]):
        own, pairs = linked.estimates[group], dict[str, list[Floats]]()
        for name, column, items in _named(own, linked.usable):
            pair = np.array([own.values[items, column], _true_values(linked, group, column, items, truth)])
            # A merged category has no true value, which should not cost the whole replication.
            kept = np.isfinite(pair[1]) | own.shape.is_binary
            pairs.setdefault(name.rstrip("0123456789"), []).append(pair[:, kept])
        theta = origin + truth.theta[data.group == group, : len(unit)] * unit
        pairs["theta"] = [np.array([linked.scores(group).ravel(), theta.T.ravel()])]
        found = {}
        for name, (estimated, true) in ((name, np.hstack(parts)) for name, parts in pairs.items()):
            if len(true):
                found[f"{name}_rmsd"] = np.sqrt(np.mean((estimated - true) ** 2))
                if min(estimated.std(), true.std()) > _LEAST_SPREAD:
                    found[f"{name}_correlation"] = np.corrcoef(estimated, true)[0, 1]
        yield Finding(tuple(found), (target,) * len(found), estimate=list(found.values()))


def _named(own: Estimates, items: Sequence[int]) -> Iterator[tuple[str, int, list[int]]]:
    """Each name in each column, with those of these items that have an estimate of it."""
    for column, names in enumerate(own.shape.names.tolist()):
        found: dict[str, list[int]] = {}
        for j in (j for j in items if own.is_free[j, column] and own.exist[j]):
            name = names[j].replace("intercept", "difficulty") if own.is_difficulty[j, column] else names[j]
            found.setdefault(name, []).append(j)
        yield from ((name, column, having) for name, having in found.items())


def _true_values(linked: Linked, group: int, column: int, items: list[int], truth: ItemTruth) -> Floats:
    """On the reference group's fitted scale, for items with one name there. A flat item has no difficulty."""
    calibrations, own = linked.calibrations, linked.estimates[group]
    if truth.structure != calibrations.form.structure:
        return np.full(len(items), np.nan)
    origin, unit = (each[calibrations.traits[items]] for each in true_scale(calibrations.form, truth))
    name = own.shape.names[column, items[0]]
    values = truth.parameter(name, group)[items]
    if name.startswith("slope"):
        values = values / unit
    elif name.startswith("intercept"):
        is_difficulty = own.is_difficulty[items[0], column]
        slope = truth.parameter("slope" if is_difficulty else name.replace("intercept", "slope"), group)
        slope = slope[items] / unit
        values = values - slope * origin
        values = -values / np.where(slope == 0, np.nan, slope) if is_difficulty else values
    if own.shape.is_binary:
        return values
    return np.where([_is_as_generated(linked, group, column, j, truth) for j in items], values, np.nan)


def _is_as_generated(linked: Linked, group: int, column: int, item: int, truth: ItemTruth) -> bool:
    fit = linked.calibrations.fits[group][linked.calibrations.traits[item]]
    row = table_columns(fit.model.shape, linked.estimates[group].shape).tolist().index(column)
    return has_true_value(fit.model, row, fit.columns([item])[0], truth)


def _true_link(linked: Linked, own: GroupLink, truth: ItemTruth) -> list[float]:
    """The group's SD and mean on the reference group's scale, unless fixed parameters allow for them."""
    if truth.structure != linked.calibrations.form.structure:
        return [np.nan, np.nan]
    means, covariances = true_scale(linked.calibrations.form, truth).latent(truth)
    scale, shift = (
        np.sqrt(covariances[own.pair.group, own.pair.trait, own.pair.trait]),
        means[own.pair.group, own.pair.trait],
    )
    return [scale if own.unknown.scale else 1.0, shift if own.unknown.shift else 0.0]
