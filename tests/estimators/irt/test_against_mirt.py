"""The Rasch model and the 3PL against R. tests/reference/README.md gives the reasons for the tolerances."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dif.shortcuts import results
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, dataset, values
from scipy.special import logit
from scipy.stats import norm

from simstudy.estimators.drf import DRF, areas
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.wald import Wald

OPTIONS = {
    "Rasch": {"model": "Rasch"},
    "Rasch_var1": {"model": "Rasch", "unit_variance": True},
    "3PL": {"model": "3PL"},
}
IN_R = {"slope": "a1", "intercept": "d", "guessing": "logit_g"}
each_model = pytest.mark.parametrize("model", OPTIONS)


def agree(ours, theirs, absolute=0.0, relative=0.0):
    assert np.size(theirs)
    assert_allclose(ours, theirs, atol=absolute, rtol=relative, equal_nan=False)


@cache
def data(model):
    return dataset("binary_3pl" if model == "3PL" else "rasch")


def recorded(model, options, package="mirt"):
    return values("binary_3pl" if model == "3PL" else "rasch", package, model, options)


@cache
def fitted(model):
    return fit_together(data(model), ANCHORS, form=Wald(**OPTIONS[model]).form)


def in_our_order(table, fit, prefix=""):
    layout, found = fit.model.layout, np.empty(len(fit.estimates))
    for group, row, item in np.argwhere(layout.index >= 0):
        position = layout.index[group, row, item]
        whose = "both" if item in ANCHORS else ("reference", "focal")[group]
        found[position] = table.loc[f"item{item + 1}", f"{prefix}{IN_R[layout.shape.rows[row]]}_{whose}"]
    latent = ["var_reference", "mean_focal", "var_focal"][-len(layout.latent) :]
    found[layout.latent] = [table.loc["latent", prefix + name] for name in latent]
    return found


def at_mirts_estimates(model):
    fit = fitted(model)
    return replace(fit, maximum=replace(fit.maximum, x=in_our_order(recorded(model, "fit"), fit)))


@each_model
@pytest.mark.parametrize("package", ["mirt", "plainR"])
def test_estimates_and_log_likelihood(model, package):
    fit, table = fitted(model), recorded(model, "fit", package)
    agree(fit.estimates, in_our_order(table, fit), 1e-3)
    agree(fit.log_likelihood, table.logLik["model"], 1e-3)
    assert len(fit.estimates) == recorded(model, "fit").n_parameters["model"]


def test_the_prior_counts_once_for_each_free_guessing_parameter():
    fit = at_mirts_estimates("3PL")
    constants = (5 + 2 * 10) * norm.logpdf(0, scale=0.5)
    agree(fit.model.log_prior(fit.estimates) + constants, recorded("3PL", "fit").logPrior["model"], 1e-6)


@each_model
@pytest.mark.parametrize(
    ("package", "option", "kind"),
    [
        ("mirt", "SE=crossprod", "cross_product"),
        ("mirt", "SE=Oakes", "observed"),
        ("plainR", "SE=crossprod", "cross_product"),
        ("plainR", "SE=hessian", "observed"),
    ],
)
def test_standard_errors_and_wald(model, package, option, kind):
    fit, table = fitted(model), recorded(model, option, package)
    agree(np.sqrt(fit.covariance(kind).diagonal()), in_our_order(table, fit, "se_"), relative=1e-3)
    tested = table.dropna(subset="wald")
    wald = results(Wald(covariance=kind, **OPTIONS[model]), data(model)).loc["Wald"].loc[tested.index]
    agree(wald.test_statistic, tested.wald, 0.01)
    if package == "mirt":
        agree(wald[["df", "p_value"]], tested[["wald_df", "wald_p"]], 1e-3)


@pytest.mark.parametrize(("option", "kind"), [("SE=crossprod", "cross_product"), ("SE=Oakes", "observed")])
def test_wald_on_the_slope_and_intercept_of_the_3pl(option, kind):
    tested = recorded("3PL", option).dropna(subset="wald")
    method = Wald(model="3PL", covariance=kind, parameters="slope_and_intercept")
    wald = results(method, data("3PL")).loc["Wald"].loc[tested.index]
    agree(wald.test_statistic, tested.wald_a1_d, 0.01)
    agree(wald[["df", "p_value"]], tested[["wald_a1_d_df", "wald_a1_d_p"]], 1e-3)


def test_guessing_is_reported_as_a_probability_with_the_interval_of_its_logit():
    found = results(Wald(model="3PL"), data("3PL")).loc["focal_guessing"]
    estimate = recorded("3PL", "fit").logit_g_focal[found.index]
    se = recorded("3PL", "SE=Oakes").se_logit_g_focal[found.index]
    agree(logit(found.estimate), estimate, 1e-3)
    agree(found.se / (found.estimate * (1 - found.estimate)), se, relative=1e-3)
    agree(logit(found.upper), estimate + 1.959964 * se, 2e-3)


@each_model
def test_likelihood_ratio(model):
    table = recorded(model, "LR")
    found = (
        results(LikelihoodRatio(targets="items", **OPTIONS[model]), data(model)).loc["LR"].loc[table.index]
    )
    # mirt stops short of the larger model's maximum, which with a prior shows in its log-likelihood.
    larger = recorded(model, "fit", "plainR").logLik["model"]
    agree(found.test_statistic, 2 * (larger - table.logLik_constrained), 1e-3)
    agree(found[["df", "p_value"]], table[["df", "p"]], 1e-3)


@each_model
@pytest.mark.parametrize("own_fit", [True, False])
def test_eap_scores(model, own_fit):
    fit, table = fitted(model) if own_fit else at_mirts_estimates(model), recorded(model, "EAP")
    rows = [int(target.removeprefix("row")) - 1 for target in table.index]
    agree(np.hstack([fit.scores(0), fit.scores(1)]).T[rows], table[["eap", "sd"]], 1e-3 if own_fit else 1e-6)


@each_model
def test_areas_at_the_recorded_parameters(model):
    fit, names = at_mirts_estimates(model), data(model).item_names
    members = np.vstack([np.eye(len(names)), np.isin(np.arange(len(names)), [5, 6]), np.ones(len(names))])
    parameters = fit.model.layout.values(fit.estimates[:, None])
    found = areas(parameters, members, np.linspace(-6, 6, 1000))[..., 0].T
    table = recorded(model, "area").loc[[*names, "bundle6_7", "test"]]
    agree(found, table[["signed", "unsigned", "deviation"]], 1e-6)


@each_model
@pytest.mark.parametrize("measure", ["signed", "unsigned", "deviation"])
def test_drf_estimates_on_the_default_grid(model, measure):
    method = DRF(measures=measure, bundles={"bundle6_7": [6, 7]}, **OPTIONS[model])
    found = results(method, data(model)).droplevel("statistic")
    agree(found.estimate, recorded(model, "area")[measure][found.index], 1e-3)
