"""The script of a job array, for SLURM or PBS."""

import math
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from simstudy import shell
from simstudy.errors import InputError, unknown
from simstudy.running.shards.dealing import check_count
from simstudy.storage import ranges
from simstudy.wording import numbered

LOGS = "logs"
SUBMIT = {"slurm": "sbatch", "pbs": "qsub"}

_TASK = {"slurm": "SLURM_ARRAY_TASK_ID", "pbs": "PBS_ARRAY_INDEX"}
_MEMORY = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([MGT])(?:i?B)?", re.IGNORECASE)
_WALLTIME = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9])")
_NAME = re.compile(r"[\w.,:/@+-]+")


@dataclass(frozen=True)
class Request:
    """What the array asks of the queue. All but `shards` are for each task; empty is the queue's default."""

    shards: int
    kind: str = "slurm"
    cores: int = 1
    memory: str = ""
    walltime: str = ""
    queue: str = ""
    account: str = ""

    def __post_init__(self) -> None:
        if self.kind not in SUBMIT:
            raise InputError(unknown("kind of queue", self.kind, SUBMIT))
        for name, number in (("shards", self.shards), ("cores", self.cores)):
            if not hasattr(number, "__index__") or number < 1:
                raise InputError(f"{name} should be a whole number above 0, but it is {number!r}")
        check_count(self.shards)
        if self.kind == "pbs" and self.shards < 2:
            raise InputError("a PBS array needs at least 2 shards")
        if self.memory and not self.megabytes:
            raise InputError(f"the memory should be written as 16GB or 500MB, but it is '{self.memory}'")
        if self.walltime and not _WALLTIME.fullmatch(self.walltime):  # SLURM takes 4:00 for four minutes
            raise InputError(
                "the wall time should be written as 04:00:00 for four hours, or as 2-00:00:00 for two days, "
                f"but it is '{self.walltime}'"
            )
        for name, text in (("queue", self.queue), ("account", self.account)):
            if text and not _NAME.fullmatch(text):
                raise InputError(
                    f"the {name} should be one word of letters, digits and .,:/@+-, not {text!r}"
                )

    @property
    def megabytes(self) -> int:
        """Both queues count in powers of 1,024."""
        found = _MEMORY.fullmatch(self.memory)
        return math.ceil(float(found[1]) * 1024 ** "MGT".index(found[2].upper())) if found else 0


def script_in(folder: Path, kind: str) -> Path:
    return folder / f"array.{kind}"


def script(request: Request, name: str, arguments: Sequence[str], folder: Path) -> str:
    """Users' text is quoted for sh. A directive, whose quoting is weaker, gets only what is safe there."""
    here, folder, task = Path.cwd(), folder.absolute(), f'"${_TASK[request.kind]}"'
    for text in (*arguments, str(here), str(folder)):
        if "\r" in text:
            raise InputError(f"a queue refuses a script with a carriage return, and there is one in {text!r}")
    job, logs = re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("_.-") or "simstudy", (folder / LOGS).as_posix()
    names_log = request.kind == "slurm" and logs.isprintable() and not {'"', "\\"} & set(logs)
    directives = _slurm(request, job, logs * names_log) if request.kind == "slurm" else _pbs(request, job)
    # -P, since a file such as click.py in the working folder must not replace a library.
    run = [Path(sys.executable).as_posix(), "-P", "-m", "simstudy", "run"]
    flags = f"--shard {task}/{request.shards} --out {shlex.quote(folder.as_posix())}/{task}"
    lines = [
        "#!/bin/bash",
        *directives,
        "",
        *[f"exec >> {shlex.quote(logs)}/{task}.log 2>&1"] * (not names_log),
        "# Load here any modules that this Python or the study's plug-ins need.",
        "",
        f"cd {shlex.quote(here.as_posix())} || exit 1",
        f'exec {shlex.join(run)} {flags} -- {shlex.join(arguments)} "$@"',
    ]
    return "\n".join(lines) + "\n"


def _slurm(request: Request, job: str, logs: str) -> Iterator[str]:
    size = request.megabytes
    options = {
        "job-name": job,
        "array": f"1-{request.shards}",
        "nodes": 1,
        "ntasks": 1,
        "cpus-per-task": request.cores,
        "mem": size and (f"{size}M" if size % 1024 else f"{size // 1024}G"),
        "time": request.walltime,
        "partition": request.queue,
        "account": request.account,
        "output": f'"{logs.replace("%", "%%")}/%a.log"' if logs else "/dev/null",
        "open-mode": "append",
    }
    return (f"#SBATCH --{option}={value}" for option, value in options.items() if value)


def _pbs(request: Request, job: str) -> Iterator[str]:
    """As PBS Professional and OpenPBS spell them."""
    time = _WALLTIME.fullmatch(request.walltime)
    hours = 24 * int(time[1] or 0) + int(time[2]) if time else 0
    options = [
        ("N", job),
        ("J", f"1-{request.shards}"),
        ("l", f"select=1:ncpus={request.cores}" + f":mem={request.megabytes}mb" * bool(request.memory)),
        ("l", time and f"walltime={hours:02}:{time[3]}:{time[4]}"),
        ("q", request.queue),
        ("A", request.account),
        ("j", "oe"),
        ("o", "/dev/null"),
    ]
    return (f"#PBS -{option} {value}" for option, value in options if value)


def submission(folder: Path, kind: str, *flags: str) -> str:
    return shell.command([SUBMIT[kind], *flags, script_in(folder, kind)])


def resubmissions(folder: Path, numbers: Sequence[int], *overrides: str) -> list[str]:
    """The commands that run these tasks again, if the folder has a script. Only SLURM passes overrides on."""
    if script_in(folder, "slurm").is_file():
        return [" ".join([submission(folder, "slurm", f"--array={numbered(numbers)}"), *overrides])]
    spans: ranges.Ranges = []
    for number in numbers if script_in(folder, "pbs").is_file() and not overrides else ():
        ranges.add(spans, number, number + 1)
    # qsub takes one range, of at least two numbers. A step of 2 leaves only the first.
    return [submission(folder, "pbs", "-J", f"{a}-{b - 1}" if b - a > 1 else f"{a}-{b}:2") for a, b in spans]
