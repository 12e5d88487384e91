"""The six covariance estimators against each other, R's matrices and literal versions."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, ENGINE_CASES, dataset, table

from simstudy.contract import Failure
from simstudy.dif import ResponseData
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.drf import DRF
from simstudy.estimators.irt.fit import Fit
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.likelihood.complete import CompleteLogistic
from simstudy.estimators.lord import Lord
from simstudy.estimators.raju import Raju
from simstudy.estimators.wald import Wald

from .combinations import Case
from .kinds_of_fit import each, fitted, with_covariates, with_rare_answer

# In units of the two standard errors. Supplemented EM stops when its rates have settled to 1e-5.
ROUTES = {"richardson": 1e-6, "oakes": 1e-4, "supplemented_em": 1e-3}


def assert_same(ours, theirs, tolerance):
    se = np.sqrt(theirs.diagonal())
    scale = np.outer(*[np.where(se > 0, se, 1)] * 2)
    assert_allclose(ours / scale, theirs / scale, atol=tolerance, rtol=0, equal_nan=False)


def computed(fit, kind):
    """Not from the fit's cache."""
    return Fit(fit.model, fit.maximum).covariance(kind)


def recorded(file):
    layout = fitted("2PL").model.layout
    names = {layout.size - 2: "latent_mean_focal", layout.size - 1: "latent_var_focal"}
    for (group, row, item), position in np.ndenumerate(layout.index):
        whose = "both" if item in ANCHORS else ("reference", "focal")[group]
        names[position] = f"item{item + 1}_{('a1', 'd')[row]}_{whose}"
    order = [names[position] for position in range(layout.size)]
    return table(f"binary_2pl_cov_{file}").set_index("parameter").loc[order, order].to_numpy()


@pytest.mark.parametrize("kind", ROUTES)
@each(slow=("bifactor", "two traits", "two graded traits", "3PL without a prior"))
def test_the_exact_estimators_agree(name, kind):
    assert_same(fitted(name).covariance(kind), fitted(name).covariance("observed"), ROUTES[kind])


@pytest.mark.parametrize("kind", ROUTES)
def test_they_agree_with_covariates(kind):
    """A step in an effect is multiplied by the covariate, and Richardson's error by its fourth power."""
    fit = with_covariates()
    assert [group.personal for group in fit.model.groups] == [False, False, True]
    assert_same(fit.covariance(kind), fit.covariance("observed"), max(ROUTES[kind], 1e-4))


@pytest.mark.parametrize("kind", ROUTES)
def test_they_agree_where_two_thresholds_nearly_meet(kind):
    fit = with_rare_answer("graded", 2, people=1)
    assert_same(fit.covariance(kind), fit.covariance("observed"), ROUTES[kind])


@pytest.mark.parametrize("kind", ROUTES)
@pytest.mark.parametrize("file", ["oakes", "hessian"])
def test_against_r(file, kind):
    assert_same(fitted("2PL").covariance(kind), recorded(file), 2e-3)  # a variance has twice an SE's error


@pytest.mark.parametrize(
    ("kind", "unused"),
    [("richardson", "expected_counts"), ("oakes", "log_likelihood"), ("supplemented_em", "log_likelihood")],
)
def test_each_takes_its_own_route(kind, unused, monkeypatch):
    fit = fitted("anchor point")
    expected = fit.covariance("observed")
    for name in ("observed", unused):
        monkeypatch.setattr(CompleteLogistic, name, None)
    assert_same(computed(fit, kind), expected, ROUTES[kind])


def test_supplemented_em_notices_a_cycle_that_is_not_em(monkeypatch):
    fit, right = fitted("anchor point"), CompleteLogistic.complete_gradient

    def distorted(*arguments):
        gradient = right(*arguments)
        gradient[0] *= 1.05
        return gradient

    monkeypatch.setattr(CompleteLogistic, "complete_gradient", distorted)
    with pytest.raises(Failure, match="not symmetric"):
        computed(fit, "supplemented_em")


def test_the_sandwich_against_that_of_rs_matrices():
    bread = recorded("hessian")
    assert_same(
        fitted("2PL").covariance("sandwich"), bread @ np.linalg.solve(recorded("crossprod"), bread), 2e-3
    )


@each("blanks", "weights", slow=("weights",))
def test_the_sandwich_against_a_literal_one(name):
    """A case weight multiplies the person's gradient, so the meat has its square."""
    fit = fitted(name)
    data = dataset("binary_2pl_missing") if name == "blanks" else ENGINE_CASES[name].dataset()
    case = Case(data, fit.model, fit.estimates, np.eye(2)[data.group], is_regression=False)

    def derivative(function, x, h=1e-4):
        return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in h * np.eye(len(x))])

    scores = derivative(lambda x: case.weights * case.people(x).log_likelihoods, fit.estimates)
    bread = np.linalg.inv(derivative(lambda x: fit.model.objective(x)[1], fit.estimates))
    meat = scores @ scores.T if name == "blanks" else len(data.group) * np.cov(scores)
    assert_same(fit.covariance("sandwich"), bread @ meat @ bread, 1e-5)


@each(slow=("bifactor",))
def test_the_sandwich_is_positive_definite_but_for_guessing_at_zero(name):
    fit = fitted(name)
    covariance, free = fit.covariance("sandwich"), ~fit.at_zero
    assert not covariance[fit.at_zero].any()
    assert np.linalg.eigvalsh(covariance[free][:, free]).min() > 0


@pytest.mark.parametrize("kind", [*ROUTES, "sandwich"])
def test_a_model_that_is_not_identified_is_a_failure(kind):
    """No item links the groups, so the focal mean trades against the intercepts."""
    fit = fit_together(dataset("binary_2pl"), (0,), range(4))
    old = fit.model.layout
    apart = old.sharing(np.zeros_like(old.shared))
    model, x = replace(fit.model, layout=apart), apart.expanded(old, fit.estimates)
    with pytest.raises(Failure, match="singular"):
        Fit(model, replace(fit.maximum, x=x)).covariance(kind)


@pytest.mark.parametrize(
    ("method", "options"),
    [(Wald, {}), (DRF, {}), (Lord, {}), (Raju, {}), (DFIT, {"tests": "replication", "draws": 100})],
)
def test_methods_use_the_covariance_that_they_are_given(method, options):
    whole = dataset("binary_2pl")
    answers = np.vstack([whole.of_group(g).T for g in (0, 1)])[:, :9]  # the last two have no DIF
    data = ResponseData(answers, np.sort(whole.group), anchors=ANCHORS)

    def p_values(kind):
        found = results(method(covariance=kind, **options), data).p_value.dropna().to_numpy()
        assert len(found)
        return found

    for kind in ROUTES:
        assert_allclose(p_values(kind), p_values("observed"), atol=1e-4)
    assert (p_values("sandwich") != p_values("observed")).any()
