"""Long files give what the same data give in a wide file, whichever way they are read."""

import csv
import gzip
import shlex
from itertools import permutations

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import simstudy
from simstudy import InputError
from simstudy.contract import Doubt
from simstudy.dif.analysis.people import respondents
from simstudy.dif.files.long import encoding, gathering, parts, read_long, reading, text, widening
from simstudy.dif.files.responses import Reading, read_responses

SLOW = pytest.mark.slow
FLAG = "id,item,resp"
ITEMS = [f"q{j}" for j in range(1, 12)]


def wide_frame(people=40, blanks=0.0, seed=0, items=ITEMS):
    rng = np.random.default_rng(seed)
    answers = (rng.logistic(size=(people, len(items))) < rng.normal(size=(people, 1))).astype(float)
    answers[rng.random(answers.shape) < blanks] = np.nan
    about = {
        "id": np.arange(1, people + 1),
        "g": np.resize(["R", "F"], people),
        "w": rng.integers(1, 4, people),
    }
    return pd.DataFrame(about | dict(zip(items, answers.T, strict=True)))


def lengthened(wide, order="person"):
    long = wide.melt(["id", "g", "w"], var_name="item", value_name="resp", ignore_index=False).dropna()
    long = {"person": long.sort_index(kind="stable"), "item": long}.get(
        order, long.sample(frac=1, random_state=1)
    )
    return long.reset_index(drop=True).astype({"resp": int})


WIDE = wide_frame()
LONG = lengthened(WIDE)


def read(source, long=FLAG, **given):
    unset = dict.fromkeys(["reference", "anchors", "items", "drop", "key", "missing", "sheet", "encoding"])
    return read_responses(source, Reading("g", "F", **unset | given, long=long))


def refusal(source, **given):
    with pytest.raises(InputError) as error:
        read(source, **given)
    return str(error.value)


def widened(source):
    return read_long(source, FLAG, ["g"], None, None)


def cells(table):
    return {column.name: column.texts() for column in table.columns}


def item_names(table):
    return [table.columns[k].name for k in table.items]


def assert_same_data(found, expected):
    assert found.item_names == expected.item_names and found.anchors == expected.anchors
    for name in ("responses", "group", "weights", "cluster", "booklet"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.fixture
def small_parts(monkeypatch):
    """So that a few hundred rows are streamed, in several parts."""
    for module in (parts, text):
        monkeypatch.setattr(module, "HEAD_ROWS", 20)
    monkeypatch.setattr(parts, "ROWS_AT_A_TIME", 64)
    monkeypatch.setattr(encoding, "_MANY_VALUES", 3)
    monkeypatch.setattr(text, "BYTES_AT_A_TIME", 700)


def as_r_writes(frame, path):
    frame.rename(index=lambda k: str(k + 1)).to_csv(path, quoting=csv.QUOTE_NONNUMERIC)


def write_table(frame, path):
    frame.rename(index=lambda k: str(k + 1)).to_csv(
        path, sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC
    )


STREAMED = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "windows": lambda frame, path: frame.to_csv(path, sep=";", lineterminator="\r\n", encoding="utf-8-sig"),
    "title": lambda frame, path: path.write_bytes(
        b"Export\n\n%s\n\n" % frame.to_csv(index=False, sep="\t").encode()
    ),
    "gzip": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(index=False).strip().encode())),
    "write.csv": as_r_writes,
    "write.table": write_table,
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=100),
    "categories": lambda frame, path: frame.astype("category").to_parquet(path),
}
WHOLE = {
    "utf-16": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-16"),
    "excel": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "spss": pyreadstat.write_sav,
}


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize(
    "order", ["shuffled", *(pytest.param(own, marks=SLOW) for own in ("person", "item"))]
)
@pytest.mark.parametrize("form", [*STREAMED, "frame", *(pytest.param(own, marks=SLOW) for own in WHOLE)])
def test_every_form_gives_the_data_of_the_wide_file(tmp_path, monkeypatch, form, order):
    wide, path = wide_frame(blanks=0.2), tmp_path / "long.xlsx"
    long = lengthened(wide, order)
    long["rt"] = np.arange(len(long)) / 8
    if form != "frame":
        (STREAMED | WHOLE)[form](long, path)
    if form not in WHOLE:
        monkeypatch.setattr(reading, "table_rows", None)
    found = read(long if form == "frame" else path, anchors="q2:q10", weights="w")
    assert_same_data(found.data, read(wide, None, anchors="q2:q10", weights="w", drop="id").data)
    assert "Passed over, as not the same on all of a person's rows: 'rt'." in found.notes


def outcome(path):
    try:
        table = widened(path)
    except InputError as error:
        return str(error)
    origins = {name: own.tolist() for name, own in table.origins.items()}
    return cells(table), table.numbers.tolist(), table.notes, table.refusals, origins


