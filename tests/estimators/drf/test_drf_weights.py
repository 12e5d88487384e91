"""DRF's measures for every model and weight, against R and against plain integrals."""

from functools import cache

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from reference.recorded import dataset, values
from scipy.special import expit
from scipy.stats import multivariate_normal, norm

from simstudy.estimators.drf import DRF
from simstudy.estimators.drf.draws import ModelDraws
from simstudy.estimators.drf.geometric import areas_with_noise
from simstudy.estimators.drf.measures import measures
from simstudy.estimators.drf.weights import Weighting
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.irt.sampling.kinds import Sample

MEASURES = ["signed", "unsigned", "deviation"]
FINE = np.linspace(-6, 6, 2401)[1::2]
DIF = {"items": 2, "intercept": [-0.5, 0], "slope": [0, -0.5]}
ONE_TRAIT = {"sample_size": "1500/500", "test_length": 9, "anchors": 5, "dif": DIF}


@cache
def example():
    data, truth = simulate(**ONE_TRAIT, focal_distribution={"mean": -0.8, "variance": 1.5})
    return data, truth, fit_together(data, data.anchors)


def curves(items, theta):
    return expit(np.outer(items.slope, theta) + items.intercept[:, None])


def plain(difference, weights):
    return measures(difference, weights / weights.sum())


def estimates_and_truths(method, data, truth):
    method.check(data)
    findings = method(data, np.random.default_rng(0))
    return np.array([f.estimate for f in findings]), np.array([truth.value(f) for f in findings])


@pytest.mark.parametrize(("model", "name"), [("graded", "graded"), ("partial_credit", "gpcm")])
def test_ordered_areas_are_mirts(model, name):
    """R's 1000 points include both ends: they are the midpoints of a range that is half a step wider."""
    reach = 6 + 6 / 999
    method = DRF(
        model=model, bundles={"bundle6_7": [6, 7]}, theta_range=(-reach, reach), points=1000, draws=20
    )
    found, recorded = results(method, dataset("ordinal")), values("ordinal", "mirt", name, "area")
    assert len(found) == 15
    for (statistic, target), estimate in found.estimate.items():
        assert estimate == pytest.approx(recorded.loc[target, MEASURES["sud".index(statistic[0])]], abs=1e-3)


@pytest.mark.parametrize(
    ("weight", "density"),
    [
        ("focal", lambda mean, sd: norm.pdf(FINE, mean, sd)),
        ("mixture", lambda mean, sd: 3 * norm.pdf(FINE) + norm.pdf(FINE, mean, sd)),
        ({"mean": 1, "sd": 0.1}, lambda mean, sd: norm.pdf(FINE, 1, 0.1)),
        (
            {"theta": [-9, 0, 1, 2], "density": [0, 0, 7, 0]},
            lambda mean, sd: np.maximum(1 - abs(FINE - 1), 0),
        ),
        ({"theta": [-20, 1], "density": [1, 1]}, lambda mean, sd: 1.0 * (FINE < 1)),
    ],
)
def test_weighted_measures_and_their_true_values_are_plain_integrals(weight, density):
    data, truth, fit = example()
    method = DRF(weight=weight, targets="items", points=200, draws=20)
    found, true = estimates_and_truths(method, data, truth)
    mean, variance = fit.estimates[-2:]
    fitted = curves(fit.parameters(0), FINE) - curves(fit.parameters(1), FINE)
    assert_allclose(found, plain(fitted[5:], density(mean, variance**0.5)), atol=2e-5)
    assert_allclose(true, plain(truth.difference(FINE)[5:], density(-0.8, 1.5**0.5)), atol=2e-5)


