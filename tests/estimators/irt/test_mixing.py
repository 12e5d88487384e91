"""The diagnostics against closed forms, and the sampler against densities with known quantiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from simstudy.contract import Failure
from simstudy.estimators.irt.sampling.hamiltonian import Target, mixed_draws
from simstudy.estimators.irt.sampling.mixing import bulk_size, r_hat, tail_size


def autoregressive(rho, parameters=20, length=4000):
    noise = np.random.default_rng(0).standard_normal((parameters, 4, length + 200))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[..., 200:]


@pytest.mark.parametrize("rho", [-0.3, 0, 0.5, 0.9])
def test_the_bulk_size_of_an_autoregression(rho):
    assert_allclose(bulk_size(autoregressive(rho)).mean(), 16000 * (1 - rho) / (1 + rho), rtol=0.06)


@pytest.mark.parametrize("rho", [-0.6, 0, 0.8])
def test_the_tail_size_of_an_autoregression(rho):
    """The indicator's autocorrelations are orthant probabilities. The lesser of two estimates runs low."""
    corner = [stats.norm.ppf(0.05)] * 2
    both = np.array(
        [stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(corner) for r in rho ** np.arange(1, 40)]
    )
    time = 1 + 2 * ((both - 0.05**2) / (0.05 * 0.95)).sum()
    assert_allclose(tail_size(autoregressive(rho)).mean(), 16000 / time, rtol=0.1)


@pytest.mark.parametrize("shift", [0, 0.3, 0.6])
def test_r_hat_of_chains_that_lie_apart(shift):
    means = shift * np.array([-1, -1, 1, 1])
    expected = np.sqrt(1 + np.tile(means, 2).var(ddof=1))
    assert_allclose(r_hat(autoregressive(0) + means[:, None]).mean(), expected, atol=0.003)


def test_r_hat_sees_a_drift_a_wider_chain_and_one_that_is_stuck():
    chains = autoregressive(0, 5)
    chains[0] += np.linspace(-1, 1, 4000)
    chains[1, 0] *= 2
    chains[2, 0], chains[3] = 0.0, 1.0
    assert (r_hat(chains) > 1.01).tolist() == [True, True, True, True, False]


def test_the_sizes_depend_on_ranks_alone():
    chains = autoregressive(0.5, 2)
    for size in (bulk_size, tail_size):
        assert_allclose(size(np.exp(5 * chains)), size(chains))


def skewed(x):
    """The logarithm of a gamma(3) variable, and a beta(3, 6) variable."""
    if not 0 < x[1] < 1:
        return -np.inf, np.zeros(2)
    value = 3 * x[0] - np.exp(x[0]) + 2 * np.log(x[1]) + 5 * np.log1p(-x[1])
    return value, np.array([3 - np.exp(x[0]), 2 / x[1] - 5 / (1 - x[1])])


def test_draws_are_exact_though_the_approximation_is_poor():
    target = Target(skewed, np.array([0.5, 0.45]), np.array([[0.9, 0], [0.05, 0.1]]))
    draws, extras = mixed_draws(target, 2000, 4, np.random.default_rng(0))
    assert draws.shape == (2, 2000)
    assert extras["r_hat"] <= 1.01
    assert extras["effective_draws"] >= 2000
    assert stats.kstest(draws[0], stats.loggamma(3).cdf).pvalue > 0.001
    assert stats.kstest(draws[1], stats.beta(3, 6).cdf).pvalue > 0.001


def test_the_draws_that_are_kept_are_nearly_independent():
    target = Target(skewed, np.array([0.5, 0.45]), np.diag([0.3, 0.08]))
    draws = mixed_draws(target, 1000, 4, np.random.default_rng(0))[0].reshape(2, 4, -1)
    assert min(bulk_size(draws).min(), tail_size(draws).min()) > 600


def test_chains_in_different_modes_are_a_failure():
    def two_modes(x):
        offset = x - 2 * np.sign(x)
        return -25 * float(offset @ offset) / 2, -25 * offset

    with pytest.raises(Failure, match="have not mixed"):
        mixed_draws(Target(two_modes, np.zeros(4), np.eye(4)), 100, 4, np.random.default_rng(0))
