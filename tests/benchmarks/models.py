"""One replication of each design in models.yaml, by today's code and by the release, in turns.

`python tests/benchmarks/models.py few_blanks graded` times only those designs. The release is taken from the
git history and unpacked in build/, where its compiled kernels stay for the next run.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import warnings
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path
from statistics import fmean, geometric_mean
from time import process_time

import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "9b7a047"
DESIGNS = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
TARGETS = {"few_blanks": 5, "half_blank": 3, "covariate": 3, "bifactor": 3}  # 1 for every other design
MEAN_TARGET = 2
SEEDS, REPEATS, LEAST_SECONDS = 8, 3, 4


def unpacked_release():
    """A folder that holds the release as pip would install it."""
    site = ROOT / "build" / f"release-{RELEASE}"
    if site.exists():
        return site
    command = ["git", "archive", RELEASE, "simstudy", "estimators", "conditions", "pyproject.toml"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        reason = error.stderr.decode().strip() if hasattr(error, "stderr") else "git is not installed"
        raise SystemExit(
            f"This benchmark needs the release, commit {RELEASE}, from the git history ({reason}).\n"
            "In a shallow clone, run `git fetch --unshallow`. Outside a clone, get one with `git clone`."
        ) from None
    site.parent.mkdir(exist_ok=True)
    # Moved into place when whole, so that an interrupted run leaves no half of a copy.
    with tempfile.TemporaryDirectory(dir=site.parent) as scratch:
        folder = Path(scratch) / "site"
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            files.extractall(folder)
        for package in ("estimators", "conditions"):
            (folder / package).rename(folder / "simstudy" / package)
        _write_metadata(folder)
        folder.rename(site)
    return site


def _write_metadata(site):
    project = tomllib.loads((site / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    folder = site / f"simstudy-{project['version']}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: simstudy\nVersion: {project['version']}\n"
    )
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (folder / "entry_points.txt").write_text("\n".join(lines) + "\n")


def _plugin(group, name):
    return entry_points(group=f"simstudy.{group}")[name].load()


def _method(entry):
    options = {"name": entry} if isinstance(entry, str) else dict(entry)
    name, rule = options.pop("name"), options.pop("select_anchors", None)
    method = _plugin("methods", name)(**options)
    return _plugin("wrappers", "anchoring")(select_anchors=rule).wrap(method, name, 0.05) if rule else method


def replication(design):
    """A function of a seed that generates and analyses one data set, and counts the failures."""
    from simstudy import Failure, Finding

    base, case = DESIGNS["base"], DESIGNS["cases"][design]
    generator = _plugin("generators", "dif")(**base["design"] | case.get("design", {}))
    methods = [_method(entry) for entry in case.get("methods", base["methods"])]

    def replicate(seed):
        rng, failures = np.random.default_rng(seed), 0
        data, _ = generator(rng)
        for method in methods:
            try:
                found = method(data, rng)
                failures += any(any(f.failure) for f in ([found] if isinstance(found, Finding) else found))
            except Failure:
                failures += 1
        return failures

    return replicate


def _serve():
    """Answer each line `design seed` with one replication's processor seconds and failures."""
    warnings.simplefilter("ignore")
    replications = {}
    for line in sys.stdin:
        design, seed = line.split()
        if design not in replications:
            replications[design] = replication(design)
        start = process_time()
        failures = replications[design](int(seed))
        print(json.dumps([process_time() - start, failures]), flush=True)


@contextmanager
def _worker(label, site=None):
    """A process set up like a study's worker. A `site` comes before the installed simstudy on its path."""
    environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    environment |= {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}
    if site:
        environment["PYTHONPATH"] = str(site)
    command = [sys.executable, "-P", __file__, "--serve"]
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def time_one(design, seed):
            print(design, seed, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise SystemExit(f"{label} stopped in the design {design}, with the error above.")
            return json.loads(answer)

        yield time_one


def _in_turns(workers, design):
    """For each worker: the mean over seeds of its best seconds, and the number of seeds with a failure."""
    for worker in workers:
        worker(design, SEEDS)  # compiles the kernels
    repeats = max(REPEATS, int(LEAST_SECONDS / SEEDS / sum(worker(design, SEEDS)[0] for worker in workers)))
    results = np.empty((len(workers), SEEDS, repeats, 2))
    for repeat, seed in np.ndindex(repeats, SEEDS):
        for k in (0, 1) if (repeat + seed) % 2 else (1, 0):
            results[k, seed, repeat] = workers[k](design, seed)
    return [fmean(r[..., 0].min(axis=1)) for r in results], results[..., 1].any(axis=2).sum(axis=1)


def measure(designs=()):
    if unknown := [design for design in designs if design not in DESIGNS["cases"]]:
        raise SystemExit(f"There is no design {unknown[0]}. The designs are {', '.join(DESIGNS['cases'])}.")
    designs = list(dict.fromkeys(designs or DESIGNS["cases"]))
    ratios = []
    with _worker("Today's code") as today, _worker("The release", unpacked_release()) as released:
        complete = _in_turns((today, released), "complete")
        for design in designs:
            (new, old), failed = complete if design == "complete" else _in_turns((today, released), design)
            ratios.append(old / new)
            yield f"{design}: one replication (the release: {1000 * old:.1f} ms)", f"{1000 * new:.1f} ms", "-"
            yield "  as fast as the release", f"{old / new:.2f} times", str(TARGETS.get(design, 1))
            if design != "complete":
                cost, old_cost = np.divide((new, old), complete[0])
                yield (
                    f"  cost against complete 2PL data (the release: {old_cost:.1f})",
                    f"{cost:.1f} times",
                    "-",
                )
            if failed.any():  # a method that gives up is quick
                yield f"  data sets with a failure (the release: {failed[1]})", f"{failed[0]} of {SEEDS}", "-"
    target = str(MEAN_TARGET) if len(designs) == len(DESIGNS["cases"]) else "-"
    label = f"as fast as the release, geometric mean of {len(designs)} of {len(DESIGNS['cases'])} designs"
    yield label, f"{geometric_mean(ratios):.2f} times", target


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        _serve()
    else:
        from main import show

        for line in measure(sys.argv[1:]):
            show(*line)
