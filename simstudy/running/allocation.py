"""The processors and memory that this process may use: the machine's, a container's, or a queue's job's."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil
from joblib import cpu_count

from simstudy.wording import count, size

_WORKER_BYTES = 400_000_000
_SUPERVISOR_BYTES = 300_000_000  # the run's own process, or the Dask worker of a job
_MEBIBYTE = 1 << 20


@dataclass(frozen=True)
class Allocation:
    """`memory` is in bytes. `owner` is what has them, in words."""

    cores: int
    memory: int
    owner: str

    def __str__(self) -> str:
        return f"{count(self.cores, 'core')} and {size(self.memory)} of memory"

    @property
    def room(self) -> int:
        """How many workers fit into the memory. One is always tried."""
        return max((self.memory - _SUPERVISOR_BYTES) // _WORKER_BYTES, 1)


def memory_for(workers: int) -> int:
    return _SUPERVISOR_BYTES + workers * _WORKER_BYTES


def allocation(process: Path = Path("/proc/self")) -> Allocation:
    """The least of all limits. A queue need not enforce what it granted, so its variables count too."""
    cores, memory = _granted()
    owner = "this job" if cores or memory else "this machine"
    machine = psutil.virtual_memory().total
    limit = min([machine, *_cgroup_memory(process)])
    if limit < 0.9 * machine and not (cores or memory):
        owner = "this session"
    # joblib knows the affinity and Windows' limit, but only the outermost control group.
    usable = min([int(cpu_count()), *_cgroup_cores(process)])
    return Allocation(min(usable, cores or usable), min(limit, memory or limit), owner)


def _granted() -> tuple[int, int]:
    """The cores and bytes of a job on this node, or 0 where the queue does not say."""
    # The tasks of one `srun` share the node's part. They are listed as in "2(x3),1".
    sharing = re.findall(r"(?:^|,)(\d+)", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = max([1, *map(int, sharing)])
    cores = _number("SLURM_CPUS_PER_TASK") or math.ceil(_number("SLURM_CPUS_ON_NODE") / tasks)
    memory = _number("SLURM_MEM_PER_NODE") // tasks or _number("SLURM_MEM_PER_CPU") * cores
    if "PBS_JOBID" in os.environ:
        cores = cores or _number("NCPUS") or _number("PBS_NUM_PPN")  # PBS Pro's, and Torque's
    return cores, memory * _MEBIBYTE


def _number(variable: str) -> int:
    text = os.environ.get(variable, "").strip()
    return int(text) if text.isdecimal() else 0


def _cgroup_memory(process: Path) -> Iterator[int]:
    for group in _groups(process, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from _positive(group / name)


def _cgroup_cores(process: Path) -> Iterator[int]:
    for group in _groups(process, "cpu"):
        share = _positive(group / "cpu.max") or [
            *_positive(group / "cpu.cfs_quota_us"),
            *_positive(group / "cpu.cfs_period_us"),
        ]
        if len(share) == 2:  # a quota of "max" or -1 leaves only the period
            yield math.ceil(share[0] / share[1])


def _positive(path: Path) -> list[int]:
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of our control groups, and of those around them, whose limits hold too."""
    paths = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(process / "mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        if system[0] in paths and (system[0] == "cgroup2" or controller in system[-1].split(",")):
            root, folder = (
                re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), one) for one in mount[3:5]
            )
            with suppress(ValueError):  # the mount shows another branch
                inner = paths[system[0]].relative_to(root)
                yield from (Path(folder, group) for group in (inner, *inner.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
