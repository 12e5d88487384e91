"""What is special to several traits: their moments, the search's coordinates, and the grid."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.structure import Structure
from simstudy.estimators.irt.coordinates import Coordinates
from simstudy.estimators.irt.fitting import grouped_model
from simstudy.estimators.irt.form import Form
from simstudy.estimators.irt.grid import grid_of

# Each item's own trait. In a bifactor model 0 is the general one, so such an item has no other.
CASES = {
    "two traits": ("simple", [0, 1, 0, 1, 1, 0, 1]),
    "three traits": ("simple", [2, 1, 0] * 3),
    "four traits": ("simple", [3, 1, 0, 2] * 3),
    "bifactor": ("bifactor", [1, 2, 3] * 3),
    "bifactor with lone items": ("bifactor", [1, 0, 2, 1, 2, 0, 1, 2]),
}
every_case = pytest.mark.parametrize("case", CASES)


def example(case):
    """A model of 33 people's random answers, and arbitrary parameters."""
    rng, (kind, own) = np.random.default_rng(0), CASES[case]
    loads = np.eye(max(own) + 1, dtype=bool)[own]
    loads[:, 0] |= kind == "bifactor"
    data = ResponseData(rng.choice([0, 1, 0, 1, MISSING], (33, len(own))), np.arange(33) >= 12)
    form = Form(structure=Structure(kind, tuple("abcd"[: loads.shape[1]]), loads))
    model = grouped_model(data, [(0,), (1,)], range(4), None, form, 11)[0]
    x = rng.uniform(-0.8, 1.6, model.layout.size)
    for free, position in zip(model.layout.free_latent, model.layout.latent, strict=True):
        x[position] = rng.uniform(0.6, 1.5) if "variance" in free.name else rng.uniform(-0.2, 0.5)
    return replace(model, grid=grid_of(7, 3.0)), x


@every_case
def test_latent_distributions_follow_the_parameters_of_their_names(case):
    model, x = example(case)
    sets, names = np.column_stack([x, 0.9 * x]), model.shape.structure.names
    means, covariances = model.latent(sets)
    for (g, whose), n in product(enumerate(["reference", "focal"]), (0, 1)):
        named = dict(
            zip((f.name for f in model.layout.free_latent), sets[model.layout.latent, n], strict=True)
        )
        sd, correlations = (
            np.sqrt([named.get(f"{whose}_variance[{t}]", 1) for t in names]),
            np.eye(len(names)),
        )
        for s, t in combinations(range(len(names)), 2):
            correlations[s, t] = correlations[t, s] = named.get(
                f"{whose}_correlation[{names[s]},{names[t]}]", 0
            )
        assert np.allclose(means[g, :, n], [named.get(f"{whose}_mean[{t}]", 0) for t in names])
        assert np.allclose(covariances[g, ..., n], correlations * np.outer(sd, sd))
    assert model.loads([1]) == tuple(np.flatnonzero(model.shape.structure.loads[1]))


@every_case
def test_the_search_s_coordinates_lead_back_to_the_parameters_with_the_right_derivatives(case):
    model, x = example(case)
    coordinates = Coordinates(model)
    y, steps = coordinates.of(x), 1e-5 * np.eye(len(x))
    back, jacobian = coordinates.parameters(y)
    assert np.allclose(back, x)
    differences = [coordinates.parameters(y + h)[0] - coordinates.parameters(y - h)[0] for h in steps]
    assert np.allclose(jacobian.T, np.divide(differences, 2e-5), atol=1e-8)
    anywhere = np.random.default_rng(2).normal(0, 1.5, (20, len(x)))
    assert model.admits(np.transpose([coordinates.parameters(y)[0] for y in anywhere])).all()


def test_impossible_variances_and_correlations_are_outside_the_model():
    model, x = example("three traits")
    negative, indefinite = x.copy(), x.copy()
    negative[-4], indefinite[-3:] = -0.1, [0.9, 0.9, -0.9]
    assert model.admits(np.column_stack([x, negative, indefinite])).tolist() == [True, False, False]
    assert model.log_likelihood(negative)[0] == model.log_likelihood(indefinite)[0] == -np.inf


@pytest.mark.parametrize("correlation", [0, 0.9, 0.99, -0.99])
def test_the_chosen_grid_is_accurate_at_any_correlation(correlation):
    model, x = example("two traits")
    x[model.layout.latent[[0, -1]]], model = correlation, replace(model, grid=grid_of(11))
    while (grid := model.adequate_grid(x)) != model.grid:
        model = replace(model, grid=grid)
    value, gradient = model.log_likelihood(x)
    exact, exact_gradient = replace(model, grid=grid_of(401, 8.0)).log_likelihood(x)
    assert value == pytest.approx(exact, abs=33e-5)  # 1e-5 for each person
    assert np.allclose(gradient, exact_gradient, atol=1e-2)
