"""The likelihoods where their fast forms overflow or underflow, and at the edge of the parameter space."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from simstudy.dif import MISSING, ResponseData
from simstudy.estimators.irt.fitting import grouped_model
from simstudy.estimators.irt.form import Form
from simstudy.estimators.irt.grid import Grid
from simstudy.estimators.irt.likelihood import Likelihood, likelihood_of

from . import literal
from .literal import assert_close, slope_along

each_model = pytest.mark.parametrize("model", ["3PL", "graded", "partial_credit", "nominal"])
BACK_ENDS = {
    "CompleteLogistic": (0, {}),
    "RaschByScore": (0, {"by_score": True}),
    "FewBlanks": (2, {}),
    "PersonalLogistic": (2, {"personal": True}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BACK_ENDS)
@pytest.mark.parametrize(
    ("people", "items", "slope", "spread"),
    [(1300, 6, 1, 1), (30, 75, 1, 1), (4, 300, 1.5, 1), (30, 20, 4, 8), (30, 5, 1, 150), (1, 4, 1, 1)],
    ids=["many people", "long", "very long", "steep", "overflowing", "one person"],
)
def test_a_back_end_agrees_with_the_textbook_at_the_extremes(name, people, items, slope, spread):
    """A standard normal trait, so that all have the same nodes. Some people are all right or all wrong."""
    rng, (blanks, options), grid = np.random.default_rng(items), BACK_ENDS[name], Grid(61)
    is_rasch = name == "RaschByScore"
    slopes = (
        np.ones(items) if is_rasch else slope * rng.uniform(0.5, 1.5, items) * rng.choice([1, 1, -1], items)
    )
    intercepts = spread * rng.uniform(-2, 2, items)
    chances = expit(rng.normal(size=people) * slopes[:, None] + intercepts[:, None].clip(-20, 20))
    answers = (rng.random(chances.shape) < chances).astype(np.int8)
    if spread == 1 and people > 1:
        answers[:, :2] = np.transpose([slopes > 0, slopes < 0])
    answers[rng.integers(items, size=(blanks, people)), range(people)] = MISSING
    shape = Form("Rasch" if is_rasch else "2PL").shape(ResponseData(answers.T, np.zeros(people)))
    likelihood = likelihood_of(answers, None, shape, **options)
    general = Likelihood(answers, None, shape, likelihood.personal)
    assert type(likelihood).__name__ == name
    rows = np.tile(np.concatenate([slopes, intercepts, (0, 1)]), (people, 1))
    own, kept = rows if likelihood.personal else rows[0], slice(items * is_rasch, 2 * items)
    wanted, direction = literal.People(shape, answers, rows, grid.nodes), np.zeros(rows.shape[1])
    direction[kept] = rng.normal(0, 0.3, len(direction[kept]))
    each = slope_along(
        lambda y: literal.People(shape, answers, y, grid.nodes).log_likelihoods, rows, direction
    )
    for one in (likelihood, general):
        value, gradient = one.log_likelihood(own, grid)
        assert_close(value, wanted.log_likelihoods.sum(), 1e-10)
        assert_close(np.sum(gradient @ direction), each.sum(), 1e-7)
        assert_close(one.scores(own, grid), np.array(wanted.scores())[..., 0], 1e-6)
    found, wanted = (one.observed(own, grid)[..., kept, kept] for one in (likelihood, general))
    assert_close(found, wanted, 1e-8)


def example(model, items, categories, people):
    """A likelihood of random answers with blanks, and its parameters."""
    rng, categories = np.random.default_rng(0), 2 if model == "3PL" else categories
    answers = rng.integers(MISSING, categories, (items, people)).astype(np.int8)
    data = ResponseData(
        answers.T, np.zeros(people), item_types=["ordered"] * items, categories=[categories] * items
    )
    shape = Form(model).shape(data)
    values = -np.sort(rng.normal(0, 1.5, shape.has.shape), axis=0)
    values[shape.slope_rows] = rng.normal(1, 1, (shape.slope_rows.size, items))
    return likelihood_of(answers, None, shape), np.append(values, (0.4, 1.3))


@each_model
def test_a_likelihood_that_underflows_is_taken_in_logs(model):
    (likelihood, parameters), grid = example(model, 2000 if model == "3PL" else 700, 5, 3), Grid(37)
    wanted = literal.People(likelihood.shape, likelihood.answers, np.tile(parameters, (3, 1)), grid.nodes)
    assert wanted.log_joint.max() < np.log(np.finfo(float).tiny)
    assert_close(likelihood.log_likelihood(parameters, grid)[0], wanted.log_likelihoods.sum(), 1e-12)
    assert_close(likelihood.scores(parameters, grid)[0], wanted.scores()[0][:, 0], 1e-9)


@each_model
def test_the_narrowest_posterior_is_where_the_test_information_peaks(model):
    (likelihood, parameters), grid = example(model, 9, 4, 3), Grid(37)
    values, theta = parameters[:-2].reshape(-1, 9, 1), 0.4 + 1.3**0.5 * grid.nodes[None]
    below, at, above = (
        np.array([*literal.curves(likelihood.shape, values, theta + h)]) for h in (-1e-4, 0, 1e-4)
    )
    information = (((above - below) / 2e-4) ** 2 / np.maximum(at, 1e-12)).sum(axis=(0, 1))
    assert likelihood.narrowest(parameters, grid) == pytest.approx(
        (1 + 1.3 * information.max()) ** -0.5, 1e-5
    )


@pytest.mark.parametrize("model", ["graded", "partial_credit", "nominal"])
def test_only_graded_intercepts_must_descend(model):
    likelihood, parameters = example(model, 4, 4, 60)
    parameters[-3] = parameters[-7] + 0.1
    assert np.isfinite(likelihood.log_likelihood(parameters, Grid())[0]) == (model != "graded")


@each_model
def test_estimates_at_their_bounds_give_finite_numbers(model):
    likelihood, parameters = example(model, 4, 20, 60)
    values, shape = parameters[:-2].reshape(-1, 4), likelihood.shape
    values[shape.slope_rows] = 20, -20, 20, 0
    values[shape.slope_rows.size :] = np.linspace(50, -50, len(values) - shape.slope_rows.size)[:, None]
    assert np.isfinite(np.append(*likelihood.log_likelihood(parameters, Grid(37, 30)))).all()


def test_rough_information_is_the_joint_information_with_theta_profiled_out():
    rng, nodes, (mean, variance) = np.random.default_rng(0), Grid().nodes, (0.4, 0.8)
    slope, intercept, twin = rng.uniform(0.8, 1.6, 16), rng.normal(0, 0.7, 16), np.zeros((34, 34))
    for theta, weight in zip(nodes, softmax(-((nodes - mean) ** 2) / (2 * variance)), strict=True):
        # Rows are the items' logits and the prior's residual; the last column is θ.
        items, logit = (
            np.c_[theta * np.eye(16), np.eye(16), np.zeros((16, 2)), slope],
            slope * theta + intercept,
        )
        prior = np.r_[np.zeros(32), -1, -(theta - mean) / (2 * variance), 1]
        joint = items.T * expit(logit) * expit(-logit) @ items + np.outer(prior, prior) / variance
        twin += weight * (joint - np.outer(joint[-1], joint[-1]) / joint[-1, -1])[:-1, :-1]
    answers, parameters = np.ones((16, 1), np.int8), np.r_[slope, intercept, mean, variance]
    shape = Form().shape(ResponseData(answers.T, [0]))
    assert_allclose(likelihood_of(answers, None, shape).rough(parameters, Grid()), twin, atol=1e-12)
    assert_allclose(Likelihood(answers, None, shape).rough(parameters, Grid()), twin, atol=1e-6)


def test_the_classical_start_is_near_the_truth_in_a_large_sample():
    rng = np.random.default_rng(16)
    slope, intercept = rng.uniform(0.85, 1.55, 16), rng.normal(0, 0.7, 16)
    responses = rng.logistic(size=(50_000, 16)) < rng.normal(size=(50_000, 1)) * slope + intercept
    start = grouped_model(ResponseData(responses, np.zeros(50_000)), [(0,)], (), None, Form(), 61)[1]
    assert_allclose(start, np.r_[slope, intercept], atol=0.2)
