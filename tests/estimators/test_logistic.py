"""Logistic regression against difR and statsmodels, and on scores that make it hard to fit."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from reference.recorded import dataset, values
from scipy.special import expit

from simstudy.dif import MISSING, ResponseData
from simstudy.estimators.logistic import Logistic

from .scores.shortcuts import BINARY, MATCH, as_in_r, assert_purified_alike, assert_recorded, found, hard_data


@BINARY
@MATCH
@pytest.mark.parametrize(("kind", "effect"), [("both", "both"), ("udif", "uniform"), ("nudif", "nonuniform")])
def test_logistic_regression_matches_difr(name, match, kind, effect):
    options = f"type={kind};match={match}"
    recorded, findings = (
        values(name, "difR", "difLogistic", options),
        as_in_r(Logistic(effect=effect), name, match),
    )
    test = findings["logistic"]
    assert_recorded(
        test, recorded, 1e-5, chisq=test.test_statistic, p=test.p_value, flagged=test.p_value < 0.05
    )
    assert_purified_alike(findings, recorded)
    if match == "all" or name == "binary_2pl":  # difR's R² underflows in the larger data set
        right = values(name, "plainR", "difLogistic", options) if match == "all" else recorded
        assert_recorded(test, right, 1e-6, delta_r2=test.estimate)
    if "b0" in recorded:
        assert_recorded(test, recorded, 1e-4, **{b: findings[b].estimate for b in ("b0", "b1", "b2", "b3")})


@pytest.mark.parametrize("effect", ["both", "uniform"])
@pytest.mark.parametrize("standardise", [False, True])
def test_logistic_coefficients_and_errors_on_an_external_score_match_statsmodels(effect, standardise):
    data = dataset("binary_2pl_missing")
    score = data.responses.sum(axis=1) + np.random.default_rng(0).normal(50, 1, len(data.group))
    method = Logistic(matching="external", effect=effect, standardise=standardise, items=["item7"])
    findings = found(method, replace(data, matching_score=score))
    answered = data.responses[:, 6] != MISSING
    x, g = score[answered], data.group[answered]
    x = (x - x.mean()) / x.std(ddof=1) if standardise else x
    design = np.column_stack([np.ones(len(x)), x, g, x * g])[:, : 4 if effect == "both" else 3]
    fit = sm.Logit(data.responses[answered, 6], design).fit(disp=False)
    ours = [findings[f"b{k}"] for k in range(design.shape[1])]
    assert [b.estimate[0] for b in ours] == pytest.approx(fit.params, rel=1e-6)
    assert [b.se[0] for b in ours] == pytest.approx(fit.bse, rel=1e-6)


def test_separation_fails_that_item_alone():
    _, responses, group = next(case for case in hard_data() if case[0] == "separation")
    test = found(Logistic(matching="rest"), ResponseData(responses, group))["logistic"]
    assert "separates" in test.failure[0]
    assert not any(test.failure[1:])


@pytest.mark.parametrize("outlier", [999, -999, 1e6])
def test_logistic_regression_reaches_the_maximum_past_an_outlying_score(outlier):
    data = dataset("binary_2pl")
    score = np.random.default_rng(0).normal(data.responses.sum(axis=1)) / 3
    score[0] = outlier
    findings = found(Logistic(matching="external"), replace(data, matching_score=score))
    assert not findings["logistic"].failure
    design = np.column_stack([np.ones(1000), score, data.group, score * data.group])
    coefficients = np.array([findings[f"b{k}"].estimate for k in range(4)])
    gradient = design.T @ (data.responses[:, 5:] - expit(design @ coefficients))
    assert np.abs(gradient / np.abs(design).max(axis=0)[:, None]).max() < 1e-6
