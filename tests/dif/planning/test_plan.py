import numpy as np
import pytest
from scipy import optimize, stats
from support import cli

import simstudy
from simstudy.dif.generator import TwoGroupTest
from simstudy.dif.planning.search import Power, crossing, search
from simstudy.dif.planning.sizes import GroupSizes


def simulated(curve, sizes, n, rng):
    rates = [rng.binomial(n, curve(size)) / n for size in sizes]
    return [Power(size, p, (p * (1 - p) / n) ** 0.5, n) for size, p in zip(sizes, rates, strict=True)]


def searched(curve, rng, target=0.8, largest=20_000):
    steps = search(target, largest)
    request = next(steps)
    while True:
        powers = simulated(curve, request.sizes, 100 if request.pilot else 1000, rng)
        try:
            request = steps.send(powers)
        except StopIteration as end:
            return end.value


@pytest.mark.slow
@pytest.mark.parametrize(("df", "effect", "target"), [(1, 0.01, 0.8), (2, 0.1, 0.9), (5, 0.002, 0.5)])
def test_the_interval_covers_the_exact_size_of_a_chi_square_test(df, effect, target):
    critical = stats.chi2.isf(0.05, df)

    def curve(size):
        return stats.ncx2.sf(critical, df, effect * size)

    exact, rng = optimize.brentq(lambda size: curve(size) - target, 1, 1e5), np.random.default_rng(0)
    answers = [searched(curve, rng, target) for _ in range(300)]
    assert np.mean([answer.size for answer in answers]) == pytest.approx(exact, rel=0.01)
    assert np.mean([answer.lower <= np.ceil(exact) <= answer.upper for answer in answers]) > 0.91
    # Whole numbers widen that interval, so its level is checked before rounding.
    sizes = [round(exact * 2 ** (k / 4)) for k in range(-2, 3)]
    intervals = [crossing(simulated(curve, sizes, 1000, rng), target)[1:] for _ in range(600)]
    assert 0.92 < np.mean([lower <= exact <= upper for lower, upper in intervals]) < 0.98


@pytest.mark.parametrize(
    ("level", "size", "note"), [(0, None, "not reached"), (0.6, None, "not reached"), (1, 25, "already")]
)
def test_a_flat_curve_ends_with_a_reason(level, size, note):
    answer = searched(lambda size: level, np.random.default_rng(0))
    assert answer.size == size
    assert note in answer.note


STUDY = {
    "replications": 400,
    "design": {
        "sample_size": "200/100",
        "test_length": 12,
        "anchors": 8,
        "dif": {"items": 2, "intercept": -0.7},
    },
    "methods": [{"name": "sibtest", "crossing": "none"}],
}


