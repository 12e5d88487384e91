"""The likelihood of several traits against a literal one, and its derivatives against numerical ones."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.special import expit, softmax

from simstudy.dif import MISSING
from simstudy.dif.structure import Structure
from simstudy.estimators.irt.form import Form
from simstudy.estimators.irt.layout import shaped
from simstudy.estimators.irt.logistic import group_of
from simstudy.estimators.irt.model import grid_of
from simstudy.estimators.irt.traits import group, trait_shape
from simstudy.estimators.irt.traits.bifactor import BifactorGroup
from simstudy.estimators.irt.traits.model import TraitModel
from simstudy.estimators.irt.traits.simple import SimpleGroup
from simstudy.estimators.irt.traits.unbounded import _Unbounded

# Each item's own trait. In a bifactor model 0 is the general one, so such an item has no other.
CASES = {
    "two traits": ("simple", [0, 1, 0, 1, 1, 0, 1]),
    "three traits": ("simple", [2, 1, 0, 1, 2, 0, 1]),
    "four traits": ("simple", [3, 1, 0, 2, 2, 0, 1, 3]),
    "bifactor": ("bifactor", [1, 2, 3, 1, 2, 3, 1]),
    "bifactor with lone items": ("bifactor", [1, 0, 2, 1, 2, 0, 1]),
}
every_case = pytest.mark.parametrize("case", CASES)


def structure_of(kind, own):
    loads = np.eye(max(own) + 1, dtype=bool)[own]
    loads[:, 0] |= kind == "bifactor"
    return Structure(kind, tuple("abcd"[: loads.shape[1]]), loads)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(group, "_BLOCK", 16)


def example(case, nodes=7):
    """A model, arbitrary parameters, and answers with blanks. One person has answered nothing."""
    rng, structure = np.random.default_rng(0), structure_of(*CASES[case])
    responses = [rng.choice(np.int8([0, 1, 0, 1, MISSING]), (len(structure.loads), n)) for n in (12, 21)]
    responses[0][:, 3] = MISSING
    kind, shape = SimpleGroup if structure.kind == "simple" else BifactorGroup, trait_shape(structure)
    layout = shaped(Form(structure=structure), shape, ((0, 1, 2),) * len(shape.rows))
    groups = tuple(kind(own, structure) for own in responses)
    x = rng.uniform(-0.8, 1.6, layout.size)
    for free, position in zip(layout.free_latent, layout.latent, strict=True):
        x[position] = rng.uniform(0.6, 1.5) if "variance" in free.name else rng.uniform(-0.2, 0.5)
    return TraitModel(groups, layout, grid_of(nodes, 3.0), structure=structure), x, responses


def literal_parameters(model, x, g):
    """(items, traits) slopes, intercepts, means, SDs and the correlation matrix, read by their names."""
    names, loads = model.structure.names, model.structure.loads
    values, slopes = model.layout.values(x)[g], np.zeros(loads.shape)
    for j, own in enumerate(loads):
        slopes[j, own] = values[: own.sum(), j]
    named = dict(zip((f.name for f in model.layout.free_latent), x[model.layout.latent], strict=True))
    prefix, correlations = ("reference", "focal")[g], np.eye(len(names))
    for s, t in combinations(range(len(names)), 2):
        correlations[s, t] = correlations[t, s] = named.get(f"{prefix}_correlation[{names[s]},{names[t]}]", 0)
    means = np.array([named.get(f"{prefix}_mean[{name}]", 0) for name in names])
    sd = np.sqrt([named.get(f"{prefix}_variance[{name}]", 1) for name in names])
    return slopes, values[-1], means, sd, correlations


def literal_joint(model, x, g, responses):
    """The full grid's (points, traits) θ, and the (people, points) probability of θ and the answers."""
    slopes, intercepts, means, sd, correlations = literal_parameters(model, x, g)
    z = np.array(list(product(model.grid.nodes, repeat=model.traits)))
    theta = means + sd * z
    right = expit(theta @ slopes.T + intercepts)
    joint = np.tile(
        softmax(-((z @ np.linalg.inv(correlations)) * z).sum(axis=1) / 2), (responses.shape[1], 1)
    )
    for (j, i), answer in np.ndenumerate(responses):
        if answer != MISSING:
            joint[i] *= right[:, j] if answer else 1 - right[:, j]
    return theta, joint


def literal_logs(model, x, responses):
    return np.concatenate([np.log(literal_joint(model, x, g, responses[g])[1].sum(axis=1)) for g in (0, 1)])


def differences(function, x, h=1e-5):
    return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in h * np.eye(len(x))])


@every_case
def test_the_likelihood_and_the_scores_are_those_of_the_full_grid(case):
    model, x, responses = example(case)
    assert model.log_likelihood(x)[0] == pytest.approx(literal_logs(model, x, responses).sum(), abs=1e-10)
    for g in (0, 1):
        theta, joint = literal_joint(model, x, g, responses[g])
        posterior = joint / joint.sum(axis=1, keepdims=True)
        mean, sd = model.scores(x, g, g)
        assert np.allclose(mean, posterior @ theta) and np.allclose(sd**2, posterior @ theta**2 - mean**2)


