"""Graded, partial-credit and nominal items: their curves, their DIF and its nulls."""

import re

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from simstudy.contract import Finding
from simstudy.dif import CategoryParameters
from simstudy.dif.generator import TwoGroupTest

MODELS = ("graded", "partial_credit", "nominal")
NULLS = ("equal_parameters", "equal_slopes", "equal_intercepts", "equal_curves")
THETA = np.linspace(-3, 3, 7)


def textbook(model, a, b, theta):
    """(categories, points) probabilities, from each category's slope and threshold."""
    z = [slope * (theta - threshold) for slope, threshold in zip(a, b, strict=True)]
    if model == "graded":
        above = [1 + 0 * theta, *map(expit, z), 0 * theta]
        return np.array([above[k] - above[k + 1] for k in range(len(b) + 1)])
    exponents = [sum(z[: k + 1]) if model == "partial_credit" else -z[k] for k in range(len(b))]
    weights = np.exp([0 * theta, *exponents])
    return weights / weights.sum(axis=0)


def thresholds(items):
    return -items.intercept / items.slope


@pytest.mark.parametrize("model", MODELS)
def test_frequencies_follow_each_groups_closed_form(model):
    a = np.array([0.6, 1, 1.4] if model == "nominal" else [1.2] * 3)
    slopes = {"distractor_slopes": list(a)} if model == "nominal" else {"slope": 1.2}
    data, truth = simulate(
        model=model,
        sample_size=30_000,
        test_length=1,
        item_bank={"thresholds": [-1, 0.2, 1], **slopes},
        dif={"items": 1, "slope": 0.3, "thresholds": [0, 0.4, 0]},
    )
    assert (data.item_types, data.categories) == (("nominal" if model == "nominal" else "ordered",), (4,))
    curves = [
        lambda t: textbook(model, a, [-1, 0.2, 1], t),
        lambda t: textbook(model, a + 0.3, [-1, 0.6, 1], t),
    ]
    theta = truth.theta[:, 0]
    for group, curve in enumerate(curves):
        for band in range(3):
            people = (data.group == group) & (np.digitize(theta, [-0.7, 0.7]) == band)
            p = curve(theta[people])
            z = (np.bincount(data.responses[people, 0]) - p.sum(axis=1)) / np.sqrt((p * (1 - p)).sum(axis=1))
            assert np.abs(z).max() < 4
    worth = np.array([1, 0, 0, 0]) if model == "nominal" else np.arange(4)
    assert_allclose(truth.focal.probability(THETA)[0], curves[1](THETA))
    assert_allclose(truth.difference(THETA)[0], worth @ (curves[0](THETA) - curves[1](THETA)))


@pytest.mark.parametrize("model", MODELS)
def test_two_categories_are_the_2pl(model):
    design = {"dif": {"items": 2, "slope": -0.3, "difficulty": 0.5}, "reference_distribution": {"mean": 1}}
    (data, truth), (binary, expected) = simulate(model=model, categories=2, **design), simulate(**design)
    assert_allclose(truth.focal.expected_score(THETA), expected.focal.probability(THETA))
    assert_allclose(truth.difference(THETA), expected.difference(THETA), atol=1e-12)
    if model != "nominal":
        assert_array_equal(data.responses, binary.responses)


@pytest.mark.parametrize("categories", [3, 7])
@pytest.mark.parametrize("model", MODELS)
def test_the_default_bank_uses_every_category(model, categories):
    generator = TwoGroupTest(model=model, categories=categories)
    data, _ = generator(np.random.default_rng(0))
    assert generator.blueprint().categories == data.categories == (categories,) * 20
    assert min(np.bincount(item, minlength=categories).min() for item in data.responses.T) >= 5


