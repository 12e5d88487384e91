"""Designs with several traits, and their truth."""

import numpy as np
import pytest
from dif.shortcuts import simulate
from scipy.special import expit

from simstudy.contract import Finding
from simstudy.dif import ItemParameters
from simstudy.dif.data import numbered_items
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.traits import Traits, structure_for

SIMPLE, BIFACTOR = {"items": 2}, {"structure": "bifactor", "items": 2}
MOMENTS = {
    "reference": {"mean": {"trait1": 1}, "variance": {"trait2": 4}},
    "focal": {"mean": -0.5, "variance": {"trait1": 2}},
}
NULLS = ("equal_parameters", "equal_curves", "equal_slopes", "equal_intercepts", "equal_difficulties")


def holds(truth, null, *items):
    return bool(truth.is_null(Finding("any", "target", null=null, parts=[items]))[0])


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        (3, [0, 1, 2, 0, 1, 2]),
        ({"b": 2, "a": 4}, [0, 1, 0, 1, 0, 0]),
        ({"a": [1, "item3"], "b": 2, "c": 2}, [0, 1, 0, 2, 1, 2]),
    ],
)
def test_items_are_dealt_in_turn_to_the_traits_in_sorted_order(items, expected):
    assert Traits(items=items).of(numbered_items(6)).loads.argmax(axis=1).tolist() == expected


def test_a_method_fits_the_structure_of_the_data_unless_it_says_otherwise():
    data, _ = simulate(traits=SIMPLE)
    assert {structure_for(None, data), structure_for(Traits(items=2), data)} == {data.structure}
    assert structure_for(Traits(**BIFACTOR), data).names == ("general", "trait1", "trait2")
    assert structure_for("one", data) is None


@pytest.mark.parametrize("structure", [SIMPLE, BIFACTOR])
def test_responses_and_traits_follow_the_truth_on_the_fitted_scale(structure):
    dif = {"items": 2, "slope": 0.5, "intercept": -0.5}
    data, truth = simulate(sample_size=20_000, test_length=6, traits=structure | MOMENTS, dif=dif)
    assert (truth.means[0] == 0).all() and np.allclose(truth.covariances[0].diagonal(), 1)
    assert np.allclose(truth.means[1][-2:], [-1.5, -0.25])
    assert np.allclose(truth.covariances[1].diagonal()[-2:], [2, 0.25])
    assert ((truth.reference.slope != 0) == data.structure.loads).all()
    for group, items in enumerate((truth.reference, truth.focal)):
        theta, answers = truth.theta[data.group == group], data.responses[data.group == group]
        assert np.allclose(theta.mean(axis=0), truth.means[group], atol=0.04)
        assert np.allclose(np.cov(theta.T), truth.covariances[group], atol=0.07)
        # At the true parameters, each logistic regression's score is 0 within its standard error.
        p, design = expit(theta @ items.slope.T + items.intercept), np.c_[theta, np.ones(len(theta))]
        assert np.abs(design.T @ (answers - p) / np.sqrt(design.T**2 @ (p * (1 - p)))).max() < 4
        points, weights = truth.density(group)
        assert np.allclose(weights @ points, truth.means[group], atol=2e-3)
        assert np.allclose(np.cov(points.T, aweights=weights, bias=True), truth.covariances[group], atol=5e-3)


def test_each_group_has_its_own_correlations_and_distribution():
    traits = SIMPLE | {"correlation": 0.7, "focal": {"correlation": [[1, 0.2], [0.2, 1]]}}
    _, truth = simulate(traits=traits, focal_distribution={"mean": 1, "variance": 4})
    assert np.allclose(truth.covariances, [[[1, 0.7], [0.7, 1]], [[4, 0.8], [0.8, 4]]])
    _, truth = simulate(traits=BIFACTOR, focal_distribution={"mean": 1, "variance": 4})
    assert truth.means[1].tolist() == [1, 0, 0] and (truth.covariances[1] == np.diag([4, 1, 1])).all()


def test_the_difference_is_that_between_the_surfaces():
    bank = {"slope": 1, "specific_slope": 0.5, "intercept": 0.2, "scaling": 2}
    _, truth = simulate(traits=BIFACTOR, item_bank=bank, anchors=1, dif={"items": 1, "specific_slope": 0.25})
    difference = truth.difference(np.array([[0.3, 5.0, -1.0]]))[:, 0]
    assert difference[1] == pytest.approx(expit(0.6 - 1 + 0.2) - expit(0.6 - 1.5 + 0.2))
    assert np.count_nonzero(difference) == 1


