"""DFIT after separate calibrations, its further tests, and item parameter replication."""

import json
from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import table, values
from scipy.special import log_expit, softmax
from scipy.stats import chi2, ttest_1samp

import simstudy
from simstudy.dif import ItemParameters, ResponseData
from simstudy.estimators.corrections import Corrections
from simstudy.estimators.dfit import DFIT, replication
from simstudy.estimators.dfit.indices import Differences
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.linking import link
from simstudy.study.loading import load_study

from ..irt.item_tables import binary_table

EVERY_TEST = ["replication", "rule", "chi_square", "t", "cutoff", "deletion"]
DATA = simulate(
    sample_size="900/700",
    test_length=14,
    anchors=6,
    focal_distribution={"mean": -0.5},
    dif={"items": 3, "intercept": [-1.2, -0.8, -0.6]},
)[0]
MIXED = simulate(
    sample_size=1500,
    test_length=7,
    model="3PL+graded",
    item_categories=[2, 4, 3],
    item_models={"item3": "nominal", "item5": "partial_credit", "item7": "2PL"},
    focal_distribution={"mean": -0.5, "variance": 1.4},
)[0]


@pytest.mark.parametrize(("name", "model"), [("binary_2pl", "2pl"), ("binary_3pl", "3pl")])
def test_the_moments_give_the_indices_of_the_r_package(name, model):
    def items(group):
        rows = table("dfit_parameters").groupby(["dataset", "group"]).get_group((name, group))
        wide = rows.pivot(index="item", columns="parameter", values="value").loc[rows["item"].unique()]
        return ItemParameters.of(wide.a, -wide.a * wide.b, wide.get("c", 0))

    theta, recorded = table("dfit_abilities")[name].to_numpy(), values(name, "DFIT", model, "focal=abilities")
    differences = Differences.between(items("reference"), items("focal"), theta, theta)
    count = len(differences.mean)
    found = differences.indices(np.vstack([np.eye(count), np.ones(count)]))
    theirs = recorded.loc[[f"item{j + 1}" for j in range(count)]]
    assert_allclose(found.noncompensatory, [*theirs.ncdif, recorded.dtf["test"]], atol=1e-9)
    assert_allclose(found.compensatory[:-1], theirs.cdif, atol=1e-9)


def literal_differences(method):
    """(items, focal people), on the focal group's own scale, as in the paper."""
    calibrations, nodes = method.calibrate(DATA), np.linspace(-6, 6, 61)
    extras = method(DATA, np.random.default_rng(0))[0].extras
    reference = calibrations.estimates[0].table.logits.rescaled(extras["link_shift"], extras["link_scale"])
    focal, answers = calibrations.estimates[1].table.logits, DATA.responses[DATA.group == 1]
    logit = np.outer(focal.slope, nodes) + focal.intercept[:, None]
    theta = softmax(answers @ log_expit(logit) + (1 - answers) @ log_expit(-logit) - nodes**2 / 2, 1) @ nodes
    return reference.probability(theta) - focal.probability(theta)


def meets_rule(d):
    return (d**2).mean() > 0.006 and chi2.sf((d**2).sum() / d.var(), len(d)) < 0.01


def test_every_statistic_equals_its_literal_definition():
    method = DFIT(linking="stocking_lord", tests=EVERY_TEST, alpha=0.01, bundles={"pair": 2})
    d, found = literal_differences(method), results(method, DATA)
    singles = [("NCDIF", f"item{j + 1}", d[j]) for j in range(6, 14)]
    for name, target, own in [*singles, ("DBF", "pair", d[6] + d[7]), ("DTF", "test", d.sum(axis=0))]:
        assert found.estimate[name, target] == pytest.approx((own**2).mean())
        assert found.test_statistic[name, target] == pytest.approx((own**2).sum() / own.var())
        row, t = found.loc[f"{name}_t", target], ttest_1samp(own, 0)
        assert [row.test_statistic, row.df, row.p_value] == pytest.approx([t.statistic, t.df, t.pvalue])
        assert found.flagged[f"{name}_rule", target] == meets_rule(own)
    assert set(found.flagged["NCDIF_rule"]) == {True, False}
    assert found.estimate["CDIF", "item7"] == pytest.approx((d[6] * d.sum(axis=0)).mean())


def test_deletion_equals_the_literal_loop():
    method = DFIT(linking="haebara", tests="deletion", alpha=0.01)
    d, kept, deleted = literal_differences(method), list(range(14)), []
    while meets_rule(total := d[kept].sum(axis=0)):
        deleted.append(f"item{kept.pop(np.argmax((d[kept] * total).mean(axis=1))) + 1}")
    _, flags, remaining = method(DATA, None)
    assert deleted[:2] == ["item7", "item8"]
    assert remaining.extras["deleted"] == deleted
    assert remaining.estimate == pytest.approx((total**2).mean())
    assert set(np.array(flags.target)[flags.flagged]) == set(deleted) & set(flags.target)


