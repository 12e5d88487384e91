"""Purification and adjustment, around any method."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from reference.recorded import table
from statsmodels.stats.multitest import multipletests
from support import rows, run

import simstudy
from simstudy import Finding, InputError
from simstudy.estimators.corrections.adjustment import adjusted
from simstudy.estimators.corrections.purification import purify
from simstudy.study.loading import load_study

ALL = tuple(range(1, 11))
STUDY = {"replications": 6, "design": {"test_length": 12, "dif": {"items": 3, "intercept": -1}}}


def without(*flagged):
    return tuple(j for j in ALL if j not in flagged)


def scripted(flags):
    """An analysis whose flags depend on which items were left out of the matching."""
    return lambda anchors: (left_out := without(*anchors), without(*flags[left_out]))


def test_table_4_1_of_the_thesis():
    flags = {(): (1, 7, 8), (1, 7, 8): (1, 8), (1, 8): (1, 2, 8), (1, 2, 8): (1, 2, 8)}
    result = purify(scripted(flags), ALL, 50)
    assert (result.anchors, result.steps, result.ended) == (without(1, 2, 8), 3, "settled")
    result = purify(scripted(flags), ALL, 2)
    assert (result.anchors, result.steps, result.ended) == (without(1, 8), 2, "limit")


def test_table_4_2_of_the_thesis():
    p = np.array([0.7826, 0.0388, 0.0209, 0.2430, 0.0014, 0.0306, 0.3623, 0.0182, 0.0111, 0.0039])
    assert set(np.flatnonzero(adjusted(p, "holm") < 0.05) + 1) == {5, 10}
    assert set(np.flatnonzero(adjusted(p, "bh") < 0.05) + 1) == {5, 10, 9, 8, 3}


@pytest.mark.parametrize(
    ("ours", "theirs"), [("holm", "holm"), ("bh", "fdr_bh"), ("bonferroni", "bonferroni")]
)
def test_adjustment_matches_statsmodels_with_ties_and_failed_items(ours, theirs):
    p = np.random.default_rng(0).random(40).round(2) ** 3
    p[::7] = np.nan
    found, known = adjusted(p, ours), ~np.isnan(p)
    assert found[known] == pytest.approx(multipletests(p[known], method=theirs)[1])
    assert np.isnan(found[~known]).all()


@pytest.mark.parametrize("steps", range(3, 10))
def test_a_cycle_ends_at_once_with_what_the_last_step_would_give(steps):
    flags = {(): (1,), (1,): (2,), (2,): (3,), (3,): (1,)}
    left_out = ()
    for _ in range(steps):
        left_out = flags[left_out]
    result = purify(scripted(flags), ALL, steps)
    assert (result.result, result.steps, result.ended) == (left_out, steps, "cycled")


@pytest.mark.parametrize(("flagged", "ended"), [(ALL, "no anchors"), (ALL[1:], "one anchor")])
def test_purification_stops_before_the_anchors_run_out(flagged, ended):
    result = purify(scripted({(): (1,), (1,): flagged}), ALL, 10)
    assert (result.anchors, result.steps, result.ended) == (without(1), 1, ended)


def own_method(data, rng):
    """One finding for each item, from the correlation with the group given the other anchors."""
    for j in data.tested:
        score = data.responses[:, [k for k in data.anchors or data.tested if k != j]].sum(axis=1)
        residual = data.responses[:, j] - np.polyval(np.polyfit(score, data.responses[:, j], 1), score)
        z = np.corrcoef(residual, data.group)[0, 1] * len(score) ** 0.5
        yield Finding("z", data.item_names[j], p_value=np.exp(-z * z / 2))
    yield Finding("z", "test", p_value=0.01)


def test_a_users_method_takes_both_and_only_its_items_are_adjusted():
    methods = [{"name": own_method, "label": a, "purify": True, "adjust": a} for a in ("none", "holm")]
    results = simstudy.analyze(table("binary_2pl"), group="group", focal="focal", methods=methods)
    plain, holm = (results.query("method == @a and statistic == 'z'") for a in ("none", "holm"))
    assert holm["p_value"][:-1].tolist() == pytest.approx(
        multipletests(plain["p_value"][:-1], method="holm")[1]
    )
    assert holm["p_value"].iloc[-1] == 0.01
    assert '"item6"' not in results.query("statistic == 'purification'")["extras"].iloc[0]


def test_a_method_that_needs_anchors_can_purify_in_their_place():
    methods = [{"name": "wald", "purify": True, "estimates": False}]
    results = simstudy.analyze(table("binary_2pl"), group="group", focal="focal", methods=methods)
    tests = results.query("statistic == 'Wald'")
    assert tests["converged"].tolist() == [True] * 12
    assert "item6" in set(tests.loc[tests["flagged"], "target"])


def test_no_procedure_depends_on_which_others_run(tmp_path):
    grid = {"name": "mantel_haenszel", "purify": [False, True, "adjusted"], "adjust": ["holm", "bh"]}
    simstudy.run(STUDY | {"methods": [grid]}, out=tmp_path / "all", jobs=0)
    for purifies in grid["purify"]:
        alone = {"name": "mantel_haenszel", "purify": purifies, "adjust": "bh"}
        simstudy.run(STUDY | {"methods": [alone]}, out=tmp_path / str(purifies), jobs=0)
        own = rows(tmp_path / str(purifies))
        together = rows(tmp_path / "all", purify=purifies, adjust="bh")
        pd.testing.assert_frame_equal(together[own.columns], own, check_exact=True)


def test_only_purification_depends_on_alpha():
    methods = ["logistic", {"name": "logistic", "label": "a", "adjust": "bh"}]
    methods.append({"name": "logistic", "label": "p", "purify": True})
    plans = [load_study(STUDY | {"methods": methods, "alpha": alpha}).parts[0].plan for alpha in (0.05, 0.01)]
    same = [a.fingerprint == b.fingerprint for a, b in zip(*(plan.analyses for plan in plans), strict=True)]
    assert same == [True, True, False]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"name": "standardization", "adjust": "holm"}, "standardization: gives no p-values"),
        ({"name": "logistic", "purify": "adjusted"}, "needs `adjust"),
        ({"name": "logistic", "purify": True, "matching": "total"}, "cannot be purified"),
        ({"name": "logistic", "adjust": "bonferoni"}, "adjust"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(method, message):
    with pytest.raises(InputError, match=message):
        load_study(STUDY | {"methods": [method]})


def test_a_study_without_items_adjusts_over_its_targets(tmp_path):
    plugin = (
        "from simstudy import Finding, Truth\n"
        "def sample(rng):\n    return None, Truth(null=True)\n"
        "def many(data, rng):\n    return Finding('u', ['a', 'b'], p_value=[0.02, 0.5])\n"
    )
    out = run(
        tmp_path, plugin=plugin, design={}, replications=1, methods=[{"name": "many", "adjust": "holm"}]
    )
    assert rows(out)["p_value"].tolist() == [0.04, 0.5]


def test_the_people_counted_are_those_of_the_last_matching():
    methods = [{"name": "mantel_haenszel", "purify": True, "matching": "anchors"}]
    frame = table("binary_2pl_missing")
    results = simstudy.analyze(frame, group="group", focal="focal", methods=methods).set_index("target")
    anchors = json.loads(results.loc["test", "extras"])["anchors"]
    assert len(anchors) < 12
    assert results.loc[anchors[0], "n"] == len(frame[anchors].dropna())


def test_an_item_without_a_result_does_not_become_an_anchor_of_a_model():
    frame = table("binary_2pl").copy()
    frame.loc[frame["group"] == "focal", "item12"] = 1
    methods = [{"name": "wald", "purify": True}]
    results = simstudy.analyze(frame, group="group", focal="focal", anchors="item1:item5", methods=methods)
    assert "item12" not in results.query("statistic == 'purification'")["extras"].item()
    assert results.query("statistic == 'Wald' and converged")["target"].nunique() == 6


def odd_method(data, rng, reasons="list"):
    warnings.warn("mind this", stacklevel=1)
    failure = [None, "no fit", None] if reasons == "list" else np.array(["", "no fit", ""])
    yield Finding("z", data.item_names[:3], p_value=[0.02, 0.001, 0.5], failure=failure)
    yield Finding("single", "item1", p_value=0.3)


odd_method.deterministic = True


def test_each_adjustment_of_a_shared_analysis_keeps_its_failures_and_warnings(tmp_path):
    method = {"name": odd_method, "reasons": ["list", "array"], "adjust": ["none", "holm", "bh"]}
    simstudy.run(STUDY | {"methods": [method], "replications": 1}, out=tmp_path, jobs=0)
    found = rows(tmp_path)
    assert set(found["warning"]) == {"UserWarning: mind this"}
    assert found.groupby(["reasons", "adjust"])["converged"].sum().tolist() == [3] * 6
    assert found.query("adjust != 'none' and target == 'item1'")["p_value"].tolist() == [0.04, 0.3] * 4


def test_adjusting_a_method_that_flags_by_its_own_rule_warns(tmp_path):
    def by_cutoff(data, rng):
        return Finding("size", data.item_names, flagged=True, p_value=0.04)

    simstudy.run(STUDY | {"methods": [{"name": by_cutoff, "adjust": "holm"}]}, out=tmp_path, jobs=0)
    assert rows(tmp_path)["warning"].str.contains("own rule").all()
