"""Any items, on any traits, with any groups and covariates, against a literal version."""

import re

import numpy as np
import pytest
from scipy.special import expit, softmax

from simstudy import Finding, InputError, Tags, simulate
from simstudy.dif import MISSING, CategoryParameters, ItemMethod, ItemParameters, ItemTruth, ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.latent import Latent

MIXED = {
    "test_length": 6,
    "model": "3PL+partial_credit",
    "item_categories": [2, 2, 4, 3, 3, 2],
    "item_models": {"item2": "Rasch", "item4": "graded", "item5": "nominal", "item6": "2PL"},
}
MODELS = ("3PL", "Rasch", "partial_credit", "graded", "nominal", "2PL")
STRUCTURES = {
    "one": "one",
    "simple": {"items": 2, "focal": {"mean": {"trait2": 0.4}}},
    "three": {"items": 3},
    "bifactor": {"structure": "bifactor", "items": {"a": [1, 2, 3], "b": [4, 5]}},
}
DIF = {"items": 3, "position": [1, 3, 5], "intercept": -0.6, "slope": 0.3}
THIRD = {"third": {"size": 6000, "distribution": {"mean": 0.5}, "dif": DIF | {"position": [4, 5, 6]}}}
AGE = {"latent_mean": 0.5, "latent_log_variance": 0.3, "by_group": {"focal": 0.8}}
ON_ITEMS = {"items": 3, "position": [3, 4, 5], "intercept": 0.5, "slope": -0.2}


def literal(truth, data, j, value, theta):
    """(categories, people) probabilities of item j. `value(name)` gives a parameter, by person or not."""
    model = truth.item_models[j]
    own = np.flatnonzero(data.structure.loads[j]) if data.structure else [0]

    def logit(k):
        slopes = [name + str(k) * (model == "nominal") for name in ("slope", "specific_slope")]
        intercept = value("intercept" if data.item_types[j] == "binary" else f"intercept{k}")
        return intercept + sum(value(name) * theta[:, t] for name, t in zip(slopes, own, strict=False))

    logits, zero = np.array([logit(k) for k in range(1, data.categories[j])]), np.zeros((1, len(theta)))
    if model == "partial_credit":
        return softmax(np.vstack([zero, logits.cumsum(axis=0)]), axis=0)
    if model == "nominal":
        return softmax(np.vstack([zero, -logits]), axis=0)
    guessing = value("guessing") if model == "3PL" else 0
    return -np.diff(np.vstack([zero + 1, guessing + (1 - guessing) * expit(logits), zero]), axis=0)


def z_scores(chosen, probability, weights):
    """Of the sum of each weight times the residuals of each category."""
    residuals = (chosen == np.arange(len(probability))[:, None]) - probability
    return residuals @ weights / np.sqrt(probability * (1 - probability) @ weights**2)


def nulls(truth, data, null):
    return np.flatnonzero(~truth.is_null(Finding("", data.item_names, null=null))).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("traits", STRUCTURES)
@pytest.mark.parametrize(
    "items", [MIXED, *({"model": m} for m in ("3PL", "graded", "partial_credit", "nominal"))]
)
def test_responses_follow_the_true_parameters(items, traits):
    design = {"test_length": 6, "sample_size": 6000, "traits": STRUCTURES[traits], "dif": DIF} | items
    design |= {"further_groups": THIRD, "reference_distribution": {"mean": 0.4, "sd": 1.3}}
    data, truth = simulate(design, seed=1)
    for group in range(3):
        people = data.group == group
        theta = truth.theta[people]
        assert np.allclose(theta.mean(axis=0), truth.means[group], atol=0.06)
        assert np.allclose(np.cov(theta.T), truth.covariances[group], atol=0.08)
        for j in range(6):
            own = literal(truth, data, j, lambda name: truth.parameter(name, group)[j], theta)  # noqa: B023
            assert np.abs(z_scores(data.responses[people, j], own, np.c_[np.ones(6000), theta])).max() < 4.8
    assert nulls(truth, data, "equal_parameters") == nulls(truth, data, "equal_slopes") == [0, 2, 3, 4, 5]
    assert nulls(truth, data, "equal_curves:group=focal") == [0, 2, 4]
    assert nulls(truth, data, "equal_intercepts:group=third") == [3, 4, 5]
    assert nulls(truth, data, "equal_guessing") == []
    assert truth.notes_on(Tags(model="generating")) == [""]
    theta = truth.theta[:5]
    for j in range(6):
        first, second = (literal(truth, data, j, lambda n: truth.parameter(n, g)[j], theta) for g in (0, 1))  # noqa: B023
        scores = np.arange(len(first)) == 0 if data.item_types[j] == "nominal" else np.arange(len(first))
        assert np.allclose(truth.difference(theta)[j], scores @ (first - second))


