import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import chi2

from simstudy.estimators.drf import DRF, areas
from simstudy.estimators.drf.draws import _normal_draws
from simstudy.estimators.drf.intervals import _spread
from simstudy.estimators.drf.measures import measures, measures_of_sets
from simstudy.estimators.irt.fitting import fit_together

DESIGN = {"sample_size": 20_000, "test_length": 8, "anchors": 5, "dif": {"items": 2, "intercept": -0.5}}


@pytest.mark.parametrize("slope", [1, 5, 40, 200], ids="slope {}".format)
@pytest.mark.parametrize("sets", [1, 33, 600])
@pytest.mark.parametrize("rows", [2, 3], ids=["2PL", "3PL"])
def test_areas_equal_the_plain_sums(slope, sets, rows):
    parameters = np.random.default_rng(0).normal(1, 0.1, size=(2, rows, 4, sets))
    parameters[:, 0] *= slope
    members, grid = np.vstack([np.eye(4)[1:], [1, 0, 1, 0], np.ones(4)]), np.linspace(-6, 5, 24)
    curves = expit(parameters[:, 0, ..., None] * grid + parameters[:, 1, ..., None])
    if rows == 3:
        curves = 1 - expit(-parameters[:, 2, ..., None]) * (1 - curves)
    d = np.tensordot(members, curves[0] - curves[1], 1)
    assert_allclose(areas(parameters, members, grid), measures(d, np.full(24, 1 / 24)), atol=1e-12)


def test_the_measures_of_a_line_are_its_integrals():
    theta = -1 + (np.arange(3000) + 0.5) / 1000  # D(θ) = θ on [−1, 2]
    assert_allclose(measures(theta, np.full(3000, 1 / 3000)), [1 / 2, 5 / 6, 1], atol=1e-7)


def test_each_set_is_measured_under_its_own_weights():
    rng = np.random.default_rng(0)
    D, g = rng.normal(size=(3, 11, 4)), rng.dirichlet(np.ones(11), 4).T
    found = measures_of_sets(D, g)
    for m in range(4):
        assert_allclose(found[:3, :, m], measures(D[..., m], g[:, m]), atol=1e-12)
        assert_allclose(found[3:, :, m], measures(D[..., m] - D[..., 0], g[:, m])[1:], atol=1e-12)


@pytest.mark.parametrize("count", [20, 500])
def test_spread_equals_numpy(count):
    draws = np.sort(np.random.default_rng(0).normal(size=(3, count)))
    twin = [draws.std(axis=1, ddof=1), *np.quantile(draws, [0.025, 0.975], axis=1, method="weibull")]
    assert_allclose(_spread(draws, 0.025), twin)


def test_normal_draws_are_numpys():
    assert_allclose(
        _normal_draws(np.random.default_rng(0), 50, 99), np.random.default_rng(0).normal(size=(50, 99))
    )


def test_the_standard_error_is_the_delta_methods_in_a_large_sample():
    data = simulate(**DESIGN)[0]
    fit = fit_together(data, data.anchors)
    index = fit.index([5]).ravel()
    curves = expit(fit.estimates[index].reshape(2, 2) @ [0.7, 1])
    gradient = np.outer([1, -1] * curves * (1 - curves), [0.7, 1]).ravel()
    se = np.sqrt(gradient @ fit.covariance()[np.ix_(index, index)] @ gradient)
    found = results(DRF(measures=[], at=0.7, draws=20_000), data).loc["sDIF", "item6"]
    assert found.estimate == pytest.approx(curves[0] - curves[1])
    assert found.se == pytest.approx(se, rel=0.02)  # four Monte Carlo errors


def test_estimates_are_near_the_truth_and_positive_when_the_reference_group_is_favoured():
    data, truth = simulate(**DESIGN)
    for finding in DRF(items=2, at=[0, 1])(data, np.random.default_rng(0)):
        assert (truth.value(finding) > 0).all()
        assert (np.abs(finding.estimate - truth.value(finding)) < 4 * finding.se).all()


def test_signed_has_one_df_deviation_two_and_unsigned_no_test():
    found = results(DRF(bundles={"pair": 2}), simulate(anchors=5, test_length=8)[0])
    for kind in ("DIF", "DBF", "DTF"):
        assert found.p_value[f"u{kind}"].isna().all()
        for measure, df in (("s", 1), ("d", 2)):
            rows = found.loc[measure + kind]
            assert_allclose(rows.p_value, chi2.sf((rows.estimate / rows.se) ** 2, df))
