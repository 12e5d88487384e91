"""Simulated files on which a method's textbook form misleads. `analyze` gives the sound answer, or warns."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import expit

import simstudy
from simstudy.cli import main
from simstudy.dif.generator import TwoGroupTest

FAULTS = Path(__file__).with_name("faults")


def read(name):
    return pd.read_csv(FAULTS / f"{name}.csv")


def analyze(source, methods, **given):
    frame = read(source) if isinstance(source, str) else source
    return simstudy.analyze(frame, group="g", focal="F", methods=methods, quiet=True, **given)


def simulated(seed=1, **design):
    frame = pd.DataFrame(TwoGroupTest(**design)(np.random.default_rng(seed))[0].to_columns())
    return frame.assign(g=frame.pop("group").map({"reference": "R", "focal": "F"}))


def flagged(results):
    return set(results.loc[results["flagged"].fillna(False), "target"])


def of(results, statistic):
    return results[results["statistic"] == statistic].set_index("target")


def said(results, kind="notes"):
    return " ".join(results.attrs[kind])


def link_scale(results):
    return json.loads(results["extras"].iloc[0])["link_scale"]


@pytest.mark.parametrize("method", ["lord", "raju"])
def test_a_flat_item_does_not_throw_the_link_off(method):
    found = analyze("flat_item", method)
    assert link_scale(found) == pytest.approx(1, abs=0.05)
    assert len(flagged(found)) <= 1
    assert "`linking: stocking_lord`" in said(found)


def test_the_textbook_link_can_be_asked_for_and_is_warned_of():
    found = analyze("flat_item", {"name": "lord", "linking": "mean_sigma"})
    assert link_scale(found) == pytest.approx(0.64, abs=0.005)
    assert len(flagged(found)) >= 14
    assert "q15 dominates the link" in said(found, "warnings")


def test_an_item_that_measures_nothing_spoils_no_link_on_selected_anchors():
    frame = simulated(sample_size="400/250", test_length=12)
    frame["noise"] = np.random.default_rng(1).binomial(1, 0.3, len(frame))
    found = analyze(frame, {"name": "lord", "select_anchors": "one_at_a_time", "adjust": "bh"})
    assert len(flagged(found)) <= 1
    assert link_scale(analyze(frame, "lord")) == pytest.approx(1, abs=0.25)


def test_dfit_flags_by_replication_and_keeps_its_textbook_rows():
    found = analyze("no_dif", "dfit", anchors="q1:q5")
    textbook = analyze("no_dif", {"name": "dfit", "tests": ["chi_square", "cutoff"]}, anchors="q1:q5")
    assert len(flagged(found)) <= 1
    assert len(flagged(textbook) - {"test"}) == 8
    assert "reject far too often" in said(textbook, "warnings")
    assert of(found, "NCDIF")["p_value"].equals(of(textbook, "NCDIF")["p_value"])


def test_drf_weighs_where_the_people_are():
    """As in a clinical scale, the thresholds lie above most people, where their estimates are poor."""
    rng, group = np.random.default_rng(1), np.repeat([0, 1], 380)
    theta, thresholds = rng.normal(size=len(group))[:, None, None], np.array([0.3, 1.1, 1.9, 2.7])
    shift = np.zeros((len(group), 10, 4))
    shift[group == 1, 9, 0] = 0.45
    above = expit(2.5 * (theta - thresholds - shift))
    frame = pd.DataFrame((rng.random((len(group), 10, 1)) < above).sum(axis=2)).add_prefix("q")
    frame["g"] = np.array(["R", "F"])[group]
    sound, textbook = (
        of(analyze(frame, {"name": "drf", **options}, anchors="q0:q8"), "sDIF")["p_value"]["q9"]
        for options in ({}, {"weight": "uniform"})
    )
    assert sound < 0.05 < textbook


def test_lord_has_no_result_for_an_item_that_nearly_everybody_solves():
    found = analyze("easy_item", ["lord", "raju", "likelihood_ratio"], anchors="q1:q5")
    lord, raju = (of(found, name).loc["q12"] for name in ("Lord", "EUA"))
    assert not lord["converged"] and lord["message"].startswith(raju["message"])
    assert of(found, "LR")["test_statistic"]["q12"] == pytest.approx(1.56, abs=0.005)


def test_sibtest_counts_the_people_that_it_uses():
    found = analyze("thin_strata", "sibtest")
    assert of(found, "SIBTEST")["n"]["q40"] == 13
    assert "under half of the people" in said(found, "warnings")


def test_a_class_above_a_needs_significance():
    frame = simulated(sample_size="240/75", test_length=20)
    sound, by_size = (
        of(analyze(frame, {"name": "sibtest", **options}), "SIBTEST") for options in ({}, {"classes": "size"})
    )
    chance = sound["p_value"] >= 0.05
    assert (by_size["effect_class"][chance] == "C").any()
    assert (sound["effect_class"][chance] == "A").all()


def test_half_the_items_reversed_give_the_results_of_the_rescored_test():
    frame = read("half_reversed")
    rescored = frame.assign(**(1 - frame[["q2", "q4", "q6", "q8", "q10"]]))
    found, expected = (of(analyze(own, "wald"), "Wald")["test_statistic"]["q9"] for own in (frame, rescored))
    assert found == pytest.approx(expected, abs=0.01) == 43.85


def test_a_reversed_binary_item_is_named_beside_the_flags():
    arguments = ["analyze", str(FAULTS / "reversed_item.csv"), "--group", "g", "--focal", "F"]
    printed = CliRunner().invoke(main, [*arguments, "--method", "mantel_haenszel"]).output
    beside = printed.partition("\nData\n")[0]
    assert "Warning: The answers to 'q10' do not rise" in beside


@pytest.mark.slow
@pytest.mark.parametrize(("name", "odd"), [("total_column", "total"), ("copied_item", "q13")])
@pytest.mark.parametrize("method", ["wald", "likelihood_ratio", "lord", "mimic"])
def test_one_bad_item_is_named_and_costs_the_others_nothing(name, odd, method):
    frame = read(name)
    found, clean = (analyze(own, method, anchors="q1:q5") for own in (frame, frame.drop(columns=odd)))
    found, clean = (own[own["target"].str.fullmatch(r"q(\d|1[0-2])")] for own in (found, clean))
    assert found["converged"].all()
    assert found["p_value"].tolist() == pytest.approx(clean["p_value"].tolist(), abs=1e-4, nan_ok=True)
    assert odd in said(analyze(frame, method, anchors="q1:q5"))


def test_an_item_without_a_finite_3pl_estimate_costs_the_others_nothing():
    frame = simulated(sample_size=400, test_length=10)
    frame["steep"] = (frame.iloc[:, :10].sum(axis=1) > 7).astype(int)
    found = of(analyze(frame, {"name": "wald", "model": "3PL"}, anchors="item1:item5"), "Wald")
    assert found["converged"].drop(["steep", "test"]).all()
    assert "steep" in found["message"]["steep"]


def test_a_test_of_several_traits_is_not_taken_for_one_with_reversed_items():
    design = {"sample_size": 500, "test_length": 8, "model": "graded"}
    first, second = (simulated(seed, **design) for seed in (1, 2))
    assert "several traits" not in said(analyze(first, "cumulative"))
    both = said(analyze(first.join(second.drop(columns="g").add_suffix("b")), "cumulative"))
    assert "several traits" in both and "reverse" not in both


def test_blanks_that_cost_most_answers_are_warned_of():
    on_a_sum = {"name": "logistic", "matching": "anchors"}
    found = analyze(simulated(sample_size=500, test_length=30, missing=0.05), [on_a_sum, "lord"])
    assert [text.partition(":")[0] for text in found.attrs["warnings"] if "uses only" in text] == ["logistic"]


def test_methods_that_disagree_grossly_are_said_to():
    methods = [{"name": "lord", "linking": "mean_sigma"}, "mantel_haenszel"]
    assert "disagree widely" in said(analyze("flat_item", methods), "warnings")
    assert "disagree" not in said(analyze("flat_item", ["lord", "mantel_haenszel"]))


def test_a_calibrated_study_has_the_files_blanks(tmp_path):
    frame = simulated(sample_size=400, test_length=8, missing=0.5)
    simstudy.calibrate(frame, group="g", focal="F", out=tmp_path / "mine.yaml", quiet=True)
    simstudy.run(tmp_path / "mine.yaml", ["replications=1"], out=tmp_path / "run", jobs=0, quiet=True)
    condition = simstudy.load(tmp_path / "run")["condition"].iloc[0]
    simstudy.replay(tmp_path / "run", condition, 1, save_data=tmp_path / "data.csv")
    blank = pd.read_csv(tmp_path / "data.csv").filter(like="item").isna()
    assert blank.to_numpy().mean() == pytest.approx(0.5, abs=0.03)


def test_calibrate_need_write_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(simstudy.calibrate(read("no_dif"), drop="g", out=None, quiet=True)) == 15
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["lord", "raju"])
def test_an_item_that_is_miskeyed_in_one_group_spoils_no_link(method):
    frame = simulated(sample_size=1000, test_length=12)
    frame["item7"] = frame["item7"].where(frame["g"] == "R", 1 - frame["item7"])
    found, without = (analyze(own, method) for own in (frame, frame.drop(columns="item7")))
    assert link_scale(found) == pytest.approx(link_scale(without), abs=0.02)
    assert len(flagged(found) - {"item7"} ^ flagged(without)) <= 1
    textbook = analyze(frame, {"name": method, "linking": "stocking_lord"})
    assert "for item7 the curve rises in one group" in said(textbook, "warnings")


@pytest.mark.parametrize("method", ["sibtest", "mantel_haenszel", "logistic"])
def test_an_item_that_one_group_left_blank_costs_the_others_nothing(method):
    frame = simulated(sample_size=400, test_length=10)
    frame["item10"] = frame["item10"].where(frame["g"] == "R")
    found, without = (analyze(own, method) for own in (frame, frame.drop(columns="item10")))
    assert found.query("target != 'item10'")["p_value"].equals(without["p_value"])
    assert found.query("target == 'item10'")["message"].str.contains("nobody in the group 'F'").all()
    assert "'item10' is left out" in said(found)


def test_an_item_without_a_result_is_named_beside_the_list():
    frame = simulated(sample_size=400, test_length=10)
    frame["item7"] = frame["item7"].where(frame["g"] == "R", 1)
    assert "'item7' cannot be flagged" in said(analyze(frame, "wald", anchors="item1:item4"), "warnings")
