"""Logistic regression on the matching score."""

from .method import Logistic

__all__ = ["Logistic"]
