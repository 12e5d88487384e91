"""The Wald test and its estimates. What it shares with other methods is in model_based/."""

import numpy as np
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose

from simstudy.estimators.wald import Wald


def test_other_items_as_anchors_equals_naming_them():
    data = simulate(test_length=6)[0]
    named = results(Wald(anchors=data.item_names[:5]), data).test_statistic["Wald", "item6"]
    assert results(Wald(anchors="others"), data).test_statistic["Wald", "item6"] == named


def test_each_estimate_is_paired_with_its_own_true_value():
    dif, focal = {"items": 2, "slope": 0.5, "intercept": -0.5}, {"mean": 0.5, "variance": 0.6}
    data, truth = simulate(sample_size=20_000, anchors=5, test_length=8, dif=dif, focal_distribution=focal)
    estimates = [f for f in Wald()(data, np.random.default_rng(0)) if f.estimand]
    assert len(estimates) == 6
    for finding in estimates:
        assert np.abs((finding.estimate - truth.value(finding)) / finding.se).max() < 4
        assert_allclose(finding.upper - finding.lower, 2 * 1.959964 * finding.se, rtol=1e-6)
