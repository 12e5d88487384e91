"""Items that too few of a group's clusters answered for a standard error."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Doubt
from simstudy.dif import MISSING, ResponseData
from simstudy.wording import joined

from .sampling import FEW_CLUSTERS, ROUGH, SamplingDesign


def sampling_doubts(data: ResponseData) -> list[str]:
    """The design's own; or else those about single items."""
    if (design := SamplingDesign.of(data)) is None:
        return []
    doubts: list[str] = [*design.doubts()]
    if data.cluster is None or doubts:
        return doubts
    return thin_doubts(design.clusters_among(data.responses.T != MISSING), data.item_names)


def thin_doubts(clusters: NDArray[np.intp], names: Sequence[str]) -> list[str]:
    """For the (items, groups) numbers of clusters that answered."""
    thin = np.compress(((clusters > 1) & (clusters < FEW_CLUSTERS)).any(axis=1), names).tolist()
    if not thin:
        return []
    return [Doubt(f"in some group, fewer than {FEW_CLUSTERS} clusters answered {joined(thin)}, {ROUGH}")]


def in_one_cluster(clusters: NDArray[np.intp], group_names: Sequence[str]) -> list[str]:
    """Each item's failure, if it has one. From one cluster, estimates would seem to have no error."""
    return [
        f"the item has answers in only one cluster of the group '{group_names[own.index(1)]}'"
        if 1 in own
        else ""
        for own in clusters.tolist()
    ]
