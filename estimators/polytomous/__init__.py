"""Logit models for ordered and nominal items."""

from .method import Adjacent, Cumulative, Multinomial

__all__ = ["Adjacent", "Cumulative", "Multinomial"]
