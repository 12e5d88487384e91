"""DIF patterns: where the items sit, and how their parameters differ."""

import numpy as np
import pytest
from dif.generator.item_tables import tables
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.dif import ItemParameters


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
    ("share", "test_length", "count"),
    [(0, 20, 0), (0.05, 20, 1), (0.3, 80, 24), (0.25, 10, 3), (0.58, 25, 15)],
)
def test_a_share_of_the_test_takes_its_values_by_turns(share, test_length, count):
    dif = {"reference": {"slope": [1, 2, 3]}, "difficulty": [0.5, 1], "recycle": True, "position": "last"}
    truth = simulate(sample_size=1, test_length=test_length, dif={"share": share, **dif})[1]
    assert truth.dif_items == tuple(range(test_length - count, test_length))
    shifts = [(1 + k % 3) * (0.5, 1)[k % 2] for k in range(count)]
    assert_allclose(truth.reference.intercept - truth.focal.intercept, [0] * (test_length - count) + shifts)
