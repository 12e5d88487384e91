"""An observed trait, polynomial curves, and banks and patterns that stretch to the test."""

import re

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from scipy.stats import kstest, truncnorm

from simstudy.contract import Finding
from simstudy.dif.generator import TwoGroupTest

THETA = np.linspace(-3, 3, 13)
KEYS = ("slope", "difficulty", "guessing", "upper", "quadratic", "cubic", "quintic")
BENT = dict(zip(KEYS, (1.9, 0.28, 0.07, 1, 1, -0.7, 0), strict=True))
OTHER = dict(zip(KEYS, (0.18, -1.5, 0, 0.98, 1, -0.9, -0.5), strict=True))


def equation_3_11(theta, values):
    a, b, c, d, e, f, g = (values[key] for key in KEYS)
    return c + (d - c) * expit(a * (theta - b - e * theta**2 - f * theta**3 - g * theta**5))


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


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0.5, 1.5)])
def test_polynomial_curves_follow_their_equation_on_the_reference_scale(mean, sd):
    dif = {"items": 1, "reference": BENT, "focal": OTHER}
    truth = simulate(model="4PL", dif=dif, reference_distribution={"mean": mean, "sd": sd})[1]
    reference, focal = (equation_3_11(mean + sd * THETA, values) for values in (BENT, OTHER))
    assert_allclose(truth.reference.probability(THETA)[0], reference)
    assert_allclose(truth.difference(THETA)[:2], [reference - focal, 0 * THETA], atol=1e-12)


@pytest.mark.parametrize("bank", [BENT, {"fixed": {"item1": BENT}}])
def test_a_shift_of_a_higher_power_is_dif_in_the_curve_alone(bank):
    truth = simulate(model="4PL", item_bank=bank, dif={"items": 1, "cubic": 0.2})[1]
    assert_allclose(truth.focal.probability(THETA)[0], equation_3_11(THETA, BENT | {"cubic": -0.5}))
    for null in ("equal_parameters", "equal_curves", "equal_slopes", "equal_intercepts"):
        holds = null in ("equal_slopes", "equal_intercepts")
        assert list(truth.is_null(Finding("any", ["item1", "item2"], null=null))) == [holds, True]


def test_a_truncated_normal_can_give_asymptotes():
    bank = {"guessing": {"mean": 0.2, "sd": 0.1, "min": 0.1, "max": 0.5}}
    truth = simulate(sample_size=1, test_length=2000, model="3PL", item_bank=bank)[1]
    assert kstest(truth.reference.guessing, truncnorm(-1, 3, 0.2, 0.1).cdf).pvalue > 0.001


def recycled(seed, test_length, /, **keys):
    bank = {"slope": [1, 2, 3], "intercept": [-1, -2, -3], **keys}
    return simulate(seed, sample_size=1, test_length=test_length, item_bank=bank)[1].reference


def test_a_short_bank_is_repeated_in_order():
    assert_array_equal(recycled(0, 7, recycle="repeat").slope, [1, 2, 3, 1, 2, 3, 1])
    assert_array_equal(recycled(0, 2, recycle="resample").slope, [1, 2])


def test_resampling_keeps_the_bank_first_and_each_item_whole():
    items = recycled(0, 60, recycle="resample")
    assert_array_equal(items.slope[:3], [1, 2, 3])
    assert set(items.slope[3:]) == {1, 2, 3}
    assert_array_equal(items.intercept, -items.slope)
    assert not np.array_equal(items.slope, recycled(1, 60, recycle="resample").slope)
    assert_array_equal(*(recycled(seed, 60, recycle="resample", seed=5).slope for seed in (0, 1)))


@pytest.mark.parametrize(
    ("share", "test_length", "count"),
    [(0, 20, 0), (0.05, 20, 1), (0.3, 80, 24), (0.25, 10, 3), (0.58, 25, 15)],
)
def test_a_share_of_the_test_takes_its_values_by_turns(share, test_length, count):
    dif = {"reference": {"slope": [1, 2, 3]}, "difficulty": [0.5, 1], "recycle": True, "position": "last"}
    truth = simulate(sample_size=1, test_length=test_length, dif={"share": share, **dif})[1]
    assert truth.dif_items == tuple(range(test_length - count, test_length))
    shifts = [(1 + k % 3) * (0.5, 1)[k % 2] for k in range(count)]
    assert_allclose(truth.reference.intercept - truth.focal.intercept, [0] * (test_length - count) + shifts)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dif": {"slope": 1}}, "either `items` or `share`"),
        ({"dif": {"items": 1, "share": 0.1, "slope": 1}}, "either `items` or `share`"),
        ({"dif": {"share": 15, "slope": 1}}, "less than or equal to 1"),
        ({"dif": {"share": 0.01, "slope": 1}}, "rounds to none of 20 items"),
        ({"dif": {"share": 0.15, "slope": [1, 2]}}, "lists 2 values for 3 DIF items"),
        ({"dif": {"items": 2, "slope": [], "recycle": True}}, "lists 0 values"),
        ({"dif": {"share": 1, "slope": 1}, "anchors": 5}, "dif.share gives 20 items"),
        ({"item_bank": {"recycle": "repeat"}}, "`recycle` needs"),
        ({"item_bank": {"recycle": "repeat", "slope": [1, 2], "intercept": [0]}}, "the same number"),
        ({"item_bank": {"slope": {"mean": 0, "sd": 1, "min": 8, "max": 9}}}, "next to nothing"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**settings)
