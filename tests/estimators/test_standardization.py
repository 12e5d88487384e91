"""Standardisation against difR, and its standard error against a simulation."""

import numpy as np
import pytest
from reference.recorded import values

from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.standardization import Standardization

from .scores.shortcuts import BINARY, as_in_r, assert_purified_alike, assert_recorded


@BINARY
@pytest.mark.parametrize(
    ("weight", "match"),
    [("focal", "all"), ("focal", "anchors"), ("focal", "purify"), ("reference", "all"), ("total", "all")],
)
def test_standardisation_matches_difr(name, weight, match):
    recorded = values(name, "difR", "difStd", f"weight={weight};match={match}")
    findings = as_in_r(Standardization(weights=weight.replace("total", "pooled")), name, match)
    test = findings["STD"]
    assert_recorded(test, recorded, 1e-6, pdif=test.estimate, flagged=test.flagged)
    assert_purified_alike(findings, recorded)


def test_the_error_of_standardisation_is_its_spread_in_small_groups():
    generator, rng = TwoGroupTest(sample_size=50, test_length=40), np.random.default_rng(0)
    tests = [Standardization()(generator(rng)[0], rng) for _ in range(100)]
    assert np.mean([t.se**2 for t in tests]) == pytest.approx(np.var([t.estimate for t in tests]), rel=0.1)
