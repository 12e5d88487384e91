"""SIBTEST on tests whose items have unequal ranges."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from reference.recorded import dataset

from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.sibtest import SIBTEST, formulas

MIXED = {"model": "graded", "item_categories": [2, 5, 3], "anchors": 5, "focal_distribution": {"mean": -0.5}}


@pytest.mark.parametrize("reliability", ["by_range", "alpha"])
def test_blanks_and_a_skipped_score_give_the_literal_beta(reliability):
    data = simulate(**MIXED, test_length=8, missing=0.05, sample_size=2000)[0]
    responses = data.responses.copy()
    responses[:, [1, 7]] = np.where(responses[:, [1, 7]] == 2, 1, responses[:, [1, 7]])
    known = (responses[:, [0, 1, 2, 3, 4, 7]] >= 0).all(axis=1)
    shares = np.array([1, 4, 2, 1, 4]) / 12 if reliability == "by_range" else np.full(5, 1 / 5)
    (counts, means), coefficients = np.zeros((2, 2, 13)), np.zeros(2)
    for group in (0, 1):
        own = responses[known & (data.group == group)]
        score = own[:, :5].sum(axis=1)
        counts[group] = np.bincount(score, minlength=13)
        means[group] = np.bincount(score, own[:, 7], 13) / counts[group]
        coefficients[group] = formulas.reliability(own[:, :5], shares)
    assert counts.min() > 5
    true = formulas.true_scores(np.arange(13), counts, coefficients)
    reference, focal = formulas.corrected_means(means, true)
    found = results(SIBTEST(reliability=reliability), replace(data, responses=responses))
    beta = np.average(reference - focal, weights=counts.sum(axis=0)[1:-1])
    assert found.estimate["SIBTEST", "item8"] == pytest.approx(beta)


def test_equal_ranges_give_cronbachs_alpha_exactly():
    data = dataset("ordinal")
    assert results(SIBTEST(), data).equals(results(SIBTEST(reliability="alpha"), data))


@pytest.mark.slow
def test_the_level_holds_in_a_mixed_test_with_blanks():
    design = MIXED | {"anchors": 10, "test_length": 20, "sample_size": 1000, "missing": 0.05}
    generate = TwoGroupTest(**design)
    method = SIBTEST(targets=frozenset({"items"}), crossing="none")
    rejected = [
        method(generate(np.random.default_rng(seed))[0], None)[0].p_value < 0.05 for seed in range(300)
    ]
    assert 0.025 < np.mean(rejected) < 0.075
