"""Differential response functioning: areas between the groups' curves, tested by draws of the parameters."""

from .draws import _normal_draws
from .findings import Measure
from .geometric import areas
from .intervals import _spread
from .method import DRF

__all__ = ["DRF", "Measure", "_normal_draws", "_spread", "areas"]
