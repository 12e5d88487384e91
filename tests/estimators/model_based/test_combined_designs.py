"""The methods where features combine: their estimates against the truth, and their Type I errors."""

import numpy as np
import pytest
from dif.shortcuts import results, simulate

import simstudy
from simstudy.estimators import DRF, IRTC, MIMIC, LikelihoodRatio, Wald

THIRD = {"third": {"size": 2000, "distribution": {"mean": 0.4}}}
USUAL = {
    "sample_size": 2500,
    "test_length": 9,
    "anchors": 6,
    "dif": {"items": 1, "intercept": -0.9},
    "focal_distribution": {"mean": -0.5},
}
WIDE = {"reference_distribution": {"sd": 1.5}, "focal_distribution": {"mean": -0.7, "sd": 1.5}}
KNOWN = {"item1": {"slope": 0.6, "intercept": -0.7}}  # right, if θ is doubled and 5/3 is added
SLOPE_DIF = {"items": 1, "intercept": -0.9, "slope": 0.6}

# The design, and the options that fit it besides `model: generating`.
CASES = {
    "graded": ({"model": "graded"}, {"slope_prior": "bilog"}),
    "partial credit": ({"model": "partial_credit"}, {}),
    "nominal": ({"model": "nominal"}, {}),
    "Rasch": ({"model": "Rasch"} | WIDE, {}),
    "Rasch beside 2PL": ({"item_models": {"item1": "Rasch", "item9": "Rasch"}} | WIDE, {}),
    "3PL": ({"model": "3PL"}, {}),
    "fixed guessing": ({"model": "3PL", "item_bank": {"guessing": 0.2}}, {"fixed": {"guessing": 0.2}}),
    "known item": ({"item_bank": {"slope": 1.2, "intercept": 0.3}, "dif": SLOPE_DIF}, {"fixed": KNOWN}),
    "mixed": (
        {
            "model": "3PL+partial_credit",
            "item_categories": [2, 4, 3],
            "item_models": {"item1": "Rasch", "item9": "nominal"},
            "missing": 0.1,
        },
        {},
    ),
    "graded traits": ({"model": "graded", "traits": {"items": 2}, "sample_size": 1500}, {}),
    "Rasch traits": ({"model": "Rasch", "traits": {"items": 2}, "sample_size": 1500} | WIDE, {}),
    "three groups": ({"model": "graded", "further_groups": THIRD}, {}),
    "not given": ({"further_groups": THIRD, "not_given": {"focal": ["item1", "item9"]}}, {}),
}
TWO_GROUPS = [name for name, (design, _) in CASES.items() if "further_groups" not in design]
QUICK = ("nominal", "Rasch beside 2PL", "known item", "mixed", "Rasch traits", "not given")
ON_ITEM8 = {"items": 1, "position": [8]}
COVARIATES = {
    "region": {"levels": {"east": {}, "west": {"latent_mean": 0.4, "dif": ON_ITEM8 | {"intercept": 0.9}}}},
    "age": {"mean": 40, "sd": 10, "latent_mean": 0.04, "dif": ON_ITEM8 | {"intercept": 0.06}},
}


def example(name, **more):
    design, options = CASES[name]
    return *simulate(**USUAL | design | more), {"model": "generating"} | options


def assert_recovers(method, data, truth):
    """Every estimate has a true value and is near it, and no true null is rejected at a tiny level."""
    method.check(data)
    findings = method(data, np.random.default_rng(0))
    estimated = [own for own in findings if own.se is not None]
    z = np.hstack([(own.estimate - truth.value(own)) / own.se for own in estimated])
    assert len(z) > 2 and np.abs(z).max() < 4
    for own in (own for own in findings if own.p_value is not None):
        assert (np.greater(own.p_value, 1e-4) | np.logical_not(truth.is_null(own))).all()
    return findings


@pytest.mark.parametrize("name", CASES)
def test_wald(name):
    data, truth, options = example(name)
    tests = assert_recovers(Wald(**options), data, truth)[0]
    assert tests.p_value[tests.target.index("item7")] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", TWO_GROUPS)
def test_drf_under_every_weight(name):
    data, truth, options = example(name)
    own = {"measures": "signed", "at": [-1, 1.5], "draws": 100} | options
    for weight in ["uniform", "focal", "mixture", {"mean": 0.5, "sd": 0.7}] + ["empirical"] * (
        not data.structure
    ):
        assert_recovers(DRF(weight=weight, **own), data, truth)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nominal", "Rasch beside 2PL", "fixed guessing", "mixed", "graded traits"])
