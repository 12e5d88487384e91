"""The ordered likelihoods and their derivatives, against plain NumPy and numerical differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_softmax, logsumexp, softmax

from simstudy.dif import MISSING
from simstudy.estimators.irt.logistic import IncompleteGroup
from simstudy.estimators.irt.ordered.group import GradedGroup, PartialCreditGroup

NODES = np.linspace(-6, 6, 37)
SIZES = np.array([4, 2, 5, 3, 2, 5, 3, 4, 2])  # an odd number, and more pairs than are taken at once

pytestmark = pytest.mark.parametrize("kind", [GradedGroup, PartialCreditGroup])


def example(kind, sizes=SIZES, people=60):
    """Random answers with blanks, and parameters of which those that an item lacks are noise."""
    rng = np.random.default_rng(0)
    responses = rng.integers(MISSING, sizes[:, None], (len(sizes), people)).astype(np.int8)
    responses[:, 0] = MISSING
    intercepts = -np.sort(rng.normal(0, 1.5, (sizes.max() - 1, len(sizes))), axis=0)
    intercepts = np.where(np.arange(1, sizes.max())[:, None] < sizes, intercepts, 9.0)
    parameters = np.r_[rng.normal(1, 1, len(sizes)), intercepts.ravel(), 0.4, 1.3]
    return kind(responses, sizes), responses, parameters


def curves(group, parameters, item, theta=NODES):
    own = parameters[:-2].reshape(-1, len(group.sizes))[: group.sizes[item], item]
    logits = own[0] * theta + own[1:, None]
    if isinstance(group, GradedGroup):
        return -np.diff(expit(logits), axis=0, prepend=1, append=0)
    return softmax(np.vstack([0 * theta, logits]).cumsum(axis=0), axis=0)


def log_joint(group, responses, parameters):
    """(people, nodes)."""
    joint = np.tile(log_softmax(-((NODES - parameters[-2]) ** 2) / (2 * parameters[-1])), (group.size, 1))
    for item, answers in enumerate(responses):
        joint[answers != MISSING] += np.log(curves(group, parameters, item))[answers[answers != MISSING]]
    return joint


def differences(function, x, step=1e-5):
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))])


def test_value_gradient_and_cross_product(kind):
    group, responses, parameters = example(kind)
    each = differences(lambda x: logsumexp(log_joint(group, responses, x), axis=1), parameters)
    value, gradient = group.log_likelihood(parameters, NODES)
    assert value == pytest.approx(logsumexp(log_joint(group, responses, parameters), axis=1).sum(), abs=1e-8)
    assert_allclose(gradient, each.sum(axis=1), rtol=1e-6, atol=1e-5)
    assert_allclose(group.cross_product(parameters, NODES), each @ each.T, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("people", [60, 1100])
def test_observed_information_is_minus_the_hessian(kind, people):
    group, _, parameters = example(kind, people=people)
    hessian = differences(lambda x: group.log_likelihood(x, NODES)[1], parameters, 1e-6)
    assert_allclose(group.observed(parameters, NODES), -hessian, rtol=1e-6, atol=1e-4)


def test_complete_gradient_holds_the_posteriors_still(kind):
    group, responses, parameters = example(kind)
    posterior, elsewhere = softmax(log_joint(group, responses, parameters), axis=1), 1.1 * parameters
    expected = differences(lambda x: (posterior * log_joint(group, responses, x)).sum(), elsewhere)
    found = group.complete_gradient(elsewhere, NODES, group.expected_counts(parameters, NODES))
    assert_allclose(found, expected, rtol=1e-6, atol=1e-4)


def test_precision_is_the_test_information(kind):
    group, _, parameters = example(kind)
    total = 0
    for item in range(len(SIZES)):
        below, at, above = (curves(group, parameters, item, NODES + h) for h in (-1e-4, 0, 1e-4))
        total += (((above - below) / 2e-4) ** 2 / at).sum(axis=0)
    assert_allclose(group.precision(parameters, NODES), total, rtol=1e-5)


def test_a_likelihood_that_underflows_is_taken_in_logs(kind):
    group, responses, parameters = example(kind, np.full(700, 5), people=5)
    joint = log_joint(group, responses, parameters)
    assert joint[1:].max() < np.log(np.finfo(float).tiny)
    assert group.log_likelihood(parameters, NODES)[0] == pytest.approx(logsumexp(joint, axis=1).sum())
    assert_allclose(group.scores(parameters, NODES)[0], softmax(joint, axis=1) @ NODES, atol=1e-7)


def test_binary_items_have_the_likelihood_of_the_2pl(kind):
    group, responses, parameters = example(kind, np.full(6, 2))
    binary = IncompleteGroup(responses)
    for name in ("observed", "cross_product", "scores", "precision"):
        assert_allclose(*(getattr(own, name)(parameters, NODES) for own in (group, binary)), atol=1e-8)


def test_only_graded_intercepts_must_descend(kind):
    group, _, parameters = example(kind)
    parameters[2 * len(SIZES)] = parameters[len(SIZES)] + 0.1
    assert np.isfinite(group.log_likelihood(parameters, NODES)[0]) == (kind is PartialCreditGroup)


def test_estimates_at_their_bounds_give_finite_numbers(kind):
    group, _, parameters = example(kind, np.full(4, 20))
    parameters[:-2] = np.r_[20, -20, 20, 0, np.repeat(np.linspace(50, -50, 19), 4)]
    assert np.isfinite(np.r_[group.log_likelihood(parameters, 5 * NODES)]).all()
