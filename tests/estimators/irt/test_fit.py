from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.drf import DRF
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.grid import Grid
from simstudy.estimators.irt.model import Model
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.model_based import method as shared
from simstudy.estimators.wald import Wald

METHODS = [Wald, LikelihoodRatio, DRF, DFIT]


def standardised_errors(fit, truth):
    true = np.r_[np.zeros(len(fit.estimates) - 2), truth.values["focal_mean"], truth.values["focal_variance"]]
    true[fit.model.layout.index] = [items.table()[:2] for items in (truth.reference, truth.focal)]
    return (fit.estimates - true) / np.sqrt(fit.covariance().diagonal())


def assert_is_the_maximum(fit):
    """A Newton step on a much finer and wider grid moves no estimate by 1% of its standard error."""
    grid = fit.model.grid
    model = replace(fit.model, grid=Grid(3 * grid.size, 1.5 * grid.reach))
    value, gradient = model.log_likelihood(fit.estimates)
    assert value == pytest.approx(fit.log_likelihood, abs=0.05)
    assert np.abs(fit.covariance() @ gradient / np.sqrt(fit.covariance().diagonal())).max() < 0.01


def with_responses(data, change):
    responses = data.responses.copy()
    change(responses)
    return replace(data, responses=responses)


@pytest.mark.parametrize(
    "settings",
    [
        {"sample_size": 30_000, "dif": {"items": 2, "slope": -0.4, "intercept": 0.5}},
        {"sample_size": 5000, "reference_distribution": {"mean": 1, "sd": 1.5}},
        {"sample_size": 2000, "focal_distribution": {"mean": -2, "variance": 2.5}},
        {"sample_size": 1000, "test_length": 200},
        {"sample_size": 2000, "item_bank": {"slope": 5}},
    ],
    ids=["large", "rescaled", "far apart", "200 items", "slopes of 5"],
)
def test_parameters_are_recovered(settings):
    data, truth = simulate(
        **{"anchors": 5, "focal_distribution": {"mean": 0.5, "variance": 2 / 3}, **settings}
    )
    fit = fit_together(data, data.anchors)
    assert np.abs(standardised_errors(fit, truth)).max() < 4.5
    assert_is_the_maximum(fit)


def test_groups_of_20_give_the_maximum_or_a_stated_failure():
    converged = 0
    for seed in range(40):
        data = simulate(seed, sample_size=20, test_length=8, anchors=5)[0]
        found = results(Wald(estimates=False), data)
        assert (found.p_value.between(0, 1) == (found.failure == "")).all()
        if (found.failure == "").all():
            assert_is_the_maximum(fit_together(data, data.anchors))
            converged += 1
    assert 0 < converged < 40


def test_items_keyed_both_ways_are_linked_in_one_direction():
    slopes = [1, -1, 1.5, -1.5, 1, -1, 1.2, -1.2]
    for seed in range(10):
        data = simulate(seed, sample_size=3000, test_length=8, anchors=4, item_bank={"slope": slopes})[0]
        fit = fit_together(data, data.anchors)
        found = fit.estimates[fit.model.layout.index[:, 0]]
        assert_allclose(found * np.sign(found[0, 0]), [slopes, slopes], atol=0.5)


def test_the_order_of_items_and_people_changes_no_estimate():
    data = simulate(anchors=5, dif={"items": 2, "intercept": 0.5})[0]
    rng = np.random.default_rng(0)
    items, people = rng.permutation(20), rng.permutation(1000)
    names = tuple(data.item_names[j] for j in items)
    shuffled = ResponseData(
        data.responses[people][:, items], data.group[people], names, tuple(np.flatnonzero(items < 5))
    )
    columns = ["estimate", "se", "test_statistic"]
    assert_allclose(results(Wald(), shuffled)[columns], results(Wald(), data)[columns], atol=1e-8)


def test_a_subset_fit_equals_the_fit_of_those_columns_alone():
    data = simulate(anchors=5)[0]
    columns = [0, 1, 2, 3, 4, 11]
    alone = ResponseData(data.responses[:, columns], data.group, anchors=data.anchors)
    subset = results(Wald(fitted_items="subset"), data).test_statistic["Wald", "item12"]
    assert subset == results(Wald(), alone).test_statistic["Wald", "item6"]


def test_methods_share_one_fit(monkeypatch):
    calls = []
    monkeypatch.setattr(
        shared, "fit_together", lambda *args, **kwargs: calls.append(args) or fit_together(*args, **kwargs)
    )
    data = simulate(anchors=5, test_length=8)[0]
    for method in METHODS:
        results(method(), data)
    assert len(calls) == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("targets", ["items", "test"])
def test_a_failure_has_the_same_rows_as_a_result_and_no_p_value(method, targets):
    data = simulate(anchors=5, test_length=8)[0]
    failed = results(method(max_iterations=1, targets=targets), data)
    assert failed.index.equals(results(method(targets=targets), data).index)
    assert failed.failure.str.contains("iteration limit").all()
    assert failed[["p_value", "estimate", "flagged"]].isna().all(axis=None)


@pytest.mark.parametrize("method", METHODS)
def test_a_duplicated_item_is_named_and_the_others_have_the_results_of_a_test_without_it(method):
    data = with_responses(simulate(anchors=5, test_length=8)[0], lambda y: np.copyto(y[:, 7], y[:, 6]))
    found = results(method(), data)
    spoilt = found.index.get_level_values("target").isin(["item8", "test"])
    assert (found.failure[spoilt] == "an estimate of item8 ran to its bound, since it repeats item7").all()
    assert found.p_value[spoilt].isna().all()
    shorter = ResponseData(data.responses[:, :7], data.group, anchors=data.anchors)
    alone = results(method(), shorter).query("target != 'test'")
    assert not found.failure[~spoilt].any()
    np.testing.assert_allclose(found.estimate[~spoilt].astype(float), alone.estimate.astype(float), atol=1e-6)
    if method is not DRF:  # whose draws depend on the number of items
        np.testing.assert_allclose(found.p_value[~spoilt].astype(float), alone.p_value.astype(float))


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_information_gives_no_p_value(method, monkeypatch):
    data = simulate(anchors=5, test_length=8)[0]
    information = Model.information

    def singular(model, x, kind="cross_product"):
        return information(model, x, kind) if kind == "rough" else np.ones((len(x), len(x)))

    monkeypatch.setattr(Model, "information", singular)
    found = results(method(), data)
    assert found.failure.str.contains("singular").all()
    assert found.p_value.isna().all()


@pytest.mark.parametrize(
    ("people", "reason"), [(slice(None), ""), (slice(500, None), " in the group 'focal'")]
)
def test_a_constant_item_fails_alone(people, reason):
    data = with_responses(simulate(anchors=5, test_length=9)[0], lambda y: y[people, 8].fill(1))
    found = results(Wald(), data).loc["Wald"]
    assert list(found.failure[["item9", "test"]]) == [f"item9 is constant{reason}"] * 2
    without = results(Wald(), ResponseData(data.responses[:, :8], data.group, anchors=data.anchors)).loc[
        "Wald"
    ]
    assert_allclose(found.p_value[["item6", "item7", "item8"]], without.p_value[["item6", "item7", "item8"]])


def test_constant_anchors_link_nothing():
    data = with_responses(simulate(anchors=1, test_length=6)[0], lambda y: y[:, 0].fill(0))
    assert results(Wald(), data).failure.str.contains("no usable anchor").all()


def test_two_items_do_not_identify_the_model():
    with pytest.raises(Failure, match="fewer than three"):
        fit_together(simulate(test_length=2)[0], [0])
