"""Paired differences, size-adjusted power and shares of variance."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import PLUGIN, rows, run

import simstudy
from simstudy.api import paired_differences, size_adjusted_power
from simstudy.summary.adjusted import size_adjusted
from simstudy.summary.drivers import variance_shares
from simstudy.summary.outcomes import Outcomes

POOLED = (
    PLUGIN
    + """

class Pooled(Truth):
    def pools(self, finding):
        return "all", ""


def five(rng, n=10, shift=0.0):
    means = np.array([shift, shift, 0, 0, 0])
    return rng.normal(means, 1, (n, 5)), Pooled(null=means == 0)


def each(data, rng, scale=1.0, fail=0.0):
    p_value = 2 * ndtr(-abs(data.mean(0)) * len(data) ** 0.5 / scale)
    return Finding("z", list("abcde"), p_value=p_value, failure=["no" * int(u < fail) for u in rng.random(5)])
"""
)
LIBERAL = {"name": "z_test", "label": "liberal", "scale": 0.6}


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    methods = [{"name": "each", "scale": [1, 0.8]}, {"name": "each", "label": "frail", "fail": 0.5}]
    design = {"n": [5, 20], "shift": 0.5}
    folder = tmp_path_factory.mktemp("pooled")
    return run(folder, plugin=POOLED, generator="five", design=design, methods=methods, replications=200)


def test_paired_differences_are_those_of_each_replications_rates(pooled):
    found, stored = paired_differences(pooled), rows(pooled).dropna(subset="p_value").fillna({"scale": ""})
    assert len(found) == 2 * 2 * 3
    rates = (
        (stored["p_value"] < 0.05)
        .groupby([stored[k] for k in ("condition", "null", "method", "scale", "replication")])
        .mean()
    )
    for pair in found.fillna({"scale": "", "other_scale": ""}).itertuples():
        own = rates[pair.condition, pair.metric == "type1_error"]
        both = pd.concat([own[pair.method, pair.scale], own[pair.other_method, pair.other_scale]], axis=1)
        first, second = both.dropna().to_numpy().T
        assert pair.n == len(first)
        assert pair.value == pytest.approx((first - second).mean())
        assert pair.mcse == pytest.approx((first - second).std() / pair.n**0.5)
        assert pair.unpaired_mcse == pytest.approx(((first.var() + second.var()) / pair.n) ** 0.5)
    assert found["n"].min() < 200


def test_a_test_that_is_only_miscalibrated_has_the_adjusted_power_of_the_exact_one(tmp_path):
    out = run(tmp_path, methods=["z_test", LIBERAL], replications=1000)
    found = size_adjusted_power(out).set_index(["method", "design.n"])
    fair, liberal = found.loc["z_test"], found.loc["liberal"]
    assert liberal["value"].tolist() == pytest.approx(fair["value"].tolist())
    assert (liberal["unadjusted"] > liberal["value"] + 0.1).all()
    shift = 0.5 * np.sqrt([5, 20])
    assert (abs(fair["value"] - norm.cdf(shift - 1.96) - norm.cdf(-shift - 1.96)) < 4 * fair["mcse"]).all()
    null, effect = (rows(out, method="z_test", shift=s, **{"design.n": 20}) for s in (0, 0.5))
    critical = np.sort(null["p_value"])[49]
    assert fair.loc["20", ["null_condition", "critical_p"]].tolist() == [null["condition"][0], critical]
    assert fair.loc["20", "value"] == pytest.approx((effect["p_value"] <= critical).mean())
    pd.testing.assert_frame_equal(size_adjusted_power(out, null={"shift": 0.0}), size_adjusted_power(out))
    with pytest.raises(simstudy.InputError, match="Did you mean 'shift'"):
        size_adjusted_power(out, null={"shfit": 0})


def test_without_a_null_condition_the_null_targets_of_the_same_data_serve(pooled):
    found = size_adjusted_power(pooled)
    assert len(found) == 6
    assert (found["null_condition"] == found["condition"]).all()
    null = rows(pooled, condition=found["condition"][0], scale=1, null=True)["p_value"]
    assert found["critical_p"][0] == np.sort(null)[29]


def test_too_few_null_p_values_give_no_adjusted_power(tmp_path):
    assert size_adjusted_power(run(tmp_path, replications=99)).empty


def test_tied_p_values_are_rejected_with_the_chance_that_makes_the_size_exact():
    null = Outcomes(np.arange(100), np.repeat([0.0, 0.5], [20, 80]))
    effect = Outcomes(np.arange(100), np.repeat([0.0, 0.5], [60, 40]))
    assert size_adjusted(null, effect, 0.05, same_data=False).power == pytest.approx(0.6 * 0.05 / 0.2)


@pytest.mark.parametrize("same_data", [False, True])
def test_the_error_of_adjusted_power_is_its_spread_over_repeated_studies(same_data):
    rng, replication, found = np.random.default_rng(1), np.repeat(np.arange(500), 3), []
    for _ in range(600):
        common = rng.normal(size=(2, 500))[[0, 0 if same_data else 1]][:, replication]
        z = 0.8 * common + 0.6 * rng.normal(size=(2, 1500)) + [[0], [1.6]]
        found.append(size_adjusted(*(Outcomes(replication, p) for p in norm.sf(z)), 0.05, same_data))
    power, mcse, _ = np.array(found).T
    # The SD of 600 values is itself known to 3%.
    assert mcse.mean() == pytest.approx(power.std(), rel=0.1)
    assert power.mean() == pytest.approx(norm.cdf(1.6 - norm.isf(0.05)), abs=0.005)


A, B, C = np.array(list(itertools.product(range(4), range(5), range(20)))).T
FACTORS = {"a": A, "b": B, "c": C}


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-9), (1, 0.1)])
def test_shares_of_variance_are_those_of_the_true_values(noise, tolerance):
    parts = A - A.mean(), (B - B.mean()) / 2, (A - A.mean()) * (B - B.mean()) / 2
    value = sum(parts) + noise * np.random.default_rng(1).normal(size=400)
    shares = variance_shares(value, np.full(400, noise), np.arange(400), FACTORS)
    expected = [part.var() / sum(parts).var() for part in parts]
    assert [shares.factors["a"], shares.factors["b"], shares.interactions] == pytest.approx(
        expected, abs=tolerance
    )
    assert shares.sd == pytest.approx(sum(parts).std(), rel=tolerance)
    assert np.isnan(shares.factors["c"])


@pytest.mark.parametrize("condition", [np.arange(400), 5 * A + B])
def test_noise_alone_drives_nothing_even_where_numbers_share_their_data(condition):
    rng, mcse = np.random.default_rng(1), 1.0 + A
    sds = [
        variance_shares(mcse * rng.normal(size=400)[condition], mcse, condition, FACTORS).sd
        for _ in range(200)
    ]
    assert np.isfinite(sds).sum() <= 4  # four tests at 0.001 each: 0.8 are expected


def test_a_table_shows_size_adjusted_power_alone_or_beside_power(tmp_path):
    layout = {"rows": ["design.n"], "columns": ["method", "scale"], "digits": 12}
    tables = {
        "alone": layout | {"where": {"metric": "size_adjusted_power", "target": "all"}},
        "beside": layout | {"where": {"metric": "power", "target": "all"}, "beside": "size_adjusted_power"},
    }
    keys = {"design": {"n": [5, 20], "shift": 0.5}, "methods": [{"name": "each", "scale": [1, 0.8]}]}
    folder = run(tmp_path, plugin=POOLED, generator="five", tables=tables, replications=60, **keys)
    expected = size_adjusted_power(folder).query("target == 'all'")
    found = {name: t.select_dtypes(float).to_numpy() for name, t in simstudy.tables(folder, "csv").items()}
    assert found["alone"].ravel() == pytest.approx(expected["value"])
    assert found["beside"].ravel() == pytest.approx(expected[["unadjusted", "value"]].to_numpy().ravel())


SCREENING = """

def screened(data, rng):
    p_value = z_test(data, rng).p_value
    return Finding("z", p_value=p_value) if p_value < 0.2 else Finding("z", flagged=False)


def deciding(data, rng):
    return Finding("z", flagged=data.mean() > 0.4)
"""


def test_targets_that_were_cleared_without_a_test_count_towards_the_size(tmp_path):
    keys = {"design": {"shift": [0, 0.5]}, "methods": ["z_test", "screened", "deciding"], "replications": 200}
    found = size_adjusted_power(run(tmp_path, plugin=PLUGIN + SCREENING, **keys)).set_index("method")
    assert list(found.index) == ["z_test", "screened"]
    numbers = ["value", "mcse", "critical_p"]
    assert found.loc["screened", numbers].tolist() == pytest.approx(found.loc["z_test", numbers].tolist())
