"""Graded and partial-credit models against R. tests/reference/README.md explains the tolerances."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, dataset, values

from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.form import Form
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.wald import Wald

IN_R = {"graded": "graded", "partial_credit": "gpcm"}
TESTED = ["item6", "item7", "item8"]
DATA = dataset("ordinal")

pytestmark = pytest.mark.parametrize("model", IN_R)
each_information = pytest.mark.parametrize(
    ("kind", "options"), [("observed", "SE=Oakes"), ("cross_product", "SE=crossprod")]
)


@cache
def fitted(model):
    return fit_together(DATA, ANCHORS, form=Form(model))


@cache
def recorded(model, options):
    return values("ordinal", "mirt", IN_R[model], options)


def to_r(model):
    """R's partial-credit intercepts are against category 0, so they are running sums of ours."""
    matrix = np.eye(len(fitted(model).estimates))
    if model == "partial_credit":
        for own in fitted(model).model.layout.index[:, 1:].swapaxes(1, 2).reshape(-1, 3):
            matrix[np.ix_(own, own)] = np.tri(3)
    return matrix


def in_our_order(model, options, prefix=""):
    table, found = recorded(model, options), np.empty(len(fitted(model).estimates))
    for (group, row, item), position in np.ndenumerate(fitted(model).model.layout.index):
        whose = "both" if item in ANCHORS else ("reference", "focal")[group]
        found[position] = table.loc[f"item{item + 1}", f"{prefix}{f'd{row}' if row else 'a1'}_{whose}"]
    found[-2:] = table.loc["latent", [f"{prefix}mean_focal", f"{prefix}var_focal"]]
    return found


def test_estimates_and_log_likelihood(model):
    fit, whole = fitted(model), recorded(model, "fit").loc["model"]
    assert len(fit.estimates) == whole["n_parameters"]
    assert fit.log_likelihood == pytest.approx(whole["logLik"], abs=1e-3)
    assert_allclose(to_r(model) @ fit.estimates, in_our_order(model, "fit"), atol=1e-3, rtol=0)


@each_information
def test_standard_errors(model, kind, options):
    covariance = to_r(model) @ fitted(model).covariance(kind) @ to_r(model).T
    assert_allclose(np.sqrt(covariance.diagonal()), in_our_order(model, options, "se_"), rtol=1e-3)


@each_information
def test_wald(model, kind, options):
    finding, theirs = (
        Wald(model=model, covariance=kind, targets="items")(DATA, None)[0],
        recorded(model, options),
    )
    assert_allclose(finding.test_statistic, theirs.loc[TESTED, "wald"], atol=0.01, rtol=0)
    assert_allclose(finding.df, theirs.loc[TESTED, "wald_df"])


def test_likelihood_ratio(model):
    findings = LikelihoodRatio(model=model, targets="items")(DATA, None)
    ours = [(finding.test_statistic, finding.df, finding.p_value) for finding in findings]
    assert_allclose(ours, recorded(model, "LR").loc[TESTED, ["chisq", "df", "p"]], atol=1e-3, rtol=0)


@pytest.mark.parametrize("group", [0, 1])
def test_scores(model, group):
    rows = [f"row{500 * group + person}" for person in range(1, 11)]
    ours = np.transpose(fitted(model).scores(group))[:10]
    assert_allclose(ours, recorded(model, "EAP").loc[rows, ["eap", "sd"]], atol=1e-3, rtol=0)


def test_areas(model):
    fit, parts = (
        fitted(model),
        {"item1": [0], "item6": [5], "item7": [6], "bundle6_7": [5, 6], "test": range(8)},
    )
    for target, items in parts.items():
        reference, focal = fit.expected_scores(fit.estimates[:, None], items, np.linspace(-6, 6, 1000))
        d = (reference - focal).sum(axis=0)
        theirs = recorded(model, "area").loc[target, ["signed", "unsigned", "deviation"]]
        assert_allclose([d.mean(), np.abs(d).mean(), np.sqrt((d**2).mean())], theirs, atol=1e-3, rtol=0)
