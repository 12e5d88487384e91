"""From responses to a bank, and to a study that runs."""

from dataclasses import replace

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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("model", "design"),
    [
        (
            "2PL",
            {
                "model": "graded",
                "item_bank": {"slope": [1.5, -1.5] * 3, "thresholds": [[-1, 0, 1], [1, 0, -1]] * 3},
            },
        ),
        ("2PL", {"model": "graded", "item_categories": [2, 3, 5], "further_groups": {"x_ y": {"size": 400}}}),
        ("3PL+partial_credit", {"model": "3PL+partial_credit", "item_categories": [2, 4]}),
        ("3PL", {"model": "3PL"}),
        ("Rasch", {"model": "partial_credit", "item_categories": [2, 3]}),
        ("nominal", {"model": "nominal"}),
        ("nominal", {"model": "2PL+nominal", "item_categories": [2, 3, 4]}),
    ],
)
@pytest.mark.slow
def test_the_study_simulates_the_calibrated_test(tmp_path, monkeypatch, model, design):
    monkeypatch.chdir(tmp_path)
    data, _ = simstudy.simulate(
        {"test_length": 6, "anchors": 4, "focal_distribution": {"mean": -0.5}, **design}, seed=1
    )
    named = replace(data, group_names=tuple(name.replace("_", ":") for name in data.group_names))
    bank, fit = simstudy.calibrate(named, model=model, quiet=True), simstudy.fit(data, model=model)
    written = yaml.safe_load((tmp_path / "calibrated.yaml").read_text(encoding="utf-8"))["design"]
    bank_file = {"file": str(tmp_path / bank.attrs["bank"])}
    again, truth = simstudy.simulate(
        written | {"item_bank": bank_file, "sample_size": 3000, "dif": {"items": 0}}, seed=2
    )
    assert (again.categories, again.group_names) == (data.categories, data.group_names)
    theta, sd = np.linspace(-3, 3, 7), bank.attrs["distributions"]["reference"]["variance"] ** 0.5
    assert (
        pytest.approx(fit.expected_scores(sd * theta)["reference"].to_numpy(), abs=1e-5)
        == truth.reference.expected_score(theta).T
    )
    keys = ["target", "group", "parameter"]
    both = simstudy.fit(again, model=model).parameters.merge(fit.parameters, on=keys).dropna()
    both = both.query("group == 'reference' or target == 'latent'")
    assert ((both["estimate_x"] - both["estimate_y"]) / both["se_x"]).abs().max() < 4
    summary = simstudy.run(
        "calibrated.yaml", ["replications=1", "design.sample_size=500"], out="run", jobs=0, quiet=True
    )
    assert "wald" in set(summary["method"])


def test_unused_categories_leave_no_gap_in_the_bank():
    frame = simstudy.simulate({"model": "graded", "test_length": 5}, seed=1)[0].to_frame()
    bank = simstudy.calibrate(frame.replace({"item2": {1: 0}}), drop="group", out=None, quiet=True)
    assert (
        bank["intercept3"].isna().tolist() == [False, True, False, False, False]
        and bank["intercept1"].notna().all()
    )
    assert any(note.startswith("item2 has 3 categories in the bank") for note in bank.attrs["notes"])
    with pytest.raises(simstudy.InputError, match="Give that of 'item1' with --key"):
        simstudy.calibrate(frame, drop="group", model="nominal", out=None)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,,,-1", "without a gap"),
        ("1,0,1,-1", "either intercept"),
        (",,1,-1", "either slope"),
        ("0,,1,-1", "may be 0"),
    ],
)
def test_a_bank_with_numbered_columns_is_checked(tmp_path, row, message):
    (tmp_path / "bank.csv").write_text(f"slope,intercept,intercept1,intercept2\n1,,1,-1\n{row}\n")
    design = {
        "model": "graded",
        "categories": 3,
        "test_length": 2,
        "item_bank": {"file": str(tmp_path / "bank.csv")},
    }
    with pytest.raises(simstudy.InputError, match=f"line 3: .*{message}"):
        simstudy.simulate(design)


def test_scaling_leaves_a_banks_intercepts_alone(tmp_path):
    (tmp_path / "bank.csv").write_text("slope,intercept1,intercept2\n2,1,-0.5\n")
    bank = {"file": str(tmp_path / "bank.csv"), "scaling": 1.7}
    items = simstudy.simulate({"model": "graded", "categories": 3, "test_length": 1, "item_bank": bank})[
        1
    ].reference
    assert [*items.slope[0], *items.intercept[0]] == pytest.approx([3.4, 3.4, 1, -0.5])
