"""The truth of a data set with several traits."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from simstudy.contract import Finding, Truth
from simstudy.dif.contrast import Contrast
from simstudy.dif.data import ResponseData
from simstudy.dif.generator.functioning import Functioning
from simstudy.dif.generator.several_traits import JointNormal
from simstudy.dif.items import Floats
from simstudy.dif.surfaces import NeedsOneTrait, SurfaceParameters
from simstudy.dif.truth import ItemTruth


class SurfaceTruth(ItemTruth):
    """Each trait has mean 0 and variance 1 in the reference group, and points are (points, traits).

    Nulls are about the items' surfaces, whatever a method assumes. What is defined for one trait only, such
    as the focal mean or an area over a range of θ, has no true value.
    """

    def __init__(
        self, data: ResponseData, items: Functioning, joint: tuple[JointNormal, JointNormal], theta: Floats
    ) -> None:
        first, second = items.groups
        assert data.structure and isinstance(first, SurfaceParameters)
        assert isinstance(second, SurfaceParameters)
        Truth.__init__(self, focal_mean=np.nan, focal_variance=np.nan)
        self._data, self._joint, self._verdicts = data, joint, {}
        self._scale = origin, unit = joint[0].mean, np.sqrt(joint[0].covariance.diagonal())
        reference, focal = first.rescaled(origin, unit), second.rescaled(origin, unit)
        self.reference, self.focal = reference, focal
        self.theta = (theta - origin) / unit
        self.dif_items = tuple(items.dif_items)
        self._contrast = Contrast(reference, focal, structure=data.structure)

    @property
    def means(self) -> Floats:
        origin, unit = self._scale
        return np.array([(group.mean - origin) / unit for group in self._joint])

    @property
    def covariances(self) -> Floats:
        _, unit = self._scale
        return np.array([group.covariance / np.outer(unit, unit) for group in self._joint])

    def density(self, group: int) -> tuple[Floats, Floats]:
        (points, probabilities), (origin, unit) = self._joint[group].quadrature, self._scale
        return (points - origin) / unit, probabilities

    def value(self, finding: Finding) -> ArrayLike | None:
        with suppress(NeedsOneTrait):
            return super().value(finding)
        return None

    def is_null(self, finding: Finding) -> ArrayLike | None:
        with suppress(NeedsOneTrait):
            return super().is_null(finding)
        return None

    def _latent_effects(self, at: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        raise NeedsOneTrait