def test_the_empirical_weight_is_the_mean_posterior_and_estimates_the_true_density():
    data, truth = simulate(**ONE_TRAIT, reference_distribution={"shape": "bimodal"})
    fit, total = fit_together(data, data.anchors), 0
    both = [curves(fit.parameters(group), FINE) for group in (0, 1)]
    for group, (mean, variance) in enumerate([(0, 1), fit.estimates[-2:]]):
        right = data.of_group(group).T
        log_likelihood = right @ np.log(both[group]) + (1 - right) @ np.log1p(-both[group])
        joint = np.exp(log_likelihood) * norm.pdf(FINE, mean, variance**0.5)
        total = total + (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0)
    found, true = estimates_and_truths(DRF(weight="empirical", targets="items", points=200), data, truth)
    assert_allclose(found, plain((both[0] - both[1])[5:], total), atol=5e-5)
    of_people = plain(truth.difference(truth.theta[:, 0])[5:], np.ones(2000))
    assert_allclose(true, of_people, atol=4e-3)  # two sampling errors of 2000 people


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("model", ["Rasch", "3PL", "graded"])
def test_the_empirical_weight_has_the_moments_of_the_peoples_posteriors(model, missing):
    data = simulate(sample_size="400/200", test_length=8, anchors=5, model=model, missing=missing)[0]
    fit = fit_together(data, data.anchors, form=DRF(model=model).form_for(data))
    integral = Weighting("empirical", (-6, 6), 200).over(fit, [0])
    theta, weights = integral.theta[:, 0], integral.weights(fit.estimates[:, None])[:, 0]
    eap, sd = np.hstack([fit.scores(group) for group in (0, 1)])
    assert_allclose([theta @ weights, theta**2 @ weights], [eap.mean(), (eap**2 + sd**2).mean()], atol=1e-3)


@pytest.mark.parametrize("weight", ["focal", "mixture", "empirical"])
def test_an_estimated_weight_moves_with_the_draws(weight):
    data, _, fit = example()
    shifted = fit.estimates.copy()
    shifted[-2] += 0.3
    integral = Weighting(weight, (-9, 9), 100).over(fit, [0])
    before, after = integral.theta[:, 0] @ integral.weights(np.column_stack([fit.estimates, shifted]))
    assert after - before == pytest.approx(0.3 if weight == "focal" else 0.3 / 4, rel=0.03)
    draws = ModelDraws(fit, DRF(items=[7]).select(data), Sample(shifted[:, None], {}))
    signed = draws.measures(Weighting(weight, (-9, 9), 100))[0, 0]
    assert signed[1] > signed[0]  # the flatter focal curve favours the reference group at high θ


@pytest.mark.parametrize("model", ["Rasch", "2PL", "3PL"])
def test_a_flat_weight_gives_the_compiled_paths_estimates_and_true_values(model):
    data, truth, _ = example()
    flat = {"theta": [-6, 6], "density": [1, 1]}
    compiled, general = (DRF(model=model, at=[1], draws=20, weight=weight) for weight in ("uniform", flat))
    assert_allclose(
        *(estimates_and_truths(method, data, truth) for method in (compiled, general)), atol=1e-12
    )


@pytest.mark.parametrize("points", [5, 24])
@pytest.mark.parametrize("slope", [1, 200])
def test_the_noise_of_every_block_is_about_the_first_set(points, slope):
    parameters = np.random.default_rng(0).normal(1, 0.1, size=(2, 2, 3, 1100)) * [[[slope]], [[1]]]
    members, grid = np.array([[1.0, 0, 0], [1, 1, 1]]), np.linspace(-6, 5, points)
    both = expit(parameters[:, 0, ..., None] * grid + parameters[:, 1, ..., None])
    d = np.tensordot(members, both[0] - both[1], 1)
    twin = plain(d - d[:, :1], np.ones(points))[1:]
    assert_allclose(areas_with_noise(parameters, members, grid)[3:], twin, atol=1e-12)


