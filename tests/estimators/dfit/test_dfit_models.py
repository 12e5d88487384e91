"""DFIT on ordered items, on mixed tests with blanks, and on several traits."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from pydantic import TypeAdapter
from reference.recorded import dataset, table, values
from scipy.special import expit, softmax
from scipy.stats import norm

from simstudy.dif import CategoryParameters
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.latent import Latent
from simstudy.estimators.dfit import DFIT
from simstudy.estimators.dfit import fitted as dfit_fitted
from simstudy.estimators.dfit.indices import Differences, indices
from simstudy.estimators.dfit.replication import binned
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.model_based.method import ALL_FIXED

from ..irt.item_tables import categories, expected_score, rescaled

MIXED = {"test_length": 9, "anchors": 5, "item_categories": [2, 5, 3], "missing": 0.1}
BIFACTOR = {"structure": "bifactor", "items": 2}
REPLICATION = {"tests": frozenset({"replication"}), "draws": 199}


@pytest.mark.parametrize("focal", ["abilities", "normal"])
def test_graded_items_have_the_indices_of_the_r_package(focal):
    def items(group):
        rows = table("dfit_parameters").groupby(["dataset", "group"]).get_group(("ordinal", group))
        wide = rows.pivot(index="item", columns="parameter", values="value")
        return CategoryParameters.of("graded", wide.a, -wide[["b1", "b2", "b3"]].mul(wide.a, axis=0))

    members, recorded = np.vstack([np.eye(8), np.ones(8)]), values("ordinal", "DFIT", "grm", f"focal={focal}")
    if focal == "abilities":
        theta = table("dfit_abilities")["ordinal"].to_numpy()
        found = Differences.between(items("reference"), items("focal"), theta, theta).indices(members)
    else:
        theta, weights = Latent(mean=0.5, sd=0.8).quadrature
        difference = items("reference").expected_score(theta) - items("focal").expected_score(theta)
        found = indices(difference, members, weights)
    tolerance = 1e-6 if focal == "abilities" else 1e-4
    assert_allclose(found.noncompensatory, [*recorded.ncdif[:8], recorded.dtf["test"]], atol=tolerance)
    assert_allclose(found.compensatory[:-1], recorded.cdif[:8], atol=tolerance)


def literal_indices(responses, model, own, other, mean, variance):
    """NCDIF and CDIF from each item's (slope, intercepts...), for people whose items are `own`."""

    def categories(item, theta):
        logits = item[0] * theta + np.array(item[1:])[:, None]
        if model == "graded":
            return -np.diff(expit(logits), axis=0, prepend=1, append=0)
        return softmax(np.vstack([0 * theta, logits.cumsum(axis=0)]), axis=0)

    grid = np.linspace(-7, 7, 281)
    posterior = np.tile(norm.pdf(grid, mean, variance**0.5), (len(responses), 1))
    for item, answers in zip(own, responses.T, strict=True):
        posterior[answers >= 0] *= categories(item, grid)[answers[answers >= 0]]
    theta = posterior @ grid / posterior.sum(axis=1)
    pairs = zip(other, own, strict=True)
    d = np.array([np.arange(len(a)) @ (categories(a, theta) - categories(b, theta)) for a, b in pairs])
    return (d**2).mean(axis=1), (d * d.sum(axis=0)).mean(axis=1)


def test_the_method_gives_the_literal_indices_of_mirts_estimates():
    data, recorded = dataset("ordinal"), values("ordinal", "mirt", "graded", "fit")
    reference, focal = (
        [
            [recorded.loc[item, f"{name}_{'both' if j < 5 else group}"] for name in ("a1", "d1", "d2", "d3")]
            for j, item in enumerate(data.item_names)
        ]
        for group in ("reference", "focal")
    )
    latent = recorded.loc["latent"].dropna()
    mean, variance = (latent.filter(like=name).filter(like="focal").item() for name in ("mean", "var"))
    ncdif, cdif = literal_indices(data.of_group(1).T, "graded", focal, reference, mean, variance)
    found = results(DFIT(), data).estimate
    assert_allclose([*found["NCDIF"], *found["CDIF"]], [*ncdif[5:], *cdif[5:]], atol=1e-3)


