"""NCDIF without DIF, by item parameter replication (Oshima, Raju & Nanda, 2006)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from simstudy.dif.items import Floats

from ..irt.covariance import Information
from ..irt.estimates import GroupLink, Linked
from ..irt.fit import Fit
from ..irt.item_table import ItemTable, cells_of
from ..irt.linking import motion, sensitivity
from ..irt.sampling.kinds import Sample
from ..irt.shape import Shape

_POINTS, _POINTS_OF_SEVERAL = 31, 15  # along each trait


def independent(reference: Floats, focal: Floats) -> Floats:
    """The joint covariance of two independent curves, from the (items, columns, columns) one of each."""
    zero = np.zeros(focal.shape)
    return np.block([[reference, zero], [zero, focal]])


def joint_covariance(fit: Fit, kind: Information) -> Floats:
    """The same from a fit of both groups, in which their estimates are correlated. May raise `Failure`."""
    both = [cells_of(fit, group, fit.model.shape) for group in (0, 1)]
    cells, factors = np.hstack([own[1] for own in both]), np.hstack([own[2] for own in both])
    return fit.covariance(kind)[cells[:, :, None], cells[:, None]] * factors[:, :, None] * factors[:, None]


def linked_covariance(linked: Linked, link: GroupLink, kind: Information) -> Floats:
    """The same for the usable items on a link's trait, if each replication were linked anew.

    To first order the focal group's errors e_F become e_F + M·H·(e_R − e_F), with H the link's sensitivity
    and M the items' motion. That adds the anchors' noise, and removes the error that all items share.
    """
    usable = linked.calibrations.common(link.pair, linked.usable)
    items, fits = linked.estimates[1].table.select(usable), linked.calibrations.fits
    reference, focal = (_full(own[link.pair.trait], items.shape, usable, kind) for own in fits)
    moving = items.moving(*link.line)
    focal = np.einsum("iak,ikjm->iajm", moving, (focal.swapaxes(1, 2) @ moving.mT).swapaxes(1, 2).copy())
    m, h = _relinking(linked, link, usable)

    with_reference, with_focal = (m @ np.tensordot(h, own).transpose(1, 0, 2) for own in (reference, focal))
    of_link = np.tensordot(np.tensordot(h, reference + focal), h, ((1, 2), (1, 2)))
    own_reference, own_focal = (np.einsum("jkjm->jkm", own) for own in (reference, focal))
    relinked = own_focal - with_focal - with_focal.mT + m @ of_link @ m.mT
    covariance = np.block([[own_reference, with_reference.mT], [with_reference, relinked]])
    by_reference, by_focal = (
        _cluster_errors(own[link.pair.trait], items.shape, usable, kind) for own in fits
    )
    if by_reference is not None and by_focal is not None:  # clusters may hold people of both groups
        by_focal = moving @ by_focal
        one = np.hstack([by_reference, m @ np.tensordot(h, by_reference)])
        other = np.hstack([0 * by_focal, by_focal - m @ np.tensordot(h, by_focal)])
        covariance += one @ other.mT + other @ one.mT
    return covariance


def linked_errors(linked: Linked, link: GroupLink, samples: Sequence[Sample], focal_only: bool) -> Floats:
    """(items, 2 · columns, draws) errors of two curves, likewise, from each group's sample on that trait.

    With `focal_only`, they are the focal group's errors in two different draws.
    """
    usable = linked.calibrations.common(link.pair, linked.usable)
    items, errors = linked.estimates[1].table.select(usable), []
    for fits, sample in zip(linked.calibrations.fits, samples, strict=True):
        fit = fits[link.pair.trait]
        (_, cells, factors), kept = cells_of(fit, 0, items.shape), np.isin(fit.items, usable)
        centred = sample.sets - sample.sets.mean(axis=1, keepdims=True)
        errors.append(centred[cells[kept]] * factors[kept, :, None])
    reference, focal = errors[0], items.moving(*link.line) @ errors[1]
    if focal_only:
        return np.hstack([np.roll(focal, focal.shape[2] // 3, axis=2), focal])
    m, h = _relinking(linked, link, usable)
    return np.hstack([reference, focal + m @ np.tensordot(h, reference - focal)])


def _relinking(linked: Linked, link: GroupLink, usable: list[int]) -> tuple[Floats, Floats]:
    """The (items, columns, constants) motion M, and the (constants, items, columns) sensitivity H."""
    items = linked.estimates[1].table.select(usable)
    m, anchors = motion(items, link.unknown), np.flatnonzero(np.isin(usable, link.anchors))
    h = np.zeros((m.shape[2], *m.shape[:2]))
    if any(link.unknown):
        h[:, anchors] = sensitivity(linked.linking, items.select(anchors), link.unknown, link.points)
    return m, h


def _full(fit: Fit, shape: Shape, items: list[int], kind: Information) -> Floats:
    """The (items, columns, items, columns) covariance of one group's estimates."""
    (_, cells, factors), kept = cells_of(fit, 0, shape), np.isin(fit.items, items)
    cells, factors = cells[kept], factors[kept]
    return np.asarray(
        fit.covariance(kind)[cells[:, :, None, None], cells] * np.multiply.outer(factors, factors)
    )


