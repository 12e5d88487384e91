"""Mantel-Haenszel, standardisation, the delta plot and logistic regression, against R and statsmodels."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from reference.recorded import dataset, values
from scipy.special import expit
from scipy.stats import norm

from simstudy.dif import MISSING, ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.corrections import Corrections
from simstudy.estimators.delta_plot import DeltaPlot
from simstudy.estimators.logistic import Logistic
from simstudy.estimators.mantel_haenszel import MantelHaenszel
from simstudy.estimators.sibtest import SIBTEST
from simstudy.estimators.standardization import Standardization

BINARY = pytest.mark.parametrize("name", ["binary_2pl", "binary_3pl"])
MATCH = pytest.mark.parametrize("match", ["all", "anchors", "purify"])
METHODS = [MantelHaenszel(), Standardization(), DeltaPlot(), Logistic(), Logistic(effect="uniform")]


def found(method, data, **corrections):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", "an odds ratio is 0 or infinite")
        findings = Corrections(**corrections).wrap(method, repr(method), 0.05)(data, np.random.default_rng(0))
    return {f.statistic if isinstance(f.statistic, str) else f.statistic[0]: f for f in findings}


def as_in_r(method, name, match, **corrections):
    data = dataset(name) if match == "anchors" else dataset(name).with_anchors(())
    return found(method, data, purify=match == "purify", **corrections)


def assert_recorded(finding, recorded, tolerance, **quantities):
    assert quantities.keys() & set(recorded.columns)
    for quantity in quantities.keys() & set(recorded.columns):
        expected = recorded.loc[list(finding.target), quantity].to_numpy()
        assert quantities[quantity] == pytest.approx(expected, abs=tolerance, rel=tolerance), quantity


def assert_purified_alike(findings, recorded):
    if "purification" in findings:
        assert findings["purification"].estimate == recorded.loc["test", "iterations"]
        assert (findings["purification"].extras["ended"] == "settled") == recorded.loc["test", "converged"]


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


@BINARY
@MATCH
@pytest.mark.parametrize(("kind", "effect"), [("both", "both"), ("udif", "uniform"), ("nudif", "nonuniform")])
def test_logistic_regression_matches_difr(name, match, kind, effect):
    options = f"type={kind};match={match}"
    recorded, findings = (
        values(name, "difR", "difLogistic", options),
        as_in_r(Logistic(effect=effect), name, match),
    )
    test = findings["logistic"]
    assert_recorded(
        test, recorded, 1e-5, chisq=test.test_statistic, p=test.p_value, flagged=test.p_value < 0.05
    )
    assert_purified_alike(findings, recorded)
    if match == "all" or name == "binary_2pl":  # difR's R² underflows in the larger data set
        right = values(name, "plainR", "difLogistic", options) if match == "all" else recorded
        assert_recorded(test, right, 1e-6, delta_r2=test.estimate)
    if "b0" in recorded:
        assert_recorded(test, recorded, 1e-4, **{b: findings[b].estimate for b in ("b0", "b1", "b2", "b3")})


@pytest.mark.parametrize("effect", ["both", "uniform"])
@pytest.mark.parametrize("standardise", [False, True])
def test_logistic_coefficients_and_errors_on_an_external_score_match_statsmodels(effect, standardise):
    data = dataset("binary_2pl_missing")
    score = data.responses.sum(axis=1) + np.random.default_rng(0).normal(50, 1, len(data.group))
    method = Logistic(matching="external", effect=effect, standardise=standardise, items=["item7"])
    findings = found(method, replace(data, matching_score=score))
    answered = data.responses[:, 6] != MISSING
    x, g = score[answered], data.group[answered]
    x = (x - x.mean()) / x.std(ddof=1) if standardise else x
    design = np.column_stack([np.ones(len(x)), x, g, x * g])[:, : 4 if effect == "both" else 3]
    fit = sm.Logit(data.responses[answered, 6], design).fit(disp=False)
    ours = [findings[f"b{k}"] for k in range(design.shape[1])]
    assert [b.estimate[0] for b in ours] == pytest.approx(fit.params, rel=1e-6)
    assert [b.se[0] for b in ours] == pytest.approx(fit.bse, rel=1e-6)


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


@BINARY
@pytest.mark.parametrize(
    ("threshold", "rule"),
    [(1.5, "none"), (1.5, "IPP1"), ("norm", "none"), ("norm", "IPP1"), ("norm", "IPP2"), ("norm", "IPP3")],
)
def test_the_delta_plot_matches_difr(name, threshold, rule):
    recorded = values(name, "difR", "difTID", f"threshold={threshold};purify={rule}")
    spread = {"IPP2": "line", "IPP3": "anchors"}.get(rule, "all")
    method = DeltaPlot(threshold="normal" if threshold == "norm" else threshold, spread=spread)
    findings = as_in_r(method, name, "all" if rule == "none" else "purify")
    test = findings["distance"]
    assert_recorded(test, recorded, 1e-6, distance=test.estimate, flagged=test.flagged)
    assert test.extras["threshold"] == pytest.approx(recorded.loc["test", "threshold"], abs=1e-6)
    if rule != "none":
        assert findings["purification"].estimate + 1 == recorded.loc["test", "iterations"]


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


def test_effect_classes_start_at_their_bounds():
    data = dataset("binary_3pl").with_anchors(())
    for method, bounds in [
        (MantelHaenszel(classes="size"), (1, 1.5)),
        (Standardization(), (0.05, 0.1)),
        (Logistic(), (0.035, 0.07)),
        (SIBTEST(), (0.059, 0.088)),
    ]:
        for responses in (data, dataset("rasch").with_anchors(range(5))):
            test = next(iter(found(method, responses).values()))
            assert list(test.effect_class) == ["ABC"[k] for k in np.digitize(abs(test.estimate), bounds)]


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


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_signs_name_the_favoured_group(method):
    findings = found(method, dataset("binary_2pl"))  # item 6 is harder for the focal group
    for statistic, sign in method.signs.items():
        assert findings[statistic].estimate[0] * sign > 0


def test_counts_in_the_millions_do_not_overflow():
    data, copies = dataset("binary_2pl"), 3000
    small = ResponseData(data.responses[:, 3:7], data.group)
    large = ResponseData(np.tile(small.responses, (copies, 1)), np.tile(small.group, copies))
    for method in [MantelHaenszel(correction=False), Standardization(), DeltaPlot(threshold=1), Logistic()]:
        one, many = (next(iter(found(method, each).values())) for each in (small, large))
        assert many.estimate == pytest.approx(one.estimate, rel=1e-6)
        if one.test_statistic is not None:
            assert many.test_statistic == pytest.approx(copies * one.test_statistic, rel=0.02)


def test_a_continuous_score_is_cut_into_equal_strata():
    data = dataset("binary_2pl")
    score = np.random.default_rng(0).normal(data.responses.sum(axis=1))
    cut = score.argsort().argsort() // 20
    for method in (MantelHaenszel(matching="external"), Standardization(matching="external")):
        ours, by_hand = (
            next(iter(found(method, replace(data, matching_score=s)).values())) for s in (score, cut)
        )
        assert ours.estimate == pytest.approx(by_hand.estimate)


def hard_data():
    rng = np.random.default_rng(3)
    group = np.arange(200) % 2
    plain = (rng.logistic(size=(200, 6)) < 1.5 * rng.normal(size=(200, 1))).astype(int)
    yield "two items", plain[:, :2], group
    yield "constant item", np.column_stack([np.ones(200), plain]), group
    yield "constant in one group", np.column_stack([plain[:, 0] * group, plain[:, 1:]]), group
    yield "separation", np.column_stack([plain.sum(axis=1) > 3, plain]), group
    yield "group of five", plain, np.arange(200) < 5
    yield "group of one", plain, np.arange(200) < 1
    yield "no overlap", plain, plain.sum(axis=1) > 3
    yield "blanks", np.where(rng.random(plain.shape) < 0.5, MISSING, plain), group
    yield "unanswered", np.column_stack([np.where(group, MISSING, plain[:, 0]), plain[:, 1:]]), group
    yield "all alike", np.ones((200, 6)), group


@pytest.mark.filterwarnings("ignore:purification")
@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("purify", [False, True])
def test_hard_data_give_a_result_or_a_reason(method, purify):
    for case, responses, group in hard_data():
        test = next(iter(found(method, ResponseData(responses, group), purify=purify).values()))
        failed = np.broadcast_to(np.array(test.failure) != "", len(test.target))
        decision = test.flagged if test.p_value is None else test.p_value
        assert failed.all() or np.isfinite(np.array(decision, float)[~failed]).all(), case


def test_separation_fails_that_item_alone():
    _, responses, group = next(case for case in hard_data() if case[0] == "separation")
    test = found(Logistic(matching="rest"), ResponseData(responses, group))["logistic"]
    assert "separates" in test.failure[0]
    assert not any(test.failure[1:])


@pytest.mark.parametrize("outlier", [999, -999, 1e6])
def test_logistic_regression_reaches_the_maximum_past_an_outlying_score(outlier):
    data = dataset("binary_2pl")
    score = np.random.default_rng(0).normal(data.responses.sum(axis=1)) / 3
    score[0] = outlier
    findings = found(Logistic(matching="external"), replace(data, matching_score=score))
    assert not findings["logistic"].failure
    design = np.column_stack([np.ones(1000), score, data.group, score * data.group])
    coefficients = np.array([findings[f"b{k}"].estimate for k in range(4)])
    gradient = design.T @ (data.responses[:, 5:] - expit(design @ coefficients))
    assert np.abs(gradient / np.abs(design).max(axis=0)[:, None]).max() < 1e-6


def test_the_error_of_standardisation_is_its_spread_in_small_groups():
    generator, rng = TwoGroupTest(sample_size=50, test_length=40), np.random.default_rng(0)
    tests = [Standardization()(generator(rng)[0], rng) for _ in range(100)]
    assert np.mean([t.se**2 for t in tests]) == pytest.approx(np.var([t.estimate for t in tests]), rel=0.1)


def test_what_cannot_be_matched_or_flagged_is_named():
    cases = {case: ResponseData(responses, group) for case, responses, group in hard_data()}
    with pytest.raises(ValueError, match="nobody in the group 'focal' answered item1"):
        MantelHaenszel().check(cases["unanswered"])
    five = ResponseData(dataset("rasch").responses[:, :5], dataset("rasch").group)
    assert "can never pass" in found(DeltaPlot(), five)["distance"].failure
    assert not found(DeltaPlot(threshold=1.5), five)["distance"].failure


@pytest.mark.parametrize("answer", [0, 1])
def test_a_constant_item_has_no_place_in_the_delta_plot(answer):
    data = dataset("binary_2pl")
    alone = DeltaPlot()(ResponseData(data.responses, data.group), None)
    longer = ResponseData(np.column_stack([data.responses, np.full(len(data.group), answer)]), data.group)
    beside = DeltaPlot()(longer, None)
    assert beside.failure == [""] * len(alone.target) + ["the item is constant"]
    assert beside.estimate[:-1] == pytest.approx(alone.estimate)
    assert beside.extras == pytest.approx(alone.extras)
    assert not beside.flagged[-1]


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
