"""SIBTEST and its crossing form, for binary and ordered items."""

from .method import SIBTEST

__all__ = ["SIBTEST"]
