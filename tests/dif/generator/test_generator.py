import re

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from scipy.stats import kstest, norm

from simstudy.dif import ItemParameters
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.latent import Latent


def tables(seed=0, **settings):
    truth = simulate(seed, sample_size=2, **settings)[1]
    return truth.reference.table(), truth.focal.table()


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


def test_the_default_bank_is_drawn_anew_from_the_stated_distributions():
    slope, intercept = tables(test_length=2000)[0][:2]
    assert kstest(np.log(slope), norm(0.2, 0.2).cdf).pvalue > 0.001
    assert kstest(intercept, norm(0, 0.5).cdf).pvalue > 0.001
    assert not np.array_equal(tables(0)[0], tables(1)[0])


def test_a_seed_repeats_the_data_and_a_banks_seed_only_the_items():
    assert_array_equal(simulate(3)[0].responses, simulate(3)[0].responses)
    (one, first), (other, second) = (simulate(seed, item_bank={"seed": 7}) for seed in (0, 1))
    assert_array_equal(first.reference.table(), second.reference.table())
    assert not np.array_equal(one.responses, other.responses)


def test_listed_values_are_scaled_and_difficulties_become_intercepts():
    bank = {"slope": [1, 2, 3], "difficulty": [0.5, -1, 9], "scaling": 1.7}
    assert_allclose(tables(test_length=2, item_bank=bank)[0][:2], [[1.7, 3.4], [-0.85, 3.4]])


def test_fixed_items_sit_among_drawn_ones():
    fixed, drawn = tables(item_bank={"fixed": {"item7": {"slope": 2, "difficulty": 1}}})[0], tables()[0]
    assert_array_equal(fixed[:, 6], [2, -2, 0, 1])
    assert_array_equal(np.delete(fixed, 6, axis=1), np.delete(drawn, 6, axis=1))


@pytest.mark.parametrize(
    ("dif", "focal"),
    [
        ({"intercept": -0.5}, [2, 0.5, 0.2, 0.9]),
        ({"slope": -0.5}, [1.5, 1, 0.2, 0.9]),
        ({"slope": -0.5, "intercept": 1}, [1.5, 2, 0.2, 0.9]),
        ({"difficulty": 1}, [2, -1, 0.2, 0.9]),
        ({"slope": 1, "difficulty": 0}, [3, 1.5, 0.2, 0.9]),
        ({"guessing": 0.1, "upper": -0.1}, [2, 1, 0.3, 0.8]),
        ({"focal": {"slope": 1, "difficulty": 2}}, [1, -2, 0.2, 0.9]),
        ({"function": lambda rng, items: ItemParameters.of(items.slope * 2, 0, 0.1)}, [4, 0, 0.1, 1]),
    ],
)
def test_dif_changes_the_focal_groups_item_after_the_anchors(dif, focal):
    bank = {"slope": 2, "intercept": 1}
    found = tables(model="4PL", test_length=3, anchors=1, item_bank=bank, dif={"items": 1, **dif})
    item = [2, 1, 0.2, 0.9]
    assert_allclose(found[0].T, [item, item, item])
    assert_allclose(found[1].T, [item, focal, item])


def test_each_dif_item_can_have_its_own_values():
    reference, focal = tables(dif={"items": 2, "reference": {"intercept": [1, 2]}, "intercept": [0.1, -0.2]})
    assert_allclose([reference[1, :2], focal[1, :2]], [[1, 2], [1.1, 1.8]])


@pytest.mark.parametrize(
    ("position", "expected"),
    [("after_anchors", [1, 3]), ("first", [0, 1]), ("last", [4, 5]), ([6, 1], [5, 0])],
)
def test_positions(position, expected):
    truth = simulate(
        test_length=6, anchors=["item1", "item3"], dif={"items": 2, "slope": 1, "position": position}
    )[1]
    assert list(truth.dif_items) == expected
    assert list(np.flatnonzero(truth.focal.slope != truth.reference.slope)) == sorted(expected)