@pytest.mark.slow
@pytest.mark.parametrize("traits", STRUCTURES)
def test_covariates_act_on_every_kind_of_item_and_the_truth_averages_over_them(traits):
    design = MIXED | {"sample_size": 20_000, "traits": STRUCTURES[traits], "item_bank": {"seed": 1}}
    data, truth = simulate(design | {"covariates": {"age": AGE | {"dif": ON_ITEMS}}}, seed=1)
    _, plain = simulate(design, seed=1)
    age = data.covariates["age"]
    acts = np.arange(truth.theta.shape[1]) < (1 if traits == "bifactor" else 3)
    theta = truth.theta * np.where(acts, np.sqrt(0.25 + np.exp(0.3**2 / 2)), 1)  # on the bank's scale
    focal, gaps = data.group == 1, []
    for j in (2, 3, 4):

        def value(name, j=j):
            return plain.parameter(name)[j] + ON_ITEMS.get(name.rstrip("123"), 0) * age

        own = literal(plain, data, j, value, theta)
        weights = np.c_[np.ones(len(age)), age, theta, age[:, None] * theta]
        assert np.abs(z_scores(data.responses[:, j], own, weights)).max() < 4.5

        # The reference group's age given θ is found by Bayes' rule on a fine grid.
        ages, point = np.linspace(-7, 7, 701), theta[0]
        curves = []
        for group, centre in enumerate((0, 0.8)):
            spread = np.exp(0.15 * np.outer(ages, acts))
            z = (point - plain.means[group] - 0.5 * np.outer(ages, acts)) / spread
            distance = (z @ np.linalg.inv(plain.covariances[group]) * z).sum(axis=1)
            given = softmax(-((ages - centre) ** 2 + distance) / 2 - np.log(spread).sum(axis=1))
            at = lambda name: plain.parameter(name)[j] + ON_ITEMS.get(name.rstrip("123"), 0) * ages  # noqa: B023, E731
            each = literal(plain, data, j, at, np.tile(point, (len(ages), 1))) @ given
            curves.append(each[0] if j == 4 else each @ np.arange(len(each)))
        gaps.append(curves[0] - curves[1])
    assert np.allclose(truth.difference(truth.theta[:1])[2:5, 0], gaps, atol=1e-5)

    points, probabilities = truth.density(1)
    points = points.reshape(len(points), -1)
    assert np.allclose(probabilities @ points, truth.means[1], atol=0.005)
    assert np.allclose(np.cov(points.T, aweights=probabilities, ddof=0), truth.covariances[1], atol=0.02)
    assert np.allclose(truth.theta[focal].mean(axis=0), truth.means[1], atol=0.035)
    assert np.allclose(np.cov(truth.theta[focal].T), truth.covariances[1], atol=0.06)
    assert nulls(truth, data, "equal_slopes:age") == nulls(truth, data, "equal_curves:marginal") == [2, 3, 4]
    assert nulls(truth, data, "equal_parameters:group") == []
    assert np.allclose(truth.item_effect("intercept:age")[:, 0], [0, 0, -0.5, -0.5, -0.5, 0])
    assert np.allclose(truth.item_effect("slope:age")[:, 0], [0, 0, 0.2, 0.2, 0.2, 0])
    assert np.isnan(truth.parameter("intercept1")[[2, 4]]).all()  # such averages are not of the model's form


