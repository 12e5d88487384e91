"""R plug-ins in whole runs and analyses."""

import os
import re
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from r_support import needs_r, processes_in, r_study
from scipy.special import ndtr
from support import assert_same_results, cli, rows, start, wait_for

import simstudy
from simstudy import Finding
from simstudy.testing import MethodContract

pytestmark = [needs_r, pytest.mark.slow]

FUNCTIONS = str(Path(__file__).with_name("functions.R"))
TROUBLE = """
trouble <- function(data, kind) {
  cat(rep("chatter", 1e4))
  message("chatter")
  if (data[1] == 2) {
    switch(kind, error = stop("too large"), warning = warning("close"), quit = quit("yes"),
           crash = tools::pskill(Sys.getpid(), 11L), hang = repeat {})
  }
  data.frame(estimate = data[1])
}
constant <- function(x) list(data = x)
"""


def twin(data, rng):
    responses = data.responses.astype(float)
    rest = responses[:, list(data.anchors) or slice(None)].mean(axis=1)
    first, second = ((responses - rest[:, None])[data.group == g][:, data.tested] for g in (0, 1))
    spread = np.sqrt(sum(one.var(axis=0, ddof=1) / len(one) for one in (first, second)))
    z = (first.mean(axis=0) - second.mean(axis=0)) / spread
    return Finding("gap", [data.item_names[j] for j in data.tested], estimate=z, p_value=2 * ndtr(-abs(z)))


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The temporary folder of the commands that a test starts."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder.resolve()


def assert_nothing_is_left(temporary):
    wait_for(lambda: not (processes_in(temporary) or list(temporary.glob("simstudy-r-*"))))


def test_a_method_is_judged_and_wrapped_like_its_twin_in_python(tmp_path):
    wrappers = [{}, {"purify": True, "adjust": "holm"}, {"select_anchors": "all_others"}]
    methods = [
        {"name": name, "label": f"{language}{k}", **options}
        for language, name in (("r", "gap"), ("python", twin))
        for k, options in enumerate(wrappers)
    ]
    design = {"sample_size": 300, "test_length": 8, "anchors": 0, "dif": {"items": 2, "intercept": -1}}
    study = {"plugins": [FUNCTIONS], "design": design, "methods": methods, "replications": 3}
    simstudy.run(study, out=tmp_path, jobs=0)
    columns = ["statistic", "target", "null", "converged", "estimate", "p_value"]
    found = {name: own[columns].reset_index(drop=True) for name, own in rows(tmp_path).groupby("method")}
    for k in range(len(wrappers)):
        assert found[f"r{k}"].converged.all()
        pd.testing.assert_frame_equal(found[f"r{k}"], found[f"python{k}"])


@pytest.mark.parametrize("anchors", [0, 4])
def test_the_example_in_the_docs_agrees_with_logistic(tmp_path, anchors):
    page = (Path(__file__).parents[3] / "docs/r.md").read_text(encoding="utf-8")
    design = {"sample_size": 300, "test_length": 8, "anchors": anchors, "dif": {"items": 2, "intercept": -1}}
    both = {"purify": [False, True]}
    methods = [{"name": "uniform_dif"} | both, {"name": "logistic", "effect": "uniform"} | both]
    keys = {"design": design, "methods": methods, "replications": 2}
    (tmp_path / "mine.R").write_text(re.findall(r"```r\n(.*?)```", page, re.DOTALL)[0], encoding="utf-8")
    simstudy.run(keys | {"plugins": [str(tmp_path / "mine.R")]}, out=tmp_path / "out", jobs=0)
    found = rows(tmp_path / "out").query("statistic in ['LR', 'logistic']")
    p = found.pivot_table("p_value", ["purify", "replication", "target"], "statistic", observed=True)
    np.testing.assert_allclose(p["LR"], p["logistic"], atol=1e-6)


def test_the_choices_for_match_arg_are_a_factor(tmp_path):
    code = """chosen <- function(data, type = c("a", "bb"), all = c("a", "bb")) {
      c(estimate = nchar(match.arg(type)) * 10 + length(match.arg(all, several.ok = TRUE)))
    }"""
    methods = [{"name": "chosen", "type": ["a", "bb"], "all": ["bb", "a"]}]
    simstudy.run(r_study(tmp_path, code, methods=methods, replications=1), out=tmp_path / "out", jobs=0)
    assert rows(tmp_path / "out").set_index("type").estimate.to_dict() == {"a": 12, "bb": 22}


