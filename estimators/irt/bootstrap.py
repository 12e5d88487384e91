"""The nonparametric bootstrap: the model refitted to people resampled within their groups."""

import numpy as np

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from .fit import Fit
from .optimise import STEP_TOLERANCE, Maximum, maximise
from .search import climb, has_floor

LARGEST_FAILED_SHARE = 0.05  # more could be the whole of both tails of a 95% interval

_TOLERANCE = 0.05  # of the smallest standard error
_MOST_ITERATIONS = 200


def bootstrap_draws(fit: Fit, draws: int, rng: np.random.Generator) -> tuple[Floats, dict[str, float]]:
    """(estimates, draws) refitted parameters, and how many more resamples gave none.

    A resample fails if its fit does not converge, as when it has lost an answer that a parameter rests on.
    Another takes its place, until too many have: that raises `Failure`.
    """
    covariance, failed = fit.covariance("observed"), 0
    found: list[Floats] = []
    while len(found) < draws:
        maximum = _refit(fit, covariance, rng)
        if not maximum.failure:
            found.append(maximum.x)
        elif (failed := failed + 1) > LARGEST_FAILED_SHARE * draws:
            raise Failure("over 5% of the bootstrap's refits failed: an answer is rare, or the fit is weak")
    return np.column_stack(found), {"failed_refits": failed}


def _refit(fit: Fit, covariance: Floats, rng: np.random.Generator) -> Maximum:
    """One resample's maximum, sought from the estimates with their covariance as the first metric."""
    model = fit.model.resampled([rng.integers(group.size, size=group.size) for group in fit.model.groups])
    if has_floor(model):
        return climb(model, fit.estimates, _MOST_ITERATIONS)
    tolerance = max(_TOLERANCE * covariance.diagonal().min() ** 0.5, STEP_TOLERANCE)
    return maximise(
        model.objective,
        model.information,
        fit.estimates,
        model.layout.bounds,
        _MOST_ITERATIONS,
        covariance,
        tolerance=tolerance,
    )
