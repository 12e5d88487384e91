"""The two groups' curves on one scale: from one fit of both groups, or from two linked calibrations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from simstudy.dif import ResponseData, Targets
from simstudy.dif.items import Floats

from ..irt.covariance import Information
from ..irt.estimates import Linked
from ..irt.fit import Fit
from ..irt.item_table import ItemTable
from ..irt.sampling.kinds import Sampling, worst_extras
from ..irt.scored import OnTraits, items_of
from . import fitted, replication
from .indices import Differences
from .people import People

Respondents = Literal["focal", "reference", "larger", "smaller"]
Scoring = Literal["single", "own_curve", "crossed"]

_Replicated = tuple[Floats, dict[str, float]]


class Replication(NamedTuple):
    """How item parameters are replicated. With `focal_only`, both curves have the focal group's errors."""

    draws: int
    covariance: Information
    focal_only: bool
    sampler: Sampling


@dataclass(frozen=True)
class Comparison:
    """Both groups' `items`, on one scale, at the scores of the respondents of one `group`.

    `members` is (targets, items). `replicated` gives (items, draws) NCDIFs without DIF for some columns of
    it, and what there is to report about the draws.
    """

    items: list[int]
    group: int
    people: People
    members: Floats
    differences: Differences
    replicated: Callable[[list[int], np.random.Generator], _Replicated]


def compare_concurrent(
    data: ResponseData,
    fit: Fit,
    targets: Targets,
    respondents: Respondents,
    scoring: Scoring,
    how: Replication,
) -> Comparison:
    """From one fit of both groups. The test includes the anchors: with two scores, their curves differ."""
    both = [People.of(fit, group) for group in (0, 1)]
    group, members = _group(respondents, both), targets.members.copy()
    if "test" in targets.kinds:
        members[-1, list(targets.anchors or ())] = 1
    differences = data.shared(("dfit", fit, group, scoring), lambda: _differences(fit, group, scoring))

    def replicated(columns: list[int], rng: np.random.Generator) -> _Replicated:
        scores, weights = fit.scores(group)[0], both[group].weights
        if how.sampler.sampling != "parametric" or not fit.model.shape.is_binary:
            sample = how.sampler.sample(fit, how.draws, how.covariance, rng)
            items = [fit.items[column] for column in columns]
            return fitted.replicated(fit, items, sample.sets, scores, how.focal_only, weights), sample.extras
        covariance = replication.joint_covariance(fit, how.covariance)[columns]
        if how.focal_only:
            covariance = replication.independent(*[covariance[:, 3:, 3:]] * 2)
        table = ItemTable.of(fit, 1).select(columns)
        return replication.replicated(table, covariance, scores, how.draws, rng, weights), {}

    return Comparison(list(fit.items), group, both[group], members[:, fit.items], differences, replicated)


def compare_linked(
    linked: Linked, targets: Targets, respondents: Respondents, how: Replication
) -> Comparison:
    """From two linked calibrations, with the items that have estimates in both."""
    both = [People.of(fits[0], 0) for fits in linked.calibrations.fits]
    group = _group(respondents, both)
    people = both[group]
    reference, focal = (estimates.select(linked.usable) for estimates in linked.estimates)
    scores, traits = linked.scores(group), linked.calibrations.traits[linked.usable]
    curves = [OnTraits(own.table, traits) for own in (reference, focal)]
    differences = Differences.among(people, curves[0], curves[1], scores.T, scores.T)

    def replicated(columns: list[int], rng: np.random.Generator) -> _Replicated:
        null, samples = np.empty((len(columns), how.draws)), []
        for link in linked.links:
            trait = link.pair.trait
            own = traits[columns] == trait
            chosen = np.array(columns, int)[own]
            rows, table = np.flatnonzero(traits == trait).searchsorted(chosen), focal.table.select(chosen)
            if how.sampler.sampling != "parametric":
                fits = (fits[trait] for fits in linked.calibrations.fits)
                samples += [how.sampler.sample(fit, how.draws, how.covariance, rng) for fit in fits]
                errors = replication.linked_errors(linked, link, samples[-2:], how.focal_only)
                null[own] = replication.between_curves(table, errors[rows], scores[trait], people.weights)
                continue
            if how.focal_only:
                covariance = replication.independent(*[focal.covariance_with_intercepts()[chosen]] * 2)
            else:
                covariance = replication.linked_covariance(linked, link, how.covariance)[rows]
            null[own] = replication.replicated(
                table, covariance, scores[trait], how.draws, rng, people.weights
            )
        return null, worst_extras(samples)

    return Comparison(
        linked.usable, group, people, targets.members[:, linked.usable], differences, replicated
    )


def _group(respondents: Respondents, both: Sequence[People]) -> int:
    larger = int(both[1].weights.sum() >= both[0].weights.sum())
    return {"reference": 0, "focal": 1, "larger": larger, "smaller": 1 - larger}[respondents]


def _differences(fit: Fit, group: int, scoring: Scoring) -> Differences:
    if scoring == "single":
        for_reference = for_focal = fit.scores(group)[0]
    else:
        for_reference, for_focal = (fit.scores(group, whose)[0] for whose in (0, 1))
    if scoring == "crossed":
        for_reference, for_focal = for_focal, for_reference
    return Differences.among(
        People.of(fit, group), items_of(fit, 0), items_of(fit, 1), for_reference, for_focal
    )
