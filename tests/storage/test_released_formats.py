"""format1/ is a run as it was stored, with what it held then. Every later version must open it, whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import chunks

import simstudy

STORED = Path(__file__).parent / "format1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


def assert_holds(found, name):
    expected = pd.read_parquet(STORED / name)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=1e-6, atol=1e-8)


def test_its_rows_and_summary_open(folder):
    assert_holds(simstudy.load(folder, rows=True), "rows.parquet")
    assert_holds(simstudy.load(folder), "run/summary.parquet")
    assert "type1_error" in simstudy.tables(folder)


def test_its_summary_follows_from_its_rows(folder):
    (folder / "summary.parquet").unlink()
    assert_holds(simstudy.load(folder), "run/summary.parquet")


def test_it_resumes_without_computing_what_no_correction_has_outdated(folder):
    before = chunks(folder)
    simstudy.run(STORED / "study.yaml", ["methods=[wald,sibtest]"], out=folder, jobs=0)
    assert chunks(folder) == before


def test_its_percentile_intervals_are_kept_but_never_mixed_with_corrected_ones(folder, tmp_path):
    before = chunks(folder)
    for out in (folder, tmp_path / "fresh"):
        simstudy.run(STORED / "study.yaml", out=out, jobs=0)
    assert set(before) < set(chunks(folder))
    resumed, fresh = (simstudy.load(out, rows=True, method="drf") for out in (folder, tmp_path / "fresh"))
    pd.testing.assert_frame_equal(resumed, fresh)


def test_the_same_study_still_gives_the_same_rows(tmp_path):
    simstudy.run(STORED / "study.yaml", out=tmp_path / "run", jobs=0)
    found, stored = simstudy.load(tmp_path / "run", rows=True), pd.read_parquet(STORED / "rows.parquet")
    corrected = stored["statistic"].str.fullmatch("[ud]D.F")  # their intervals were percentiles
    found.loc[corrected, ["lower", "upper"]] = stored.loc[corrected, ["lower", "upper"]]
    assert_holds(found, "rows.parquet")