def test_a_crossing_difference_above_the_cutoff_does_not_meet_the_rule():
    theta = np.linspace(-2, 2, 500)
    differences = Differences.between(
        ItemParameters.of([2], [0]), ItemParameters.of([0.5], [0]), theta, theta
    )
    found = differences.indices(np.eye(1))
    assert found.noncompensatory[0] > 0.03
    assert not found.meet_rule(500, 0.006, 0.01)[0]
    assert differences.deletion(0.006, 0.01)[0] == []


def test_without_anchors_the_cdifs_sum_to_the_dtf():
    found = results(DFIT(linking="mean_mean"), DATA.with_anchors(()))
    assert len(found.loc["CDIF"]) == 14
    assert found.estimate["CDIF"].sum() == pytest.approx(found.estimate["DTF", "test"])
    alone = results(DFIT(linking="mean_mean", targets="test"), DATA.with_anchors(()))
    assert alone.estimate.to_dict() == {("DTF", "test"): pytest.approx(found.estimate["DTF", "test"])}


@pytest.mark.parametrize(
    ("difficulty", "slope", "offset"),
    [([1, -1], 0, True), (1, 0, False), (0, [0.5, -0.5], True), (0, -0.5, False)],
)
def test_items_that_offset_each_other_are_free_of_cdif(difficulty, slope, offset):
    data, truth = simulate(
        test_length=9, anchors=5, dif={"items": 2, "difficulty": difficulty, "slope": slope}
    )
    assert list(truth.is_null(DFIT(tests="deletion")(data, None)[1])) == [offset, offset, True, True]


def test_replicated_cutoffs_equal_those_of_a_literal_version():
    rng, centre = np.random.default_rng(1), np.array([1.4, -0.5, 0.2])
    blocks = np.array([[[0.04, 0.01, 0], [0.01, 0.03, -0.002], [0, -0.002, 0.001]]])
    scores = rng.normal(0.3, 0.9, 200)
    one, other = (rng.multivariate_normal(centre, size * blocks[0], 8000).T for size in (1, 2))
    gaps = ItemParameters.of(*one).probability(scores) - ItemParameters.of(*other).probability(scores)
    covariance = replication.independent(blocks, 2 * blocks)
    null = replication.replicated(
        binary_table(ItemParameters.of(*centre[:, None])), covariance, scores, 8000, rng
    )
    # Three standard errors of the ratio of two such quantiles.
    assert replication.cutoffs(null, 0.05)[0] == pytest.approx(
        np.quantile((gaps**2).mean(axis=1), 0.95), 0.08
    )


@pytest.mark.parametrize(("draws", "alpha"), [(99, 0.05), (100, 0.05), (1000, 0.01), (20, 0.05)])
def test_an_index_is_above_its_cutoff_exactly_when_it_is_significant(draws, alpha):
    null, observed = np.tile(np.arange(draws), (2 * draws, 1)), np.arange(2 * draws) / 2
    significant = replication.p_values(observed, null) < alpha
    assert significant.any()
    assert list(observed > replication.cutoffs(null, alpha)) == list(significant)


def test_the_covariances_are_those_of_slope_intercept_and_guessing():
    method = DFIT(linking="haebara", model="3PL")
    calibrations = method.calibrate(DATA)
    fit, guessing = calibrations.fits[1][0], calibrations.estimates[1].values[8, 2]
    factors, cells = np.array([1, 1, guessing * (1 - guessing)]), fit.index([8]).ravel()
    expected = fit.covariance()[np.ix_(cells, cells)] * np.outer(factors, factors)
    assert_allclose(calibrations.estimates[1].covariance_with_intercepts()[8], expected)

    fit = fit_together(DATA, DATA.anchors)
    joint, cells = replication.joint_covariance(fit, "observed")[8], fit.index([8]).ravel()
    assert_allclose(joint[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])], fit.covariance()[np.ix_(cells, cells)])
    assert not joint[2::3].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options"),
    [
        *((DATA, {"model": model}) for model in ("Rasch", "2PL", "3PL")),
        (MIXED, {"model": "generating"}),
        (DATA, {"fixed": {"item2": {"intercept": 0.2}}}),
        (DATA, {"fixed": {"item2": {"slope": 1, "intercept": 0.2}}}),
    ],
    ids=["Rasch", "2PL", "3PL", "mixed", "known origin", "known item"],
)
@pytest.mark.parametrize("linking", ["mean_sigma", "mean_mean", "stocking_lord", "haebara"])
def test_the_linked_covariance_is_that_of_draws_that_are_linked_anew(linking, data, options):
    """Both groups get the focal group's curves and a small multiple of each column of their errors' root."""
    method, small = DFIT(linking=linking, **options), 0.01
    linked = method._linked(data, linking, (0, 1, 2, 6))
    [own], focal, columns = linked.links, linked.estimates[1].table, []

    def outcome(group, error):
        [fit], tables = linked.calibrations.fits[group], [focal, linked.calibrations.estimates[1].table]
        index, guessing = fit.model.layout.index[0].T, fit.parameters(0).guessing
        change = np.zeros(focal.values.shape)
        change[:, : index.shape[1]] = error[index] * (index >= 0)
        change[:, -1] *= guessing * (1 - guessing)
        tables[group] = replace(tables[group], values=tables[group].values + change)
        line = link(linking, *(table.select(own.anchors) for table in tables), own.unknown)
        return np.hstack([tables[0].values, tables[1].moved(*line).values])

    for group, [fit] in enumerate(linked.calibrations.fits):
        for error in small * np.linalg.cholesky(fit.covariance()).T:
            columns.append((outcome(group, error) - outcome(group, -error)) / (2 * small))
    literal = np.einsum("cjk,cjm->jkm", columns, columns)
    assert_allclose(replication.linked_covariance(linked, own, "observed"), literal, rtol=0.02, atol=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("linking", "anchors"), [("concurrent", 5), ("stocking_lord", 2), ("haebara", 0)])
