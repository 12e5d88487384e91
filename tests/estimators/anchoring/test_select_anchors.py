"""The option `select_anchors`, around any method."""

import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import simstudy
from simstudy import Finding, InputError
from simstudy.dif import ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.anchoring.anchored import NO_ANCHORS
from simstudy.estimators.anchoring.rules import ALL_RULES, RULES
from simstudy.estimators.anchoring.wrapper import Anchoring
from simstudy.estimators.covariates.mimic import MIMIC
from simstudy.estimators.drf import DRF
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.mantel_haenszel import MantelHaenszel
from simstudy.estimators.model_based import method as model_based
from simstudy.estimators.wald import Wald
from simstudy.study.loading import load_study

DESIGN = {"test_length": 10, "sample_size": 800, "dif": {"items": 2, "intercept": -1}}
ITEMS = [f"item{j}" for j in range(1, 11)]


def run(folder, methods, replications=4, **design):
    study = {"replications": replications, "design": DESIGN | design, "methods": methods}
    summary = simstudy.run(study, out=folder / "out", jobs=0)
    return summary, simstudy.load(folder / "out", rows=True)


def drawn(**design):
    return TwoGroupTest(**DESIGN | design)(np.random.default_rng(0))[0]


def wrapped(method, rule="one_at_a_time"):
    return Anchoring(select_anchors=rule).wrap(method, "", 0.05)


def reported(rows):
    return [
        json.loads(text) for text in rows.query("statistic == 'selection' and target == 'anchors'").extras
    ]


