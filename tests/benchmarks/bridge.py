"""What it costs to call a method in R that computes nothing, on 1000 people and 20 items."""

import statistics
import time

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.r.installation import rscript
from simstudy.plugins.r.session import processor_time
from simstudy.study.loading import load_study

NOTHING = """
framing <- function(data) {
  data.frame(statistic = "none", target = paste0("item", 1:20), estimate = 0, se = 1, p_value = 0.5)
}
made <- framing()
nothing <- function(data) made
"""


def seconds(folder, method, calls=1000):
    """Each call's by the clock, and the mean processor time of both sides. Every call has new data."""
    (folder / "nothing.R").write_text(NOTHING, encoding="utf-8")
    design = {"sample_size": "500/500", "test_length": 20}
    (part,) = load_study({"plugins": [folder / "nothing.R"], "design": design, "methods": [method]}).parts
    (source,), (procedure,) = part.sources.values(), part.procedures.values()
    procedure.call.prepare()
    rng, taken = np.random.default_rng(1), []
    used = 0.0
    for _ in range(calls):
        data, _ = source.call(rng)
        started, before = time.perf_counter(), processor_time()
        findings = procedure.call(data, rng)
        taken.append(time.perf_counter() - started)
        used += processor_time() - before
    assert sum(np.size(finding.target) for finding in findings) == 20
    return taken, used / calls


def measure(folder):
    label = "a call of an R method on 1000 people and 20 items"
    try:
        rscript()
    except InputError:
        yield label, "skipped: no R", "2"
        return
    taken, used = seconds(folder, "nothing")
    yield f"{label}, median", f"{1000 * statistics.median(taken):.2f} ms", "2"
    yield "  mean processor time, Python's and R's together", f"{1000 * used:.2f} ms", "2"
    taken, _ = seconds(folder, "framing")
    yield "  median if the method also calls data.frame()", f"{1000 * statistics.median(taken):.2f} ms", ""
