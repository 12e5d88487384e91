"""IRT-C: its tests against anchors, and its search."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import dataset

from simstudy.estimators.covariates.irtc import IRTC
from simstudy.estimators.wald import Wald

from .data_sets import survey, two_groups, with_responses


def searched(data, **options):
    return IRTC(**options)(data, None)[-1].extras


@pytest.mark.parametrize(
    ("statistic", "parameters"), [("IRTC", "all"), ("uniform", "intercept"), ("nonuniform", "slope")]
)
def test_one_step_with_two_groups_is_the_wald_test(statistic, parameters):
    data = dataset("binary_2pl_missing")
    ours, theirs = results(IRTC(), data), results(Wald(parameters=parameters), data)
    columns = ["test_statistic", "df"]
    assert_allclose(ours.loc[statistic][columns], theirs.loc["Wald"][columns], rtol=1e-3, atol=1e-3)
    for name in ("focal_mean", "focal_variance"):
        assert_allclose(ours.loc[name][["estimate", "se"]], theirs.loc[name][["estimate", "se"]], rtol=1e-3)
    difference = theirs.loc["intercept", "estimate"] - theirs.loc["focal_intercept", "estimate"]
    assert_allclose(ours.loc["intercept_dif", "estimate"], difference, atol=1e-3)


@pytest.mark.parametrize("residuals", ["conditional", "unconditional"])
def test_the_search_tells_the_forms_apart_and_frees_the_largest_residual_first(residuals):
    shifts = {"slope": [0, -0.9, -0.9], "intercept": [-1, 0, 1]}
    data, truth = two_groups(size="4000/4000", items=3, **shifts)
    method = IRTC(residuals=residuals, alpha=0.001, judge_form="intercept")
    *_, summary, form = method(data, None, truth)
    found = {item: kind for item, _, kind in summary.extras["steps"]}
    expected = {"item1": "uniform", "item2": "non-uniform", "item3": "uniform and non-uniform"}
    if residuals == "unconditional":  # curves that cross at the mean cancel in it
        assert found.items() >= {("item1", "uniform"), ("item3", "uniform and non-uniform")}
    else:
        assert found == expected
    assert form.flagged.tolist() == [name in found for name in data.item_names]
    table = results(replace(method, judge_form=None), data)
    assert table.loc[f"{residuals[0].upper()}BVR", "estimate"].idxmax() == summary.extras["steps"][0][0]
    assert table.loc[("intercept_dif", "item1"), "lower"] > 0  # it favours the reference group


def test_an_item_found_in_the_wrong_form_does_not_count_for_the_form():
    data, truth = two_groups(items=1, slope=-0.01, intercept=-1)
    findings = IRTC(judge_form="intercept", alpha=0.001)(data, None, truth)
    assert findings[-2].extras["steps"] == [["item1", "group", "uniform"]]
    assert not findings[-1].flagged.any()


def test_a_criterion_ends_the_same_search_where_the_gain_falls_below_its_penalty():
    endings = set()
    for seed in range(12):
        data = two_groups(seed, "400/400", items=3, intercept=-0.5)[0]
        whole, first = searched(data), IRTC()._search(data)
        gains, fit = [], IRTC().baseline(data, ())
        for step in first.steps:
            more = first.fit.free & (np.arange(8) == step.item)
            gains.append(2 * (fit.freeing(more).fit.log_likelihood - fit.fit.log_likelihood) / more.sum())
            fit = fit.freeing(more)
        for criterion, penalty in (("aic3", 3), ("bic", np.log(800))):
            kept = next((k for k, gain in enumerate(gains) if gain < penalty), len(gains))
            own = searched(data, criterion=criterion)
            assert own["steps"] == whole["steps"][:kept]
            assert own["ended"] == ("criterion" if kept < len(gains) else "not significant")
            endings.add(own["ended"])
    assert endings == {"criterion", "not significant"}


def test_a_search_keeps_one_anchor_and_those_it_is_given():
    data = two_groups(items=2, intercept=-1)[0]
    everything = searched(data, alpha=0.999999)
    assert (everything["ended"], len(everything["anchors"])) == ("no candidates", 1)
    assert "item1" in searched(data, anchors=1, stepwise=True)["anchors"]


def test_the_search_finds_which_covariate_acts_on_which_item():
    assert sorted(searched(survey(), criterion="bic")["steps"]) == [
        ["item6", "group", "uniform"],
        ["item7", "age", "uniform"],
        ["item8", "region", "non-uniform"],
    ]
    table = results(IRTC(criterion="bic"), survey())
    flagged = set(table.index[table["flagged"].eq(True)])
    assert {name for name, item in flagged if item == "item7"} == {
        "IRTC",
        "uniform",
        "IRTC:age",
        "uniform:age",
    }
    true = {
        ("intercept_dif:age", "item7"): -0.06,
        ("intercept_dif:group=c", "item6"): 1,
        ("mean:age", "latent"): 0.03,
    }
    for key, value in true.items():
        assert abs(table.loc[key, "estimate"] - value) < 3 * table.loc[key, "se"] < abs(value) / 2
    assert IRTC().favoured(survey())["intercept_dif:age"] == ("lower age", "higher age")
    assert "item7 by age (uniform)" in IRTC(criterion="bic").notes(survey())[0]


def test_a_covariates_unit_and_origin_change_no_test():
    data, method = survey(), IRTC(anchors=5, covariates="age")
    far = replace(data, covariates={"age": 1e200 * (1000 + data.covariates["age"])})
    near, far = results(method, data), results(method, far)
    assert_allclose(far["test_statistic"], near["test_statistic"], rtol=1e-4, atol=1e-4)
    assert_allclose(1e200 * far.loc["mean:age", "estimate"], near.loc["mean:age", "estimate"], rtol=1e-4)


def test_lone_slopes_drops_an_intercept_effect_that_is_not_significant():
    data = two_groups(items=1, slope=-0.9)[0]
    for lone_slopes, df in ((False, 2), (True, 1)):
        table = results(IRTC(lone_slopes=lone_slopes, alpha=0.001), data).xs("item1", level=1)
        assert table.loc[["IRTC", "uniform", "nonuniform"], "flagged"].tolist() == [True, False, True]
        assert (table.loc["IRTC", "df"], "intercept_dif" in table.index) == (df, not lone_slopes)


def test_a_slope_that_cannot_be_tested_is_not_reported_as_equal():
    data, truth = two_groups(size="300/300", items=1, intercept=-1)

    def only_the_best_solve_it(responses):
        rest = responses[300:, 1:].sum(axis=1)
        responses[300:, 0] = rest == 7

    found = IRTC(judge_form="intercept")(with_responses(data, only_the_best_solve_it), None, truth)
    reasons = {f.statistic: np.ravel(f.failure)[0] for f in found if f.null and f.target[0] == "item1"}
    assert (reasons["IRTC"], reasons["uniform"]) == ("", "")
    assert reasons["nonuniform"] == reasons["form"] != ""


def test_with_the_group_alone_it_is_judged_like_a_two_group_method():
    age = {"by_group": {"focal": 1}, "dif": {"items": 1, "position": "last", "intercept": 0.5}}
    data, truth = simulate(test_length=6, anchors=3, covariates={"age": age})

    def last_item_is_null(method):
        return next(
            truth.is_null(f)[f.target.index("item6")] for f in method(data, None) if "item6" in f.target
        )

    assert not last_item_is_null(Wald())
    assert not last_item_is_null(IRTC(covariates="group"))
