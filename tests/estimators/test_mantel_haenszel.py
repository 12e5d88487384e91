"""The Mantel-Haenszel test against difR, with its continuity correction and effect classes."""

import warnings

import numpy as np
import pytest
from reference.recorded import dataset, values
from scipy.stats import norm

from simstudy.dif import ResponseData
from simstudy.estimators.mantel_haenszel import MantelHaenszel

from .scores.shortcuts import BINARY, MATCH, as_in_r, assert_purified_alike, assert_recorded, found


@BINARY
@MATCH
@pytest.mark.parametrize("correct", [0, 1])
def test_mantel_haenszel_matches_difr(name, match, correct):
    recorded = values(name, "difR", "difMH", f"correct={correct};match={match}")
    findings = as_in_r(MantelHaenszel(correction="past_zero" if correct else False), name, match)
    test = findings["MH"]
    ours = {"chisq": test.test_statistic, "p": test.p_value, "flagged": test.p_value < 0.05}
    sizes = {
        "delta": test.estimate,
        "alpha": np.exp(test.estimate / -2.35),
        "var_log_alpha": (test.se / 2.35) ** 2,
    }
    assert_recorded(test, recorded, 1e-6, **ours, **sizes)
    assert_purified_alike(findings, recorded)


def test_the_continuity_correction_stops_at_zero():
    half = dataset("binary_2pl").responses[:100]
    twins = ResponseData(np.vstack([half, half]), np.repeat([0, 1], 100))
    assert (found(MantelHaenszel(), twins)["MH"].test_statistic == 0).all()
    assert (found(MantelHaenszel(correction="past_zero"), twins)["MH"].test_statistic > 0).all()


def test_the_ets_classes_also_ask_for_significance():
    data, seen = dataset("binary_2pl"), set()
    for step in (1, 2, 3, 5, 8):
        few = ResponseData(data.responses[::step], data.group[::step])
        test = found(MantelHaenszel(), few)["MH"]
        for size, se, p, ours in zip(
            abs(test.estimate), test.se, test.p_value, test.effect_class, strict=True
        ):
            large = size >= 1.5 and norm.sf((size - 1) / se) < 0.05
            assert ours == ("A" if p >= 0.05 or size < 1 else "C" if large else "B")
            seen.add((ours, bool(size >= 1.5)))
    assert {("A", True), ("B", True), ("C", True)} <= seen


def test_mantel_haenszel_says_when_an_item_has_a_test_but_no_estimate():
    data = dataset("binary_2pl")
    responses = np.column_stack([data.responses[:, 0] * data.group, data.responses[:, 1:]])
    with pytest.warns(UserWarning, match="0 or infinite"):
        finding = MantelHaenszel()(ResponseData(responses, data.group), None)
    assert np.isnan(finding.estimate).tolist() == [True] + [False] * (len(finding.target) - 1)
    assert finding.p_value[0] < 1e-6
    assert finding.effect_class[0] == "C"
    with warnings.catch_warnings(action="error"):
        MantelHaenszel()(ResponseData(responses * (np.arange(responses.shape[1]) > 0), data.group), None)
