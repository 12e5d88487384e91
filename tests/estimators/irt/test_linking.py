"""Links against known transformations and literal criteria; priors against a literal posterior."""

from dataclasses import replace

import numpy as np
import pytest
from dif.shortcuts import results, simulate
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import log_expit, logsumexp, softmax
from scipy.stats import norm

from simstudy.contract import Failure
from simstudy.dif import ItemParameters, ResponseData
from simstudy.estimators.irt.linking import Unknown, link
from simstudy.estimators.lord import Lord
from simstudy.estimators.raju import Raju

from .item_tables import FOCAL, REFERENCE, binary_table, categories, expected_score, rescaled, table_of

BOTH, SHIFT, SCALE = Unknown(), Unknown(scale=False), Unknown(shift=False)
each_linking = pytest.mark.parametrize("linking", ["mean_sigma", "mean_mean", "stocking_lord", "haebara"])


def bank(seed=0, guessing=0.0, signs=1):
    rng = np.random.default_rng(seed)
    return ItemParameters.of(signs * rng.lognormal(0.3, 0.3, 12), rng.normal(size=12), guessing)


def link_binary(linking, reference, focal, unknown=BOTH):
    return link(linking, binary_table(reference), binary_table(focal), unknown)


def noisy(items):
    noise = np.random.default_rng(5).normal(0, 0.15, (2, 12))
    return ItemParameters.of(items.slope + noise[0], items.intercept + noise[1], items.guessing)


@each_linking
@pytest.mark.parametrize("line", [(1, 0), (1.4, -0.8), (0.4, 2.5)])
@pytest.mark.parametrize("guessing", [0.0, 0.2])
def test_a_known_transformation_is_recovered(linking, line, guessing):
    reference = bank(guessing=guessing)
    assert_allclose(link_binary(linking, reference, reference.rescaled(line[1], line[0])), line, atol=2e-5)


@each_linking
@pytest.mark.parametrize(
    ("line", "unknown"), [((1.4, -0.8), BOTH), ((-0.6, 1.5), BOTH), ((1, 0.7), SHIFT), ((1.3, 0), SCALE)]
)
@pytest.mark.parametrize("items", [REFERENCE, REFERENCE[2:3], REFERENCE[3:4], REFERENCE[4:]])
def test_it_is_recovered_from_any_items(linking, line, unknown, items):
    focal = table_of(*(rescaled(item, *line) for item in items))
    assert_allclose(link(linking, table_of(*items), focal, unknown), line, atol=2e-5)
    assert_allclose(focal.moved(*line).values, table_of(*items).values, atol=1e-12)


@pytest.mark.parametrize(
    ("linking", "count", "line"),
    [
        ("mean_mean", 4, (1.215686, -0.509570)),
        ("mean_sigma", 4, (1.225247, -0.513720)),
        ("stocking_lord", 4, (1.238447, -0.530593)),
        ("stocking_lord", 5, (1.244360, -0.527302)),
        ("haebara", 4, (1.211195, -0.515525)),
        ("haebara", 5, (1.284880, -0.580233)),
    ],
)
def test_mixed_links_equal_those_of_the_r_package_plink(linking, count, line):
    """On our 41 points. Its Haebara criterion has one curve for a binary item, so it got those twice."""
    found = link(linking, table_of(*REFERENCE[:count]), table_of(*FOCAL[:count]), BOTH)
    assert_allclose(found, line, atol=2e-5)


def test_moments_are_over_every_slope_and_difficulty():
    target, source = (np.hstack([-np.divide(i[2], i[1]) for i in own]) for own in (REFERENCE, FOCAL))
    ratio = np.hstack([item[1] for item in FOCAL]).mean() / np.hstack([item[1] for item in REFERENCE]).mean()
    for linking, scale in (("mean_mean", ratio), ("mean_sigma", target.std() / source.std())):
        found = link(linking, table_of(*REFERENCE), table_of(*FOCAL), BOTH)
        assert_allclose(found, [scale, target.mean() - scale * source.mean()])


