"""The shift of one parameter that puts a given area between a binary item's two curves.

Areas are on the scale of the reference group's standardised trait. Their sign is that of the shift.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from simstudy.dif.items import Floats, ItemParameters

Carrier = Literal["difficulty", "intercept", "slope", "guessing", "upper"]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_REACH = 8.0  # the normal density beyond it holds 1e-15
_STEEPEST = 50.0  # times the item's own slope


def shifts_for_areas(items: ItemParameters, areas: Floats, carrier: Carrier) -> Floats:
    """Inverts the unsigned area of Raju (1988), which is finite only between curves with equal asymptotes.

    With h = upper − guessing it is h · |Δ difficulty| between equally steep curves, and
    h · 2 ln 2 · |Δ (1 / slope)| between curves that cross at their common difficulty.
    """
    _check_curves(items, "area")
    height, steepness = items.upper - items.guessing, np.abs(items.slope)
    if carrier != "slope":
        return areas / height * (steepness if carrier == "intercept" else 1)
    largest = 2 * np.log(2) * height / steepness  # between the curve and a step
    steeper = areas * np.sign(items.slope)
    for j in np.flatnonzero(steeper >= largest):
        raise _out_of_reach("area", areas[j], carrier, largest[j])
    return np.asarray(items.slope * steeper / (largest - steeper))


def shifts_for_weighted_areas(items: ItemParameters, areas: Floats, carrier: Carrier) -> Floats:
    """Inverts ∫ |P_reference − P_focal| φ dθ, the weighted area of Hladká (2021, section 1.5.1)."""
    _check_curves(items, "weighted_area")
    pairs = zip(items.table()[:4].T.tolist(), areas.tolist(), strict=True)
    return np.array([_weighted_shift(*item, area, carrier) for item, area in pairs])


@lru_cache(maxsize=4096)
def _weighted_shift(
    slope: float, intercept: float, guessing: float, upper: float, area: float, carrier: Carrier
) -> float:
    """The area grows with the size of the shift, so the root lies between 0 and the furthest shift."""
    if area == 0:
        return 0.0
    difficulty, height = -intercept / slope, upper - guessing
    theta, weights = _normal_quadrature(split=difficulty)
    logit = slope * (theta - difficulty)
    curve = expit(logit)
    far = _REACH + abs(difficulty) + 40 / abs(slope)  # moved this far, a curve is flat wherever people are

    def moved(change: Callable[[float], Floats | float]) -> Callable[[float], Floats]:
        return lambda shift: height * (expit(logit + change(shift)) - curve)

    gaps: dict[Carrier, tuple[Callable[[float], Floats], float, float]] = {
        "difficulty": (moved(lambda shift: -slope * shift), -far, far),
        "intercept": (moved(lambda shift: shift), -far * abs(slope), far * abs(slope)),
        "slope": (moved(lambda shift: shift * (theta - difficulty)), -slope, _STEEPEST * slope),
        "guessing": (lambda shift: shift * (1 - curve), -guessing, height),
        "upper": (lambda shift: shift * curve, -height, 1 - upper),
    }
    gap, *limits = gaps[carrier]
    furthest = max(limits) if area > 0 else min(limits)

    def area_of(shift: float) -> float:
        return float(np.abs(gap(shift)) @ weights)

    largest = area_of(furthest)
    if largest <= abs(area):
        raise _out_of_reach("weighted_area", area, carrier, largest)
    return float(brentq(lambda shift: area_of(shift) - abs(area), 0, furthest, xtol=1e-10))


def _normal_quadrature(split: float) -> tuple[Floats, Floats]:
    """Gauss-Legendre on either side of `split`, where the gap between crossing curves has a corner."""
    middle = min(max(split, -_REACH), _REACH)
    halves = np.array([[middle + _REACH], [_REACH - middle]]) / 2
    theta = middle + halves * (_NODES + np.array([[-1], [1]]))
    return theta.ravel(), (halves * _WEIGHTS * np.exp(-(theta**2) / 2)).ravel() / np.sqrt(2 * np.pi)


def _check_curves(items: ItemParameters, key: str) -> None:
    if not items.slope.all() or (items.polynomial is not None and items.polynomial.any()):
        raise ValueError(f"dif.{key} needs logistic curves, but an item is flat or has a higher power of θ")


def _out_of_reach(key: str, area: float, carrier: Carrier, largest: float) -> ValueError:
    return ValueError(
        f"dif.{key} is {area:g}, but a {'higher' if area > 0 else 'lower'} {carrier} gives one item at most "
        f"{largest:.3g}. Ask for less, change the sign, or set the DIF items under `dif.reference`"
    )
