"""Editing a study computes what is missing, and ends as a fresh run of the edited study would."""

import copy

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PLUGIN, STUDY, assert_same_results, chunks, rows, run, snapshot

import simstudy

EDITED_METHOD = PLUGIN.replace("p_value=rng.random()", "p_value=rng.random() ** 2")
EDITED_GENERATOR = PLUGIN.replace("rng.normal(shift, 1, n)", "rng.normal(shift, 2, n)")


def computed(tmp_path, **keys):
    """The rows that a second run adds: one for each replication of each method."""
    before = snapshot(run(tmp_path), "rows/**/*")
    out = run(tmp_path, **keys)
    assert before.items() <= snapshot(out, "rows/**/*").items()
    assert_same_results(out, run(tmp_path, "fresh", **keys))
    return sum(pq.read_metadata(path).num_rows for path in chunks(out) if path.relative_to(out) not in before)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "expected", "said"),
    [
        ({}, 0, "Nothing to compute"),
        ({"alpha": 0.2}, 0, "Nothing to compute"),
        ({"replications": 25}, 0, "Nothing to compute"),
        ({"design": {"shift": {"some": 0.5, "none": 0}, "n": [20, 5]}}, 0, "Nothing to compute"),
        ({"methods": ["coin", {"name": "z_test", "label": "z", "scale": 1}]}, 0, "Nothing to compute"),
        ({"replications": 50}, 4 * 10 * 2, "80% is stored"),
        ({"design": {"n": [5, 10, 20], "shift": [0, 0.5]}}, 2 * 40 * 2, "66% is stored"),
        ({"methods": ["first", "z_test", "coin"]}, 4 * 40, "66% is stored"),
        (
            {"methods": [{"name": "z_test", "scale": 2}, "coin"]},
            160,
            "z_test: scale changed from default to 2",
        ),
        ({"seed": 2}, 320, "Recomputing 4 conditions: seed changed"),
        ({"plugin": EDITED_METHOD}, 160, "Recomputing coin: its code changed"),
        ({"plugin": EDITED_GENERATOR}, 320, "the generator's code changed"),
    ],
)
def test_an_edit_computes_exactly_what_is_missing(tmp_path, capsys, keys, expected, said):
    assert computed(tmp_path, **keys) == expected
    assert said in capsys.readouterr().err


def test_an_edit_keeps_the_old_summary_and_undoing_it_computes_nothing(tmp_path):
    out = run(tmp_path)
    summary = (out / "summary.parquet").read_bytes()
    before = chunks(run(tmp_path, seed=2))
    assert (out / "history/1/summary.parquet").read_bytes() == summary
    assert chunks(run(tmp_path)) == before
    assert (out / "summary.parquet").read_bytes() == summary


LEVELS = st.lists(st.sampled_from([3, 5, 20]), min_size=1, unique=True)
METHODS = ["z_test", "coin", "trouble", {"name": "z_test", "label": "wide", "scale": [1, 2]}]
EDITS = st.one_of(
    st.tuples(st.just("seed"), st.integers(1, 2)),
    st.tuples(st.just("alpha"), st.sampled_from([0.05, 0.3])),
    st.tuples(st.just("replications"), st.integers(1, 30) | st.just({"mcse": 0.1, "min": 4, "max": 30})),
    st.tuples(st.just("design"), st.builds(lambda n: {"n": n, "shift": [0, 0.5]}, LEVELS)),
    st.tuples(st.just("methods"), st.lists(st.sampled_from(METHODS), min_size=1, unique_by=str)),
    st.tuples(st.just("plugin"), st.sampled_from([PLUGIN, EDITED_METHOD, EDITED_GENERATOR])),
    st.tuples(st.just("store"), st.sampled_from(["all", "tests"])),
    st.tuples(st.just("redraws"), st.integers(0, 1)),
    st.tuples(st.just("lose a file"), st.integers(0, 50)),
)


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, database=None, deadline=None)
@given(st.lists(EDITS, min_size=3, max_size=7))
def test_any_sequence_of_edits_ends_equal_to_a_fresh_run(tmp_path_factory, edits):
    folder, keys = tmp_path_factory.mktemp("edits"), copy.deepcopy(STUDY) | {"replications": 12}
    out = run(folder, **keys)
    for key, value in edits:
        if key == "lose a file":
            chunks(out)[value % len(chunks(out))].unlink()
        else:
            keys[key] = value
        run(folder, **keys)
    assert_same_results(out, run(folder, "fresh", **keys))


def test_methods_cannot_affect_one_another(tmp_path):
    careless = """
def spoil(data, rng):
    data[:] = np.random.normal()
    return Finding("global", estimate=np.random.normal())
"""
    alone, beside = (
        run(tmp_path, name, plugin=PLUGIN + careless, methods=methods)
        for name, methods in (("a", ["z_test", "spoil"]), ("b", ["coin", "spoil", "z_test"]))
    )
    for method in ("z_test", "spoil"):
        assert rows(alone, method=method).equals(rows(beside, method=method))
    assert rows(alone, method="spoil")["estimate"].is_unique


DESIGN = """
seed: 1
replications: 1000
alpha: 0.05
design:
  sample_size: [500/500, 800/400]
  test_length: [20, 40]
  anchors: 5
  dif:
    none: {items: 0}
    uniform: {items: 2, intercept: -0.5}
    crossing: {items: 2, slope: -0.5}
  focal_distribution:
    equal: {mean: 0, variance: 1}
    shifted: {mean: 0.5, variance: 0.667}
methods: [wald, drf, sibtest]
"""


@pytest.mark.slow
def test_one_and_two_workers_give_identical_rows_for_the_built_in_methods(tmp_path):
    (tmp_path / "study.yaml").write_text(DESIGN)
    for jobs in (1, 2):
        simstudy.run(tmp_path / "study.yaml", ["replications=7"], out=tmp_path / str(jobs), jobs=jobs)
    assert_same_results(tmp_path / "1", tmp_path / "2")
    simstudy.run(tmp_path / "study.yaml", ["replications=7", "methods=[drf]"], out=tmp_path / "drf", jobs=1)
    assert rows(tmp_path / "drf").equals(rows(tmp_path / "1", method="drf"))
