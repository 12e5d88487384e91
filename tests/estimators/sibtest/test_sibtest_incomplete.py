"""SIBTEST with booklets and scattered blanks, against SIBTEST on complete parts of the data."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.special import expit

from simstudy.dif import MISSING, ResponseData
from simstudy.estimators import SIBTEST
from simstudy.estimators.sibtest import formulas
from simstudy.estimators.sibtest.incomplete import booklet_strata

UNEVEN = {"reference": [3, 2, 1], "focal": [1, 2, 3]}


def own_test(data, booklet):
    """One booklet's people and items, as complete data."""
    people = data.booklet == booklet
    items = np.flatnonzero(data.responses[people].min(axis=0) > MISSING)
    return ResponseData(
        data.responses[np.ix_(people, items)],
        data.group[people],
        tuple(np.array(data.item_names)[items].tolist()),
        item_types=tuple(np.array(data.item_types)[items].tolist()),
        categories=tuple(np.array(data.categories)[items].tolist()),
    )


@pytest.mark.parametrize("model", [{}, {"model": "graded", "categories": 3}])
def test_booklets_are_pooled_by_the_people_used(model):
    design = {"sample_size": 4000, "test_length": 12, "focal_distribution": {"mean": -0.5}}
    data, method = simulate(**design, **model, booklets={"blocks": 3, "shares": UNEVEN})[0], SIBTEST()
    parts = [own_test(data, booklet) for booklet in range(3)]
    each = [(results(method, own).loc["SIBTEST"], method.people(own)) for own in parts]
    found, people = results(method, data).loc["SIBTEST"], method.people(data)
    for item in data.item_names:
        beta, se, n = np.array(
            [(*own.loc[item, ["estimate", "se"]], n[item]) for own, n in each if item in n]
        ).T
        assert people[item] == n.sum()
        assert_allclose(
            found.loc[item, ["estimate", "se"]].tolist(), [beta @ n / n.sum(), np.hypot(*se * n) / n.sum()]
        )


@pytest.mark.parametrize("crossing", ["chi_square", "randomisation"])
def test_two_booklets_with_the_same_answers_cross_where_one_does(crossing):
    one = simulate(sample_size=2000, test_length=9, dif={"items": 1, "slope": -0.7})[0]
    blank = np.full((len(one.group), 8), MISSING)
    first, second = np.hstack([one.responses, blank]), np.insert(one.responses, [1], blank, axis=1)
    two = ResponseData(
        np.vstack([first, second]), np.tile(one.group, 2), booklet=np.repeat([0, 1], len(blank))
    )
    method = SIBTEST(items=1, targets="items", crossing=crossing)
    found, expected = (results(method, own).loc["CSIBTEST", "item1"] for own in (two, one))
    assert_allclose(found["estimate"], expected["estimate"])
    assert_allclose(
        found["test_statistic"], expected["test_statistic"] * (2 if crossing == "chi_square" else 2**0.5)
    )


def test_common_anchors_need_no_booklets():
    data = simulate(sample_size=2000, test_length=12, anchors=6, booklets={"blocks": 3, "common": 6})[0]
    method = SIBTEST(targets="items", crossing="randomisation")
    assert results(method, data).equals(results(method, replace(data, booklet=None)))


@pytest.mark.parametrize("common", [0, 12])
def test_a_test_that_no_booklet_holds_gets_the_sum_of_its_items(common):
    """The first two items are given to far more people than the others."""
    anchors = [range(1, 13)] * 3 if common else [range(1, 9), range(5, 13), [1, 2, 3, 4, 9, 10, 11, 12]]
    items = [
        [*own, *tested] for own, tested in zip(anchors, [(13, 14, 15), (13, 14, 16), (15, 16)], strict=True)
    ]
    design = {"sample_size": 20_000, "test_length": 16, "anchors": 12, "dif": {"items": 2, "intercept": -1}}
    data = simulate(**design, booklets={"items": items, "shares": [2, 2, 1]})[0]
    found = results(SIBTEST(), data).loc["SIBTEST"]
    assert found.loc["test", "estimate"] == pytest.approx(found.drop("test")["estimate"].sum(), abs=0.005)
    assert found.loc["test", "se"] == pytest.approx(np.linalg.norm(found.drop("test")["se"]), rel=0.15)
    assert any("no booklet holds all the items of test" in note for note in SIBTEST().notes(data))


def test_a_booklet_without_reliability_is_left_out():
    data = simulate(sample_size=3000, test_length=9, booklets={"blocks": 3})[0]
    responses, first = data.responses.copy(), data.booklet == 0
    responses[first, 3:6] = 1 - responses[first, 3:6]
    found = results(SIBTEST(), replace(data, responses=responses))
    assert_allclose(
        found["estimate"].loc["SIBTEST"],
        results(SIBTEST(), data.of_people(~first))["estimate"].loc["SIBTEST"],
    )


@pytest.mark.parametrize("options", [{}, {"guessing": 0.1}])
@pytest.mark.parametrize("model", [{}, {"model": "graded", "categories": 3}])
def test_prorating_changes_nothing_for_complete_answers(options, model):
    data = simulate(test_length=10, anchors=6, **model)[0]
    with_nobody = data.of_people(np.arange(-1, len(data.group)))
    with_nobody = replace(with_nobody, responses=np.vstack([np.full(10, MISSING), data.responses]))
    columns = ["estimate", "se", "p_value"]
    found = results(SIBTEST(prorate=True, **options), with_nobody)[columns]
    assert_allclose(found, results(SIBTEST(**options), data)[columns], atol=1e-10)


def test_the_reliability_of_a_prorated_score_is_its_squared_correlation_with_the_true_score():
    rng, group = np.random.default_rng(0), np.arange(20_000) % 2
    chances = expit(1.2 * rng.normal(size=(len(group), 1)) + np.linspace(-1, 1, 13))
    responses = np.where(
        rng.random(chances.shape) < 0.3 * group[:, None], MISSING, rng.random(chances.shape) < chances
    )
    data = ResponseData(responses, group, anchors=range(12))
    (strata,) = booklet_strata(data, SIBTEST(targets="items").select(data), 0, True)
    kept = (responses[:, 12] > MISSING) & ((responses[:, :12] > MISSING).sum(axis=1) >= 6)
    assert strata.count.sum() == kept.sum()
    for g, count in enumerate(strata.count[0]):
        people = kept & (group == g)
        answers = np.ma.masked_equal(responses[people, :12], MISSING)
        score = (answers - answers.mean(axis=0)).mean(axis=1)
        variance = np.cov(np.arange(13), aweights=count, ddof=0)
        reliability = 12 / 11 * (1 - strata.item_variance[0, g] / variance)
        assert reliability == pytest.approx(
            np.corrcoef(score, chances[people, :12].sum(axis=1))[0, 1] ** 2, abs=0.025
        )
    assert formulas.reliability(responses[group == 0, :12], np.full(12, 1 / 12)) > reliability + 0.05


def test_prorating_is_advised_only_where_many_would_be_lost():
    when = SIBTEST().tags.sound_options["prorate"].when
    assert [when(simulate(missing=share)[0]) for share in (0, 0.005, 0.1)] == [False, False, True]
