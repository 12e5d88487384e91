"""DRF's intervals, bands and added tests."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import chi2, norm

from simstudy.contract import Failure
from simstudy.estimators.corrections import Corrections
from simstudy.estimators.drf import DRF
from simstudy.estimators.drf.intervals import Norm, exceedance
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.model_based.bands import Band

DESIGN = {"test_length": 8, "anchors": 5, "dif": {"items": 1, "intercept": -0.8}}
AT = [-3, -1.5, 0, 1.5, 3]
ALL = {"calibrated": True, "margin": 0.04, "at": AT, "simultaneous": True, "composite": True, "impact": True}


@cache
def large():
    return simulate(**DESIGN, sample_size=20_000)


def norms_of(estimate, noise):
    """Root mean squares over the last axis, as `Norm` takes them."""
    noise = np.concatenate([np.zeros_like(noise[:, :1]), noise], axis=1)
    return Norm(*(np.sqrt((values**2).mean(axis=-1)) for values in (estimate[:, None] + noise, noise)))


def test_p_values_are_counts_and_then_follow_the_tail():
    null = np.tile(chi2.ppf((np.arange(500) + 0.5) / 500, 2), (5, 1))
    wanted = np.array([1, 0.5, 0.05, 1e-3, 1e-5])
    found = exceedance(chi2.isf(wanted, 2), null)
    assert_allclose(found[:3], (1 + 500 * wanted[:3]) / 501)
    assert_allclose(np.log(found[3:]), np.log(wanted[3:]), rtol=0.03)
    assert exceedance(np.zeros(1), np.zeros((1, 20))) == 1


def test_corrected_limits_equal_their_plain_definition():
    rng = np.random.default_rng(0)
    estimate, noise = np.outer(np.linspace(0.1, 5, 30), [1, 1, 1]), rng.normal(size=(30, 400, 3))
    se, lower, upper = norms_of(estimate, noise).interval(0.9)
    for k, (own, drawn) in enumerate(zip(estimate, noise, strict=True)):
        draws, power = np.sqrt(((own + drawn) ** 2).mean(axis=1)), (drawn**2).mean(axis=1)
        across = (power - drawn.mean(axis=1) ** 2).mean()

        def limit(level, draws=draws, across=across):
            return max(np.quantile(draws, level, method="weibull") ** 2 - 1.5 * across, 0) ** 0.5

        tail = np.interp(limit(0.1) / power.mean() ** 0.5, [1.5, 2.5], [0.1, 0.05])
        is_clear = (1 + (power >= own[0] ** 2).sum()) / 401 < 0.1
        assert_allclose([se[k], lower[k], upper[k]], [draws.std(ddof=1), is_clear * limit(tail), limit(0.95)])
    assert lower[0] == 0 < lower[-1]


def test_the_band_of_independent_normal_points_is_sidaks():
    band = Band(np.random.default_rng(0).normal(3, 2, size=(1, 5, 100_000)), 0.95)
    critical = norm.isf((1 - 0.95 ** (1 / 5)) / 2)
    assert band.critical == pytest.approx(critical, abs=0.02)
    assert_allclose(
        np.array(band.simultaneous)[:, 0].T, [[3 - 2 * critical, 3 + 2 * critical]] * 5, atol=0.08
    )


def test_the_band_its_test_and_its_joint_coverage_agree():
    data, truth = simulate(sample_size=500, test_length=25, anchors=5)
    findings = DRF(measures=[], at=AT, simultaneous=True, confidence=0.5)(data, np.random.default_rng(0))
    pointwise, band, (test,) = findings[:5], findings[5:10], findings[10:]
    holds = np.all([(f.lower <= 0) & (f.upper >= 0) for f in band], axis=0)
    assert 0 < holds.mean() < 1
    assert (holds == (truth.value(test) <= test.upper)).all()
    assert (holds == (test.p_value > 0.5))[abs(test.p_value - 0.5) > 0.003].all()
    for narrow, wide in zip(pointwise, band, strict=True):
        assert (wide.lower < narrow.lower).all() and (narrow.upper < wide.upper).all()


def test_the_composite_sums_the_conditional_statistics():
    data = large()[0]
    printed, calibrated = (
        results(DRF(measures=[], at=AT, composite=kind), data) for kind in ("printed", True)
    )
    total = printed.loc["sDIF"].groupby("target").test_statistic.sum()
    assert_allclose(printed.loc["sDIF_composite"].p_value, chi2.sf(total, 5))
    assert_allclose(calibrated.loc["sDIF_composite"].test_statistic, total)


def test_tests_of_one_direction_of_noise_are_the_z_test():
    """At two points that nearly coincide, every statistic is a function of one z."""
    options = {"theta_range": (0, 0.01), "at": [0, 0.01], "simultaneous": True, "composite": True}
    found = results(DRF(**options, points=2, draws=20_000, calibrated=True, items=[7, 8]), large()[0])
    z_test = found.loc["sDIF"].query("at != at").p_value
    for statistic in ("uDIF_calibrated", "dDIF_calibrated", "sDIF_max", "sDIF_composite"):
        assert_allclose(found.loc[statistic].p_value, z_test, atol=0.02)


def test_equivalence_is_found_within_the_margin_only():
    data, truth = large()
    findings = DRF(margin={"items": 0.03})(data, np.random.default_rng(0))
    findings = [finding for finding in findings if "_equivalence" in str(finding.statistic)]
    assert len(findings) == 3
    for finding in findings:
        assert finding.target == ("item6", "item7", "item8")
        assert list(truth.is_null(finding)) == [True, False, False]
        assert finding.p_value[0] > 0.99 and (finding.p_value[1:] < 0.01).all()
        assert finding.flagged is None


def test_signed_equivalence_is_two_one_sided_tests():
    found = results(DRF(measures="signed", margin=0.005), large()[0])
    estimate, se = found.loc["sDIF"].estimate, found.loc["sDIF"].se
    sides = norm.cdf((estimate - 0.005) / se), norm.sf((estimate + 0.005) / se)
    assert_allclose(found.loc["sDIF_equivalence"].p_value, np.maximum(*sides))


def test_equivalence_never_purifies():
    def purified(**options):
        method = Corrections(purify=True).wrap(DRF(**options), "drf", 0.05)
        return method(large()[0], np.random.default_rng(0))[-1].extras

    assert purified(margin=0.03) == purified()
    with pytest.raises(Failure, match="needs tests of single items"):
        purified(margin=0.03, measures="unsigned")


def test_a_failed_fit_has_every_statistic_and_no_number():
    data = simulate(**DESIGN)[0]
    working, failed = results(DRF(**ALL), data), results(DRF(**ALL, max_iterations=1), data)
    assert failed.index.equals(working.index) and failed["at"].equals(working["at"])
    assert (working.failure == "").all() and (failed.failure != "").all() and failed.p_value.isna().all()


@pytest.mark.parametrize("sampling", ["bootstrap", "mcmc"])
def test_other_kinds_of_sampling_give_the_parametric_spread(sampling):
    data = simulate(**DESIGN, sample_size=3000)[0]
    usual, other = (results(DRF(**ALL, sampling=kind, draws=200), data) for kind in ("parametric", sampling))
    assert (other.failure == "").all()
    assert_allclose(other.estimate, usual.estimate, atol=1e-9)
    assert_allclose(other.se["sDIF"], usual.se["sDIF"], rtol=0.3)  # four Monte Carlo errors
    assert other.p_value["dDIF_calibrated", "item6"].item() < 0.01


def test_the_effect_on_a_respondent_is_the_difference_at_their_score():
    data = large()[0]
    data = replace(data, responses=data.responses[::-1], group=data.group[::-1])
    people, fit = DRF().respondents(data, np.random.default_rng(0)), fit_together(data, data.anchors)

    def difference(theta):
        both = (fit.parameters(group) for group in (0, 1))
        return np.subtract(*(expit(np.outer(theta, p.slope) + p.intercept).sum(axis=1) for p in both))

    assert_allclose(people["theta"][data.group == 1], fit.scores(1)[0])
    assert_allclose(people["effect"], difference(people["theta"]), atol=1e-4)
    person = people["theta"].argmax()  # on the slope of D, where the trait's error counts most
    drawn = difference(
        np.random.default_rng(0).normal(people["theta"][person], people["theta_se"][person], 9999)
    )
    assert_allclose(
        [people["lower"][person], people["upper"][person]], np.quantile(drawn, [0.025, 0.975]), atol=0.02
    )
    assert people["affected"][abs(people["theta"]) < 0.3].all()


def test_a_respondent_is_not_affected_where_the_curves_cross():
    dif = {"items": 1, "slope": -1, "reference": {"slope": 2, "intercept": 0}}
    data = simulate(sample_size=5000, test_length=30, anchors=29, dif=dif)[0]
    people = DRF(draws=100).respondents(data, np.random.default_rng(0))
    assert not people["affected"][abs(people["theta"]) < 0.5].any()
    assert people["affected"][abs(abs(people["theta"]) - 1.3) < 0.1].all()
    with pytest.raises(Failure, match="need anchors"):
        DRF(anchors="others").respondents(data, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("design", "shapes", "highest"),
    [
        ({}, [(49,), (49,)], [1, 1]),
        ({"model": "graded"}, [(49,), (49,)], [3, 18]),
        ({"traits": {"items": 2}}, [(49,), (625, 2)], [1, 1]),
        pytest.param({"traits": {"items": 3}}, [(49,), (49,)], [1, 1], marks=pytest.mark.slow),
    ],
)
def test_curves_have_both_bands(design, shapes, highest):
    data = simulate(sample_size=1000, test_length=12, anchors=6, **design)[0]
    first, *_, last = DRF().curves(data, np.random.default_rng(0))
    assert [first.points.shape, last.points.shape] == shapes and [first.highest, last.highest] == highest
    for own in (first, last):
        nested = [own.simultaneous[0], own.lower, own.reference - own.focal, own.upper, own.simultaneous[1]]
        assert (np.diff(nested, axis=0) > 0).all()


@pytest.mark.slow
def test_levels_and_coverage_at_1000_per_group():
    """The limits allow three Monte Carlo errors beyond .025-.075 and 93-97%."""
    count, rates = 600, defaultdict(list)
    dif = {
        "items": 2,
        "intercept": [-0.3, 0],
        "slope": [0, -0.5],
        "reference": {"slope": 1.2, "intercept": 0},
    }
    design = {"sample_size": 1000, "test_length": 11, "anchors": 5, "dif": dif}
    clean = DRF(
        items=[8, 9, 10], calibrated=True, at=AT, simultaneous=True, composite=True, measures="deviation"
    )
    modest = DRF(items=2, bundles={"diluted": [6, 8, 9, 10, 11]}, measures=["unsigned", "deviation"])
    data, truth = simulate(**design)
    margin = truth.value(modest(data, np.random.default_rng(0))[1])[1]
    at_margin = DRF(items=[7], targets="items", measures="deviation", margin=margin)
    for seed in range(count):
        (data, truth), rng = simulate(seed, **design), np.random.default_rng([1, seed])
        found = clean(data, rng)
        rates["level"].append([f.p_value < 0.05 for f in (found[1], *found[-2:])])
        rates["coverage"].append(
            [
                (f.lower <= truth.value(f)) & (truth.value(f) <= f.upper)
                for f in (*modest(data, rng), found[-2])
            ]
        )
        rates["size"].append(at_margin(data, rng)[1].p_value < 0.05)
    for name, nominal, allowed in (("level", 0.05, 0.025), ("size", 0.05, 0.025), ("coverage", 0.95, 0.02)):
        assert_allclose(np.mean(rates[name], axis=0), nominal, atol=allowed + 3 * (0.0475 / count) ** 0.5)
