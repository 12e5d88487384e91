"""A real Dask scheduler and workers on 127.0.0.1, in folders that do not hold the study."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from support import (
    PLUGIN,
    assert_same_results,
    chunks,
    cli,
    is_gone,
    rows,
    run,
    start,
    wait_for,
    workers_of,
    write_study,
)

import simstudy

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="starts shell scripts and kills processes")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self._launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        self.address = wait_for(self._address)

    def _address(self):
        with suppress(OSError, ValueError):
            return json.loads((self.folder / "scheduler.json").read_text())["address"]

    def _launch(self, *arguments, **environment):
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=os.environ | environment, **quiet)
        )
        return self.processes[-1]

    def add_worker(self, *arguments, **environment):
        return self._launch("worker", self.address, "--nthreads", "1", *arguments, **environment)

    def close(self):
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                for member in (*psutil.Process(process.pid).children(recursive=True), process):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


@pytest.mark.slow
def test_rows_equal_the_local_runs_when_a_worker_is_killed_and_another_joins_late(tmp_path, cluster):
    keys = {"plugin": PLUGIN, "methods": ["z_test", "slow"], "design": {"n": list(range(2, 12))}}
    fresh = run(tmp_path, "fresh", **keys)
    process = start("run", tmp_path / "toy.yaml", "--out", tmp_path / "out", "--scheduler", cluster.address)
    first = cluster.add_worker("--no-nanny", TOY_PAUSE="0.1")
    wait_for(lambda: chunks(tmp_path / "out"))
    (child,) = workers_of(first)
    (tmp_path / "toy.py").unlink()  # the late worker can only have the code from the driver
    first.kill()
    wait_for(lambda: is_gone(child))
    assert process.poll() is None
    cluster.add_worker()
    _, said = process.communicate(timeout=120)
    assert process.returncode == 0, said
    assert_same_results(tmp_path / "out", fresh)
    assert not list(cluster.folder.rglob("*.parquet"))


@pytest.mark.slow
def test_a_client_runs_built_in_methods_and_survives_a_crashing_one(tmp_path, cluster):
    cluster.add_worker()
    changes = ["replications=4", "design.sample_size=300"]
    crashing = {"methods": ["coin", {"name": "trouble", "kind": "crash", "above": 1.5}], "design": {}}
    with distributed.Client(cluster.address, set_as_default=False) as client:
        simstudy.run("demo", changes, out=tmp_path / "demo", scheduler=client)
        simstudy.run(write_study(tmp_path, **crashing), out=tmp_path / "toy", scheduler=client)
        assert client.status == "running"
    simstudy.run("demo", changes, out=tmp_path / "local", jobs=1)
    assert_same_results(tmp_path / "demo", tmp_path / "local")
    assert set(rows(tmp_path / "toy", converged=False)["message"]) == {"crashed: the worker process died"}
    assert rows(tmp_path / "toy", method="coin")["converged"].sum() == 40


@pytest.mark.slow
def test_losing_the_scheduler_stops_the_run(tmp_path, cluster):
    study = write_study(tmp_path, methods=[{"name": "z_test", "pause": 0.1}], replications=9000)
    cluster.add_worker()
    process = start("run", study, "--out", tmp_path / "out", "--scheduler", cluster.address)
    wait_for(lambda: chunks(tmp_path / "out"))
    cluster.processes[0].kill()
    _, said = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "the connection to the Dask scheduler was lost" in said


PBS = {
    "qsub": 'cp "$1" job.sh; sed "s|^/|exec /|" "$1" > own.sh; bash own.sh > log 2>&1 & echo $!.head',
    "qstat": 'kill -0 "$2" && printf "Job Id: $2.head\\n    job_state = R\\n" || echo Unknown Job Id >&2',
    "qdel": 'kill -9 "$1"; touch deleted',
}


@pytest.mark.slow
def test_pbs_is_used_from_the_config(tmp_path):
    """Its commands are stand-ins that run the job script on this machine. test_slurm.py has a real queue."""
    for name, script in PBS.items():
        (tmp_path / name).write_text("#!/bin/sh\n" + script, encoding="utf-8")
        (tmp_path / name).chmod(0o755)
    fresh = run(tmp_path, "fresh")
    request = {"kind": "pbs", "jobs": 1, "cores": 1, "memory": "2GB", "queue": "short", "host": "127.0.0.1"}
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    result = cli("run", write_study(tmp_path, cluster=request), "--out", "out", env=environment, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "#PBS -q short" in (tmp_path / "job.sh").read_text(encoding="utf-8")
    assert (tmp_path / "deleted").exists()
    assert_same_results(tmp_path / "out", fresh)


def test_a_cluster_request_cannot_carry_shell_code(tmp_path):
    request = {"kind": "slurm", "jobs": 1, "cores": 1, "memory": "1GB", "queue": "short\necho hello"}
    with pytest.raises(simstudy.InputError, match=r"cluster\.queue"):
        run(tmp_path, cluster=request)
