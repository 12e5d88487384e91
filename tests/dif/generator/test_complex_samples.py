"""Clusters' effects on items, strata and their weights, and unequal booklets."""

import re

import numpy as np
import pytest
from scipy import stats

from simstudy import InputError, simulate
from simstudy.dif import MISSING
from simstudy.dif.mixed import MixedParameters

COIN = {"slope": 0, "intercept": 0}
STRATA = {"sampled": {"focal": [0.2, 0.8]}, "trait": 0.5, "items": {"item1": 0.6, "item2": -0.6}}


def test_two_members_agree_as_two_normals_with_the_item_icc_do():
    clusters = {"size": 2, "icc": 0, "item_icc": 0.3}
    design = {"test_length": 2, "sample_size": 40_000, "item_bank": COIN, "clusters": clusters}
    first, second = simulate(design, seed=1)[0].responses.reshape(-1, 2, 2).transpose(1, 2, 0)
    correlations = np.corrcoef(first, second)
    assert correlations[[0, 1], [2, 3]] == pytest.approx([2 / np.pi * np.arcsin(0.3)] * 2, abs=0.015)
    assert np.abs(correlations[0, [1, 3]]).max() < 0.015


@pytest.mark.parametrize(
    "design",
    [
        {"model": "3PL"},
        {"model": "graded", "clusters": {"size": 2, "icc": 0.5, "item_icc": 0.5}},
        {"model": "nominal", "focal_distribution": {"mean": -1, "shape": "skewed"}},
        {
            "model": "partial_credit",
            "clusters": {"size": 2, "icc": 0.2, "item_icc": 0.1, "across_groups": True},
            "strata": STRATA | {"within_clusters": True},
        },
    ],
)
def test_the_weighted_sample_has_the_stated_trait_and_curves_and_the_unweighted_one_does_not(design):
    usual = {
        "test_length": 3,
        "sample_size": "100/40000",
        "focal_distribution": {"mean": -1},
        "strata": STRATA,
    }
    data, truth = simulate(usual | design, seed=1)
    assert not truth.has_effect
    focal = data.group == 1
    theta, weights = truth.theta[focal, 0], data.weights[focal]
    residuals = data.points[focal].T - MixedParameters.of(truth.focal).expected_score(theta)
    residuals /= residuals.std(axis=1, keepdims=True)
    moments = [theta + 1, (theta + 1) ** 2 / 2 - 0.5, *residuals, *(residuals * (theta + 1))]
    moments.append(residuals[0] * residuals[1])
    assert np.abs(np.average(moments, axis=1, weights=weights)).max() < 0.025  # over 3 standard errors
    assert theta.mean() > -0.9 and residuals[0].mean() > 0.08 and residuals[1].mean() < -0.08


def test_weights_are_inverse_rates_and_the_strata_are_ranges_of_the_variable():
    strata = {"shares": [1, 1, 2], "sampled": {"focal": [2, 1, 1]}, "trait": 1}
    data, truth = simulate({"test_length": 1, "sample_size": "10/9000", "strata": strata}, seed=1)
    stratum = np.digitize(truth.theta[10:, 0], stats.norm.ppf([0.25, 0.5]))
    assert data.weights[10:] / data.weights[0] == pytest.approx(np.array([0.5, 1, 2])[stratum])
    assert np.bincount(stratum) / 9000 == pytest.approx([0.5, 0.25, 0.25], abs=0.02)


def test_whole_clusters_are_sampled_unless_people_are():
    design = {"test_length": 2, "traits": {"items": 2}, "clusters": {"size": 10, "icc": 0.2}}
    for within in (False, True):
        data, _ = simulate(design | {"strata": {"sampled": [0.3, 0.7], "within_clusters": within}}, seed=1)
        assert np.ptp(data.weights.reshape(-1, 10), axis=1).any() == within


def test_booklets_have_each_groups_shares_in_any_run_of_people():
    booklets = {"items": [[1, 2], [2, 3], [1, 3]], "shares": {"focal": [30, 10, 0]}}
    data, _ = simulate({"test_length": 3, "sample_size": "7/40", "booklets": booklets}, seed=1)
    assert data.booklet[:7].tolist() == [0, 1, 2, 0, 1, 2, 0]
    assert (np.sort(data.booklet[7:].reshape(-1, 4)) == [0, 0, 0, 1]).all()


def test_a_further_group_can_grow_with_the_focal_group_and_have_its_own_blanks():
    further = {"b": {"size": 30, "per_focal": 20, "missing": 0.3}, "c": {"size": 30}}
    data, _ = simulate({"sample_size": "100/400", "further_groups": further}, seed=1)
    assert np.bincount(data.group).tolist() == [100, 400, 600, 30]
    blank = [(data.of_group(g) == MISSING).mean() for g in range(4)]
    assert blank == pytest.approx([0, 0, 0.3, 0], abs=0.015)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"strata": {"sampled": [1, 1, 1]}}, "lists 3 numbers, but there are 2 strata"),
        ({"strata": {"sampled": [0, 1]}}, "strata.sampled"),
        ({"strata": {"sampled": {"focus": [1, 2]}}}, "Did you mean 'focal'"),
        ({"strata": STRATA | {"trait": 0.6}}, "sum to 1.08"),
        ({"strata": STRATA, "test_length": 1}, "item2"),
        ({"strata": STRATA, "clusters": {"size": 5, "icc": 0.2}}, "Set `clusters.item_icc`"),
        ({"strata": STRATA, "clusters": {"size": 5, "icc": 0.2, "across_groups": True}}, "holds all groups"),
        ({"strata": STRATA, "covariates": {"weight": {}}}, "the name 'weight' is taken"),
        ({"booklets": {"blocks": 3, "shares": [1, 2]}}, "there are 3 booklets"),
        ({"booklets": {"blocks": 3, "shares": [0, 0, 0]}}, "only zeros"),
        ({"booklets": {"blocks": 3, "shares": [1, 0, 0]}}, "booklets that nobody is given"),
        (
            {"booklets": {"blocks": 3, "shares": {"focal": [0, 1, 0]}}, "dif": {"items": 1, "slope": 1}},
            "which the group focal is not given",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(design, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate(design)
