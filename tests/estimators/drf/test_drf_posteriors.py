"""The empirical weight and the effects on respondents with several traits, against literal posteriors."""

from functools import cache

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.special import log_expit, softmax
from scipy.stats import multivariate_normal

import simstudy
from simstudy.dif.analysis.people import respondents
from simstudy.estimators import DRF
from simstudy.estimators.irt.fitting import fit_together

DESIGNS = {
    "two": {"traits": {"items": 2, "correlation": 0.6, "focal": {"mean": -0.4, "variance": 1.3}}},
    "three": {"traits": {"items": 3}},
    "bifactor": {"traits": {"structure": "bifactor", "items": 2}},
}
MODEL = {"slope_prior": "bilog"}  # two specific traits are weakly determined in groups of this size


@cache
def example(name):
    """Data, their fit, points, and each person's posterior at those points."""
    dif = {"items": 2, "intercept": -0.9}
    data, truth = simulate(sample_size="700/500", test_length=14, anchors=10, dif=dif, **DESIGNS[name])
    fit = fit_together(data, data.anchors, form=DRF(**MODEL).form_for(data))
    traits, estimates = fit.model.traits, fit.estimates[:, None]
    theta = np.linspace(-5.5, 5.5, 25)[np.indices([25] * traits).reshape(traits, -1).T]
    chances, (means, covariances) = fit.expected_scores(estimates, range(14), theta), fit.latent(estimates)
    posteriors = np.empty((len(data.group), len(theta)))
    for g in (0, 1):
        p, answers = chances[g, ..., 0].clip(1e-15, 1 - 1e-15), data.responses[data.group == g]
        prior = multivariate_normal(means[g, :, 0], covariances[g, ..., 0]).logpdf(theta)
        logits = np.log(p) - np.log1p(-p)
        posteriors[data.group == g] = softmax(answers @ logits + log_expit(-logits).sum(axis=0) + prior, 1)
    return data, truth, fit, theta, posteriors, (chances[0] - chances[1])[..., 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_the_empirical_weight_is_the_mean_posterior(name):
    data, truth, _, _, posteriors, differences = example(name)
    method = DRF(weight="empirical", measures=["signed", "deviation"], draws=20, **MODEL)
    found, weights = results(method, data).estimate, posteriors.mean(axis=0)
    items = [found["sDIF", f"item{j}"] for j in range(11, 15)]
    assert_allclose(items, differences[10:] @ weights, atol=5e-4)
    assert_allclose(found["dDTF", "test"] ** 2, differences.sum(axis=0) ** 2 @ weights, rtol=0.01)
    both = (DRF(weight=weight, measures="signed", draws=20, **MODEL) for weight in ("empirical", "mixture"))
    assert_allclose(*(truth.value(own(data, np.random.default_rng(0))[0]) for own in both), atol=2e-3)


@pytest.mark.parametrize("name", DESIGNS)
def test_joint_histograms_and_covariances_are_the_literal_ones(name):
    data, _, fit, theta, posteriors, _ = example(name)
    own, parameters = posteriors[data.group == 0], fit.model.of_groups(fit.estimates)[0]
    means, group = own @ theta, fit.model.groups[0]
    products = np.tensordot(own, theta[:, :, None] * theta[:, None], 1)
    found = group.score_covariances(parameters, fit.model.grid)
    assert_allclose(found, products - means[:, :, None] * means[:, None], atol=2e-3)
    nodes = fit.model.grid.nodes[np.indices([fit.model.grid.size] * 2).reshape(2, -1).T]
    at, density = group.joint_histogram(parameters, fit.model.grid, [0, 1], nodes)
    assert_allclose((at.T * density) @ at / density.sum(), products.mean(axis=0)[:2, :2], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two", "bifactor"])
def test_a_respondents_interval_covers_their_posterior_and_the_parameters_error(name):
    data, _, fit, theta, posteriors, _ = example(name)
    people = DRF(draws=400, **MODEL).respondents(data, np.random.default_rng(0))
    rng = np.random.default_rng(1)
    scores = np.transpose([people[f"theta[{trait}]"] for trait in data.structure.names])
    assert_allclose(scores, posteriors @ theta, atol=2e-3)

    def difference(sets, points):
        return np.subtract(*fit.expected_scores(sets, range(10, 14), points).sum(axis=1))

    assert_allclose(people["effect"], difference(fit.estimates[:, None], scores)[:, 0])
    sets = rng.multivariate_normal(fit.estimates, fit.covariance(), 300).T
    for person in np.argsort(people["effect"])[[60, 600, 1140]]:
        drawn = difference(sets, rng.choice(theta, 300, p=posteriors[person]))
        limits = np.quantile(drawn, [0.025, 0.975])
        assert_allclose([people["lower"][person], people["upper"][person]], limits, atol=0.2 * np.ptp(limits))
    for person in range(0, 1200, 40):
        spread = np.linalg.cholesky(np.cov(theta.T, aweights=posteriors[person], bias=True))
        z = rng.standard_normal((40, theta.shape[1]))
        rim = scores[person] + 1.96 * z / np.linalg.norm(z, axis=1, keepdims=True) @ spread.T
        least = np.quantile(difference(sets, rim), 0.025, axis=1).min()
        assert people["affected"][person] == (least > 0) or abs(least) < 0.05


def test_analyze_gives_each_traits_scores():
    method = {"name": "drf", "draws": 50}
    people = respondents(simstudy.analyze(example("two")[0], methods=[method], respondents=True, quiet=True))
    assert len(people) == 1200 and {"theta[trait2]", "theta_se[trait1]", "affected"} <= set(people)
