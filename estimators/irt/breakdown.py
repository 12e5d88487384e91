"""How a model with several traits degenerates, in words."""

import numpy as np

from simstudy.dif.items import Floats

from .layout import Layout
from .moments import LARGEST_CORRELATION, Free, correlation_matrix

_LEAST_EIGENVALUE = {2: 1 - LARGEST_CORRELATION, 3: 0.01, 4: 0.03}  # by the number of correlated traits


def breakdown(layout: Layout, x: Floats) -> str:
    """What has happened to the traits at `x`; nothing if they are sound, or if there is only one."""
    shape = layout.shape
    if shape.structure is None:
        return ""
    names, (lower, upper) = shape.structure.names, layout.bounds
    for moments, correlations in zip(layout.moments, layout.latent_values(x[:, None])[2], strict=True):
        if shape.pairs and isinstance(free := moments[-1], Free):
            values, vectors = np.linalg.eigh(correlation_matrix(correlations[:, 0], shape.traits))
            if values[0] <= _LEAST_EIGENVALUE[shape.traits]:
                s, t = sorted(np.abs(vectors[:, 0]).argsort()[-2:])
                where = f"where {free.whose}" if free.is_term else f"in the {free.whose} group"
                return f"the traits '{names[s]}' and '{names[t]}' correlate too highly {where}"
    is_outside = np.append((x <= lower) | (x >= upper), False)  # `ABSENT` is the spare last position
    for free, position in zip(layout.free_latent, layout.latent, strict=True):
        if is_outside[position]:
            return f"{free.name} ran to its bound"
    slopes = is_outside[layout.index[:, shape.slope_rows]].any(axis=(0, 2))
    if slopes.any():
        return f"a slope on the trait '{names[shape.slope_traits[slopes][0]]}' ran to its bound"
    return ""