@pytest.mark.slow
@pytest.mark.parametrize("target", ["items", "test"])
def test_a_plain_run_with_another_seed_has_the_planned_power(tmp_path, target):
    (found,) = simstudy.plan(STUDY, target=target, out=tmp_path / "plan", jobs=0).itertuples()
    assert found.focal_lower <= found.focal <= found.focal_upper
    assert found.reference == 2 * found.focal
    assert 0.02 < found.type1_error < 0.11
    size = f"design.sample_size={found.reference}/{found.focal}"
    for seed, replications in ((1, 400), (2, 1500)):
        changes = [size, f"seed={seed}", f"replications={replications}"]
        summary = simstudy.run(STUDY, changes, out=tmp_path / "plain", jobs=0)
        power = summary.query("metric == 'power' and target == @target")["value"].item()
        assert power == found.power if seed == 1 else power == pytest.approx(0.8, abs=0.04)
    assert (tmp_path / "plan" / "power_curve.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_command_plans_each_condition_with_dif_and_says_what_is_out_of_reach(tmp_path):
    changes = ["replications=60", "~design.focal_distribution", "design.test_length=8"]
    result = cli(
        "plan",
        "demo",
        *changes,
        "--statistic",
        "SIBTEST",
        "--method",
        "sibtest",
        "--largest",
        1500,
        "--jobs",
        0,
        cwd=tmp_path,
    )
    lines = [line.split() for line in result.stdout.splitlines() if "SIBTEST" in line]
    assert [line[0] for line in lines] == ["uniform", "crossing"]
    assert "/" in lines[0][3]
    assert "not reached at 1,500" in " ".join(lines[1])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ([], {"power": 80}, "between 0 and 1"),
        ([], {"methods": "sibtset"}, "Did you mean 'sibtest'"),
        ([], {"target": "tset"}, "Did you mean 'test'"),
        (["design.dif=none"], {}, "Give it DIF"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(tmp_path, changes, options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.plan(STUDY, ["replications=5", *changes], out=tmp_path / "plan", jobs=0, **options)


def one_z(data, rng):
    """Has power that grows with the people if the second half of x answers item 1 differently."""
    high, right = data.covariates["x"] > 0, data.responses[:, 0]
    p_value = stats.ttest_ind(right[high], right[~high]).pvalue
    return simstudy.Finding("t", p_value=p_value, null=lambda truth: not len(truth.dif_items))


@pytest.mark.slow
def test_one_population_is_planned_in_people_and_its_level_is_found_without_the_covariates_dif(tmp_path):
    levels = [{"x": {"dif": {"items": 1, "intercept": shift}}} for shift in (0.6, 1)]
    design = {"groups": 1, "test_length": 2, "covariates": levels}
    study = {"design": design, "methods": [one_z], "replications": 60}
    found = simstudy.plan(study, target="test", out=tmp_path, jobs=0, quiet=True)
    assert not {"reference", "focal"} & set(found.columns)
    assert found["people"].max() > 1.5 * found["people"].min()
    assert (found["type1_error"] < 0.2).all()
    assert "people" in (tmp_path / "power_curve.csv").read_text(encoding="utf-8")
    with pytest.raises(simstudy.InputError, match="no ratio"):
        simstudy.plan(study, ratio=2, out=tmp_path, jobs=0)


@pytest.mark.slow
def test_further_groups_are_said_to_keep_their_size(tmp_path):
    design = {"test_length": 6, "dif": {"items": 1, "difficulty": 1}, "further_groups": {"c": {"size": 100}}}
    study = {"design": design, "methods": ["generalized_mh"], "replications": 10}
    (note,) = simstudy.plan(study, out=tmp_path, jobs=0, quiet=True)["note"]
    assert "further groups keep their size (c: 100)" in note


@pytest.mark.parametrize("across_groups", [False, True])
@pytest.mark.parametrize("ratio", [0.3, 1, 9])
def test_sizes_keep_the_proportions_in_whole_clusters(across_groups, ratio):
    design = {
        "test_length": 1,
        "clusters": {"size": 23, "icc": 0.1, "across_groups": across_groups},
        "further_groups": {"c": {"size": 150, "per_focal": 100}},
    }
    sizes = GroupSizes(TwoGroupTest(**design), ratio)
    for wanted in (sizes.smallest, 801, 1999):
        focal = sizes.whole(wanted)
        assert wanted <= focal < wanted + 23 and sizes.whole(focal) == focal
        data, _ = simstudy.simulate(design | {"sample_size": sizes.label(focal)}, seed=1)
        assert set(np.bincount(data.cluster)) == {23} and data.cluster.max() >= 9
        assert np.bincount(data.group) == pytest.approx(focal * np.array([ratio, 1, 1.5]), abs=12)


@pytest.mark.slow
def test_clusters_and_weights_need_more_people_and_the_answer_counts_the_clusters(tmp_path):
    design = {
        "test_length": 6,
        "anchors": 4,
        "dif": {"items": 2, "intercept": -0.6},
        "further_groups": {"c": {"size": 50, "per_focal": 100}},
        "clusters": {"simple": "none", "schools": {"size": 20, "icc": 0.2, "item_icc": 0.1}},
        "strata": {"sampled": [0.4, 0.6]},
    }
    study = {"design": design, "methods": ["generalized_mh"], "replications": 40}
    simple, schools = simstudy.plan(study, out=tmp_path, jobs=0, quiet=True).itertuples()
    assert schools.focal > 1.3 * simple.focal and not schools.focal % 20
    assert f"further groups in proportion (c: {round(simple.focal / 2)})" in simple.note
    assert (
        f"{schools.focal // 20}/{schools.focal // 20}/{round(schools.focal / 40)} clusters of 20"
        in schools.note
    )
    with pytest.raises(simstudy.InputError, match="--largest should be at least 800"):
        simstudy.plan(study, largest=500, out=tmp_path, jobs=0, quiet=True)
