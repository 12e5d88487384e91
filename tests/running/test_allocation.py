"""How many workers a machine, a container or a job gets."""

import os
from types import SimpleNamespace

import psutil
import pytest

import simstudy
from simstudy.running import allocation as module
from simstudy.running import pools
from simstudy.running.allocation import allocation
from simstudy.running.pools import worker_count

GIB = 1 << 30


@pytest.fixture(autouse=True)
def node(tmp_path, monkeypatch):
    """64 cores and 256 GiB."""
    for name in [name for name in os.environ if name.startswith(("SLURM_", "PBS_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(module, "cpu_count", lambda: 64)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GIB))
    monkeypatch.setattr(pools, "allocation", lambda: allocation(tmp_path))


def grant(monkeypatch, variables):
    for pair in variables.split():
        monkeypatch.setenv(*pair.split("="))


@pytest.mark.parametrize(
    ("variables", "cores", "gib"),
    [
        ("", 64, 256),
        ("SLURM_CPUS_PER_TASK=4 SLURM_CPUS_ON_NODE=16 SLURM_MEM_PER_CPU=2048", 4, 8),
        ("SLURM_CPUS_ON_NODE=16 SLURM_MEM_PER_NODE=4096", 16, 4),
        ("SLURM_CPUS_ON_NODE=16 SLURM_MEM_PER_NODE=4096 SLURM_STEP_TASKS_PER_NODE=4(x12),1", 4, 1),
        ("SLURM_CPUS_ON_NODE=128 SLURM_MEM_PER_NODE=0", 64, 256),
        ("SLURM_CPUS_PER_TASK=many SLURM_MEM_PER_NODE=", 64, 256),
        ("PBS_JOBID=7.head NCPUS=3", 3, 256),
        ("PBS_JOBID=7.head PBS_NUM_PPN=5", 5, 256),
        ("NCPUS=3", 64, 256),
    ],
)
def test_a_job_has_what_the_queue_granted(tmp_path, monkeypatch, variables, cores, gib):
    grant(monkeypatch, variables)
    found = allocation(tmp_path)
    assert (found.cores, found.memory) == (cores, gib * GIB)


VERSION_2 = {
    "job/memory.max": 2 * GIB,
    "job/cpu.max": "250000 100000",
    "job/step/memory.max": "max",
    "job/step/cpu.max": "max 100000",
    "other/memory.max": GIB,
}
VERSION_1 = {
    "memory.limit_in_bytes": 9223372036854771712,
    "job/memory.limit_in_bytes": 2 * GIB,
    "job/cpu.cfs_quota_us": 300000,
    "job/cpu.cfs_period_us": 100000,
    "job/step/memory.limit_in_bytes": 4 * GIB,
    "job/step/cpu.cfs_quota_us": -1,
    "job/step/cpu.cfs_period_us": 100000,
}


@pytest.mark.skipif(os.name != "posix", reason="Linux's paths")
@pytest.mark.parametrize("root", ["", "/container"])
@pytest.mark.parametrize(
    ("member", "system", "files"),
    [("0:", "cgroup2 cgroup2 rw", VERSION_2), ("4:cpu,memory", "cgroup cgroup rw,cpu,memory", VERSION_1)],
)
def test_the_control_groups_around_ours_count_too(tmp_path, root, member, system, files):
    mount = str(tmp_path / "c groups").replace(" ", r"\040")
    texts = {f"c groups/{name}": value for name, value in files.items()}
    texts["cgroup"] = f"9:pids:/other\n{member}:{root}/job/step"
    texts["mountinfo"] = (
        f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:2 {root or '/'} {mount} rw shared:9 - {system}"
    )
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n", encoding="utf-8")
    found = allocation(tmp_path)
    assert (found.cores, found.memory) == (3, 2 * GIB)


@pytest.mark.parametrize(
    ("mebibytes", "jobs", "workers", "message"),
    [
        (8000, None, 8, ""),
        (8000, -2, 7, ""),
        (8000, 8, 8, ""),
        (2000, None, 4, "Memory limits it to 4 workers: allow 3.5 GB for 8 workers"),
        (100, None, 1, "Memory limits it to 1 worker"),
        (100, 0, 0, ""),
        (8000, 12, 12, "--jobs is 12, but this job has 8 cores"),
        (2000, 8, 8, "killed for lack of memory"),
    ],
)
def test_workers_fit_the_job_or_the_run_says_so(monkeypatch, mebibytes, jobs, workers, message):
    grant(monkeypatch, f"SLURM_CPUS_PER_TASK=8 SLURM_MEM_PER_NODE={mebibytes}")
    said = []
    assert worker_count(jobs, said.append) == workers
    assert [message in line for line in said] == [True] * bool(message)


def test_workers_that_cannot_even_start_in_the_memory_are_refused(monkeypatch):
    grant(monkeypatch, "SLURM_CPUS_PER_TASK=8 SLURM_MEM_PER_NODE=1000")
    with pytest.raises(simstudy.InputError, match=r"--jobs is 8, but this job .* at least 1\.2 GB"):
        worker_count(8)
