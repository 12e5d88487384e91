"""Shards whose study has changed since they ran, or would stop them again."""

import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner
from support import PLUGIN, assert_same_results, write_study

import simstudy
from simstudy import IncompleteResults, InputError, commands
from simstudy.cli import main

SHARDS = Path("runs/toy-2-shards")
SMALL = {"design": {}, "replications": 4}
slow = pytest.mark.slow


def run_tasks(*overrides, numbers=(1, 2), study="toy.yaml"):
    for number in numbers:
        simstudy.run(study, overrides, shard=f"{number}/2", out=SHARDS / str(number), jobs=0, quiet=True)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def finished(here):
    simstudy.array(write_study(here, **SMALL).name, shards=2, quiet=True)
    run_tasks()
    return here


def test_a_new_script_makes_the_shards_out_of_date_until_they_run_again(finished, capsys):
    new, change = ["replications=6", "seed=7"], "seed is 7, not 1; replications is 6, not 4."
    for _ in range(2):
        simstudy.array("toy.yaml", new, shards=2)
        assert change in capsys.readouterr().err
    for done, tasks in ((0, "1-2"), (3, "2")):
        with pytest.raises(InputError, match="nothing was merged") as refusal:
            simstudy.merge("out", SHARDS)
        with pytest.warns(IncompleteResults) as caught:
            counts = simstudy.status(SHARDS)
        assert counts.attrs["partial"] and {*counts["done"]} == {done} and {*counts["needed"]} == {6}
        for said in (str(refusal.value), commands.status(SHARDS), str(caught[0].message)):
            assert f"Out of date: {tasks}." in said and change in said
            assert f"\n    sbatch --array={tasks} runs/" in said.replace('"', "")
        run_tasks(*new, numbers=[int(tasks[0])])
    assert "finished. Next" in commands.status(SHARDS) and not Path("out").exists()
    assert simstudy.merge("out", SHARDS)["n"].max() == 6


@slow
def test_a_task_of_the_earlier_script_that_starts_late_is_out_of_date(here):
    for overrides in ([], ["seed=7"]):
        simstudy.array(write_study(here, **SMALL), overrides, shards=2)
    assert {*simstudy.status(SHARDS)["done"]} == {0}
    run_tasks()
    assert "Out of date: 1-2" in commands.status(SHARDS)


@slow
def test_an_edit_that_is_undone_leaves_the_shards_up_to_date(finished):
    simstudy.array(write_study(finished, **SMALL, seed=3), shards=2)
    assert "Out of date: 1-2" in commands.status(SHARDS)
    write_study(finished, **SMALL)
    assert len(simstudy.merge("out", SHARDS))


@slow
def test_status_runs_no_code_of_the_study(finished):
    simstudy.array(write_study(finished, **SMALL, seed=3), shards=2)
    write_study(finished, f"{PLUGIN}open('ran', 'w').close()", **SMALL)
    assert "Out of date: 1-2" in commands.status(SHARDS)
    Path(SHARDS, "array.json").unlink()
    assert "finished" in commands.status(SHARDS) and len(simstudy.status(SHARDS))
    assert not Path("ran").exists()


@slow
def test_shards_that_ran_after_an_edit_merge_where_the_study_is_gone(finished, capsys):
    study = write_study(finished, **SMALL, seed=3)
    run_tasks()
    study.unlink()
    simstudy.merge("out", SHARDS)
    assert "changed" not in capsys.readouterr().err


@slow
@pytest.mark.parametrize(
    ("edit", "remark"),
    [
        ({"seed": 3}, "Now seed is 3, not 1."),
        ({"plugin": PLUGIN.replace("1.96", "1.65")}, "Now the code of z_test differs"),
        ({"plugin": "import not_installed"}, "does not load here"),
        ({"title": "Another", "plugin": PLUGIN + "# a comment"}, ""),
    ],
)
def test_an_edit_since_the_shards_ran_is_said_from_any_folder(finished, monkeypatch, capsys, edit, remark):
    write_study(finished, **SMALL | edit)
    monkeypatch.chdir(SHARDS / "logs")
    simstudy.merge(finished / "out", "..")
    said = capsys.readouterr().err
    assert remark in said and ("changed since" in said) == bool(remark)


@slow
@pytest.mark.parametrize("study", ["mine", "mine/paper.yaml"])
def test_an_edit_to_a_part_of_a_paper_is_said(here, study, capsys):
    write_study(here / "mine", **SMALL)
    Path("mine/paper.yaml").write_text("parts: [toy]", encoding="utf-8")
    run_tasks(study=study)
    simstudy.merge("out", SHARDS)
    assert "changed" not in capsys.readouterr().err
    write_study(here / "mine", **SMALL, seed=3)
    simstudy.merge("out", SHARDS)
    assert "Now in toy, seed is 3, not 1." in capsys.readouterr().err


@slow
def test_a_shard_that_errors_stopped_gets_the_reason_and_a_command_that_finishes(here):
    write_study(here, design={}, replications=100, methods=["coin", {"name": "trouble", "above": -9}])
    stopped = CliRunner().invoke(main, ["run", "toy.yaml", "--shard", "1/2", "--jobs", "0"])
    assert "The finished replications are saved" in stopped.output
    assert "resume with stop_after_errors=0" in commands.status(SHARDS / "1")
    said = commands.status(SHARDS)
    assert "`stop_after_errors`: 1. The method trouble failed in every" in said and "is too large" in said
    for line in said.splitlines()[-2:]:
        assert CliRunner().invoke(main, [*shlex.split(line)[1:], "--jobs", "0"]).exit_code == 0
    simstudy.merge("out", SHARDS)
    simstudy.run("toy.yaml", "stop_after_errors=0", out="whole", jobs=0)
    assert_same_results("out", "whole")
