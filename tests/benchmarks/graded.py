"""The two-group graded fit against the PyPI package mirt 1.2.0.

There are 900 + 900 people and 20 items with 5 categories, of which 5 are anchors. Run it with
OMP_NUM_THREADS, OPENBLAS_NUM_THREADS and RAYON_NUM_THREADS set to 1. The peer takes minutes, so it runs once.
"""

from dataclasses import replace
from statistics import median
from time import process_time

import numpy as np

from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.irt.fitting import fit_together

GENERATOR = TwoGroupTest(sample_size="900/900", test_length=20, anchors=5, model="graded", categories=5)
_REPEATS = 20  # before the peer and again after it, so that both meet the same changes in load


def _timed(work):
    start = process_time()
    result = work()
    return process_time() - start, result


def _peer(data):
    from mirt.multigroup import fit_multigroup

    responses, group = np.array(data.responses, int, order="C"), data.group.astype(int)
    free = {"discrimination": list(data.tested), "thresholds": list(data.tested)}
    settings = {"model": "GRM", "n_categories": 5, "invariance": "scalar", "n_quadpts": 61}
    return _timed(lambda: fit_multigroup(responses, group, free_items=free, **settings).log_likelihood)


def _ours(data):
    """The seconds that a fit takes, those that its default covariance adds, and its log-likelihood."""
    # A new object each time, so that nothing is reused from the last.
    seconds, fit = _timed(lambda: fit_together(replace(data), data.anchors))
    return seconds, _timed(fit.covariance)[0], fit.log_likelihood


def measure():
    data = GENERATOR(np.random.default_rng(0))[0]
    before = [_ours(data) for _ in range(_REPEATS)]
    peer, log_likelihood = _peer(data)
    fit, covariance, ours = map(median, zip(*before, *(_ours(data) for _ in range(_REPEATS)), strict=True))
    yield "mirt 1.2.0, graded fit alone", f"{peer:.1f} s", "-"
    yield "our graded fit", f"{1000 * fit:.1f} ms", "-"
    yield "  as fast as the peer", f"{peer / fit:.0f} times", "300"
    yield "  with the observed covariance too", f"{peer / (fit + covariance):.0f} times", "-"
    yield "  our log-likelihood less the peer's", f"{ours - log_likelihood:.3f}", "-0.05 or more"
