"""The search for the size at which power reaches a target, apart from how power is simulated.

Sizes come from one fixed ladder, so that different searches, and a search that is resumed, share their rows.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.summary.moments import Z_95

SMALLEST = 25
FIRST = 200
_RUNGS = 4  # to a doubling


@dataclass(frozen=True)
class Power:
    """`value` is NaN if nothing converged."""

    size: int
    value: float
    mcse: float
    n: int


@dataclass(frozen=True)
class Answer:
    """The size with its 95% interval, or why there is none."""

    size: int | None = None
    lower: int | None = None
    upper: int | None = None
    note: str = ""


@dataclass(frozen=True)
class Request:
    sizes: tuple[int, ...]
    pilot: bool


Search = Generator[Request, list[Power], Answer]


def search(
    target: float, largest: int, smallest: int = SMALLEST, whole: Callable[[int], int] = int
) -> Search:
    """Yields the sizes that it wants simulated, and is sent their powers.

    Pilots double or halve the size until they bracket the target. Five full runs around that place then give
    the curve; their window moves until the answer lies inside it. `whole` rounds a size up to a possible one.
    """
    largest = next(own for own in map(whole, range(largest, 0, -1)) if own <= largest)
    top = max(math.ceil(_RUNGS * math.log2(largest / smallest)), 0)

    def size(rung: int) -> int:
        return min(whole(round(smallest * 2 ** (rung / _RUNGS))), largest)

    rung, step = min(max(round(_RUNGS * math.log2(FIRST / smallest)), 0), top), 0
    while True:
        (pilot,) = yield Request((size(rung),), pilot=True)
        direction = -1 if pilot.value >= target else 1
        if step == -direction:
            rung += direction * _RUNGS // 2
            break
        if rung == (top if direction > 0 else 0):
            if direction > 0 and not pilot.value + 3 * pilot.mcse >= target:
                return Answer(note=f"not reached at {largest:,}")
            break
        rung, step = min(max(rung + direction * _RUNGS, 0), top), direction

    visited = set()
    while True:
        low = min(max(rung - 2, 0), max(top - 4, 0))
        sizes = tuple(dict.fromkeys(size(k) for k in range(low, min(low + 4, top) + 1)))
        found = crossing((yield Request(sizes, pilot=False)), target)
        direction = -1 if found[0] < sizes[0] else 1 if found[0] > sizes[-1] else 0
        if direction < 0 and low == 0:
            return Answer(sizes[0], None, sizes[0], f"reached already at {sizes[0]}, the smallest size tried")
        if direction > 0 and sizes[-1] == largest:
            return Answer(note=f"not reached at {largest:,}")
        if not direction or low in visited:
            best = whole(math.ceil(min(max(found[0], sizes[0]), sizes[-1])))
            lower, upper = (whole(math.ceil(end)) if 0 < end < math.inf else None for end in found[1:])
            return Answer(best, lower, upper, "" if lower and upper else "too flat for an interval")
        visited.add(low)
        rung = low + 2 + 2 * direction


def crossing(powers: list[Power], target: float) -> tuple[float, float, float]:
    """The size at which Φ(a + b·√size) is the target, with Fieller's 95% interval.

    That curve is exact for a z test, and close for a χ² test over one doubling. It is fitted by Fisher
    scoring as a binomial model. Power that is pooled over items varies less than a binomial rate of so many
    replications, which a common factor on the counts allows for.
    """
    powers = [power for power in powers if power.n]
    p, n, mcse = (
        np.array([getattr(power, name) for power in powers], float) for name in ("value", "n", "mcse")
    )
    side = (0.0 if len(p) and p.mean() >= target else math.inf), 0.0, math.inf
    if len(p) < 2:
        return side
    n *= (p * (1 - p) / n).sum() / (mcse @ mcse) if mcse.any() else 1
    p = (p * n + 0.25) / (n + 0.5)  # keeps the fit finite when a rate is 0 or 1
    design = np.column_stack([np.ones(len(p)), np.sqrt([power.size for power in powers])])
    z = ndtri(p)
    for _ in range(25):
        fitted, density = ndtr(z), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        weighted = design.T * n * density**2 / (fitted * (1 - fitted))
        covariance = np.linalg.inv(weighted @ design)
        a, b = covariance @ weighted @ (z + (p - fitted) / density)
        z = np.clip(design @ [a, b], -6, 6)
    if b <= 0:
        return side
    gap = np.array([a - ndtri(target), b])
    form = np.outer(gap, gap) - Z_95**2 * covariance  # the interval is where this quadratic form is negative
    root = max(-gap[0] / b, 0) ** 2
    if form[1, 1] <= 0:
        return root, 0.0, math.inf
    lower, upper = np.maximum(np.sort(np.roots([form[1, 1], 2 * form[0, 1], form[0, 0]]).real), 0) ** 2
    return root, float(lower), float(upper)