def test_a_nominal_slope_of_zero_stops_only_the_links_of_moments():
    items = [*REFERENCE[:2], ("nominal", [1.1, 0], [0.9, 0.3])]
    tables = table_of(*items), table_of(*(rescaled(item, 1.2, 0.5) for item in items))
    assert_allclose(link("haebara", *tables, BOTH), (1.2, 0.5), atol=2e-5)
    with pytest.raises(Failure, match="slope of 0"):
        link("mean_mean", *tables, BOTH)


def test_a_tables_curves_and_derivatives_are_the_literal_ones():
    table, theta, step = table_of(*REFERENCE), np.linspace(-3, 3, 7), 1e-6
    curves, rise = table.curves(theta)
    assert_allclose(curves, np.vstack([categories(item, theta)[1:] for item in REFERENCE]))
    assert_allclose(rise, (table.probability(theta + step) - curves) / step, atol=1e-5)
    scores = [expected_score(item, theta) for item in REFERENCE]
    assert_allclose(table.expected_score(theta), scores)
    assert_allclose(
        [table.expected_scores(j, own[:, None], theta)[0] for j, own in enumerate(table.values)], scores
    )
    for column, change in enumerate(step * np.eye(table.values.shape[1])):
        numerical = (replace(table, values=table.values + change).probability(theta) - curves) / step
        assert_allclose(table.derivatives(theta)[:, column], numerical, atol=1e-5)


@each_linking
def test_with_items_keyed_both_ways_the_scales_may_point_apart(linking):
    reference = bank(signs=np.tile([1, -1], 6))
    assert_allclose(link_binary(linking, reference, reference.rescaled(0.5, -1.2)), (-1.2, 0.5), atol=2e-5)


@each_linking
def test_rasch_items_are_only_shifted(linking):
    reference = ItemParameters.of(1, bank().intercept)
    focal = ItemParameters.of(1, noisy(reference).intercept - 0.7)
    scale, shift = link_binary(linking, reference, focal, SHIFT)
    assert scale == 1
    assert shift == pytest.approx((focal.intercept - reference.intercept).mean(), abs=0.02)


@pytest.mark.parametrize("linking", ["stocking_lord", "haebara"])
def test_the_curve_methods_minimise_their_literal_criteria(linking):
    reference, theta = bank(guessing=0.2), np.linspace(-4, 4, 41)
    focal = noisy(reference.rescaled(-0.5, 1.3))

    def criterion(line):
        a, b = focal.slope / line[0], line[0] * -focal.intercept / focal.slope + line[1]
        gaps = reference.probability(theta) - (0.2 + 0.8 / (1 + np.exp(-a[:, None] * (theta - b[:, None]))))
        return ((gaps.sum(axis=0) if linking == "stocking_lord" else gaps) ** 2).sum()

    best = minimize(criterion, [1, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14})
    assert_allclose(link_binary(linking, reference, focal), best.x, atol=2e-5)


def test_mean_mean_equates_both_means():
    reference, focal = bank(), noisy(bank().rescaled(-0.5, 1.3))
    scale, shift = link_binary("mean_mean", reference, focal)
    assert (focal.slope / scale).mean() == pytest.approx(reference.slope.mean())
    difficulty = scale * -focal.intercept / focal.slope + shift
    assert difficulty.mean() == pytest.approx((-reference.intercept / reference.slope).mean())


@each_linking
def test_no_anchor_is_a_stated_failure(linking):
    with pytest.raises(Failure, match="no usable anchor"):
        link(linking, *[binary_table(bank()).select([])] * 2, BOTH)


