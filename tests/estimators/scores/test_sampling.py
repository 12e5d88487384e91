"""Weights and clusters in the methods that match on a score."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simstudy.contract import Failure
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators import (
    Adjacent,
    Cumulative,
    GeneralizedMH,
    Logistic,
    Mantel,
    MantelHaenszel,
    Multinomial,
    Standardization,
)
from simstudy.estimators.common.sampling import SamplingDesign
from simstudy.estimators.polytomous import general_fits
from simstudy.estimators.scores.sample import Sample
from simstudy.estimators.scores.tables import ScoreTable

from .shortcuts import RECORDED_ITEMS, assert_coefficients, found, sampled_scores, sampled_values

BINARY = [MantelHaenszel(), Standardization(), Logistic()]
ORDERED = [
    Mantel(),
    Cumulative(),
    Adjacent(),
    Multinomial(estimates=True, standardise=False),
    GeneralizedMH(),
]
SCALED_BY_N = ("SMD_per_SD", "b1", "b3")  # an SD has the divisor N − 1


def named(method):
    return type(method).__name__


def fields(method, data, field, but=()):
    values = [getattr(own, field) for name, own in found(method, data).items() if name not in but]
    return np.hstack([[], *(own for own in values if own is not None)])


@pytest.mark.parametrize(
    ("case", "booklets", "groups"), [("", False, 2), (" booklets", True, 2), (" groups", False, 3)]
)
def test_logistic_agrees_with_svyglm(case, booklets, groups):
    data, expected = (
        sampled_scores(True, booklets, True, groups),
        sampled_values(f"sampled{case}", "logistic"),
    )
    findings = found(Logistic(items=RECORDED_ITEMS, standardise=True), data)
    test, nu = findings["logistic"], expected["df"]
    assert_coefficients(findings, expected, 1e-6)
    assert test.test_statistic == pytest.approx(expected["statistic"], rel=1e-6)
    answering = [data.of_people(np.flatnonzero(data.responses[:, j] >= 0)) for j in (0, 4, 8)]
    df = np.array([SamplingDesign.of(own).df for own in answering])
    p_value = stats.f.sf(expected["statistic"] / test.df, nu, nu * df)
    assert test.p_value == pytest.approx(p_value, rel=1e-5)


def test_cumulative_agrees_with_svyolr():
    expected = sampled_values("sampled", "cumulative")
    listed = Cumulative(items=RECORDED_ITEMS, estimates=True)(sampled_scores(False, sampled=True), None)[-1]
    for ours, theirs in {"slope": "b1", "intercept_dif": "b2", "slope_dif": "b3"}.items():
        rows = np.array(listed.statistic) == ours
        assert listed.estimate[rows] == pytest.approx(expected[theirs], abs=1e-5)
        assert listed.se[rows] == pytest.approx(expected[f"{theirs}_se"], abs=1e-5)


def test_delta_agrees_with_svycontrast_but_for_the_allowance_for_thin_strata(monkeypatch):
    data, expected = sampled_scores(True, sampled=True), sampled_values("sampled", "MH")
    test = MantelHaenszel(items=RECORDED_ITEMS)(data, None)
    assert test.estimate == pytest.approx(expected["delta"], rel=1e-8)
    assert ((test.se > expected["se"]) & (test.se < 1.06 * expected["se"])).all()
    monkeypatch.setattr(Sample, "_share_of_others", lambda *_: 1.0)
    assert MantelHaenszel(items=RECORDED_ITEMS)(data, None).se == pytest.approx(expected["se"], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", [Cumulative, Adjacent, Multinomial])
def test_the_sandwich_is_the_spread_of_the_derivatives_by_the_clusters_weights(method, monkeypatch):
    """The scale of the score and the booklets' shares in the mean line count as known, so they are fixed."""
    monkeypatch.setattr(ScoreTable, "scores", lambda table, standardised: (table.levels[None] - 9) / 4)
    monkeypatch.setattr(
        general_fits, "_shares", lambda model, own, blocks: np.full(blocks.neutral.shape, 0.5)
    )
    data, method, step = sampled_scores(False, True, sampled=True), method(items=(9,), estimates=True), 1e-4
    listed = method(data, None)[-1]
    moved = (replace(data, weights=data.weights * (1 + step * (data.cluster == c))) for c in range(1, 49))
    derivatives = [(method(own, None)[-1].estimate - listed.estimate) / step for own in moved]
    assert listed.se == pytest.approx(np.sqrt(48 * np.var(derivatives, axis=0, ddof=1)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "statistic"),
    [(BINARY[0], "MH"), (BINARY[1], "STD"), (Mantel(), "Liu_Agresti"), (Cumulative(), "cumulative")],
)
def test_standard_errors_are_near_those_of_the_jackknife(method, statistic):
    """The jackknife runs a little high with 48 clusters."""
    data, method = sampled_scores(method in BINARY, True, sampled=True), replace(method, items=RECORDED_ITEMS)

    def values(own, field="estimate"):
        return getattr(found(method, own)[statistic], field)

    each = [values(data.of_people(data.cluster != cluster)) for cluster in np.unique(data.cluster)]
    assert values(data, "se") == pytest.approx(np.sqrt((len(each) - 1) * np.var(each, axis=0)), rel=0.15)


