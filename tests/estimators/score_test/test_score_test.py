"""The score tests, against strucchange, a literal version and the other tests of equal parameters."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from dif.shortcuts import simulate
from numpy.testing import assert_allclose
from reference.recorded import dataset, table
from scipy.special import expit

import simstudy
from simstudy.contract import Doubt
from simstudy.dif import MISSING
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators import ScoreTest, Wald
from simstudy.estimators.irt.likelihood import Likelihood, likelihood_of
from simstudy.estimators.score_test.ordering import ordering_of
from simstudy.estimators.score_test.processes import processes

STATISTICS = ["DM", "CvM", "maxLM", "WDMo", "maxLMo", "LM"]
RECORDED = table("score_test").groupby(["dataset", "covariate", "impact_groups"])


def with_covariates(name):
    """Those of make_score_test_reference.R."""
    data = dataset(name)
    x = np.arange(1, len(data.group) + 1) * 0.6180339887 % 1 + 0.5 * data.group
    return replace(data, anchors=(), covariates={"x": x, "level": np.floor(3 * x)})


def along_x(seed=0, from_trait=None, dif=None, **design):
    x = {"from_trait": from_trait or {"linear": 1}} | ({"cutoff": 0.4, "dif": dif} if dif else {})
    return simulate(
        seed, **{"groups": 1, "sample_size": 800, "test_length": 6, "covariates": {"x": x}} | design
    )


def one_test(data, **options):
    method = ScoreTest(**options)
    method.check(data)
    (finding,) = method(data, None)
    return finding


def contributions(data, name, **options):
    return ScoreTest(**options)._contributions(data, ordering_of(data, name))


@pytest.mark.parametrize(
    ("name", "covariate", "groups"),
    [pytest.param(*key, marks=[pytest.mark.slow] * (key[0] != "binary_2pl")) for key in RECORDED.groups],
)
def test_ordinary_scores_give_the_tests_of_strucchange(name, covariate, groups):
    data, options = with_covariates(name), {"impact_groups": groups if groups == "auto" else int(groups)}
    # With blanks and several groups, mirt 1.41 stops 0.03 short of the maximum.
    is_short = name.endswith("missing") and groups != "1"
    for statistic, rows in RECORDED.get_group((name, covariate, groups)).groupby("statistic"):
        found = one_test(data, covariates=covariate, statistic=statistic, scores="ordinary", **options)
        own = [found.target.index(target) for target in rows["target"]]
        assert_allclose(found.test_statistic[own], rows["value"], rtol=0.1 if is_short else 1e-4)
        # strucchange interpolates a table for CvM, down to .005; approximates maxLM; simulates the ordinal.
        room = (
            0.04 if is_short else {"DM": 1e-4, "LM": 1e-4, "CvM": 0.005, "maxLM": 0.005}.get(statistic, 0.002)
        )
        assert_allclose(found.p_value[own], rows["p_value"], atol=room)


def literal_likelihoods(answers, parameters):
    """Of (people, items) answers under the 2PL, with slopes, intercepts, mean and variance."""
    z = np.linspace(-8, 8, 81)
    slopes, intercepts = parameters[:-2].reshape(2, -1, 1)
    right = expit(slopes * (parameters[-2] + parameters[-1] ** 0.5 * z) + intercepts)
    prior = np.exp(-(z**2) / 2)
    return np.exp((answers == 1) @ np.log(right) + (answers == 0) @ np.log(1 - right)) @ prior / prior.sum()


def literal_scores(answers, parameters):
    steps = 1e-5 * np.eye(len(parameters))
    up, down = ([literal_likelihoods(answers, parameters + sign * h) for h in steps] for sign in (1, -1))
    return np.log(np.divide(up, down)).T / 2e-5


def test_each_back_end_gives_each_persons_likelihood_and_scores():
    data = dataset("binary_2pl")
    fit = contributions(data, "group").fit
    model, answers = fit.model, data.responses.T[:, ::20].copy()
    parameters = model.of_groups(fit.estimates)[1]
    for likelihood in (likelihood_of(answers, None, model.shape), Likelihood(answers, None, model.shape)):
        values, scores = likelihood.casewise(parameters, model.grid)
        assert_allclose(values, np.log(literal_likelihoods(answers.T, parameters)), atol=1e-6)
        assert_allclose(scores, literal_scores(answers.T, parameters), atol=1e-5)


@pytest.mark.slow
def test_a_groups_information_is_near_fishers_although_only_it_has_blanks():
    design = {"sample_size": "6000/2000", "test_length": 5, "focal_distribution": {"mean": -1}}
    data = simulate(**design)[0]
    data = replace(
        data, responses=np.where(np.outer(np.arange(8000) >= 7000, [1, 0, 0, 0, 0]), -1, data.responses)
    )
    found, patterns = contributions(data, "group"), np.array(list(product((0, 1), repeat=5)))
    parameters, expected = found.fit.model.of_groups(found.fit.estimates)[1], 0
    for answers in (patterns, np.column_stack([[MISSING] * 16, patterns[:16, 1:]])):
        scores = literal_scores(answers, parameters)
        expected += 1000 * (scores.T * literal_likelihoods(answers, parameters)) @ scores
    units = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(found.information[1] / units, expected / units, atol=0.06)


@pytest.mark.parametrize(
    ("options", "target", "compared", "also_free"),
    [
        ({}, "item2", [1, 7], []),
        ({}, "test", range(12), []),
        ({"parameters": "intercept"}, "item2", [7], [1]),
        ({"bundles": {"pair": [2, 3]}, "parameters": "slope"}, "pair", [1, 2], [7, 8]),
        ({"anchors": 3}, "item4", [3, 9], [4, 5, 10, 11]),
        ({"anchors": 1, "parameters": "slope"}, "test", range(1, 6), range(7, 12)),
    ],
)
def test_lm_is_raos_statistic_in_the_model_of_all_levels(options, target, compared, also_free):
    data = along_x(dif={"items": 1, "intercept": -0.5})[0]
    data = replace(data, covariates={"x": np.digitize(data.covariates["x"], [-1, 0.4]).astype(str)})
    found = contributions(data, "x")
    gradients = np.array([found.scores[people].sum(axis=0) for people in found.members]).ravel()
    information = np.einsum("gh,gpq->gphq", np.eye(3), found.information).reshape(42, 42)

    def rao(free):
        """g′·I⁻¹·g and its df, if each level has its own moments and these item parameters."""
        own = np.kron(np.eye(3), np.eye(14)[:, [*free, 12, 13]])
        design = np.hstack([np.tile(np.eye(14)[:, :12], (3, 1)), own])
        matrix = design.T @ information @ design
        return gradients @ design @ np.linalg.pinv(
            matrix, 1e-11
        ) @ design.T @ gradients, np.linalg.matrix_rank(matrix, 1e-7)

    test = one_test(data, **options)
    row = test.target.index(target)
    expected = np.subtract(rao([*compared, *also_free]), rao(also_free))
    # Without anchors, the common estimates do not allow for a change in the target's untested parameters.
    is_exact = "anchors" in options or "parameters" not in options
    assert_allclose([test.test_statistic[row], test.df[row]], expected, rtol=1e-6 if is_exact else 5e-3)


@pytest.mark.parametrize("anchors", [None, 3])
def test_efficient_scores_sum_to_a_standard_bridge_under_impact(anchors):
    """The process is linear in the sums of scores, so its covariance follows exactly from theirs."""
    data = along_x(test_length=4)[0]
    data = replace(data, covariates={"x": np.digitize(data.covariates["x"], [-1.5, -0.3, 1])})
    found, targets = (
        contributions(data, "x", impact_groups=2),
        ScoreTest(anchors=anchors, items=[4]).select(data),
    )
    sizes, responses = found.ordering.sizes, []
    for label, group in enumerate(found.groups):
        values, vectors = np.linalg.eigh(
            found.information[group] * sizes[label] / sizes[found.spans[group]].sum()
        )
        for column in (vectors * np.sqrt(values.clip(0))).T:
            vars(found)["summed_scores"] = np.outer(np.arange(4) == label, column)
            ((_, process),) = processes(found, targets.singles, "all", efficient=True)
            responses.append(process.bridge.ravel())
    t = process.times
    bridge = np.kron(np.eye(2), np.minimum.outer(t, t) - np.outer(t, t))
    assert_allclose(np.transpose(responses) @ responses, bridge, atol=1e-8)


@pytest.mark.parametrize(
    "design",
    [
        {"model": "2PL", "missing": {"reference": 0, "focal": 0.2}},
        *(
            pytest.param(design, marks=pytest.mark.slow)
            for design in (
                {"model": "Rasch"},
                {"model": "graded"},
                {"model": "partial_credit"},
                {"model": "nominal"},
                {"model": "2PL", "traits": {"items": 2}, "anchors": 6, "test_length": 10},
            )
        ),
    ],
    ids=str,
)
def test_along_the_group_it_is_near_the_wald_test(design):
    data = simulate(
        **{"sample_size": 6000, "test_length": 7, "anchors": 4, "focal_distribution": {"mean": -0.5}} | design
    )[0]
    test, wald = one_test(data, model="generating"), Wald(model="generating")(data, None)[0]
    assert (test.statistic, test.target, test.df.tolist()) == ("LM", wald.target, wald.df.tolist())
    assert_allclose(np.sqrt(test.test_statistic), np.sqrt(wald.test_statistic), atol=0.15)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("scores", ["efficient", pytest.param("ordinary", marks=pytest.mark.slow)])
def test_the_order_of_tied_people_and_of_items_does_not_matter(statistic, scores):
    data, rng = along_x(sample_size=400)[0], np.random.default_rng(0)
    data = replace(data, covariates={"x": np.round(2 * data.covariates["x"])})
    order = rng.permutation(400)
    other = replace(
        data, responses=data.responses[order, ::-1], covariates={"x": data.covariates["x"][order]}
    )
    one, two = (one_test(own, statistic=statistic, scores=scores) for own in (data, other))
    assert np.isfinite(one.p_value).all()
    assert_allclose(one.p_value, two.p_value[[5, 4, 3, 2, 1, 0, 6]], atol=1e-4)


def test_with_two_levels_the_sums_of_squares_are_one_test():
    data = dataset("binary_2pl")
    lm, *others = (one_test(data, statistic=name).p_value for name in ("LM", "maxLM", "maxLMo", "CvM"))
    assert_allclose(others, [lm] * 3, rtol=1e-5)


def test_each_covariate_gets_the_statistic_for_its_type_and_its_own_null():
    data = with_covariates("binary_2pl")
    data = replace(data, covariates={**data.covariates, "text": data.covariates["level"].astype(str)})
    findings = ScoreTest(parameters="slope", items=1)(data, None)
    assert [(f.statistic, f.null) for f in findings] == [
        ("LM:group", "equal_slopes:marginal"),
        ("maxLM:x", "equal_slopes:x"),
        ("maxLMo:level", "equal_slopes:level"),
        ("LM:text", "equal_slopes:text"),
    ]


def test_labels_that_are_numbers_are_ordered_by_size():
    data = with_covariates("binary_2pl")
    level = data.covariates["level"] + 8
    numbers, text = (
        one_test(replace(data, covariates={"x": x}), covariates="x", statistic="maxLMo", scores="ordinary")
        for x in (level, level.astype(int).astype(str))
    )
    assert_allclose(text.test_statistic, numbers.test_statistic)
    assert_allclose(text.estimate, numbers.estimate)


def test_it_finds_the_cutoff_and_knows_the_true_one():
    data, truth = along_x(sample_size=4000, anchors=3, dif={"items": 1, "intercept": -1.5})
    test = one_test(data)
    assert test.p_value[0] < 1e-6
    assert test.estimate[0] == pytest.approx(0.4, abs=0.15)
    assert_allclose(truth.value(test), [0.4, np.nan, np.nan, 0.4])


def test_an_item_without_a_result_leaves_the_others_theirs():
    data = with_covariates("binary_2pl")
    responses = data.responses.copy()
    responses[:, 0], responses[data.covariates["level"] != 1, 1] = 1, MISSING
    responses[data.covariates["level"] == 0, 2] = MISSING
    test = one_test(replace(data, responses=responses), covariates="level", statistic="LM")
    assert test.failure[:2] == [
        "item1 is constant",
        "the people who were given the item do not differ in level",
    ]
    assert test.df[2:12].tolist() == [6] + [8] * 9


def test_booklets_and_clusters_have_results():
    design = {"booklets": {"blocks": 3, "per_booklet": 2}, "clusters": {"size": 20, "icc": 0.1}}
    data = simulate(sample_size=1200, test_length=9, **design)[0]
    assert one_test(data).df.tolist() == [2] * 9 + [16]


@pytest.mark.slow
def test_a_variance_that_runs_away_is_held():
    data = along_x()[0]
    total, x = data.responses.sum(axis=1), np.full(800, "a")
    x[np.flatnonzero(total == 0)[:5]] = x[np.flatnonzero(total == 6)[:5]] = "b"
    data = replace(data, covariates={"x": x})
    assert contributions(data, "x").fit.model.layout.moments[1][1] == 25
    assert np.isfinite(one_test(data).p_value).all()


def test_doubts_are_voiced():
    def doubts(data):
        return " ".join(note for note in ScoreTest(covariates="x").notes(data) if isinstance(note, Doubt))

    data = along_x(anchors=3)[0]
    assert not doubts(data)
    assert "without anchors" in doubts(data.with_anchors(()))
    assert "too often for item4" in doubts(replace(data, covariates={"x": np.arange(800) < 1}))
    assert not ScoreTest().tags.caution
    assert all(
        ScoreTest(**options).tags.caution for options in ({"impact_groups": 1}, {"scores": "ordinary"})
    )


@pytest.mark.parametrize(
    ("levels", "statistic", "order"),
    [
        (["low", "mid", "high"], "maxLMo", "high, low, mid"),
        (["9", "10", ">10"], "DM", "10, 9, >10"),
        (["low", "mid", "high"], "auto", None),
        (["low", "high"], "maxLMo", None),
        (["9", "10", "11"], "maxLMo", None),
    ],
)
def test_an_order_that_is_only_alphabetical_is_doubted(levels, statistic, order):
    data = simulate(groups=1, test_length=6, anchors=3, covariates={"x": {"levels": levels}})[0]
    doubts = [note for note in ScoreTest(statistic=statistic).notes(data) if isinstance(note, Doubt)]
    assert len(doubts) == bool(order)
    assert all(f"alphabetical order: {order}." in own and "--levels" in own for own in doubts)


def test_text_with_a_given_order_is_tested_as_its_ranks_are():
    data = simulate(groups=1, test_length=6, anchors=3, covariates={"x": {"values": [0, 1, 2]}})[0]
    order = ("low", "mid", "high")
    words = {"x": np.array(order)[data.covariates["x"].astype(int)]}
    worded = replace(data, covariates=words, covariate_order={"x": ("none", *order)})
    found, expected = one_test(worded), one_test(data)
    assert found.statistic == "maxLMo"
    assert_allclose(found.p_value, expected.p_value)
    assert not any(isinstance(note, Doubt) for note in ScoreTest().notes(worded))


def test_what_cannot_be_tested_says_why():
    data = along_x()[0]
    for statistic in ("LM", "maxLMo", "WDMo"):
        for own in (data, TwoGroupTest(covariates={"x": {}}).blueprint()):
            with pytest.raises(ValueError, match=r"at most 50 levels.*use `statistic: auto`"):
                ScoreTest(statistic=statistic).check(own)
        ScoreTest(statistic=statistic).check(
            TwoGroupTest(covariates={"x": {"values": [1, 2, 3]}}).blueprint()
        )
    lopsided = replace(data, covariates={"x": data.covariates["x"].clip(2.3)})
    assert "no cutoff has 10%" in one_test(lopsided).failure[0]
    with pytest.raises(ValueError, match="the data have no 'age'"):
        one_test(data, covariates="age")
    with pytest.raises(ValueError, match="needs two groups or more, or a covariate"):
        one_test(replace(data, covariates={}))


def test_anchors_are_tested_along_every_covariate():
    data = with_covariates("binary_2pl")
    data = replace(data, covariates={"x": data.covariates["x"]})
    each = [finding.p_value[:12] for finding in ScoreTest()(data, None)]
    assert_allclose(ScoreTest().anchor_tests(data, range(12))[0], np.minimum(2 * np.min(each, axis=0), 1))


@pytest.mark.slow
def test_analyze_tests_along_a_column_without_a_group():
    frame = along_x(sample_size=2000, test_length=8, dif={"items": 1, "intercept": -1.5})[0].to_frame()
    method = {"name": "score_test", "purify": True, "adjust": "holm"}
    rows = simstudy.analyze(frame.drop(columns="group"), covariates="x", methods=[method])
    assert rows.query("statistic == 'maxLM' and flagged")["target"].tolist() == ["item1", "test"]


@pytest.mark.slow
def test_it_holds_its_level_where_the_trait_goes_with_the_covariate():
    bank = {"slope": 1.5, "difficulty": [-1, -0.6, -0.2, 0.2, 0.6, 1]}
    p_values = np.array([one_test(along_x(seed, item_bank=bank)[0]).p_value for seed in range(200)])
    assert 0.03 < (p_values[:, :6] < 0.05).mean() < 0.07
    assert 0.01 < (p_values[:, 6] < 0.05).mean() < 0.1


def test_along_many_groups_the_null_ignores_the_covariates_as_the_fit_does():
    age = {"by_group": {"focal": 1}, "dif": {"items": 1, "intercept": -0.5}}
    data, truth = simulate(test_length=5, further_groups={"B": {"size": 300}}, covariates={"age": age})
    assert truth.is_null(one_test(data, covariates="group", targets="items")).tolist() == [False, *[True] * 4]
    assert any(isinstance(note, Doubt) and "on its own" in note for note in ScoreTest().notes(data))


def test_intercepts_have_no_verdict_where_the_slopes_change():
    data, truth = along_x(dif={"items": 2, "slope": [0.5, 0], "intercept": [0, 0.5]})
    test = one_test(data, parameters="intercept", targets="items")
    np.testing.assert_equal(truth.is_null(test), [np.nan, 0, 1, 1, 1, 1])
    np.testing.assert_equal(truth.value(test), [np.nan, 0.4, *[np.nan] * 4])


def test_among_levels_the_true_cutoff_is_a_level():
    grade = {"values": [1, 2, 3, 4], "cutoff": "median", "dif": {"items": 1, "intercept": -2}}
    data, truth = simulate(groups=1, sample_size=800, test_length=6, covariates={"grade": grade})
    test = one_test(data)
    assert truth.value(test)[0] == test.estimate[0] == 2
