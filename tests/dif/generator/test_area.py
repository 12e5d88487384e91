"""DIF sized by the area between an item's two curves."""

import re

import numpy as np
import pytest
from dif.shortcuts import simulate
from scipy.integrate import quad
from scipy.stats import norm

from simstudy.dif.generator import TwoGroupTest

BANK = {
    "difficulty": {"min": -1.5, "max": 1.5},
    "slope": {"min": 0.5, "max": 1},
    "upper": 0.8,
    "scaling": 1.7,
}


def integrated(truth, item, weighted):
    def gap(theta):
        return abs(truth.difference(np.array([theta]))[item, 0]) * (norm.pdf(theta) if weighted else 1)

    difficulty = -truth.reference.intercept[item] / truth.reference.slope[item]
    reach = 12 if weighted else 200
    return quad(gap, -reach, reach, points=[difficulty - 5, difficulty, difficulty + 5], limit=200)[0]


def value(items, name):
    return -items.intercept / items.slope if name == "difficulty" else getattr(items, name)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [{}, {"mean": 0.4, "sd": 1.3}])
@pytest.mark.parametrize(
    ("key", "size", "carrier"),
    [("area", 0.3, carrier) for carrier in ("difficulty", "intercept", "slope")]
    + [("weighted_area", 0.015, c) for c in ("difficulty", "intercept", "slope", "guessing", "upper")],
)
def test_drawn_items_get_the_area_in_the_direction_of_its_sign(key, size, carrier, scale):
    dif = {"items": 2, key: [size, -size], "carried_by": carrier}
    truth = simulate(1, test_length=3, model="4PL", item_bank=BANK, dif=dif, reference_distribution=scale)[1]
    assert [integrated(truth, j, key != "area") for j in (0, 1)] == pytest.approx([size, size], abs=1e-7)
    assert list(np.sign(value(truth.focal, carrier) - value(truth.reference, carrier))) == [1, -1, 0]
    for kept in {"slope", "difficulty", "guessing", "upper"} - {carrier.replace("intercept", "difficulty")}:
        assert value(truth.focal, kept) == pytest.approx(value(truth.reference, kept))


@pytest.mark.parametrize("carrier", ["difficulty", "intercept", "slope"])
@pytest.mark.parametrize("key", ["area", "weighted_area"])
def test_a_falling_curve_gets_its_area_too(key, carrier):
    dif = {"items": 3, key: [0.1, -0.1, 0], "carried_by": carrier}
    truth = simulate(item_bank={"slope": -1, "intercept": 0.5}, dif=dif)[1]
    assert [integrated(truth, j, key != "area") for j in range(3)] == pytest.approx([0.1, 0.1, 0], abs=1e-7)
    assert list(np.sign(value(truth.focal, carrier) - value(truth.reference, carrier))[:3]) == [1, -1, 0]


def focal_item(reference, scaling=1, **dif):
    dif = {"items": 1, "reference": {"difficulty": 0, **reference}, **dif}
    return simulate(model="3PL", item_bank={"scaling": scaling}, dif=dif)[1].focal


@pytest.mark.parametrize(("area", "difficulty"), [(0.4, 0.5), (0.6, 0.75), (0.8, 1)])
def test_the_difficulties_of_hladkas_table_1_2(area, difficulty):
    assert focal_item({"slope": 1}, area=area).intercept[0] == pytest.approx(-difficulty)


@pytest.mark.parametrize(
    ("area", "reference", "focal"),
    [(0.4, 0.9, 2.01), (0.6, 0.7, 1.97), (0.8, 0.56, 1.79), (0.4, 0.5, 0.72), (0.8, 0.43, 0.91)],
)
def test_the_slopes_of_hladkas_tables_1_2_and_4_3_assume_the_normal_ogive_scale(area, reference, focal):
    item = focal_item({"slope": reference}, scaling=1.7, area=area, carried_by="slope")
    assert item.slope[0] / 1.7 == pytest.approx(focal, abs=0.005)


@pytest.mark.parametrize(("area", "guessing"), [(0.09, 0.28), (0.12, 0.34), (0.14, 0.38)])
def test_the_guessing_of_hladkas_table_1_2(area, guessing):
    item = focal_item({"slope": 1, "guessing": 0.1}, weighted_area=area, carried_by="guessing")
    assert item.guessing[0] == pytest.approx(guessing)


@pytest.mark.parametrize(
    ("dif", "settings", "message"),
    [
        (
            {"area": 1, "carried_by": "slope"},
            {"item_bank": {"slope": 2}},
            "higher slope gives one item at most 0.693",
        ),
        ({"area": 0.8, "carried_by": "slope"}, {}, "dif.area is 0.8"),
        ({"weighted_area": 0.6}, {"item_bank": {"intercept": 0}}, "at most 0.5"),
        ({"weighted_area": -0.2, "carried_by": "guessing"}, {"model": "3PL"}, "a lower guessing"),
        ({"area": 0.4, "carried_by": "guessing"}, {"model": "3PL"}, "infinite"),
        ({"weighted_area": 0.1, "carried_by": "guessing"}, {}, "Set `model: 3PL`"),
        ({"area": 0.4, "weighted_area": 0.1}, {}, "not both"),
        ({"area": 0.4, "slope": 1}, {}, "an area replaces shifts"),
        ({"slope": 1, "carried_by": "slope"}, {}, "`carried_by` needs"),
        ({"area": [0.4, 0.6]}, {}, "lists 2 values for 1 DIF items"),
        ({"area": 0.4}, {"model": "graded"}, "is for binary items"),
        ({"area": 0.4}, {"item_bank": {"cubic": 0.1}}, "needs logistic curves"),
        ({"weighted_area": 0.1}, {"item_bank": {"slope": 0}}, "needs logistic curves"),
    ],
)
def test_impossible_areas_are_refused_before_the_run(dif, settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(dif={"items": 1, **dif}, **settings)
