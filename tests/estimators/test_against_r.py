"""Agreement with R. tests/reference/README.md gives the versions and the reasons for the tolerances."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results
from reference.recorded import ANCHORS, dataset, table, values

from simstudy.dif import ItemParameters
from simstudy.dif.latent import Latent
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.dfit.indices import indices
from simstudy.estimators.drf import DRF, areas
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.sibtest import SIBTEST
from simstudy.estimators.wald import Wald

COMPLETE, BLANKS = "binary_2pl", "binary_2pl_missing"
BUNDLE = {"bundle6_7": [6, 7]}


def agree(ours, theirs, absolute=0.0, relative=0.0):
    assert np.size(theirs) and np.isfinite(np.asarray(theirs)).all()
    assert np.asarray(ours) == pytest.approx(np.asarray(theirs), abs=absolute, rel=relative)


def labels(fit):
    """R's (target, quantity) for each of our free parameters."""
    found = {
        fit.model.layout.size - 2: ("latent", "mean_focal"),
        fit.model.layout.size - 1: ("latent", "var_focal"),
    }
    for (group, row, item), position in np.ndenumerate(fit.model.layout.index):
        whose = "both" if item in ANCHORS else ("reference", "focal")[group]
        found[position] = (f"item{item + 1}", f"{('a1', 'd')[row]}_{whose}")
    return [found[position] for position in sorted(found)]


def in_our_order(recorded, fit, prefix=""):
    return np.array([recorded.loc[target, prefix + quantity] for target, quantity in labels(fit)])


def at_mirts_estimates(name):
    fit = fit_together(dataset(name), ANCHORS)
    return replace(fit, maximum=replace(fit.maximum, x=in_our_order(values(name, "mirt", "2PL", "fit"), fit)))


@pytest.mark.parametrize(("name", "package"), [(COMPLETE, "mirt"), (COMPLETE, "plainR"), (BLANKS, "plainR")])
def test_estimates_and_log_likelihood(name, package):
    fit, recorded = fit_together(dataset(name), ANCHORS), values(name, package, "2PL", "fit")
    agree(fit.estimates, in_our_order(recorded, fit), 1e-3)
    agree(fit.log_likelihood, recorded.loc["model", "logLik"], 1e-3)


@pytest.mark.parametrize("name", [COMPLETE, BLANKS])
def test_log_likelihood_at_the_recorded_parameters(name):
    fit = at_mirts_estimates(name)
    recorded = values(name, "mirt", "2PL", "fit").loc["model", "logLik"]
    agree(fit.model.log_likelihood(fit.estimates)[0], recorded, 1e-6)


@pytest.mark.parametrize(
    ("name", "package", "option", "kind"),
    [
        (COMPLETE, "mirt", "SE=crossprod", "cross_product"),
        (COMPLETE, "mirt", "SE=Oakes", "observed"),
        (COMPLETE, "plainR", "SE=crossprod", "cross_product"),
        (COMPLETE, "plainR", "SE=hessian", "observed"),
        (BLANKS, "plainR", "SE=crossprod", "cross_product"),
        (BLANKS, "plainR", "SE=hessian", "observed"),
    ],
)
def test_standard_errors_and_wald(name, package, option, kind):
    data, recorded = dataset(name), values(name, package, "2PL", option)
    fit = fit_together(data, ANCHORS)
    agree(np.sqrt(fit.covariance(kind).diagonal()), in_our_order(recorded, fit, "se_"), relative=1e-3)
    found, tested = results(Wald(covariance=kind), data), recorded.dropna(subset="wald")
    wald = found.loc["Wald"].loc[tested.index]
    agree(wald.test_statistic, tested.wald, 0.01)
    agree(found.loc["focal_slope"].se[tested.index], tested.se_a1_focal, relative=1e-3)
    agree(found.loc["intercept"].se[tested.index], tested.se_d_reference, relative=1e-3)
    if package == "mirt":
        agree(wald.df, tested.wald_df)
        agree(wald.p_value, tested.wald_p, 1e-3)


@pytest.mark.parametrize(("file", "kind"), [("crossprod", "cross_product"), ("hessian", "observed")])
def test_whole_covariance_matrix(file, kind):
    fit = fit_together(dataset(COMPLETE), ANCHORS)
    order = ["_".join(label) for label in labels(fit)]
    recorded = table(f"binary_2pl_cov_{file}").set_index("parameter").loc[order, order].to_numpy()
    scale = np.sqrt(np.outer(recorded.diagonal(), recorded.diagonal()))
    agree(fit.covariance(kind) / scale, recorded / scale, 2e-3)  # a variance has twice an SE's error


@pytest.mark.parametrize(("name", "package"), [(COMPLETE, "mirt"), (BLANKS, "plainR")])
def test_likelihood_ratio(name, package):
    recorded = values(name, package, "2PL", "LR")
    found = results(LikelihoodRatio(), dataset(name)).loc["LR"].loc[recorded.index]
    agree(found.test_statistic, recorded.chisq, 1e-3)
    if package == "mirt":
        agree(found[["df", "p_value"]], recorded[["df", "p"]], 1e-3)


@pytest.mark.parametrize(("name", "own_fit"), [(COMPLETE, True), (COMPLETE, False), (BLANKS, False)])
def test_eap_scores(name, own_fit):
    fit = fit_together(dataset(name), ANCHORS) if own_fit else at_mirts_estimates(name)
    recorded = values(name, "mirt", "2PL", "EAP")
    rows = [int(target.removeprefix("row")) - 1 for target in recorded.index]
    scores = np.hstack([fit.scores(0), fit.scores(1)]).T
    agree(scores[rows], recorded[["eap", "sd"]], 1e-3 if own_fit else 1e-6)


