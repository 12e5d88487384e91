"""Efficient scores: what is left of an item's scores after regression on those of all that may change too.

The traits' means and variances may change along the covariate, and so may the items that are not anchors.
After regression on their scores, within each impact group, such changes leave the expected score at 0 to
first order, as in a C(α) test. The sum over a group then gives one Newton step: how far the group's own
parameters of the target lie from the common ones.

Those steps have unequal variances, and they are correlated through the estimates. So their contrasts are
decorrelated, and spread evenly over each group's people. The deviations within a group are independent of all
that. Together they make a standard Brownian bridge in the limit, whatever the impact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..irt.identification import NO_ANCHOR
from ..irt.layout import Mask
from ..irt.shape import Positions
from .contributions import Contributions
from .statistics import Process

UNDETERMINED = "the answers say too little about how its parameters change"

_ROUNDING = 1e-10  # of an eigenvalue, where each parameter's total information is 1


def power(matrices: Floats, exponent: float) -> tuple[Floats, Positions]:
    """That power of symmetric matrices, within the directions in which they are not 0; and their ranks."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > _ROUNDING * np.maximum(values[..., -1:], 1)
    scaled = vectors * (np.where(kept, values, 1) ** exponent * kept)[..., None, :]
    return scaled @ vectors.mT, kept.sum(axis=-1)


def _decorrelated(vectors: Floats, factors: Floats, signs: Floats) -> Floats:
    """(I + F·diag(signs)·F′)^(−1/2) times (..., n, sets) vectors. Raises `Failure` if that is singular.

    With F = Q·R, the matrix differs from I only within the columns of Q, which may be far fewer than n.
    """
    matters = np.abs(factors).max(axis=(0, 1)) > _ROUNDING
    q, r = np.linalg.qr(factors[..., matters])
    root, ranks = power(np.eye(q.shape[2]) + (r * signs[matters]) @ r.mT, -0.5)
    if (ranks < q.shape[2]).any():
        raise Failure(UNDETERMINED)
    inside = q.mT @ vectors
    return np.asarray(vectors + q @ (root @ inside - inside))


@dataclass(frozen=True, eq=False)
class EfficientScores:
    """Arrays are over the item parameters. Those that are `free` to change have steps in place of scores.

    Attributes
    ----------
    maps
        (groups, item parameters, all parameters) from a person's scores to their efficient ones.
    totals
        (groups, item parameters) their sums, at the anchors' efficient estimates.
    within
        (groups, item parameters, item parameters) their covariances if the anchors' parameters were known.
    through_anchors
        (groups, item parameters, anchors' parameters) G, such that estimating the anchors adds G·G′ to the
        covariances of steps, and takes it from those of scores.
    of_anchors
        (anchors' parameters, item parameters) the map from efficient scores to what G multiplies.
    """

    contributions: Contributions
    free: Mask
    maps: Floats
    totals: Floats
    within: Floats
    through_anchors: Floats
    of_anchors: Floats

    def process(self, parameters: Positions, tested: Mask, counts: Floats) -> Process:
        """That of targets with these (targets, k) `parameters`, of which the (k,) `tested` are compared.

        The same of them are `free` in each. `counts` says how much each person counts. May raise `Failure`.
        """
        found = self.contributions
        sizes = found.ordering.summed(counts)
        used = np.flatnonzero(np.bincount(found.groups, sizes))
        weights = np.sqrt(np.bincount(found.groups, sizes)[used] / sizes.sum())
        within = self.within[used[:, None, None], parameters[:, None, :, None], parameters[:, None, None]]
        standard, roots, rank = _standardising(within, self.free[parameters[0]], tested)
        decorrelate = partial(self._between, parameters, used, weights, standard, roots, rank)
        between = decorrelate(self.totals[used[:, None], parameters[:, None], None])[..., 0]
        increments: Floats = np.zeros((len(parameters) * roots.shape[2], len(sizes)))
        for c, (g, weight) in enumerate(zip(used, weights, strict=True)):
            own, total = found.spans[g], weight * between[:, c].ravel()
            if len(sizes[own]) > 1:
                maps = np.concatenate(weight * standard[:, c] @ self.maps[g, parameters])
                increments[:, own] = maps @ found.summed_scores[own].T
                total -= increments[:, own].sum(axis=1)
            increments[:, own] += np.outer(total, sizes[own] / sizes[own].sum())
        covariance = standard[:, 0] @ within[:, 0] @ standard[:, 0].mT
        spread = np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), _ROUNDING))
        values = np.flatnonzero(sizes)
        increments = (increments if sizes.all() else increments[:, values]).reshape(*spread.shape, -1)
        shares, sampled = sizes[values] / sizes.sum(), self._sampled(parameters, used, decorrelate)
        return Process(increments, shares, values, rank, spread, found.ordering.has_ties, sampled)

    def _sampled(
        self, parameters: Positions, used: Positions, decorrelate: Callable[[Floats], Floats]
    ) -> Floats | None:
        """Under weights or clusters, the (targets, terms, terms) covariances of the decorrelated totals."""
        found = self.contributions
        if found.design is None:
            return None
        (targets, k), size = parameters.shape, len(used) * parameters.shape[1]
        units = np.broadcast_to(np.eye(size).reshape(len(used), k, size), (targets, len(used), k, size))
        covariances = []
        for own, by_totals in zip(
            parameters, decorrelate(units).reshape(targets, -1, len(used), k), strict=True
        ):
            # (terms, item parameters): everybody moves the anchors' estimates, and so every group's totals.
            by_anyone = -np.tensordot(by_totals, self.through_anchors[used[:, None], own]) @ self.of_anchors
            parts = np.zeros((len(found.design.weights), len(by_totals)))
            for g, people in enumerate(found.members):
                by_member = by_anyone.copy()
                by_member[:, own] += by_totals[:, used == g].sum(axis=1)
                parts[people] = found.scores[people] @ (by_member @ self.maps[g]).T
            covariances.append(found.design.covariance_of_total(parts))
        return np.array(covariances)

    def _between(
        self,
        parameters: Positions,
        used: Positions,
        weights: Floats,
        standard: Floats,
        roots: Floats,
        rank: int,
        totals: Floats,
    ) -> Floats:
        """(targets, groups, components, sets) like standard normal draws, less their part along `weights`.

        `totals` is (targets, groups, k, sets), and the result is linear in it.

        K takes orthonormal contrasts of the groups' standardised steps z. A step that all groups share would
        move z within the orthonormal columns of U, so that part is removed: C = K·(I − U·U′). With S for the
        standardised `through_anchors`, C·z has the covariance I − K·U·(K·U)′ ± C·S·(C·S)′.
        """
        (targets, count, k, _), sets = roots.shape, totals.shape[3]
        if count == 1:
            return np.zeros((targets, 1, k, sets))
        basis = np.linalg.qr(weights[:, None], "complete")[0][:, 1:]
        common = roots.reshape(targets, count * k, k)
        scale, ranks = power(common.mT @ common, -0.5)
        if (ranks != rank).any():
            raise Failure(UNDETERMINED)
        common = common @ scale
        own, free = (used[:, None], parameters[:, None]), self.free[parameters[0]]
        columns, signs = [standard @ totals], [-1.0] * k
        for sign, chosen in ((1.0, free), (-1.0, ~free)):
            if chosen.any():
                columns.append((standard * chosen) @ self.through_anchors[own])
                signs += [sign] * self.through_anchors.shape[2]
        stacked = np.concatenate(columns, axis=3).reshape(targets, count * k, -1)
        stacked = np.concatenate([common, stacked - common @ (common.mT @ stacked)], axis=2)
        contrasts = (basis.T @ stacked.reshape(targets, count, -1)).reshape(targets, (count - 1) * k, -1)
        given = np.arange(k, k + sets)
        independent = _decorrelated(
            contrasts[..., given], np.delete(contrasts, given, axis=2), np.array(signs)
        )
        return np.asarray(basis @ independent.reshape(targets, count - 1, -1)).reshape(
            targets, count, k, sets
        )


