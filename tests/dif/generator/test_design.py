"""A design's responses, and the trait as an observed score."""

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_array_equal
from scipy.special import expit

from simstudy.dif.generator import TwoGroupTest


@pytest.mark.parametrize(
    ("model", "guessing", "upper"), [("Rasch", 0, 1), ("2PL", 0, 1), ("3PL", 0.2, 1), ("4PL", 0.2, 0.9)]
)
def test_responses_follow_each_groups_curves(model, guessing, upper):
    data, truth = simulate(
        model=model, sample_size="30000/20000", test_length=4, dif={"items": 1, "intercept": 1}
    )
    assert_array_equal(np.bincount(data.group), [30_000, 20_000])
    assert (truth.reference.slope == 1).all() == (model == "Rasch")
    for group, items in enumerate((truth.reference, truth.focal)):
        for low, high in ((-9, -1), (-1, 1), (1, 9)):
            people = (data.group == group) & (truth.theta[:, 0] > low) & (truth.theta[:, 0] <= high)
            p = guessing + (upper - guessing) * expit(truth.theta[people] * items.slope + items.intercept)
            z = (data.responses[people] - p).sum(axis=0) / np.sqrt((p * (1 - p)).sum(axis=0))
            assert np.abs(z).max() < 4


def test_a_seed_repeats_the_data_and_a_banks_seed_only_the_items():
    assert_array_equal(simulate(3)[0].responses, simulate(3)[0].responses)
    (one, first), (other, second) = (simulate(seed, item_bank={"seed": 7}) for seed in (0, 1))
    assert_array_equal(first.reference.table(), second.reference.table())
    assert not np.array_equal(one.responses, other.responses)


def test_one_item_follows_a_regression_on_the_observed_trait():
    design = {
        "observed_trait": True,
        "test_length": 1,
        "model": "4PL",
        "item_bank": {"slope": 1, "intercept": 0, "guessing": 0.2, "upper": 1},
        "dif": {"items": 1, "intercept": -1, "slope": 0.5, "guessing": 0.1, "upper": -0.1},
    }
    assert TwoGroupTest(**design).blueprint().matching_score.shape == (0,)
    assert TwoGroupTest().blueprint().matching_score is None
    data, _ = simulate(sample_size=20_000, **design)
    x, g = data.matching_score, data.group
    p = 0.2 + 0.1 * g + (0.8 - 0.2 * g) * expit(x - g + 0.5 * x * g)
    cell = 4 * g + np.digitize(x, [-1, 0, 1])
    z = np.bincount(cell, data.responses[:, 0] - p) / np.sqrt(np.bincount(cell, p * (1 - p)))
    assert np.abs(z).max() < 4


def test_observing_the_trait_changes_no_response_and_gives_the_truths_scale():
    design = {"reference_distribution": {"mean": 1, "sd": 2}}
    data, truth = simulate(observed_trait=True, **design)
    assert_array_equal(data.responses, simulate(**design)[0].responses)
    assert_array_equal(data.matching_score, truth.theta[:, 0])
