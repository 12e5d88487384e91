"""The answer that `analyze` opens with, for any choice of methods."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dif.analysis.made_up import giving

import simstudy
from simstudy import Finding, Tags
from simstudy.contract import Sound, options
from simstudy.dif import ResponseData
from simstudy.dif.analysis.listing import opening, terminal
from simstudy.dif.analysis.report import _opening
from simstudy.dif.curves import observed_curves

DESIGN = {"sample_size": 100, "test_length": 6}
DATA = replace(simstudy.simulate(DESIGN, seed=1)[0], group_names=("boy", "girl"))
ITEMS = list(DATA.item_names)
IN_POINTS = {"signs": {"gap": -1}, "in_points": ("gap", "width")}


def analyze(methods, data=DATA, **given):
    return simstudy.analyze(data, methods=methods, quiet=True, **given)


def flagging(name, *flagged, failure="", **tags):
    p_values = [0.001 if j in flagged else 0.5 for j in range(1, 7)]
    return giving(Finding("z", ITEMS, p_value=p_values, failure=failure), name=name, **tags)


def said(results):
    return " ".join(opening(results).split())


def test_the_first_method_decides_unless_most_flag_the_item():
    results = analyze([flagging("a", 1, 2), flagging("b", 1, 3, 4), flagging("c", 1, 3)])
    answer = results.attrs["answer"]
    assert {row["item"]: row["flagged_by"] for row in answer["items"]} == {
        "item1": ["a", "b", "c"],
        "item2": ["a"],
        "item3": ["b", "c"],
    }
    assert answer["less_certain"] == ["item4"]
    text = said(results)
    assert text.startswith("3 of 6 items differ between girl and boy")
    assert "item1 all 3 item2 a item3 b, c" in text
    assert "Less certain: item4 (flagged by b)." in text
    assert "chance alone flags about 5%" in text
    assert "do not say by how much" in text
    assert "no estimate of the effect" in text
    assert "Also flagged\n- item4: z (b)\n" in terminal(results) + "\n"
    assert json.loads(json.dumps(answer, allow_nan=False)) == answer


def test_a_suspected_attribute_has_one_warning_before_the_answer_and_a_mark_in_it():
    data = simstudy.simulate({"sample_size": 300, "test_length": 6}, seed=1)[0]
    frame = pd.DataFrame(data.responses, columns=ITEMS).assign(g=data.group)
    frame["age"] = (frame[ITEMS].sum(axis=1) < 3).astype(int)  # it falls as the items rise
    method = giving(Finding("z", ["item1", "age"], p_value=0.001), name="a")
    results = analyze(method, frame, group="g", focal=1)
    (warning,) = (own for own in results.attrs["warnings"] if "'age'" in own)
    assert "--drop age" in warning and results.attrs["answer"]["suspected"] == ["age"]
    for text in (said(results), "".join(_opening(results))):
        assert text.count("Taken for") == 1 and text.index("Taken for") < text.index("items differ")
        assert "age (?)" in text and "item1 (?)" not in text


def test_a_very_small_sample_is_said_to_be_so():
    few = DATA.of_people((DATA.group == 0) | (np.cumsum(DATA.group) <= 15))
    text = said(analyze(flagging("a", 1), few))
    assert text.startswith("The sample is too small for a dependable answer: it has only 15 people in girl.")
    assert "too small" not in said(analyze(flagging("a", 1)))


def test_no_class_is_given_that_the_interval_contradicts():
    lower, upper = [-0.6, 0.1, 0.2, 0.01], [0.9, 0.9, 0.9, 0.9]
    gaps = Finding("gap", ITEMS[:4], estimate=0.5, lower=lower, upper=upper)
    own = Finding("delta", ITEMS[:4], estimate=-1.5, p_value=0.001, effect_class=["C", "C", "A", "A"])
    results = analyze([giving(own, name="a"), giving(gaps, name="b", **IN_POINTS)])
    assert [row["effect_class"] for row in results.attrs["answer"]["items"]] == ["", "C", "", "A"]
    assert "unless the interval contradicts it" in said(results)


def test_no_result_is_not_taken_for_no_dif():
    partly = flagging("a", failure=["too few", "too few", "", "", "", ""])
    results = analyze([partly, flagging("b", 1, failure=["", "too few", "", "", "", ""])])
    assert [row["item"] for row in results.attrs["answer"]["items"]] == ["item1"]
    assert "1 of 5 tested items differs" in said(results)
    assert "no result for item2, which may differ too" in said(results)
    assert "nothing is known" in said(analyze(flagging("a", failure="too few")))


def test_sizes_are_in_points_where_a_method_has_them_and_crossing_is_named():
    estimate = np.array([-0.2, 0.1, 0.01, 0.02])
    gaps = Finding("gap", ITEMS[:4], estimate=estimate, se=0.02, lower=estimate - 0.04, upper=estimate + 0.04)
    widths = Finding("width", ITEMS[:4], estimate=[0.2, 0.3, 0.15, 0.03])
    own = Finding("delta", ITEMS[:5], estimate=-1.5, p_value=0.001, effect_class="C")
    results = analyze(
        [giving(own, name="a", signs={"delta": 1}), giving(gaps, widths, name="b", **IN_POINTS)]
    )
    text = said(results)
    assert "item1 boy 0.20 points 0.16 to 0.24 large" in text
    assert "item2 girl, but curves cross 0.10 points" in text
    assert "item3 neither: curves cross 0.15 points" in text
    assert "item4 unclear 0.02 points -0.02 to 0.06" in text
    assert "item5 girl -1.50 delta large" in text


def test_several_groups_take_a_row_for_each_item():
    data = simstudy.simulate(DESIGN | {"further_groups": {"7": {"size": 100}}}, seed=1)[0]
    sizes = [
        Finding(f"gap:group={g}", "item1", estimate=x, se=0.02) for g, x in (("focal", 0.2), ("7", -0.1))
    ]
    sides = {f"gap:group={g}": ("reference", g) for g in ("focal", "7")}
    method = giving(Finding("z", "item1", p_value=0), *sizes, favoured=sides, groups="all", **IN_POINTS)
    assert "item1 group=7 (0.10) focal (0.20)" in said(analyze(method, data))


@pytest.mark.slow
def test_an_adjustment_also_counts_the_covariates():
    data = replace(DATA, covariates={"age": np.arange(200.0) % 40})
    tests = [
        Finding("z:group", ITEMS, p_value=0.9),
        Finding("z:age", ITEMS, p_value=[0.001, 0.006, *[0.9] * 4]),
    ]
    results = analyze({"name": giving(*tests, takes_covariates=True), "adjust": "bonferroni"}, data)
    answer = results.attrs["answer"]
    assert [(row["item"], row["covariate"]) for row in answer["items"]] == [("item1", "age")]
    assert answer["less_certain"] == ["item2"]


@pytest.mark.slow
def test_the_total_after_selection_is_that_of_the_same_anchors_when_named():
    design = {"sample_size": 1000, "test_length": 8, "anchors": 0, "dif": {"items": 2, "intercept": -1}}
    data, truth = simstudy.simulate(design, seed=1)
    results = analyze("wald", data)
    anchors = json.loads(results.query("target == 'anchors'")["extras"].item())["anchors"]
    (total,) = results.attrs["answer"]["total"]
    named = analyze("wald", data, anchors=anchors).query("statistic == 'STDS'")
    limits = [total[name] for name in ("size", "lower", "upper")]
    assert limits == pytest.approx(named[["estimate", "lower", "upper"]].to_numpy()[0], abs=1e-3)
    theta, weights = truth.density(1)
    assert total["size"] == pytest.approx((truth.difference(theta) @ weights).sum(), abs=0.1)
    assert (total["favours"], total["maximum"], total["selected"]) == ("reference", 8, True)
    assert "test" not in set(results["target"])
    assert set(anchors) <= set(results["target"])
    tables = terminal(results).partition("\nwald\n")[2].partition("\nNotes\n")[0]
    assert f"{len(anchors)} other items were selected as anchors" in tables
    assert not any(name in tables for name in anchors)


@pytest.mark.slow
def test_a_sound_option_can_depend_on_the_data():
    @options
    class Careful:
        careful: bool = False
        tags = Tags(sound_options={"careful": Sound({"careful": True}, when=lambda d: len(d.group) < 200)})

        def __call__(self, data, rng):
            return Finding("careful", estimate=float(self.careful))

    few = DATA.of_people(np.arange(200) % 2 == 0)
    cases = [(Careful, DATA), (Careful, few), ({"name": Careful, "careful": False}, few)]
    assert [analyze(*case)["estimate"].item() for case in cases] == [0, 1, 0]


def test_observed_proportions_are_weighted_as_repeated_rows_are():
    data = simstudy.simulate({"sample_size": 1000, "test_length": 5, "anchors": 0}, seed=1)[0]
    times = 1 + 2 * data.responses[:, 0].astype(int)
    weighted = observed_curves(replace(data, weights=times), 0)
    repeated = observed_curves(data.of_people(np.repeat(np.arange(2000), times)), 0)
    assert weighted.focal == pytest.approx(repeated.focal)
    assert np.all(weighted.upper - weighted.lower > repeated.upper - repeated.lower)


def test_under_booklets_people_are_set_out_by_their_rank_in_their_own():
    """One booklet's other item is easy and the other's hard. The lower half of each misses item1."""
    able, booklet, group = np.indices((2, 2, 2, 10)).reshape(4, -1)[:3]
    others = [np.where(booklet == 0, 1, np.nan), np.where(booklet == 1, 0, np.nan), able]
    data = ResponseData(np.transpose([able, *others]), group, booklet=booklet)
    found = observed_curves(data, 0)
    assert (found.points.tolist(), found.reference.tolist()) == ([25, 75], [0, 1])
