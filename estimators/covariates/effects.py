"""Sets of effects of covariates on items, as (terms, slope or intercept, items) masks."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from ..irt.layout import Mask
from .design import Design

Effect = Literal["slope", "intercept"]

BOTH: tuple[Effect, ...] = ("slope", "intercept")


def effects(
    design: Design, items: Collection[int], kinds: Collection[Effect], covariate: int | None = None
) -> Mask:
    """Those of one covariate, or of all of them, on these items."""
    marked = np.zeros((len(design.terms), len(BOTH), len(design.item_names)), bool)
    for j in items:
        given = design.given[:, j] if covariate is None else design.given[:, j] & (design.owner == covariate)
        for kind in kinds:
            marked[:, BOTH.index(kind), j] = given
    return marked