@pytest.mark.parametrize("method", [*BINARY, *ORDERED], ids=named)
@pytest.mark.parametrize("booklets", [False, True])
def test_whole_weights_are_repeated_rows_and_clusters_move_no_estimate(method, booklets):
    data, method = sampled_scores(method in BINARY, booklets), replace(method, items=(1, 9))
    if isinstance(method, Multinomial) and booklets:
        method = replace(method, estimates=False)
    times, people = np.arange(576) % 7 // 2 + 1, np.arange(576)
    weighted, repeated = replace(data, weights=times), data.of_people(people.repeat(times))
    ours, expected = (fields(method, own, "estimate", SCALED_BY_N) for own in (weighted, repeated))
    assert ours == pytest.approx(expected, rel=1e-4)
    assert method.people(weighted) == method.people(data)
    alone, copies = replace(data, cluster=people), replace(data, cluster=people).of_people(people.repeat(3))
    assert fields(method, alone, "estimate") == pytest.approx(fields(method, data, "estimate"), abs=1e-7)
    method = replace(method, correction=False) if isinstance(method, MantelHaenszel) else method
    for field in ("se", "p_value"):
        ours, expected = (fields(method, own, field, SCALED_BY_N) for own in (copies, alone))
        assert ours == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", [MantelHaenszel(), Mantel(), GeneralizedMH()], ids=named)
def test_equal_weights_give_nearly_the_plain_test(method):
    data = sampled_scores(isinstance(method, MantelHaenszel))
    ours, plain = (
        fields(method, own, "test_statistic") for own in (replace(data, weights=np.ones(576)), data)
    )
    assert ours == pytest.approx(plain, rel=0.05)


@pytest.mark.parametrize("method", [MantelHaenszel(strata=5), Logistic()], ids=named)
@pytest.mark.parametrize("anchors", [(), (1, 2, 3, 4, 5)])
def test_theta_is_calibrated_with_the_weights(method, anchors):
    data = sampled_scores(binary=True).with_anchors(anchors)
    method, times = replace(method, matching="theta", items=(1,)), 1 + 3 * (data.responses[:, 1] == 1)
    weighted, repeated = replace(data, weights=times), data.of_people(np.arange(576).repeat(times))
    assert fields(method, weighted, "estimate") == pytest.approx(
        fields(method, repeated, "estimate"), abs=5e-3
    )


def test_what_cannot_be_right_is_refused():
    data = sampled_scores(binary=False, sampled=True)
    with pytest.raises(ValueError, match="`fit_measures` need a simple sample"):
        Cumulative(fit_measures=True).check(data)
    with pytest.raises(Failure, match="one cluster"):
        Mantel()(replace(data, cluster=data.group), None)


def test_a_small_weighted_group_is_a_doubt_for_a_regression():
    data = sampled_scores(binary=True, sampled=True)
    small = data.of_people(np.arange(576) < 288 + 60)
    assert [any("is worth only" in note for note in Logistic().notes(own)) for own in (data, small)] == [
        False,
        True,
    ]


def sampled_sets(**design):
    clusters, strata = {"size": 20, "icc": 0.2, "item_icc": 0.1}, {"sampled": {"focal": [0.25, 0.75]}}
    design = TwoGroupTest(
        sample_size=600, test_length=12, anchors=0, clusters=clusters, strata=strata, **design
    )
    return [design(np.random.default_rng(seed))[0] for seed in range(50)]


@pytest.mark.slow
def test_the_level_holds_with_the_design_and_fails_without():
    sets, margin = sampled_sets(), 3 * np.sqrt(0.05 * 0.95 / 600)
    for method in (MantelHaenszel(correction=False), Logistic(estimates=False)):
        assert abs(np.mean([fields(method, data, "p_value") < 0.05 for data in sets]) - 0.05) < margin
        plain = [replace(data, weights=None, cluster=None) for data in sets]
        assert np.mean([fields(method, data, "p_value") < 0.05 for data in plain]) > 0.05 + margin


@pytest.mark.slow
def test_the_error_of_the_mean_difference_is_its_spread_in_thin_strata():
    """A jackknife is no standard here: a stratum drops out with its last person of a group."""
    tests = [Mantel()(data, None)[0] for data in sampled_sets(model="graded", booklets=3)]
    estimates, errors = np.array([[test.estimate, test.se] for test in tests]).swapaxes(0, 1)
    assert np.sqrt(np.mean(errors**2) / np.mean(estimates**2)) == pytest.approx(1, abs=3 / np.sqrt(2 * 600))