@each_linking
def test_a_large_sample_gives_the_true_link_and_parameters(linking):
    focal = {"mean": -0.6, "variance": 1.5}
    design = {"sample_size": 10_000, "test_length": 15, "anchors": 12, "focal_distribution": focal}
    data, truth = simulate(**design, dif={"items": 1, "difficulty": 0.8})
    findings = Raju(linking=linking, estimates=True, recovery=True)(data, None, truth)
    *parameters, constants, reference, focal = findings[2:]
    assert_allclose(constants.estimate, [1.5**0.5, -0.6], atol=0.06)
    assert_allclose(truth.value(constants), [1.5**0.5, -0.6])
    assert [f.statistic for f in parameters] == ["slope", "difficulty", "focal_slope", "focal_difficulty"]
    for finding in parameters:
        assert_allclose(finding.estimate, truth.value(finding), atol=0.13)
    for finding in (reference, focal):
        found = dict(zip(finding.statistic, finding.estimate, strict=True))
        assert found["slope_rmsd"] < 0.07
        assert found["difficulty_correlation"] > 0.99
        # An EAP score is the regression of θ on the answers, so its error variance is Var(θ)·(1 − r²).
        variance = 1.5 if finding is focal else 1
        assert found["theta_rmsd"] ** 2 == pytest.approx(
            variance * (1 - found["theta_correlation"] ** 2), 0.05
        )


def test_linking_on_the_focal_scale_inverts_the_link_of_the_exchanged_groups():
    data = simulate(test_length=10, focal_distribution={"mean": -1})[0]
    exchanged = ResponseData(data.responses, 1 - data.group)
    scale, shift = Lord(linking="haebara")(exchanged, None)[0].extras.values()
    found = Lord(linking="haebara", link_on="focal")(data, None)[0].extras.values()
    assert list(found) == pytest.approx([1 / scale, -shift / scale])


def test_priors_give_the_mode_and_curvature_of_the_literal_posterior():
    data, nodes = simulate(sample_size=60, test_length=4)[0], np.linspace(-6, 6, 61)
    answers = data.responses[data.group == 0]

    def minus_log_posterior(x):
        log_slope, difficulty = x.reshape(2, -1)
        logit = np.exp(log_slope)[:, None] * (nodes - difficulty[:, None])
        joint = answers @ log_expit(logit) + (1 - answers) @ log_expit(-logit)
        prior = norm.logpdf(log_slope, 0.5306, 0.5).sum() + norm.logpdf(difficulty, 0.3, 1).sum()
        return -logsumexp(joint, b=softmax(-(nodes**2) / 2), axis=1).sum() - prior

    ours = Lord(slope_prior="bilog", difficulty_prior={"mean": 0.3, "sd": 1}).calibrate(data).estimates[0]
    mode = minimize(minus_log_posterior, np.zeros(8)).x
    assert_allclose(ours.values.T[:2], [np.exp(mode[:4]), mode[4:]], atol=1e-4)
    steps = 1e-3 * np.eye(8)

    def second(u, v):
        return sum(s * t * minus_log_posterior(mode + s * u + t * v) for s in (1, -1) for t in (1, -1)) / 4e-6

    to_slopes = np.r_[np.exp(mode[:4]), np.ones(4)]
    covariance = np.linalg.inv([[second(u, v) for u in steps] for v in steps]) * np.outer(
        to_slopes, to_slopes
    )
    for j in range(4):
        assert_allclose(ours.covariance[j, :2, :2], covariance[j::4, j::4], rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"model": "3PL"}, {"model": "3PL", "guessing": "by_group"}])
def test_priors_give_a_result_in_a_small_sample_with_a_reversed_item(options):
    data = simulate(sample_size=25, test_length=10, item_bank={"fixed": {"item1": {"slope": -1.5}}})[0]
    found = results(Lord(slope_prior="bilog", difficulty_prior="bilog", **options), data)
    assert found.p_value.notna().sum() == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "Rasch", "slope_prior": "bilog"}, "slopes are 1"),
        ({"anchors": "others", "estimates": True}, "one link"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Lord(**options)
