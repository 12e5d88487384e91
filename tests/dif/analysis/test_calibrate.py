"""From responses to a bank, and to a study that runs."""

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from reference.recorded import FOLDER, table, values
from scipy.optimize import minimize
from scipy.special import log_expit, logsumexp

import simstudy
from simstudy.cli import main


def test_two_groups_give_rs_estimates_and_a_study_that_runs(tmp_path):
    study = tmp_path / "my test #1.yaml"
    arguments = ["--group", "group", "--focal", "focal", "--anchors", "item1:item5", "--out", str(study)]
    result = CliRunner().invoke(main, ["calibrate", str(FOLDER / "binary_2pl_missing.csv"), *arguments])
    assert result.exit_code == 0, result.output
    bank, fit = (
        pd.read_csv(tmp_path / "my test #1_bank.csv"),
        values("binary_2pl_missing", "plainR", "2PL", "fit"),
    )
    for ours, theirs in (("slope", "a1"), ("intercept", "d")):
        expected = fit[f"{theirs}_both"].fillna(fit[f"{theirs}_reference"])[bank["item"]]
        assert list(bank[ours]) == pytest.approx(list(expected), abs=1e-3)
    design = yaml.safe_load(study.read_text(encoding="utf-8"))["design"]
    latent = {"mean": fit.mean_focal["latent"], "variance": fit.var_focal["latent"]}
    assert design["focal_distribution"] == pytest.approx(latent, abs=1e-3)
    summary = simstudy.run(study, ["replications=2"], out=tmp_path / "run", jobs=0, quiet=True)
    assert set(summary["sample_size"]) == {"600/400", "1200/800"}
    assert (tmp_path / "run/inputs/my test #1_bank.csv").is_file()
    with pytest.raises(simstudy.InputError, match="exists already"):
        simstudy.calibrate(table("binary_2pl"), drop="group", out=study)


@pytest.mark.parametrize("name", ["binary_2pl", "binary_2pl_missing"])
def test_one_group_matches_a_plain_maximisation(tmp_path, name):
    frame, nodes = table(name).iloc[:600, 1:6].dropna(how="all"), np.linspace(-6, 6, 61)
    right, wrong = ((frame == code).to_numpy(float) for code in (1, 0))

    def deviance(x):
        logit = np.outer(x[:5], nodes) + x[5:, None]
        return -logsumexp(right @ log_expit(logit) + wrong @ log_expit(-logit) - nodes**2 / 2, axis=1).sum()

    expected = minimize(deviance, np.r_[np.ones(5), np.zeros(5)]).x
    bank = simstudy.calibrate(frame, out=tmp_path / "one.yaml", quiet=True)
    assert np.r_[bank["slope"], bank["intercept"]] == pytest.approx(expected, abs=1e-3)
    steps = 1e-3 * np.eye(10)
    rises = np.array(
        [[deviance(expected + a + b) - deviance(expected + a - b) for b in steps] for a in (*steps, *-steps)]
    )
    se = np.sqrt(np.linalg.inv((rises[:10] - rises[10:]) / 4e-6).diagonal())
    assert np.r_[bank["slope_se"], bank["intercept_se"]] == pytest.approx(se, rel=1e-3)
    assert len(
        simstudy.run(tmp_path / "one.yaml", ["replications=2"], out=tmp_path / "run", jobs=0, quiet=True)
    )


def test_an_item_that_spoils_the_fit_is_left_out_of_the_bank_and_the_study(tmp_path):
    frame, reading = table("binary_2pl"), {"group": "group", "focal": "focal", "anchors": "item3:item5"}
    sound = simstudy.calibrate(frame, out=tmp_path / "sound.yaml", **reading)
    frame.insert(list(frame).index("item2"), "copy", frame["item1"])
    bank = simstudy.calibrate(frame, out=tmp_path / "spoilt.yaml", **reading)
    pd.testing.assert_frame_equal(bank, sound)
    assert any(note.startswith("copy is not in the bank") for note in bank.attrs["notes"])
    design = yaml.safe_load((tmp_path / "spoilt.yaml").read_text(encoding="utf-8"))["design"]
    assert design["anchors"] == ["item3", "item4", "item5"]


def test_a_fit_that_fails_writes_nothing(tmp_path):
    frame = table("binary_2pl")[["group", "item1", "item2"]].assign(copy=lambda frame: frame["item1"])
    with pytest.raises(simstudy.InputError, match="the 2PL cannot be fitted"):
        simstudy.calibrate(frame, drop="group", out=tmp_path / "one.yaml")
    assert not list(tmp_path.iterdir())
