"""The regressions over more than two groups, against R; and their pseudo-R²."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from reference.recorded import ENGINE_CASES, dataset, table

import simstudy
from simstudy.dif import MISSING, ResponseData
from simstudy.estimators import Adjacent, Cumulative, Logistic, Multinomial
from simstudy.estimators.polytomous.merging import merged

from .shortcuts import found

EFFECTS = pytest.mark.parametrize("effect", ["both", "uniform", "nonuniform"])


def three_groups():
    return ENGINE_CASES["three_groups_complete"].dataset().with_anchors(())


def binary_items():
    """Matched on the sum of all items, the ordered ones too."""
    data = three_groups()
    kept = [j for j, count in enumerate(data.categories) if count == 2]
    return ResponseData(
        data.responses[:, kept],
        data.group,
        [data.item_names[j] for j in kept],
        group_names=data.group_names,
        matching_score=data.responses.sum(axis=1),
    )


def recorded(case):
    rows = table("three_group_regressions").query("case == @case")
    return rows.pivot(index="target", columns="quantity", values="value")


def by_group(data, *names):
    return [f"{name}:group={group}" for name in names for group in data.group_names[1:]]


@EFFECTS
@pytest.mark.parametrize("case", ["glm", "difGenLogistic"])
@pytest.mark.parametrize("method", [Logistic, Cumulative, Adjacent])
def test_binary_items_match_r(method, case, effect):
    test = method(matching="external", effect=effect)(binary_items(), None)[0]
    assert test.test_statistic == pytest.approx(recorded(case)[effect].to_numpy(), abs=1e-5)
    assert np.all(test.df == (4 if effect == "both" else 2))


def test_logistic_coefficients_match_glm():
    data, expected = binary_items(), recorded("glm")
    ours = found(Logistic(matching="external"), data)
    for k, name in enumerate(["b0", "b1", *by_group(data, "b2", "b3")]):
        assert ours[name].estimate == pytest.approx(expected[f"b{k}"].to_numpy(), abs=1e-6)
        assert ours[name].se == pytest.approx(expected[f"se{k}"].to_numpy(), rel=1e-5)


def test_each_group_s_log_odds_ratio_and_the_r2_match_statsmodels():
    data = binary_items()
    columns = np.column_stack([np.ones(len(data.group)), data.matching_score, np.eye(3)[data.group, 1:]])
    small, large = (sm.Logit(data.responses[:, 0], columns[:, :k]).fit(disp=False) for k in (2, 4))
    logistic = found(Logistic(matching="external", effect="uniform"), data)
    cumulative = found(Cumulative(matching="external", effect="uniform", effect_sizes=True), data)
    for ours in (logistic, cumulative):
        ratios = [ours[name] for name in by_group(data, "log_odds_ratio")]
        assert [own.estimate[0] for own in ratios] == pytest.approx(-large.params[2:], abs=1e-6)
        assert [own.se[0] for own in ratios] == pytest.approx(large.bse[2:], rel=1e-5)
    cox_snell = np.exp(-small.llr / small.nobs) - np.exp(-large.llr / large.nobs)
    expected = {
        "R2_McFadden": large.prsquared - small.prsquared,
        "R2_CoxSnell": cox_snell,
        "R2_Nagelkerke": cox_snell / -np.expm1(2 * large.llnull / large.nobs),
        "slope_change": abs(large.params[1] / small.params[1] - 1),
    }
    assert {name: cumulative[name].estimate[0] for name in expected} == pytest.approx(expected, abs=1e-7)
    assert logistic["logistic"].estimate == pytest.approx(cumulative["R2_Nagelkerke"].estimate)


@EFFECTS
@pytest.mark.parametrize(("method", "case"), [(Cumulative, "polr"), (Multinomial, "multinom")])
def test_ordered_items_match_r(method, case, effect):
    expected = recorded(case)
    test = method(effect=effect, items=list(expected.index))(three_groups(), None)[0]
    assert test.test_statistic == pytest.approx(expected[effect].to_numpy(), abs=1e-4)


def test_cumulative_coefficients_match_polr():
    data, expected = three_groups(), recorded("polr")
    listed = Cumulative(items=list(expected.index), estimates=True, standardise=False)(data, None)[-1]
    ours = pd.Series(listed.estimate, [list(listed.statistic), list(listed.target)])
    assert ours.index.is_unique
    for k, name in enumerate(["slope", *by_group(data, "intercept_dif", "slope_dif")], 1):
        assert ours[name].to_numpy() == pytest.approx(expected[f"b{k}"].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("method", [Logistic, Cumulative, Multinomial])
@pytest.mark.parametrize("absent", [0, 2])
def test_an_item_that_one_group_lacks_is_tested_in_the_others(method, absent):
    data, method = binary_items(), method(matching="external")
    lacking = np.where(np.outer(data.group == absent, [1, 0, 0, 0]), MISSING, data.responses)
    others = data.of_people(data.group != absent)
    others = replace(others, group=np.unique(others.group, return_inverse=True)[1], group_names=("a", "b"))
    whole, pair, (test, *rest) = (
        method(own, None) for own in (data, others, replace(data, responses=lacking))
    )
    assert not any(test.failure)
    assert test.df.tolist() == [2, 4, 4, 4]
    assert test.test_statistic == pytest.approx([pair[0].test_statistic[0], *whole[0].test_statistic[1:]])
    ratios = [finding for finding in rest if finding.statistic.startswith("log_odds_ratio")]
    assert [bool(ratio.failure[0]) for ratio in ratios] in ([absent == 0, True], [])


@pytest.mark.slow
def test_analyze_joins_the_groups_on_request_and_adds_effect_sizes():
    data, methods = three_groups(), ["cumulative", {"name": "cumulative", "label": "joint", "groups": "all"}]
    results = simstudy.analyze(data, methods=methods, quiet=True)
    comparisons = results.groupby("method")["comparison"].nunique()
    assert comparisons.to_dict() == {"cumulative": 2, "joint": 1}
    assert {"R2_McFadden", "slope_change"} <= set(results["statistic"])
    ratios = results[results["statistic"] == by_group(data, "log_odds_ratio")[1]]
    assert (ratios["favours"].str.contains(data.group_names[2]) == (ratios["estimate"] < 0)).all()
    assert [finding.statistic for finding in Cumulative()(dataset("ordinal"), None)] == ["cumulative"]


def test_sparse_categories_join_the_one_below_and_the_lowest_the_one_above():
    answers = np.array([[0, 1, 1, 2, 3, 3, 4, MISSING] * 2, [0, 1, 1, 1, 1, 1, 1, 2] * 2]).T
    data = ResponseData(answers, np.arange(16) // 8, item_types=("ordered",) * 2, categories=(5, 3))
    own = merged(data, 2)
    assert own.responses[:8, 0].tolist() == [0, 0, 0, 0, 1, 1, 1, MISSING]
    assert own.category_names == (("0+1+2", "3+4"), ("0", "1", "2"))
