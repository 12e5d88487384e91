"""The methods under each model: true values, guessing without a prior, purification and hard data."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, dataset
from scipy.optimize import minimize
from scipy.special import expit, logit

from simstudy.dif import MISSING, ResponseData
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.drf import DRF
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.form import Form
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.lord import Lord
from simstudy.estimators.model_based import method as shared
from simstudy.estimators.raju import Raju
from simstudy.estimators.wald import Wald

JOINT = [Wald, LikelihoodRatio, DRF, DFIT]
NO_PRIOR = {"model": "3PL", "guessing_prior": "none"}
STEEP = {"slope": 2, "intercept": [-1.5, 0, 1, -1, 0.5] * 2, "guessing": 0.2}
DESIGNS = {
    "Rasch": ({"model": "Rasch"}, {"model": "Rasch", "reference_distribution": {"mean": 0.5, "sd": 1.6}}),
    "Rasch, slopes of 0.6": ({"model": "Rasch"}, {"item_bank": {"slope": 0.6}}),
    "Rasch, unit variance": ({"model": "Rasch", "unit_variance": True}, {"model": "Rasch"}),
    "3PL": ({"model": "3PL"}, {"model": "3PL", "item_bank": STEEP}),
    "3PL, no prior": (NO_PRIOR, {"model": "3PL", "item_bank": STEEP}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("options", "design"), DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("blank", [0, 0.15])
def test_estimates_are_near_their_true_values_on_the_fitted_scale(options, design, blank):
    dif, focal = {"items": 2, "intercept": -0.7}, {"mean": -0.4, "variance": 0.7}
    data, truth = simulate(
        sample_size=8000, test_length=10, anchors=6, dif=dif, focal_distribution=focal, **design
    )
    rng = np.random.default_rng(1)
    data = replace(
        data, responses=np.where(rng.random(data.responses.shape) < blank, MISSING, data.responses)
    )
    findings = Wald(**options)(data, rng)[1:] + DRF(items=2, at=[-1, 2], **options)(data, rng)
    for finding in findings:
        assert np.abs((finding.estimate - truth.value(finding)) / finding.se).max() < 4
    assert ("reference_variance" in [f.statistic for f in findings]) == (options == {"model": "Rasch"})


def test_dfit_puts_3pl_scores_into_3pl_curves():
    data = dataset("binary_3pl")
    fit = fit_together(data, ANCHORS, form=DFIT(model="3PL").form)
    slope, intercept, guessing = fit.estimates[fit.index([5])].transpose(1, 0, 2)
    curves = expit(guessing) + expit(-guessing) * expit(slope * fit.scores(1)[0] + intercept)
    found = results(DFIT(model="3PL"), data).estimate["NCDIF", "item6"]
    assert found == pytest.approx(((curves[0] - curves[1]) ** 2).mean())


def test_without_a_prior_the_fit_is_the_bounded_maximum():
    fit = fit_together(dataset("binary_2pl"), ANCHORS, form=Form("3PL"))
    guessing = np.isin(np.arange(len(fit.estimates)), fit.model.layout.guessing)

    def loss(x):
        g = np.where(guessing, x, 0.5)
        value, gradient = fit.model.log_likelihood(np.where(guessing, logit(g), x))
        return -value, -gradient / np.where(guessing, g * (1 - g), 1)

    start = np.where(guessing, expit(fit.estimates) + 0.03, fit.estimates)
    bounds = [(1e-6, 0.9) if is_guessing else (None, None) for is_guessing in guessing]
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-14})
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert fit.at_zero.any()
    assert list(fit.at_zero) == list(guessing & (best.x < 1e-5))


def test_guessing_at_zero_fails_only_the_wald_type_tests_that_compare_it():
    data = dataset("binary_2pl")
    found = results(Wald(**NO_PRIOR), data)
    at_zero = (found.estimate["guessing"] == 0) | (found.estimate["focal_guessing"] == 0)
    assert 0 < at_zero.sum() < 7
    assert list(found.failure["Wald"][at_zero.index].str.contains("at 0")) == list(at_zero)
    assert results(Lord(guessing="by_group", **NO_PRIOR), data).failure.str.contains("at 0").any()
    others = Wald(parameters="slope_and_intercept", **NO_PRIOR), DRF(**NO_PRIOR), Lord(**NO_PRIOR)
    for method in (*others, LikelihoodRatio(items=2, **NO_PRIOR)):
        assert (results(method, data).failure == "").all()


def test_a_tight_prior_holds_guessing_at_its_mean():
    found = results(Wald(model="3PL", guessing_prior={"mean": -2, "sd": 0.001}), dataset("binary_3pl"))
    assert_allclose(found.estimate["guessing"], expit(-2), atol=1e-4)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (Wald, {"model": "Rasch", "parameters": "slope"}, "no slope"),
        (LikelihoodRatio, {"parameters": "guessing"}, "no guessing"),
        (DRF, {"guessing_prior": {"sd": 1}}, "needs `model: 3PL`"),
        (Lord, {"guessing": "by_group"}, "needs `model: 3PL`"),
    ],
)
def test_options_that_the_model_lacks_are_refused(method, options, message):
    with pytest.raises(ValueError, match=message):
        method(**options)


@pytest.mark.parametrize("method", [Wald, LikelihoodRatio, DFIT])
@pytest.mark.parametrize("fitted_items", ["full", "subset"])
def test_under_purification_each_item_is_tested_against_the_other_anchors(method, fitted_items):
    data, anchors = simulate(test_length=7)[0], (0, 1, 2, 4, 6)
    found = results(method(fitted_items=fitted_items), data.matched_on(anchors)).dropna(subset="p_value")
    assert len(found) == 7
    for (statistic, name), p_value in found.p_value.items():
        named = tuple(data.item_names[j] for j in anchors if data.item_names[j] != name)
        alone = results(method(anchors=named, fitted_items=fitted_items), data)
        assert p_value == pytest.approx(alone.p_value[statistic, name])


def test_under_purification_items_outside_the_anchors_share_one_fit(monkeypatch):
    calls = []
    monkeypatch.setattr(shared, "fit_together", lambda *a, **k: calls.append(a[1]) or fit_together(*a, **k))
    results(DRF(), simulate(test_length=7)[0].matched_on((0, 1, 2)))
    assert calls == [(0, 1, 2), (1, 2), (0, 2), (0, 1)]


@pytest.mark.parametrize("method", JOINT)
def test_a_bundle_that_holds_every_anchor_fails_alone(method):
    found = results(method(bundles={"first": 3}), simulate(test_length=7)[0].matched_on((0, 1, 2)))
    failed = found[found.failure != ""]
    assert set(failed.index.get_level_values("target")) == {"first"}
    assert failed.failure.str.contains("no usable anchor").all()


def hard_data():
    data = simulate(sample_size=120, test_length=6)[0]
    y, group = data.responses, data.group
    yield "two items", y[:, :2], group
    yield "a group of five", y[:125], group[:125]
    yield "nobody in a group", y[:120], group[:120]
    yield "a Guttman scale", np.sort(y, axis=1), group
    yield "no overlap", y, y.sum(axis=1) > 3
    yield "noise", np.random.default_rng(0).integers(2, size=y.shape), group
    yield "an unrelated item", np.c_[np.vstack([y, y]), np.repeat([0, 1], len(y))], np.r_[group, group]
    yield "an item that tells the group", np.c_[y, group], group
    yield "a group that answered nothing", np.where(group[:, None], MISSING, y), group
    yield "mostly blank", np.where(np.random.default_rng(0).random(y.shape) < 0.7, MISSING, y), group


@pytest.mark.slow
@pytest.mark.parametrize("case", list(hard_data()), ids=lambda case: case[0])
@pytest.mark.parametrize("options", [{"model": "Rasch"}, {"model": "3PL"}, NO_PRIOR], ids=str)
@pytest.mark.filterwarnings("error")
def test_hard_data_give_numbers_or_a_stated_failure(case, options):
    data = ResponseData(*case[1:], anchors=(0, 1, 2)[: case[1].shape[1] - 1])
    methods = [method(items=1, **options) for method in (*JOINT, Lord, Raju)]
    if options["model"] == "3PL":
        methods.append(Lord(guessing="by_group", **options))
    for method in methods:
        found = results(method, data)
        has_number = found[["estimate", "p_value", "flagged"]].notna().any(axis=1)
        assert (has_number == (found.failure == "")).all()
        assert not np.isinf(found[["estimate", "se", "test_statistic"]]).any(axis=None)
