"""The 2PL with several traits, in a simple or a bifactor structure (Chalmers, 2016, section 4.3.3)."""

from .fitting import search_traits
from .identification import refusal
from .model import trait_shape

__all__ = ["refusal", "search_traits", "trait_shape"]
