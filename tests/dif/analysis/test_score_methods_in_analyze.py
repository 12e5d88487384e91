"""`analyze` with ordered and nominal items, a matching score, effect classes and corrections."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from click.testing import CliRunner
from reference.recorded import FOLDER, table, values
from statsmodels.stats.proportion import confint_proportions_2indep

import simstudy
from simstudy import Finding, InputError
from simstudy.cli import main
from simstudy.dif.analysis import figures
from simstudy.dif.analysis.flag_lists import flags
from simstudy.dif.analysis.listing import legend, terminal
from simstudy.dif.files.ordered import METHODS
from simstudy.plugins.registry import installed

BINARY, ORDINAL, NOMINAL = map(table, ("binary_2pl", "ordinal", "nominal"))
KEY = table("nominal_key").set_index("item")["key"]
RIGHT = NOMINAL[list(KEY.index)].eq(list(KEY))


def analyze(frame, methods, **given):
    return simstudy.analyze(frame, group="group", focal="focal", methods=methods, quiet=True, **given)


def of(results, statistic):
    return results[results["statistic"] == statistic].set_index("target")


@pytest.mark.parametrize("method", ["cumulative", "adjacent"])
def test_the_command_reads_ordered_items(tmp_path, method):
    arguments = [
        "analyze",
        FOLDER / "ordinal.csv",
        "--group",
        "group",
        "--focal",
        "focal",
        "--method",
        method,
    ]
    result = CliRunner().invoke(main, list(map(str, [*arguments, "--out", tmp_path / "r.csv"])))
    expected = values("ordinal", "difNLR", "difORD", f"model={method};type=both")["lr"]
    assert list(pd.read_csv(tmp_path / "r.csv").test_statistic.dropna()) == pytest.approx(
        list(expected), abs=1e-5
    )
    assert "\nitem6  reference " in result.stdout.partition("\nData\n")[0]


def plain_function(data, rng):
    return Finding("score", estimate=data.matching_score @ data.responses[:, 0])


@pytest.mark.parametrize(
    "methods", ["delta_plot", ["cumulative", "logistic"], ["cumulative", plain_function]]
)
def test_a_method_for_binary_items_names_those_for_ordered_ones(methods):
    with pytest.raises(InputError, match=METHODS):
        analyze(ORDINAL, methods)
    for name in re.split(", | or ", METHODS):
        assert "ordered" in installed("method")[name].load().item_types


def test_one_command_gives_the_options_to_one_method_and_the_scores_to_another():
    results = analyze(NOMINAL, [{"name": "multinomial", "estimates": True}, "logistic"], key=KEY)
    r = values("nominal", "difNLR", "ddfMLR", "type=both")
    assert list(of(results, "multinomial").test_statistic) == pytest.approx(list(r["lr"]), abs=2e-4)
    assert of(results, "intercept_dif_D").estimate["item6"] == pytest.approx(r["m1_b2_D"]["item6"], abs=1e-3)
    scored = analyze(RIGHT.assign(group=NOMINAL["group"]), "logistic")
    assert list(of(results, "logistic").p_value) == list(of(scored, "logistic").p_value)
    assert max(map(len, terminal(results).splitlines())) <= 110


def test_an_option_that_one_group_never_chooses_is_named():
    frame = NOMINAL.copy()
    frame.loc[(frame["group"] == "focal") & (frame["item1"] == "D"), "item1"] = "B"
    results = analyze(frame, "multinomial", key=KEY)
    assert results["flagged"][0]
    assert "'D' of item1 (only reference)" in results.attrs["notes"][-1]


def test_observed_curves_of_an_ordered_item_are_mean_points(tmp_path):
    results = analyze(ORDINAL, "cumulative", anchors="item1:item3", items="item6", report=tmp_path / "r.html")
    found = figures.stored_views(results)[""]["curves"]["item6"]
    cells = ORDINAL.groupby([ORDINAL[["item1", "item2", "item3"]].sum(axis=1), "group"])["item6"]
    means = cells.mean().unstack()
    assert found["points"] == list(means.index)
    assert [*found["reference"], *found["focal"]] == pytest.approx([*means["reference"], *means["focal"]])
    welch = 1.96 * np.sqrt((cells.sem().unstack() ** 2).sum(axis=1))
    assert np.median(np.subtract(found["upper"], found["lower"]) / 2 / welch) == pytest.approx(1, abs=0.1)
    left = figures.curves(results, "item6").axes[0]
    assert (left.get_ylabel(), round(left.get_ylim()[1])) == ("Mean points", 3)
    assert "Observed mean points" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_observed_curves_of_a_nominal_item_show_each_option():
    results = analyze(NOMINAL, "multinomial", key=KEY)
    rest = RIGHT.drop(columns="item6").sum(axis=1)
    counts = pd.crosstab([NOMINAL["group"], rest], NOMINAL["item6"])
    for option in figures.stored_views(results)[""]["curves"]["item6"]["options"]:
        chosen, size = counts[option["target"]], counts.sum(axis=1)
        assert option["focal"] == pytest.approx(list((chosen / size)["focal"]))
        cell = [n[group][3] for group in ("reference", "focal") for n in (chosen, size)]
        band = confint_proportions_2indep(*cell, method="newcomb")
        assert (option["lower"][3], option["upper"][3]) == pytest.approx(band, abs=1e-6)
    titles = [axes.get_title() for axes in figures.curves(results, "item6").axes[:4]]
    assert titles == ["A (key)", "B", "C", "D"]


def test_a_matching_score_is_used_by_the_methods_that_can_and_stays_aligned():
    rng = np.random.default_rng(0)
    score = BINARY.iloc[:, 1:].sum(axis=1) + rng.normal(size=1000)
    frame = table("binary_2pl_missing").assign(sat=score.mask(rng.random(1000) < 0.05))
    own = {"name": "logistic", "label": "own", "matching": "total"}
    results = analyze(frame, ["logistic", own, plain_function], matching_score="sat")
    kept, complete = frame.dropna(subset=["sat", "item6"]), frame.dropna()
    focal = (kept["group"] == "focal") * 1.0
    design = np.c_[np.ones(len(kept)), kept["sat"], focal, focal * kept["sat"]]
    smaller, larger = (sm.Logit(kept["item6"], design[:, :size]).fit(disp=0).llf for size in (2, 4))
    first = of(results[results["method"] == "logistic"], "logistic").loc["item6"]
    assert (first.test_statistic, first.n) == pytest.approx((2 * (larger - smaller), len(kept)))
    assert of(results, "score").estimate["test"] == pytest.approx(complete["sat"] @ complete["item1"])
    assert "own matches people on the items, not on 'sat'." in results.attrs["notes"]
    curve = figures.stored_views(results)[""]["curves"]["item6"]
    assert (curve["score"], len(curve["points"])) == ("sat", 12)


def test_effect_classes_are_shown():
    results = analyze(BINARY, "mantel_haenszel")
    assert of(results, "MH").effect_class["item6"] == "C"
    assert re.search(r"^item6 .*\* +C +reference$", terminal(results), re.M)
    assert "Class:" in legend(results)


def test_the_legend_says_which_p_values_are_adjusted():
    holm = {"name": "logistic", "adjust": "holm"}
    assert "not adjusted" in legend(analyze(BINARY, "logistic"))
    assert "not" not in legend(analyze(BINARY, holm)).partition("Class")[0]
    mixed = legend(analyze(BINARY, [holm, "mantel_haenszel", "delta_plot"]))
    assert "in logistic by Holm's method. The other p-values are not." in mixed
    assert "distance (delta_plot), by the method's own rule" in mixed


def test_purification_needs_no_anchors_and_is_told_in_a_sentence():
    results = analyze(BINARY, {"name": "wald", "purify": True})
    flagged = ", ".join(of(results, "Wald").query("flagged").index)
    (note,) = results.attrs["notes"]
    assert re.fullmatch(
        rf"wald: purification settled after \d steps?, with {flagged} left out of the matching.", note
    )
    assert terminal(results).count("purification") == 1
    assert "The target 'test'" not in legend(results)


def test_purification_that_runs_out_of_anchors_says_so_once():
    results = analyze(BINARY, {"name": "logistic", "purify": True}, alpha=0.9999)
    (note,) = (note for note in results.attrs["notes"] if "purification" in note)
    assert "stopped after 0 steps, since no anchor would be left" in note


def test_the_people_counted_are_those_of_purifications_last_step():
    frame = table("binary_2pl_missing")
    found = of(analyze(frame, {"name": "mantel_haenszel", "purify": True, "matching": "anchors"}), "MH")
    assert found.flagged.any()
    assert found.n["item1"] == len(frame.drop(columns=found.query("flagged").index).dropna())


def test_curves_that_cross_are_not_said_to_favour_a_group():
    said = list(flags(analyze(BINARY, "logistic", anchors="item1:item5")))
    assert {"item6, favours reference: logistic", "item7: logistic"} <= set(said)
