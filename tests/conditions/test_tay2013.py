"""A change that breaks the reproduction of Tay, Vermunt and Wang (2013) fails here."""

import shutil
from pathlib import Path

import pytest

import simstudy

RESULTS = Path(__file__).parents[2] / "results" / "tay2013"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return shutil.copytree(RESULTS, tmp_path_factory.mktemp("results") / "tay2013")


def test_the_committed_run_has_every_cell_and_differs_only_where_the_docs_say(results):
    comparison = simstudy.compare(results)
    assert (len(comparison), comparison["ours"].count()) == (504, 504)
    assert (results / "comparison.csv").read_bytes() == (RESULTS / "comparison.csv").read_bytes()
    traced = comparison["method"].str.startswith("irtc") & (comparison["a_shift"].astype(float) != 0)
    assert (comparison.loc[~traced, "verdict"] == "agrees").mean() >= 0.95


@pytest.mark.slow
def test_the_committed_tables_follow_from_the_committed_summary(results):
    tables = simstudy.tables(results)
    assert [tables[name].select_dtypes(float).count().sum() for name in "1234"] == [126] * 4
    assert len(tables["variants"]) == 12
    for path in set(RESULTS.glob("tables/*")) - set(RESULTS.glob("tables/*.docx")):
        assert (results / "tables" / path.name).read_bytes() == path.read_bytes(), path.name


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "cells"), [("literal", 126), ("inferred", 48)])
def test_a_variant_is_held_against_the_printed_cells(tmp_path, variant, cells):
    changes = ["replications=2", "design.sample_size=[500/250]", "~design.dif.share=0.4"]
    simstudy.run(f"tay2013/{variant}", changes, out=tmp_path / "out", jobs=0)
    assert simstudy.compare(tmp_path / "out")["ours"].count() == cells
