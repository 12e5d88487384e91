"""The commands of SLURM and PBS: submitting, listing and cancelling jobs."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

_SECONDS = 180  # `sbatch` itself keeps trying for two minutes when the queue is full
_PASSING = re.compile(
    "unable to contact|timed out|zero bytes|temporarily|standby|connection (refused|reset|failure)"
    "|cannot connect|communication",
    re.IGNORECASE,
)
_FILTERS = ("SQUEUE_", "SCANCEL_")  # a user's defaults would hide our jobs
# Reasons that lie in the request itself, which no waiting changes.
_HOPELESS = re.compile(r"PartitionTimeLimit|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+")


class Refused(Exception):
    """A command failed. The message is the queue's own."""


class NoAnswer(Exception):
    """The queue's controller did not answer. The command may have had its effect."""


@dataclass(frozen=True)
class State:
    """`word` is the queue's own name for it. A job that is "ousted" was ended from outside."""

    kind: Literal["waiting", "running", "leaving", "ousted", "expired", "ended"]
    word: str = ""
    reason: str = ""
    hopeless: bool = False


def call(command: Sequence[str], harmless: str = "") -> str:
    """What it prints. A failure whose message matches `harmless` is ignored."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            timeout=_SECONDS,
            start_new_session=True,  # or Ctrl-C could lose the number of a job that was accepted
        )
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{command[0]} gave no answer in {_SECONDS} s") from None
    except OSError as error:
        raise Refused(f"{command[0]}: {error.strerror}") from None
    message = (done.stderr or done.stdout).strip() or f"{command[0]} ended with status {done.returncode}"
    if done.returncode and _PASSING.search(message):
        raise NoAnswer(message)
    if done.returncode and not (harmless and re.search(harmless, message, re.IGNORECASE)):
        raise Refused(message)
    return done.stdout


class Queue(ABC):
    """`name` is that of all the jobs of one run, and of no others."""

    title = ""

    def __init__(self, name: str, submit: list[str], cancel: list[str]) -> None:
        self.name, self.submit_command, self.cancel_command = name, submit, cancel

    def submit(self, script: str) -> str:
        """The job's number."""
        return self._number(call([*self.submit_command, script]))

    def _number(self, answer: str) -> str:
        # A site may print a notice first.
        numbers = re.findall(r"batch job (\d+)", answer) or re.findall(r"^\d+", answer, re.MULTILINE)
        if not numbers:
            raise Refused(f"{self.submit_command[0]} gave no job's number: {answer.strip()}")
        return str(numbers[-1])

    @abstractmethod
    def states(self, numbers: Collection[str]) -> dict[str, State]:
        """Jobs that the queue has forgotten are left out. Others of this run may be added."""

    def cancel(self, numbers: Collection[str]) -> None:
        if numbers:
            call([*self.cancel_command, *numbers], harmless=".")  # some may have ended


class Slurm(Queue):
    title = "SLURM"
    _cluster: tuple[str, ...] = ()

    def _number(self, answer: str) -> str:
        if not self._cluster and (other := re.search(r" on cluster (\S+)", answer)):
            self._cluster = (f"--clusters={other[1]}",)
            self.cancel_command = [*self.cancel_command, *self._cluster]
        return super()._number(answer)

    def states(self, numbers: Collection[str]) -> dict[str, State]:
        options = ["--noheader", "--all", "--me", "--states=all", "--format=%i|%T|%P|%r|%j", *self._cluster]
        found = {}
        for line in call(["squeue", *options]).splitlines():
            number, word, partitions, reason, name = (*line.split("|", 4), "", "", "", "")[:5]
            if number in numbers or name == self.name:
                found[number] = _slurm_state(word, "" if reason == "None" else reason, partitions)
        return found


def _slurm_state(word: str, reason: str, partitions: str) -> State:
    if word in ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL"):
        return State("ousted", word)
    if word in ("COMPLETED", "FAILED", "OUT_OF_MEMORY", "DEADLINE", "TIMEOUT"):
        return State("expired" if word == "TIMEOUT" else "ended", word)
    if word == "PENDING":  # of several partitions, the reason is only one's
        return State("waiting", word, reason, bool(_HOPELESS.fullmatch(reason)) and "," not in partitions)
    return State("leaving" if word == "COMPLETING" else "running", word)


class Pbs(Queue):
    title = "PBS"

    def states(self, numbers: Collection[str]) -> dict[str, State]:
        found = {}
        answer = call(["qstat", "-f", *numbers], harmless="unknown job|has finished") if numbers else ""
        for job in answer.replace("\n\t", "").split("Job Id: ")[1:]:
            fields = dict(re.findall(r"^\s+(\S+) = (.*)", job, re.MULTILINE))
            number, word = job.split()[0].partition(".")[0], fields.get("job_state", "")
            if word in ("C", "F", "X"):
                found[number] = State("ended", f"state {word}")
            elif word in ("Q", "H", "W"):
                found[number] = State("waiting", f"state {word}", fields.get("comment", ""))
            else:
                found[number] = State("leaving" if word == "E" else "running", f"state {word}")
        return found
