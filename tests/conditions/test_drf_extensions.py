"""The study runs, fills its tables, and puts its effects where it says."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import simstudy
from simstudy.config import bundled
from simstudy.dif.generator import TwoGroupTest
from simstudy.storage.folder import read_manifest
from simstudy.study.loading import load_study

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results" / "drf_extensions"
MODELS = {"binary": 2, "rating_scales": 4, "traits": 2}  # and their numbers of conditions


@pytest.fixture(scope="module")
def config():
    return load_study("drf_extensions/equivalence").parts[0].plan.config


def test_the_margins_file_is_what_its_script_writes():
    script = runpy.run_path(str(ROOT / "conditions" / "drf_extensions" / "make_margins.py"))
    assert (bundled.root() / "drf_extensions" / "margins.yaml").read_text(encoding="utf-8") == script[
        "text"
    ]()


def integrated(measure, truth, numbers):
    def mean(of):
        rows = np.subtract(numbers, 1)
        return quad(lambda at: of(truth.difference(np.array([at]))[rows].sum()), -6, 6, points=[0])[0] / 12

    if measure == "deviation":
        return mean(np.square) ** 0.5
    return abs(mean(abs if measure == "unsigned" else float))


@pytest.mark.parametrize("multiple", [0, 0.5, 0.75, 1, 1.25])
def test_each_effect_is_the_stated_multiple_of_its_margin(config, multiple):
    (dif,) = (dif for level, dif in config["design"]["dif"].items() if float(level) == multiple)
    _, truth = TwoGroupTest(**config["design"] | {"dif": dif, "sample_size": 5})(np.random.default_rng(0))
    for method in config["methods"]:
        targets = [("items", [j]) for j in method["items"]] + [("bundles", method["bundles"]["bundle"])]
        for kind, numbers in targets:
            # The measures are defined on 48 midpoints, which miss the kink of |D| by up to 0.2%.
            expected = pytest.approx(multiple * method["margin"][kind], rel=2e-3)
            assert integrated(method["measures"], truth, numbers) == expected


def test_an_effect_on_the_margin_counts_towards_the_size_and_one_inside_it_does_not(tmp_path):
    changes = {"replications": 1, "store": "all", "design.sample_size": [1000]}
    simstudy.run("drf_extensions/equivalence", changes, out=tmp_path / "out", jobs=0)
    rows = simstudy.load(tmp_path / "out", rows=True)
    multiple, is_test = rows["dif"].astype(float), rows["statistic"].str.endswith("_equivalence")
    effect = multiple * np.where(rows["target"] == "bundle", 0.08, 0.04)
    assert is_test.sum() == (~is_test).sum() == 5 * 9
    assert rows["true_value"].abs()[~is_test].tolist() == pytest.approx(effect[~is_test].tolist(), abs=1e-6)
    assert rows["null"][is_test].tolist() == (multiple[is_test] >= 1).tolist()


@pytest.mark.slow
def test_every_part_runs_and_fills_every_column_of_its_tables(tmp_path):
    summary = simstudy.run("drf_extensions", ["replications=1"], out=tmp_path / "out", jobs=0)
    tables = simstudy.tables(tmp_path / "out", "csv")
    plans = read_manifest(tmp_path / "out").plans
    assert list(tables) == [name for plan in plans for name in plan.config["tables"]]
    for name, table in tables.items():
        assert table.filter(regex=r"(?<!\(mcse\))$").notna().any().all(), name
    # Only the model that made the data has true slopes, so this shows that each test is fitted by its own.
    slopes = summary.query("metric == 'coverage' and statistic == 'slope' and target == 'with_dif'")
    assert slopes.query("study in @MODELS").groupby("study", observed=True).size().to_dict() == MODELS


@pytest.mark.parametrize(
    ("metric", "statistics", "targets", "limits"),
    [
        ("type1_error", "Wald|LR|sD.F|[ud]D.F_calibrated", "items|bundle_without_dif", (0.025, 0.075)),
        ("coverage", "sD.F", "(bundle_)?with(out)?_dif", (0.93, 0.97)),
        ("coverage", "[ud]D.F", "(bundle_)?with_dif", (0.93, 0.97)),
    ],
)
def test_with_1000_people_every_model_holds_its_level_and_coverage(metric, statistics, targets, limits):
    rows = simstudy.load(RESULTS, study=list(MODELS), metric=metric)
    rows = rows[rows["statistic"].str.fullmatch(statistics) & rows["target"].str.fullmatch(targets)]
    rows = rows[rows["sample_size"] != "250"]
    assert rows["condition"].nunique() == 7
    allowed = 2 * rows["mcse"]
    missed = rows[(rows["value"] + allowed < limits[0]) | (rows["value"] - allowed > limits[1])]
    assert missed.empty, missed.dropna(axis=1, how="all").to_string()