@every_case
def test_the_gradient_and_both_informations_match_numerical_derivatives(case):
    model, x, responses = example(case, nodes=4)
    people = differences(lambda y: literal_logs(model, y, responses), x)
    hessian = differences(lambda y: model.log_likelihood(y)[1], x)
    assert np.allclose(model.log_likelihood(x)[1], people.sum(axis=1), atol=1e-7)
    assert np.allclose(model.information(x, "cross_product"), people @ people.T, atol=1e-7)
    assert np.allclose(model.information(x, "observed"), -hessian, atol=1e-6)


@every_case
def test_surfaces_and_latent_distributions_follow_the_parameters(case):
    model, x, _ = example(case)
    sets, columns = np.column_stack([x, 0.9 * x]), [5, 0, 1]
    theta = np.random.default_rng(1).normal(size=(6, model.traits))
    surfaces, (means, covariances) = model.expected_scores(sets, columns, theta), model.latent(sets)
    for g, n in product((0, 1), repeat=2):
        slopes, intercepts, mean, sd, correlations = literal_parameters(model, sets[:, n], g)
        assert np.allclose(surfaces[g, ..., n], expit(theta @ slopes.T + intercepts).T[columns])
        assert np.allclose(means[g, :, n], mean)
        assert np.allclose(covariances[g, ..., n], correlations * np.outer(sd, sd))
    assert model.loads([1]) == tuple(np.flatnonzero(slopes[1]))


@every_case
def test_the_search_s_coordinates_lead_back_to_the_parameters_with_the_right_derivatives(case):
    model, x, _ = example(case)
    unbounded = _Unbounded(model.groups, model.layout, model.grid, own=model)
    y = unbounded.coordinates(x)
    back, jacobian = unbounded.parameters(y)
    assert np.allclose(back, x)
    assert np.allclose(jacobian.T, differences(lambda y: unbounded.parameters(y)[0], y), atol=1e-8)
    anywhere = np.random.default_rng(2).normal(0, 1.5, (20, len(x)))
    assert model.admits(np.transpose([unbounded.parameters(y)[0] for y in anywhere])).all()


def test_impossible_variances_and_correlations_are_outside_the_model():
    model, x, _ = example("three traits")
    negative, indefinite = x.copy(), x.copy()
    negative[-4], indefinite[-3:] = -0.1, [0.9, 0.9, -0.9]
    assert model.admits(np.column_stack([x, negative, indefinite])).tolist() == [True, False, False]
    assert model.log_likelihood(negative)[0] == model.log_likelihood(indefinite)[0] == -np.inf


@pytest.mark.parametrize("case", ["two traits", "bifactor"])
def test_a_resampled_model_is_that_of_the_people_drawn(case):
    model, x, responses = example(case)
    people = [np.array([0, 0, 5, 7]), np.array([20, 2, 2])]
    drawn = [own[:, chosen] for own, chosen in zip(responses, people, strict=True)]
    assert model.resampled(people).log_likelihood(x)[0] == pytest.approx(literal_logs(model, x, drawn).sum())


class TestReducesToThe2PL:
    """The 2PL's grid is fixed and that of several traits follows the group, so both are wide and fine."""

    nodes = grid_of(91, 9.0).nodes
    rng = np.random.default_rng(3)
    responses = rng.choice(np.int8([0, 1, 0, 1, MISSING]), (8, 30))
    slope, intercept = rng.uniform(0.5, 2, 8), rng.normal(size=8)

    def one_trait(self, items, mean, variance):
        parameters = np.r_[self.slope[items], self.intercept[items], mean, variance]
        return group_of(self.responses[items]).log_likelihood(parameters, self.nodes)[0]

    def simple(self, *latent):
        several = SimpleGroup(self.responses, structure_of("simple", [0, 1] * 4))
        return several.log_likelihood(np.r_[self.slope, self.intercept, latent], self.nodes)[0]

    def test_without_specific_slopes(self):
        several = BifactorGroup(self.responses, structure_of("bifactor", [1, 2, 0, 3] * 2))
        parameters = np.r_[self.slope, np.zeros(8), self.intercept, 0.4, 1, 2, 3, 1.3, 1, 2, 3]
        expected = self.one_trait(slice(None), 0.4, 1.3)
        assert several.log_likelihood(parameters, self.nodes)[0] == pytest.approx(expected, abs=1e-8)

    def test_once_for_each_of_two_uncorrelated_traits(self):
        expected = self.one_trait(slice(0, 8, 2), 0.4, 1.3) + self.one_trait(slice(1, 8, 2), -0.2, 0.7)
        assert self.simple(0.4, -0.2, 1.3, 0.7, 0) == pytest.approx(expected, abs=1e-8)

    def test_as_the_correlation_reaches_one(self):
        expected = self.one_trait(slice(None), 0.4, 1.3)
        assert self.simple(0.4, 0.4, 1.3, 1.3, 1 - 1e-6) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("correlation", [0, 0.9, 0.99, -0.99])
def test_the_chosen_grid_is_accurate_at_any_correlation(correlation):
    model, x, _ = example("two traits")
    x[model.layout.latent[[0, -1]]], model = correlation, replace(model, grid=grid_of(11))
    while (grid := model.adequate_grid(x)) != model.grid:
        model = replace(model, grid=grid)
    value, gradient = model.log_likelihood(x)
    exact, exact_gradient = replace(model, grid=grid_of(401, 8.0)).log_likelihood(x)
    assert value == pytest.approx(exact, abs=33e-5)  # 1e-5 for each person
    assert np.allclose(gradient, exact_gradient, atol=1e-2)