def test_impact_measures_are_wainers_and_leave_the_other_statistics_alone():
    data, truth, _ = example()
    found, true = estimates_and_truths(DRF(measures=[], impact=True), data, truth)
    focal = estimates_and_truths(DRF(weight="focal", theta_range=(-9, 9), points=300, draws=20), data, truth)
    for own, (signed, _, deviation) in zip((found, true), focal, strict=True):
        assert_allclose(own, [signed, 500 * signed, deviation**2, 500 * deviation**2], atol=1e-7)
    without, both = results(DRF(), data), results(DRF(impact=True), data)
    assert both.loc[without.index].equals(without)
    impacts = both.loc[["T1", "T2", "T3", "T4"]]
    assert ((impacts.lower <= impacts.estimate) & (impacts.estimate <= impacts.upper)).all()


@cache
def several_traits(kind):
    design = {"traits": {"items": 3 if kind == "three" else 2}}
    if kind == "bifactor":  # slopes in different ratios, which tell the focal means apart
        bank = {"slope": [1.8, 1.8, 0.8, 0.8] * 3, "specific_slope": [0.6, 0.6, 1.6, 1.6] * 3}
        design = {"traits": {"structure": "bifactor", "items": 2}, "item_bank": bank}
    dif = {"items": 3, "intercept": [-0.8, 0, -0.5], "slope": [0, -0.3, 0]}
    return simulate(sample_size=1000, test_length=12, anchors=6, dif=dif, **design)


@pytest.mark.parametrize("weight", ["uniform", "focal"])
@pytest.mark.parametrize(
    ("kind", "points", "error"),
    [
        ("two", 24, 1e-9),
        pytest.param("three", 28, 0.01, marks=pytest.mark.slow),
        pytest.param("bifactor", 28, 0.01, marks=pytest.mark.slow),
    ],
)
def test_measures_of_surfaces_are_sums_over_the_whole_grid(kind, points, error, weight):
    """Three traits at 28 points each are sampled by Sobol's sequence."""
    data, truth = several_traits(kind)
    method = DRF(weight=weight, items=3, points=points, draws=20)
    fit = method._fit(data, data.anchors, tuple(range(12)))
    side, count = np.linspace(-6, 6, 2 * points + 1)[1::2], fit.model.traits
    theta = np.stack(np.meshgrid(*[side] * count), axis=-1).reshape(-1, count)
    scores = fit.expected_scores(fit.estimates[:, None], [6, 7, 8], theta)[..., 0]
    latents = (
        [part[1, ..., 0] for part in fit.latent(fit.estimates[:, None])],
        (truth.means[1], truth.covariances[1]),
    )
    differences = scores[0] - scores[1], truth.difference(theta)[6:9]
    for own, d, latent in zip(estimates_and_truths(method, data, truth), differences, latents, strict=True):
        weights = multivariate_normal(*latent).pdf(theta) if weight == "focal" else np.ones(len(theta))
        twin = plain(np.vstack([d, d.sum(axis=0)]), weights)
        assert_allclose(own[:, :3], twin[:, :3], atol=1e-6)
        assert_allclose(own[:, 3], twin[:, 3], atol=1e-6 + error * twin[2, 3])


def test_there_is_no_true_value_if_the_truth_has_other_traits():
    data, truth = simulate(sample_size=1000, test_length=10, anchors=6, traits={"items": 2})
    findings = DRF(traits="one", at=[0], margin=0.1, draws=20)(data, np.random.default_rng(0))
    assert {truth.value(finding) for finding in findings} == {None}
    assert {truth.is_null(finding) for finding in findings if "_equivalence" in str(finding.statistic)} == {
        None
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": {"mean": 50}}, "is 0 at all"),
        ({"weight": {"theta": [0, 1], "density": [1]}}, "equally long"),
        ({"weight": {"theta": [1, 0], "density": [1, 1]}}, "should rise"),
        ({"weight": {"theta": [0, 1], "density": [0, 0]}}, "0 everywhere"),
        ({"simultaneous": True}, "two or more"),
        ({"composite": True, "at": [0, 0]}, "each once"),
        ({"calibrated": True, "measures": "signed"}, "needs `unsigned` or `deviation`"),
        ({"margin": 0.1, "measures": [], "at": 0}, "needs at least one"),
        ({"margin": {}}, "give a margin"),
        ({"margin": 0}, "greater than 0"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        DRF(**options)
