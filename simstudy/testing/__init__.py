"""Tests that every DIF method should pass, for use with pytest. Nothing else in simstudy imports this."""

from simstudy.testing.suite import MethodContract

__all__ = ["MethodContract"]