def test_random_positions_reach_every_item_but_the_anchors():
    design = {
        "sample_size": 2,
        "test_length": 6,
        "anchors": 2,
        "dif": {"items": 2, "slope": 1, "position": "random"},
    }
    assert {j for seed in range(30) for j in simulate(seed, **design)[1].dif_items} == {2, 3, 4, 5}


def test_cancelling_pairs_exchange_the_groups():
    reference, focal = tables(dif={"items": 4, "slope": [0.5, 1], "cancelling": True})
    assert_allclose((focal - reference)[0, :5], [0.5, -0.5, 1, -1, 0])
    assert_array_equal(reference[:, [0, 1, 2, 3]], focal[:, [1, 0, 3, 2]])


@pytest.mark.parametrize(
    ("shape", "skewness", "kurtosis"),
    [
        ({}, 0, 3),
        ({"shape": "skewed"}, 1, 4.5),
        ({"shape": "skewed", "skewness": -0.5}, -0.5, 3.375),
        ({"shape": "bimodal", "separation": 4}, 0, 1.72),
        ({"function": lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size)}, 0, 1.8),
    ],
)
def test_draws_and_quadrature_have_the_stated_moments(shape, skewness, kurtosis):
    latent = Latent(mean=0.5, sd=2, **shape)
    draws = latent.draw(np.random.default_rng(1), 400_000)
    points, weights = latent.quadrature
    for power, moment in enumerate((0, 1, skewness, kurtosis), start=1):
        sample = ((draws - 0.5) / 2) ** power
        assert sample.mean() == pytest.approx(moment, abs=4 * sample.std() / len(sample) ** 0.5)
        assert weights @ ((points - 0.5) / 2) ** power == pytest.approx(moment, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"anchors": 25}, "anchors is 25 but test_length is 20"),
        ({"anchors": ["item21"]}, "anchors: unknown item 'item21'"),
        ({"sample_size": "500:500"}, "reference/focal"),
        ({"sample_size": 10**8}, "the limit is"),
        ({"focal_distribution": {"variance": -1}}, "focal_distribution.variance"),
        ({"focal_distribution": {"variance": 2, "sd": 2}}, "not both"),
        ({"focal_distribution": {"skewness": 1}}, "needs `shape: skewed`"),
        ({"item_bank": {"slope": [1, 2]}}, "item_bank.slope lists 2 values for 20 items"),
        ({"item_bank": {"slope": {"mean": 1}}}, "give `mean` and `sd`"),
        ({"item_bank": {"intercept": 0, "difficulty": 0}}, "not both"),
        ({"item_bank": {"fixed": {"item30": {"slope": 1}}}}, "item_bank.fixed: unknown item"),
        ({"model": "3PL", "item_bank": {"guessing": {"mean": 0.2, "sd": 0.1}}}, "`min` and `max`"),
        ({"dif": {"items": 2}}, "say how the items differ"),
        ({"dif": {"items": 16, "slope": 1}, "anchors": 5}, "leave 15 beside 5 anchors"),
        ({"dif": {"items": 3, "slope": 1, "cancelling": True}}, "even number"),
        ({"dif": {"items": 3, "slope": [1, 2]}}, "lists 2 values for 3 DIF items"),
        ({"dif": {"items": 1, "slope": 1, "position": [21]}}, "dif.position: there is no item 21"),
        ({"dif": {"items": 1, "guessing": 0.1}}, "Set `model: 3PL`"),
        ({"dif": {"items": 1, "slope": 1}, "model": "Rasch"}, "Set `model: 2PL`"),
        (
            {
                "model": "3PL",
                "item_bank": {"guessing": {"min": 0, "max": 0.3}},
                "dif": {"items": 1, "guessing": -0.01},
            },
            "dif gives an item whose asymptotes",
        ),
    ],
)
def test_impossible_settings_are_refused_before_any_draw(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**settings)


def test_blanks_in_one_group_only():
    full, _ = simulate(sample_size="800/400")
    data, _ = simulate(sample_size="800/400", missing={"reference": 0, "focal": 0.2})
    blank = data.responses == -1
    assert not blank[:800].any() and blank[800:].mean() == pytest.approx(0.2, abs=0.015)
    assert np.array_equal(data.responses[~blank], full.responses[~blank])
