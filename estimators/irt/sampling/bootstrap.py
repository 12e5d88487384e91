"""The nonparametric bootstrap: the model refitted to people resampled within their groups."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Failure
from simstudy.dif import MISSING
from simstudy.dif.items import Floats

from ..fit import Fit
from ..model import Model
from ..optimise import STEP_TOLERANCE, Maximum, Start, maximise
from ..search import climb

LARGEST_FAILED_SHARE = 0.05  # more could be the whole of both tails of a 95% interval

_TOLERANCE = 0.05  # of the smallest standard error
_MOST_ITERATIONS = 200
_SAFE_COUNT = 25  # a resample misses all of k people with a chance below exp(−k)


def bootstrap_draws(fit: Fit, draws: int, rng: np.random.Generator) -> tuple[Floats, dict[str, float]]:
    """(estimates, draws) refitted parameters, and how many more resamples gave none.

    A resample fails if it has lost an answer that a parameter rests on, or if its fit does not converge.
    Another takes its place, until too many have: that raises `Failure`.
    """
    covariance, rare = fit.simple_covariance(), list(_rare_answers(fit.model))
    reasons: Counter[str] = Counter()
    found: list[Floats] = []
    while len(found) < draws:
        people = [rng.integers(group.size, size=group.size) for group in fit.model.groups]
        is_drawn = np.concatenate([np.bincount(own, minlength=len(own)) > 0 for own in people])
        if not all(is_drawn[givers].any() for givers in rare):
            reason = "they lose an answer that few people gave"
        elif (maximum := _refit(fit.model.resampled(people), fit.estimates, covariance)).failure:
            reason = "their fits do not converge"
        else:
            found.append(maximum.x)
            continue
        reasons[reason] += 1
        if reasons.total() > LARGEST_FAILED_SHARE * draws:
            raise Failure(f"over 5% of the bootstrap's resamples failed: {reasons.most_common()[0][0]}")
    return np.column_stack(found), {"failed_refits": reasons.total()}


def _rare_answers(model: Model) -> Iterator[NDArray[np.intp]]:
    """For each answer that a resample could lose, the people who gave it; by group, unless to an anchor.

    Without them there is no maximum, which a search need not notice: its gradient fades into rounding.
    """
    whose = np.repeat(np.arange(len(model.groups)), [group.size for group in model.groups])
    answers = np.hstack([group.answers for group in model.groups])
    for own, shared in zip(answers, model.layout.shared.T, strict=True):
        cells = np.where(
            own == MISSING, -1, len(model.groups) * own.astype(np.intp) + whose * (not shared.all())
        )
        for cell, count in zip(*np.unique(cells, return_counts=True), strict=True):
            if cell >= 0 and count < _SAFE_COUNT:
                yield np.flatnonzero(cells == cell)


def _refit(model: Model, start: Floats, covariance: Floats) -> Maximum:
    """One resample's maximum, sought from the estimates with their covariance as the first metric."""
    if model.has_floor:
        return climb(model, Start(start), _MOST_ITERATIONS)
    tolerance = max(_TOLERANCE * covariance.diagonal().min() ** 0.5, STEP_TOLERANCE)
    return maximise(
        model.objective,
        model.information,
        Start(start, covariance),
        model.layout.bounds,
        _MOST_ITERATIONS,
        tolerance=tolerance,
    )
