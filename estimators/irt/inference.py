"""Wald and likelihood-ratio tests in a simple sample, where the design is ``None``, or in any other."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from simstudy.contract import Failure
from simstudy.dif.items import Floats

from ..common.design_effects import design_effects, whitening
from ..common.sampling import Reference, SamplingDesign
from .fit import Fit
from .shape import Positions

_HIGHEST_LEVEL = 1 - 1e-9
_ALIKE = "the clusters are too few or too alike to give the variance of what is compared"


def quadratic_forms(difference: Floats, variance: Floats, design: SamplingDesign | None) -> Floats:
    """v′ Σ⁻¹ v for (tests, q) differences. NaN where a design's (tests, q, q) variance is singular."""
    if design is None:
        return np.asarray((difference * np.linalg.solve(variance, difference[..., None])[..., 0]).sum(axis=1))
    return np.asarray(((difference[:, None] @ whitening(variance, mixed_units=True))[:, 0] ** 2).sum(axis=1))


def wald_p_values(statistic: ArrayLike, df: ArrayLike, reference: Reference | None) -> Floats:
    """From χ², or from each test's F distribution."""
    if reference is None:
        return np.asarray(chdtrc(np.asarray(df, np.float64), np.asarray(statistic, np.float64)))
    return reference.p_value(statistic, df)


def level_of_draws(confidence: float, design: SamplingDesign | Reference | None) -> float:
    """The share of normal draws that lies within a design's t interval with this confidence."""
    if design is None:
        return confidence
    return min(2 * float(ndtr(np.max(design.critical(confidence)))) - 1, max(_HIGHEST_LEVEL, confidence))


def untestable(statistics: ArrayLike, df: ArrayLike, reference: Reference | None) -> list[str]:
    """Why the design gives each of the `quadratic_forms` no p-value; empty if it does."""
    if reference is None:
        return [""] * np.size(statistics)
    each = zip(reference.too_few_for(df), np.isnan(np.atleast_1d(statistics)).tolist(), strict=True)
    return [reason or _ALIKE * is_singular for reason, is_singular in each]


def parameter_effects(variance: Floats, simple: Floats) -> Floats:
    """The `design_effects` of q parameters: of a design's covariance, against a simple sample's.

    A direction without any variance, such as a guessing of 0, gets the mean of the others.
    """
    effects = design_effects(variance, simple, mixed_units=True).clip(0)
    return np.append(effects, np.full(len(simple) - len(effects), effects.mean() if len(effects) else 1.0))


def differences_of(fit: Fit, pairs: Positions) -> Floats:
    """The (n, estimates) contrasts of (2, n) pairs of positions."""
    one, other = pairs[:, :, None] == np.arange(len(fit.estimates))
    return np.asarray(1.0 * one - other)


def contrast_effects(fit: Fit, contrasts: Floats) -> Floats:
    """The `design_effects` of (df, estimates) contrasts. May raise `Failure`."""
    variance, simple = (contrasts @ own @ contrasts.T for own in (fit.covariance(), fit.simple_covariance()))
    return parameter_effects(variance, simple)


def ratio_test(statistic: float, free: Fit, contrasts: Floats, items: Sequence[int]) -> tuple[float, float]:
    """The statistic to report and its p-value, for G² of the (df, estimates) `contrasts` of `items` being 0.

    Under a design G² is distributed as Σ λ·χ²₁, with λ the contrasts' `design_effects` in the `free` fit. It
    is then divided by their mean (Rao & Scott, 1984). May raise `Failure`.
    """
    if (reference := free.reference([items])) is None:
        return statistic, float(chdtrc(len(contrasts), statistic))
    scaled, p_value = reference[0].rao_scott(statistic, contrast_effects(free, contrasts))
    if reason := untestable(scaled, len(contrasts), reference)[0]:
        raise Failure(reason)
    return float(scaled), float(p_value)
