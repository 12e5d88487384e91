"""A small study with nothing to do with DIF, and ways to run the real command."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

import simstudy

PLUGIN = '''
import os
import time
import warnings

import numpy as np
from scipy.special import ndtr

from simstudy import Failure, Finding, Truth


def sample(rng, n=10, shift=0.0):
    return rng.normal(shift, 1, n), Truth(null=shift == 0, mean=shift)


def z_test(data, rng, scale=1.0, pause=0.0):
    time.sleep(pause)
    mean, se = data.mean(), scale / len(data) ** 0.5
    interval = {"lower": mean - 1.96 * se, "upper": mean + 1.96 * se}
    return Finding("z", estimate=mean, se=se, p_value=2 * ndtr(-abs(mean / se)), estimand="mean", **interval)


def coin(data, rng):
    return Finding("coin", p_value=rng.random())


def trouble(data, rng, kind="raise", above=1.0):
    """Goes wrong in one way whenever the first observation is large."""
    if data[0] > above:
        if kind == "raise":
            raise ValueError(f"{data[0]:.3f} is too large")
        if kind == "fail":
            raise Failure("did not converge")
        if kind == "warn":
            warnings.warn("close to the edge", stacklevel=1)
        if kind == "exit":
            raise SystemExit(3)
        if kind == "crash":
            os._exit(9)
        if kind == "hang":
            time.sleep(60)
        if kind == "nan":
            return Finding("t", p_value=np.nan)
    return Finding("t", p_value=0.5)


def slow(data, rng):
    """The pause comes from the environment, so that a fresh run to compare with need not wait."""
    time.sleep(float(os.environ.get("TOY_PAUSE", 0)))
    return coin(data, rng)


def first(data, rng):
    return Finding("first", estimate=data[0])
'''

STUDY = {
    "plugins": ["toy.py"],
    "generator": "sample",
    "replications": 40,
    "design": {"n": [5, 20], "shift": [0, 0.5]},
    "methods": ["z_test", "coin"],
}


def needs(name, present, reason):
    """A mark that skips a test where a program is missing, unless SIMSTUDY_REQUIRE lists its name."""
    required = name in os.environ.get("SIMSTUDY_REQUIRE", "").split(",")
    return pytest.mark.skipif(not (present or required), reason=reason)


def write_study(folder, plugin=PLUGIN, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "toy.py").write_text(plugin, encoding="utf-8")
    path = folder / "toy.yaml"
    path.write_text(yaml.safe_dump(STUDY | keys, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def run(folder, out="out", jobs=0, plugin=PLUGIN, **keys):
    """Run the toy study with these keys changed, and return its results' folder."""
    simstudy.run(write_study(folder, plugin, **keys), out=folder / out, jobs=jobs)
    return folder / out


def rows(folder, **where):
    return simstudy.load(folder, rows=True, **where)


def assert_same_results(folder, other):
    pd.testing.assert_frame_equal(rows(folder), rows(other), check_exact=True)
    pd.testing.assert_frame_equal(simstudy.load(folder), simstudy.load(other), check_exact=True)


def snapshot(folder, pattern="**/*"):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).glob(pattern) if p.is_file()}


def chunks(folder):
    return sorted(Path(folder).glob("rows/*/[0-9]*.parquet"))


def command(*arguments):
    return [sys.executable, "-m", "simstudy", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, encoding="utf-8", timeout=300, **options)


def start(*arguments):
    """In a process group of its own and open to Ctrl-C, as a shell would start it in the foreground."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    if os.name == "nt":  # a console of its own, so that Ctrl-C reaches nobody else
        pipes["creationflags"] = subprocess.CREATE_NO_WINDOW
    # Tests that run in the background ignore SIGINT, and a child would inherit that.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command(*arguments), start_new_session=os.name == "posix", **pipes)
    finally:
        signal.signal(signal.SIGINT, earlier)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def workers_of(process):
    found = []
    try:
        for child in psutil.Process(process.pid).children(recursive=True):
            if "popen_loky" in " ".join(child.cmdline()):
                found.append(child)
    except psutil.Error:
        pass
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