def test_a_generator_serves_the_built_in_methods(tmp_path):
    design = {"sample_size": 1000, "shift": [0, 2]}
    methods = ["wald", "mantel_haenszel", "logistic", "sibtest"]
    study = {"plugins": [FUNCTIONS], "generator": "rasch", "design": design, "methods": methods}
    summary = simstudy.run(study | {"replications": 3}, out=tmp_path, jobs=0)
    assert rows(tmp_path).converged.all()
    for metric in ("type1_error", "power"):
        assert set(summary[(summary.metric == metric) & (summary.target == "items")].method) == set(methods)
    tests = rows(tmp_path).query("statistic == 'MH' and target != 'test'")
    assert (tests["null"] == ((tests.target != "item8") | (tests["shift"].astype(float) == 0))).all()


def test_analyze():
    data, _ = simstudy.simulate({"sample_size": 100, "test_length": 8, "anchors": 4}, seed=1)
    results = simstudy.analyze(data, methods=["gap"], plugins=[FUNCTIONS], quiet=True)
    np.testing.assert_allclose(results.p_value, twin(data, None).p_value)


def test_the_contract_suite_finds_a_function_in_a_file():
    class Mine(MethodContract):
        method, plugins = "gap", (FUNCTIONS,)

    assert [row.target for row in Mine._subject().replicate()] == ["q6", "q7", "q8"]


def test_rows_depend_on_neither_workers_nor_resuming(tmp_path):
    log = (tmp_path / "starts").as_posix()
    study = r_study(tmp_path, f'cat("start\\n", file = "{log}", append = TRUE)', design={"shift": [0, 1]})
    simstudy.run(study, "replications=2", out=tmp_path / "here", jobs=0)
    simstudy.run(study, out=tmp_path / "here", jobs=0)
    Path(log).unlink()
    simstudy.run(study, out=tmp_path / "workers", jobs=2)
    assert 2 <= len(Path(log).read_text(encoding="utf-8").split()) <= 3
    assert_same_results(tmp_path / "here", tmp_path / "workers")
    assert rows(tmp_path / "here").p_value.nunique() == 12


def test_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = r_study(tmp_path, "")
    simstudy.run(study, out=tmp_path / "here", jobs=0)
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with distributed.LocalCluster(**local) as cluster:
        simstudy.run(study, out=tmp_path / "there", scheduler=cluster.scheduler_address)
    assert_same_results(tmp_path / "here", tmp_path / "there")


def test_troubles_are_stored(tmp_path, temporary):
    kinds = ["error", "warning", "quit", "crash", "hang"]
    methods = [{"name": "trouble", "kind": kinds}]
    keys = {"generator": "constant", "design": {"x": [1, 2, 3]}, "replications": 1, "timeout": 5}
    study = r_study(tmp_path, TROUBLE, methods=methods, **keys)
    done = cli("run", study, "--out", tmp_path / "out", "--jobs", 1)
    assert "chatter" not in done.stdout + done.stderr
    found = rows(tmp_path / "out").set_index(["kind", "x"]).sort_index()
    hit = found.estimate["warning"] == 2
    assert hit.tolist() == [False, True, False]
    assert (found.warning["warning"][hit] == "RWarning: close").all()
    messages = {
        "error": "too large",
        "quit": "crashed: .* quit",
        "crash": "crashed",
        "hang": "timed out after 5 s",
    }
    for kind, message in messages.items():
        assert found.converged[kind].tolist() == (~hit).tolist()
        assert found.message[kind][hit].str.contains(message).all()
    assert_nothing_is_left(temporary)
    assert not list(tmp_path.rglob(".RData"))
    without_r = os.environ | {"R_HOME": "nowhere"}
    assert "too large" in cli("status", tmp_path / "out", env=without_r).stdout


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("jobs", "name"), [(0, "SIGINT"), (1, "SIGKILL")])
def test_r_ends_with_the_run(tmp_path, temporary, jobs, name):
    code = f'stuck <- function(data) {{ file.create("{(tmp_path / "began").as_posix()}"); repeat {{}} }}'
    run = start("run", r_study(tmp_path, code, methods=["stuck"]), "--out", tmp_path / "out", "--jobs", jobs)
    try:
        wait_for((tmp_path / "began").exists)
        assert processes_in(temporary)
        run.send_signal(getattr(signal, name))
        assert "Traceback" not in run.communicate(timeout=120)[1]
    finally:
        run.kill()
    assert run.returncode
    assert_nothing_is_left(temporary)
