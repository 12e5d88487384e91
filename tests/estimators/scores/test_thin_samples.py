"""Groups whose weights are small, and items that few clusters answered."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simstudy.contract import Doubt
from simstudy.dif import MISSING
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators import (
    Cumulative,
    GeneralizedMH,
    Logistic,
    Mantel,
    MantelHaenszel,
    Nonlinear,
    Standardization,
)

from .shortcuts import found


def sample():
    design = TwoGroupTest(sample_size=1000, test_length=8, anchors=5, dif={"items": 1, "intercept": -0.8})
    data = design(np.random.default_rng(1))[0]
    return data.of_people(np.argsort(data.group, kind="stable"))


def first(method, data):
    return next(iter(found(method, data).values()))


def with_last_item_in(clusters):
    """Of the focal group's 40."""
    data, cluster = sample(), np.arange(2000) // 25
    responses = data.responses.copy()
    responses[cluster >= 40 + clusters, -1] = MISSING
    return replace(data, responses=responses, cluster=cluster)


@pytest.mark.parametrize("ratio", [1e-3, 1, 100, 1e4])
def test_the_continuity_correction_is_half_a_person_whatever_a_group_weighs(ratio):
    def shrinkage(data):
        corrected, plain = (
            first(MantelHaenszel(correction=own), data).test_statistic[0] for own in (True, False)
        )
        return 1 - np.sqrt(corrected / plain)

    data = sample()
    weighted = replace(data, weights=np.where(data.group, 1.0, ratio))
    assert shrinkage(weighted) == pytest.approx(shrinkage(data), rel=1e-9 if ratio == 1 else 0.15)


@pytest.mark.parametrize("method", [Logistic(), Mantel(), Nonlinear(estimator="least_squares")], ids=type)
def test_an_item_is_tested_alike_however_little_its_people_weigh(method):
    data, took = sample(), np.arange(2000) % 2 == 0
    data = replace(data, responses=np.where(took[:, None] | (np.arange(8) < 7), data.responses, MISSING))
    light, even = (first(method, replace(data, weights=np.where(took, w, 1.0))) for w in (1e-4, 1.0))
    assert light.p_value[-1] == pytest.approx(even.p_value[-1], rel=1e-6)


@pytest.mark.parametrize(
    "method",
    [MantelHaenszel(), Mantel(), GeneralizedMH(), Standardization(), Logistic(), Cumulative(), Nonlinear()],
    ids=type,
)
def test_an_item_in_one_cluster_fails_and_in_few_is_marked(method):
    for finding in found(method, with_last_item_in(1)).values():
        assert list(finding.failure) == [
            "",
            "",
            "the item has answers in only one cluster of the group 'focal'",
        ]
    doubts = [note for note in method.notes(with_last_item_in(3)) if isinstance(note, Doubt)]
    assert any("fewer than 10 clusters answered item8" in doubt for doubt in doubts)


def test_each_item_has_the_degrees_of_freedom_of_those_who_answered_it():
    test = first(MantelHaenszel(), with_last_item_in(3))
    df = np.array([79, 79, (1 / 40 + 1 / 3) ** 2 / (1 / 40**3 + 1 / 3**3) - 1])
    assert test.p_value == pytest.approx(stats.f.sf(test.test_statistic, 1, df), rel=1e-5)
    assert test.upper - test.estimate == pytest.approx(stats.t.ppf(0.975, df) * test.se, rel=1e-5)
