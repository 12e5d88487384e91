"""A plug-in gets the fit that the built-in methods share."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import simstudy
from simstudy import Finding, Tags
from simstudy.conditions.examples.own_method import difficulty_test
from simstudy.estimators import IRTC, Wald
from simstudy.estimators.irt.model import Model

DESIGN = {"test_length": 8, "anchors": 4, "dif": {"items": 1, "intercept": -0.8}}


@pytest.mark.parametrize(
    ("design", "method", "options"),
    [
        ({}, Wald, {}),
        ({"model": "graded", "missing": 0.1, "further_groups": {"third": {"size": 300}}}, Wald, {}),
        ({"model": "3PL"}, Wald, {"model": "3PL", "fixed": {"guessing": 0.2}, "slope_prior": "bilog"}),
        ({"traits": {"items": 2}}, Wald, {}),
        ({"covariates": {"age": {"mean": 0, "sd": 1}}}, IRTC, {}),
    ],
)
def test_nothing_is_fitted_again(monkeypatch, design, method, options):
    data, _ = simstudy.simulate(DESIGN | design, seed=1)
    if not design:
        data = replace(data, responses=np.where(np.arange(8) == 7, 1, data.responses))
    method(**options)(data, None)
    for work in ("objective", "information"):
        monkeypatch.delattr(Model, work)
    fit = simstudy.fit(data, **options)
    assert "parameters" not in vars(fit)
    assert fit.parameters.query("target == 'item5' and parameter == 'slope'")["se"].notna().all()


def own_wald(data, rng):
    fit, contrast = simstudy.fit(data), np.kron([1, -1], np.eye(2))
    for item in (data.item_names[j] for j in data.tested if j not in data.anchors):
        gap = contrast @ fit.parameters.query("target == @item")["estimate"]
        statistic = gap @ np.linalg.solve(
            contrast @ fit.covariance.loc[item, item].to_numpy() @ contrast.T, gap
        )
        yield Finding("Wald", item, test_statistic=statistic, p_value=np.exp(-statistic / 2))


own_wald.tags = Tags(needs_anchors=True, takes_anchor_point=True)


@pytest.mark.parametrize("rule", ["all_others", "gini"])
def test_it_has_the_selected_anchors_or_point(rule):
    data, _ = simstudy.simulate(DESIGN | {"anchors": 0}, seed=1)
    methods = [{"name": name, "select_anchors": rule} for name in ("wald", own_wald)]
    rows = simstudy.analyze(data, methods=methods, quiet=True).query("converged and statistic == 'Wald'")
    both = rows.pivot(index="target", columns="method", values="test_statistic").dropna()
    assert "item1" in both.index and list(both["own_wald"]) == pytest.approx(list(both["wald"]), rel=1e-9)


def test_the_example_is_purified_like_wald():
    data, _ = simstudy.simulate(DESIGN | {"anchors": 0, "sample_size": 2000}, seed=1)
    rows = simstudy.analyze(
        data, methods=[{"name": difficulty_test, "purify": True}], alpha=0.001, quiet=True
    )
    rows = rows.query("statistic == 'gap'")
    assert rows["converged"].all() and list(rows.query("flagged")["target"]) == ["item1"]


def cut_short(data, rng):
    return Finding("fit", estimate=simstudy.fit(data, max_iterations=1).log_likelihood)


def test_a_failure_is_a_failed_row(tmp_path):
    study = {"design": DESIGN, "methods": [cut_short], "replications": 2}
    simstudy.run(study, out=tmp_path / "run", jobs=0, quiet=True)
    rows = simstudy.load(tmp_path / "run", rows=True)
    assert len(rows) == 2 and not rows["converged"].any()
    assert rows["message"].str.contains("iteration limit").all()


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_another_process(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import simstudy\nfrom simstudy import fit\n\n"
        "def mine(data, rng):\n"
        "    print('called')\n"
        "    return simstudy.Finding('fit', estimate=simstudy.fit(data).aic - fit(data).bic)\n"
    )
    (tmp_path / "study.yaml").write_text("plugins: [mine.py]\nmethods: [mine]\nreplications: 2\n")
    code = "import simstudy; {}simstudy.run('study.yaml', out='run', jobs=0, quiet=True)"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code.format(before)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )
        for before in ("", "simstudy.fit(simstudy.simulate({})[0]); ")
    )
    assert "called" in first.stdout and "called" not in second.stdout
