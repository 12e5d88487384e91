"""Files as people save them give the clean file's data, or a message that says what to do."""

from dataclasses import MISSING, fields

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from reference.recorded import table

from simstudy import InputError
from simstudy.dif.files import table as tables
from simstudy.dif.files.responses import Reading, read_responses

CLEAN = table("binary_2pl_missing").iloc[570:630].reset_index(drop=True).rename(columns={"item3": "ítem3"})
ITEMS = list(CLEAN.columns[1:])
TEXT = CLEAN.to_csv(index=False, float_format="%g", lineterminator="\n")
HEADER, *LINES = TEXT.splitlines()


def read(source, **given):
    unset = dict.fromkeys(field.name for field in fields(Reading) if field.default is MISSING)
    return read_responses(source, Reading(**unset | {"group": "group", "focal": "focal"} | given))


def saved(folder, content):
    path = folder / "responses.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_clean(responses):
    assert responses.data.item_names == tuple(ITEMS)
    assert np.array_equal(responses.data.responses, CLEAN[ITEMS].fillna(-1))
    assert np.array_equal(responses.data.group, CLEAN["group"] == "focal")


def with_cell(column, value, row=3):
    frame = CLEAN.astype(object)
    frame.loc[row, column] = value
    return frame


SAME = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "decimal points": CLEAN.to_csv(index=False),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "spaces between": CLEAN.to_csv(index=False, sep=" ", na_rep="NA"),
    "full stops": CLEAN.to_csv(index=False, na_rep="."),
    "stray spaces": TEXT.replace(",", " \xa0, "),
    "quotes and spaces": "\n".join('"' + line.replace(",", '" , "') + '" ' for line in TEXT.splitlines()),
    "empty rows": "\n" + TEXT.replace("\n", "\n\n,,,,,,,,,,,,\n  \n"),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "TRUE and FALSE": "\n".join([HEADER, *(r.replace("1", "TRUE").replace("0", "False") for r in LINES)]),
    "capital header": TEXT.replace("group", "GROUP"),
    "decomposed accent": TEXT.replace("í", "i\u0301"),
}
NOTED = {
    "Windows-1252": TEXT.encode("cp1252"),
    "header is on line 4": "Maths, grade 4\ngroup;all\n\n" + TEXT.replace(",", ";"),
    "row numbers": CLEAN.to_csv(),
    "read as one group": TEXT.replace("focal", "Focal ", 3),
    "'ｆｏｃａｌ'": TEXT.replace("focal", "ｆｏｃａｌ", 1),
    "repeats were skipped": "\n".join([HEADER, *LINES[:9], HEADER, *LINES[9:]]),
    "1 person without any answer": TEXT + "Source: the school\n",
    "1 person whose 'group' is blank": TEXT + ",1" * 12,
}


@pytest.mark.parametrize("variant", SAME)
def test_a_text_file_however_it_was_saved(tmp_path, variant):
    responses = read(saved(tmp_path, SAME[variant]))
    assert_clean(responses)
    assert responses.notes == []


@pytest.mark.parametrize("said", NOTED)
def test_what_is_assumed_or_skipped_is_said(tmp_path, said):
    responses = read(saved(tmp_path, NOTED[said]))
    assert_clean(responses)
    assert [said in note for note in responses.notes] == [True]


def test_a_stated_encoding(tmp_path):
    path = saved(tmp_path, TEXT.replace("focal", "ženy").replace("item1,", "úloha č,").encode("cp1250"))
    data = read(path, focal="ŽENY", encoding="cp1250").data
    assert (data.group_names[1], data.item_names[0]) == ("ženy", "úloha č")


@pytest.mark.parametrize("dtype", ["float64", "Int8", "boolean", "category", "string", "object"])
def test_dataframes_and_parquet(tmp_path, dtype):
    frame = CLEAN.astype(dict.fromkeys(ITEMS, dtype) | {"group": "category"})
    frame.to_parquet(tmp_path / "responses.parquet")
    assert_clean(read(frame))
    assert_clean(read(tmp_path / "responses.parquet"))


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    path = tmp_path / "responses.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame().to_excel(book, sheet_name="empty")
        pd.DataFrame({"about": ["a test"]}).to_excel(book, sheet_name="about", index=False)
        pd.DataFrame({"Maths": []}).to_excel(book, sheet_name="2024", index=False, startrow=1)
        CLEAN.to_excel(book, sheet_name="2024", index=False, startrow=3, startcol=1)
    assert_clean(read(path))
    with pd.ExcelWriter(path, mode="a") as book:
        with_cell("item2", 9).to_excel(book, sheet_name="2025", index=False, startrow=2, startcol=1)
    assert_clean(read(path, sheet="2024"))
    with pytest.raises(InputError, match=r"'2024', '2025'.*--sheet"):
        read(path)
    with pytest.raises(InputError, match="row 7: the column 'item2' has the value '9'"):
        read(path, sheet="2025")


