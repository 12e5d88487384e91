"""Real processes, stopped in every way."""

import errno
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from support import (
    PLUGIN,
    assert_same_results,
    chunks,
    cli,
    is_gone,
    run,
    start,
    wait_for,
    workers_of,
    write_study,
)

import simstudy

NEEDS_SIGTERM = pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM that a process can handle")
# On Windows, only a process on the same console can press Ctrl-C.
CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1])) and kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def press_ctrl_c(process):
    if os.name == "nt":
        subprocess.run([sys.executable, "-c", CTRL_C, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)


def kill_all(process):
    if os.name == "nt":
        for one in (*psutil.Process(process.pid).children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                one.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def study(tmp_path, monkeypatch):
    keys = {"methods": ["z_test", "slow"], "design": {"n": list(range(2, 62))}}
    run(tmp_path, "fresh", replications=30, **keys)
    monkeypatch.setenv("TOY_PAUSE", "0.02")
    return ["run", write_study(tmp_path, replications=30, **keys), "--out", tmp_path / "out", "--jobs", 2]


def finish(study, tmp_path, monkeypatch):
    monkeypatch.delenv("TOY_PAUSE")
    assert cli(*study).returncode == 0
    assert_same_results(tmp_path / "out", tmp_path / "fresh")
    assert not list((tmp_path / "out").rglob("*.tmp"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=NEEDS_SIGTERM)])
def test_a_signal_ends_the_run_cleanly_and_says_how_to_resume(study, tmp_path, monkeypatch, number):
    process = start(*study)
    wait_for(lambda: chunks(tmp_path / "out"))
    workers = workers_of(process)
    (press_ctrl_c if number == signal.SIGINT else subprocess.Popen.terminate)(process)
    _, said = process.communicate(timeout=30)
    assert process.returncode == 128 + number
    assert "To resume, run the same command again:\n    simstudy run " in said
    assert "Traceback" not in said
    assert len(workers) == 2
    assert all(map(is_gone, workers))
    finish(study, tmp_path, monkeypatch)


@pytest.mark.slow
def test_twenty_kills_at_random_moments_lose_and_mix_nothing(study, tmp_path, monkeypatch):
    chance, process, kills = random.Random(0), None, 0
    monkeypatch.setenv("TOY_PAUSE", "0.06")
    for _ in range(20):
        if process is None:
            stored, process = len(chunks(tmp_path / "out")), start(*study)
            if chance.random() < 0.7:  # otherwise the kill comes while it starts
                wait_for(lambda stored=stored: len(chunks(tmp_path / "out")) > stored)
        time.sleep(chance.uniform(0, 1.2))
        assert process.poll() is None
        workers, victim = workers_of(process), chance.choice(["parent", "worker", "all"])
        if victim == "worker" and workers:
            with suppress(psutil.NoSuchProcess):
                chance.choice(workers).kill()
            stored = len(chunks(tmp_path / "out"))
            wait_for(lambda stored=stored: len(chunks(tmp_path / "out")) > stored + 1)
        else:
            (kill_all if victim == "all" else subprocess.Popen.kill)(process)
            process.communicate(timeout=60)  # the pipes close only once every worker has gone
            wait_for(lambda workers=workers: all(map(is_gone, workers)), seconds=20)
            process = None
        kills += 1
    if process:
        process.terminate()
        process.communicate(timeout=60)
    assert kills == 20
    assert chunks(tmp_path / "out")
    finish(study, tmp_path, monkeypatch)


STUCK = """
import ctypes, os, pathlib

def stuck(data, rng):
    '''Sleeps in compiled code that keeps the interpreter's lock.'''
    pathlib.Path(os.environ["TOY_STUCK"]).touch()
    ctypes.PyDLL("kernel32").Sleep(120_000) if os.name == "nt" else ctypes.PyDLL(None).sleep(120)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "darwin", reason="macOS cannot tie a process to its parent")
def test_a_killed_run_leaves_neither_a_stuck_worker_nor_a_temporary_file(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setenv("TOY_STUCK", str(tmp_path / "stuck"))
    study = write_study(tmp_path, PLUGIN + STUCK, methods=["stuck"])
    process = start("run", study, "--out", tmp_path / "out", "--jobs", 1)
    try:
        wait_for((tmp_path / "stuck").exists)
        (worker,) = workers_of(process)
    finally:
        process.kill()
    wait_for(lambda: is_gone(worker), seconds=60)
    process.communicate()
    assert not list(temporary.iterdir())


@pytest.mark.slow
def test_a_running_study_can_be_read_but_not_run_twice(study, tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_PAUSE", "0.2")
    process, out = start(*study), tmp_path / "out"
    try:
        wait_for(lambda: chunks(out))
        second = cli(*study)
        assert (second.returncode, "another run is busy" in second.stderr) == (2, True)
        status = cli("status", out).stdout
        assert "partial, running" in status
        assert "Time left: about" in status
        assert "partial" in cli("tables", out).stderr
        assert "These results are partial" in (out / "tables/type1_error.md").read_text(encoding="utf-8")
        with pytest.warns(simstudy.IncompleteResults, match="partial"):
            assert simstudy.load(out).attrs["partial"]
    finally:
        process.kill()
        process.communicate()
    assert "partial, not running" in cli("status", out).stdout
    finish(study, tmp_path, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 1, 3, 6, 11])
def test_a_full_disk_stops_the_run_and_it_resumes(tmp_path, monkeypatch, room):
    fsync, writes = os.fsync, iter(range(room))

    def filling(descriptor):
        if next(writes, None) is None:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(simstudy.RunStopped, match="No space left"):
            run(tmp_path, design={"n": list(range(2, 12))})
    keys = {"design": {"n": list(range(2, 12))}}
    assert_same_results(run(tmp_path, **keys), run(tmp_path, "fresh", **keys))
