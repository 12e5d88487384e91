"""The Breslow-Day tests, against R and their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose
from reference.recorded import dataset

from simstudy.dif import ResponseData
from simstudy.estimators.breslow_day import BreslowDay

from .scores.shortcuts import contingency_values, found, with_outside_score


def result(method, data):
    return next(iter(found(method, data).values()))


def of_tables(*tables):
    """One item, with these counts (A, B, C, D) at the scores 0, 1, ..."""
    cells = [(answer, group, x) for x in range(len(tables)) for group in (0, 1) for answer in (1, 0)]
    answer, group, score = np.repeat(cells, np.ravel(tables), axis=0).T
    return ResponseData(answer[:, None], group, matching_score=score)


@pytest.mark.parametrize(
    ("recorded", "options", "rounding"),
    [
        ("plain", {}, 0),
        ("tarone", {"correction": True}, 0),
        ("BD", {}, 5e-5),
        ("trend", {"trend": True}, 5e-5),
    ],
)
def test_it_equals_desctools_and_difr(recorded, options, rounding):
    test = result(BreslowDay(**options), dataset("binary_2pl").with_anchors(()))
    values = contingency_values("binary_2pl", recorded)
    assert_allclose([test.test_statistic, test.df], [values["statistic"], values["df"]], 1e-8, rounding)


@pytest.mark.parametrize("trend", [False, True])
def test_a_common_ratio_of_exactly_1_gives_pearsons_statistic(trend):
    data = of_tables((15, 5, 5, 15), (5, 15, 15, 5))  # each table has a χ² of 10
    test = result(BreslowDay(matching="external", trend=trend), data)
    assert (test.test_statistic[0], test.df[0]) == pytest.approx((20, 1))


def test_the_corrected_trend_ignores_the_scores_origin_and_with_two_scores_is_tarones_test():
    data = of_tables((30, 5, 9, 15), (7, 11, 15, 25))
    method = BreslowDay(matching="external", correction=True)
    shifted = replace(data, matching_score=3 * data.matching_score + 500)
    for own in (data, shifted):
        trend = result(replace(method, trend=True), own)
        assert trend.test_statistic == pytest.approx(result(method, data).test_statistic)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize(
    ("tables", "reason"),
    [([(9, 5, 4, 6), (20, 0, 20, 0)], "fewer than two"), ([(9, 0, 4, 6), (20, 9, 0, 9)], "0 or infinite")],
)
def test_without_a_test_there_is_a_reason(tables, reason, trend):
    test = result(BreslowDay(matching="external", trend=trend), of_tables(*tables))
    assert reason in test.failure[0] and np.isnan(test.p_value[0])


@pytest.mark.parametrize(
    ("model", "dif", "holds"),
    [("2PL", "intercept", True), ("2PL", "slope", False), ("3PL", "intercept", False)],
)
def test_its_null_holds_where_the_true_odds_ratio_is_constant(model, dif, holds):
    data, truth = simulate(model=model, test_length=7, anchors=5, dif={"items": 1, dif: -0.5})
    reference, focal = (own.probability(np.linspace(-2, 2, 5))[5:] for own in (truth.reference, truth.focal))
    is_constant = np.ptp(reference * (1 - focal) / (focal * (1 - reference)), axis=1) < 1e-9
    assert truth.is_null(result(BreslowDay(), data)).tolist() == is_constant.tolist() == [holds, True]


def test_a_continuous_score_gets_few_strata():
    data = with_outside_score(dataset("binary_2pl"))
    assert len(BreslowDay(matching="external").stratify(data)[1].levels) == 10
    assert len(BreslowDay(matching="external", strata=30).stratify(data)[1].levels) == 30


def test_thin_strata_are_marked_until_they_are_joined():
    data = simulate(sample_size="150/150", test_length=60, anchors=0)[0]
    assert any("so thin" in note for note in BreslowDay().notes(data))
    assert not any("so thin" in note for note in BreslowDay(strata=6).notes(data))


def test_strata_of_theta_follow_the_people_who_answered_the_item():
    data = simulate(sample_size=900, test_length=12, booklets={"blocks": 4, "per_booklet": 2})[0]
    table = BreslowDay(matching="theta").stratify(data)[1]
    assert (table.people.sum(axis=(1, 2)) == 900).all()
    assert table.levels_per_booklet == (900 / 2) ** 0.5 // 3  # two booklets have each item
    assert len(BreslowDay(matching="theta").stratify(replace(data, booklet=None))[1].levels) == 900**0.5 / 3
