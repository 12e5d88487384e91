"""Ordered items through the methods: mixed tests, codes, unused categories, true values and failures."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference.recorded import ANCHORS, dataset
from scipy.special import expit

from simstudy.dif import MISSING
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.fixed_moments import Point, PointData
from simstudy.estimators.irt.form import Form
from simstudy.estimators.irt.scales import levels_of
from simstudy.estimators.likelihood_ratio import LikelihoodRatio
from simstudy.estimators.model_based.parameter_test import NOTHING_TO_FIT
from simstudy.estimators.wald import Wald

DATA = dataset("ordinal")
THETA = np.linspace(-5, 5, 21)
each_model = pytest.mark.parametrize("model", ["graded", "partial_credit"])
each_method = pytest.mark.parametrize("method", [Wald, LikelihoodRatio])


def column(findings, field):
    """One field of the tests, target by target."""
    tests = [finding for finding in findings if finding.statistic in ("Wald", "LR")]
    return np.hstack([getattr(finding, field) for finding in tests])


def recoded(item, codes, groups=(0, 1), data=DATA):
    responses, people = data.responses.copy(), np.isin(data.group, groups)
    responses[people, item] = np.take(codes, responses[people, item])
    return replace(data, responses=responses)


def curves(data, model, items=range(8)):
    fit = fit_together(data, ANCHORS, form=Form(model))
    return fit.expected_scores(fit.estimates[:, None], items, THETA)[..., 0]


@cache
def mixed(model):
    design = {"test_length": 9, "anchors": 5, "item_categories": (2, 3, 5), "missing": 0.1}
    generator = TwoGroupTest(
        sample_size="4000/4000", model=model, focal_distribution={"mean": -0.5}, **design
    )
    return generator(np.random.default_rng(0))


@each_model
@each_method
@pytest.mark.parametrize("name", ["binary_2pl", "binary_2pl_missing"])
def test_items_with_two_categories_are_2pl_items(model, method, name):
    binary = dataset(name)
    ordered = replace(binary, item_types=("ordered",) * 12)
    ours, theirs = method(model=model, items=2)(ordered, None), method(items=2)(binary, None)
    assert [finding.statistic for finding in ours] == [finding.statistic for finding in theirs]
    assert_allclose(column(ours, "test_statistic"), column(theirs, "test_statistic"), atol=0.01)


def test_ordered_items_are_graded_by_default():
    assert_allclose(*(column(Wald(**own)(DATA, None), "p_value") for own in ({}, {"model": "graded"})))


@each_method
@pytest.mark.parametrize(
    ("parameters", "df"),
    [("all", [5, 2, 3, 5, 15]), ("slope", [1, 1, 1, 1, 4]), ("intercept", [4, 1, 2, 4, 11])],
)
def test_degrees_of_freedom_follow_each_items_categories(method, parameters, df):
    assert column(method(parameters=parameters)(mixed("graded")[0], None), "df").tolist() == df


@each_model
@pytest.mark.parametrize("parameters", ["all", "slope", "intercept"])
def test_wald_and_likelihood_ratio_agree_in_large_samples(model, parameters):
    both = (method(model=model, parameters=parameters) for method in (Wald, LikelihoodRatio))
    assert_allclose(*(column(own(mixed(model)[0], None), "p_value") for own in both), atol=0.02)


@each_model
def test_a_mixed_test_with_blanks_recovers_its_parameters(model):
    data, truth = mixed(model)
    rows = Wald(model=model)(data, None)[1:]
    z = np.hstack([(row.estimate - row.estimand(truth)) / row.se for row in rows])
    assert len(z) == 2 * 15 + 2
    assert np.abs(z).max() < 4
    assert {row.statistic: row.target for row in rows}["intercept"] == ("item7",)


@each_model
def test_expected_scores_are_those_of_the_generators_model(model):
    data, truth = mixed(model)
    fit = fit_together(data, ANCHORS, form=Form(model))
    true = np.vstack([truth.reference.slope[:, 0], truth.reference.intercept.T])
    sets = fit.model.pooled(np.tile(np.append(true, (0, 1)), (2, 1)))[:, None]
    assert_allclose(
        fit.expected_scores(sets, range(9), THETA)[1, ..., 0], truth.reference.expected_score(THETA)
    )


def test_another_model_has_true_values_for_binary_items_only():
    data, truth = mixed("graded")
    rows = {row.statistic: row for row in Wald(model="partial_credit")(data, None)}
    assert np.isfinite(rows["slope"].estimand(truth)).tolist() == [False, True, False, False]


def test_rasch_items_are_partial_credit_items_with_slope_one():
    design = {"test_length": 8, "anchors": 4, "item_bank": {"slope": 1}, "model": "partial_credit"}
    data, truth = TwoGroupTest(sample_size="3000/3000", **design)(np.random.default_rng(0))
    tests, *rows = Wald(model="Rasch", targets="items")(data, None)
    assert tests.df.tolist() == [3] * 4
    assert np.abs(np.hstack([(row.estimate - row.estimand(truth)) / row.se for row in rows])).max() < 4
    fit = fit_together(data, data.anchors, form=Wald(model="Rasch").form)
    scores = fit.expected_scores(fit.estimates[:, None], range(8), THETA)[0, ..., 0]
    assert_allclose(scores, truth.reference.expected_score(THETA), atol=0.15)


def test_draws_whose_intercepts_cross_are_not_admitted():
    fit = fit_together(DATA, ANCHORS)
    sets = np.tile(fit.estimates[:, None], 3)
    sets[fit.index([6])[1, 2], 1], sets[-1, 2] = 10, -1
    assert fit.model.admits(sets).tolist() == [True, False, False]


@each_model
@pytest.mark.parametrize("codes", [(1, 2, 3, 4), (0, 1, 3, 4), (0, 2, 4, 6)])
def test_codes_that_nobody_uses_change_the_scale_but_not_the_tests(model, codes):
    data = replace(DATA, responses=np.take(codes, DATA.responses), categories=(7,) * 8)
    ours, theirs = (Wald(model=model)(own, None)[0] for own in (data, DATA))
    assert_allclose([ours.test_statistic, ours.df], [theirs.test_statistic, theirs.df])
    assert not ours.extras
    if len(set(np.diff(codes))) == 1:
        assert_allclose(curves(data, model), codes[0] + (codes[1] - codes[0]) * curves(DATA, model))


def test_a_skipped_code_keeps_its_distance_in_the_expected_score():
    data = recoded(5, (0, 1, 3, 4), data=replace(DATA, categories=(5,) * 8))
    fit = fit_together(data, ANCHORS)
    slope, *intercepts = fit.estimates[fit.index([5])[0, :, 0]]
    assert_allclose(curves(data, "graded", [5])[0, 0], expit(slope * THETA[:, None] + intercepts) @ [1, 2, 1])
    assert [names[5] for names in fit.model.layout.shape.names[1:]] == [
        "intercept1",
        "intercept3",
        "intercept4",
    ]


@pytest.mark.parametrize(
    ("counts", "levels"),
    [
        ([[5, 5, 5, 5], [5, 5, 5, 0]], ((0,), (1,), (2, 3))),
        ([[0, 5, 5, 5], [5, 5, 5, 5]], ((0, 1), (2,), (3,))),
        ([[5, 0, 5, 5], [5, 0, 0, 5]], ((0,), (2, 3))),
        ([[5, 0, 5, 0], [0, 5, 0, 5]], ((0, 1), (2, 3))),
        ([[5, 5, 0, 0], [0, 5, 5, 5]], ((0, 1, 2, 3),)),
    ],
)
def test_every_level_holds_people_of_both_groups(counts, levels):
    assert levels_of(np.array(counts), is_shared=False) == levels


@each_model
@each_method
@pytest.mark.parametrize("codes", [(0, 1, 2, 2), (1, 1, 2, 3), (0, 2, 2, 3)])
def test_a_category_that_one_group_never_uses_is_merged_and_reported(model, method, codes):
    data, lost = recoded(7, codes, groups=[1]), (set(range(4)) - set(codes)).pop()
    ours, theirs = (method(model=model, items=["item8"])(own, None) for own in (data, recoded(7, codes)))
    assert_allclose(column(ours, "test_statistic"), column(theirs, "test_statistic"))
    assert column(ours, "df").tolist() == [3, 3]
    note, others = ours[0].extras["unused_categories"]["item8"], (data.responses[:, 7] == lost).sum()
    assert f"nobody in the group 'focal' answered {lost}, which {others} in the other did" in note
    assert f"merges {min(lost, codes[lost])} and {max(lost, codes[lost])}" in note
    assert list(method().notes(data)) == [note]


@each_model
def test_merged_categories_reproduce_each_groups_mean_on_the_items_own_scale(model):
    data = recoded(7, (0, 1, 2, 2), groups=[1])
    fit = fit_together(data, ANCHORS, form=Form(model))
    for group, (mean, variance) in enumerate([(0, 1), fit.estimates[-2:]]):
        weights = np.exp(-((THETA - mean) ** 2) / (2 * variance))
        implied = np.average(curves(data, model, [7])[group, 0], weights=weights)
        assert implied == pytest.approx(data.of_group(group)[7].mean(), abs=0.02)


@each_model
def test_an_anchor_keeps_a_category_that_one_group_never_uses(model):
    data = recoded(0, (0, 2, 2, 3), groups=[1])
    fit = fit_together(data, ANCHORS, form=Form(model))
    assert len(fit.estimates) == 46
    assert "every category is kept" in fit.notes[0]
    assert len(fit_together(data, ANCHORS, form=Form(model), freeable=True).estimates) == 45


@each_model
def test_a_fit_fixed_at_a_point_is_the_same_model_wherever_the_point_is(model):
    one, other = (
        fit_together(DATA, point, form=Form(model)) for point in (Point(0.0, 1.0), Point(-0.5, 1.21))
    )
    assert one.log_likelihood == pytest.approx(other.log_likelihood, abs=0.01)
    moved = other.expected_scores(other.estimates[:, None], range(8), -0.5 + 1.1 * THETA)[1]
    assert_allclose(moved, one.expected_scores(one.estimates[:, None], range(8), THETA)[1], atol=1e-3)
    findings = LikelihoodRatio(model=model, targets="items")(PointData.of(DATA, Point(-0.34, 1.16)), None)
    assert np.flatnonzero(column(findings, "p_value") < 0.001).tolist() == [5, 6]


@each_model
def test_a_reverse_worded_item_changes_no_test(model):
    data = recoded(6, (3, 2, 1, 0), data=recoded(1, (3, 2, 1, 0)))
    assert_allclose(
        *(column(Wald(model=model)(own, None), "test_statistic") for own in (data, DATA)), atol=0.01
    )


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (recoded(7, (2, 2, 2, 2)), "item8 is constant"),
        (recoded(7, (3, 3, 3, 3), [1]), "item8 is constant in the group 'focal'"),
        (recoded(7, (MISSING,) * 4, [0]), "item8 has no answers in the group 'reference'"),
        (
            recoded(7, (0, 0, 1, 1), [0], recoded(7, (2, 2, 3, 3), [1])),
            "no cut of item8's scale has people of both groups on both sides",
        ),
    ],
)
def test_an_item_without_estimates_fails_alone(data, reason):
    findings = Wald(targets="items")(data, None)
    failed = [finding for finding in findings if finding.failure]
    assert {(finding.target, finding.failure) for finding in failed} == {(("item8",), reason)}
    assert {finding.statistic for finding in failed} == {
        f.statistic for f in findings if f.target != "latent"
    }


def test_the_latent_rows_give_the_reason_that_concerns_them():
    data = recoded(7, (2, 2, 2, 2))
    reasons = {
        NOTHING_TO_FIT: Wald(items=["item8"]),
        "the fit stopped at its iteration limit": Wald(max_iterations=1),
    }
    for reason, method in reasons.items():
        assert [f.failure for f in method(data, None) if f.target == "latent"] == [reason] * 2


@pytest.mark.slow
@each_model
def test_wald_and_likelihood_ratio_hold_their_level(model):
    generator = TwoGroupTest(sample_size="1000/1000", test_length=10, anchors=4, model=model)
    p_values = []
    for seed in range(100):
        data = generator(np.random.default_rng(seed))[0]
        methods = (method(model=model, targets="items") for method in (Wald, LikelihoodRatio))
        p_values.append([column(method(data, None), "p_value") for method in methods])
    assert_allclose(np.mean(np.less(p_values, 0.05), axis=(0, 2)), 0.05, atol=0.03)  # 3.4 binomial SEs
