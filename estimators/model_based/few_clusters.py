"""Where an IRT method's standard errors rest on too few clusters."""

import numpy as np

from simstudy.contract import Doubt
from simstudy.dif import ResponseData
from simstudy.wording import joined

from ..common.sampling import FEW_CLUSTERS, ROUGH, SamplingDesign
from ..irt.constant import clusters_answering


def sampling_doubts(data: ResponseData) -> list[str]:
    """The design's own; or else those about single items."""
    design = SamplingDesign.of(data)
    doubts: list[str] = [*design.doubts()] if design else []
    if data.cluster is None or doubts:
        return doubts
    counts = clusters_answering(data)[:, :-1]
    thin = np.compress(((counts > 1) & (counts < FEW_CLUSTERS)).any(axis=0), data.item_names).tolist()
    if not thin:
        return []
    return [Doubt(f"in some group, fewer than {FEW_CLUSTERS} clusters answered {joined(thin)}, {ROUGH}")]