@pytest.mark.parametrize(
    ("bank", "expected"),
    [
        ({"thresholds": [[-1, 0], [0, 2]]}, [[-1, 0], [0, 2]]),
        ({"thresholds": [[-1, 0]], "recycle": "resample"}, [[-1, 0], [-1, 0]]),
        ({"thresholds": [-1, 1], "difficulty": [0, 0.5], "scaling": 1.7}, [[-1, 1], [-0.5, 1.5]]),
        ({"slope": 2, "intercept": [0, 2]}, np.log([0.5, 2]) - [[0], [1]]),
        ({"thresholds": [-1, 0], "fixed": {"item2": {"slope": 3, "difficulty": 2}}}, [[-1, 0], [1.5, 2.5]]),
        ({"difficulty": 0, "fixed": {"item2": {"thresholds": [1, 2]}}}, [np.log([0.5, 2]), [1, 2]]),
        ({"function": lambda rng, n: CategoryParameters.of("graded", [1, 2], [2, 0])}, [[-2, 0], [-1, 0]]),
    ],
)
def test_thresholds_are_added_to_the_location_beside_them(bank, expected):
    truth = simulate(model="graded", categories=3, test_length=2, item_bank=bank)[1]
    assert_allclose(thresholds(truth.reference), expected, atol=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_drawn_thresholds_are_sorted_for_ordered_items(model):
    drawn = thresholds(simulate(model=model, item_bank={"thresholds": {"min": -2, "max": 2}})[1].reference)
    assert np.abs(drawn).max() <= 2
    assert (np.diff(drawn) > 0).all() == (model != "nominal")


@pytest.mark.parametrize(
    ("model", "dif", "still_null"),
    [(model, {"slope": 0.3}, ["equal_intercepts"]) for model in MODELS]
    + [(model, {"difficulty": 0.5}, ["equal_slopes"]) for model in MODELS]
    + [(model, {"thresholds": [0, 0, 0.5]}, ["equal_slopes"]) for model in MODELS]
    + [
        ("graded", {"slope": 0.3, "difficulty": 0}, []),
        ("nominal", {"distractor_slopes": [0, 0.5, 0]}, ["equal_intercepts"]),
        ("nominal", {"distractors": [0, 0, 1.3]}, ["equal_slopes", "equal_curves"]),
        ("nominal", {"distractors": [1, 1, 1]}, NULLS),
        ("partial_credit", {"function": lambda rng, items: items}, NULLS),
    ],
)
def test_each_null_looks_at_its_own_parameters(model, dif, still_null):
    truth = simulate(model=model, dif={"items": 1, **dif})[1]
    for null in NULLS:
        assert list(truth.is_null(Finding("any", ["item1", "item2"], null=null))) == [
            null in still_null,
            True,
        ]


def test_a_distractor_gains_among_the_wrong_answers_only():
    data, truth = simulate(model="nominal", sample_size=20_000, dif={"items": 1, "distractors": [0, 0, 1.3]})
    reference, focal = (items.probability(THETA)[0] for items in (truth.reference, truth.focal))
    assert_allclose(focal[0], reference[0])
    assert_allclose(focal.sum(axis=0), 1)
    assert_allclose(np.log(focal[2:] / focal[1] * reference[1] / reference[2:]).T, [[0, 1.3]] * 7, atol=1e-12)
    p = truth.focal.probability(truth.theta[data.group == 1, 0])[0].mean(axis=1)
    assert_allclose(np.bincount(data.of_group(1)[0]) / 20_000, p, atol=4 * 0.5 / 20_000**0.5)


@pytest.mark.parametrize("model", MODELS)
def test_a_cancelling_pair_has_equal_curves(model):
    truth = simulate(model=model, dif={"items": 2, "thresholds": [[0, 0, 0.5]], "cancelling": True})[1]
    assert list(truth.is_null(Finding("any", ["item1", "item2", "test"]))) == [False, False, True]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "2PL", "categories": 4}, "2PL items have two"),
        ({"model": "2PL", "item_bank": {"thresholds": [0]}}, "Set `model: graded`"),
        ({"categories": 1}, "greater than or equal to 2"),
        ({"item_bank": {"guessing": 0.2}}, "graded items have no such parameter"),
        ({"item_bank": {"thresholds": [0, 1]}}, "lists 2 values, but items with `categories: 4` take 3"),
        ({"item_bank": {"thresholds": []}}, "lists 0 values"),
        ({"item_bank": {"thresholds": [[0, 1, 2]]}}, "lists 1 values for 20 items"),
        ({"item_bank": {"thresholds": [0, 2, 1]}}, "item_bank gives a graded item whose thresholds"),
        ({"dif": {"items": 1, "thresholds": [1.5, 0, 0]}}, "dif gives a graded item whose thresholds"),
        (
            {
                "item_bank": {"thresholds": {"mean": 0, "sd": 1}},
                "dif": {"items": 1, "thresholds": [0.1, 0, 0]},
            },
            "out of order",
        ),
        ({"dif": {"items": 1, "distractors": [0, 0, 1]}}, "Set `model: nominal`"),
        ({"model": "nominal", "item_bank": {"slope": 1, "distractor_slopes": [1, 1, 1]}}, "not both"),
    ],
)
def test_impossible_settings_are_refused_before_any_draw(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**{"model": "graded", **settings})


def test_a_negative_slope_is_named_and_falling_thresholds_make_it_an_item():
    with pytest.raises(ValueError, match="the slope -1, which"):
        simulate(model="graded", test_length=4, item_bank={"slope": [1, 1, 1, -1], "difficulty": 0})
    _, truth = simulate(
        model="graded", item_bank={"fixed": {"item4": {"slope": -1, "thresholds": [1, 0, -1]}}}
    )
    assert (np.diff(truth.reference.expected_score(np.linspace(-3, 3, 7))[3]) < 0).all()