@pytest.mark.parametrize("traits", ["one", "simple"])
def test_a_covariate_that_is_alike_in_the_groups_leaves_the_marginal_null(traits):
    structure = {"items": 2} if traits == "simple" else traits
    covariates = {"age": {"latent_mean": 0.5, "dif": ON_ITEMS}}
    data, truth = simulate(MIXED | {"traits": structure, "covariates": covariates}, seed=1)
    assert nulls(truth, data, "equal_parameters:marginal") == nulls(truth, data, "") == []
    assert nulls(truth, data, "equal_parameters") == [2, 3, 4]


def test_a_method_that_ignores_covariates_is_judged_by_every_groups_marginal_curves():
    age = {"by_group": {"fourth": 1}, "dif": {"items": 1, "position": [2], "intercept": 0.5}}
    region = {"levels": {"a": {}, "b": {"dif": {"items": 1, "position": [3], "intercept": 0.5}}}}
    groups = {"third": {"size": 5, "dif": {"items": 1, "intercept": 1}}, "fourth": {"size": 5}}
    data, truth = simulate({"further_groups": groups, "covariates": {"age": age, "region": region}}, seed=1)
    items = ItemMethod(targets="items").select(data).singles
    expected = {
        "": [0, 1],
        "equal_parameters": [0, 1],
        "equal_parameters:group=focal": [],
        "equal_parameters:group=third": [0],
        "equal_slopes+equal_intercepts:group=fourth": [],  # a null with a suffix is taken as it is written
        "equal_slopes+equal_intercepts:marginal:group=fourth": [1],
        "equal_parameters:marginal": [],
    }
    found = {null: np.flatnonzero(~truth.is_null(items.finding("", null=null))).tolist() for null in expected}
    assert found == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_drawn_values_booklets_and_clusters_combine_with_the_rest(seed):
    """Each design takes its own half of the parts."""
    rng, size = np.random.default_rng(seed), {"min": 0.3, "max": 0.7}
    parts = {
        "dif": {"items": 3, "position": [1, 3, 5], "difficulty": size},
        "focal_distribution": {"mean": size, "sd": size},
        "further_groups": {"third": {"size": 2000, "distribution": {"variance": size}}},
        "background_dif": {"intercept": {"mean": 0, "sd": 0.3}},
        "booklets": 3,
        "clusters": {"size": 4, "icc": 0.2, "across_groups": bool(seed % 2)},
        "missing": {"focal": 0.2},
        "covariates": {"x": {"cutoff": 0.5, "dif": {"items": 2, "position": [4, 5], "difficulty": 0.8}}},
    }
    design = {key: part for key, part in parts.items() if rng.random() < 0.6}
    traits = list(STRUCTURES.values())[seed % 4]
    design |= MIXED | {"sample_size": 2000, "traits": traits, "item_bank": {"seed": 1}}
    data, truth = simulate(design, seed=seed)
    _, bank = simulate(MIXED | {"sample_size": 2, "traits": traits, "item_bank": {"seed": 1}}, seed=1)
    for group in range(len(data.group_names)):
        assert np.allclose(truth.theta[data.group == group].mean(axis=0), truth.means[group], atol=0.12)
        for j in (0, 1, 2, 5) if "covariates" in design else range(6):
            people = (data.group == group) & (data.responses[:, j] != MISSING)
            theta = truth.theta[people]
            own = literal(truth, data, j, lambda name: truth.parameter(name, group)[j], theta)  # noqa: B023
            assert (
                np.abs(z_scores(data.responses[people, j], own, np.c_[np.ones(len(theta)), theta])).max()
                < 4.8
            )
    assert nulls(truth, data, "equal_parameters:group") == [0, 2, 4] * ("dif" in design)
    for j in (3, 4) if "covariates" in design else ():
        assert nulls(truth, data, "equal_parameters:x") == [3, 4]
        people = (data.group == 0) & (data.responses[:, j] != MISSING) & (data.covariates["x"] > 0.5)
        theta = truth.theta[people]
        theta[:, np.argmax(data.structure.loads[j]) if data.structure else 0] -= 0.8
        own = literal(bank, data, j, lambda name: bank.parameter(name)[j], theta)  # noqa: B023
        assert np.abs(z_scores(data.responses[people, j], own, np.ones(len(theta)))).max() < 4.8


