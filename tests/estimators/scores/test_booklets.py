"""Matching within booklets."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, softmax

import simstudy
from simstudy.dif import MISSING
from simstudy.estimators import (
    Adjacent,
    BreslowDay,
    Cumulative,
    GeneralizedMH,
    Logistic,
    Mantel,
    MantelHaenszel,
    Multinomial,
    Standardization,
)

from .shortcuts import RECORDED_ITEMS, assert_coefficients, found, sampled_scores, sampled_values

STRATIFIED = [MantelHaenszel, Mantel, GeneralizedMH, Standardization, BreslowDay]


def first(method, data, **corrections):
    return next(iter(found(method, data, **corrections).values()))


def test_mantel_haenszel_and_logistic_agree_with_r():
    data, expected = sampled_scores(binary=True, booklets=True), sampled_values("booklets", "MH")
    test = first(MantelHaenszel(items=RECORDED_ITEMS), data)
    assert test.test_statistic == pytest.approx(expected["statistic"], rel=1e-8)
    assert test.estimate == pytest.approx(expected["delta"], rel=1e-8)
    findings, expected = found(Logistic(items=RECORDED_ITEMS), data), sampled_values("booklets", "logistic")
    assert findings["logistic"].test_statistic == pytest.approx(expected["statistic"], abs=1e-7)
    assert_coefficients(findings, expected, 1e-6)


@pytest.mark.parametrize("method", [Cumulative, Adjacent, Multinomial])
def test_category_logits_agree_with_vgam(method):
    test = first(method(items=RECORDED_ITEMS), sampled_scores(binary=False, booklets=True))
    expected = sampled_values("booklets", method.model)
    assert test.test_statistic == pytest.approx(expected["statistic"], abs=1e-6)
    assert test.df.tolist() == expected["df"].tolist()
    if method is not Multinomial:
        assert -test.estimate == pytest.approx(expected["b2"], abs=1e-5)
        assert test.se == pytest.approx(expected["b2_se"], abs=1e-5)


@pytest.mark.parametrize("method", STRATIFIED)
@pytest.mark.parametrize("matching", ["anchors", "rest"])
def test_strata_are_booklets_by_the_score_on_their_anchors(method, matching):
    data = sampled_scores(binary=True, booklets=True).with_anchors([0, 1, 3, 4, 6])
    points = data.responses.clip(0)
    score = 10 * data.booklet + points[:, data.anchors].sum(axis=1) + points[:, 8] * (matching == "anchors")
    ours = first(method(items=(9,), matching=matching), data)
    literal = first(method(items=(9,), matching="external", strata=1000), replace(data, matching_score=score))
    for field in ("test_statistic", "estimate", "se"):
        assert getattr(ours, field) == pytest.approx(getattr(literal, field))


def test_each_booklet_joins_its_own_scores():
    data = sampled_scores(binary=False, booklets=True)
    joined = Mantel(items=(9,), strata=4).stratify(data)[1].of_booklets()
    for booklet, table in zip((1, 0), (own for own in joined if own.counts.any()), strict=True):
        alone = Mantel(items=(9,), strata=4).stratify(data.of_people(data.booklet == booklet))[1]
        assert (table.counts == alone.counts).all()


@pytest.mark.parametrize("method", [MantelHaenszel, Logistic, Cumulative])
def test_common_anchors_give_the_numbers_without_booklets(method):
    design = {"sample_size": 200, "test_length": 11, "anchors": 5, "booklets": {"blocks": 3, "common": 5}}
    data = simstudy.simulate(design, seed=1)[0]
    ours, plain = (first(method(), own) for own in (data, replace(data, booklet=None)))
    assert ours.test_statistic.tolist() == plain.test_statistic.tolist()


def slow_height(model, answers, x, focal, booklet, with_group):
    """The highest log-likelihood, when each booklet has the categories that its people use."""
    parts = [(booklet == b, np.unique(answers[booklet == b])) for b in np.unique(booklet)]

    def loss(parameters):
        total = 0
        for (people, used), own in zip(parts, parameters[6:].reshape(-1, 6), strict=True):
            group = with_group * focal[people, None] * (parameters[:3] + parameters[3:6] * x[people, None])
            line = own[3] * x[people, None] + group[:, :1]
            if model == "cumulative":
                above = expit(line + own[0] - np.cumsum([0, *np.exp(own[1 : len(used) - 1])]))
                chances = -np.diff(above, prepend=1, append=0)
            else:
                steps = np.cumsum(own[:3] + line, axis=1)
                logits = steps if model == "adjacent" else own[:3] + own[3:] * x[people, None] + group
                chances = softmax(np.pad(logits, ((0, 0), (1, 0)))[:, used], axis=1)
            total -= np.log(chances[np.arange(people.sum()), used.searchsorted(answers[people])]).sum()
        return total

    return -minimize(loss, np.zeros(6 + 6 * len(parts))).fun


@pytest.mark.slow
@pytest.mark.parametrize("method", [Cumulative, Adjacent, Multinomial])
@pytest.mark.parametrize("unused", [0, 1, 3])
def test_a_category_that_one_booklet_lacks(method, unused):
    data = sampled_scores(binary=False, booklets=True)
    responses = data.responses.copy()
    responses[(data.booklet == 0) & (responses[:, 8] == unused), 8] = 2
    data = replace(data, responses=responses).of_people(data.booklet < 2)
    x = data.responses.clip(0).sum(axis=1).astype(float)
    for people in (data.booklet == 0, data.booklet == 1):
        x[people] = (x[people] - x[people].mean()) / x[people].std(ddof=1)
    low, high = (
        slow_height(method.model, data.responses[:, 8], x, data.group, data.booklet, g) for g in (0, 1)
    )
    test = first(method(items=(9,)), data)
    assert test.test_statistic == pytest.approx([2 * (high - low)], abs=1e-4)
    assert test.df.tolist() == [6 if method is Multinomial else 2]


@pytest.mark.parametrize("method", [MantelHaenszel, Logistic])
def test_booklets_without_anchors_or_of_one_group_are_left_out_and_named(method):
    data = sampled_scores(binary=True, booklets=True).with_anchors([0, 1, 2])
    assert method().people(data)["item9"] == (data.booklet == 1).sum()
    assert any(
        "33% of the people are left out, whose booklet has none" in note for note in method().notes(data)
    )
    data = data.with_anchors(()).of_people((data.booklet > 0) | (data.group == 0))
    without = data.of_people(data.booklet > 0)
    assert first(method(), data).test_statistic == pytest.approx(first(method(), without).test_statistic)
    assert method().people(data) == method().people(without)
    assert any(
        "20% of the people are left out, whose booklet only their own" in note
        for note in method().notes(data)
    )
    with pytest.raises(ValueError, match="no other group took a booklet"):
        method().check(data.of_people(data.booklet == data.group))


def test_a_booklet_without_a_line_spoils_nothing():
    data = sampled_scores(binary=True, booklets=True)
    responses = data.responses.copy()
    responses[data.booklet == 0, 8] = 1
    data, method = replace(data, responses=responses), Logistic(items=(9,))
    ours, alone = first(method, data), first(method, data.of_people(data.booklet == 1))
    assert [*ours.test_statistic, *ours.estimate] == pytest.approx([*alone.test_statistic, *alone.estimate])
    assert any("50% of the answers are unused" in note for note in method.notes(data))


@pytest.mark.parametrize("method", [MantelHaenszel, Logistic])
def test_purification_takes_the_item_with_dif_out_of_every_booklet(method):
    data = sampled_scores(binary=True, booklets=True)
    findings = found(method(), data, purify=True)
    anchors = [data.item_names.index(name) for name in findings["purification"].extras["anchors"]]
    assert 0 not in anchors
    again = first(method(), data.matched_on(anchors))
    assert next(iter(findings.values())).test_statistic.tolist() == again.test_statistic.tolist()


def test_a_blank_in_a_booklet_costs_that_person_alone():
    data = sampled_scores(binary=True, booklets=True)
    responses = data.responses.copy()
    responses[0, 4] = MISSING
    assert MantelHaenszel().people(replace(data, responses=responses))["item9"] == 2 * 192 - 1
