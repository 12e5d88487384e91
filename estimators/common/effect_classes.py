"""The classes A (negligible), B (moderate) and C (large) of an effect."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import EFFECT_CLASSES, Sound
from simstudy.dif.items import Floats
from simstudy.wording import count, joined

Classes = Literal["size", "significant"]

SIGNIFICANT_CLASSES = {"classes": Sound({"classes": "significant"})}

_NAMES = np.array(EFFECT_CLASSES)
_LEVEL = 0.05
_MOST_NAMED = 6


def classify(effect: Floats, moderate: float, large: float) -> NDArray[np.str_]:
    """By the absolute effect; each class starts at its bound. For a failed item it means nothing."""
    return _NAMES[np.array((moderate, large)).searchsorted(np.abs(effect), "right")]


def by_convention(by_size: NDArray[np.str_], p_value: Floats, classes: Classes) -> NDArray[np.str_]:
    """With ``significant``, B and C become A unless the test rejects at the 5% level."""
    return by_size if classes == "size" else np.where(_unsupported(by_size, p_value), _NAMES[0], by_size)


def class_notes(
    names: Sequence[str], by_size: NDArray[np.str_], p_value: Floats, classes: Classes
) -> Iterator[str]:
    """On the targets whose class depends on `classes`."""
    if own := [names[k] for k in np.flatnonzero(_unsupported(by_size, p_value)).tolist()]:
        named = joined(own) if len(own) <= _MOST_NAMED else count(len(own), "target")
        yield f"the effect for {named} has the size of class B or C, but is not significant. " + (
            "`classes: significant` makes that class A, as the convention does"
            if classes == "size"
            else "By convention that is class A (`classes: significant`); `classes: size` ignores the test"
        )


def _unsupported(by_size: NDArray[np.str_], p_value: Floats) -> NDArray[np.bool_]:
    return np.isin(by_size, _NAMES[1:]) & (p_value >= _LEVEL)
