"""Weights and clusters in score_test, robust_scaling, alignment and nonlinear."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose

from simstudy.contract import Failure
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators import Alignment, Lasso, Nonlinear, RobustScaling, ScoreTest
from simstudy.estimators.common.cache import result_or_failure
from simstudy.estimators.score_test.ordering import ordering_of
from simstudy.estimators.score_test.processes import processes

METHODS = pytest.mark.parametrize(
    "method",
    [ScoreTest(), RobustScaling(), Alignment(), Nonlinear(model="2PL", standardise=False)],
    ids=lambda m: type(m).__name__,
)
NUMBERS = ["estimate", "se", "test_statistic", "p_value"]


def sample(size=2400, across_groups=True, **design):
    clusters = {"size": size // 15, "icc": 0.2, "item_icc": 0.05, "across_groups": across_groups}
    data = simulate(sample_size=size, test_length=6, clusters=clusters, **design)[0]
    return replace(data, weights=np.random.default_rng(1).uniform(0.4, 2, len(data.group)))


def jackknife(data, statistic):
    """The covariance of a statistic, from leaving out one cluster at a time."""
    values = [statistic(data.of_people(data.cluster != own)) for own in np.unique(data.cluster)]
    return np.cov(np.transpose(values), ddof=0) * (len(values) - 1)


@pytest.mark.slow
@METHODS
def test_the_scale_of_weights_and_the_names_of_clusters_change_nothing(method):
    data = sample(600)
    other = replace(data, weights=1000 * data.weights, cluster=3 * (data.cluster.max() - data.cluster))
    found = results(method, data)
    assert (found["failure"] == "").all()
    assert_allclose(results(method, other)[NUMBERS], found[NUMBERS], rtol=1e-5)


@pytest.mark.slow
@METHODS
def test_repeating_each_person_as_a_cluster_adds_nothing(method):
    data = replace(sample(600), cluster=None)
    people = np.repeat(np.arange(len(data.group)), 3)
    repeated = replace(data.of_people(people), cluster=people)
    assert_allclose(results(method, repeated)[NUMBERS], results(method, data)[NUMBERS], rtol=5e-3, atol=1e-3)


@METHODS
def test_a_group_in_one_cluster_has_no_result(method):
    data = sample(600)
    found = result_or_failure(
        lambda: results(method, replace(data, cluster=data.cluster * (data.group == 0)))
    )
    reasons = [str(found)] if isinstance(found, Failure) else found["failure"]
    assert all("'focal' is all in one cluster" in reason for reason in reasons)


@pytest.mark.parametrize(("method", "name"), [(Alignment(), "focal_mean"), (RobustScaling(), "naive_impact")])
def test_whole_weights_estimate_as_repeated_rows_do(method, name):
    data = simulate(test_length=6, further_groups={"B": {"size": 300}} if name == "focal_mean" else {})[0]
    times = 1 + (np.arange(len(data.group)) % 3) * (1 + data.group)
    weighted, repeated = replace(data, weights=times), data.of_people(np.repeat(np.arange(len(times)), times))
    names = ["mean:group=focal", "variance:group=B"] if name == "focal_mean" else [name]
    assert_allclose(*(results(method, own).loc[names, "estimate"] for own in (weighted, repeated)), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("across_groups", [False, True])
def test_errors_of_the_scale_are_near_the_jackknife(across_groups):
    """A large ε makes the alignment smooth, as the jackknife needs."""
    data = sample(across_groups=across_groups, focal_distribution={"mean": -0.5})

    def scale(data, field="estimate"):
        found = {
            own.statistic: own
            for method in (RobustScaling(), Alignment(epsilon=1))
            for own in method(data, None)
        }
        return [getattr(found[name], field) for name in ("naive_impact", "focal_mean", "focal_variance")]

    assert_allclose(scale(data, "se"), np.sqrt(jackknife(data, scale).diagonal()), rtol=0.1)


@pytest.mark.slow
def test_the_covariance_of_aligned_parameters_is_near_the_jackknife():
    data, method = sample(), Alignment(epsilon=1)
    covariance = method._aligned(data).solutions[0].covariance
    expected = jackknife(data, lambda own: np.subtract(*method._aligned(own).solutions[0].aligned)).diagonal()
    assert_allclose(np.sqrt(covariance @ [1, -1] @ [1, -1]), np.sqrt(expected), rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("anchors", [None, 3])
def test_the_design_effects_of_lm_are_near_the_jackknife(anchors):
    data = sample(across_groups=False, further_groups={"B": {"size": 1200}})
    method = ScoreTest(anchors=anchors, targets="items")

    def process(data):
        found = method._contributions(data, ordering_of(data, "group"))
        return next(processes(found, method.select(data), "all", True))[1]

    def terms(own):
        found = process(own)
        return (found.increments / np.sqrt(found.shares * len(own.group) / len(data.group))).mT.ravel()

    found, expected = process(data).covariance, jackknife(data, terms).diagonal().reshape(-1, 6)
    assert_allclose(np.sqrt(found.trace(axis1=1, axis2=2)), np.sqrt(expected.sum(axis=1)), rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"estimator": "least_squares"}, {"difficulty": "by_group"}])
def test_nonlinear_errors_are_the_infinitesimal_jackknifes(options):
    """The score is given, as the regression takes it to be, and is θ's, so that guessing is off its bound."""
    data = sample(
        9000, across_groups=False, model="3PL", item_bank={"slope": 2, "difficulty": 0.3}, observed_trait=True
    )
    data = replace(data, matching_score=data.matching_score.round(1))
    method = Nonlinear(matching="external", standardise=False, items=1, tests=[], **options)

    def of_fit(data, field="estimate"):
        return [getattr(own, field)[0] for own in method(data, None) if own.statistic != "on_bound"]

    # Leaving out a hundredth of each cluster's weight has no terms of second order, as all of it would.
    lighter = [
        of_fit(replace(data, weights=data.weights * (1 - 0.01 * (data.cluster == own))))
        for own in np.unique(data.cluster)
    ]
    assert_allclose(
        of_fit(data, "se"), 100 * np.std(lighter, axis=0, ddof=1) * len(lighter) ** 0.5, rtol=0.003
    )


