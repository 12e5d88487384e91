"""The Wald test and its estimates. What it shares with other methods is in model_based/."""

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.stats import chi2

from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.wald import Wald, wald_of_pairs, wald_statistic


def test_other_items_as_anchors_equals_naming_them():
    data = simulate(test_length=6)[0]
    named = results(Wald(anchors=data.item_names[:5]), data).test_statistic["Wald", "item6"]
    assert results(Wald(anchors="others"), data).test_statistic["Wald", "item6"] == named


def test_each_estimate_is_paired_with_its_own_true_value():
    dif, focal = {"items": 2, "slope": 0.5, "intercept": -0.5}, {"mean": 0.5, "variance": 0.6}
    data, truth = simulate(sample_size=20_000, anchors=5, test_length=8, dif=dif, focal_distribution=focal)
    estimates = [f for f in Wald()(data, np.random.default_rng(0)) if f.estimand]
    assert len(estimates) == 6
    for finding in estimates:
        assert np.abs((finding.estimate - truth.value(finding)) / finding.se).max() < 4
        assert_allclose(finding.upper - finding.lower, 2 * 1.959964 * finding.se, rtol=1e-6)


def contrasts(count, reference, focal):
    return np.eye(count)[reference] - np.eye(count)[focal]


@pytest.mark.parametrize("size", [1, 2, 5])
def test_pairs_give_the_statistic_of_their_contrast_matrix(size):
    rng = np.random.default_rng(0)
    psi, sigma = rng.normal(size=30), np.cov(rng.normal(size=(30, 60)))
    reference, focal = rng.permutation(30)[: 6 * size].reshape(2, 3, size)
    plain = [wald_statistic(contrasts(30, r, f), psi, sigma) for r, f in zip(reference, focal, strict=True)]
    assert_allclose(wald_of_pairs(psi, sigma, reference, focal), plain, rtol=1e-12)


@pytest.mark.parametrize("parameters", ["all", "slope", "intercept"])
@pytest.mark.parametrize(
    "design", [{}, {"model": "graded", "item_categories": [2, 5, 3]}], ids=["2PL", "mixed"]
)
def test_each_target_has_the_statistic_of_its_own_contrasts(design, parameters):
    data = simulate(**design, test_length=9, anchors=5, dif={"items": 1, "intercept": -0.5})[0]
    method = Wald(parameters=parameters, bundles={"pair": 2})
    fit, targets = fit_together(data, data.anchors, form=method.form_for(data)), method.select(data)
    found = results(method, data).loc["Wald"]
    for name, items in zip(targets.names, targets.parts, strict=True):
        L = contrasts(len(fit.estimates), *fit.pairs(items, parameters))
        W = wald_statistic(L, fit.estimates, fit.covariance("observed"))
        assert list(found.loc[name, ["test_statistic", "df", "p_value"]]) == pytest.approx(
            [W, len(L), chi2.sf(W, len(L))]
        )
