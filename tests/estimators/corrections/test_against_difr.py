"""Adjusted p-values, and purified SIBTEST, against difR."""

import pytest
from reference.recorded import values

from simstudy.estimators.logistic import Logistic
from simstudy.estimators.mantel_haenszel import MantelHaenszel
from simstudy.estimators.sibtest import SIBTEST

from ..scores.shortcuts import BINARY, as_in_r, assert_purified_alike, assert_recorded


@BINARY
@pytest.mark.parametrize(("kind", "statistic"), [("udif", "SIBTEST"), ("nudif", "CSIBTEST")])
def test_purified_sibtest_matches_difr(name, kind, statistic):
    recorded = values(name, "difR", "difSIBTEST", f"type={kind};match=purify")
    findings = as_in_r(SIBTEST(crossing_point="one_digit"), name, "purify", purify_by=statistic)
    test = findings[statistic]
    assert_recorded(test, recorded, 1e-6, chisq=test.test_statistic, p=test.p_value)
    assert_purified_alike(findings, recorded)


@BINARY
@pytest.mark.parametrize("match", ["all", "purify"])
@pytest.mark.parametrize(("adjust", "quantity"), [("holm", "p_holm"), ("bh", "p_BH")])
@pytest.mark.parametrize(
    ("method", "function", "options"),
    [
        (MantelHaenszel(correction="past_zero"), "difMH", "correct=1"),
        (Logistic(), "difLogistic", "type=both"),
        (SIBTEST(), "difSIBTEST", "type=udif"),
    ],
)
def test_adjusted_p_values_match_difr(name, match, adjust, quantity, method, function, options):
    test = next(iter(as_in_r(method, name, match, adjust=adjust).values()))
    assert_recorded(
        test, values(name, "difR", function, f"{options};match={match}"), 1e-6, **{quantity: test.p_value}
    )