@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        ({"intercept": 0.5}, {"equal_slopes"}),
        ({"slope": 0.5}, {"equal_intercepts"}),
        ({"slope": 0.5, "difficulty": 0}, {"equal_difficulties"}),
        ({"specific_slope": 0.5}, {"equal_intercepts", "equal_difficulties"}),
    ],
)
def test_each_null_is_about_its_own_parameters(shift, expected):
    _, truth = simulate(traits=BIFACTOR, dif={"items": 1, **shift})
    assert {null for null in NULLS if holds(truth, null, 0)} == expected
    assert all(holds(truth, null, 1) for null in (*NULLS, "equal_guessing+equal_upper", "offset"))


def test_dif_cancels_within_a_trait_but_not_across_traits():
    dif = {"items": 2, "position": [1, 3], "intercept": 1, "cancelling": True}
    _, truth = simulate(traits=BIFACTOR, dif=dif)
    assert holds(truth, "equal_curves", 0, 2) and not holds(truth, "equal_parameters", 0, 2)
    mirrored = {"items": 2, "reference": {"slope": 1, "intercept": [0, 1]}, "intercept": [1, -1]}
    for position, cancels in (([1, 3], True), ([1, 2], False)):
        _, truth = simulate(traits=SIMPLE, dif=mirrored | {"position": position})
        assert holds(truth, "equal_curves", 0, 1, 2) == holds(truth, "offset", 0) == cancels


def test_an_area_is_measured_along_the_items_own_trait():
    _, truth = simulate(traits=SIMPLE, reference_distribution={"sd": 2}, dif={"items": 2, "area": 0.4})
    line = np.linspace(-30, 30, 2001)
    assert np.allclose(np.trapezoid(truth.difference(np.c_[line, line])[:2], line), 0.4)


def test_what_is_defined_for_one_trait_has_no_true_value():
    _, truth = simulate(traits=SIMPLE)
    over_a_line = lambda truth: truth.difference(np.zeros(2))  # noqa: E731
    assert truth.value(Finding("any", estimand=over_a_line)) is None
    assert truth.is_null(Finding("any", null=over_a_line)) is None
    assert truth.value(Finding("any", estimand="latent_mean:group=focal")) is None
    assert np.isnan(truth.value(Finding("any", estimand="focal_mean")))


def test_a_null_may_be_a_function_of_the_truth():
    _, truth = simulate(dif={"items": 1, "intercept": -1})
    beyond = Finding("any", ("item1", "item2"), null=lambda t: t.difference(np.zeros((1, 1)))[:2, 0] > 0.1)
    assert truth.is_null(beyond).tolist() == [True, False]
    assert truth.is_null(Finding("any", null=lambda truth: None)) is None


def test_a_users_bank_must_be_of_2pl_items():
    bank = {"function": lambda rng, count: ItemParameters.of(np.ones(count), 0, guessing=0.2)}
    with pytest.raises(ValueError, match="should return 2PL items"):
        simulate(traits=SIMPLE, item_bank=bank)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"traits": {"items": 1}}, "at least two traits"),
        ({"traits": {"items": 21}}, "too many for 20 items"),
        ({"traits": {"items": {"a": 10, "b": 9}}}, "item20 is given to no trait"),
        ({"traits": {"items": {"a": 10, "b": 11}}}, "more items than the 20"),
        ({"traits": {"items": {"a": [1], "b": [1]}}}, "item1 is listed under a and b"),
        ({"traits": BIFACTOR | {"items": {"general": 3}}}, "trait of all items"),
        ({"traits": BIFACTOR | {"correlation": 0.3}}, "no `correlation`"),
        ({"traits": {"items": 3, "correlation": -0.6}}, "no 3 traits can have"),
        ({"traits": SIMPLE | {"correlation": [[1, 0.2], [0.3, 1]]}}, "symmetric"),
        ({"traits": SIMPLE | {"focal": {"correlation": [[1]]}}}, "2 rows of 2"),
        ({"traits": SIMPLE | {"focal": {"mean": {"trait3": 1}}}}, "trait3"),
        ({"nuisance": {}}, "`nuisance`"),
        ({"observed_trait": True}, "`observed_trait`"),
        ({"focal_distribution": {"shape": "skewed"}}, "takes no `shape`"),
        ({"item_bank": {"cubic": 1}}, "item_bank.cubic does not go"),
        ({"item_bank": {"specific_slope": 1}}, "structure: bifactor"),
        ({"dif": {"items": 1, "focal": {"cubic": 1}}}, "dif.focal.cubic does not go"),
        ({"dif": {"items": 2, "slope": 1, "cancelling": True}}, "same traits"),
        ({"traits": SIMPLE | MOMENTS, "dif": {"items": 1, "area": 1}}, "one scale"),
        ({"traits": BIFACTOR, "dif": {"items": 1, "area": 1}}, "dif.area does not go"),
        (
            {"traits": BIFACTOR | {"items": {"a": [2, 3, 4]}}, "dif": {"items": 1, "specific_slope": 1}},
            "item1 has no specific trait",
        ),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        TwoGroupTest(**{"traits": SIMPLE} | settings)
