"""The compiled likelihood against plain NumPy twins, and derivatives against numerical ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, log_softmax, logsumexp, softmax

from simstudy.dif import MISSING
from simstudy.estimators.irt import kernels
from simstudy.estimators.irt.logistic import CompleteGroup, IncompleteGroup, group_of

NODES = np.linspace(-6, 6, 61)
# (items, typical slope, share blank). The long and the steep tests leave the geometric sequences' range.
SHORT, USUAL, BLANKS = (6, 1.2, 0), (16, 1.2, 0), (7, 1.2, 0.2)
CASES = [SHORT, USUAL, BLANKS, (70, 1.2, 0), (200, 1.2, 0), (30, 5, 0), (16, -1.2, 0)]


def example(items, slope, blank, people=700):
    rng = np.random.default_rng(items)
    parameters = np.r_[slope * rng.uniform(0.7, 1.3, items), rng.normal(0, 0.7, items), 0.4, 0.8]
    logit = np.outer(parameters[:items], rng.normal(size=people)) + parameters[items:-2, None]
    responses = (rng.logistic(size=logit.shape) < logit).astype(np.int8)
    responses[:, 0], responses[:, 1] = 0, 1
    responses[rng.random(responses.shape) < blank] = MISSING
    return responses, parameters


def logits_and_log_prior(parameters):
    slope, intercept = parameters[:-2].reshape(2, -1)
    log_prior = log_softmax(-0.5 * (NODES - parameters[-2]) ** 2 / parameters[-1])
    return np.outer(NODES, slope) + intercept, log_prior


def log_joint(responses, parameters):
    logit, log_prior = logits_and_log_prior(parameters)
    return log_expit(logit) @ (responses == 1) + log_expit(-logit) @ (responses == 0) + log_prior[:, None]


def by_person(responses, parameters):
    return logsumexp(log_joint(responses, parameters), axis=0)


def derivative(function, x, h=1e-5):
    return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in h * np.eye(len(x))])


@pytest.mark.parametrize("case", CASES)
def test_node_terms(case):
    parameters = example(*case)[1]
    logit, log_prior = logits_and_log_prior(parameters)
    twins = expit(logit), np.exp(log_prior), log_prior + log_expit(-logit).sum(axis=1)
    for ours, twin in zip(kernels.node_terms(parameters, NODES), twins, strict=True):
        assert_allclose(ours, twin, rtol=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_log_likelihood_and_its_slope_in_random_directions(case):
    responses, parameters = example(*case)
    value, gradient = group_of(responses).log_likelihood(parameters, NODES)
    assert value == pytest.approx(by_person(responses, parameters).sum(), rel=1e-12)
    directions = np.random.default_rng(0).normal(size=(4, len(parameters)))
    numerical = derivative(lambda t: by_person(responses, parameters + t @ directions).sum(), np.zeros(4))
    assert_allclose(directions @ gradient, numerical, atol=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_eap_scores(case):
    responses, parameters = example(*case)
    posterior = softmax(log_joint(responses, parameters), axis=0)
    mean, sd = group_of(responses).scores(parameters, NODES)
    assert_allclose(mean, NODES @ posterior, atol=1e-10)
    assert_allclose(sd**2, NODES**2 @ posterior - mean**2, atol=1e-10)


@pytest.mark.parametrize("case", [SHORT, USUAL, BLANKS, (22, 5, 0)])
def test_gradient_and_both_informations_equal_numerical_ones(case):
    responses, parameters = example(*case)
    group = group_of(responses)
    scores = derivative(lambda x: by_person(responses, x), parameters)
    hessian = derivative(lambda x: group.log_likelihood(x, NODES)[1], parameters)
    assert_allclose(group.log_likelihood(parameters, NODES)[1], scores.sum(axis=1), atol=1e-5)
    assert_allclose(group.cross_product(parameters, NODES), scores @ scores.T, atol=1e-5)
    assert_allclose(group.observed(parameters, NODES), -hessian, atol=1e-5)


@pytest.mark.parametrize("kind", ["cross_product", "observed"])
def test_the_two_engines_agree_on_complete_responses(kind):
    responses, parameters = example(200, 1.2, 0, people=150)
    fast, general = (
        getattr(engine(responses), kind)(parameters, NODES) for engine in (CompleteGroup, IncompleteGroup)
    )
    assert_allclose(fast, general, atol=1e-7)


def test_rough_information_is_the_joint_information_with_theta_profiled_out():
    parameters = example(*USUAL)[1]
    slope, (mean, variance) = parameters[:16], parameters[-2:]
    twin = np.zeros((34, 34))
    for theta, logit, log_weight in zip(NODES, *logits_and_log_prior(parameters), strict=True):
        # Rows are the items' logits and the prior's residual; the last column is θ.
        items = np.c_[theta * np.eye(16), np.eye(16), np.zeros((16, 2)), slope]
        prior = np.r_[np.zeros(32), -1, -(theta - mean) / (2 * variance), 1]
        joint = items.T * expit(logit) * expit(-logit) @ items + np.outer(prior, prior) / variance
        twin += np.exp(log_weight) * (joint - np.outer(joint[-1], joint[-1]) / joint[-1, -1])[:-1, :-1]
    assert_allclose(kernels.rough_information(parameters, NODES), twin, atol=1e-12)


def test_response_patterns_and_item_totals():
    responses = example(*SHORT)[0]
    patterns, weights = kernels.response_patterns(responses)
    twin, counts = np.unique(responses, axis=1, return_counts=True)
    assert dict(zip(map(tuple, patterns.T), weights, strict=True)) == dict(
        zip(map(tuple, twin.T), counts, strict=True)
    )
    assert_allclose(kernels.item_totals(patterns, weights), responses.sum(axis=1))


def test_the_classical_start_is_near_the_truth_in_a_large_sample():
    responses, parameters = example(*USUAL, people=50_000)
    assert_allclose(CompleteGroup(responses).start(), parameters[:-2], atol=0.2)
