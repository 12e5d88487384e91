"""Differential response functioning: areas between the groups' curves, tested by draws of the parameters."""

from .findings import Measure
from .geometric import areas
from .method import DRF

__all__ = ["DRF", "Measure", "areas"]
