"""Lord's test against difR, under each model, and on hard data."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import dataset, values

from simstudy.dif import ResponseData
from simstudy.estimators.lord import Lord, chi_square
from simstudy.estimators.raju import Raju

from .model_based.difr_calibrations import (
    agree,
    analysed,
    each_dataset,
    each_match,
    each_source,
    same_purification,
)

FORMS = [{"model": "Rasch"}, {}, {"model": "3PL"}, {"model": "3PL", "guessing": "by_group"}]


@each_dataset
@each_match
@each_source
def test_lord_equals_difr(name, match, own_fit, monkeypatch):
    found, link = analysed(Lord(), name, match, own_fit, monkeypatch)
    recorded = values(name, "difR", "difLord", f"match={match}")
    agree(found.test_statistic["Lord"], recorded.chisq.dropna(), own_fit)
    agree(found.p_value["Lord"], recorded.p.dropna(), own_fit)
    assert_allclose(link, recorded.loc["test", ["link_A", "link_B"]], atol=0.01 if own_fit else 1e-6)
    if match == "purify":
        same_purification(found, "Lord", recorded)


def test_the_joint_statistic_equals_difrs_gen_lord_chi2():
    a, b, se_a, se_b, cov = np.array(
        [
            [[1.2, 0.3, 0.1, 0.08, 0.002], [0.8, -1, 0.09, 0.2, 0.01]],
            [[1.5, 0.1, 0.14, 0.09, -0.003], [0.7, -0.6, 0.1, 0.25, 0.012]],
            [[1.1, 0.5, 0.12, 0.11, 0.001], [1, -1.1, 0.11, 0.15, 0.008]],
        ]
    ).transpose(2, 0, 1)
    covariances = np.array([[se_a**2, cov], [cov, se_b**2]]).transpose(2, 3, 0, 1)
    assert_allclose(chi_square(np.stack([a, b], axis=2), covariances), [11.86279362, 12.99844511])


def test_guessing_by_group_finds_what_differs_in_guessing_alone():
    bank = {"slope": 2, "intercept": [-2, 1] * 4 + [-2] * 2, "guessing": 0.15}
    dif = {"items": 1, "guessing": 0.2}
    data, truth = simulate(
        sample_size=10_000, test_length=10, anchors=8, model="3PL", item_bank=bank, dif=dif
    )
    method = Lord(model="3PL", guessing="by_group")
    found, calibrations = results(method, data).loc["Lord"], method.calibrate(data)
    assert list(found.df) == [3, 3]
    assert found.p_value["item9"] < 1e-6 < 1e-3 < found.p_value["item10"]
    assert_allclose(calibrations.estimates[1].values[8:, 2], truth.focal.guessing[8:], atol=0.04)
    assert np.isnan(truth.value(Raju(model="3PL")(data, None)[0])).tolist() == [True, False]


def test_pooled_guessing_is_that_of_everybody_as_one_group_and_is_held():
    data, method = dataset("binary_3pl"), Lord(model="3PL")
    twice = ResponseData(np.vstack([data.responses] * 2), np.repeat([0, 1], len(data.group)))
    everybody = replace(method, guessing="by_group").calibrate(twice).estimates[1]
    for group in method.calibrate(data).estimates:
        assert_allclose(group.values[:, 2], everybody.values[:, 2], atol=1e-8)
        assert not group.covariance[:, 2].any()
    assert set(results(method, data).df) == {2}


def test_other_items_as_anchors_equals_naming_them():
    data = simulate(test_length=6)[0]
    named = results(Lord(anchors=5), data).test_statistic["Lord", "item6"]
    assert results(Lord(anchors="others"), data).test_statistic["Lord", "item6"] == named


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_order_of_items_and_people_and_which_group_is_focal_change_no_test(form):
    data, rng = dataset("binary_3pl").with_anchors(()), np.random.default_rng(0)
    items, people = rng.permutation(15), rng.permutation(3000)
    names = tuple(data.item_names[j] for j in items)
    shuffled = ResponseData(data.responses[people][:, items], 1 - data.group[people], names)
    assert_allclose(
        *(results(Lord(**form), d).test_statistic for d in (data, shuffled)), rtol=1e-4, atol=1e-6
    )


def test_items_keyed_both_ways_are_linked_in_one_direction():
    bank = {"slope": [1, -1, 1.5, -1.5, 1, -1, 1.2, -1.2], "intercept": [1, 1, -1, -1, 0, 0, 0.5, 0.5]}
    for seed in range(10):
        data = simulate(seed, sample_size=3000, test_length=8, item_bank=bank)[0]
        assert results(Lord(), data).p_value.min() > 1e-4


def test_a_flat_item_has_no_difficulty():
    data = simulate(test_length=6)[0]
    responses = np.c_[np.vstack([data.responses] * 2), np.repeat([0, 1], 1000)]
    found = results(Lord(), ResponseData(responses, np.tile(data.group, 2))).loc["Lord"]
    assert "slope 0" in found.failure["item7"]
    assert found.p_value.drop("item7").notna().all()


def test_one_anchor_links_rasch_items_only():
    data = dataset("rasch")
    assert results(Lord(anchors=1), data).failure.str.contains("needs two usable anchors").all()
    assert results(Lord(anchors=1, model="Rasch"), data).p_value.notna().all()
