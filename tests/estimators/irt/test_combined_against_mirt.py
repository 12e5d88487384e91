"""Joint tests in models that combine features, against R. tests/reference/README.md describes the cases."""

from functools import cache

import numpy as np
import pytest
from dif.shortcuts import results
from numpy.testing import assert_allclose
from reference.recorded import ENGINE_CASES

from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.wald import Wald

OPTIONS = {
    "three_groups": {},
    "three_groups_complete": {},
    "fixed_guessing": {"fixed": {"guessing": 0.2}},
    "nominal": {},
    "two_traits": {},
    "slope_prior_groups": {"slope_prior": "bilog"},
    "rasch_and_2pl": {"unit_variance": True},
    "rasch_free_variance": {},
    "bifactor": {},
}
each_case = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "bifactor")) for name in OPTIONS]
)


@cache
def data(name):
    return ENGINE_CASES[name].dataset()


def standards(name, quantity):
    """Where mirt 1.41 is known to be off, a later version or plain R alone."""
    if name == "three_groups":
        return ["plainR", "mirt_1.46.1"]
    return ["plainR"] if (name, quantity) == ("slope_prior_groups", "wald") else ["plainR", "mirt"]


@each_case
@pytest.mark.parametrize(
    ("method", "statistic", "quantity"), [(Wald, "Wald", "wald"), (LikelihoodRatio, "LR", "likelihood_ratio")]
)
def test_the_joint_test_of_each_studied_item(name, method, statistic, quantity):
    case = ENGINE_CASES[name]
    items = [data(name).item_names[j] for j in case.studied]
    own = method(model="generating", items=items, targets="items", **OPTIONS[name])
    found = results(own, data(name)).loc[statistic].loc[items]
    for package in standards(name, quantity):
        recorded = case.tests(package).loc[items]
        assert_allclose(found.test_statistic, recorded[quantity], atol=0.01, rtol=0, equal_nan=False)
        assert_allclose(found.df, recorded.df)


@pytest.mark.parametrize("package", ["plainR", "mirt"])
def test_case_weights_count_as_frequencies(package):
    """Methods do not take weights, so these are the engine's own numbers."""
    case = ENGINE_CASES["weights"]
    fit, recorded = fit_together(data("weights"), case.anchors), case.tests(package)
    assert fit.log_likelihood == pytest.approx(case.log_likelihood(package), abs=1e-3)
    for j in case.studied:
        contrast = np.subtract(*np.eye(len(fit.estimates))[fit.pairs([j])])
        gaps, nested = contrast @ fit.estimates, fit.constrained([j], fit.model.layout.rows(), 300)
        wald = gaps @ np.linalg.solve(contrast @ fit.simple_covariance() @ contrast.T, gaps)
        found = wald, 2 * (fit.log_likelihood - nested.log_likelihood), len(gaps)
        assert_allclose(
            found, recorded.loc[f"item{j + 1}", ["wald", "likelihood_ratio", "df"]], atol=0.01, rtol=0
        )
