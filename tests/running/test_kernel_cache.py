"""Small kernels, compiled by real processes that share a cache."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from support import wait_for

from simstudy.running import kernel_cache

KERNELS = """
import os, time
from pathlib import Path

import numba
from constants import FACTOR
from simstudy.running.kernel_cache import keep_compiled


def hook():
    pass


@numba.extending.overload(hook)
def while_compiling():
    Path(f"compiled-{os.getpid()}").touch()
    while Path("hold").exists():
        time.sleep(0.02)
    return lambda: None


@numba.njit
def scaled(x):
    hook()
    return FACTOR * x


keep_compiled(scaled)
"""
CALL = """
import os, pathlib, kernels
from simstudy.running import kernel_cache

def waiting(path, last_beat=kernel_cache.heartbeat.last_beat):
    pathlib.Path(f"waiting-{os.getpid()}").touch()
    return last_beat(path)

kernel_cache.heartbeat.last_beat = waiting
kernel_cache._SILENT_SECONDS = float(os.environ.get("SILENT", 600))
print(kernels.scaled(2.0))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS, encoding="utf-8")
    (tmp_path / "constants.py").write_text("FACTOR = 3", encoding="utf-8")
    return tmp_path


@pytest.fixture
def launch(folder):
    processes = []

    def launch(**variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        options = {
            "cwd": folder,
            "env": environment | variables,
            "stdout": subprocess.PIPE,
            "encoding": "utf-8",
        }
        processes.append(subprocess.Popen([sys.executable, "-B", "-c", CALL], **options))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait()


def result(process):
    return float(process.communicate(timeout=120)[0])


def marks(folder, name):
    return len(list(folder.glob(f"{name}-*")))


@pytest.mark.slow
def test_of_processes_that_start_together_one_compiles(folder, launch):
    (folder / "hold").touch()
    processes = [launch() for _ in range(3)]
    wait_for(lambda: marks(folder, "compiled") + marks(folder, "waiting") == 3)
    (folder / "hold").unlink()
    assert [result(process) for process in processes] == [6, 6, 6]
    assert marks(folder, "compiled") == 1
    assert not list(folder.rglob("*.lock"))


@pytest.mark.slow
def test_a_killed_compiler_holds_nobody_up_for_good(folder, launch):
    (folder / "hold").touch()
    first = launch()
    wait_for(lambda: marks(folder, "compiled"))
    first.kill()
    first.wait()
    (folder / "hold").unlink()
    assert list(folder.rglob("*.lock"))
    assert result(launch(SILENT="0.5")) == 6
    assert not list(folder.rglob("*.lock"))


@pytest.mark.slow
def test_each_processor_has_its_own_code_and_a_changed_constant_is_noticed(folder, launch):
    shared = {"NUMBA_CACHE_DIR": str(folder / "shared")}
    assert [result(one) for one in (launch(**shared), launch(**shared, NUMBA_CPU_NAME="generic"))] == [6, 6]
    files = list((folder / "shared").rglob("*.nbc"))
    assert len({path.parent for path in files}) == len(files) == marks(folder, "compiled") == 2
    assert not list(folder.glob("__pycache__/**/*.nbc"))
    (folder / "constants.py").write_text("FACTOR = 4", encoding="utf-8")
    assert result(launch(**shared)) == 8
    assert len(list((folder / "shared").rglob("*.nbc"))) == 2


def doubled(x):
    return 2 * x


def fresh_kernel():
    kernel = numba.njit(doubled)
    kernel_cache.keep_compiled(kernel)
    return kernel


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.slow
def test_code_is_loaded_unless_its_file_is_damaged(cache):
    assert fresh_kernel()(2) == 4
    loading = fresh_kernel()
    assert (loading(2), sum(loading.stats.cache_hits.values())) == (4, 1)
    (path,) = cache.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:-9])
    compiling = fresh_kernel()
    assert (compiling(2), sum(compiling.stats.cache_hits.values())) == (4, 0)
    assert compiling(np.float64(0.25)) == 0.5
    assert len(list(cache.rglob("*.nbc"))) == 2


def test_a_failed_compilation_frees_the_lock(cache):
    with pytest.raises(numba.TypingError):
        fresh_kernel()(None)
    assert not list(cache.rglob("*.lock"))


def test_kernels_run_where_nothing_can_be_written(cache, monkeypatch):
    kernel = fresh_kernel()
    (place,) = cache.iterdir()
    place.rmdir()
    place.touch()  # unlike a folder's permissions, this stops root too
    assert kernel(2) == 4

    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(os, "makedirs", refuse)
    assert fresh_kernel()(2) == 4


def test_other_functions_keep_the_cache_of_numba(cache):
    fresh_kernel()
    assert numba.njit(cache=True)(doubled)(2) == 4
    assert len(list(cache.glob("*/*.nbi"))) == 1
