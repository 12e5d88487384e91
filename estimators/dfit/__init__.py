"""Differential functioning of items and tests: NCDIF, CDIF and DTF."""

from .method import DFIT

__all__ = ["DFIT"]
