"""Purification and p-value adjustment, which wrap any method."""

from .wrapper import Corrections

__all__ = ["Corrections"]