def test_the_method_gives_what_it_would_with_those_anchors_named():
    data = drawn()
    *found, anchors, selection, mean = wrapped(Wald())(data, None)
    direct = Wald(anchors=selection.extras["anchors"], targets="items")(drawn(), None)
    assert {"item1", "item2"}.isdisjoint(selection.extras["anchors"])
    assert list(anchors.target) == selection.extras["anchors"]
    assert found[0].target == direct[0].target
    assert found[0].p_value.tolist() == direct[0].p_value.tolist()
    assert mean.estimate == pytest.approx(direct[-2].estimate, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("items", [0, 2])
def test_rates_pool_all_items_with_anchors_as_not_flagged(tmp_path, items):
    methods = [{"name": name, "select_anchors": list(RULES)} for name in ("wald", "drf", "dfit")]
    methods.append({"name": "mantel_haenszel", "select_anchors": list(RULES)[:4]})
    summary, rows = run(tmp_path, methods, dif={"items": items, "intercept": -1}, anchors=3)
    assert rows["converged"].all()
    tests = rows[rows["null"].notna()]
    assert set(tests.groupby(["method", "select_anchors", "statistic", "replication"]).size()) == {10}
    wald = tests.query("method == 'wald' and null")
    rates = (wald["p_value"] < 0.05).groupby(wald["select_anchors"]).mean()
    pooled = summary.query("method == 'wald' and target == 'items' and metric == 'type1_error'")
    assert dict(zip(pooled["select_anchors"], pooled["value"], strict=True)) == pytest.approx(dict(rates))


def test_the_true_value_of_a_selection_counts_its_clean_anchors(tmp_path):
    dif = {"items": 3, "intercept": -0.2}
    rows = run(tmp_path, [{"name": "wald", "select_anchors": "one_at_a_time"}], dif=dif)[1]
    clean = [len(set(extras["anchors"]) - set(ITEMS[:3])) for extras in reported(rows)]
    selections = rows.query("target == 'anchors'")
    assert selections["true_value"].tolist() == clean != selections["estimate"].tolist()


def test_at_a_point_every_item_is_tested_and_other_methods_get_the_nearest_item(tmp_path):
    methods = [
        {"name": name, "select_anchors": "gini"} for name in ("wald", "likelihood_ratio", "drf", "dfit")
    ]
    methods.append({"name": "lord", "model": "Rasch", "select_anchors": "gini"})
    rows = run(tmp_path, methods, replications=1)[1]
    tested = rows[rows["p_value"].notna()].groupby("method", sort=False)["target"].nunique()
    assert tested.tolist() == [10, 10, 10, 10, 9]
    assert [extras["uses"] for extras in reported(rows)] == ["point"] * 4 + ["anchors"]
    wald, ratio = (rows.query("statistic == @name")["test_statistic"].to_numpy() for name in ("Wald", "LR"))
    assert wald == pytest.approx(ratio, rel=0.1, abs=0.02)


def test_no_anchors_is_a_result(tmp_path):
    methods = [{"name": name, "select_anchors": "all_significant"} for name in ("wald", "mantel_haenszel")]
    dif = {"items": 1, "intercept": -1}
    rows = run(tmp_path, methods, replications=1, test_length=3, sample_size=20_000, dif=dif)[1]
    assert [(extras["ended"], extras["anchors"]) for extras in reported(rows)] == [("no anchors", [])] * 2
    assert set(rows.query("target != 'anchors'")["message"]) == {NO_ANCHORS}
    assert rows.query("statistic == 'Wald'")["target"].tolist() == ITEMS[:3]
    assert rows["warning"].str.contains("left no anchors").all()


@pytest.mark.parametrize(("ours", "theirs"), [("holm", "holm"), ("bh", "fdr_bh")])
def test_adjustment_counts_the_anchors_among_the_tests(tmp_path, ours, theirs):
    method = {"name": "wald", "select_anchors": "one_at_a_time", "adjust": ["none", ours]}
    rows = run(tmp_path, [method], replications=1)[1].query("statistic == 'Wald'")
    plain, adjusted = (rows.query("adjust == @level")["p_value"].fillna(1) for level in ("none", ours))
    assert adjusted.tolist() == pytest.approx(multipletests(plain, method=theirs)[1], rel=1e-9, abs=0)
    assert not rows["warning"].any()


def test_adjustment_has_nothing_to_say_when_all_items_are_anchors(tmp_path):
    rows = run(tmp_path, [{"name": "wald", "select_anchors": "clustering", "adjust": "bh"}], dif="none")[1]
    assert 10 in rows.query("target == 'anchors'")["estimate"].tolist()
    assert not rows["warning"].any()


def gap(data, rng):
    answers = data.responses.astype(float)
    rest = answers[:, data.tested] - answers[:, data.anchors].mean(axis=1, keepdims=True)
    gaps = rest[data.group == 0].mean(axis=0) - rest[data.group == 1].mean(axis=0)
    return Finding("gap", [data.item_names[j] for j in data.tested], estimate=gaps, flagged=abs(gaps) > 0.1)


def test_a_users_function_takes_it(tmp_path):
    summary, rows = run(tmp_path, [{"name": gap, "select_anchors": "one_at_a_time"}])
    assert set(rows.query("statistic == 'gap'").groupby("replication").size()) == {10}
    rates = summary.query("target == 'items'").set_index("metric")["value"]
    assert rates["type1_error"] < 0.1 < 0.8 < rates["power"]


def test_named_targets_stay_although_they_hold_anchors():
    method = Wald(items=("item1", "item9"), bundles={"pair": ("item2", "item8")})
    *found, selection, _ = wrapped(method)(drawn(), None)
    assert {"item8", "item9"} <= set(selection.extras["anchors"])
    assert {name for f in found if f.p_value is not None for name in f.target} == {"item1", "pair", "test"}
    assert [f.target for f in found if f.flagged is False] == [("item9",)]


def test_methods_share_one_selection(monkeypatch):
    calls, rule = [], RULES["clustering"]
    counted = type(rule)(lambda *given: calls.append(1) or rule.select(*given), rule.kind, "", "")
    monkeypatch.setitem(ALL_RULES, "clustering", counted)
    data = drawn()
    for method in (Wald(), LikelihoodRatio(), MantelHaenszel()):
        wrapped(method, "clustering")(data, None)
    assert len(calls) == 1


def test_curves_are_those_of_the_selected_analysis():
    data, rng = drawn(), np.random.default_rng(0)
    assert [own.target for own in wrapped(DRF(), "gini").describe(data).curves(rng)] == ITEMS
    assert [own.target for own in wrapped(DRF()).describe(data).curves(rng)][:2] == ITEMS[:2]


def test_anchors_have_no_result_when_the_method_has_none():
    def failing(data, rng):
        return Finding("t", [data.item_names[j] for j in data.tested], p_value=0.5, failure="no fit")

    assert [f.failure for f in wrapped(failing)(drawn(), None)[:2]] == ["no fit", "no fit"]


@pytest.mark.filterwarnings("ignore:anchor selection")
@pytest.mark.parametrize("rule", ALL_RULES)
def test_hard_data_give_a_result_or_a_reason(rule):
    data, rng = drawn(test_length=5, sample_size=200), np.random.default_rng(0)
    twins, constant = data.responses.copy(), data.responses.copy()
    twins[:, 1], constant[:, :3] = twins[:, 0], 1
    few = data.of_people(np.arange(400) < 205)
    noise = rng.integers(0, 2, (400, 5))
    for hard in (few, *(ResponseData(responses, data.group) for responses in (twins, constant, noise))):
        for method in (Wald(), Wald(model="Rasch"), MantelHaenszel()):
            findings = wrapped(method, rule)(hard, rng)
            assert {name for f in findings for name in np.ravel(f.target)} >= {*ITEMS[:5], "anchors"}


@pytest.mark.parametrize(
    ("method", "design", "message"),
    [
        ({"name": "wald", "purify": True}, {}, "`purify` and `select_anchors`"),
        ({"name": "wald", "anchors": 3}, {}, "`anchors` and `select_anchors`"),
        ({"name": "wald", "targets": "test"}, {}, "must include `items`"),
        ({"name": "wald", "select_model": "Rasch"}, {}, "leave out `select_model`"),
        ({"name": "wald"}, {"test_length": 2}, "at least three items"),
        ({"name": "logistic", "matching": "total"}, {}, "does not depend on the anchors"),
        ({"name": "cumulative"}, {"model": "graded"}, "too few anchors"),
        ({"name": "sibtest"}, {}, "too few anchors"),
        ({"name": "mantel_haenszel"}, {}, "too few anchors"),
        ({"name": "drf", "fitted_items": "subset"}, {}, "too few anchors"),
        ({"name": "lord"}, {}, "too few anchors"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(method, design, message):
    with pytest.raises(InputError, match=message):
        load_study({"design": design, "methods": [method | {"select_anchors": "gini"}]})


def test_only_the_rules_that_decide_by_significance_depend_on_alpha():
    def fingerprints(alpha):
        methods = [{"name": "wald", "select_anchors": list(ALL_RULES)}]
        plan = load_study({"alpha": alpha, "design": DESIGN, "methods": methods}).parts[0].plan
        return pd.Series([analysis.fingerprint for analysis in plan.analyses])

    assert (fingerprints(0.05) != fingerprints(0.01)).tolist() == [True] * 3 + [False] * 4 + [True] * 2


def test_with_covariates_a_method_that_takes_them_selects_by_its_own_tests(tmp_path):
    region = {"levels": {"east": {}, "west": {"dif": {"items": 1, "position": "last", "intercept": -1.5}}}}
    methods = [{"name": name, "select_anchors": "one_at_a_time"} for name in ("mimic", "wald")]
    rows = run(tmp_path, methods, replications=1, test_length=7, covariates={"region": region})[1]
    own, two_groups = reported(rows)
    assert (own["model"], two_groups["model"]) == (None, "2PL")
    assert {"item1", "item2", "item7"}.isdisjoint(own["anchors"])
    assert "item7" in two_groups["anchors"]
    selections = rows.query("target == 'anchors'")
    assert selections["true_value"].tolist() == selections["estimate"].tolist()


@pytest.mark.parametrize("rule", ["all_significant", "one_at_a_time"])
def test_an_item_that_runs_away_is_set_aside_and_named(rule):
    data = drawn(sample_size=300)
    responses, focal = data.responses.copy(), np.flatnonzero(data.group == 1)
    responses[focal, 9] = 0
    responses[focal[0]] = 1
    responses[focal[1:], 8] &= responses[focal[1:], :8].sum(axis=1) < 8  # nobody else scores as high
    with pytest.warns(UserWarning, match="item10 is no anchor"):
        findings = wrapped(MantelHaenszel(), rule)(ResponseData(responses, data.group), None)
    anchors = findings[-2].extras["anchors"]
    assert len(anchors) > 3
    assert "item10" not in anchors


def test_an_item_that_a_method_with_covariates_cannot_test_is_no_anchor():
    data = drawn(test_length=6, sample_size=300, dif="none")
    responses = data.responses.copy()
    responses[data.group == 1, 5] = 0
    data = ResponseData(responses, data.group, covariates={"region": np.tile(["east", "west"], 300)})
    with pytest.warns(UserWarning, match="item6 is no anchor"):
        findings = wrapped(MIMIC())(data, None)
    assert "item6" not in findings[-1].extras["anchors"]
    assert {f.failure for f in findings if f.flagged is False} == {""}
    assert any("item6" in f.target and f.failure for f in findings)


def test_notes_take_no_further_fits_where_every_item_is_an_anchor(monkeypatch):
    data, method, fits = (
        drawn(dif={"items": 0}),
        Anchoring(select_anchors="all_others").wrap(Wald(), "", 1e-6),
        [],
    )
    assert method(data, None)[-2].extras["anchors"] == ITEMS
    fit = model_based.fit_together
    monkeypatch.setattr(model_based, "fit_together", lambda *a, **k: fits.append(a) or fit(*a, **k))
    description = method.describe(data)
    assert not fits
    assert {own.target for own in description.curves(np.random.default_rng(0))} >= set(ITEMS)
