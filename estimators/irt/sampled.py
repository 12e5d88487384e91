"""What a model takes from the sampling design: its people's weights, and each item's degrees of freedom."""

import numpy as np

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.items import Floats

from ..common.sampling import Reference, SamplingDesign
from .shape import Positions


def case_weights(data: ResponseData, people: Positions, within: Positions | None = None) -> Floats | None:
    """Those of these people; scaled to a mean of 1 `within` each of their (people,) codes, if any are given.

    A model with priors needs that within each group. Otherwise a prior would outweigh a group with small
    weights, and a slope prior on a group with large ones would set the scale.
    """
    if data.weights is None:
        return None
    weights = data.weights[people]
    if within is None:
        return weights
    return np.asarray(weights * np.bincount(within)[within] / np.bincount(within, weights)[within])


def item_reference(data: ResponseData) -> Reference | None:
    """For each item, from the people who answered it. ``None`` for a simple sample."""
    if (design := SamplingDesign.of(data)) is None:
        return None
    return data.shared("item reference", lambda: design.among(data.responses.T != MISSING))
