"""The compiled form of `measures.py`, for binary items on one trait under a uniform weight.

On an equally spaced grid, the odds against a right answer, u = exp(−slope · θ − intercept), are a geometric
sequence. A curve thus costs two exponentials, and then one multiplication for each point. Where u would
overflow, the plain form is used.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .measures import binary_difference, in_blocks, measures_of_sets

_LARGEST_EXPONENT = 340.0  # the kernel multiplies two exponentials
_BLOCK = 512
_LANES = 32


def areas(parameters: Floats, members: Floats, grid: Floats) -> Floats:
    """(measures, targets, sets) signed, unsigned and deviation measures over an equally spaced grid.

    `parameters` is (groups, slope and intercept and perhaps logit guessing, items, sets), and `members` is
    (targets, items).
    """
    return areas_with_noise(parameters, members, grid)[:3]


def areas_with_noise(parameters: Floats, members: Floats, grid: Floats) -> Floats:
    """All five of `measures_of_sets`."""
    return in_blocks(lambda block: _block_areas(block, members, grid), parameters, _BLOCK)


def _block_areas(parameters: Floats, members: Floats, grid: Floats) -> Floats:
    exponents, largest = _exponents(np.ascontiguousarray(parameters), grid)
    if largest < _LARGEST_EXPONENT:
        odds, ratio = np.exp(exponents, out=exponents)
        spans = _spans(parameters[:, 2], odds.shape) if parameters.shape[1] > 2 else None
        sums = _geometric_sums(odds, ratio, spans, np.ascontiguousarray(members > 0), len(grid))
        means = sums[..., : parameters.shape[-1]].swapaxes(0, 1) / len(grid)
        np.sqrt(means[2::2], out=means[2::2])
        return means
    uniform = np.full((len(grid), 1), 1 / len(grid))
    return measures_of_sets(binary_difference(parameters, members, grid), uniform)


def _spans(logit_guessing: Floats, padded: tuple[int, ...]) -> Floats:
    """1 − guessing, in the shape of the padded sets."""
    spans = np.ones(padded)
    spans[..., : logit_guessing.shape[-1]] = expit(-logit_guessing)
    return spans


@kernel
def _exponents(parameters: Floats, grid: Floats) -> tuple[Floats, float]:
    """The log odds against a right answer at the first point and their step, and a bound on their size.

    The sets are padded to a whole number of vector registers; a remainder would cost more than the padding.
    """
    groups, _, items, sets = parameters.shape
    exponents = np.zeros((2, groups, items, -(-sets // _LANES) * _LANES))
    first, step, reach = grid[0], grid[1] - grid[0], max(abs(grid[0]), abs(grid[-1]))
    sizes = np.zeros(sets)
    for g in range(groups):
        for j in range(items):
            for m in range(sets):
                slope, intercept = parameters[g, 0, j, m], parameters[g, 1, j, m]
                exponents[0, g, j, m], exponents[1, g, j, m] = -slope * first - intercept, -slope * step
                sizes[m] = max(sizes[m], abs(slope) * reach + abs(intercept))
    return exponents, sizes.max()


@kernel
def _geometric_sums(
    odds: Floats, ratio: Floats, spans: Floats | None, members: NDArray[np.bool_], points: int
) -> Floats:
    """(targets, 5, sets) sums over the points. `odds`, (groups, items, sets), is used up.

    P_R − P_F = (u_F − u_R) / ((1 + u_R)(1 + u_F)). With guessing, 1 − P is span · u / (1 + u).
    """
    _, items, sets = odds.shape
    sizes = members.sum(axis=1)
    bundles = np.flatnonzero(sizes > 1)
    sums = np.zeros((len(members), 5, sets))
    difference, totals = np.empty((points, sets)), np.zeros((len(bundles), points, sets))
    for j in range(items):
        for q in range(points):
            for m in range(sets):
                reference, focal = odds[0, j, m], odds[1, j, m]
                if spans is None:
                    gap = focal - reference
                else:
                    gap = spans[1, j, m] * focal * (1 + reference) - spans[0, j, m] * reference * (1 + focal)
                difference[q, m] = gap / ((1 + reference) * (1 + focal))
                odds[0, j, m], odds[1, j, m] = reference * ratio[0, j, m], focal * ratio[1, j, m]
        for t in range(len(members)):
            if members[t, j] and sizes[t] == 1:
                _sum_over_points(difference, sums[t])
        for b, bundle in enumerate(bundles):
            if members[bundle, j]:
                for q in range(points):
                    for m in range(sets):
                        totals[b, q, m] += difference[q, m]
    for b, bundle in enumerate(bundles):
        _sum_over_points(totals[b], sums[bundle])
    return sums


@kernel
def _sum_over_points(difference: Floats, sums: Floats) -> None:
    """Of D, |D| and D², and of the noise's size and square. Four points at a time save most of the stores."""
    signed, unsigned, squared, noise, power = sums[0], sums[1], sums[2], sums[3], sums[4]
    points, sets = difference.shape
    zeros = np.zeros(sets)
    for q in range(0, points, 4):
        first = difference[q]
        second = difference[q + 1] if q + 1 < points else zeros
        third = difference[q + 2] if q + 2 < points else zeros
        fourth = difference[q + 3] if q + 3 < points else zeros
        for m in range(sets):
            a, b, c, d = first[m], second[m], third[m], fourth[m]
            signed[m] += a + b + c + d
            unsigned[m] += abs(a) + abs(b) + abs(c) + abs(d)
            squared[m] += a * a + b * b + c * c + d * d
        a0, b0, c0, d0 = first[0], second[0], third[0], fourth[0]
        for m in range(sets):
            a, b, c, d = first[m] - a0, second[m] - b0, third[m] - c0, fourth[m] - d0
            noise[m] += abs(a) + abs(b) + abs(c) + abs(d)
            power[m] += a * a + b * b + c * c + d * d
