"""The IRT methods where few clusters answered an item, and where the groups' weights differ greatly."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
from simstudy.dif import MISSING
from simstudy.estimators import DRF, IRTC, MIMIC, LikelihoodRatio, Lord, Raju, RobustScaling, ScoreTest, Wald

slow = pytest.mark.slow


@cache
def sample(model="2PL"):
    design = {"model": model, "test_length": 7, "anchors": 4, "sample_size": 800}
    return simstudy.simulate(design | {"dif": {"items": 1, "intercept": -0.8}}, seed=1)[0]


@cache
def answered_by(clusters):
    """Each group has 20 clusters of 40. Only so many of the focal group's answered the last item."""
    data = sample()
    cluster = np.empty(len(data.group), int)
    cluster[data.group.argsort(kind="stable")] = np.arange(len(cluster)) // 40
    responses = data.responses.copy()
    responses[cluster >= 20 + clusters, -1] = MISSING
    return replace(data, responses=responses, cluster=cluster)


def rows(method, data, field, item="item7"):
    """An item's values of one field, in all the findings that have it."""
    found = method(data, np.random.default_rng(0))
    found = [found] if hasattr(found, "target") else found
    return [
        np.broadcast_to(getattr(own, field), np.size(own.target))[np.atleast_1d(own.target) == item].item()
        for own in found
        if item in np.atleast_1d(own.target) and getattr(own, field) is not None
    ]


@pytest.mark.parametrize(
    "method", [Wald(), LikelihoodRatio(), MIMIC(), IRTC(), ScoreTest(), Raju(), RobustScaling()]
)
def test_an_item_that_one_cluster_answered_fails_alone(method):
    assert "item7 has answers in only one cluster" in rows(method, answered_by(1), "failure")[0]
    assert 0 <= rows(method, answered_by(1), "p_value", "item6")[0] <= 1


def test_irtcs_search_does_not_clear_it():
    assert "only one cluster" in rows(IRTC(), replace(answered_by(1), anchors=()), "failure")[0]


def test_one_cluster_of_a_covariates_level_is_too_few_as_well():
    data = answered_by(1)
    region = np.where(data.cluster >= 20, "south", "north")
    data = replace(data, group=np.arange(len(region)) % 2, covariates={"region": region})
    assert "only one cluster where region is 'south'" in rows(MIMIC(), data, "failure")[0]


# Satterthwaite's, for 20 equal clusters against 4.
DF = (1 / 20 + 1 / 4) ** 2 / (1 / 20**3 + 1 / 4**3) - 1


@pytest.mark.parametrize("method", [Wald(), Lord(), IRTC(), RobustScaling()])
def test_a_wald_test_has_the_degrees_of_freedom_of_its_item(method):
    for item, d in (("item7", DF), ("item6", 39)):
        w, q, p = (rows(method, answered_by(4), own, item)[0] for own in ("test_statistic", "df", "p_value"))
        assert p == pytest.approx(stats.f.sf(w * (d - q + 1) / (d * q), q, d - q + 1), rel=1e-4)


@pytest.mark.parametrize(
    "method", [LikelihoodRatio(parameters="intercept"), MIMIC(), ScoreTest(parameters="intercept")]
)
def test_so_has_a_rao_scott_test(method):
    statistic, p = (rows(method, answered_by(4), own)[0] for own in ("test_statistic", "p_value"))
    assert p == pytest.approx(stats.f.sf(statistic, 1, DF), rel=1e-4)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [(Wald(effect_sizes=True, difficulties=True), 1e-4), (MIMIC(), 1e-4), (DRF(measures="signed"), 0.1)],
)
def test_so_have_intervals(method, tolerance):
    se, lower, upper = (np.array(rows(method, answered_by(4), own)) for own in ("se", "lower", "upper"))
    assert len(se)
    assert_allclose((upper - lower) / (2 * se), stats.t.ppf(0.975, DF), rtol=tolerance)


@pytest.mark.parametrize(
    ("method", "model"),
    [
        (LikelihoodRatio(model="3PL", items=["item5"]), "3PL"),
        (Wald(slope_prior="bilog"), "2PL"),
        pytest.param(IRTC(slope_prior="bilog"), "2PL", marks=slow),
        pytest.param(Lord(model="3PL", guessing="by_group"), "3PL", marks=slow),
    ],
)
def test_under_a_prior_a_groups_total_weight_changes_no_test(method, model):
    data = sample(model)
    own = np.random.default_rng(0).uniform(0.5, 2, len(data.group))
    even, *uneven = (
        rows(method, replace(data, weights=own * ratio**data.group), "test_statistic", "item5")[0]
        for ratio in (1.0, 100.0, 0.01)
    )
    assert uneven == pytest.approx([even] * 2, rel=1e-3)