def _standardising(within: Floats, free: Mask, tested: Mask) -> tuple[Floats, Floats, int]:
    """For (targets, groups, k, k) covariances, the maps that standardise totals and steps; and their rank."""
    if tested.all() and not free.any():  # the steps' covariance is the inverse of the totals'
        standard, ranks = power(within, -0.5)
        roots = standard @ within
    else:
        to_steps = np.diag(free.astype(float))
        if not free.all():
            to_steps = to_steps + power(within * np.outer(~free, ~free), -1)[0]
        to_steps = to_steps[..., tested, :]
        roots, ranks = power(to_steps @ within @ to_steps.mT, -0.5)
        standard = roots @ to_steps
    if not ranks.min() == ranks.max() > 0:
        raise Failure(UNDETERMINED if ranks.max() else NO_ANCHOR)
    return standard, roots, int(ranks.max())


def efficient_scores(contributions: Contributions, anchors: tuple[int, ...] | None) -> EfficientScores:
    """Without `anchors`, all items are. Raises `Failure` if they leave some group's scale open."""
    count, information = len(contributions.owners), contributions.information
    units = np.maximum(information.sum(axis=0).diagonal(), 1e-300) ** -0.5
    information = information * np.outer(units, units)
    free = ~np.isin(contributions.owners, anchors or contributions.owners)
    local, held = np.append(np.flatnonzero(free), np.arange(count, len(units))), np.flatnonzero(~free)
    inverse, ranks = power(information[:, local[:, None], local], -1)
    if free.any():
        answered = (information.diagonal(axis1=1, axis2=2)[:, :count][:, free] > _ROUNDING).sum(axis=1)
        if (ranks < answered + power(information[:, count:, count:], 1)[1]).any():
            raise Failure("too few anchors or people are left to tell DIF from a difference in the trait")
    maps = np.zeros(information.shape)
    maps[:, local[:, None], local] = inverse
    maps[:, held[:, None], local] = -information[:, held[:, None], local] @ inverse
    maps[:, held, held] = 1
    maps = maps[:, :count]
    products = maps @ information
    sums = np.array([contributions.summed_scores[own].sum(axis=0) for own in contributions.spans]) * units
    totals = (maps @ sums[..., None])[..., 0]
    root = power(products[:, held[:, None], held].sum(axis=0), -0.5)[0]
    through_anchors = products[:, :, held] @ root
    totals -= through_anchors @ (root @ totals[:, held].sum(axis=0))
    within, of_anchors = products @ maps.mT, root @ np.eye(count)[held]
    return EfficientScores(contributions, free, maps * units, totals, within, through_anchors, of_anchors)