@pytest.mark.parametrize("model", ["graded", "partial_credit"])
def test_a_mixed_test_with_blanks_has_the_literal_indices(model):
    data = simulate(**MIXED, model=model, dif={"items": 2, "intercept": -0.5})[0]
    fit = fit_together(data, data.anchors, form=DFIT(model=model).form_for(data))
    reference, focal = ([fit.estimates[own[own >= 0]] for own in index.T] for index in fit.index(range(9)))
    ncdif, cdif = literal_indices(data.of_group(1).T, model, focal, reference, *fit.estimates[-2:])
    found = results(DFIT(model=model), data).estimate
    assert_allclose([*found["NCDIF"], *found["CDIF"]], [*ncdif[5:], *cdif[5:]], atol=1e-6)
    assert found["DTF", "test"] == pytest.approx(cdif.sum(), abs=1e-6)


def items_in(fit, group):
    """As `categories` takes them."""
    shape, values = fit.model.shape, fit.model.layout.values(fit.estimates)[group]
    kinds = [np.array(shape.rows)[:, None] == kind for kind in ("slope", "intercept", "guessing")]
    own = ([values[(kind & shape.has)[:, j], j] for kind in kinds] for j in range(len(shape.models)))
    return [(model, a, d, *expit(c)) for model, (a, d, c) in zip(shape.models, own, strict=True)]


@pytest.mark.parametrize("linking", ["concurrent", "haebara"])
@pytest.mark.parametrize("fixed", [None, {"guessing": 0.2}])
def test_every_item_model_at_once_has_the_literal_indices(linking, fixed):
    models = {"item3": "nominal", "item5": "partial_credit", "item9": "nominal"}
    design = MIXED | {"model": "3PL+graded", "item_models": models, "dif": {"items": 4, "intercept": -0.8}}
    data = simulate(**design, sample_size=1500, focal_distribution={"mean": -0.5})[0]
    method = DFIT(model="generating", fixed=fixed, linking=linking, **REPLICATION)
    if linking == "concurrent":
        fit = fit_together(data, data.anchors, form=method.form_for(data))
        reference, focal, (mean, variance) = items_in(fit, 0), items_in(fit, 1), fit.estimates[-2:]
    else:
        reference, focal = (items_in(fit, 0) for [fit] in method.calibrate(data).fits)
        scale, shift = method(data, np.random.default_rng(0))[0].extras.values()
        reference, mean, variance = [rescaled(item, scale, shift) for item in reference], 0, 1
    grid = np.linspace(-7, 7, 281)
    posterior = np.tile(norm.pdf(grid, mean, variance**0.5), (1500, 1))
    for item, answers in zip(focal, data.of_group(1), strict=True):
        posterior[answers >= 0] *= categories(item, grid)[answers[answers >= 0]]
    theta = posterior @ grid / posterior.sum(axis=1)
    d = np.array(
        [expected_score(r, theta) - expected_score(f, theta) for r, f in zip(reference, focal, strict=True)]
    )
    found = results(method, data)
    assert_allclose(found.estimate["NCDIF_IPR"], (d**2).mean(axis=1)[5:], atol=1e-6)
    assert_allclose(found.estimate["CDIF"], (d * d.sum(axis=0)).mean(axis=1)[5:], atol=1e-6)
    assert (found.p_value["NCDIF_IPR"] < 0.05).all()


def test_ordered_items_on_several_traits_give_the_mean_square_at_each_persons_scores():
    design = {"test_length": 8, "anchors": 6, "dif": {"items": 1, "intercept": -0.8}, "traits": {"items": 2}}
    data = simulate(**design, model="graded", categories=3)[0]
    fit = fit_together(data, data.anchors, form=DFIT().form_for(data))
    theta = fit.scores(1)[0][:, data.structure.loads[6].argmax()]
    d = np.subtract(*(expected_score(items_in(fit, group)[6], theta) for group in (0, 1)))
    found = results(DFIT(**REPLICATION), data).loc["NCDIF_IPR", "item7"]
    assert found.estimate == pytest.approx(np.mean(d**2))
    assert found.p_value < 0.05


def test_the_cutoff_grows_with_the_square_of_the_range():
    data = dataset("ordinal")
    ncdif = results(DFIT(), data).estimate["NCDIF", "item6"]
    for factor, flagged in ((0.99, True), (1.01, False)):
        found = results(DFIT(cutoff=factor * ncdif / 9, tests=frozenset({"cutoff", "rule"})), data).flagged
        assert found["NCDIF_cutoff", "item6"] == found["NCDIF_rule", "item6"] == flagged


