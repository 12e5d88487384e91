"""The script of a job array: as text, in a shell, and on a real SLURM."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from r_support import needs_r, r_study
from slurm import needs_slurm, slurm  # noqa: F401
from support import assert_same_results, chunks, cli, wait_for, write_study

import simstudy
from simstudy import InputError, commands

CLUSTER = {
    "kind": "slurm",
    "jobs": 5,
    "cores": 2,
    "memory": "1.5GB",
    "walltime": "14:00:00",
    "queue": "short",
}
needs_bash = pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs a POSIX bash")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def directives(script):
    return [
        line.split(" ", 1)[1]
        for line in script.read_text("utf-8").splitlines()
        if line.startswith(("#SB", "#PBS"))
    ]


def test_flags_come_before_the_studys_cluster(tmp_path, capsys):
    script = simstudy.array(write_study(tmp_path, cluster=CLUSTER), cores=3, account="psy")
    wanted = {"--array=1-5", "--cpus-per-task=3", "--mem=1536M", "--time=14:00:00", "--partition=short"}
    assert {*wanted, "--account=psy"} <= set(directives(script))
    assert script == Path("runs/toy-5-shards/array.slurm") and (script.parent / "logs").is_dir()
    assert b"\r" not in script.read_bytes()
    said = capsys.readouterr().err
    assert "sbatch runs/toy-5-shards/array.slurm\n" in said and "merge runs/toy runs/toy-5-shards" in said
    assert "No shard has started" in commands.status(script.parent)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shards": None}, "how many shards"),
        ({"shards": 0}, "shards should be"),
        ({"cores": 1.5}, "cores should be"),
        ({"memory": "16"}, "memory should be"),
        ({"walltime": "4:00"}, "wall time should be"),
        ({"queue": "short\nmore"}, "queue should be"),
        ({"kind": "sge"}, "unknown kind"),
        ({"overrides": "methods=[z_tset]"}, "z_test"),
        ({"overrides": {"seed": 2}}, "overrides as text"),
    ],
)
def test_a_bad_request_writes_nothing(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        simstudy.array(write_study(tmp_path), **{"shards": 2} | options)
    assert not Path("runs").exists()


def test_an_edited_script_is_kept(tmp_path, capsys):
    study = write_study(tmp_path)
    simstudy.array(study, shards=2, cores=4)
    script = simstudy.array(study, shards=2)
    assert not (script.parent / "history").exists()
    script.write_bytes(edited := script.read_bytes() + b"# mine\n")
    simstudy.array(study, shards=2, quiet=True)
    assert (script.parent / "history/1/array.slurm").read_bytes() == edited
    assert "Moved array.slurm" in capsys.readouterr().err


def test_pbs_gets_its_own_spelling(tmp_path):
    study = write_study(tmp_path, design={}, replications=5)
    script = simstudy.array(study, shards=5, kind="pbs", memory="2G", walltime="1-02:00:00")
    assert {"-J 1-5", "-l select=1:ncpus=1:mem=2048mb", "-l walltime=26:00:00"} <= set(directives(script))
    simstudy.run(study, shard="2/5", jobs=0)
    status = commands.status(script.parent)
    assert "qsub -J 1-2:2 runs" in status and "qsub -J 3-5 runs" in status


@pytest.mark.slow
@needs_bash
def test_users_text_reaches_the_shard_as_it_is(tmp_path, monkeypatch):
    folder = tmp_path / 'it\'s "my" $HOME\n100% a\\b'
    write_study(folder).rename(folder / "-my study.yaml")
    (folder / "click.py").write_text("raise SystemExit(5)", encoding="utf-8")
    monkeypatch.chdir(folder)
    overrides = ["replications=2", "~design.n", "title='a `b` $c'"]
    script = simstudy.array("-my study.yaml", overrides, shards=2).absolute()
    subprocess.run(["bash", script], cwd=tmp_path, env=os.environ | {"SLURM_ARRAY_TASK_ID": "2"}, check=True)
    assert "shard 2/2 of 2 conditions" in (script.parent / "logs/2.log").read_text("utf-8")
    assert b'"title":"a `b` $c"' in (script.parent / "2/simstudy.json").read_bytes()


@pytest.mark.slow
@needs_slurm
def test_an_array_on_slurm_survives_a_cancelled_task(tmp_path, monkeypatch, slurm):  # noqa: F811
    folder = tmp_path / "Ann's #1 $x 100%a"
    study = write_study(folder, methods=["z_test", "slow"])
    monkeypatch.chdir(folder)
    script = simstudy.array(study.name, "seed=4", shards=2, memory="1GB", walltime="00:10:00", queue="short")
    shards = script.parent
    job = slurm.call("sbatch", "--parsable", "--export=ALL,TOY_PAUSE=0.5", "--array=2", script)
    slurm.call("sbatch", "--array=1", script.absolute(), cwd=tmp_path)
    wait_for(lambda: chunks(shards / "2"))
    slurm.call("scancel", f"{job}_2")
    wait_for(lambda: not slurm.jobs())
    with pytest.raises(InputError, match=r"Unfinished: 2\.") as refusal:
        simstudy.merge("runs/toy", shards)
    slurm.call(*shlex.split(str(refusal.value).splitlines()[-1]))
    wait_for(lambda: not slurm.jobs())
    log = (shards / "logs/2.log").read_text("utf-8")
    assert "CANCELLED" in log and "Resuming" in log and "on 1 worker" in log
    assert "finished" in commands.status(shards)
    simstudy.merge("runs/toy", shards)
    simstudy.run(study, "seed=4", out="whole", jobs=0)
    assert_same_results("runs/toy", "whole")


@pytest.mark.slow
@needs_slurm
def test_the_printed_command_finishes_a_shard_that_errors_stopped(tmp_path, slurm):  # noqa: F811
    study = write_study(tmp_path, design={}, methods=["coin", {"name": "trouble", "above": -9}])
    shards = simstudy.array(study, shards=1).parent
    with pytest.raises(simstudy.RunStopped):
        simstudy.run(study, shard="1/1", jobs=0)
    slurm.call(*shlex.split(commands.status(shards).splitlines()[-1]))
    wait_for(lambda: not slurm.jobs())
    assert "finished" in commands.status(shards)


@pytest.mark.slow
@needs_slurm
@needs_r
def test_a_plug_in_in_r_runs_in_an_array(tmp_path, capsys, slurm):  # noqa: F811
    study = r_study(tmp_path, "")
    script = simstudy.array(study, shards=2)
    slurm.call("sbatch", script)
    simstudy.run(study, out="whole", jobs=0)
    wait_for(lambda: not slurm.jobs())
    simstudy.merge("out", script.parent)
    assert "changed" not in capsys.readouterr().err
    assert_same_results("out", "whole")
    without_r = os.environ | {"R_HOME": "", "PATH": ""}
    merged = cli("merge", "elsewhere", script.parent, env=without_r)
    assert merged.returncode == 0 and "It does not load here" in merged.stderr
