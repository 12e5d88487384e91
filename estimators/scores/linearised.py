"""Tests and standard errors in strata, for people who were sampled unequally or in clusters.

Each statistic is a smooth function of the weighted counts. Its derivative by a cell's count is the influence
of the people in that cell, and `Sample.covariance` turns those into a variance (Binder, 1983).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.dif.items import Floats

from ..common.design_effects import design_effects, varying_axes
from ..common.sampling import Reference
from .tables import ScoreTable, positive


class Tests(NamedTuple):
    """(items,) each. Without a test, the statistic and the p-value are NaN."""

    statistic: Floats
    df: Floats | int
    p_value: Floats


def association(table: ScoreTable, values: Floats, correction: float = 0.0, least: float = 0.0) -> Tests:
    """The Mantel-Haenszel test that the groups have the same means of (categories, m) `values`.

    With g a person's group indicators and y their values, and means taken in their stratum,

        d  = Σ w·c,   c = (g − ḡ) ⊗ (y − ȳ)
        χ² = d'·V⁻·d

    where V is the covariance of d given the margins, as if the weights were people. The design effects that
    correct χ² are those of d's covariance under the design against Σ w·c·c'. Both are taken from the answers
    given, so their ratio is steady even where a group has few people in some category.

    A continuity `correction` is taken off |d|, down to `least`. It is in steps of one person, whose weight
    is Σ w²·c² / Σ w·c²: the mean weight if all are equal, and smaller if a light group decides the test.
    """
    assert table.sample and table.reference
    statistic, df, effects = np.full(len(table.counts), np.nan), np.zeros(len(table.counts)), []
    for j, counts in enumerate(table.counts):
        rows, columns = counts.sum(axis=1), counts.sum(axis=0)
        of_groups, of_answers = _deviations(np.eye(len(rows))[:, 1:], rows), _deviations(values, columns)
        influence = np.einsum("gka,ckb->gckab", of_groups, of_answers).reshape(*counts.shape, -1)
        each = influence.reshape(counts.size, -1)
        deviation, simple = counts.ravel() @ each, each.T * counts.ravel() @ each
        between = np.einsum("gk,gka,gkb->kab", rows / positive(rows.sum(axis=0)), of_groups, of_groups)
        within = np.einsum("ck,cka,ckb->kab", columns, of_answers, of_answers)
        whitening = varying_axes(np.tensordot(between, within, (0, 0)).swapaxes(1, 2).reshape(simple.shape))
        if correction:
            squares = table.sample.weights(j) ** 2 @ each[table.sample.cells[j]] ** 2
            deviation = np.maximum(
                np.abs(deviation) - correction * squares / positive(simple.diagonal()), least
            )
        statistic[j], df[j] = ((deviation @ whitening) ** 2).sum(), whitening.shape[1]
        effects.append(design_effects(table.sample.covariance(j, influence, in_strata=True), simple))
    return corrected(table.reference, statistic, df, effects)


def log_odds_ratio(table: ScoreTable) -> tuple[Floats, Floats]:
    """Each item's ln ψ and its standard error, or NaN where ψ is 0 or infinite.

    ψ solves Σ(AD − ψ·BC)/n = 0 over the strata and the cuts of the scale. With one cut it is Mantel and
    Haenszel's ratio.
    """
    counts, size = table.counts, table.counts.shape[2]
    is_cut = np.any(counts[:, :, :-1], axis=(1, 3))[:, None, :, None]  # an unused category would repeat a cut
    is_below = np.tri(size - 1, size)  # (cuts, categories)
    (b, d), (a, c) = ((side @ counts * is_cut).swapaxes(0, 1) for side in (is_below, 1 - is_below))
    n = positive(table.people.sum(axis=1, keepdims=True))
    for_reference, for_focal = (a * d / n).sum(axis=(1, 2)), (b * c / n).sum(axis=(1, 2))
    ratio = for_reference / np.where((for_reference > 0) & (for_focal > 0), for_focal, np.nan)
    psi, above, below = ratio[:, None, None], 1 - is_below.T, is_below.T
    direct = np.stack([above @ d - psi * (below @ c), below @ a - psi * (above @ b)], axis=1)
    influence = (direct - ((a * d - psi * b * c) / n).sum(axis=1)[:, None, None]) / n[:, None]
    return np.log(ratio), _standard_errors(table, influence) / (ratio * for_focal)


def difference_error(table: ScoreTable, shares: Floats, difference: Floats) -> Floats:
    """The standard error of each item's Σ w·(Ȳ_F − Ȳ_R), for the strata's (items, levels) `shares` w.

    A group may have one person in a stratum. So a residual is not taken from the group's own mean there, but
    from both groups' mean and the `difference`.
    """
    points, people = np.arange(float(table.counts.shape[2])), table.people
    n = positive(people.sum(axis=1, keepdims=True))
    side = np.c_[[0.0, 1.0]] - people[:, 1:] / n  # (items, groups, levels) g − ḡ
    expected = (points @ table.counts).sum(axis=1, keepdims=True) / n + difference[:, None, None] * side
    leverage = np.c_[[-1.0, 1.0]] * shares[:, None] / positive(people)
    return _standard_errors(table, leverage[:, :, None] * (points[:, None] - expected[:, :, None]))


def corrected(reference: Reference, statistic: Floats, df: Floats, effects: Sequence[Floats]) -> Tests:
    """Rao and Scott's tests. A degree of freedom that has no design effect of its own gets their mean."""
    padded = np.full((len(df), int(np.nanmax(df, initial=1))), np.nan)
    for row, size, own in zip(padded, df, effects, strict=True):
        if len(own) and size > 0:
            row[: int(size)] = np.append(own[::-1], np.full(int(size), own.mean()))[: int(size)]
    adjusted, p_value = reference.rao_scott(statistic, padded)
    return Tests(adjusted, df, p_value)


def _standard_errors(table: ScoreTable, influence: Floats) -> Floats:
    assert table.sample
    each = [table.sample.covariance(j, own[..., None], in_strata=True) for j, own in enumerate(influence)]
    return np.sqrt(np.ravel(each))


def _deviations(values: Floats, totals: Floats) -> Floats:
    """(kinds, levels, m): each kind's (kinds, m) values less the mean at a level, for (kinds, levels) totals.

    Where all are of one kind its share is exactly 1, and so its deviation exactly 0.
    """
    return np.asarray(values[:, None] - (totals / positive(totals.sum(axis=0))).T @ values)
