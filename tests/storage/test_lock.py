"""A folder's lock, also on a file system that refuses `flock`."""

import errno
import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest
from click.testing import CliRunner
from support import run, snapshot

import simstudy
from simstudy import commands
from simstudy.cli import main
from simstudy.storage import heartbeat, lock
from simstudy.storage.holder import this_process

HOLDER = ".lock-holder"


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl", reason="Windows always has locks"), "flock", refuse)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.01)


def leave(folder, age=7200, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    holder = replace(this_process(), **changes)
    (folder / HOLDER).write_bytes(holder.encoded())
    os.utime(folder / HOLDER, (holder.since - age,) * 2)


def ended_process():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        return process.pid


def assert_held(folder):
    before = snapshot(folder, HOLDER)
    with pytest.raises(simstudy.InputError, match="another run is busy"), lock.claimed(folder):
        pass
    with pytest.raises(simstudy.InputError, match="Its lock goes when it ends"):
        simstudy.unlock(folder)
    assert lock.activity(folder)[0] == "running"
    assert snapshot(folder, HOLDER) == before


def test_the_system_keeps_the_lock_where_it_can(tmp_path):
    with lock.claimed(tmp_path):
        assert_held(tmp_path)
        assert not (tmp_path / HOLDER).exists()
    assert lock.activity(tmp_path) == ("not running", "")


def test_without_flock_a_live_run_keeps_its_lock(tmp_path, no_flock):
    with lock.claimed(tmp_path):
        assert_held(tmp_path)
        assert f"process {os.getpid()} on " in lock.activity(tmp_path)[1]
    assert lock.activity(tmp_path) == ("not running", "")


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's mount options")
def test_a_flock_that_holds_on_one_node_is_not_enough(tmp_path, monkeypatch):
    mounts = {str(tmp_path.resolve()): "rw,localflock", "/": "rw"}
    found = [SimpleNamespace(mountpoint=place, opts=options) for place, options in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: found)
    with lock.claimed(tmp_path / "out"):
        assert (tmp_path / "out" / HOLDER).exists()


def test_a_dead_process_of_this_machine_loses_its_lock(tmp_path, no_flock, capsys):
    leave(tmp_path / "out", age=0, process=ended_process())
    assert lock.activity(tmp_path / "out")[0] == "not running"
    assert not (run(tmp_path) / HOLDER).exists()
    assert "Cleared the lock of process" in capsys.readouterr().err


@pytest.mark.parametrize("elsewhere", [{"host": "node7"}, {"system": "a container of the same name"}])
def test_a_lock_from_elsewhere_stays_until_the_user_clears_it(tmp_path, no_flock, elsewhere):
    leave(tmp_path / "out", process=ended_process(), **elsewhere)
    with pytest.raises(
        simstudy.InputError, match=r"process \d+ on \S+ since 2.* 2.0 h ago.*\n    simstudy unlock"
    ):
        run(tmp_path)
    assert "Cleared the lock" in CliRunner().invoke(main, ["unlock", str(tmp_path / "out")]).output
    assert run(tmp_path).is_dir()


def test_status_says_what_it_cannot_know(tmp_path):
    folder = run(tmp_path)
    next(folder.glob("rows/*/*.parquet")).unlink()
    leave(folder, host="node7")
    said = commands.status(folder)
    assert "partial, perhaps running" in said
    assert "on node7" in said
    assert "simstudy unlock" in said


def test_a_sign_of_life_from_another_machine_keeps_the_lock(tmp_path, no_flock):
    holder = replace(this_process(), host="node7")
    with heartbeat.held(tmp_path / HOLDER, holder.encoded(), 0.01):
        assert lock.activity(tmp_path)[0] == "running"
        with pytest.raises(simstudy.InputError, match="still runs"):
            simstudy.unlock(tmp_path)


def test_a_suspended_run_keeps_its_lock(tmp_path, no_flock):
    leave(tmp_path)
    with pytest.raises(simstudy.InputError, match="is locked by"), lock.claimed(tmp_path):
        pass
    with pytest.raises(simstudy.InputError, match="still runs"):
        simstudy.unlock(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "who"),
    [(HOLDER, b"", "an unknown process"), (".lock", b"77\nnode7\n", "process 77 on node7")],
)
def test_an_empty_lock_and_one_of_the_first_release_can_be_cleared(
    tmp_path, no_flock, quick, name, content, who
):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(simstudy.InputError, match=f"locked by {who}"), lock.claimed(tmp_path):
        pass
    simstudy.unlock(tmp_path)
    assert lock.activity(tmp_path) == ("not running", "")


def test_unlocking_reaches_the_parts_of_a_paper(tmp_path):
    for folder in (tmp_path, tmp_path / "part"):
        leave(folder, host="node7")
    simstudy.unlock(tmp_path)
    assert not snapshot(tmp_path)


def test_a_slow_run_does_not_remove_the_lock_of_a_quick_one(tmp_path, no_flock):
    leave(tmp_path, process=ended_process())
    dead = (tmp_path / HOLDER).read_bytes()
    with lock.claimed(tmp_path):
        with pytest.raises(simstudy.InputError, match="busy"):
            lock._remove(tmp_path / HOLDER, dead)
        assert_held(tmp_path)


def test_a_lock_that_another_has_taken_over_is_left_to_it(tmp_path, no_flock):
    with lock.claimed(tmp_path):
        leave(tmp_path, host="node7")
    assert "node7" in lock.activity(tmp_path)[1]


def test_the_first_release_keeps_its_lock_while_it_runs_on_this_machine(tmp_path, no_flock):
    (tmp_path / ".lock").write_text(f"{os.getpid()}\n{this_process().host}\n", encoding="utf-8")
    with pytest.raises(simstudy.InputError, match="still runs"):
        simstudy.unlock(tmp_path)
    (tmp_path / ".lock").write_text(f"{ended_process()}\n{this_process().host}\n", encoding="utf-8")
    with lock.claimed(tmp_path):
        assert (tmp_path / HOLDER).exists()