def test_replication_holds_its_level(linking, anchors):
    method = DFIT(linking=linking, tests="replication", draws=199)
    design = {"sample_size": "800/400", "test_length": 15, "anchors": anchors}
    p_values = [
        method(simulate(seed, **design)[0], np.random.default_rng(seed))[0].p_value for seed in range(80)
    ]
    assert 0.02 < (np.array(p_values) <= 0.05).mean() < 0.08


def test_the_focal_covariance_alone_raises_the_cutoffs_of_a_small_focal_group():
    data = simulate(sample_size="4000/400", test_length=40)[0]
    both, focal = (
        results(DFIT(linking="haebara", tests="replication", replicate_with=which), data).estimate
        for which in ("both", "focal")
    )
    ratios = focal["NCDIF_IPR_cutoff"] / both["NCDIF_IPR_cutoff"]
    assert ratios.min() > 1.5  # 2 / 1.1 from the sample sizes, and more from the error that the link removes


def test_iterated_linking_ends_without_the_dif_items():
    method = DFIT(linking="stocking_lord", tests=EVERY_TEST, alpha=0.01)
    last = Corrections(purify=True).wrap(method, "", 0.01)(DATA.with_anchors(()), np.random.default_rng(0))[
        -1
    ]
    assert last.extras["ended"] == "settled"
    assert set(DATA.item_names) - set(last.extras["anchors"]) == {"item7", "item8", "item9"}


@pytest.mark.parametrize("model", ["Rasch", "2PL", "3PL"])
@pytest.mark.parametrize("linking", ["concurrent", "stocking_lord"])
@pytest.mark.parametrize("trouble", ["constant", "blanks", "five people", "two items", "twins"])
def test_hard_data_give_a_result_or_a_reason(model, linking, trouble):
    responses, group = DATA.responses[600:1200, 3:].copy(), DATA.group[600:1200]
    if trouble == "constant":
        responses[:, 5] = 1
    elif trouble == "blanks":
        responses[::3, ::2] = -1
    elif trouble == "twins":
        responses[300:] = responses[:300]
    keep = {"five people": np.s_[:305, :], "two items": np.s_[:, :2]}.get(trouble, np.s_[:, :])
    data = ResponseData(
        responses[keep], group[keep[0]], anchors=(0,) if trouble == "two items" else (0, 1, 2)
    )
    found = results(DFIT(model=model, linking=linking, tests=EVERY_TEST, draws=50), data)
    failed = found.failure != ""
    assert (failed | found.estimate.notna() | found.flagged.notna()).all()
    assert found.p_value[failed].isna().all()
    assert len(found.loc["NCDIF_IPR"]) == len(found.loc["CDIF_deletion"]) == len(data.tested)
    if trouble == "constant":
        assert set(found[failed].index.get_level_values("target")) == {"item6", "test"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"difficulty_prior": "bilog"}, "needs separate calibrations"),
        ({"linking": "haebara", "scoring": "crossed"}, "only with `scoring: single`"),
        ({"tests": "deletion", "fitted_items": "subset"}, "one model of all items"),
        ({"tests": "replication", "draws": 50, "alpha": 0.01}, "no p-value can be below 0.01"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        DFIT(**options)


def test_only_the_tests_that_need_alpha_are_recomputed_for_another():
    methods = ["dfit", {"name": "dfit", "label": "rule", "tests": "rule"}]
    plan = load_study({"alpha": 0.01, "design": {"anchors": 5}, "methods": methods}).parts[0].plan
    assert [analysis.settings for analysis in plan.analyses] == [{}, {"alpha": 0.01, "tests": ["rule"]}]


def test_analyze_needs_no_anchors_for_it():
    method = {
        "name": "dfit",
        "linking": "stocking_lord",
        "tests": ["replication", "deletion"],
        "purify": True,
    }
    found = simstudy.analyze(table("binary_2pl"), group="group", focal="focal", methods=[method], alpha=0.01)
    assert "item6" in set(found.query("statistic == 'NCDIF_IPR' and flagged")["target"])
    assert "item6" in json.loads(found.query("statistic == 'DTF_remaining'")["extras"].item())["deleted"]