@pytest.mark.parametrize(("estimator", "test"), [("maximum_likelihood", "LR"), ("least_squares", "F")])
def test_with_one_degree_of_freedom_the_corrected_tests_are_near_walds(estimator, test):
    method = Nonlinear(model="2PL", effect="uniform", estimator=estimator, tests=[test, "Wald"])
    found = results(method, sample(across_groups=False))["p_value"]
    assert_allclose(found[test], found["Wald"], atol=0.01)


def test_whole_weights_fit_the_curves_as_repeated_rows_do():
    data, method = simulate(test_length=6, model="3PL")[0], Nonlinear(standardise=False)
    times = 1 + np.arange(len(data.group)) % 3
    weighted, repeated = replace(data, weights=times), data.of_people(np.repeat(np.arange(len(times)), times))
    assert_allclose(*(results(method, own)["estimate"] for own in (weighted, repeated)), atol=1e-5)
    with pytest.raises(ValueError, match="`fit_measures` need a likelihood"):
        Nonlinear(fit_measures=True).check(weighted)


def test_equal_weights_leave_lm_about_as_it_is():
    data = simulate(sample_size=2000, test_length=6, anchors=3, covariates={"x": {"values": [1, 2, 3]}})[0]
    found = results(ScoreTest(), replace(data, weights=np.ones(len(data.group))))["test_statistic"]
    assert_allclose(found, results(ScoreTest(statistic="LM"), data)["test_statistic"], rtol=0.08)


@pytest.mark.slow
def test_what_has_no_sound_form_is_refused_or_keeps_its_rows():
    data = replace(sample(600, covariates={"x": {}}), weights=None)
    for own in (data, TwoGroupTest(covariates={"x": {}}, clusters={"size": 20, "icc": 0.1}).blueprint()):
        with pytest.raises(ValueError, match="cannot allow for clusters along the continuous covariate x"):
            ScoreTest().check(own)
    for method in (ScoreTest(statistic="DM"), ScoreTest(scores="ordinary"), ScoreTest(impact_groups=1)):
        assert results(method, data).equals(results(method, replace(data, cluster=None)))
    for method in (ScoreTest(statistic="maxLMo"), Lasso()):
        with pytest.raises(ValueError, match="cannot use case weights"):
            method.check(sample(600))
