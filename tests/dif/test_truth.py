"""Which nulls hold in a data set, and its true values."""

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose

from simstudy.contract import Finding
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.drf import DRF
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.sibtest import SIBTEST
from simstudy.estimators.wald import Wald


@pytest.mark.parametrize(
    ("method", "null"), [(DRF, True), (SIBTEST, True), (DFIT, True), (Wald, False), (LikelihoodRatio, False)]
)
def test_a_cancelling_bundle_is_null_for_curves_but_not_for_parameters(method, null):
    data, truth = simulate(test_length=8, anchors=5, dif={"items": 2, "intercept": 0.5, "cancelling": True})
    verdicts = {}
    for finding in method(bundles={"pair": 2})(data, np.random.default_rng(0)):
        if finding.p_value is not None:
            verdicts.update(zip(finding.target, truth.is_null(finding), strict=True))
    assert verdicts == {"item6": False, "item7": False, "item8": True, "pair": null, "test": null}


def test_opposite_shifts_of_unlike_items_do_not_cancel():
    truth = simulate(dif={"items": 2, "intercept": [0.5, -0.5]})[1]
    assert not truth.is_null(Finding("any", "test"))[0]


@pytest.mark.parametrize(
    ("change", "still_null"),
    [
        ("slope", ["equal_intercepts"]),
        ("intercept", ["equal_slopes"]),
        ("guessing", ["equal_slopes", "equal_intercepts"]),
    ],
)
def test_each_null_looks_at_its_own_parameters(change, still_null):
    truth = simulate(model="3PL", dif={"items": 1, change: 0.1})[1]
    for null in ("equal_parameters", "equal_curves", "equal_slopes", "equal_intercepts"):
        assert list(truth.is_null(Finding("any", ["item1", "item2"], null=null))) == [
            null in still_null,
            True,
        ]


def test_true_values_are_on_the_reference_groups_scale():
    truth = simulate(
        sample_size=20_000,
        item_bank={"slope": 1.5, "intercept": -1},
        reference_distribution={"mean": 1, "sd": 2},
        focal_distribution={"mean": 2, "sd": 1},
    )[1]
    assert truth.values == {"focal_mean": 0.5, "focal_variance": 0.25}
    assert_allclose(truth.reference.table()[:2, 0], [3, 0.5])
    assert_allclose(truth.theta.reshape(2, -1).mean(axis=1), [0, 0.5], atol=0.03)
    assert np.dot(*truth.density(1)) == pytest.approx(0.5)


def test_dif_items_are_pooled_and_named_in_the_patterns_order():
    truth = simulate(dif={"items": 2, "slope": 1, "position": [9, 3]})[1]
    pools = truth.pools(Finding("any", ["item1", "item3", "item9", "test"]))
    assert pools == (("items", "items", "items", ""), ("", "dif2", "dif1", ""))


@pytest.mark.parametrize(
    ("finding", "message"),
    [(Finding("any", null="equal_slope"), "'equal_slopes'"), (Finding("any", "pair"), "`parts`")],
)
def test_an_unknown_null_or_target_is_refused(finding, message):
    with pytest.raises(ValueError, match=message):
        simulate()[1].is_null(finding)