def irregular(*_):
    raise parts.Irregular


SLIPS = [
    *("", " ", ",", "\n", "\n\n", "\r", "\r\n", '"', '""', ' "', '" ', '"a,b"', '"a\nb"', "\0", "\x1a", "\t"),
    *("\ufeff", "é", "\udce9", "NA", "0", "x", "\n,,,,\n", "\nid,g,w,item,resp\n", "\n3,R,1,q2,1\n"),
]


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize("files", [12, pytest.param(300, marks=SLOW)])
def test_streaming_gives_what_the_general_reader_gives(tmp_path, monkeypatch, files):
    rng, path, results = np.random.default_rng(files), tmp_path / "long.csv", 0
    for _ in range(files):
        long = lengthened(wide_frame(15, 0.2, rng), rng.choice(["person", "item", "shuffled"]))
        STREAMED[rng.choice(["csv", "windows", "title", "write.csv", "write.table"])](long, path)
        content = path.read_bytes()
        at, slip = rng.integers(len(content)), SLIPS[rng.integers(len(SLIPS))]
        content = content[:at] + slip.encode(errors="surrogateescape") + content[at + rng.integers(2) :]
        path.write_bytes(content)
        found = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(reading, "_streamed", irregular)
            assert found == outcome(path), content
        results += not isinstance(found, str)
    assert 0.1 * files < results < 0.9 * files


@pytest.mark.parametrize("order", ["person", "item"])
@pytest.mark.parametrize("blanks", [0, 0.2])
def test_an_orderly_file_keeps_its_order(order, blanks):
    names = ["sad", "angry", "q10", "tired", "q2", "calm"]
    wide = wide_frame(blanks=blanks, items=names).assign(id=[f"p{k * 7 % 41}" for k in range(40)])
    table = widened(lengthened(wide, order))
    assert item_names(table) == names and "order of the rows" in table.notes[0]
    if order == "person" or not blanks:
        assert list(table.people) == list(wide["id"])
    # With absent rows, only people who share an item have an order.
    for name in names:
        given = [who for who, text in zip(table.people, cells(table)[name], strict=True) if text]
        assert given == list(wide["id"][wide[name].notna()])


def test_shuffled_or_alphabetical_rows_give_the_order_of_the_names():
    long = LONG.assign(id=LONG["id"].map("p{}".format))
    for rows in (long.sample(frac=1, random_state=2), long.sample(frac=1, random_state=3)):
        assert cells(widened(rows)) == cells(widened(long))
    assert item_names(widened(long.sort_values(["id", "item"]))) == ITEMS
    names = ["R1", "R2", "m1", "m2"]
    assert item_names(widened(lengthened(wide_frame(items=names)))) == names


@pytest.mark.usefixtures("small_parts")
def test_the_ids_may_be_in_a_nameless_column(tmp_path):
    lengthened(WIDE, "item").set_index("id").rename_axis(None).to_csv(path := tmp_path / "long.csv")
    assert_same_data(read(path, "column1,item,resp").data, read(LONG).data)


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_ids_that_differ_only_at_their_end_are_told_apart(tmp_path, form):
    ids = [f"{'é' * (k // 8)}{k % 8}" for k in range(40)]  # from 1 to 9 bytes
    STREAMED[form](lengthened(WIDE.assign(id=ids)), path := tmp_path / "long")
    found = read(path)
    assert_same_data(found.data, read(LONG).data)
    assert list(found.table.ids()) == ids


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize("form", ["csv", "parquet", "utf-16"])
@pytest.mark.parametrize("floats", [slice(200), slice(200, None), slice(None, None, 2)])
def test_a_whole_number_is_the_same_with_a_decimal_point(tmp_path, form, floats):
    names = ["1", "1.1", "1.10", "2.0", "3", "4"]
    plain = lengthened(wide_frame(80, items=names)).astype({"id": str})
    mixed, rows = plain.copy(), plain.index[floats][1:-1]
    mixed.loc[rows[(rows % 6 > 0) & (rows > 5)], "id"] += ".0"
    mixed.loc[rows, "item"] = mixed["item"].replace({"1": "1.0", "3": "3.0"})
    (STREAMED | WHOLE)[form](mixed, path := tmp_path / "long")
    table = widened(path)
    assert item_names(table) == names and cells(table) == cells(widened(plain))


@pytest.mark.parametrize(("one", "other"), [("7", "007"), ("p7", "P7"), ("P07", "P7")])
def test_two_spellings_of_an_id_get_a_warning_unless_their_answers_overlap(one, other):
    ids = LONG["id"].astype(str).replace({"7": one})
    (warning,) = widened(LONG.assign(id=ids.mask((ids == one) & (LONG["item"] > "q4"), other))).notes[1:]
    assert isinstance(warning, Doubt) and f"The IDs '{one}' and '{other}' differ only in" in warning
    assert not widened(LONG.assign(id=ids.replace({"9": other}))).notes[1:]


