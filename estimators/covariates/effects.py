"""Sets of effects of covariates on items, as (terms, slope or intercept, items) masks."""

from collections.abc import Collection
from functools import lru_cache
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
    return _marked(
        design.given.tobytes(), tuple(design.owner.tolist()), tuple(items), tuple(kinds), covariate
    )


@lru_cache(maxsize=2048)
def _marked(
    given: bytes,
    owners: tuple[int, ...],
    items: tuple[int, ...],
    kinds: tuple[Effect, ...],
    covariate: int | None,
) -> Mask:
    can_differ = np.frombuffer(given, bool).reshape(len(owners), 1, -1)
    marked = np.zeros((len(owners), len(BOTH), can_differ.shape[2]), bool)
    terms = [k for k, owner in enumerate(owners) if covariate in (None, owner)]
    marked[np.ix_(terms, [BOTH.index(kind) for kind in kinds], items)] = True
    marked &= can_differ
    marked.flags.writeable = False
    return marked
