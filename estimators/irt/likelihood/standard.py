"""From any normal traits to standard ones, and the derivatives back again.

With θ = mean + sd·z, the same item has slope·sd and intercept + Σ slope·mean on z. These are the *standard*
parameters, in which a likelihood is taken. So one grid in z serves every group and person, wherever their
traits lie. Correlations stay as they are.

`parameters` is (cells, all that a likelihood takes). A cell is all the people, or else each of them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.dif.items import Floats

from ...common.compiled import kernel
from ..shape import ABSENT, Positions, Shape

Unsigned = np.typing.NDArray[np.uint32]  # as indices they spare a kernel the check for negative ones


class Links(NamedTuple):
    """Flat positions. `slopes` has (slope, variance) rows, and `shifts` (slope, mean, intercept) rows."""

    slopes: Unsigned
    shifts: Unsigned


@lru_cache(maxsize=256)
def links_of(shape: Shape) -> Links:
    item, logit, axis = np.nonzero(shape.terms[:, :, :2] != ABSENT)
    slope, mean = shape.terms[item, logit, axis], shape.size + shape.slope_traits[axis, item]
    slopes = np.unique(np.column_stack([slope, mean + shape.traits]), axis=0)
    shifts = np.column_stack([slope, mean, shape.terms[item, logit, 2]])
    return Links(slopes[slopes[:, 1].argsort(kind="stable")].astype(np.uint32), shifts.astype(np.uint32))


@kernel
def standardised(parameters: Floats, slopes: Unsigned, shifts: Unsigned) -> Floats:
    standard = parameters.copy()
    for c in range(len(parameters)):
        for k in range(len(shifts)):
            standard[c, shifts[k, 2]] += parameters[c, shifts[k, 0]] * parameters[c, shifts[k, 1]]
        sd = 1.0
        for k in range(len(slopes)):
            if k == 0 or slopes[k, 1] != slopes[k - 1, 1]:
                sd = np.sqrt(parameters[c, slopes[k, 1]])
            standard[c, slopes[k, 0]] *= sd
    return standard


@kernel
def chain(gradient: Floats, parameters: Floats, slopes: Unsigned, shifts: Unsigned) -> None:
    """Turn derivatives by the standard parameters into those by the cells' own, in place.

    `gradient` has a row for each cell; or for each person, if all are one cell.
    """
    for i in range(len(gradient)):
        c, sd, total = i if len(parameters) > 1 else 0, 1.0, 0.0
        for k in range(len(slopes)):
            slope, variance = slopes[k, 0], slopes[k, 1]
            if k == 0 or variance != slopes[k - 1, 1]:
                sd, total = np.sqrt(parameters[c, variance]), 0.0
            total += gradient[i, slope] * parameters[c, slope]
            gradient[i, slope] *= sd
            if k == len(slopes) - 1 or variance != slopes[k + 1, 1]:
                gradient[i, variance] = total / (2 * sd)
        for k in range(len(shifts)):
            slope, mean, intercept = shifts[k, 0], shifts[k, 1], shifts[k, 2]
            gradient[i, slope] += gradient[i, intercept] * parameters[c, mean]
            gradient[i, mean] += gradient[i, intercept] * parameters[c, slope]


@kernel
def _chain_rows(matrix: Floats, parameters: Floats, slopes: Unsigned, shifts: Unsigned) -> None:
    """`chain` for one cell's matrix, whose rows are the parameters."""
    for k in range(len(slopes)):
        slope, variance = slopes[k, 0], slopes[k, 1]
        sd = np.sqrt(parameters[variance])
        factor = parameters[slope] / (2 * sd)
        for m in range(len(matrix)):
            matrix[variance, m] += matrix[slope, m] * factor
        for m in range(len(matrix)):
            matrix[slope, m] *= sd
    for k in range(len(shifts)):
        slope, mean, intercept = shifts[k, 0], shifts[k, 1], shifts[k, 2]
        by_mean, by_slope = parameters[mean], parameters[slope]
        for m in range(len(matrix)):
            own = matrix[intercept, m]
            matrix[slope, m] += own * by_mean
            matrix[mean, m] += own * by_slope


@kernel
def chain_twice(
    information: Floats, gradient: Floats, parameters: Floats, slopes: Unsigned, shifts: Unsigned
) -> None:
    """The same for each cell's information. The standard parameters are not linear, so `gradient` enters."""
    for c in range(len(parameters)):
        own = information[c]
        _chain_rows(own, parameters[c], slopes, shifts)
        for k in range(len(own)):
            for m in range(k):
                own[k, m], own[m, k] = own[m, k], own[k, m]
        _chain_rows(own, parameters[c], slopes, shifts)
        for k in range(len(slopes)):
            slope, variance = slopes[k, 0], slopes[k, 1]
            bend = gradient[c, slope] / (2 * np.sqrt(parameters[c, variance]))
            own[slope, variance] = own[variance, slope] = own[slope, variance] - bend
            own[variance, variance] += bend * parameters[c, slope] / (2 * parameters[c, variance])
        for k in range(len(shifts)):
            slope, mean = shifts[k, 0], shifts[k, 1]
            own[slope, mean] = own[mean, slope] = own[slope, mean] - gradient[c, shifts[k, 2]]


@kernel
def admits(parameters: Floats, slopes: Unsigned, descending: Positions) -> bool:
    """Whether every cell's variances are positive, and its intercepts in order where they must be."""
    for own in parameters:
        for k in range(len(slopes)):
            if not own[slopes[k, 1]] > 0:
                return False
        for k in range(descending.shape[1]):
            if not own[descending[0, k]] > own[descending[1, k]]:
                return False
    return True
