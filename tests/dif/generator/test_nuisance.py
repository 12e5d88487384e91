"""DIF from a nuisance trait, and the slope that turns a difficulty into an intercept."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad_vec
from scipy.special import expit
from scipy.stats import norm

from simstudy.contract import Finding
from simstudy.dif.generator import TwoGroupTest

THETA = np.linspace(-3, 3, 7)
NULLS = ("equal_curves", "equal_parameters", "equal_slopes", "equal_intercepts", "equal_difficulties")
CORRELATED = {
    "test_length": 3,
    "item_bank": {"slope": 1.2, "intercept": 0.3},
    "dif": {"items": 2, "loading": [0.8, -0.5]},
    "reference_distribution": {"mean": 0.5, "sd": 1.5},
    "focal_distribution": {"mean": -1, "sd": 0.8},
    "nuisance": {"reference": {"correlation": 0.3}, "focal": {"mean": -1, "sd": 2, "correlation": -0.5}},
}


def holding(truth, target="item1"):
    return {null for null in NULLS if truth.is_null(Finding("x", target, null=null)).all()}


@pytest.mark.parametrize("model", ["Rasch", "3PL", "graded"])
def test_a_fixed_nuisance_trait_is_an_intercept_shift(model):
    fixed = {"reference": {"variance": 0}, "focal": {"mean": -1, "variance": 0}}
    where = {"share": 0.15, "position": "random", "recycle": True}
    data, truth = simulate(model=model, dif=where | {"loading": [0.5, -0.3]}, nuisance=fixed)
    same, expected = simulate(model=model, dif=where | {"intercept": [-0.5, 0.3]})
    assert_array_equal(data.responses, same.responses)
    assert_allclose(truth.focal.table(), expected.focal.table(), atol=1e-14)
    assert_allclose(truth.difference(THETA), expected.difference(THETA), atol=1e-14)
    assert truth.dif_items == expected.dif_items
    assert_array_equal(truth.theta.T, [expected.theta[:, 0], -data.group])


def test_responses_follow_both_traits():
    data, truth = simulate(sample_size=20_000, **CORRELATED)
    theta, eta = 0.5 + 1.5 * truth.theta[:, 0], truth.theta[:, 1]
    for group, moments in enumerate([(0, 1, 0.3), (-1, 2, -0.5)]):
        own = data.group == group
        found = eta[own].mean(), eta[own].std(), np.corrcoef(theta[own], eta[own])[0, 1]
        assert_allclose(found, moments, atol=4 * moments[1] / 20_000**0.5)
    design = sm.add_constant(np.column_stack([theta, eta, data.group]))
    for item, loading in enumerate([0.8, -0.5, 0]):
        fit = sm.Logit(data.responses[:, item], design).fit(disp=0)
        assert np.abs((fit.params - [0.3, 1.2, loading, 0]) / fit.bse).max() < 4


@pytest.mark.parametrize("model", ["2PL", "graded"])
def test_true_curves_are_integrals_over_the_nuisance_trait_given_theta(model):
    theta = 0.5 + 1.5 * THETA
    steps = np.array([[0.0]]) if model == "2PL" else np.log([[1 / 3], [1], [3]])

    def curve(mean, sd):
        def scores(e):
            return expit(1.2 * (theta - steps) + 0.3 + 0.8 * (mean + sd * e)).sum(axis=0) * norm.pdf(e)

        return quad_vec(scores, -9, 9)[0]

    expected = curve(0.3 * (theta - 0.5) / 1.5, 0.91**0.5) - curve(-1 - (theta + 1) / 0.8, 3**0.5)
    difference = simulate(model=model, **CORRELATED)[1].difference(THETA)
    assert_allclose(difference[0], expected, atol=1e-8)
    assert not difference[2].any()


@pytest.mark.parametrize("loading", [0.5, 1, 2])
@pytest.mark.parametrize(("slope", "intercept"), [(1, 0), (1, 1), (1.5, 0), (1.5, 1)])
def test_true_parameters_are_as_near_to_the_populations_regression_as_documented(loading, slope, intercept):
    bank, dif = {"slope": slope, "intercept": intercept}, {"items": 1, "loading": loading}
    items = simulate(item_bank=bank, dif=dif, nuisance={"focal": {}})[1].reference
    theta = np.linspace(-6, 6, 121)
    exact = quad_vec(lambda e: expit(slope * theta + intercept + loading * e) * norm.pdf(e), -9, 9)[0]
    fit = sm.GLM(exact, sm.add_constant(theta), sm.families.Binomial(), var_weights=norm.pdf(theta)).fit()
    assert items.slope[0] == pytest.approx(fit.params[1], rel=0.02)
    assert -items.intercept[0] / items.slope[0] == pytest.approx(-intercept / slope)


@pytest.mark.parametrize(
    ("reference", "focal", "impact", "expected"),
    [
        ({}, {}, -1, NULLS),
        ({"correlation": 0.5}, {"correlation": 0.5}, 0, NULLS),
        ({"correlation": 0.5}, {"correlation": 0.5, "mean": -0.5}, -1, NULLS),  # all that impact implies
        ({"correlation": 0.5}, {"correlation": 0.5}, -1, ["equal_slopes"]),
        ({}, {"mean": -1}, 0, ["equal_slopes"]),
        ({}, {"variance": 2}, 0, ["equal_difficulties"]),
        ({"correlation": 0.5}, {"correlation": -0.5}, 0, ["equal_intercepts"]),
    ],
)
def test_there_is_dif_where_the_nuisance_trait_differs_given_theta(reference, focal, impact, expected):
    truth = simulate(
        dif={"items": 1, "loading": 0.6},
        nuisance={"reference": reference, "focal": focal},
        focal_distribution={"mean": impact},
    )[1]
    assert holding(truth) == {*expected}
    assert holding(truth, "item2") == {*NULLS}


def test_curves_of_one_slope_and_location_can_still_differ_in_shape():
    flatter = (1 + np.pi / 8) ** 0.5
    truth = simulate(
        item_bank={"slope": 1, "intercept": 0},
        dif={"items": 1, "loading": 1, "slope": flatter - 1},
        nuisance={"reference": {"variance": 0}},
    )[1]
    assert holding(truth) == {"equal_slopes", "equal_intercepts", "equal_difficulties"}


@pytest.mark.parametrize("reading", ["focal_slope", "reference_slope"])
def test_the_focal_intercept_comes_from_either_groups_slope(reading):
    a, b = np.array([1.2, 0.9]), np.array([-1.0, 0.5])
    da, db = np.array([-0.4, 0.4]), np.array([0.8, -0.8])
    truth = simulate(
        test_length=2,
        item_bank={"slope": a.tolist(), "difficulty": b.tolist(), "scaling": 1.702},
        dif={"items": 2, "slope": da.tolist(), "difficulty": db.tolist(), "intercept_from": reading},
    )[1]
    assert_allclose(truth.focal.slope, 1.702 * (a + da))
    assert_allclose(truth.focal.intercept, -1.702 * (a + da * (reading == "focal_slope")) * (b + db))


@pytest.mark.parametrize(("shifts", "offset"), [([0.5, -0.5], True), ([0.5, -0.4], False)])
def test_dif_is_offset_where_the_whole_tests_signed_area_is_zero(shifts, offset):
    truth = simulate(dif={"items": 2, "difficulty": shifts})[1]
    assert truth.is_null(Finding("x", ["item1", "item3"], null="offset")).tolist() == [offset, True]


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"dif": {"items": 1, "loading": 1}}, "dif.loading needs a trait to load on"),
        ({"dif": {"items": 3, "loading": [1, 2]}}, "`loading` lists 2 values for 3 DIF items"),
        ({"dif": {"items": 2, "loading": 1, "cancelling": True}}, "give loadings of both signs"),
        ({"dif": {"items": 0.25, "loading": 1}}, "write `share: 0.25`"),
        ({"model": "nominal", "dif": {"items": 1, "loading": 1}}, "for binary and graded items"),
        ({"nuisance": {"focal": {"variance": 0, "correlation": 0.5}}}, "has no `correlation`"),
        ({"nuisance": {"focal": {"variance": 2, "sd": 2}}}, "not both"),
    ],
)
def test_bad_settings_are_refused(design, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**design)
