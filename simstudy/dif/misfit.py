"""Whether a fitted item response model can describe the items that were generated."""

import numpy as np

from simstudy.dif.categories import CategoryParameters
from simstudy.dif.contrast import Parameters
from simstudy.wording import joined

_FAMILIES = {"Rasch": "partial_credit", "2PL": "graded"}  # what these fit to ordered items


def misfit(fitted: str, *groups: Parameters) -> str:
    """What the groups' items have that the `fitted` model lacks, in words; empty if there is nothing."""
    lacks = [lack for items in groups for lack in _lacks(fitted, items)]
    if fitted == "Rasch" and np.ptp(np.concatenate([_slopes(items) for items in groups])) > 1e-9:
        lacks.append("unequal slopes")
    if not lacks:
        return ""
    is_ordered = isinstance(groups[0], CategoryParameters)
    name = _FAMILIES["2PL"] if is_ordered and fitted == "2PL" else fitted
    return f"misfit: the {name} model is fitted, but the generated items have {joined(dict.fromkeys(lacks))}"


def _slopes(items: Parameters) -> np.typing.NDArray[np.float64]:
    return np.ravel(items.slope[:, 0] if isinstance(items, CategoryParameters) else items.slope)


def _lacks(fitted: str, items: Parameters) -> list[str]:
    if isinstance(items, CategoryParameters):
        agrees = items.model == _FAMILIES.get(fitted, fitted) or items.slope.shape[1] == 1
        return [] if agrees else [f"{items.model} curves (`model: {items.model}` fits those)"]
    found = {
        "guessing (`model: 3PL` fits that)": fitted != "3PL" and items.guessing.any(),
        "an upper asymptote below 1": (items.upper < 1).any(),
        "polynomial curves": items.polynomial is not None and items.polynomial.any(),
    }
    return [lack for lack, holds in found.items() if holds]
