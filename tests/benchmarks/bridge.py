"""What it costs to call a method in R that computes nothing, on 1000 people and 20 items."""

import statistics
import time

import numpy as np
import psutil

from simstudy.errors import InputError
from simstudy.plugins.r.installation import rscript
from simstudy.study.loading import load_study

NOTHING = """
nothing <- function(data) {
  data.frame(statistic = "none", target = colnames(data$responses), estimate = 0, se = 1, p_value = 0.5)
}
"""


def in_r():
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def seconds(folder, calls=1000):
    """Each call's by the clock, and the mean processor time of both sides. Every call has new data."""
    (folder / "nothing.R").write_text(NOTHING, encoding="utf-8")
    design = {"sample_size": "500/500", "test_length": 20}
    (part,) = load_study({"plugins": [folder / "nothing.R"], "design": design, "methods": ["nothing"]}).parts
    (source,), (procedure,) = part.sources.values(), part.procedures.values()
    procedure.call.prepare()
    rng, taken = np.random.default_rng(1), []
    used = -in_r()
    for _ in range(calls):
        data, _ = source.call(rng)
        started, before = time.perf_counter(), time.process_time()
        findings = procedure.call(data, rng)
        taken.append(time.perf_counter() - started)
        used += time.process_time() - before
    assert sum(np.size(finding.target) for finding in findings) == 20
    return taken, (used + in_r()) / calls


def measure(folder):
    label = "a call of an R method on 1000 people and 20 items"
    try:
        rscript()
    except InputError:
        yield label, "skipped: no R", "2"
        return
    taken, used = seconds(folder)
    yield f"{label}, median", f"{1000 * statistics.median(taken):.2f} ms", "2"
    yield "  mean processor time, Python's and R's together", f"{1000 * used:.2f} ms", "2"