@pytest.mark.parametrize("focal", ["Girls", 2])
@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_spss_and_stata_groups_go_by_label_or_value(tmp_path, suffix, focal):
    frame, path = CLEAN.assign(group=1 + (CLEAN["group"] == "focal")), tmp_path / f"responses.{suffix}"
    labels = {1: "boys", 2: "girls"}
    if suffix == "sav":
        declared = {name: [9] for name in ITEMS}
        pyreadstat.write_sav(
            frame.fillna(9), path, variable_value_labels={"group": labels}, missing_ranges=declared
        )
    else:
        frame.to_stata(path, write_index=False, value_labels={"group": labels}, version=118)
    responses = read(path, focal=focal)
    assert_clean(responses)
    assert responses.data.group_names == ("boys", "girls")


@pytest.mark.parametrize(
    ("frame", "message", "remedy"),
    [
        (CLEAN.fillna(9), "line .*has the value '9.0'.*--missing=9.0", {"missing": 9}),
        (CLEAN.fillna(-99), "--missing=-99", {"missing": "-99,8"}),
        (CLEAN.replace({0: 1, 1: 2}), "has the value '2.0'.*--key", {"key": 2}),
        (
            pd.concat([CLEAN, CLEAN[:1].assign(group="focl")]),
            "line 62: the column 'group' has 'focl'.*--reference",
            {"reference": "reference"},
        ),
    ],
)
def test_an_ambiguity_is_named_with_the_way_to_settle_it(tmp_path, frame, message, remedy):
    path = saved(tmp_path, frame.to_csv(index=False))
    with pytest.raises(InputError, match=message):
        read(path)
    assert_clean(read(path, **remedy))


@pytest.mark.parametrize(
    ("content", "given", "message"),
    [
        (TEXT.replace("item5", "item4"), {}, "2 columns are called 'item4'"),
        (TEXT.replace("item5", "test"), {}, "a column is called 'test'"),
        (TEXT + "focal,1,0\n", {}, "line 62: there are 3 cells, but the header has 13"),
        (TEXT + "focal" + ",1" * 13, {}, "line 62: there are 14 cells"),
        (TEXT.replace("focal", '"focal', 1), {}, "line 32: a quotation mark"),
        ("\n".join(LINES), {}, "Add a first row"),
        (HEADER, {}, "no rows below its header"),
        (" \n", {}, "is empty"),
        (b"\x1f\x8b\x08\0\0\0", {}, "cannot read .* as a compressed file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", {}, "is not a CSV"),
        (b"PK\3\4 and no more", {}, "cannot read .* as an Excel workbook"),
        (b"PAR1 and no more", {}, "cannot read .* as a Parquet file"),
        (TEXT, {"group": "grup"}, "Did you mean 'group'"),
        (TEXT, {"focal": "girls"}, "unknown group 'girls'.*reference, focal"),
        (TEXT, {"anchors": "item1,item13"}, "unknown column 'item13'"),
        (TEXT, {"anchors": "item1", "drop": "item1"}, "'item1' is the group column, or is dropped"),
        (TEXT.replace("reference", "focal"), {}, "only the group 'focal'"),
    ],
    ids=lambda value: "" if len(value) > 50 else None,
)
def test_what_cannot_be_read_is_refused(tmp_path, content, given, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content), **given)


KEY = dict(zip(ITEMS, "ABCDABCDDCBA", strict=True))
LETTERS = CLEAN.assign(**{item: CLEAN[item].map({1: key.lower(), 0: "E"}) for item, key in KEY.items()})


@pytest.mark.parametrize(
    "key", ["ABCDABCDDCBA", ",".join(KEY.values()), KEY, ",".join(f"{k}={KEY[k]}" for k in ITEMS[::-1])]
)
def test_scoring_against_a_key(key):
    assert_clean(read(LETTERS, key=key))


def test_a_key_from_a_file_or_in_the_order_of_the_chosen_items(tmp_path):
    path = saved(tmp_path, "item;key\n" + "\n".join(f"{item};{KEY[item]}" for item in ITEMS[::-1]))
    assert_clean(read(LETTERS, key=str(path)))
    assert_clean(read(LETTERS, items=ITEMS[::-1], key=[KEY[item] for item in ITEMS[::-1]]))


@pytest.mark.parametrize(
    ("frame", "key", "message"),
    [
        (LETTERS, "A,B,C", "3 answers, but there are 12 items"),
        (LETTERS, KEY | {"item2": "X"}, "nobody gave the answer 'X' to 'item2'"),
        (LETTERS.fillna("9"), KEY, "the value '9', which is unlike its key"),
        (LETTERS.fillna("*"), KEY, r"the value '\*', which is unlike its key"),
        (CLEAN.assign(id=range(60)), {"id": 1}, "'id' does not look like an item"),
    ],
)
def test_a_key_that_does_not_fit_is_refused(frame, key, message):
    with pytest.raises(InputError, match=message):
        read(frame, key=key)


def test_a_group_called_na_counts_once_it_is_named():
    frame = CLEAN.replace({"reference": "NA"})
    with pytest.raises(InputError, match="--reference"):
        read(frame)
    assert_clean(read(frame, reference="NA"))


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 700)
    CLEAN.to_parquet(tmp_path / "responses.parquet")
    for source in (CLEAN, saved(tmp_path, TEXT), tmp_path / "responses.parquet"):
        with pytest.raises(InputError, match="60 rows of 13 columns; the limit is 700 cells"):
            read(source)
