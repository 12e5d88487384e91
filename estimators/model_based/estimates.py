"""A joint fit's item parameters and latent moments, as findings with their true values."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..common.findings import failures, interval, margin
from ..common.sampling import Reference
from ..irt.fit import Fit
from ..irt.model import Model
from ..irt.shape import ABSENT, Shape
from .true_values import true_latent, true_parameter

NO_SLOPE = "an item whose slope is 0 has no difficulty"

_FIELDS = ("estimate", "se", "lower", "upper")


def item_estimates(
    fit: Fit, covariance: Floats, confidence: float, singles: Targets, groups: tuple[str, ...]
) -> Iterator[Finding]:
    """The free parameters of these items, in each group that was given them."""
    table, model = _table(fit, covariance, confidence), fit.model
    columns, index = fit.columns(singles.items), fit.index(singles.items)
    named, given = _all_named(model.shape, singles, tuple(columns)), model.layout.given[:, columns]
    for group, label in enumerate(_labels(groups)):
        some = named if given[group].all() else _named(model.shape, singles, columns, given[group])
        for row, name, own in some:
            true = partial(true_parameter, model, group, row, own.items)
            positions = (index if own is singles else fit.index(own.items))[group, row]
            fields = dict(zip(_FIELDS, table.take(positions, axis=1), strict=True))
            yield own.finding(label(name), estimand=true, **fields)


def latent_estimates(fit: Fit, covariance: Floats, confidence: float) -> Iterator[Finding]:
    table, model = _table(fit, covariance, confidence), fit.model
    for free, position in zip(model.layout.free_latent, model.layout.latent, strict=True):
        fields = dict(zip(_FIELDS, table[:, position], strict=True))
        yield Finding(free.name, "latent", estimand=partial(true_latent, model, free), **fields)


def item_difficulties(
    fit: Fit, covariance: Floats, confidence: float, singles: Targets, groups: tuple[str, ...]
) -> Iterator[Finding]:
    """b = −d/a for each logit a·θ + d, with Var(b) = [Var(d) + 2b·Cov(a, d) + b²·Var(a)] / a²."""
    model, columns = fit.model, fit.columns(singles.items)
    values = model.layout.values(fit.estimates)
    sigma = np.pad(covariance, (0, 1))  # `ABSENT` is the last position, where a fixed parameter varies by 0
    for group, label in enumerate(_labels(groups)):
        for rows, name, own in _logits(model.shape, singles, columns, model.layout.given[group, columns]):
            cells = np.ix_(rows, fit.columns(own.items))
            (slope, intercept), (a, d) = values[group][cells], model.layout.index[group][cells]
            slope = np.where(slope == 0, np.nan, slope)
            b = -intercept / slope
            se = np.sqrt(sigma[d, d] + 2 * b * sigma[a, d] + b**2 * sigma[a, a]) / np.abs(slope)
            yield own.finding(
                label(name),
                estimand=partial(_true_difficulty, model, group, rows, own.items),
                failure=failures(np.isnan(slope), NO_SLOPE),
                **interval(b, se, confidence, fit.reference(own.parts)),
            )


def without_estimates(
    shape: Shape, singles: Targets, groups: tuple[str, ...], reason: str, with_difficulties: bool
) -> Iterator[Finding]:
    """The items' findings as failures. `shape` is that of the whole test."""
    named = [(name, own) for _, name, own in _named(shape, singles, singles.items)]
    if with_difficulties:
        named += [(name, own) for _, name, own in _logits(shape, singles, singles.items)]
    for label in _labels(groups):
        yield from (own.finding(label(name), failure=reason) for name, own in named)


def _table(fit: Fit, covariance: Floats, confidence: float) -> Floats:
    """(`_FIELDS`, parameters) values. Guessing is turned from its logit into a probability."""
    se = np.sqrt(covariance.diagonal())
    half = margin(se, confidence, _reference_of_estimates(fit))
    table = np.array([fit.estimates, se, fit.estimates - half, fit.estimates + half])
    if len(guessing := fit.model.layout.guessing):
        table[:, guessing] = expit(table[:, guessing])
        table[1, guessing] = se[guessing] * table[0, guessing] * (1 - table[0, guessing])
        table[0, fit.at_zero], table[1:, fit.at_zero] = 0, np.nan
    return table


def _reference_of_estimates(fit: Fit) -> Reference | None:
    """An item's parameters have its degrees of freedom, and the latent ones the whole sample's."""
    design, reference = fit.sampling_design, fit.model.reference
    if design is None or reference is None:
        return None
    return Reference(np.append(reference.df[list(fit.items)], design.df)[fit.model.layout.owners])


def _labels(groups: tuple[str, ...]) -> list[Callable[[str], str]]:
    """For each group, what its parameter of some name is called."""
    if len(groups) == 2:
        return [str, "focal_{}".format]
    return [str, *(partial("{1}:group={0}".format, group) for group in groups[1:])]


@lru_cache(maxsize=64)
def _all_named(shape: Shape, singles: Targets, columns: tuple[int, ...]) -> list[tuple[int, str, Targets]]:
    return list(_named(shape, singles, list(columns)))


def _named(
    shape: Shape, singles: Targets, columns: Sequence[int], given: NDArray[np.bool_] | bool = True
) -> Iterator[tuple[int, str, Targets]]:
    """Each row of parameters and each name in it, with those of the items in `columns` that estimate it."""
    for row, own in enumerate(np.where(shape.free[:, columns] & given, shape.names[:, columns], "").tolist()):
        distinct = dict.fromkeys(own)
        for name in filter(None, distinct):
            yield row, name, singles if len(distinct) == 1 else singles.where(other == name for other in own)


def _logits(
    shape: Shape, singles: Targets, columns: Sequence[int], given: NDArray[np.bool_] | bool = True
) -> Iterator[tuple[tuple[int, int], str, Targets]]:
    """The rows of a logit's first slope and its intercept, its difficulty's name, and the items so alike."""
    for logit in range(shape.sizes.max() - 1):
        alike: dict[tuple[tuple[int, int], str, str], set[int]] = {}
        for column in np.compress(np.broadcast_to(given, len(columns)), columns).tolist():
            cells = shape.terms[column, logit, [0, 2]]
            if ABSENT not in cells and shape.free.take(cells).any():
                slope_row, intercept_row = (cells // len(shape.models)).tolist()
                slope, intercept = shape.names.take(cells)
                alike.setdefault(((slope_row, intercept_row), slope, intercept), set()).add(column)
        for (rows, _, intercept), own in alike.items():
            yield rows, intercept.replace("intercept", "difficulty"), singles.where(c in own for c in columns)


def _true_difficulty(
    model: Model, group: int, rows: tuple[int, int], items: list[int], truth: ItemTruth
) -> Floats:
    slope, intercept = (true_parameter(model, group, row, items, truth) for row in rows)
    return -intercept / np.where(slope == 0, np.nan, slope)
