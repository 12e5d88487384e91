"""The likelihood-ratio test. What it shares with the Wald test is in model_based/."""

from dataclasses import replace

from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose

from simstudy.estimators.likelihood_ratio import LikelihoodRatio


def test_exchanging_the_groups_keeps_the_likelihood_ratio():
    data = simulate(
        anchors=5, test_length=10, dif={"items": 2, "slope": -0.5}, focal_distribution={"mean": 0.5}
    )[0]
    exchanged = replace(data, group=1 - data.group)
    assert_allclose(*(results(LikelihoodRatio(), d).test_statistic for d in (data, exchanged)), atol=1e-3)
