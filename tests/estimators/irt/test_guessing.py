"""The 3PL likelihood against a plain NumPy twin, numerical derivatives and the 2PL's own engines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, log_softmax, logsumexp, softmax

from simstudy.dif import MISSING
from simstudy.estimators.irt import guessing
from simstudy.estimators.irt.guessing import GuessingGroup
from simstudy.estimators.irt.logistic import group_of

NODES = np.linspace(-6, 6, 31)
# (items, typical slope, share blank): one item to a chunk, a ragged last chunk, and more than four chunks.
CASES = [(3, 1.2, 0), (11, 1.2, 0), (9, -1.2, 0.2), (26, 4, 0), (18, 1.2, 0.1)]
KINDS = ["log_likelihood", "scores", "cross_product", "observed", "precision"]


def example(items, slope, blank, people=300):
    rng = np.random.default_rng(items)
    rows = np.array([slope * rng.uniform(0.7, 1.3, items), *rng.normal([[0], [-1.4]], 0.7, (2, items))])
    wrong = expit(-rows[2, :, None]) * expit(-np.outer(rows[0], rng.normal(size=people)) - rows[1, :, None])
    responses = (rng.random(wrong.shape) > wrong).astype(np.int8)
    responses[rng.random(responses.shape) < blank] = MISSING
    return responses, np.r_[rows.ravel(), 0.4, 0.8]


def log_joint(responses, parameters):
    slope, intercept, logit_guessing = parameters[:-2].reshape(3, -1)
    log_wrong = log_expit(-logit_guessing) + log_expit(-np.outer(NODES, slope) - intercept)
    log_prior = log_softmax(-0.5 * (NODES - parameters[-2]) ** 2 / parameters[-1])
    return np.log(-np.expm1(log_wrong)) @ (responses == 1) + log_wrong @ (responses == 0) + log_prior[:, None]


def by_person(responses, parameters):
    return logsumexp(log_joint(responses, parameters), axis=0)


def derivative(function, x, h=1e-5):
    return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in h * np.eye(len(x))])


@pytest.mark.parametrize("case", [*CASES, (2000, 1.2, 0)])
def test_log_likelihood_and_eap_scores(case):
    responses, parameters = example(*case)
    group, posterior = GuessingGroup(responses), softmax(log_joint(responses, parameters), axis=0)
    assert_allclose(group.log_likelihood(parameters, NODES)[0], by_person(responses, parameters).sum(), 1e-12)
    mean, sd = group.scores(parameters, NODES)
    assert_allclose([mean, sd**2 + mean**2], [NODES @ posterior, NODES**2 @ posterior], atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_gradient_and_both_informations_equal_numerical_ones(case, monkeypatch):
    monkeypatch.setattr(guessing, "_LONG_BLOCK", 200)
    responses, parameters = example(*case)
    group = GuessingGroup(responses)
    scores = derivative(lambda x: by_person(responses, x), parameters)
    hessian = derivative(lambda x: group.log_likelihood(x, NODES)[1], parameters)
    assert_allclose(group.log_likelihood(parameters, NODES)[1], scores.sum(axis=1), atol=1e-5)
    assert_allclose(group.cross_product(parameters, NODES), scores @ scores.T, atol=1e-5)
    assert_allclose(group.observed(parameters, NODES), -hessian, atol=1e-5)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", KINDS)
def test_without_guessing_it_is_the_2pl(case, kind):
    responses, parameters = example(*case)
    parameters = np.r_[parameters[: 2 * len(responses)], parameters[-2:]]
    groups = GuessingGroup(responses, np.zeros(len(responses))), group_of(responses)
    assert_allclose(*(np.hstack(getattr(group, kind)(parameters, NODES)) for group in groups), atol=1e-8)


def test_given_guessing_leaves_the_information_about_the_other_parameters():
    responses, parameters = example(*CASES[2])
    rest = np.r_[:18, -2, -1]
    given = GuessingGroup(responses, expit(parameters[18:-2])).observed(parameters[rest], NODES)
    assert_allclose(
        given, GuessingGroup(responses).observed(parameters, NODES)[np.ix_(rest, rest)], atol=1e-10
    )
