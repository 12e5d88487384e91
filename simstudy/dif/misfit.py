"""Whether the item response models that a method fits can describe the items that were generated."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.dif.items import ItemParameters
from simstudy.dif.mixed import MixedParameters, Parameters
from simstudy.dif.structure import Structure
from simstudy.wording import joined

_DESCRIBED_BY = {
    "graded": ("graded",),
    "partial_credit": ("partial_credit", "Rasch", "nominal"),
    "nominal": ("nominal",),
}


def fitted_models(model: str, generating: Sequence[str], categories: Sequence[int]) -> list[str]:
    """Each item's model under the option `model`: one name, two joined by ``+``, or ``generating``."""
    if model == "generating":
        return list(generating)
    binary, *others = model.split("+")
    other = others[0] if others else "graded" if binary == "2PL" else binary
    return [binary if count == 2 else other for count in categories]


def misfit(fitted: Sequence[str], groups: Sequence[Parameters], structure: Structure | None = None) -> str:
    """What the groups' items have that their `fitted` models lack, in words; empty if there is nothing."""
    models = np.array(fitted)
    found = [pair for items in groups for pair in _lacks(models, items)]
    if (is_rasch := models == "Rasch").any() and _has_unequal_slopes(is_rasch, groups, structure):
        found.append(("unequal slopes", is_rasch))
    found = [(lack, items) for lack, items in found if items.any()]
    if not found:
        return ""
    name = "+".join(sorted({model for _, items in found for model in models[items]}))
    lacks = joined(dict.fromkeys(lack for lack, _ in found))
    return f"misfit: the {name} model is fitted, but the generated items have {lacks}"


def _has_unequal_slopes(
    among: NDArray[np.bool_], groups: Sequence[Parameters], structure: Structure | None
) -> bool:
    """On any one trait, whose variance is free."""
    slopes = np.array([MixedParameters.of(items).slope[:, 0] for items in groups])
    if structure is None or slopes.ndim == 2:
        return bool(np.ptp(slopes[:, among]) > 1e-9)
    on_traits = (slopes[:, among & loads, t] for t, loads in enumerate(structure.loads.T))
    return any(own.size and np.ptp(own) > 1e-9 for own in on_traits)


def _lacks(fitted: NDArray[np.str_], given: Parameters) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Each thing that a model may lack, with the items that have it and are fitted without."""
    items = given if isinstance(given, ItemParameters) else MixedParameters.of(given)
    if isinstance(items, MixedParameters):
        has_more = np.isfinite(items.intercept).sum(axis=1) > 1
        for model, able in _DESCRIBED_BY.items():
            if (own := (items.models == model) & has_more).any():
                yield f"{model} curves (`model: {model}` fits those)", own & ~np.isin(fitted, able)
        is_bent = np.isnan(items.as_bock.intercept[:, 0])
        yield "shifted `distractors` whose slopes are unequal", is_bent & (fitted == "nominal")
    yield "guessing (`model: 3PL` fits that)", (fitted != "3PL") & (items.guessing != 0)
    yield "an upper asymptote below 1", items.upper < 1
    if isinstance(items, ItemParameters) and items.polynomial is not None:
        yield "polynomial curves", (items.polynomial != 0).any(axis=0)
