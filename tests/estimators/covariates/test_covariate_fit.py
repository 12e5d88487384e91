"""The model with covariates against the two-group fit, R's mirt, and its formulas written out."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, dataset, values
from scipy.special import expit, logsumexp
from scipy.stats import norm

from simstudy.dif import MISSING, ResponseData
from simstudy.estimators.covariates.design import covariate_names, design_of
from simstudy.estimators.covariates.effects import BOTH, effects
from simstudy.estimators.covariates.fit import Settings, fit_covariates
from simstudy.estimators.covariates.residuals import bivariate_residuals
from simstudy.estimators.irt.fitting import fit_together


def survey(people, items=6, blank=0.0, slope=1.4, seed=0):
    """Three groups, a region and an age. The last item has DIF by age, and the one before in group c."""
    rng = np.random.default_rng(seed)
    group, age = rng.integers(3, size=people), rng.normal(40, 10, people)
    region = rng.choice(["east", "west"], people)
    mean = np.array([0, -0.4, 0.3])[group] + 0.03 * (age - age.mean()) + 0.2 * (region == "west")
    theta = rng.normal(mean, np.exp(0.02 * (age - age.mean()) / 2))
    logits = slope * theta[:, None] + np.linspace(-1, 1, items)
    logits[:, -1] += (age - age.mean()) * (0.05 + 0.02 * theta)
    logits[:, -2] -= 0.8 * (group == 2)
    responses = np.where(rng.random(logits.shape) < blank, MISSING, rng.logistic(size=logits.shape) < logits)
    covariates = {"age": age, "region": region}
    return ResponseData(responses, group, group_names=("a", "b", "c"), covariates=covariates)


def fitted(data, items=()):
    design = design_of(data, covariate_names(data))
    return fit_covariates(data, design, Settings(), effects(design, items, BOTH))


def coefficients(found):
    """(1 + terms, slopes, intercepts, mean and log variance)."""
    return found.fit.model.layout.layers(found.fit.estimates)


def errors(found):
    """Likewise; 0 for what is not estimated."""
    return np.append(found.errors, 0).take(found.fit.model.layout.cells, mode="clip")


@cache
def small():
    data = survey(700, blank=0.1)
    return data, fitted(data, [4, 5])


def written_out(data, layers, nodes):
    """(people, nodes) log joint densities, and (people, nodes, items) curves."""
    columns = [np.ones(len(data.group)), *(data.group == g for g in range(1, len(data.group_names)))]
    if data.covariates:
        age = data.covariates["age"]
        columns += [(age - age.mean()) / age.std(), data.covariates["region"] == "west"]
    own, items = np.column_stack(columns) @ layers, len(data.item_names)
    theta = own[:, [-2]] + np.exp(own[:, [-1]] / 2) * nodes
    logits = own[:, None, :items] * theta[:, :, None] + own[:, None, items:-2]
    y = data.responses[:, None, :]
    answers = -np.logaddexp(0, np.where(y == 1, -logits, logits)) * (y != MISSING)
    return answers.sum(axis=2) + norm.logpdf(nodes) + np.log(nodes[1] - nodes[0]), expit(logits)


@pytest.mark.parametrize("name", ["binary_2pl", "binary_2pl_missing"])
def test_one_binary_covariate_gives_the_two_group_fit(name):
    data = dataset(name)
    ours, theirs = fitted(data, data.tested), fit_together(data, ANCHORS)
    assert ours.fit.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-5)
    for group, own in enumerate(coefficients(ours).cumsum(axis=0)):
        items = theirs.parameters(group)
        assert_allclose(own[:-2], np.r_[items.slope, items.intercept], atol=1e-4)
    mean, variance = coefficients(ours)[1, -2], np.exp(coefficients(ours)[1, -1])
    assert_allclose([mean, variance], theirs.estimates[-2:], atol=1e-4)
    assert_allclose(
        errors(ours)[1, -2:] * [1, variance], theirs.covariance().diagonal()[-2:] ** 0.5, rtol=1e-3
    )


def test_one_binary_covariate_gives_mirts_estimates():
    data = dataset("binary_2pl")
    fit, recorded = fitted(data, data.tested), values("binary_2pl", "mirt", "2PL", "fit")
    tested = recorded.loc[[data.item_names[j] for j in data.tested]]
    for own, group in zip(coefficients(fit).cumsum(axis=0), ("reference", "focal"), strict=True):
        assert_allclose(own[:-2].reshape(2, -1)[:, 5:].T, tested[[f"a1_{group}", f"d_{group}"]], atol=1e-3)
    latent = coefficients(fit)[1, -2], np.exp(coefficients(fit)[1, -1])
    assert_allclose(latent, recorded.loc["latent", ["mean_focal", "var_focal"]].astype(float), atol=1e-3)


def test_the_likelihood_is_the_formulas():
    data, fit = small()
    joint = written_out(data, coefficients(fit), np.linspace(-8, 8, 201))[0]
    assert fit.fit.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum(), abs=1e-5)


def test_effects_of_a_continuous_covariate_are_recovered():
    data = survey(8000, items=8)
    fit, unit = fitted(data, [6, 7]), data.covariates["age"].std()
    true = np.zeros(coefficients(fit).shape)
    true[0, :-2] = np.r_[np.full(8, 1.4), np.linspace(-1, 1, 8)]
    true[1:, -2], true[2, 14] = [-0.4, 0.3, 0.03 * unit, 0.2], -0.8
    true[3, [7, 15, 17]] = np.array([0.02, 0.05, 0.02]) * unit
    z = (coefficients(fit) - true)[errors(fit) > 0] / errors(fit)[errors(fit) > 0]
    assert np.abs(z).max() < 3.5
    assert 0.6 < z.std() < 1.4
    assert (true[3, [7, 15, 16, 17]] > 3 * errors(fit)[3, [7, 15, 16, 17]]).all()


def test_a_long_steep_test_gets_a_finer_grid_and_does_not_overflow():
    data = replace(survey(400, items=120, slope=2.5), covariates={})
    fit = fitted(data)
    assert fit.fit.model.grid.size > 61
    joint = written_out(data, coefficients(fit), np.linspace(-6, 6, 301))[0]
    assert fit.fit.log_likelihood == pytest.approx(logsumexp(joint, axis=1).sum(), abs=1e-2)


def test_a_fit_from_the_last_reaches_the_maximum_of_a_fresh_one():
    data, larger = small()
    dif, smaller = effects(larger.design, [4, 5], BOTH), fitted(data)
    assert_allclose(smaller.freeing(dif).fit.estimates, larger.fit.estimates, atol=2e-4)
    assert_allclose(larger.fixing(dif).fit.estimates, smaller.fit.estimates, atol=2e-4)
    rest = fitted(replace(data, responses=data.responses[:, :5], item_names=(), item_types=(), categories=()))
    assert smaller.dropping(data, 5).fit.log_likelihood == pytest.approx(rest.fit.log_likelihood, abs=1e-5)


@pytest.mark.parametrize("kind", ["conditional", "unconditional"])
def test_residuals_are_those_of_the_papers_appendix(kind):
    data, fit = small()
    joint, curves = written_out(data, coefficients(fit), fit.fit.model.grid.nodes)
    posterior = np.exp(joint - logsumexp(joint, axis=1, keepdims=True))
    weights = posterior[:, :, None] * (data.responses != MISSING)[:, None, :]
    right = (data.responses == 1)[:, None, :]

    def total(u, terms):
        sums = np.einsum("i,iqj->qj", u, weights * terms)
        return sums if kind == "conditional" else sums.sum(axis=0, keepdims=True)

    def pearson(members):
        cells = [(total(members, y), total(members, p)) for y, p in ((right, curves), (~right, 1 - curves))]
        return sum(((n - m) ** 2 / m).sum(axis=0) for n, m in cells)

    def trend(u):
        expected, people = total(u**2, curves), total(u**2, 1)
        return (total(u, right - curves) ** 2 / (expected * (1 - expected / people))).sum(axis=0)

    age, region = data.covariates["age"], data.covariates["region"]
    expected = [
        sum(pearson(1.0 * (data.group == g)) for g in range(3)) / 2,
        trend(np.ones(len(age))) + trend(age - age.mean()),
        sum(pearson(1.0 * (region == name)) for name in ("east", "west")),
    ]
    assert_allclose(bivariate_residuals(fit, kind), expected, rtol=1e-3, atol=1e-6)
