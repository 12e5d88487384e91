"""Sampling variability: parametric draws, the bootstrap and the posterior."""
