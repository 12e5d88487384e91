"""A change that breaks the reproduction of the paper fails here."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import simstudy
from simstudy.config import bundled
from simstudy.dif.generator import TwoGroupTest

CONFIGS = bundled.root() / "raju1995"
RESULTS = Path(__file__).parents[2] / "results" / "raju1995"


def test_the_design_generates_the_items_of_tables_1_and_2():
    design = yaml.safe_load((CONFIGS / "design.yaml").read_text(encoding="utf-8"))["design"]
    printed = pd.read_csv(CONFIGS / "items.csv").groupby(["direction", "dif_share"])
    assert len(printed) == len(design["dif"]) == 8
    for (direction, share), rows in printed:
        settings = design | {"dif": design["dif"][f"{direction}_{share:g}"], "sample_size": 5}
        truth = TwoGroupTest(**settings)(np.random.default_rng(0))[1]
        for group, items in (("reference", truth.reference), ("focal", truth.focal)):
            assert_allclose(items.slope, 1.7 * rows[f"a_{group}"])
            assert_allclose(-items.intercept / items.slope, rows[f"b_{group}"], atol=1e-12)
        free_of_cdif = truth.is_null(simstudy.Finding("CDIF", "item5", null="offset")).all()
        assert free_of_cdif == (direction == "bidirectional" or share == 0)
        if share == 0.2:  # the order that the subsets rely on
            uniform = (rows["a_reference"] == rows["a_focal"]).to_numpy()[list(truth.dif_items)]
            assert list(uniform) == [True] * 4 + [False] * 4


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return shutil.copytree(RESULTS, tmp_path_factory.mktemp("results") / "raju1995")


def test_the_committed_run_compares_every_cell_and_meets_the_criterion(results):
    comparison = simstudy.compare(results)
    assert comparison["ours_n"].tolist() == [1000] * 304
    assert set(comparison["verdict"]) <= {"agrees", "differs"}
    assert (comparison["verdict"] == "agrees").mean() >= 0.9
    assert comparison.query("ours != 0")["verdict"].eq("agrees").mean() >= 0.9  # zeros by definition aside
    assert (results / "comparison.csv").read_bytes() == (RESULTS / "comparison.csv").read_bytes()


@pytest.mark.slow
def test_the_committed_tables_follow_from_the_committed_summary(results):
    tables = simstudy.tables(results, "md")
    assert list(tables) == ["3", "3a", "4", "4a", "5", "6"]
    assert [tables[name].filter(like="(published)").count().sum() for name in ("3", "4")] == [224, 80]
    for path in RESULTS.glob("tables/*.md"):
        assert (results / "tables" / path.name).read_bytes() == path.read_bytes(), path.name
