"""The engine: one item response model for any items, groups, traits and covariates, and its fit.

Its likelihood is the product of three independent choices: a model for each item (`items/`), a latent model
(`likelihood/`, `regression.py`) and a parameter map (`layout.py`, `priors.py`).
"""
