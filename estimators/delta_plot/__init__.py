"""Angoff's delta plot."""

from .method import DeltaPlot

__all__ = ["DeltaPlot"]
