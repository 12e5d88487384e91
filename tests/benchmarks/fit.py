"""The two-group 2PL fit against the PyPI package mirt 1.2.0: 900 + 900 people, 30 items, 5 anchors.

Run it with OMP_NUM_THREADS, OPENBLAS_NUM_THREADS and RAYON_NUM_THREADS set to 1.
"""

from collections.abc import Callable
from statistics import median
from time import perf_counter

import numpy as np

from simstudy.dif import ResponseData
from simstudy.dif.generator import TwoGroupTest
from simstudy.estimators.drf import DRF
from simstudy.estimators.irt.fitting import fit_together
from simstudy.estimators.wald import Wald

GENERATOR = TwoGroupTest(sample_size="900/900", test_length=30, anchors=5)
METHODS = (Wald(covariance="cross_product"), DRF(covariance="cross_product", draws=500))
DATA_SETS = 5
_REPEATS = 200  # about as long as the peer takes, so that both meet the same changes in load


def _data(seed: int) -> ResponseData:
    return GENERATOR(np.random.default_rng(seed))[0]


def _timed(work: Callable[[], float], repeats: int) -> tuple[float, float]:
    """The shortest time, which other load on the machine disturbs least, and the result."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        result = work()
        times.append(perf_counter() - start)
    return min(times), result


def _peer(data: ResponseData) -> tuple[float, float]:
    from mirt.multigroup import fit_multigroup

    responses, group = np.array(data.responses, int, order="C"), data.group.astype(int)
    free = {"discrimination": list(data.tested), "difficulty": list(data.tested)}
    settings = {"model": "2PL", "invariance": "scalar", "n_quadpts": 61, "free_items": free}
    return _timed(lambda: fit_multigroup(responses, group, **settings).log_likelihood, 2)


def _ours(data: ResponseData) -> tuple[float, float]:
    def work() -> float:
        # A new object each time, so that nothing is reused from the last.
        fit = fit_together(ResponseData(data.responses, data.group), data.anchors)
        fit.covariance("cross_product")
        return fit.log_likelihood

    return _timed(work, _REPEATS)


def _replication(seed: int) -> float:
    def work() -> float:
        data, rng = _data(seed), np.random.default_rng(seed)
        return sum(len(method(data, rng)) for method in METHODS)

    return _timed(work, _REPEATS)[0]


def peer_seconds() -> float:
    """The peer's time for one fit, without a covariance: the median over the data sets."""
    return median(_peer(_data(seed))[0] for seed in range(DATA_SETS))


def measure() -> dict[str, float]:
    """Median times over the data sets, taken in turns, and the largest gap between the log-likelihoods.

    `fit_seconds` includes the cross-product covariance. `statistics_seconds` is data, fit, covariance,
    Wald and DRF with 500 draws, without the runner.
    """
    peer, ours, whole = zip(
        *((_peer(_data(seed)), _ours(_data(seed)), _replication(seed)) for seed in range(DATA_SETS)),
        strict=True,
    )
    return {
        "peer_seconds": median(seconds for seconds, _ in peer),
        "fit_seconds": median(seconds for seconds, _ in ours),
        "statistics_seconds": median(whole),
        "log_likelihood_gap": max(abs(a[1] - b[1]) for a, b in zip(peer, ours, strict=True)),
    }


if __name__ == "__main__":
    found = measure()
    print(f"{'peer fit':<28}{1000 * found['peer_seconds']:8.2f} ms")
    for label, key in (
        ("fit and covariance", "fit_seconds"),
        ("data, fit, Wald and DRF", "statistics_seconds"),
    ):
        print(
            f"{label:<28}{1000 * found[key]:8.2f} ms  {found['peer_seconds'] / found[key]:5.0f} times as fast"
        )
    print(f"{'largest log-likelihood gap':<28}{found['log_likelihood_gap']:8.4f}")
