"""Runs on a real SLURM of one node. test_jobs.py has the mishaps that would take minutes here."""

import os
import shlex
import signal
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest
from click.testing import CliRunner
from r_support import needs_r, r_study
from slurm import listening, needs_slurm, private_slurm, slurm  # noqa: F401
from support import PLUGIN, assert_same_results, command, is_gone, run, start, wait_for, write_study

import simstudy
from simstudy.cli import main
from simstudy.storage import lock
from simstudy.storage.holder import this_process

dask = pytest.importorskip("dask")
pytest.importorskip("dask_jobqueue")
pytestmark = [needs_slurm, pytest.mark.slow]

REQUEST = {"kind": "slurm", "jobs": 1, "cores": 1, "memory": "1GB", "host": "127.0.0.1"}
# After its first replications the study stands still, for as long as the file `hold` is there.
HELD = """
def held(data, rng):
    while data[0] > 2 and os.path.exists("hold"):
        open("holding", "w").close()
        time.sleep(0.05)
    return coin(data, rng)
"""


@pytest.fixture
def queue(slurm, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    yield slurm
    slurm.cancel_all()


@contextmanager
def started(study):
    with start("run", study, "--out", "out") as process:
        try:
            yield process
        finally:
            process.kill()


def stops(folder, **request):
    with pytest.raises(simstudy.RunStopped) as stop:
        run(folder, cluster=REQUEST | request)
    return str(stop.value)


def test_jobs_that_are_cancelled_are_replaced_and_give_the_same_rows(queue, tmp_path):
    keys = {"plugin": PLUGIN + HELD, "methods": ["z_test", "held"]}
    fresh = run(tmp_path, "fresh", **keys)
    (tmp_path / "hold").touch()
    with started(write_study(tmp_path, cluster=REQUEST | {"cores": 8}, **keys)) as process:
        wait_for(lambda: (tmp_path / "holding").exists() or process.poll() is not None, 240)
        assert process.poll() is None, process.stderr.read()
        (first,) = queue.jobs()
        assert listening([process]) == listening(queue.job_processes()) == {"127.0.0.1"}
        queue.call("scancel", first)
        wait_for(lambda: first not in queue.jobs())
        (tmp_path / "hold").unlink()
        _, said = process.communicate(timeout=240)
    assert process.returncode == 0, said
    assert "Memory limits it to 1 worker" in said
    assert "wall time of 00:30:00" in said
    assert "1 job ended (CANCELLED), and will be replaced" in said
    assert "Traceback" not in said
    assert not queue.jobs()
    assert_same_results(tmp_path / "out", fresh)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"queue": "nowhere"}, "invalid partition specified: nowhere"),
        ({"memory": "999GB"}, "Memory specification can not be satisfied"),
        ({"queue": "brief", "jobs": 2}, "will not start them: PartitionTimeLimit"),
    ],
)
def test_a_request_that_slurm_will_not_meet_stops_the_run(queue, tmp_path, change, message):
    assert message in stops(tmp_path, **change)
    assert not queue.jobs()


def test_a_refused_first_job_has_saved_nothing(queue, tmp_path):
    study = write_study(tmp_path, cluster=REQUEST | {"queue": "nowhere"})
    said = CliRunner().invoke(main, ["run", str(study)]).output
    assert "refused the job" in said and "are saved" not in said


@needs_r
def test_a_plug_in_in_r_runs_in_a_job(queue, tmp_path):
    study = r_study(tmp_path, "", cluster=REQUEST)
    simstudy.run(study, out="out")
    simstudy.run(study, "~cluster", out="fresh", jobs=0)
    assert_same_results("out", "fresh")


def test_jobs_that_die_at_once_stop_the_run_with_their_log(queue, tmp_path):
    before = len(queue.jobs("all"))
    with dask.config.set({"jobqueue.slurm.job-script-prologue": ["echo no such module >&2", "exit 3"]}):
        message = stops(tmp_path)
    assert "before connecting (FAILED)" in message
    assert message.endswith("no such module")
    assert len(queue.jobs("all")) - before <= 3
    assert not queue.jobs()


@pytest.mark.parametrize("number", ["SIGINT", "SIGKILL"])
def test_a_waiting_run_says_why_and_leaves_no_job_however_it_ends(queue, tmp_path, number):
    with started(write_study(tmp_path, cluster=REQUEST | {"queue": "closed", "jobs": 3})) as process:
        assert any("SLURM's reason: PartitionDown" in line for line in process.stderr)
        assert len(queue.jobs()) == 3
        os.killpg(process.pid, getattr(signal, number))
        process.wait(120)
    if number == "SIGKILL":
        wait_for(lambda: not queue.jobs())
    assert not queue.jobs()


def test_a_run_inside_a_job_keeps_to_it(queue, tmp_path):
    script = "#!/bin/sh\n" + shlex.join(command("run", write_study(tmp_path), "--out", "out"))
    queue.call("sbatch", "--cpus-per-task=1", "--mem=500M", "--output=log", input=script)
    wait_for(lambda: not queue.jobs())
    said = (tmp_path / "log").read_text(encoding="utf-8")
    assert "This job has 1 core and 524 MB of memory" in said
    assert "on 1 worker." in said


def test_the_lock_of_a_job_on_another_node_holds_until_that_job_ends(queue, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.01)
    job = queue.call("sbatch", "--parsable", "--wrap", ": > started$SLURM_RESTART_COUNT; exec sleep 600")
    wait_for((tmp_path / "started").exists)
    holder = replace(this_process(), host="node7", cluster="private", job=job, restarts="")

    def is_cleared(**changes):
        (tmp_path / ".lock-holder").write_bytes(replace(holder, **changes).encoded())
        with suppress(simstudy.InputError), lock.claimed(tmp_path):
            return True
        return False

    assert not is_cleared()
    with pytest.raises(simstudy.InputError, match=f"\n    scancel {job}"):
        simstudy.unlock(tmp_path)
    queue.call("scontrol", "requeue", job)
    wait_for(lambda: queue.call("squeue", "-h", "-j", job, "-o", "%T") == "PENDING")
    assert is_cleared()
    # SLURM holds a job back that starts again within the second in which it revoked its credential.
    queue.call("scontrol", "update", f"JobId={job}", "StartTime=now+3")
    wait_for((tmp_path / "started1").exists, 240)
    assert not is_cleared(restarts="1")
    assert is_cleared()
    queue.cancel_all()
    assert is_cleared(restarts="1")
    assert is_cleared(job="999999")  # which SLURM has forgotten
    assert not is_cleared(cluster="another")


def test_the_private_slurm_ends_its_jobs_even_without_its_controller(tmp_path):
    with private_slurm() as own:
        own.call("sbatch", "--wrap", ": > started; exec sleep 600", cwd=tmp_path)
        wait_for((tmp_path / "started").exists)
        processes = own.job_processes()
        assert "slurmstepd" in {one.name() for one in processes}
        own.stop_daemon("slurmctld")
    assert all(map(is_gone, processes))
    assert not own.daemons