def _cluster_errors(fit: Fit, shape: Shape, items: list[int], kind: Information) -> Floats | None:
    """(items, columns, clusters) those of one group's estimates, if there are clusters."""
    if (errors := fit.cluster_errors(kind)) is None:
        return None
    (_, cells, factors), kept = cells_of(fit, 0, shape), np.isin(fit.items, items)
    return np.asarray(errors[cells[kept]] * factors[kept, :, None])


def replicated(
    items: ItemTable,
    covariance: Floats,
    scores: Floats,
    draws: int,
    rng: np.random.Generator,
    case_weights: Floats | None = None,
) -> Floats:
    """(items, draws) NCDIF between two curves that are both drawn around an item's parameters.

    `covariance` is each item's, of the table's columns for one curve and then for the other.
    """
    values, vectors = np.linalg.eigh(covariance)  # it is singular where a parameter is not estimated
    roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.transpose(0, 2, 1)
    return between_curves(
        items, roots @ rng.standard_normal((covariance.shape[1], draws)), scores, case_weights
    )


def between_curves(
    items: ItemTable, errors: Floats, scores: Floats, case_weights: Floats | None = None
) -> Floats:
    """(items, draws) NCDIF between two curves with these (items, 2 · columns, draws) errors."""
    (points, weights), ncdif = binned(scores, case_weights), np.empty(errors.shape[::2])
    for j, (centre, own) in enumerate(zip(items.values, errors, strict=True)):
        one, other = own.reshape(2, len(centre), -1) + centre[:, None]
        difference = items.expected_scores(j, one, points)
        difference -= items.expected_scores(j, other, points)
        ncdif[j] = np.square(difference, out=difference) @ weights
    return ncdif


def binned(scores: Floats, case_weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Points and weights that stand for the scores: each is shared between the two points around it.

    (people, traits) scores are shared between the corners of their cell in a grid, and give (points, traits).
    """
    columns = scores.reshape(len(scores), -1).T
    size = _POINTS if len(columns) == 1 else _POINTS_OF_SEVERAL
    people = np.ones(len(scores)) if case_weights is None else case_weights
    axes, cells, shares = [], np.zeros((1, len(scores)), int), people[None]
    for column in columns:
        axes.append(np.linspace(column.min(), column.max(), size))
        position = np.interp(column, axes[-1], np.arange(size))
        below = np.minimum(position.astype(int), size - 2)
        above = position - below
        cells = np.vstack([cells * size + below, cells * size + below + 1])
        shares = np.vstack([shares * (1 - above), shares * above])
    counts = np.sum(
        [np.bincount(c, s, size ** len(axes)) for c, s in zip(cells, shares, strict=True)], axis=0
    )
    if scores.ndim == 1:
        return axes[0], counts / people.sum()
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    return points[counts > 0], counts[counts > 0] / people.sum()


def with_uncertain_variance(null: Floats, df: Floats) -> Floats:
    """(items, draws) NCDIFs as from Student's t in place of normal draws: each is divided by a χ²/df."""
    return np.asarray(null * df / chdtri(df, (np.arange(null.shape[1]) + 0.5) / null.shape[1]))


def p_values(observed: Floats, null: Floats) -> Floats:
    """The data count as one of the draws."""
    return np.asarray((1 + (null >= observed[:, None]).sum(axis=1)) / (1 + null.shape[1]))


def ranks_rejected(draws: int, alpha: float) -> int:
    """How many of the possible p-values are below `alpha`."""
    return int((np.arange(1, draws + 1) / (1 + draws) < alpha).sum())


def cutoffs(null: Floats, alpha: float) -> Floats:
    """The (1 − alpha) quantiles: an index is above its cutoff exactly when its p-value is below `alpha`."""
    return np.sort(null, axis=1)[:, -ranks_rejected(null.shape[1], alpha)]