@pytest.mark.parametrize("name", [COMPLETE, BLANKS])
def test_areas_at_the_recorded_parameters(name):
    fit, recorded = at_mirts_estimates(name), values(name, "mirt", "2PL", "area")
    members = np.vstack([np.eye(12), np.isin(np.arange(12), [5, 6]), np.ones(12)])
    found = areas(fit.estimates[fit.model.layout.index][..., None], members, np.linspace(-6, 6, 1000))
    targets = [*(f"item{j + 1}" for j in range(12)), "bundle6_7", "test"]
    agree(found[..., 0].T, recorded.loc[targets, ["signed", "unsigned", "deviation"]], 1e-6)


@pytest.mark.parametrize("measure", ["signed", "unsigned", "deviation"])
def test_drf_estimates_on_the_default_grid(measure):
    found = results(DRF(measures=measure, bundles=BUNDLE), dataset(COMPLETE)).droplevel("statistic")
    agree(found.estimate, values(COMPLETE, "mirt", "2PL", "area")[measure][found.index], 1e-3)


@pytest.mark.parametrize("name", [COMPLETE, "binary_3pl", "ordinal"])
@pytest.mark.parametrize("match", ["anchors", "rest"])
@pytest.mark.parametrize(("correction", "focal_weights"), [(0, 0), (1, 0), (1, 1)])
def test_sibtest_against_mirt(name, match, correction, focal_weights):
    data = dataset(name)
    recorded = values(
        name, "mirt", "SIBTEST", f"match={match};correction={correction};pk_focal={focal_weights}"
    )
    method = SIBTEST(
        anchors="others" if match == "rest" else None,
        bundles={**BUNDLE, "nonanchors": data.item_names[5:]},
        correction=bool(correction),
        weights="focal" if focal_weights else "pooled",
        crossing_point="one_digit",
    )
    found, suffix = results(method, data), "" if correction else "_UC"
    uniform, crossing = (found.loc[test + suffix].loc[recorded.index] for test in ("SIBTEST", "CSIBTEST"))
    agree(
        uniform[["estimate", "se", "test_statistic", "p_value"]],
        recorded[["beta", "se", "chisq", "p"]],
        1e-6,
        1e-6,
    )
    columns = ["cross_beta", "cross_chisq", "cross_df", "cross_p"]
    agree(crossing[["estimate", "test_statistic", "df", "p_value"]], recorded[columns], 1e-6, 1e-6)


@pytest.mark.parametrize("name", [COMPLETE, "binary_3pl"])
@pytest.mark.parametrize("match", ["anchors", "all"])
@pytest.mark.parametrize(("kind", "statistic"), [("udif", "SIBTEST"), ("nudif", "CSIBTEST")])
def test_sibtest_against_difr(name, match, kind, statistic):
    recorded = values(name, "difR", "difSIBTEST", f"type={kind};match={match}")
    method = SIBTEST(anchors="others" if match == "all" else None, crossing_point="one_digit")
    found = results(method, dataset(name)).loc[statistic].loc[recorded.index]
    agree(found[["estimate", "test_statistic", "p_value"]], recorded[["beta", "chisq", "p"]], 1e-6, 1e-6)


def dfit_items(name, group):
    rows = table("dfit_parameters").query("dataset == @name and group == @group")
    given = rows.pivot(index="item", columns="parameter", values="value").loc[rows["item"].unique()]
    return ItemParameters.of(given.a, -given.a * given.b, given.get("c", 0.0))


@pytest.mark.parametrize(("name", "model"), [(COMPLETE, "2pl"), ("binary_3pl", "3pl")])
@pytest.mark.parametrize(("focal", "tolerance"), [("abilities", 1e-6), ("normal", 1e-4)])
def test_dfit_indices(name, model, focal, tolerance):
    theta, weights = table("dfit_abilities")[name].to_numpy(), np.full(200, 1 / 200)
    if focal == "normal":
        theta, weights = Latent(mean=0.5, sd=0.8).quadrature
    difference = dfit_items(name, "reference").probability(theta) - dfit_items(name, "focal").probability(
        theta
    )
    count, recorded = len(difference), values(name, "DFIT", model, f"focal={focal}")
    found = indices(difference, np.vstack([np.eye(count), np.ones(count)]), weights)
    items = recorded.loc[[f"item{j + 1}" for j in range(count)]]
    agree(found.noncompensatory, [*items.ncdif, recorded.dtf["test"]], tolerance)
    agree(found.compensatory[:-1], items.cdif, tolerance)


def test_the_dfit_method_gives_those_indices_at_the_eap_scores():
    data = dataset(COMPLETE)
    fit, found = fit_together(data, ANCHORS), results(DFIT(), data)
    theta, tested = fit.scores(1)[0], list(data.item_names[5:])
    difference = fit.parameters(0).probability(theta) - fit.parameters(1).probability(theta)
    expected = indices(difference, np.eye(12)[5:], np.full(400, 1 / 400))
    agree(found.loc["NCDIF"].estimate[tested], expected.noncompensatory, 1e-10)
    agree(found.loc["CDIF"].estimate[tested], expected.compensatory, 1e-10)
    agree(found.loc["DTF"].estimate["test"], expected.compensatory.sum(), 1e-10)
