"""Further groups and covariates, and what the truth says of them."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from dif.shortcuts import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad_vec
from scipy.special import expit
from scipy.stats import norm

from simstudy.contract import Finding
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.mantel_haenszel import MantelHaenszel

THETA = np.linspace(-3, 3, 7)


def on(item, **shifts):
    return {"items": 1, "position": [item], **shifts}


AGE = {
    "mean": 40,
    "sd": 10,
    "by_group": {"focal": 45},
    "latent_mean": 0.04,
    "latent_log_variance": 0.02,
    "dif": on(2, intercept=-0.05, slope=0.02),
}
NORTH = {"share": 0.3, "by_group": {"focal": 0.6}, "latent_mean": -0.5, "dif": on(3, intercept=0.7)}
REGION = {"levels": {"west": {}, "north": NORTH, "east": {"latent_log_variance": 0.3}}}
THIRD = {"size": 20_000, "distribution": {"mean": 0.5, "variance": 2}, "dif": on(4, slope=-0.4)}
DESIGN = {
    "test_length": 5,
    "item_bank": {"slope": 1.2, "intercept": 0.3},
    "dif": on(1, intercept=-0.5),
    "focal_distribution": {"mean": -0.4, "variance": 0.8},
    "covariates": {"region": REGION, "age": AGE},
}


@pytest.fixture(scope="module")
def large():
    return simulate(sample_size=20_000, further_groups={"third": THIRD}, **DESIGN)


def violated(truth, null):
    """The numbers of the items for which the null is false."""
    holds = truth.is_null(Finding("x", parts=[(j,) for j in range(len(truth.reference.slope))], null=null))
    return (np.flatnonzero(~holds) + 1).tolist()


def terms(data, centre):
    age, region = data.covariates["age"], data.covariates["region"]
    columns = {"age": age - centre, "region=north": region == "north", "region=west": region == "west"}
    columns |= {f"group={name}": data.group == g for g, name in enumerate(data.group_names) if g}
    return list(columns), np.column_stack([np.ones(len(age)), *columns.values()])


def test_covariates_have_each_groups_distribution(large):
    data, truth = large
    assert data.group_names == ("reference", "focal", "third")
    assert truth.dif_items == (0, 3, 1, 2)
    for group, (age, north) in enumerate([(40, 0.3), (45, 0.6), (40, 0.3)]):
        ages, regions = (data.covariates[name][data.group == group] for name in ("age", "region"))
        assert_allclose([ages.mean(), ages.std()], [age, 10], atol=0.3)
        shares = np.unique(regions, return_counts=True)[1] / 20_000
        assert_allclose(shares, [(1 - north) / 2, north, (1 - north) / 2], atol=0.014)


def test_the_truths_scale_and_densities_are_those_of_whole_groups(large):
    data, truth = large
    stated = [(0, 1), (truth.values["focal_mean"], truth.values["focal_variance"])]
    for group in range(3):
        theta, (points, weights) = truth.theta[data.group == group, 0], truth.density(group)
        mean = weights @ points
        moments = mean, weights @ (points - mean) ** 2
        assert_allclose([theta.mean(), theta.var()], moments, atol=0.045 * moments[1])
        assert weights[points < 0].sum() == pytest.approx((theta < 0).mean(), abs=0.02)
        if group < 2:
            assert_allclose(moments, stated[group], atol=1e-5)


@pytest.mark.parametrize("centre", [40, 55])
def test_true_effects_are_what_regressions_on_theta_estimate(large, centre):
    data, truth = large
    (names, x), theta, at = terms(data, centre), truth.theta[:, 0], {"age": centre}
    squares = sm.OLS(theta, x).fit().resid ** 2
    spread = sm.GLM(squares, x, sm.families.Gamma(sm.families.links.Log())).fit()
    mean = sm.WLS(theta, x, 1 / spread.mu).fit()
    unit = np.exp(spread.params[0] / 2)
    for kind, fit, scale in (("latent_mean", mean, unit), ("latent_log_variance", spread, 1)):
        true = np.array([truth.latent_effect(f"{kind}:{name}", at) for name in names])
        assert np.abs((fit.params[1:] - scale * true) / fit.bse[1:]).max() < 4
    z = (theta - mean.params[0]) / unit
    for item in range(4):
        fit = sm.Logit(data.responses[:, item], np.hstack([x, x * z[:, None]])).fit(disp=0)
        true = [
            [-truth.item_effect(f"{kind}:{n}", at)[item] for n in names] for kind in ("intercept", "slope")
        ]
        assert np.abs((fit.params.reshape(2, -1)[:, 1:] - true) / fit.bse.reshape(2, -1)[:, 1:]).max() < 4


def test_two_plain_groups_have_the_same_estimands_and_suffixes():
    design = {"reference_distribution": {"mean": 1, "sd": 2}, "focal_distribution": {"mean": 0, "sd": 1}}
    for more in ({}, {"covariates": {"idle": {}}}):
        truth = simulate(dif=on(1, intercept=-0.5), **design, **more)[1]
        assert truth.value(Finding("x", estimand="latent_mean:group=focal")) == -0.5
        assert truth.value(Finding("x", estimand="latent_log_variance:group=focal")) == np.log(0.25)
        assert truth.item_effect("intercept:group=focal")[:2] == pytest.approx([0.5, 0])
        assert violated(truth, "equal_intercepts:group") == violated(truth, "equal_curves:marginal") == [1]
        with pytest.raises(ValueError, match="covariate 'age'"):
            violated(truth, "equal_slopes:age")
        with pytest.raises(ValueError, match="estimand 'latent_mean:age'"):
            truth.latent_effect("latent_mean:age")


@pytest.mark.parametrize(
    ("null", "items"),
    [
        ("", [1, 2, 3, 4]),
        ("equal_parameters", [1, 2, 3, 4]),
        ("equal_slopes", [2, 4]),
        ("equal_intercepts", [1, 2, 3]),
        ("equal_guessing", []),
        ("equal_parameters:group", [1, 4]),
        ("equal_parameters:group=third", [4]),
        ("equal_curves:age", [2]),
        ("equal_slopes:region", []),
        ("equal_intercepts:region", [3]),
        ("equal_intercepts:region=west", []),
        ("equal_slopes+equal_intercepts:group", [1, 4]),
        ("equal_slopes:age+equal_intercepts:region", [2, 3]),
        ("equal_curves:marginal", [1, 2, 3]),
    ],
)
def test_nulls_are_judged_overall_and_for_each_covariate(large, null, items):
    assert violated(large[1], null) == items


def test_marginal_curves_are_integrals_over_the_covariates_given_theta():
    design = DESIGN | {"dif": on(2, loading=0.5), "nuisance": {"focal": {"mean": -1}}}
    truth = simulate(**design)[1]
    variance = 0.4**2 + 0.25 * 0.3 * 0.7 + np.exp(0.02) * (0.65 + 0.35 * np.exp(0.3))
    theta = -0.15 + variance**0.5 * THETA
    eta = np.linspace(-8, 8, 81)[:, None]

    def curves(age_mean, north, mean, sd, nuisance):
        def joint(age):
            x, total = age - 40, 0
            rest = (1 - north) / 2
            for share, shift, log_variance, gain in (
                (rest, 0, 0.3, 0),
                (north, -0.5, 0, 0.7),
                (rest, 0, 0, 0),
            ):
                trait = norm.pdf(theta, mean + 0.04 * x + shift, sd * np.exp((0.02 * x + log_variance) / 2))
                second = expit((1.2 + 0.02 * x) * theta + 0.3 - 0.05 * x + 0.5 * (eta + nuisance))
                items = [
                    np.ones(7),
                    0.2 * (norm.pdf(eta) * second).sum(axis=0),
                    expit(1.2 * theta + 0.3 + gain),
                ]
                total = total + norm.pdf(age, age_mean, 10) * share * trait * np.array(items)
            return total

        integrals = quad_vec(joint, -50, 130)[0]
        return integrals[1:] / integrals[0]

    expected = curves(40, 0.3, 0, 1, 0) - curves(45, 0.6, -0.4, 0.8**0.5, -1)
    assert_allclose(truth.difference(THETA)[1:3], expected, atol=1e-8)


@pytest.mark.parametrize("shape", ["normal", "bimodal", "skewed"])
@pytest.mark.parametrize("model", ["2PL", "graded"])
def test_marginal_curves_are_what_the_groups_answer(shape, model):
    hours = {"min": 0, "max": 6, "by_group": {"focal": 4}, "latent_mean": 0.3, "dif": on(1, intercept=0.6)}
    same = {"reference_distribution": {"shape": shape}, "focal_distribution": {"shape": shape}}
    data, truth = simulate(
        sample_size=60_000, test_length=1, model=model, covariates={"hours": hours}, **same
    )
    assert (data.covariates["hours"].min(), data.covariates["hours"].max()) == pytest.approx((0, 7), abs=0.01)
    edges = np.linspace(-1, 2, 31)
    cell = np.digitize(truth.theta[:, 0], edges)
    n, total = (
        np.array([np.bincount(cell, w * (data.group == g))[1:-1] for g in (0, 1)])
        for w in (1, data.responses[:, 0])
    )
    residual = -np.diff(total / n, axis=0)[0] - truth.difference(edges[1:] - 0.05)[0]
    se = data.responses.std() * np.sqrt((1 / n).sum()) / 30
    assert abs(residual.mean()) < 4 * se < abs(truth.difference(edges).mean()) / 2


def test_marginal_parameters_are_near_a_logistic_regression_that_ignores_the_covariates(large):
    data, truth = large
    for group, items in enumerate((truth.reference, truth.focal)):
        own = data.group == group
        for j in (1, 2):
            fit = sm.Logit(data.responses[own, j], sm.add_constant(truth.theta[own, 0])).fit(disp=0)
            assert np.abs((fit.params - [items.intercept[j], items.slope[j]]) / fit.bse).max() < 4


@pytest.mark.parametrize(
    ("age", "impact", "has_dif"),
    [
        ({}, -1, False),
        ({"latent_mean": 0.5}, 0, False),
        ({"by_group": {"focal": 0.5}}, 0, True),
        ({"latent_mean": 0.5}, -1, True),  # at equal θ, the focal group is older
    ],
)
def test_two_group_methods_are_judged_by_the_curves_that_they_see(age, impact, has_dif):
    covariates = {"age": age | {"dif": on(1, intercept=0.5)}, "other": {"latent_mean": 0.3}}
    data, truth = simulate(covariates=covariates, focal_distribution={"mean": impact})
    findings = MantelHaenszel()(data, np.random.default_rng(0))
    finding = findings if isinstance(findings, Finding) else next(iter(findings))
    assert truth.is_null(finding).tolist() == [not has_dif] + [True] * 19
    assert violated(truth, "") == violated(truth, "equal_parameters:marginal") == [1] * has_dif
    assert (violated(truth, "equal_curves"), violated(truth, "equal_curves:group")) == ([1], [])


def test_the_order_of_names_changes_no_data():
    def backwards(mapping):
        return dict(reversed(mapping.items()))

    groups, covariates = {"b": {"size": 30}, "a": {"size": 20}}, {"age": AGE, "region": REGION}
    one = simulate(further_groups=groups, covariates=covariates)[0]
    covariates = backwards(covariates | {"region": {"levels": backwards(REGION["levels"])}})
    other = simulate(further_groups=backwards(groups), covariates=covariates)[0]
    assert np.bincount(one.group).tolist() == [500, 500, 20, 30]
    for name, column in one.to_columns().items():
        assert_array_equal(column, other.to_columns()[name])


def test_a_further_group_starts_from_the_reference_groups_items_and_nuisance_trait():
    dif = on(1, reference={"slope": 2}, loading=1)
    groups = {
        "a": {"size": 9},
        "b": {"size": 9, "nuisance": {"mean": 1}},
        "c": {"size": 9, "dif": on(2, cubic=0.1)},
    }
    truth = simulate(
        dif=dif, nuisance={"reference": {"mean": 2}, "focal": {"mean": 2}}, further_groups=groups
    )[1]
    found = [violated(truth, f"equal_parameters:group={name}") for name in ("focal", "a", "b", "c")]
    assert found == [[], [], [1], [2]]


def level(**first):
    return {"covariates": {"x": {"levels": {"a": first, "b": {}}}}}


def further(name="third", **group):
    return {"further_groups": {name: {"size": 9, **group}}}


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"sample_size": "500/500/300"}, "Give the others under `further_groups`"),
        (further("focal"), "'focal' is taken"),
        (further(size=10**7), "the limit is 100,000,000"),
        (further(dif={"items": 21, "slope": 1}), "further_groups.third.dif.items is 21"),
        (further(dif={"items": 2, "slope": 1, "cancelling": True}), "belongs to the design's own `dif`"),
        (further(dif=on(1, guessing=0.9)) | {"model": "3PL"}, "further_groups.third.dif gives an item"),
        (further(dif=on(1, thresholds=[5, 0, 0])) | {"model": "graded"}, "out of order"),
        (further(nuisance={}), "needs the design's own `nuisance`"),
        ({"covariates": {"group": {}}}, "'group' is taken"),
        ({"covariates": {"item3": {}}}, "'item3' is taken"),
        ({"covariates": {"a:b": {}}}, "cannot name a covariate"),
        ({"covariates": {"x": {"by_group": {"focl": 1}}}}, "group 'focl'"),
        ({"covariates": {"x": {"min": 1}}}, "needs a `min` and a larger `max`"),
        ({"covariates": {"x": {"mean": 1, "levels": ["a", "b"]}}}, "or `levels`"),
        ({"covariates": {"x": {"levels": ["a"]}}}, "2 to 100 levels"),
        ({"covariates": {"x": {"levels": ["a", "b"], "latent_mean": 1}}}, "go under its levels"),
        ({"covariates": {"x": {"sd": 10, "latent_mean": 0.5}}}, "per unit of x, whose SD is 10"),
        ({"covariates": {"x": {"dif": on(1, difficulty=1)}}}, "takes no `difficulty`"),
        ({"covariates": {"x": {"dif": on(1, slope=1)}}, "model": "Rasch"}, "covariates.x.dif.slope: Rasch"),
        ({"covariates": {f"x{k}": {"latent_mean": 0.1} for k in range(8)}}, "too many have effects"),
        (level(dif=on(30, slope=1)), "covariates.x.levels.a.dif.position: there is no item 30"),
        ({"covariates": {"x": {"levels": {"a": {"share": 0.5}, "b": {"share": 0.6}}}}}, "add up to 1.1"),
    ],
)
def test_bad_settings_are_refused(design, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        TwoGroupTest(**design)