def with_strays(names, people, blanks=0.0):
    """The first people's rows are shuffled."""
    long = lengthened(wide_frame(blanks=blanks, items=names))
    strays = long["id"] <= people
    return pd.concat([long[strays].sample(frac=1, random_state=0), long[~strays]])


@pytest.mark.parametrize("blanks", [0, 0.3])
def test_the_order_of_most_people_is_kept(blanks):
    names = ["sad", "angry", "q10", "tired", "q2", "calm"]
    for people in (1, 15):
        table = widened(with_strays(names, people, blanks))
        assert item_names(table) == names and not table.order_is_guess
    table = widened(with_strays(names, 40, blanks))
    assert item_names(table) == ["angry", "calm", "q2", "q10", "sad", "tired"] and table.order_is_guess
    assert not widened(with_strays(sorted(names[:4]), 1)).order_is_guess


def test_it_takes_nearly_everyone_to_outweigh_numbered_names():
    assert item_names(widened(with_strays(ITEMS[::-1], 1))) == ITEMS[::-1]
    table = widened(with_strays(ITEMS[::-1], 15))
    assert item_names(table) == ITEMS and table.order_is_guess


@pytest.mark.parametrize("flag", [",".join(names) for names in permutations(FLAG.split(","))][1:])
def test_every_wrong_order_of_the_three_columns_gets_a_hint(flag):
    assert "the order is ID,ITEM,RESPONSE" in refusal(LONG, long=flag)


def test_true_repeats_get_no_hint_on_the_order():
    assert "--long" not in refusal(pd.concat([LONG, LONG.assign(resp=1 - LONG["resp"])]))


def test_ids_are_text():
    long = LONG.assign(id=LONG["id"].astype(str).replace({"8": "007", "9": "7.000"}))
    assert list(widened(long).people[5:9]) == ["6", "7", "007", "7.000"]
    assert list(widened(LONG.set_index(["id", "item"])).people) == list(WIDE["id"])


@pytest.mark.usefixtures("small_parts")
def test_a_persons_value_may_be_on_some_rows_and_spelt_in_several_ways(tmp_path):
    long, k = LONG.astype({"w": str}), np.arange(len(LONG))
    long["g"] = (
        long["g"].where(k % 11 > 8, np.where(k % 2, "", "NA")).where(k % 11 < 10, long["g"].str.lower())
    )
    long["w"] = long["w"].where(k % 3 == 0, long["w"] + ".0")
    assert_same_data(read(long, weights="w").data, read(LONG, weights="w").data)
    long.assign(g=LONG["g"].where(k % 11 == 5), none=None).to_parquet(
        path := tmp_path / "l", row_group_size=150
    )
    assert_same_data(read(path).data, read(LONG).data)
    assert cells(widened(LONG.assign(g=np.where(k % 11 == 4, "NA", ""))))["g"] == ["NA"] * 40


def test_peoples_columns_are_never_items():
    long = LONG.assign(passed=LONG["id"] % 2, rt=np.arange(len(LONG)))
    assert read(long, drop="id,rt,q3").data.item_names == tuple(name for name in ITEMS if name != "q3")
    assert "'passed' is a column of the long file" in refusal(long, items="passed,q1,q2")


@pytest.mark.parametrize("option", ["weights", "clusters", "booklets", "covariates", "matching_score"])
def test_a_named_column_must_not_vary_within_a_person(option):
    said = refusal(LONG.assign(w=LONG["w"].mask(LONG.index == 25, 9)), **{option: "w"})
    assert f"the person '3' has '{WIDE['w'][2]}' on row 23 and '9' on row 26" in said


