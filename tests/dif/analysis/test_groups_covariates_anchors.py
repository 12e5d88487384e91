"""`analyze` with several groups, with covariates and without anchors; and the logit graphs."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from reference.recorded import table, values

import simstudy
from simstudy import Finding, InputError
from simstudy.cli import main
from simstudy.dif.analysis import figures
from simstudy.dif.analysis.flag_lists import flags
from simstudy.dif.analysis.listing import has_results, terminal
from simstudy.dif.analysis.report import report
from simstudy.dif.analysis.ridges import ridgelines


def responses(rng, logits):
    right = rng.logistic(size=logits.shape) < logits
    return pd.DataFrame(right.astype(int), columns=[f"q{j + 1}" for j in range(logits.shape[1])])


def three_countries():
    """q6 is harder in 'Korea, South', q7 easier in Chile, and q8 harder with age."""
    rng = np.random.default_rng(0)
    land, age = np.repeat(["UK", "Korea, South", "Chile"], [700, 600, 500]), rng.uniform(20, 70, 1800)
    logits = np.outer(rng.normal(size=1800), np.linspace(1, 1.6, 8))
    logits[:, 5:] += np.transpose([-1.2 * (land == "Korea, South"), 1.2 * (land == "Chile"), (45 - age) / 20])
    return responses(rng, logits).assign(land=land, age=np.where(np.arange(1800) % 60, age, np.nan))


def drafts_example():
    """Stenhaug's: a focal mean of -1, and the last three of eight Rasch items 0.5 harder."""
    rng, focal = np.random.default_rng(0), np.repeat([0, 1], 10_000)
    logits = (rng.normal(size=20_000) - focal)[:, None] + np.linspace(-1, 1.5, 8)
    return responses(rng, logits - np.outer(focal, [0] * 5 + [0.5] * 3)).assign(g=focal)


THREE, DRAFT = three_countries(), drafts_example()


def countries(frame=THREE, **given):
    return simstudy.analyze(
        frame, **{"group": "land", "reference": "UK", "drop": "age", "quiet": True} | given
    )


def draft(*methods, **given):
    rasch = [{"name": "wald", "model": "Rasch"} | method for method in methods]
    return simstudy.analyze(DRAFT, group="g", focal=1, methods=rasch, quiet=True, **given)


def said(results):
    return " ".join(results.attrs["notes"])


def test_each_comparison_has_the_rows_of_its_own_analysis():
    frame = THREE.assign(q1=THREE["q1"].where(THREE["land"] == "Chile", 1))
    given = {"methods": [{"name": "drf", "draws": 50}, "mantel_haenszel"], "bundles": {"b": "q1,q6"}}
    together = countries(frame, **given)
    for focal in ("Chile", "Korea, South"):
        own = together[together["comparison"] == f"{focal} vs UK"].drop(columns="comparison")
        pd.testing.assert_frame_equal(own.reset_index(drop=True), countries(frame, focal=focal, **given))
    assert "Korea, South vs UK: left out: 'q1' is constant" in said(together)


def test_the_command_names_each_comparison_wherever_it_writes(tmp_path):
    THREE.to_csv(tmp_path / "a.csv", index=False)
    arguments = ["--group", "land", "--focal", "Korea, South", "--focal", "Chile", "--covariates", "age"]
    arguments += ["--anchors", "q1:q5", "--items", "q6", "--method", "mantel_haenszel,mimic"]
    arguments += ["--out", tmp_path / "r.csv"]
    result = CliRunner().invoke(main, list(map(str, ["analyze", tmp_path / "a.csv", *arguments])))
    assert result.exit_code == 0, result.output
    names = ["Korea, South vs UK", "Chile vs UK", "all groups"]
    assert list(pd.read_csv(tmp_path / "r.csv")["comparison"].unique()) == names
    assert "mantel_haenszel, Chile vs UK\n" in result.stdout
    assert re.search(r"^q6 .*Korea, South", result.stdout.partition("\nData\n")[0], re.M)


def test_a_method_gets_the_groups_covariates_and_people_that_it_can_use():
    def plain(data, rng):
        assert not data.covariates
        return Finding("x", estimate=0)

    def at_once(data, rng):
        assert np.array_equal(data.covariates["age"], THREE["age"].dropna())
        return Finding("x", estimate=0)

    at_once.takes_covariates = True
    results = countries(methods=[plain, at_once], covariates="age", focal=["Chile", "Korea, South"])
    assert results["converged"].all()
    assert dict(zip(results["comparison"], results["n"], strict=True)) == {
        "Chile vs UK": 1200,
        "Korea, South vs UK": 1300,
        "all groups": 1770,
    }
    assert "plain ignores the covariates" in said(results)
    assert "at_once leaves out 30 people whose 'age' is blank" in said(results)


def test_a_covariate_that_a_method_does_not_use_costs_it_nobody():
    results = countries(methods={"name": "irtc", "covariates": "group"}, covariates="age")
    assert set(results["n"]) == {1800}


def test_irtc_needs_only_the_group_column_and_finds_each_items_covariate():
    results = countries(methods="irtc", reference=None, covariates="age")
    found = {line.split(":")[0] for line in flags(results)}
    assert found >= {
        "q6 (all groups), favours UK over Korea, South",
        "q7 (all groups), favours Chile",
        "q8 (all groups), favours lower age",
    }
    assert "with 'UK' as the reference" in said(results)
    with pytest.raises(InputError, match="choose a `comparison`: 'Chile vs UK'"):
        figures.logits(results)


