"""The bundled study that sets R's mirt beside our Wald test."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from with_mirt import needs_mirt

import simstudy
from simstudy.config import bundled
from simstudy.errors import InputError


def test_without_r_it_is_listed_and_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    assert "mirt" in bundled.studies()
    with pytest.raises(InputError, match="Install R"):
        simstudy.run("mirt", out=tmp_path / "out")


@pytest.mark.slow
def test_a_disagreement_would_show():
    code = runpy.run_path(str(bundled.root() / "mirt" / "agreement.py"))
    data, _ = simstudy.simulate({"sample_size": "300/300", "test_length": 7, "anchors": 4}, seed=1)
    (ours,) = code["OURS"](data, None)
    changed = {"test_statistic": ours.test_statistic + np.array([0, 0.5, -2]), "p_value": np.array([0, 1, 1])}
    backwards = replace(ours, target=ours.target[::-1], **{k: v[::-1] for k, v in changed.items()})
    w, p, same = code["difference"](data, None, lambda data, rng, strict: [backwards])
    assert w.estimate == pytest.approx([0, 0.5, 2])
    assert p.estimate == pytest.approx(abs(ours.p_value - [0, 1, 1]))
    assert same.estimate.tolist() == ((ours.p_value < 0.05) == [True, False, False]).tolist()


@pytest.mark.slow
@needs_mirt
def test_mirt_gives_our_statistics(tmp_path):
    changes = [
        "replications=1",
        "design.sample_size=[1000/1000]",
        "methods.difference.strict=true",
        "~tables",
    ]
    simstudy.run("mirt", changes, out=tmp_path / "out", jobs=0)
    rows = simstudy.load(tmp_path / "out", rows=True)
    assert rows.converged.all()
    ours, theirs = (rows[rows.method == name].set_index("target") for name in ("wald", "mirt_wald"))
    assert len(ours) == 6
    assert theirs.null.tolist() == ours.null.tolist() == [False] * 2 + [True] * 4
    assert theirs.test_statistic.tolist() == pytest.approx(ours.test_statistic.tolist(), rel=0.02, abs=0.02)
    assert rows.query("statistic == 'W'").estimate.max() < 0.005