def test_effects_on_single_traits_and_categories():
    on_items = {"items": 1, "position": [5], "distractor_intercepts": [0.1, 0.2]}
    on_items["specific_distractor_slopes"] = [0.3, 0]
    age = {"latent_mean": 0.4, "by_trait": {"b": {"latent_log_variance": 0.2}}, "dif": on_items}
    third = {"third": {"size": 50, "traits": {"mean": {"a": 1}, "variance": {"b": 2}}}}
    design = MIXED | {"traits": STRUCTURES["bifactor"], "reference_distribution": {"sd": 2}}
    _, truth = simulate(design | {"covariates": {"age": age}, "further_groups": third}, seed=1)
    expected = {
        "latent_mean[general]:age": 0.2,
        "latent_mean[a]:age": 0,
        "latent_log_variance[b]:age": 0.2,
        "latent_mean[a]:group=third": 1,
        "latent_log_variance[b]:group=third": np.log(2),
    }
    assert {name: truth.value(Finding("", estimand=name)) for name in expected} == pytest.approx(expected)
    assert truth.value(Finding("", estimand="latent_mean[other]:age")) is None
    assert np.allclose(truth.item_effect("intercept:age")[4, :2], [-0.1, -0.2])
    assert np.allclose(truth.item_effect("specific_slope:age")[4, :2], [-0.3, 0])
    assert np.isnan(truth.item_effect("specific_slope:age")[5]).all()
    assert truth.item_effect("intercept2:age")[4] == pytest.approx(-0.2)


def test_each_item_has_the_parameters_of_its_model():
    data, truth = simulate(MIXED | {"traits": STRUCTURES["bifactor"], "item_bank": {"scaling": 1.7}}, seed=1)
    assert data.item_models == truth.item_models == TwoGroupTest(**MIXED).blueprint().item_models == MODELS
    assert data.item_types == ("binary", "binary", "ordered", "ordered", "nominal", "binary")
    having = {
        "slope": [0, 1, 2, 3, 5],
        "specific_slope": [0, 1, 2, 3],
        "intercept": [0, 1, 5],
        "intercept2": [2, 3, 4],
        "intercept3": [2],
        "slope2": [4],
        "specific_slope1": [4],
        "slope3": [],
        "intercept0": [],
        "intercept9": [],
    }
    assert {name: np.flatnonzero(np.isfinite(truth.parameter(name))).tolist() for name in having} == having
    assert np.array_equal(truth.parameter("guessing"), [0.2, 0, np.nan, np.nan, np.nan, 0], equal_nan=True)
    assert truth.parameter("slope")[1] == truth.parameter("specific_slope")[1] == 1.7
    assert truth.parameter("specific_slope1")[4] != truth.parameter("specific_slope2")[4]


@pytest.mark.parametrize(
    ("design", "model"),
    [
        ({"model": "4PL"}, "3PL"),
        ({"model": "Rasch"}, "Rasch"),
        ({"model": "Rasch", "dif": {"items": 1, "cubic": 0.1}}, "2PL"),
        ({"model": "graded", "categories": 2}, "2PL"),
        ({"model": "nominal", "categories": 2}, "nominal"),
    ],
)
def test_the_nearest_model(design, model):
    assert set(TwoGroupTest(**design).blueprint().item_models) == {model}


def test_shifted_distractors_are_bocks_model_only_where_their_slopes_are_equal():
    design = {"model": "nominal", "test_length": 2, "dif": {"items": 1, "distractors": [0, 0.5, 1.3]}}
    data, truth = simulate(design | {"item_bank": {"slope": 1.2}}, seed=1)
    own = literal(truth, data, 0, lambda name: truth.parameter(name, 1)[0], truth.theta[:5])
    assert np.allclose(own, truth.focal.probability(truth.theta[:5, 0])[0])
    _, truth = simulate(design, seed=1)
    assert np.isnan(truth.parameter("intercept1", 1)).tolist() == [True, False]
    assert "distractors" in truth.notes_on(Tags(model="nominal"))[0]


