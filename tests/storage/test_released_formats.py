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
    with pytest.warns(UserWarning, match="a pool's medians.*Running the study again corrects them"):
        assert_holds(simstudy.load(folder), "run/summary.parquet")
    assert "type1_error" in simstudy.tables(folder)


def test_its_summary_follows_from_its_rows_but_for_the_corrected_medians_of_pools(folder):
    stored = pd.read_parquet(folder / "summary.parquet")
    (folder / "summary.parquet").unlink()
    found = simstudy.load(folder)
    found = found[~found["target"].str.endswith("_dif")].reset_index(drop=True)
    corrected = (stored["target"] == "items") & stored["metric"].str.startswith("median")
    found.loc[corrected, ["value", "mcse"]] = stored.loc[corrected, ["value", "mcse"]]
    assert_holds(found, "run/summary.parquet")


def test_it_resumes_without_computing_what_no_correction_has_outdated(folder):
    before = chunks(folder)
    simstudy.run(STORED / "study.yaml", ["methods=[wald,sibtest]", "design.sample_size=300/200"], out=folder)
    assert chunks(folder) == before


def test_outdated_intervals_and_failures_are_kept_but_never_mixed_with_corrected_ones(
    folder, tmp_path, capsys
):
    before = chunks(folder)
    for out in (folder, tmp_path / "fresh"):
        simstudy.run(STORED / "study.yaml", out=out, jobs=0)
    said = "".join(capsys.readouterr())
    assert "Recomputing drf: a correction, since the intervals" in said
    assert "Recomputing some replications of wald: a correction, since one item" in said
    assert set(before) < set(after := chunks(folder))
    rows = (simstudy.load(out, rows=True, method=["wald", "drf"]) for out in (folder, tmp_path / "fresh"))
    pd.testing.assert_frame_equal(*rows)
    simstudy.run(STORED / "study.yaml", out=folder, jobs=0)
    assert chunks(folder) == after and "Recomputing" not in "".join(capsys.readouterr())


def test_the_same_study_still_gives_the_same_rows_wherever_its_fits_converged(tmp_path):
    simstudy.run(STORED / "study.yaml", out=tmp_path / "run", jobs=0)
    found, stored = simstudy.load(tmp_path / "run", rows=True), pd.read_parquet(STORED / "rows.parquet")
    cases = ["condition", "replication", "method"]
    failed = pd.MultiIndex.from_frame(stored.loc[stored["message"].str.contains("bound"), cases].astype(str))
    found, stored = (
        rows[~pd.MultiIndex.from_frame(rows[cases].astype(str)).isin(failed)].reset_index(drop=True)
        for rows in (found, stored)
    )
    corrected = stored["statistic"].str.fullmatch("[ud]D.F")  # their intervals were percentiles
    found.loc[corrected, ["lower", "upper"]] = stored.loc[corrected, ["lower", "upper"]]
    assert len(stored) > 250
    pd.testing.assert_frame_equal(
        found[stored.columns], stored, check_dtype=False, check_categorical=False, rtol=1e-6, atol=1e-8
    )