@pytest.mark.parametrize("replicate_with", ["both", "focal"])
def test_replication_from_whole_sets_agrees_with_that_from_each_items_covariance(replicate_with):
    data, method = dataset("binary_2pl"), DFIT(**REPLICATION | {"draws": 8000}, replicate_with=replicate_with)
    fit = fit_together(data, data.anchors)
    sets = method.sample(fit, 8000, "observed", np.random.default_rng(1)).sets
    null = dfit_fitted.replicated(fit, data.tested, sets, fit.scores(1)[0], replicate_with == "focal")
    cutoffs = results(method, data).estimate["NCDIF_IPR_cutoff"][list(data.item_names[5:])]
    assert_allclose(np.quantile(null, 0.95, axis=1), cutoffs, rtol=0.1)


def test_a_category_that_one_group_lacks_is_no_part_of_the_null_distribution():
    data = dataset("ordinal")
    responses = data.responses.copy()
    responses[(data.group == 1) & (responses[:, 7] == 3), 7] = 2
    found = results(DFIT(**REPLICATION), replace(data, responses=responses))
    assert found.p_value["NCDIF_IPR", "item8"] < 0.05


def test_several_traits_give_the_mean_square_at_each_persons_scores():
    design = {"test_length": 10, "anchors": 6, "dif": {"items": 1, "intercept": -0.8}}
    data = simulate(**design, traits={"structure": "simple", "items": 2})[0]
    fit = fit_together(data, data.anchors, form=DFIT().form_for(data))
    theta = fit.scores(1)[0][:, data.structure.loads[6].argmax()]
    reference, focal = (
        expit(slope * theta + intercept) for slope, intercept in fit.estimates[fit.pairs([6])]
    )
    found = results(DFIT(**REPLICATION), data).loc["NCDIF_IPR", "item7"]
    assert found.estimate == pytest.approx(np.mean((reference - focal) ** 2))
    assert found.p_value < 0.05


def test_binned_scores_on_two_traits_keep_their_means_and_product():
    scores = np.random.default_rng(0).multivariate_normal([1, -1], [[1, 0.5], [0.5, 2]], 500)
    points, weights = binned(scores)
    assert_allclose(weights @ points, scores.mean(axis=0))
    assert weights @ points.prod(axis=1) == pytest.approx(scores.prod(axis=1).mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linking": "haebara", "traits": BIFACTOR}, "bifactor model cannot be linked"),
        ({"sampling": "bootstrap"}, "needs `tests: replication`"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        TypeAdapter(DFIT).validate_python(options).check(dataset("ordinal"))


@pytest.mark.slow
@pytest.mark.parametrize("linking", ["concurrent", "stocking_lord"])
def test_replication_holds_its_level_in_a_mixed_test(linking):
    design = MIXED | {"model": "graded", "sample_size": 1000, "focal_distribution": {"mean": -0.5}}
    generate, method = TwoGroupTest(**design), DFIT(linking=linking, **REPLICATION)
    streams = map(np.random.default_rng, range(150))
    rejected = [method(generate(rng)[0], rng)[0].p_value < 0.05 for rng in streams]
    assert 0.025 < np.mean(rejected) < 0.075


@pytest.mark.parametrize("linking", ["concurrent", "stocking_lord"])
def test_a_known_item_has_no_result_and_the_others_do(linking):
    data, _ = simulate(test_length=8, anchors=5)
    tests = frozenset({"chi_square", "t", "replication", "deletion"})
    method = DFIT(linking=linking, tests=tests, draws=99, fixed={"item6": {"slope": 1, "intercept": 0}})
    rows = results(method, data)
    assert set(rows.xs("item6", level="target")["failure"]) == {ALL_FIXED}
    others = rows.drop("item6", level="target")
    assert others.loc[["NCDIF", "NCDIF_t", "NCDIF_IPR", "DTF"], "p_value"].between(0, 1).all()


def test_a_known_test_has_no_result():
    data, _ = simulate(test_length=8, anchors=5)
    assert set(results(DFIT(fixed={"slope": 1, "intercept": 0}), data)["failure"]) == {ALL_FIXED}
