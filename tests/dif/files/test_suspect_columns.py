"""Totals, long files, labelled non-answers, far cells, reversed items, and hints that are safe."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import simstudy
from simstudy import InputError
from simstudy.dif.analysis.scales import stray_items
from simstudy.dif.files.responses import Reading, read_responses
from simstudy.dif.generator import TwoGroupTest


def simulated(**design):
    data, _ = TwoGroupTest(sample_size=200, test_length=8, **design)(np.random.default_rng(1))
    return pd.DataFrame(data.to_columns())


BINARY, RATINGS = simulated(), simulated(model="graded", categories=5)
ITEMS = list(BINARY.columns[1:])


def read(source, focal="focal", **given):
    unset = dict.fromkeys(["reference", "anchors", "items", "drop", "key", "missing", "sheet", "encoding"])
    return read_responses(source, Reading("group", focal, **unset | given))


def refusal(source, **given):
    with pytest.raises(InputError) as error:
        read(source, **given)
    return str(error.value)


TOTALS = {
    "sum": lambda items: items.sum(axis=1),
    "subscale": lambda items: items[ITEMS[2:5]].sum(axis=1),
    "with a reversed item": lambda items: items.sum(axis=1) + 4 - 2 * items["item1"],
    "mean": lambda items: items.mean(axis=1).round(2),
    "percentage": lambda items: (100 * items.mean(axis=1)).round().map("{:.0f}%".format),
    "corrected by hand": lambda items: items.sum(axis=1) + (items.index == 7),
}


@pytest.mark.parametrize("frame", [BINARY, RATINGS], ids=["binary", "ratings"])
@pytest.mark.parametrize("kind", TOTALS)
def test_a_total_is_no_item(frame, kind):
    found = read(pd.concat([TOTALS[kind](frame[ITEMS]).rename("x"), frame], axis=1), ordered=True)
    assert found.data.item_names == tuple(ITEMS)
    assert "Left out: 'x' is no item" in found.notes[0] or "'x' (a total)" in found.notes[0]


@pytest.mark.parametrize("skipna", [True, False])
def test_totals_and_subscales_beside_blanks(skipna):
    frame = simulated(missing=0.05)
    parts = {"a": ITEMS[:4], "b": ITEMS[4:], "all": ITEMS}
    frame = frame.assign(**{name: frame[own].sum(axis=1, skipna=skipna) for name, own in parts.items()})
    assert read(frame).data.item_names == tuple(ITEMS)


def test_items_that_are_nearly_alike_or_few_people_make_no_total():
    steep = simulated(model="graded", item_bank={"slope": 12, "difficulty": 0})
    for frame in (steep, RATINGS[190:210], RATINGS[197:203]):
        assert not any("no item" in note for note in read(frame, ordered=True).notes)


def test_a_total_is_refused_for_a_method_that_matches_on_a_score_and_costs_a_model_no_item():
    frame = BINARY.assign(total=BINARY[ITEMS].sum(axis=1))
    given = {"group": "group", "focal": "focal", "anchors": "item1:item4", "quiet": True}
    with pytest.raises(InputError, match=r"'total' is no item: it is the sum.*--drop total"):
        simstudy.analyze(frame, methods="sibtest", **given)
    found, clean = (simstudy.analyze(own, methods="wald", **given) for own in (frame, BINARY))
    assert found["converged"].all() and found["p_value"].equals(clean["p_value"])
    assert "--anchors: 'total' is no item" in refusal(frame, anchors="total")


@pytest.mark.parametrize(
    ("name", "change", "given"),
    [
        ("k", lambda long: long, {"drop": "who"}),
        ("k", lambda long: long.sample(frac=0.7, random_state=1), {}),
        (
            "k",
            lambda long: long.assign(k=long["k"].map("q{}".format), age=long["who"] % 2),
            {"items": "y,age"},
        ),
        ("k", lambda long: long.assign(seconds=np.arange(len(long)) / 7), {"items": "k,y"}),
        ("item", lambda long: long.drop(columns="who")[5:], {}),
        ("k", lambda long: long.drop(columns="who"), {}),
    ],
)
def test_a_long_file_is_known(name, change, given):
    wide = BINARY.rename(columns={item: k for k, item in enumerate(ITEMS, 1)}).assign(who=range(400))
    long = wide.melt(["who", "group"], var_name=name, value_name="y")
    assert "is a long file" in refusal(change(long), ordered=True, **given)


def test_pupils_numbered_within_schools_are_no_long_file():
    frame = BINARY.assign(school=np.arange(400) // 10, seat=np.arange(400) % 10)
    assert len(read(frame, items="item1:item3").data.group) == 400
    assert len(read(frame[["school", "seat", "group", *ITEMS[:3]]], drop="school,seat").data.group) == 400


@pytest.mark.parametrize(("value", "label"), [(5, "Don't know"), (0, "Not applicable"), (5, "(5) Refused")])
def test_a_labelled_non_answer_at_the_end_of_a_scale_is_refused(tmp_path, value, label):
    frame, path = RATINGS.assign(**(RATINGS[ITEMS] + (value == 0))), tmp_path / "ratings.sav"
    frame.loc[::9, "item2"] = value
    labels = {3: "Often", value: label}
    pyreadstat.write_sav(frame, path, variable_value_labels=dict.fromkeys(ITEMS, labels))
    assert f"({label})" in (said := refusal(path, ordered=True)) and f"--missing={value};" in said
    found = read(path, ordered=True, missing=value)
    assert set(found.data.categories) == {5} and "3 'Often'" in found.notes[0]


def test_no_hint_makes_a_blank_of_a_common_score():
    ones_and_twos = BINARY.assign(**(BINARY[ITEMS] + 1))
    letters = BINARY.assign(**BINARY[ITEMS].replace({0: "A", 1: "B"}))
    slip = BINARY.assign(item1=np.r_[2, BINARY["item1"][1:]])
    assert "--missing=2" in refusal(slip)
    assert "--missing" not in refusal(slip.assign(item5=RATINGS["item5"]))
    assert "--missing" not in refusal(slip.replace({"group": {"reference": 1, "focal": 2}}), focal=2)
    assert "--missing" not in refusal(letters)
    bipolar = RATINGS.assign(**RATINGS[ITEMS].map({0: -2, 1: -1, 2: 1, 3: 2, 4: 2}.get))
    assert "--missing" not in refusal(bipolar, ordered=True)
    assert "--missing" not in refusal(BINARY.assign(**(2 * BINARY[ITEMS] - 1)))
    rare_top = RATINGS.assign(item1=np.r_[4, RATINGS["item1"][1:].clip(upper=3)])
    assert "no answer" not in refusal(rare_top)
    assert "--missing" not in (said := refusal(RATINGS.replace({3: 2, 4: 2}))) and "wald" in said
    assert "--missing" not in (said := refusal(ones_and_twos)) and "--key 2" in said
    assert np.array_equal(read(ones_and_twos, key=2).data.responses, BINARY[ITEMS])


def test_a_common_score_that_is_declared_missing_is_said():
    assert "blank of '2'" in " ".join(read(RATINGS, ordered=True, missing=2).notes)
    assert not read(BINARY.assign(item1=np.where(BINARY["item2"], 9, BINARY["item1"])), missing=9).notes


@pytest.mark.parametrize("cell", ["CQ1048576", "A1048576", "XFD3", "XFD1048576"])
def test_a_far_cell_is_named_and_passed_over(tmp_path, cell):
    book, path, few = openpyxl.Workbook(), tmp_path / "stray.xlsx", BINARY[180:220]
    for row in [list(few), *few.to_numpy().tolist()]:
        book.active.append(row)
    book.active[cell] = "x"
    other = book.create_sheet("notes")
    other["A1"], other["XFD1048576"] = "a", "b"
    book.save(path)
    found = read(path)
    assert np.array_equal(found.data.responses, few[ITEMS])
    assert f"'{cell}'" in found.notes[-1]
    for column in "ABCDEFGHI":
        book.active[f"{column}900000"] = 1
    book.save(path)
    assert "far from the table" in refusal(path)


@pytest.mark.parametrize(
    ("frame", "count", "turned"),
    [(BINARY, 8, ["item7"]), (RATINGS, 5, ["item1", "item2"]), (BINARY, 8, ITEMS[:3]), (BINARY, 8, [])],
)
def test_the_minority_that_is_reversed_is_named(frame, count, turned):
    frame = frame.assign(**(frame[turned].max() - frame[turned]))
    notes = list(stray_items(read(frame, items=ITEMS[:count], ordered=True).data))
    assert len(notes) == bool(turned)
    assert [item for item in ITEMS if f"'{item}'" in "".join(notes)] == turned