@pytest.mark.slow
def test_a_continuous_covariate_alone():
    given = {"covariates": "age", "drop": "land", "quiet": True}
    results = simstudy.analyze(THREE, methods="mimic", **given)
    (effect,) = results.query("target == 'q8' and statistic == 'intercept_dif:age'").itertuples()
    assert effect.estimate == pytest.approx(1 / 20, abs=3 * effect.se)
    page = report(results)
    assert f"<h3>age above {THREE['age'].quantile(0.5, interpolation='lower'):g} vs" in page
    assert page.count('alt="Logit graph') == 2
    with pytest.raises(InputError, match="wald compares groups"):
        simstudy.analyze(THREE, methods="wald", **given)


def test_selected_anchors_are_named_and_give_the_tests_of_those_anchors():
    results = draft({})
    anchors = json.loads(results.query("target == 'anchors'")["extras"].item())["anchors"]
    assert set(anchors) <= {"q1", "q2", "q3", "q4", "q5"}
    assert f"of 8 items: {', '.join(anchors)}." in said(results)
    assert "assumes that most items are free of DIF" in said(results)
    selected, given = (
        r.query("statistic == 'Wald' and target in ['q6', 'q7', 'q8']")
        for r in (results, draft({}, anchors=anchors))
    )
    assert list(selected["test_statistic"]) == pytest.approx(list(given["test_statistic"]), rel=1e-3)
    assert f"{len(anchors)} other items were selected as anchors" in terminal(results)


def test_a_method_that_is_told_how_to_match_selects_nothing():
    results = draft({"anchors": "others"}, {"label": "pure", "purify": True}, {"name": "lord"})
    assert "selection" not in set(results["statistic"])
    assert "Without anchors, lord links the groups' scales on all items" in said(results)


def test_a_plug_in_that_needs_anchors_is_given_some():
    def mine(data, rng):
        return Finding("x", [data.item_names[j] for j in data.tested], p_value=0.0)

    mine.needs_anchors = True
    results = countries(methods=mine, focal="Chile")
    assert "q7" in set(results.loc[results["flagged"].fillna(False), "target"])
    assert "so mine selects them" in said(results)


def test_that_no_anchors_are_left_is_a_result():
    frame = DRAFT[["g", "q4", "q5", "q6"]]
    method = {"name": "wald", "model": "Rasch", "select_anchors": "all_significant"}
    results = simstudy.analyze(frame, group="g", focal=1, methods=method, quiet=True)
    assert has_results(results)
    assert results["p_value"].isna().all()
    assert "No anchors are left for wald" in said(results)
    page = report(results)
    assert (page.count('alt="Logit graph'), "There is no graph: there are no anchors" in page) == (1, True)


def intervals(figure):
    """The ends of the line under each ridge, by the name beside it."""
    (axes,) = figure.axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    lines = [line for line in axes.lines if line.get_color() == "black"]
    return {names[int(line.get_ydata()[0])]: line.get_xdata() for line in lines}


def test_the_logit_graphs_of_the_drafts_example():
    results = draft({}, {"label": "point", "select_anchors": "gini"}, anchors="q1:q5")
    dif = dict(zip(DRAFT.columns, [0] * 5 + [0.5] * 3, strict=False))
    for method, expected in (
        (None, {item: size + 1 for item, size in dif.items()}),
        ("wald", {item: size for item, size in dif.items() if size}),
        ("point", dif),
    ):
        centres = {item: ends.mean() for item, ends in intervals(figures.logits(results, method)).items()}
        assert centres == pytest.approx(expected, abs=0.12)  # three standard errors
    assert "point ignores --anchors" in said(results)
    assert "Anchor point for point (gini, Rasch model)" in said(results)


def test_the_anchored_graph_is_centred_on_rs_estimates_and_follows_the_seed():
    given = {"group": "group", "focal": "focal", "anchors": "item1:item5", "methods": "wald", "quiet": True}
    first, again, other = (
        intervals(figures.logits(simstudy.analyze(table("binary_2pl"), seed=seed, **given), "wald"))["item6"]
        for seed in (1, 1, 2)
    )
    item = values("binary_2pl", "mirt", "2PL", "fit").loc["item6"]
    # The midpoint of the central 95% of 4000 draws has an error of 0.008 of its width; allow four.
    assert first.mean() == pytest.approx(item.d_reference - item.d_focal, abs=0.032 * np.ptp(first))
    assert list(first) == list(again) != list(other)


def test_a_long_test_is_sorted_and_one_wild_item_does_not_set_the_scale():
    graph = {
        "items": ["x" * 80, *map(str, range(29))],
        "estimate": [40.0, *np.linspace(1, 0.1, 19), *[0] * 10],
        "se": [90.0, *[0.1] * 19, *[0] * 10],
        "unit": "logits",
    }
    (axes,) = ridgelines(graph, ["a", "b"], np.random.default_rng(0)).axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["10 anchors", *map(str, range(18, -1, -1)), "x" * 18 + "…" + "x" * 17]
    assert axes.get_xlim()[1] < 1.5
    assert "off the scale, at 40" in axes.texts[0].get_text()
