"""How a covariance under a sampling design compares with that of a simple sample."""

import numpy as np

from simstudy.dif.items import Floats

_ROUNDING = 1e-10  # an eigenvalue below this share of the largest is 0
_SINGULAR = 1e-9  # an eigenvalue of a correlation matrix below this is 0


def whitening(covariance: Floats, *, mixed_units: bool = False) -> Floats:
    """W such that W′ΣW = I for (..., q, q) matrices. A direction that Σ lacks is a column of NaN.

    With `mixed_units` the correlations decide which those are, since a small variance may be a real one.
    Otherwise it is taken for rounding error.
    """
    if mixed_units:
        sd = np.sqrt(np.maximum(covariance.diagonal(axis1=-2, axis2=-1), 1e-300))[..., None]
        values, axes = np.linalg.eigh(covariance / sd / sd.mT)
        axes, varies = axes / sd, values > _SINGULAR
    else:
        values, axes = np.linalg.eigh(covariance)
        varies = values > _ROUNDING * values.max(axis=-1, keepdims=True, initial=0)
    return np.asarray(axes / np.sqrt(np.where(varies, values, np.nan))[..., None, :])


def varying_axes(covariance: Floats, *, mixed_units: bool = False) -> Floats:
    """The (q, rank) columns W of one matrix's `whitening` that exist. W·W′ is a generalised inverse."""
    axes = whitening(covariance, mixed_units=mixed_units)
    return axes[:, ~np.isnan(axes).any(axis=0)]


def design_effects(under_design: Floats, simple: Floats, *, mixed_units: bool = False) -> Floats:
    """The eigenvalues of simple⁻¹·under_design, in the directions in which `simple` varies.

    They are NaN if either covariance is unknown.
    """
    if not (np.isfinite(under_design).all() and np.isfinite(simple).all()):
        return np.full(len(simple), np.nan)
    axes = varying_axes(simple, mixed_units=mixed_units)
    return np.asarray(np.linalg.eigvalsh(axes.T @ under_design @ axes))
