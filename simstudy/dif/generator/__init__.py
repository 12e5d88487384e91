"""The built-in generator, and the parts of a design: people, items and their DIF."""

from simstudy.dif.generator.design import TwoGroupTest

__all__ = ["TwoGroupTest"]
