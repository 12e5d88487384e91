"""Item banks: listed, drawn, fixed and recycled items."""

import numpy as np
from dif.generator.item_tables import tables
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest, norm, truncnorm


def test_the_default_bank_is_drawn_anew_from_the_stated_distributions():
    slope, intercept = tables(test_length=2000)[0][:2]
    assert kstest(np.log(slope), norm(0.2, 0.2).cdf).pvalue > 0.001
    assert kstest(intercept, norm(0, 0.5).cdf).pvalue > 0.001
    assert not np.array_equal(tables(0)[0], tables(1)[0])


def test_listed_values_are_scaled_and_difficulties_become_intercepts():
    bank = {"slope": [1, 2, 3], "difficulty": [0.5, -1, 9], "scaling": 1.7}
    assert_allclose(tables(test_length=2, item_bank=bank)[0][:2], [[1.7, 3.4], [-0.85, 3.4]])


def test_fixed_items_sit_among_drawn_ones():
    fixed, drawn = tables(item_bank={"fixed": {"item7": {"slope": 2, "difficulty": 1}}})[0], tables()[0]
    assert_array_equal(fixed[:, 6], [2, -2, 0, 1])
    assert_array_equal(np.delete(fixed, 6, axis=1), np.delete(drawn, 6, axis=1))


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
