"""What the framework costs: through the real command, and with methods that do nothing."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import yaml

NOTHING = """
from simstudy import Finding, Truth

def nothing(rng, level=0):
    return None, Truth(null=True, zero=0)

def no_op(data, rng):
    return Finding("none", p_value=0.5)

def fifty(data, rng):
    return Finding("x", [f"t{k}" for k in range(50)], estimate=rng.random(50), estimand="zero")
"""


@dataclass
class Usage:
    seconds: float
    parent_bytes: int = 0
    worker_bytes: int = 0


def command(*arguments):
    """Run simstudy, watching the memory of its processes."""
    started, usage = time.perf_counter(), Usage(0)
    process = psutil.Popen(
        [sys.executable, "-m", "simstudy", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            usage.parent_bytes = max(usage.parent_bytes, process.memory_info().rss)
            usage.worker_bytes = max(
                usage.worker_bytes, *(c.memory_info().rss for c in process.children()), 0
            )
        with suppress(psutil.TimeoutExpired):
            process.wait(0.1)
    if process.returncode:
        raise SystemExit(f"simstudy {arguments} failed")
    usage.seconds = time.perf_counter() - started
    return usage


def run(folder: Path, name, study, *flags):
    folder.mkdir(exist_ok=True)
    (folder / "nothing.py").write_text(NOTHING)
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(study))
    return command("run", folder / f"{name}.yaml", "--out", folder / name, "--quiet", *flags)


def replications(folder, count, jobs=1, people=900):
    """Data, fit, covariance, Wald and DRF with 500 draws on all 25 items; start-up and summary included."""
    design = {"sample_size": people, "test_length": 30, "anchors": 5}
    methods = [{"name": name, "covariance": "cross_product"} for name in ("wald", "drf")]
    study = {"replications": count, "design": design, "methods": methods}
    return run(folder, f"dif-{count}-{jobs}-{people}", study, "--jobs", jobs)


def toy(method, count, **keys):
    return {
        "plugins": ["nothing.py"],
        "generator": "nothing",
        "methods": [method],
        "replications": count,
    } | keys


def no_op_seconds(folder, count=300_000):
    return run(folder, "no-op", toy("no_op", count), "--jobs", 1).seconds / count


def resume_seconds(folder):
    """Of a finished study of 10,000 conditions, with the built-in generator and a built-in method."""
    design = {
        "sample_size": list(range(50, 150)),
        "test_length": 6,
        "focal_distribution.mean": [k / 100 for k in range(100)],
    }
    study = {
        "replications": 1,
        "design": design,
        "store": "tests",
        "methods": [{"name": "sibtest", "items": 1}],
    }
    run(folder, "many", study)
    return run(folder, "many", study).seconds


def memory_growth(folder, count=20_000):
    """Peak memory at ten times the rows (ten million), over that at one million."""
    small, large = (run(folder, f"rows-{n}", toy("fifty", n), "--jobs", 1) for n in (count, 10 * count))
    return (large.parent_bytes + large.worker_bytes) / (small.parent_bytes + small.worker_bytes)


def driver_seconds(folder, tasks=600):
    """The processor time that one task costs the driver on Dask, with a chunk of the usual size to store."""
    from distributed import Client, LocalCluster

    import simstudy
    from simstudy.running import runner
    from simstudy.running.display import Display
    from simstudy.study.loading import load_study

    (folder / "nothing.py").write_text(NOTHING)
    study = toy("fifty", 1000, design={"level": list(range(tasks))}, plugins=[str(folder / "nothing.py")])
    spent, compute = [], runner._compute

    def timed(*arguments):
        before = time.process_time()
        compute(*arguments)
        spent.append(time.process_time() - before)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        runner._compute = timed
        try:
            runner.run_study(load_study(study), folder / "dask", None, client, False, Display(quiet=True))
        finally:
            runner._compute = compute
    assert simstudy.status(folder / "dask")["done"].sum() == 1000 * tasks
    return spent[0] / len(list((folder / "dask").glob("rows/*/*.parquet")))
