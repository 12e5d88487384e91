"""What IRT-C and MIMIC share: their fits, their checks, and hard data."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results

from simstudy.dif import MISSING
from simstudy.estimators.covariates.irtc import IRTC
from simstudy.estimators.covariates.mimic import MIMIC

from .data_sets import survey, two_groups, with_responses

each_method = pytest.mark.parametrize(
    "method", [IRTC(), IRTC(anchors=2), MIMIC(anchors=2)], ids=["search", "one step", "mimic"]
)


def test_sharing_fits_changes_no_number():
    data = two_groups(items=2, intercept=-0.5)[0]
    for other in (IRTC(residuals="unconditional"), IRTC(anchors="others"), MIMIC(anchors="others")):
        other(data, None)
    assert results(IRTC(), data).equals(results(IRTC(), replace(data)))


@pytest.mark.parametrize("kind", [IRTC, MIMIC])
def test_an_anchor_under_purification_is_tested_against_the_other_anchors(kind):
    data, name = two_groups(items=1, intercept=-1)[0], kind.__name__
    rematched = results(kind(), data.matched_on([2, 3, 4, 5])).loc[name, "test_statistic"]
    plain = results(kind(), data.with_anchors([3, 4, 5])).loc[name, "test_statistic"]
    assert rematched["item3"] == pytest.approx(plain["item3"], abs=1e-3)


@each_method
def test_a_constant_item_is_left_out_with_its_reason(method):
    data = with_responses(two_groups()[0], lambda responses: responses[:, 7].fill(1))
    failures = results(method, data).loc[method.overall[0].statistic, "failure"]
    assert (failures["item8"], failures["item7"]) == ("item8 is constant", "")


@each_method
def test_an_item_that_one_group_never_solves_is_no_anchor_and_has_no_p_value(method):
    data = with_responses(two_groups()[0], lambda responses: responses[1500:, 7].fill(0))
    table = results(method, data)
    row = table.loc[method.overall[0].statistic, "item8"]
    assert row["failure"] == "item8 is constant in the group 'focal'"
    assert np.isnan(row["p_value"])
    assert abs(table.loc[("focal_mean", "latent"), "estimate"]) < 0.15


@each_method
@pytest.mark.parametrize(
    ("covariates", "reason"),
    [
        (lambda data: {"x": np.ones(600)}, "the covariate x is the same for everyone"),
        (lambda data: {"x": 3.0 * data.group}, "the effects of x cannot be told from those of group"),
        (
            lambda data: {"x": np.r_[np.nan, np.arange(599.0)]},
            "the covariate x has missing or infinite values",
        ),
        (lambda data: {"x": np.arange(600).astype(str)}, "the covariate x has 600 levels"),
    ],
)
def test_a_useless_covariate_is_named(method, covariates, reason):
    data = two_groups(size="300/300")[0]
    table = results(method, replace(data, covariates=covariates(data)))
    assert table["failure"].str.startswith(reason).all()


@each_method
@pytest.mark.filterwarnings("ignore:the search ended")
def test_hard_data_give_a_result_or_a_reason(method):
    data = two_groups(size="200/200")[0]
    cases = [
        two_groups(size="200/5")[0],
        two_groups(size="3/2")[0],
        data.of_people(data.group == 0),
        with_responses(data, lambda responses: responses.fill(MISSING)),
        with_responses(data, lambda responses: responses[:, 2:].fill(0)),
        with_responses(data, lambda responses: responses[200:, :2].fill(MISSING)),
        with_responses(data, lambda responses: np.copyto(responses[:, 3], responses[:, 4])),
        replace(data, covariates={"x": data.responses[:, 5] + np.linspace(0, 0.5, 400)}),
        replace(data, covariates={"x": np.r_[1e9, np.arange(399.0)]}),
    ]
    for case in cases:
        table = results(method, case)
        has_number = table[["estimate", "p_value", "flagged"]].notna().any(axis=1)
        assert (has_number | (table["failure"] != "")).all()
        assert table.loc[table["failure"] != "", "p_value"].isna().all()
        assert all(method.notes(case))


def test_anchors_that_a_group_never_saw_link_nothing():
    data = with_responses(two_groups()[0], lambda responses: responses[1500:, :2].fill(MISSING))
    for method in (IRTC(anchors=2), MIMIC(anchors=2)):
        assert (results(method, data)["failure"] != "").all()


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (MIMIC(), "needs anchors"),
        (IRTC(stepwise=False), "needs anchors if `stepwise` is false"),
        (IRTC(anchors=2, criterion="bic"), "add `stepwise: true`"),
        (IRTC(bundles={"pair": 2}), "searches among single items"),
        (IRTC(covariates=["aeg"]), "the data have no 'aeg'. They have group, age, region"),
    ],
)
def test_options_that_do_not_suit_the_data_are_refused(method, message):
    with pytest.raises(ValueError, match=message):
        method.check(survey())


def test_a_level_of_one_person_is_named():
    data = replace(two_groups(size="300/300")[0], covariates={"x": np.array(["a"] * 599 + ["b"])})
    assert "is constant where x is 'b'" in results(MIMIC(anchors=2), data).loc[("MIMIC", "item8"), "failure"]
    assert "x=b on the latent" in results(IRTC(), data).loc[("IRTC", "item8"), "failure"]
