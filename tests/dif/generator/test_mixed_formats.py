"""Tests whose items have unequal numbers of categories."""

import numpy as np
import pytest
from dif.shortcuts import simulate
from scipy.special import expit

from simstudy.contract import Finding
from simstudy.dif import MISSING
from simstudy.dif.generator import TwoGroupTest

MIXED = {"test_length": 6, "item_categories": [2, 5, 3]}
THETA = np.linspace(-3, 3, 7)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("model", ["graded", "partial_credit"])
def test_each_item_is_that_of_a_test_with_its_number_of_categories(model):
    shared = {"model": model, "dif": {"items": 5, "slope": 0.3, "difficulty": 0.4}}
    data, truth = simulate(**MIXED, **shared)
    assert data.categories == (2, 5, 3) * 2 and data.item_types == ("binary", "ordered", "ordered") * 2
    for j, count in enumerate(data.categories):
        _, alike = simulate(test_length=6, categories=count, **shared)
        probability = truth.focal.probability(THETA)[j]
        assert np.allclose(probability[:count], alike.focal.probability(THETA)[j])
        assert not probability[count:].any()
        assert np.allclose(truth.difference(THETA)[j], alike.difference(THETA)[j])
    slope, intercept = truth.focal.slope[0, 0], truth.focal.intercept[0, 0]
    assert np.allclose(truth.focal.expected_score(THETA)[0], expit(slope * THETA + intercept))


@pytest.mark.parametrize("model", ["graded", "partial_credit"])
def test_categories_are_as_frequent_as_the_truth_says(model):
    bank = {"thresholds": {"mean": 0, "sd": 1}}
    data, truth = simulate(**MIXED, model=model, item_bank=bank, sample_size="20000/5")
    points, weights = truth.density(0)
    seen = (data.of_group(0)[:, None] == np.arange(5)[:, None]).mean(axis=2)
    assert np.allclose(seen, truth.reference.probability(points) @ weights, atol=0.013)


def test_thresholds_are_listed_item_by_item():
    bank = {"slope": 2, "thresholds": [[0.5], [-2, -1, 1, 2], [-1, 1]], "recycle": "repeat"}
    dif = {"items": 2, "position": [4, 6], "thresholds": [[0.5], [0, 0.25]]}
    _, truth = simulate(**MIXED, model="graded", item_bank=bank, dif=dif)
    assert np.allclose(truth.focal.intercept[[3, 5], :2], [[-2, np.nan], [2, -2.5]], equal_nan=True)
    for null in ("equal_parameters", "equal_curves", "equal_intercepts", "equal_difficulties"):
        verdicts = truth.is_null(Finding("any", ("item1", "item3", "item4", "item6"), null=null))
        assert verdicts.tolist() == [True, True, False, False]
    assert truth.is_null(Finding("any", null="equal_slopes")).all()


def test_a_mixed_test_takes_cancelling_pairs_and_a_nuisance_trait():
    dif = {"items": 2, "position": [3, 6], "intercept": 1, "cancelling": True}
    _, truth = simulate(**MIXED, model="graded", dif=dif)
    assert truth.is_null(Finding("any", ("item3", "test"))).tolist() == [False, True]
    _, truth = simulate(
        **MIXED, model="graded", nuisance={"focal": {"mean": -1}}, dif={"items": 1, "loading": 1}
    )
    assert (truth.difference(THETA)[0] > 0).all() and not truth.difference(THETA)[1:].any()


@pytest.mark.parametrize("settings", [{}, {"model": "graded", **MIXED}, {"traits": {"items": 2}}])
def test_cells_are_missing_whatever_their_answers(settings):
    complete, _ = simulate(sample_size=5000, **settings)
    data, _ = simulate(sample_size=5000, missing=0.2, **settings)
    lost = data.responses == MISSING
    assert (data.responses[~lost] == complete.responses[~lost]).all()
    assert np.allclose(lost.mean(axis=0), 0.2, atol=0.016)
    assert lost[complete.responses == 0].mean() == pytest.approx(0.2, abs=0.012)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "2PL"}, "needs `model: graded`"),
        ({"categories": 5}, "not both"),
        ({"item_bank": {"thresholds": [-1, 1]}}, "lists 2 values for item1"),
        ({"item_bank": {"slope": [1, 2], "recycle": "resample"}}, "resample"),
        ({"item_bank": {"function": print}}, "`function`"),
        ({"dif": {"items": 1, "position": "random", "thresholds": [0.5]}}, "give a list for each item"),
        ({"dif": {"items": 2, "intercept": 1, "cancelling": True}}, "same number of categories"),
        ({"missing": 1}, "less than 1"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        TwoGroupTest(**MIXED | {"model": "graded"} | settings)
