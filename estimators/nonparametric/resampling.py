"""Answers without DIF for the kernel test: the wild bootstraps (Hladká, 2021, 3.1.2) and a permutation.

A curve sees only the sum of the answers in each group at each score, and that sum follows from binomial or
hypergeometric counts. They are drawn by inversion from uniform numbers that all items share, so an item's
p-value does not depend on the order of the items.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from simstudy.dif.items import Floats

from ..common.compiled import kernel
from .smoothing import Smoother

Scheme = Literal["permutation", "bernoulli", "mammen"]

_BLOCK = 500
_NUMBERS = {"permutation": 1, "bernoulli": 2, "mammen": 4}  # counts drawn at each score
# Mammen's multiplier is the lower value, or with this chance √5 more.
_LOWER, _CHANCE = (1 - 5**0.5) / 2, (5**0.5 - 1) / (2 * 5**0.5)


def resampled(
    smoother: Smoother, scheme: Scheme, draws: int, seed: int
) -> Iterator[tuple[int, slice, Floats]]:
    """An item, a block of the draws, and their (groups, scores, draws) sums of answers."""
    rng, people = np.random.default_rng(seed), smoother.sample.people
    for start in range(0, draws, _BLOCK):
        uniform = rng.random((_NUMBERS[scheme], people.shape[1], min(_BLOCK, draws - start)))
        block = slice(start, start + _BLOCK)
        for item, right in enumerate(smoother.sample.right):
            if scheme == "permutation":
                yield item, block, permuted(people, right.sum(axis=0), uniform[0])
            elif scheme == "bernoulli":
                yield item, block, binomial(people, smoother.common_curves[item], uniform)
            else:
                yield item, block, _mammen(people, right, smoother.common_curves[item], uniform)


def _mammen(people: Floats, right: Floats, fitted: Floats, uniform: Floats) -> Floats:
    """Σ (ŷ + v·ê), where the residual ê is 1 − ŷ for a right answer and −ŷ for a wrong one."""
    counts = np.vstack([right, people - right])
    multipliers = _LOWER * counts[..., None] + 5**0.5 * binomial(
        counts, np.full_like(fitted, _CHANCE), uniform
    )
    y = fitted[:, None]
    return np.asarray(people[..., None] * y + (1 - y) * multipliers[:2] - y * multipliers[2:])


@kernel
def binomial(trials: Floats, chance: Floats, uniform: Floats) -> Floats:
    """Quantiles at (rows, scores, draws) `uniform`, for (rows, scores) `trials` and (scores,) `chance`."""
    counts = np.empty(uniform.shape)
    for row in range(len(trials)):
        for k in range(len(chance)):
            n, p = trials[row, k], min(chance[k], 1 - 1e-12)
            values = _likely(n * p, n * p * (1 - p), 0.0, n)
            ratios = np.empty(len(values))
            for j, x in enumerate(values):
                ratios[j] = (n - x) / (x + 1) * p / (1 - p)
            _invert(values[0], ratios, uniform[row, k], counts[row, k])
    return counts


@kernel
def permuted(people: Floats, right: Floats, uniform: Floats) -> Floats:
    """(groups, scores, draws) right answers, once the (scores,) `right` ones are dealt out at each score."""
    counts = np.empty((2, len(right), uniform.shape[1]))
    for k, r in enumerate(right):
        n, m = people[0, k], people[1, k]
        p = r / (n + m)
        values = _likely(n * p, n * p * (1 - p) * m / (n + m), max(r - m, 0.0), min(n, r))
        ratios = np.empty(len(values))
        for j, x in enumerate(values):
            ratios[j] = (n - x) / (x + 1) * (r - x) / (m - r + x + 1)
        _invert(values[0], ratios, uniform[k], counts[0, k])
        for draw in range(uniform.shape[1]):
            counts[1, k, draw] = r - counts[0, k, draw]
    return counts


@kernel
def _likely(mean: float, variance: float, lowest: float, highest: float) -> Floats:
    """The counts within 8 SD + 16 of the mean. The others have a chance below 1e-14 in all."""
    reach = 8 * np.sqrt(variance) + 16
    return np.arange(np.floor(max(mean - reach, lowest)), np.floor(min(mean + reach, highest)) + 1)


@kernel
def _invert(first: float, ratios: Floats, uniform: Floats, counts: Floats) -> None:
    """Quantiles of a count from `first` up, whose successive probabilities have these `ratios`.

    A quantile counts the steps of the distribution function below its uniform number, which vectorises.
    """
    below, term = np.ones(len(ratios)), 1.0
    for j in range(1, len(below)):
        term *= ratios[j - 1]
        below[j] = below[j - 1] + term
    for draw in range(len(counts)):
        counts[draw] = first
    for j in range(len(below) - 1):
        limit = below[j] / below[-1]
        for draw in range(len(counts)):
            counts[draw] += uniform[draw] >= limit
