"""Distributions of the latent trait."""

import numpy as np
import pytest

from simstudy.dif.latent import Latent


@pytest.mark.parametrize(
    ("shape", "skewness", "kurtosis"),
    [
        ({}, 0, 3),
        ({"shape": "skewed"}, 1, 4.5),
        ({"shape": "skewed", "skewness": -0.5}, -0.5, 3.375),
        ({"shape": "bimodal", "separation": 4}, 0, 1.72),
        ({"function": lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size)}, 0, 1.8),
    ],
)
def test_draws_and_quadrature_have_the_stated_moments(shape, skewness, kurtosis):
    latent = Latent(mean=0.5, sd=2, **shape)
    draws = latent.draw(np.random.default_rng(1), 400_000)
    points, weights = latent.quadrature
    for power, moment in enumerate((0, 1, skewness, kurtosis), start=1):
        sample = ((draws - 0.5) / 2) ** power
        assert sample.mean() == pytest.approx(moment, abs=4 * sample.std() / len(sample) ** 0.5)
        assert weights @ ((points - 0.5) / 2) ** power == pytest.approx(moment, abs=0.01)
