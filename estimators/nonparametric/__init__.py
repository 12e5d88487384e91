"""The kernel test, which compares the groups' smoothed item curves."""

from .method import KernelTest

__all__ = ["KernelTest"]
