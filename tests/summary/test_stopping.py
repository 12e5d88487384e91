import pytest
from support import assert_same_results, chunks, rows, run

import simstudy

PRECISION = {"mcse": 0.02, "min": 20, "max": 5000}
KEYS = {"design": {"n": 16, "shift": [0, 0.5, 9]}, "replications": PRECISION}


def test_each_method_stops_in_each_condition_when_its_rates_are_precise(tmp_path):
    summary = simstudy.load(run(tmp_path, **KEYS), metric=["type1_error", "power", "coverage"])
    assert (summary["mcse"] <= 0.02).all()
    n = summary.groupby(["method", "shift"])["n"].max()
    # A rate near a half needs 625; one near .05 needs 119.
    assert 600 <= n["z_test", "0.5"] < 625 * 1.15
    assert 60 < n["coin", "0.5"] < 300


def test_a_rate_of_one_does_not_stop_at_the_minimum(tmp_path):
    out = run(tmp_path, **KEYS, store="tests", methods=["z_test"])
    (found,) = simstudy.load(out, metric="power", shift=9).itertuples()
    assert (found.value, found.mcse) == (1, 0)
    assert found.n >= 2**0.5 / 0.02 - 5


def test_the_maximum_holds(tmp_path):
    out = run(tmp_path, replications={"mcse": 0.001, "min": 10, "max": 75})
    assert set(simstudy.load(out)["n"]) == {75}


@pytest.mark.slow
def test_the_stopping_point_depends_on_neither_workers_nor_history(tmp_path):
    fresh = run(tmp_path, "fresh", **KEYS)
    assert_same_results(run(tmp_path, "parallel", jobs=2, **KEYS), fresh)
    run(tmp_path, "grown", **KEYS | {"replications": 33})
    assert_same_results(run(tmp_path, "grown", **KEYS), fresh)
    before = chunks(run(tmp_path, "longer", **KEYS | {"replications": 1000}))
    assert_same_results(run(tmp_path, "longer", **KEYS), fresh)
    assert chunks(tmp_path / "longer") == before
    assert rows(fresh)["replication"].max() < 1000
