"""A private SLURM of one node, on the loopback address, with all of its files in a temporary folder.

A test module takes it with ``from slurm import needs_slurm, slurm``. To try it by hand, run
``python tests/slurm.py``, and set the variable that it prints in another terminal.
"""

import getpass
import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from support import is_gone, needs, wait_for

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
_PROGRAMS = {name: shutil.which(name, path=_PATH) for name in ("munged", "slurmctld", "slurmd", "sbatch")}
_OUTSIDE = ("SLURM_", "SBATCH_", "SQUEUE_", "SCANCEL_")  # variables of a real queue
_CONFIG = """
ClusterName=private
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
PlugStackConfig={folder}/plugstack.conf
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0{scheduling}
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=2
KillWait=5
NodeName=node NodeHostname={host} NodeAddr={address} CPUs=16 RealMemory=16000
PartitionName=short Nodes=node MaxTime=1-00:00:00 Default=YES
PartitionName=brief Nodes=node MaxTime=5
PartitionName=urgent Nodes=node PriorityTier=2
PartitionName=closed Nodes=node State=DOWN
"""


def _address():
    """SLURM binds either every interface, or the address of the machine's name."""
    with suppress(OSError):
        address = socket.gethostbyname(socket.gethostname())
        return address if ipaddress.ip_address(address).is_loopback else None


_INSTALLED = all(_PROGRAMS.values())
needs_slurm = needs(
    "slurm",
    _INSTALLED and _address(),
    "SLURM cannot be held to loopback, since this machine's name has another address"
    if _INSTALLED
    else "needs SLURM and MUNGE (Debian's slurm-wlm)",
)


class Slurm:
    """The node declares 16 processors and 16,000 MB, and enforces neither. `environment` is for commands."""

    def __init__(self, folder):
        self.folder, self.daemons = folder, {}
        self.config = str(folder / "slurm.conf")

        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(_OUTSIDE)
        }
        self.environment["SLURM_CONF"] = self.config

    def start(self, scheduling, settings):
        assert _INSTALLED, "SLURM or MUNGE is not installed"
        assert _address(), "SLURM would listen outside the loopback interface"
        folder = self.folder
        folder.chmod(0o755)  # as munged demands for its socket
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        with socket.create_server((_address(), 0)) as one, socket.create_server((_address(), 0)) as other:
            ports = [one.getsockname()[1], other.getsockname()[1]]
        host = socket.gethostname().partition(".")[0]
        text = _CONFIG.format(
            folder=folder,
            host=host,
            address=_address(),
            ports=ports,
            user=getpass.getuser(),
            scheduling=scheduling and f",{scheduling}",
        )
        Path(self.config).write_text(text + settings, encoding="utf-8")
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        self._launch("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        self._wait_for((folder / "munge.socket").exists)
        self.start_controller()
        self._launch("slurmd", "-D", "-N", "node")
        self._wait_for(lambda: self.call("sinfo", "-h", "-p", "short", "-o", "%t", check=False) == "idle")
        assert listening(self.daemons.values()) == {_address()}

    def start_controller(self):
        self._launch("slurmctld", "-D")
        self._wait_for(lambda: listening([self.daemons["slurmctld"]]))

    def stop_daemon(self, name):
        daemon = self.daemons.pop(name)
        daemon.terminate()
        with suppress(subprocess.TimeoutExpired):
            daemon.wait(20)
        daemon.kill()
        daemon.wait()

    def _launch(self, name, *arguments):
        with (self.folder / f"{name}.out").open("ab") as log:
            self.daemons[name] = subprocess.Popen(
                [_PROGRAMS[name], *arguments],
                env=self.environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must leave them time to end their jobs
            )

    def _wait_for(self, condition):
        def met():
            for name, daemon in self.daemons.items():
                assert daemon.poll() is None, (self.folder / f"{name}.out").read_text(encoding="utf-8")
            return condition()

        wait_for(met)

    def call(self, *command, check=True, **options):
        """What one of SLURM's commands prints."""
        command = list(map(str, command))
        done = subprocess.run(
            command, env=self.environment, capture_output=True, encoding="utf-8", timeout=120, **options
        )
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def jobs(self, states="PENDING,RUNNING,SUSPENDED,COMPLETING"):
        """Job numbers. With ``"all"``, also of the jobs that have ended."""
        return self.call("squeue", "-h", "-o", "%i", "-t", states).split()

    def cancel_all(self):
        self.call("scancel", "--user", getpass.getuser())
        wait_for(lambda: not self.jobs())

    def job_processes(self):
        """They detach from slurmd, and are known by our folder. Each job has a slurmstepd."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                environment = process.environ()
                is_job = "SLURM_JOB_ID" in environment and environment.get("SLURM_CONF") == self.config
                if is_job or (
                    process.name() == "slurmstepd" and Path(process.cwd()) == self.folder.resolve()
                ):
                    found.append(process)
        return found

    def close(self):
        with ExitStack() as stack:
            stack.callback(self._kill_jobs)
            for name in self.daemons:
                stack.callback(self.stop_daemon, name)
            if {"slurmctld", "slurmd"} <= {name for name, one in self.daemons.items() if one.poll() is None}:
                self.cancel_all()

    def _kill_jobs(self):
        left = self.job_processes()
        for process in left:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        wait_for(lambda: all(map(is_gone, left)))


def listening(processes):
    """The addresses at which these processes take connections."""
    found = set()
    for process in processes:
        with suppress(psutil.Error):
            sockets = psutil.Process(process.pid).net_connections("tcp")
            found |= {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN}
    return found


@contextmanager
def private_slurm(scheduling="", settings=""):
    """`scheduling` adds to SchedulerParameters, and `settings` to slurm.conf."""
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as folder:  # a socket's path must be short
        cluster = Slurm(Path(folder))
        try:
            cluster.start(scheduling, settings)
            yield cluster
        finally:
            cluster.close()


@pytest.fixture(scope="module")
def slurm():
    """One SLURM for a module's tests. SLURM_CONF is set meanwhile, so that every command finds it."""
    with private_slurm() as cluster, pytest.MonkeyPatch.context() as patch:
        for name in os.environ.keys() - cluster.environment.keys():
            if name.startswith(_OUTSIDE):
                patch.delenv(name)
        patch.setenv("SLURM_CONF", cluster.config)
        yield cluster


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with suppress(KeyboardInterrupt), private_slurm() as started:
        print(f"export SLURM_CONF={started.config}\n# Ctrl-C or `kill {os.getpid()}` ends it.", flush=True)
        signal.pause()
