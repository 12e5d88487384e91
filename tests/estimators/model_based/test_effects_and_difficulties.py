"""What `wald` and `likelihood_ratio` report beside their tests."""

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

from simstudy.estimators import DRF, LikelihoodRatio, Wald
from simstudy.estimators.irt.fitting import fit_together

SHORT = {"test_length": 6, "anchors": 4, "focal_distribution": {"mean": -0.5, "variance": 1.3}}
CROSSING = {"items": 1, "slope": -0.6, "intercept": -0.3}
THIRD = {"third": {"size": 500, "distribution": {"mean": 0.4}, "dif": {"items": 1, "intercept": 0.7}}}
KINDS = {
    "2PL": {},
    "mixed": {"model": "3PL+partial_credit", "item_categories": [2, 3]},
    "nominal": {"model": "nominal", "categories": 3},
    "two graded traits": {"model": "graded", "categories": 3, "traits": {"items": 2}},
}


@pytest.mark.parametrize("kind", KINDS)
def test_effect_sizes_are_drfs_measures_over_the_focal_group(kind):
    data = simulate(**SHORT | KINDS[kind], dif=CROSSING)[0]
    ours = results(Wald(model="generating", effect_sizes=True), data).estimate
    drf = DRF(model="generating", weight="focal", theta_range=(-9, 9), points=120, draws=100)
    theirs = results(drf, data).estimate
    for name, other in {"SIDS": "sDIF", "UIDS": "uDIF", "STDS": "sDTF", "UETSDS": "uDTF"}.items():
        assert_allclose(ours[name], theirs[other], atol=3e-4)


def signed_by_quadrature(reference, focal, mean, variance):
    def integrand(theta):
        curves = (expit(slope * theta + intercept) for slope, intercept in (reference, focal))
        return np.subtract(*curves) * norm.pdf(theta, mean, variance**0.5)

    return quad(integrand, -12, 12, epsabs=1e-12)[0]


def test_each_further_group_has_its_literal_signed_size_error_and_true_value():
    data, truth = simulate(**SHORT, dif=CROSSING, further_groups=THIRD)
    fit = fit_together(data, data.anchors)
    index = fit.index([4])[..., 0]
    used = np.array([*index[0], *index[2], *fit.model.layout.latent[2:]])

    def literal(x):
        return signed_by_quadrature(x[:2], x[2:4], *x[4:])

    x = fit.estimates[used]
    gradient = np.array([literal(x + step) - literal(x - step) for step in 1e-4 * np.eye(6)]) / 2e-4
    (found,) = (f for f in Wald(effect_sizes=True)(data, None) if "SIDS:group=third" in f.statistic)
    assert_allclose(found.estimate[0], literal(x), atol=1e-7)
    assert_allclose(found.se[0] ** 2, gradient @ fit.covariance()[np.ix_(used, used)] @ gradient, rtol=1e-5)
    true = [[truth.parameter(name, group)[4] for name in ("slope", "intercept")] for group in (0, 2)]
    assert_allclose(truth.value(found), signed_by_quadrature(*true, 0.4, 1) * np.array([1, 0, 1]), atol=1e-4)


def test_a_groups_effect_sizes_use_the_items_that_it_shares_with_the_reference():
    data = simulate(**SHORT, further_groups=THIRD, not_given={"focal": ["item6"]})[0]
    found = results(Wald(effect_sizes=True), data).estimate
    assert list(found["SIDS:group=focal"].index) == ["item5"]
    assert_allclose(found["STDS:group=focal", "test"], found["SIDS:group=focal", "item5"])
    assert_allclose(found["STDS:group=third", "test"], found["SIDS:group=third"].sum())


@pytest.mark.parametrize("kind", KINDS)
def test_a_difficulty_is_minus_its_intercept_over_its_slope(kind):
    data, truth = simulate(**SHORT | KINDS[kind], dif=CROSSING)
    found = {
        (finding.statistic, item): np.array([estimate, true])
        for finding in Wald(model="generating", difficulties=True)(data, None)[1:]
        if finding.target != "latent"
        for item, estimate, true in zip(finding.target, finding.estimate, truth.value(finding), strict=True)
    }
    intercepts = [key for key in found if "intercept" in key[0]]
    assert len(intercepts) == sum("difficulty" in name for name, _ in found) >= 4
    for name, item in intercepts:
        slope = (name if kind == "nominal" else name.rstrip("12")).replace("intercept", "slope")
        expected = -found[name, item] / found[slope, item]
        assert np.isfinite(expected).all()
        assert_allclose(found[name.replace("intercept", "difficulty"), item], expected)


def test_a_difficultys_error_is_the_delta_methods_and_a_fixed_slope_adds_none():
    data = simulate(**SHORT)[0]
    fit = fit_together(data, data.anchors)
    own = fit.index([4])[1, :, 0]
    slope, intercept = fit.estimates[own]
    gradient = np.array([intercept / slope**2, -1 / slope])
    se = results(Wald(difficulties=True), data).se["focal_difficulty", "item5"]
    assert_allclose(se**2, gradient @ fit.covariance()[np.ix_(own, own)] @ gradient)
    fixed = results(Wald(difficulties=True, fixed={"slope": 2}), data).se
    assert_allclose(fixed["difficulty"], fixed["intercept"] / 2)


def test_the_likelihood_ratio_reports_what_wald_does_but_only_if_asked():
    data, asked = simulate(**SHORT)[0], {"effect_sizes": True, "difficulties": True}
    assert (
        results(LikelihoodRatio(**asked), data).drop("LR").equals(results(Wald(**asked), data).drop("Wald"))
    )
    assert set(results(LikelihoodRatio(), data).index.get_level_values(0)) == {"LR"}


def test_with_a_fit_for_each_item_there_are_its_parameters_and_no_latent_ones():
    data, options = simulate(**SHORT)[0], {"items": ["item6"], "targets": "items", "difficulties": True}
    each = results(Wald(anchors="others", **options), data)
    assert each.equals(results(Wald(anchors=5, **options), data).drop("latent", level="target"))


def test_a_failed_fit_fails_every_finding_that_it_would_have_had():
    data, asked = simulate(**SHORT, further_groups=THIRD)[0], {"effect_sizes": True, "difficulties": True}
    failed = results(Wald(max_iterations=1, **asked), data)
    assert failed.index.equals(results(Wald(**asked), data).index) and failed.failure.all()