def test_ids_that_restart_in_each_group_are_refused():
    said = refusal(LONG.assign(id=(LONG["id"] + 1) // 2))
    assert "the person '1' has 'R' on row 1 and 'F' on row 12" in said and "restart" in said


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize("form", ["csv", "parquet", "frame", "utf-16"])
def test_two_answers_are_refused_with_the_column_that_tells_them_apart(tmp_path, form):
    long = pd.concat([LONG.assign(when="May"), LONG[13:].assign(when="June")], ignore_index=True)
    long.insert(0, "rt", np.arange(len(long)) / 4)
    if form != "frame":
        (STREAMED | WHOLE)[form](long, long := tmp_path / "long")
    said = refusal(long)
    first, second = ("row 14", "row 441") if form in ("parquet", "frame") else ("line 15", "line 442")
    assert "the person '2' has two answers to the item 'q3'" in said and f"{first} and" in said
    assert f"{second} (and 426 more repeats). The column 'when' tells them apart ('May' and 'June')" in said


def test_a_repeated_row_is_refused_unless_it_has_no_answer():
    said = refusal(pd.concat([LONG, LONG[5:6]]).assign(rt=np.arange(441)))
    assert "row 6 and" in said and "row 441. Keep one row" in said
    unanswered = LONG[::7].assign(resp=np.nan)
    assert_same_data(read(pd.concat([LONG, unanswered])).data, read(LONG).data)


def test_a_bad_answer_is_placed_on_its_own_row():
    long = LONG.assign(resp=LONG["resp"].mask(LONG.index == 104, 7), g=LONG["g"].mask(LONG["id"] == 2, ""))
    assert "row 105: the column 'q6' has the value '7'" in refusal(long)


@pytest.mark.parametrize(
    ("frame", "flag", "expected"),
    [
        (LONG.assign(id=LONG["id"].mask(LONG.index == 8)), FLAG, "row 9: there is a response, but the ID"),
        (
            LONG.assign(item=LONG["item"].mask(LONG.index > 8, "NA")),
            FLAG,
            "row 10: there is a response, but the item",
        ),
        (LONG.assign(id="", resp=""), FLAG, "no row with both an ID"),
        (LONG.replace({"q4": "w"}), FLAG, "'w' is the name of a column, and also of an item"),
        (LONG[:0], FLAG, "no rows"),
        (LONG, "id,item", "name three columns"),
        (LONG, "id,id,resp", "three different columns"),
        (LONG, "id,itme,resp", "'item'"),
        (LONG, "item,id,resp", "the order is ID,ITEM,RESPONSE"),
    ],
)
def test_what_cannot_be_widened_is_refused(frame, flag, expected):
    assert expected in refusal(frame, long=flag)


def test_the_limit_is_on_people_times_items(monkeypatch):
    for module in (gathering, widening):
        monkeypatch.setattr(module, "MAX_CELLS", 440)
    assert len(read(LONG).data.group) == 40
    assert "40 people in 'id' and 12 items in 'item'" in refusal(LONG.assign(item=["q0", *LONG["item"][1:]]))
    assert "more than 440 rows" in refusal(pd.concat([LONG, LONG]))


def test_value_labels_name_groups_items_and_answers(tmp_path):
    coded = LONG.assign(g=(LONG["g"] == "F") + 1, item=LONG["item"].str[1:].astype(int))
    labels = {"g": {1: "R", 2: "F"}, "item": dict(enumerate(ITEMS, 1)), "resp": {0: "no", 1: "yes"}}
    pyreadstat.write_sav(coded, path := tmp_path / "long.sav", variable_value_labels=labels)
    found = read(path, anchors="1,q2")
    assert_same_data(found.data, read(LONG, anchors="q1:q2").data)
    assert found.table.columns[-1].labels == {"0": "no", "1": "yes"}


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.assign(rt=np.arange(440) // 3 % 97, itemcov=LONG["item"] < "q4").iloc[:, ::-1],
        LONG.rename(columns={"id": "who, really", "item": "k", "resp": "my y"}).iloc[:, ::-1],
    ],
)
def test_the_flag_in_the_refusal_reads_the_file(frame, monkeypatch):
    monkeypatch.setattr("simstudy.shell.in_use", lambda: "sh")  # whose quotes shlex reads
    (flag,) = shlex.split(refusal(frame, long=None).split("Give --long ")[1])
    assert_same_data(read(frame, flag).data, read(LONG).data)


def test_several_waves_are_known_as_a_long_file():
    waves = pd.concat([LONG.assign(wave=1), LONG.assign(wave=2)]).assign(a=1, b=2, c=3)
    assert refusal(waves, long=None).endswith(f"--long {FLAG}")


@SLOW
def test_results_are_those_of_the_wide_file_and_people_go_by_their_ids():
    wide = wide_frame(400, 0.1).assign(id=np.arange(400) * 3 + 100)
    wide.loc[5, "g"] = ""
    long, given = lengthened(wide, "shuffled"), {"group": "g", "focal": "F", "anchors": "q1:q5"}
    asked = {"methods": ["wald", "drf"], "respondents": True, "quiet": True}
    found = simstudy.analyze(long, long=FLAG, **given, **asked)
    pd.testing.assert_frame_equal(
        found, simstudy.analyze(wide, drop="id,w", **given, **asked), check_exact=True
    )
    assert list(respondents(found)["id"]) == list(wide["id"].drop(5))
    scores = simstudy.fit(long, long=FLAG, **given).scores()
    pd.testing.assert_frame_equal(scores, simstudy.fit(wide.set_index("id"), drop="w", **given).scores())
