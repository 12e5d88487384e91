"""What alignment reports: the items that are not invariant, and the groups' means and variances."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simstudy.contract import Finding
from simstudy.dif import ItemTruth, Targets
from simstudy.dif.items import Floats

from ..common.findings import interval
from ..irt.covariance import Information
from ..irt.estimates import Calibrations, GroupLink, Linked, Mask, Pair
from ..irt.form import Form
from ..irt.linking import POINTS, Link, Unknown
from ..irt.moments import Free, trait_labels
from ..irt.shape import Shape
from ..model_based.true_values import true_scale
from .invariance import Invariance
from .sizes import compared_with, size_fields
from .solution import Solution

STATISTIC = "alignment"


@dataclass(frozen=True, eq=False)
class Aligned:
    """The calibrations, and for each trait its solution and its invariant sets."""

    calibrations: Calibrations
    solutions: list[Solution]
    sets: list[Invariance]

    def by_item(self) -> tuple[Mask, Floats]:
        """(groups, items): whether any parameter is outside its invariant set, and the largest |z|."""
        outside, z = np.zeros((2, len(self.calibrations.traits), len(self.calibrations.estimates)))
        for solution, own in zip(self.solutions, self.sets, strict=True):
            np.add.at(outside, solution.stack.items, own.outside.T)
            np.maximum.at(z, solution.stack.items, own.z.T)
        return outside.T > 0, z.T

    def linked(self) -> Linked:
        """As the links that they are, for reporting the aligned item parameters."""
        links = []
        for group in range(1, len(self.calibrations.estimates)):
            for trait, solution in enumerate(self.solutions):
                line = Link(*solution.moments[::-1, group].tolist())
                unknown = Unknown(shift=True, scale=not solution.stack.has_unit)
                links.append(GroupLink(Pair(group, trait), line, line, unknown, [], POINTS))
        return Linked(self.calibrations, "mean_mean", tuple(links))  # nothing there reads the linking


def item_findings(
    aligned: Aligned, targets: Targets, groups: tuple[str, ...], people: Floats | None = None
) -> Iterator[Finding]:
    """For items that have estimates. Given each group's number of `people`, they have effect sizes."""
    (outside, z), items, estimates = aligned.by_item(), targets.items, aligned.calibrations.estimates
    flagged, largest = outside[:, items].any(axis=0), z[:, items].max(axis=0)
    given = np.array([own.exist for own in estimates])

    def sizes(group: int, items: list[int]) -> dict[str, Any]:
        if people is None:
            return {}
        weights = compared_with(outside, given, people)
        return size_fields(aligned.calibrations, aligned.solutions, weights, group, items)

    of_focal = sizes(1, items) if len(groups) == 2 else {}
    yield targets.finding(
        STATISTIC, test_statistic=largest, flagged=flagged, null="equal_parameters", **of_focal
    )
    for g, name in enumerate(groups if len(groups) > 2 else ()):
        own = targets.where(given[g, items])
        yield own.finding(
            f"{STATISTIC}:group={name}",
            test_statistic=z[g, own.items],
            flagged=outside[g, own.items],
            null=partial(_is_with_the_most, estimates[0].shape, given, g, own.items),
            **sizes(g, own.items),
        )


def without_result(targets: Targets, groups: tuple[str, ...], reason: str) -> Iterator[Finding]:
    yield targets.finding(STATISTIC, failure=reason, null="equal_parameters")
    for name in groups if len(groups) > 2 else ():
        yield targets.finding(f"{STATISTIC}:group={name}", failure=reason)


def _is_with_the_most(shape: Shape, given: Mask, group: int, items: list[int], truth: ItemTruth) -> Mask:
    """Whether the group's true parameters of each item are those of a largest set of two groups or more."""
    names = sorted(
        {str(name) for name in shape.names[:, items].flat if name} | {"slope", "guessing", "upper"}
    )
    true = np.array([[truth.parameter(name, g)[items] for name in names] for g in range(len(given))])
    alike = (np.isclose(true[:, None], true, equal_nan=True).all(axis=2) & given[:, items]).sum(axis=1)
    return np.asarray(alike[group] >= np.maximum((alike * given[:, items]).max(axis=0), 2))


def moment_names(shape: Shape, groups: tuple[str, ...]) -> Iterator[tuple[int, int, int, str]]:
    """The trait, group, kind (0 for the mean, 1 for the variance) and name of each, as in a joint fit."""
    for trait, label in enumerate(trait_labels(shape)[0]):
        yield trait, 0, 1, Free("variance", label, "reference").name
        for g, name in enumerate(groups[1:], 1):
            whose = f"group={name}" if len(groups) > 2 else "focal"
            yield trait, g, 0, Free("mean", label, whose, len(groups) > 2).name
            yield trait, g, 1, Free("variance", label, whose, len(groups) > 2).name


def latent_findings(
    aligned: Aligned, shape: Shape, groups: tuple[str, ...], kind: Information, confidence: float
) -> Iterator[Finding]:
    """Where fixed slopes set the unit, a group's variance is that of its own calibration, if it has one."""
    for trait, g, is_variance, name in moment_names(shape, groups):
        solution, fit = aligned.solutions[trait], aligned.calibrations.fits[g][trait]
        estimate, se = solution.moments[is_variance, g], solution.se[is_variance, g]
        if is_variance and len(fit.model.layout.latent):
            estimate, se = fit.estimates[-1], np.sqrt(fit.covariance(kind)[-1, -1])
        elif is_variance and (solution.stack.has_unit or not g):
            continue
        elif is_variance:
            estimate, se = estimate**2, 2 * estimate * se
        true = partial(_true_moment, aligned.calibrations.form, trait, g, is_variance)
        fields = interval(estimate, se, confidence, solution.stack.sampling_design)
        if is_variance:  # the interval of its logarithm, which cannot reach below 0
            fields |= {end: estimate * np.exp(fields[end] / estimate - 1) for end in ("lower", "upper")}
        yield Finding(name, "latent", estimand=true, **fields)


def _true_moment(form: Form, trait: int, group: int, is_variance: int, truth: ItemTruth) -> float:
    if truth.structure != form.structure:
        return np.nan
    means, covariances = true_scale(form, truth).latent(truth)
    return float(covariances[group, trait, trait] if is_variance else means[group, trait])
