"""The sentences and tables of `analyze` suit the analysis at hand, whichever method they are about."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dif.analysis.made_up import giving

import simstudy
from simstudy import Finding
from simstudy.dif.analysis import figures
from simstudy.dif.analysis.doubts import disagreements
from simstudy.dif.analysis.flag_lists import flags
from simstudy.dif.analysis.listing import legend, listings, terminal
from simstudy.dif.analysis.report import report

DESIGN = {"sample_size": 150, "test_length": 8}
DATA = simstudy.simulate(DESIGN, seed=1)[0]
ITEMS = list(DATA.item_names)
THREE = simstudy.simulate(DESIGN | {"further_groups": {"B": {"size": 100}}}, seed=1)[0]


def analyze(methods, data=DATA, **given):
    return simstudy.analyze(data, methods=methods, quiet=True, **given)


def said(results):
    return " ".join(results.attrs["notes"])


def test_a_bundle_is_never_dropped_in_silence():
    bundles = {"pair": ["item7", "item8"]}
    alone = analyze(["mantel", giving(Finding("z", ITEMS, p_value=0.5))], bundles=bundles)
    assert "mantel and mine take no bundles." in alone.attrs["notes"]
    assert "No method tested the bundle 'pair'" in alone.attrs["warnings"][0]
    helped = said(analyze(["mantel", giving(Finding("z", "pair", p_value=0.5))], bundles=bundles))
    assert "mantel takes no bundles." in helped
    assert "No method" not in helped


def test_people_without_a_covariate_are_not_called_nobody():
    frame = DATA.to_frame().assign(age=np.r_[np.nan, np.arange(299) % 40])
    frame["item1"] = frame["item1"].mask(frame.index == 5)
    method = giving(Finding("z", ITEMS, p_value=0.5), takes_covariates=True, blanks="uses every answer")
    results = analyze(method, frame, covariates="age", drop="group")
    assert "mine uses every answer. Nobody else was left out." in results.attrs["notes"]
    assert "mantel_haenszel" not in legend(results)
    assert "add mantel_haenszel" in legend(analyze(method))


@pytest.mark.parametrize(
    ("tags", "anchors", "remedy"),
    [
        ({}, None, "Name anchors that you trust, and go"),
        ({}, "item1:item2", "Check the anchors, and go"),
        ({"finds_own_scale": True}, None, "Go"),
        ({"matching": "total"}, "item1:item2", "Go"),
    ],
)
def test_a_long_list_counts_the_tested_items_and_gets_a_remedy_that_applies(tags, anchors, remedy):
    warning = said(analyze(giving(Finding("z", ITEMS[2:], p_value=[0] * 5 + [1]), **tags), anchors=anchors))
    assert "5 of the 6 tested items are flagged" in warning
    assert f"significant. {remedy} by the size" in warning


def test_a_missing_statistic_is_not_a_missing_result():
    test = Finding("z", ITEMS[:2], p_value=0.01, failure=["", "too few"])
    notes = analyze(giving(test, Finding("size", ITEMS[:2], failure="too few"))).attrs["notes"]
    assert {"mine lacks 'size' for 'item1': too few.", "mine has no result for 'item2': too few."} <= {*notes}


def test_flagged_by_most_counts_the_methods_without_a_result():
    votes = {"a": [True] * 8, "b": [None, True] + [False] * 6, "c": [None] + [False] * 7}
    results = pd.DataFrame(votes, pd.Index(ITEMS, name="target"), dtype="boolean").reset_index()
    results = results.melt("target", var_name="method", value_name="flagged").assign(
        comparison="", statistic="z"
    )
    (warning,) = disagreements(results, ITEMS, has_anchors=True)
    assert "Flagged by most: 'item2'." in warning
    assert "--anchors" not in warning


def test_blanks_suggest_theta_only_to_a_method_that_can_match_on_it():
    scattered = simstudy.simulate({"sample_size": 150, "test_length": 12, "missing": 0.1}, seed=1)[0]
    assert "`matching=theta`" in said(analyze({"name": "mantel", "matching": "anchors"}, scattered))
    data = simstudy.simulate({"sample_size": 150, "test_length": 12, "booklets": 3}, seed=1)[0]
    assert "Of those who answered an item, that left out nobody." in said(analyze("mantel", data))
    other = said(analyze(giving(Finding("z", ITEMS, p_value=0.5)), data))
    assert "none of the answers" in other
    assert "theta" not in other


@pytest.mark.parametrize("selected", [0, 2])
def test_items_that_were_not_selected_are_counted_and_not_listed(selected):
    chosen = np.arange(8) < selected
    results = analyze(giving(Finding("mine", ITEMS, flagged=chosen, estimate=0.5 * chosen)))
    (table,) = listings(results)
    assert dict(table.columns).get("Target", []) == ITEMS[:selected]
    assert f"{8 - selected} items have no flag" in table.text()
    assert len(results) == 8


def by_group(name, baseline, sizes):
    own = [
        Finding(f"{name}:group={g}", ITEMS[:1], estimate=x, flagged=abs(x) > 0.1) for g, x in sizes.items()
    ]
    sides = {f"{name}:group={group}": (baseline, group) for group in sizes}
    return giving(Finding(name, ITEMS[:1], flagged=True), *own, name=name, favoured=sides, groups="all")


def test_flags_by_group_make_one_row_and_one_direction():
    first = by_group("first", "the rest", {"reference": -0.2, "focal": 0.3, "B": 0.01})
    second = by_group("second", "reference", {"focal": 0.4, "B": 0.0})
    results = analyze([first, second], THREE)
    header, row = next(listings(results)).rows()
    assert [cell.strip() for cell in header[2:]] == ["reference", "focal", "B", "Favours", "Against"]
    assert row == ("item1", "*", "-0.200*", "0.300*", "0.010 ", "reference", "focal")
    assert list(flags(results)) == [
        "item1 (all groups), favours reference, against focal: "
        "first for reference and focal; second for focal"
    ]


def test_a_flag_on_the_trait_is_not_listed_as_an_item():
    impact = Finding("impact", "latent", estimate=1, p_value=0.001)
    results = analyze(giving(Finding("z", ITEMS, p_value=0.5), impact, signs={"impact": 1}))
    assert not results.attrs["answer"]["items"]
    assert "\n\nFlagged about the groups' abilities\n- impact (mine)" in terminal(results)
    assert [set(dict(table.columns)["Target"]) for table in listings(results)] == [set(ITEMS), {"latent"}]


@pytest.mark.parametrize("cutoff", [None, 30])
def test_a_column_has_its_own_heading_and_is_explained_only_if_shown(cutoff):
    headings = {"estimate": ("Cutoff", "It is a cutoff.")}
    results = analyze(giving(Finding("z", ITEMS, p_value=0.5, estimate=cutoff), headings=headings))
    assert dict(next(listings(results)).columns).get("Cutoff") == (cutoff and ["30"] * 8)
    assert ("It is a cutoff." in legend(results)) == bool(cutoff)


def test_clusters_are_warned_of_also_in_a_table():
    data, method = replace(DATA, cluster=np.arange(300) // 10), giving(Finding("z", ITEMS, p_value=0.5))
    with pytest.raises(simstudy.InputError, match="mine cannot use clusters"):
        analyze(method, data)
    for items in (None, ITEMS):
        results = analyze(method, data.to_frame(), group="group", focal="focal", items=items)
        assert sum("--clusters cluster" in warning for warning in results.attrs["warnings"]) == 1
    assert "cluster" not in said(analyze(method))


def test_the_fixed_margins_of_the_curves_hold_their_text():
    figure = figures.curves(analyze(giving(Finding("z", ITEMS, p_value=0.5))), "item1")
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all()
    assert (drawn.max <= figure.get_size_inches()).all()
    left, right = (axes.get_tightbbox() for axes in figure.axes)
    assert left.x1 < right.x0


@pytest.mark.slow
def test_the_report_gives_no_anchors_to_a_method_that_takes_none():
    page = report(analyze(["alignment", "lasso"], items="item1:item5"))
    assert "Given all items as the anchors (2PL model)" in page
    assert "All 5 items have no flag" in page
