"""Every folder of results/ is what today's configs and code give."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from with_mirt import needs_mirt

import simstudy
from simstudy.config import bundled
from simstudy.storage.folder import read_manifest
from simstudy.study.loading import load_study

RESULTS = Path(__file__).parents[1] / "results"
STUDIES = {name.replace("/", "_"): name for name in bundled.studies()}
LABELS = ("method", "statistic", "target")
NUMBERS = (
    *("at", "estimate", "se", "test_statistic", "df", "p_value"),
    *("flagged", "null", "true_value", "converged", "frequency"),
)
FOLDERS = sorted(path for path in RESULTS.iterdir() if path.is_dir())
RUNNABLE = [pytest.param(path, id=path.name, marks=[needs_mirt] * (path.name == "mirt")) for path in FOLDERS]


@pytest.mark.slow
@pytest.mark.parametrize("folder", RUNNABLE)
def test_the_run_has_the_conditions_and_methods_of_todays_config(folder):
    parts = load_study(STUDIES[folder.name]).parts
    for stored, part in zip(read_manifest(folder).plans, parts, strict=True):
        assert stored.conditions == part.plan.conditions
        for kept, analysis in zip(stored.analyses, part.plan.analyses, strict=True):
            in_r = (
                folder.name == "mirt" and kept.label != "wald"
            )  # its fingerprint holds R's and mirt's versions
            assert (replace(kept, fingerprint=analysis.fingerprint) if in_r else kept) == analysis


@pytest.mark.slow
@pytest.mark.parametrize("folder", RUNNABLE)
def test_the_kept_rows_come_out_again(folder):
    sample = pd.read_parquet(folder / "sample.parquet")
    assert len(sample)
    for condition, stored in sample.groupby("condition", observed=True):
        again = simstudy.replay(folder, condition, 1)
        for column in LABELS:
            assert again[column].tolist() == stored[column].tolist(), column
        untimed = (stored["statistic"] != "time").to_numpy()
        for column in stored.columns.intersection(NUMBERS):
            ours, kept = (rows.loc[untimed, column].astype(float).tolist() for rows in (again, stored))
            # Another processor may round differently, and so stop a search a step sooner or later.
            assert ours == pytest.approx(kept, rel=1e-3, abs=1e-4, nan_ok=True), (condition, column)


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)
def test_the_tables_follow_from_the_summary(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / folder.name, ignore=shutil.ignore_patterns("tables"))
    simstudy.tables(copy, "csv")
    made, kept = ({p.name: p.read_bytes() for p in root.glob("tables/*.csv")} for root in (copy, folder))
    assert made == kept
