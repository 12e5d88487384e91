"""A change that breaks the reproduction of the thesis fails here."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy.study.loading import load_study

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results" / "hladka2021"


def judged_rates(comparison):
    return comparison.query("metric in ['type1_error', 'power'] and verdict in ['agrees', 'differs']")


@pytest.mark.slow
def test_a_seeded_slice_agrees_with_the_printed_cells(tmp_path):
    changes = ["replications=200", "design.sample_size=[500/500]", "~methods.lord"]
    simstudy.run("hladka2021/detection", changes, out=tmp_path / "out")
    judged = judged_rates(simstudy.compare(tmp_path / "out"))
    assert len(judged) == 39
    assert (judged["verdict"] == "agrees").mean() >= 0.9


@pytest.mark.slow
def test_chapter_4_has_its_468_conditions_and_24_procedures():
    plan = load_study("hladka2021/corrections").parts[0].plan
    assert len(plan.conditions) == 468
    assert {len(condition.analyses) for condition in plan.conditions} == {24}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return shutil.copytree(RESULTS, tmp_path_factory.mktemp("results") / "hladka2021")


def test_the_committed_run_lists_every_cell_and_meets_the_criterion(results):
    comparison = simstudy.compare(results)
    assert len(comparison) == 1238
    judged = judged_rates(comparison)
    assert len(judged) == 197
    assert (judged["verdict"] == "agrees").mean() >= 0.9
    assert (results / "comparison.csv").read_bytes() == (RESULTS / "comparison.csv").read_bytes()


@pytest.mark.slow
def test_the_committed_conclusions_follow_from_the_committed_summary(results):
    subprocess.run([sys.executable, ROOT / "conditions/hladka2021/make_findings.py", results], check=True)

    def verdicts(folder):
        lines = (folder / "conclusions.md").read_text(encoding="utf-8").splitlines()
        return [line.split("|")[1::2] for line in lines if line.startswith("|")]

    assert verdicts(results) == verdicts(RESULTS)