@pytest.mark.parametrize("sampling", ["bootstrap", "mcmc"])
def test_drf_has_the_same_errors_by_any_sampling(name, sampling):
    data, truth, options = example(name, sample_size=600 if "traits" in name else 1000)
    own = {"measures": "signed", "weight": "focal", "draws": 100} | options
    (found,), (usual,) = (
        assert_recovers(DRF(sampling=s, **own), data, truth) for s in (sampling, "parametric")
    )
    assert found.se == pytest.approx(usual.se, rel=0.35)  # 3.5 SDs of the ratio, with 100 draws each


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "covariate"),
    [
        *(pytest.param(name, "region", marks=[pytest.mark.slow] * (name not in QUICK)) for name in CASES),
        ("Rasch", "age"),
        ("known item", "age"),
        pytest.param("mixed", "age", marks=pytest.mark.slow),
    ],
)
def test_irtc_and_mimic(name, covariate):
    size = {"sample_size": 600} if covariate == "age" else {}
    data, truth, options = example(name, covariates={covariate: COVARIATES[covariate]}, **size)
    for method in [IRTC] if name == "known item" else [IRTC, MIMIC]:  # MIMIC assumes equal slopes
        findings = assert_recovers(method(targets="items", **options), data, truth)
        p_values = {
            (own.statistic.removeprefix(method.__name__), *own.target): own.p_value for own in findings
        }
        assert max(p_values[":group", "item7"], p_values[f":{covariate}", "item8"]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_stepwise_search_finds_each_covariates_item(name):
    data, _, options = example(name, covariates={"region": COVARIATES["region"]})
    steps = IRTC(stepwise=True, **options)(data, None)[-1].extras["steps"]
    assert sorted(step[:2] for step in steps[:2]) == [["item7", "group"], ["item8", "region"]]


@pytest.mark.parametrize(("method", "statistic"), [(DRF, "sDIF"), (MIMIC, "MIMIC"), (IRTC, "IRTC")])
def test_a_known_item_has_nothing_to_test(method, statistic):
    data = simulate(test_length=8, anchors=5)[0]
    found = results(method(fixed={"item8": {"slope": 1, "intercept": 0}}), data).loc[statistic]
    assert found.failure["item8"] == "the parameters that would be compared are fixed"
    assert found.p_value[["item6", "item7"]].between(0, 1).all()


def test_rasch_items_have_no_test_of_slopes():
    data, truth, options = example("Rasch")
    findings = IRTC(judge_form="intercept", **options)(data, None, truth)
    assert "nonuniform" not in {own.statistic for own in findings}
    assert not any(np.any(own.failure != np.array("")) for own in findings)
    assert findings[-1].flagged[0]


def test_an_item_that_the_baseline_was_not_given_has_a_test_but_no_effects_against_it():
    data = simulate(test_length=8, anchors=5, further_groups=THIRD, not_given={"reference": ["item8"]})[0]
    found = results(MIMIC(), data)
    assert found.df["MIMIC"][["item7", "item8"]].tolist() == [2, 1]
    assert found.xs("item8", level="target").index.tolist() == ["MIMIC"]
    assert MIMIC().notes(data)[0].startswith("item8 has no answers in the group 'reference'")


@pytest.mark.parametrize("method", [Wald, LikelihoodRatio])
def test_a_prior_on_the_slopes_gives_groups_of_20_a_result(method):
    failures = {"none": 0, "bilog": 0}
    for seed in range(10):
        data = simulate(seed, sample_size=20, test_length=8, anchors=5)[0]
        for prior in failures:
            tests = method(slope_prior=prior, targets="items")(data, None)
            failures[prior] += any(np.any(own.failure != np.array("")) for own in tests)
    assert failures["bilog"] == 0 < failures["none"]


IMPACT = {"model": "graded", "anchors": 4, "test_length": 8, "sample_size": 500}
SPREAD = {"mean": -0.5, "variance": 1.3}
NULL_DESIGNS = {
    "three groups": (
        {
            "focal_distribution": SPREAD,
            "further_groups": {"third": {"size": 500, "distribution": {"mean": 0.4}}},
        },
        ["wald", "likelihood_ratio"],
        250,
    ),
    "MIMIC": ({"focal_distribution": {"mean": -0.5}}, ["mimic"], 300),
    "two traits": ({"focal_distribution": SPREAD, "traits": {"items": 2}}, ["wald"], 250),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NULL_DESIGNS)
def test_tests_of_graded_items_hold_their_level(name, tmp_path):
    design, methods, replications = NULL_DESIGNS[name]
    methods = [{"name": method, "targets": "items"} for method in methods]
    study = {"design": IMPACT | design, "methods": methods, "replications": replications}
    rates = simstudy.run(study, out=tmp_path, jobs=0, quiet=True).query(
        "target == 'items' and metric == 'type1_error'"
    )
    assert len(rates) == len(methods) and (rates.n >= 0.98 * replications).all() and (rates.mcse < 0.01).all()
    assert ((rates.value - 0.05).abs() < 0.025 + 2 * rates.mcse).all(), rates
