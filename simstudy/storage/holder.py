"""Who holds a lock that the operating system does not keep, and whether that process has ended."""

import os
import re
import secrets
import socket
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from pydantic import TypeAdapter, ValidationError

_ENDED = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"}
_ENDED |= {"PREEMPTED", "TIMEOUT", "PENDING", "REQUEUED"}  # one that waits again has ended too


@dataclass(frozen=True)
class Holder:
    """
    Attributes
    ----------
    system
        Tells apart machines and containers of one name, which number their processes separately.
    cluster, job, restarts
        Its SLURM job, if any, and how often that had been requeued.
    """

    host: str = ""
    process: int = 0
    since: float = 0.0
    system: str = ""
    user: int = -1
    cluster: str = ""
    job: str = ""
    restarts: str = ""
    token: str = ""

    def encoded(self) -> bytes:
        return _adapter.dump_json(self)

    def __str__(self) -> str:
        if not self.process:
            return "an unknown process"
        job = f" (SLURM job {self.job})" if self.job else ""
        since = time.strftime(" since %Y-%m-%d %H:%M", time.localtime(self.since)) if self.since else ""
        return f"process {self.process} on {self.host}{job}{since}"

    def is_alive(self) -> bool | None:
        """``None`` if it is on another machine."""
        if (
            os.name != "posix"
            or self.process <= 0
            or self.host != _host()
            or self.system not in ("", _system())
        ):
            return None
        try:
            os.kill(self.process, 0)  # unlike /proc, this hides no other user's processes
        except (ProcessLookupError, OverflowError):
            return False
        except PermissionError:
            return self.user != os.getuid()  # or else its number has gone to another user
        with suppress(psutil.Error):
            return psutil.Process(self.process).status() != psutil.STATUS_ZOMBIE
        return True

    def job_is_alive(self) -> bool | None:
        """``None`` if SLURM cannot tell. It may hide others' jobs, and each cluster numbers its own."""
        if not self.job.isdecimal() or os.name != "posix" or self.user != os.getuid():
            return None
        ours = re.search(r"^ClusterName\s*= (\S+)", _ask("scontrol", "show", "config"), re.MULTILINE)
        if not ours or ours[1] != self.cluster:
            return None
        # An array's last task has the number of the whole array, so several jobs may be listed.
        answer = _ask("scontrol", "--oneliner", "show", "job", self.job)
        found = re.search(rf"^JobId={self.job} .*? JobState=(\w+) .*? Restarts=(\d+)", answer, re.MULTILINE)
        if found:
            return found[1] not in _ENDED and found[2] == (self.restarts or "0")
        return False if "Invalid job id" in answer else None


_adapter = TypeAdapter(Holder)


def this_process() -> Holder:
    job = (os.environ.get(f"SLURM_{name}", "") for name in ("CLUSTER_NAME", "JOB_ID", "RESTART_COUNT"))
    cluster, number, restarts = job
    user = os.getuid() if os.name == "posix" else -1
    token = secrets.token_hex(8)
    return Holder(_host(), os.getpid(), time.time(), _system(), user, cluster, number, restarts, token)


def decoded(content: bytes) -> Holder:
    """Also reads the soft lock of filelock, which gives a process and a host on two lines."""
    with suppress(ValidationError):
        return _adapter.validate_json(content)
    lines = re.match(r"(\d{1,9})\n(.+)", content.decode(errors="replace"))
    return Holder(lines[2], int(lines[1])) if lines else Holder()


def _host() -> str:
    return socket.gethostname()


def _system() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="utf-8").strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return "unknown"


def _ask(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout + done.stderr
