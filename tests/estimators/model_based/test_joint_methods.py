"""What the tests in one model of both groups share: their null distribution, and their agreement."""

from functools import cache

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.stats import binomtest, kstest

from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.drf import DRF
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.wald import Wald

LEVEL = 0.001  # a right test fails each check of its distribution once in a thousand seeds
TESTS = {
    "Wald": Wald(items=2, estimates=False),
    "Wald, cross-product": Wald(items=2, estimates=False, covariance="cross_product"),
    "Wald, slope": Wald(items=2, estimates=False, parameters="slope"),
    "LR": LikelihoodRatio(items=2),
    "LR, intercept": LikelihoodRatio(items=2, parameters="intercept"),
    "signed DRF": DRF(items=2, measures="signed"),
}


@cache
def null_p_values():
    """For each test, (replications, first item or pair of items) p-values; the groups' traits differ."""
    generator = TwoGroupTest(
        sample_size="3000/2000", test_length=8, anchors=5, focal_distribution={"mean": 0.5, "variance": 2 / 3}
    )
    rng, found = np.random.default_rng(0), {name: [] for name in TESTS}
    for _ in range(800):
        data = generator(rng)[0]
        for name, method in TESTS.items():
            found[name].append(np.hstack([finding.p_value for finding in method(data, rng)])[[0, -1]])
    return {name: np.array(rows) for name, rows in found.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("target", [0, 1], ids=["item", "pair"])
def test_p_values_are_uniform_under_the_null(name, target):
    p = null_p_values()[name][:, target]
    assert kstest(p, "uniform").pvalue > LEVEL
    assert binomtest(int((p < 0.05).sum()), len(p), 0.05).pvalue > LEVEL


@pytest.mark.parametrize(("method", "name"), [(Wald, "Wald"), (LikelihoodRatio, "LR")])
@pytest.mark.parametrize(("changed", "unchanged"), [("slope", "intercept"), ("intercept", "slope")])
def test_each_parameter_is_tested_apart(method, name, changed, unchanged):
    data = simulate(sample_size=10_000, anchors=5, test_length=8, dif={"items": 1, changed: -0.5})[0]
    hit, miss = (results(method(parameters=p), data).loc[name] for p in (changed, unchanged))
    assert hit.p_value["item6"] < 1e-6
    assert miss.p_value["item6"] > LEVEL
    assert list(hit.df[["item6", "test"]]) == [1, 3]


def test_wald_and_likelihood_ratio_agree_in_a_large_sample():
    data = simulate(sample_size=20_000, anchors=5, test_length=10)[0]
    wald, ratio = (results(method(bundles={"pair": 2}), data) for method in (Wald, LikelihoodRatio))
    assert_allclose(wald.test_statistic["Wald"], ratio.test_statistic["LR"], rtol=0.03, atol=0.01)