def test_a_users_truth_has_the_same_accessors():
    def truth_of(items):
        data = ResponseData(np.zeros((2, 2)), [0, 1])
        return ItemTruth(data, items, items, (Latent(mean=1, sd=2), Latent()), np.zeros((2, 1)))

    binary = truth_of(ItemParameters.of([1, 2], 0, guessing=[0, 0.2]))
    assert binary.item_models == ("2PL", "3PL")
    assert (binary.parameter("slope").tolist(), binary.parameter("intercept", 1).tolist()) == ([2, 4], [1, 2])
    ordered = truth_of(CategoryParameters.of("graded", 1, [[0, np.nan], [1, -1]]))
    assert ordered.item_models == ("2PL", "graded")
    assert np.array_equal(ordered.parameter("intercept1"), [np.nan, 2], equal_nan=True)
    with pytest.raises(ValueError, match="groups 0 to 1"):
        ordered.parameter("slope", 2)


def test_a_misfit_is_judged_item_by_item():
    class Engine:
        def item_models(self, data):
            return ["2PL" if count == 2 else "partial_credit" for count in data.categories]

    _, truth = simulate({"model": "3PL+partial_credit", "item_categories": [2, 3]}, seed=1)
    assert truth.notes_on(Tags(model="3PL+partial_credit")) == [""]
    (note,) = truth.notes_on(Tags(model="3PL+graded"))
    assert "the graded model is fitted" in note and "guessing" not in note
    (note,) = truth.notes_on(Tags(model="generating", engine=Engine()))
    assert "the 2PL model is fitted" in note and "guessing" in note and "curves" not in note
    _, truth = simulate({"model": "Rasch", "traits": {"items": 2, "reference": {"variance": {"trait1": 2}}}})
    assert truth.notes_on(Tags(model="Rasch")) == [""]


def test_items_that_are_not_given_are_blank_and_the_rest_stay():
    design = {"test_length": 5, "further_groups": {"third": {"size": 20}}}
    complete, _ = simulate(design, seed=1)
    data, _ = simulate(design | {"not_given": {"focal": ["item3", 4], "third": "item1"}}, seed=1)
    absent = np.array([[0, 0, 0, 0, 0], [0, 0, 1, 1, 0], [1, 0, 0, 0, 0]], bool)[data.group]
    assert np.array_equal(data.responses, np.where(absent, MISSING, complete.responses))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"model": "3PL+graded"}, "needs `item_categories`"),
        ({"model": "graded+3PL"}, "unknown value"),
        ({"item_models": {"item21": "3PL"}}, "item_models: unknown item"),
        ({"item_models": {"item2": "3pl+"}}, "item_models.item2: unknown value"),
        (MIXED | {"item_models": {"item3": "3PL"}}, "item3 is 3PL, but item_categories gives it 4"),
        (MIXED | {"dif": {"items": 3, "guessing": 0.1}}, "item2 is a Rasch item"),
        (MIXED | {"dif": {"items": 1, "guessing": -0.3}}, "asymptotes"),
        (MIXED | {"dif": {"items": 2, "intercept": 1, "cancelling": True}}, "same model"),
        (MIXED | {"item_bank": {"upper": 0.9}}, "no item has such a parameter"),
        (MIXED | {"item_bank": {"cubic": 0.1}}, "binary items with one model"),
        (MIXED | {"item_bank": {"distractor_slopes": [1]}}, "lists 1 values for item5"),
        ({"covariates": {"age": {"by_trait": {"a": {}}}}}, "needs several `traits`"),
        ({"traits": {"items": 2}, "covariates": {"age": {"by_trait": {"a": {}}}}}, "unknown trait"),
        ({"further_groups": {"third": {"size": 5, "traits": {"mean": 1}}}}, "own `traits`"),
        ({"not_given": {"focl": ["item1"]}}, "unknown group"),
        ({"not_given": {"focal": [1], "reference": [1]}}, "no group is given item1"),
        ({"test_length": 2, "not_given": {"focal": [1, 2]}}, "leaves that group no item"),
        ({"not_given": {"focal": [1]}, "dif": {"items": 1, "slope": 1}}, "dif can fall on item1"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(design, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate(design)
