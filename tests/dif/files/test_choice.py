"""Which columns are items, and keys in every layout."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.contract import Doubt
from simstudy.dif.files.responses import Reading, read_responses

N, RNG = 200, np.random.default_rng(3)
CLEAN = simstudy.simulate({"sample_size": N // 2, "test_length": 8}, seed=1)[0].to_frame()
ITEMS = list(CLEAN.columns[1:])
NAMED = CLEAN.set_axis(
    ["group", "calm", "sleep", "worry", "weight", "anger", "guilt", "tired", "sad"], axis=1
)


def read(source, **given):
    unset = dict.fromkeys(["reference", "anchors", "items", "drop", "key", "missing", "sheet", "encoding"])
    return read_responses(source, Reading("group", "focal", **unset | {"ordered": True} | given))


def cycled(*values):
    return np.resize(np.array(values, object), N)


def assert_clean(found):
    assert np.array_equal(found.data.responses, CLEAN[ITEMS])


NO_ITEMS = {
    "x1": range(N),
    "code": [f"R_{k:x}z" for k in range(N)],
    "when": pd.date_range("2024-01-01", periods=N, freq="h"),
    "day": cycled("01/02/2024", "02/02/2024"),
    "clock": cycled("9:30", "10:15", "14:00"),
    "z": RNG.normal(size=N),
    "said": ["too long", "it was fun", "no idea", "more time please", *[None] * (N - 4)],
    "item9": [f"I think {k}" if k % 3 else "nothing" for k in range(N)],
    "Comments": ["ok", *[None] * (N - 1)],
    "anxiety": RNG.integers(11, 40, N),
    "age": RNG.integers(9, 12, N),
    "sex": cycled("f", "m"),
    "channel": cycled("web"),
    "elite": cycled("no", "yes", "no"),
}


@pytest.mark.parametrize("ordered", [False, True])
def test_columns_that_cannot_be_items_are_passed_over_in_one_note(ordered):
    found = read(CLEAN.assign(**NO_ITEMS), ordered=ordered)
    assert_clean(found)
    (note,) = found.notes
    assert all(f"'{name}'" in note for name in NO_ITEMS) and found.passed_over == tuple(NO_ITEMS)


@pytest.mark.parametrize("option", ["items", "anchors"])
def test_a_column_that_the_user_names_is_not_passed_over(option):
    with pytest.raises(InputError, match="'id' does not look like an item"):
        read(CLEAN.assign(id=range(N)), **{option: "item1,id"})


def test_qualtrics_columns_without_its_header_rows():
    own = {"StartDate": NO_ITEMS["when"], "Status": 0, "Progress": 100, "Finished": cycled(1, 1, 0)}
    assert read(CLEAN.assign(**own)).passed_over == tuple(own)


@pytest.mark.parametrize(("frame", "item"), [(CLEAN, "item8"), (NAMED, "weight")])
@pytest.mark.parametrize(
    "fault",
    [
        lambda item: item.mask(item.index == 5, "l"),
        lambda item: item.mask(item.index == 5, "1e20"),
        lambda item: item.mask(item.index % 4 > 0, 99),
        lambda item: item.mask(item.index % 3 == 0, 0.5),
        lambda item: item.mask(item.index == 5, "01/02/2024"),
        lambda item: item.mask(item.index < 3, pd.Series(["?", "11", "o"])),
    ],
)
def test_an_item_with_a_slip_or_a_code_keeps_its_refusal(frame, item, fault):
    with pytest.raises(InputError, match=f"the column '{item}'"):
        read(frame.assign(**{item: fault(frame[item].astype(object))}))


@pytest.mark.parametrize(
    ("frame", "name", "values"),
    [
        (CLEAN, "item8", ("no", "yes")),
        (CLEAN, "item8", (10, 30, 50)),
        (CLEAN, "item8", (0.5, 1.5, 2.5)),
        (CLEAN, "overall", ("poor", "fair", "good")),
        (CLEAN, "bonus", tuple("ABCD")),
        (NAMED, "sad", ("ja", "nein")),
    ],
)
def test_an_item_with_other_answers_keeps_its_refusal(frame, name, values):
    with pytest.raises(InputError, match=f"the column '{name}'"):
        read(frame.assign(**{name: cycled(*values)}))


@pytest.mark.parametrize(
    ("frame", "name", "values", "sign"),
    [
        (CLEAN, "major", CLEAN["item1"].mask(CLEAN.index % 3 == 0, 1), "name"),
        (CLEAN, "x", cycled(0, 1), "lack of relation"),
        (NAMED.drop(columns="weight"), "x", cycled(1, 2, 3, 4), "range"),
        (CLEAN, "item9", cycled(1, 2, 3, 4), "range"),
        (CLEAN, "IDBOOK", cycled(1, 2, 3), "--booklets IDBOOK"),
    ],
)
def test_a_column_that_may_be_an_attribute_stays_an_item_with_a_warning(frame, name, values, sign):
    found = read(frame.assign(**{name: values}))
    (doubt,) = (note for note in found.notes if isinstance(note, Doubt))
    assert name in found.data.item_names and sign in doubt and f"--drop {name}" in doubt
    assert not any(isinstance(note, Doubt) for note in read(frame.assign(**{name: values}), drop=name).notes)


def test_a_passed_over_column_of_the_sampling_design_names_its_option():
    design = {"sample_size": N // 2, "clusters": {"size": 10, "icc": 0.1}}
    frame = simstudy.simulate(design, seed=1)[0].to_frame().assign(stuwgt=RNG.uniform(5, 50, N))
    (note,) = read(frame).notes
    assert isinstance(note, Doubt) and "--clusters cluster" in note and "--weights stuwgt" in note


KEY = list("ABACDABD")
LETTERS = CLEAN.assign(
    **{
        item: np.where(CLEAN[item], key, cycled(*"ABCD".replace(key, "")))
        for item, key in zip(ITEMS, KEY, strict=True)
    }
)
BESIDE = LETTERS.assign(major=cycled(0, 1), total=CLEAN[ITEMS].sum(axis=1), rank=cycled(1, 2, 3), id=range(N))
COLUMN = pd.Series(KEY, range(1, 9), name="key")
KEY_FILES = {
    "bare": "\n".join(KEY),
    "headed": COLUMN.to_csv(index=False),
    "write.csv": COLUMN.to_csv(),
    "R's vector": COLUMN.rename("x").to_csv(index=False),
    "R's vector with row names": COLUMN.rename("x").to_csv(),
    "write.table": '"x"\n' + COLUMN.to_csv(header=False, sep=" "),
    "pandas": pd.Series(KEY).to_csv(),
    "pandas without its index": pd.Series(KEY).to_csv(index=False),
    "another language": COLUMN.rename("Lösung").to_csv(index=False),
    "numbered": COLUMN.to_csv(header=False),
    "numbered and shuffled": COLUMN[::-1].to_csv(index_label="item"),
    "numbers on the right": "\n".join(f"{answer},{k}.0" for k, answer in COLUMN.items()),
    "one line": ",".join(KEY),
    "one string": "".join(KEY) + "\n",
}
NAMED_KEY_FILES = {
    "row names": COLUMN.set_axis(ITEMS)[::-1].to_csv(),
    "no header": COLUMN.set_axis(ITEMS)[::-1].to_csv(header=False),
    "more columns": pd.DataFrame({"item": ITEMS, "Correct answer": KEY, "points": 1}).to_csv(),
    "one row": pd.DataFrame([KEY], columns=ITEMS).to_csv(),
    "a title": "Form A\n\n" + COLUMN.set_axis(ITEMS).to_csv(index_label="item"),
}


@pytest.mark.parametrize("layout", KEY_FILES | NAMED_KEY_FILES)
def test_a_key_file(tmp_path, layout):
    (tmp_path / "key.csv").write_text((KEY_FILES | NAMED_KEY_FILES)[layout], encoding="utf-8")
    drop = None if layout in KEY_FILES else "major,rank"
    assert_clean(read(BESIDE, key=tmp_path / "key.csv", drop=drop, could_match=True))


@pytest.mark.slow
def test_a_key_in_other_formats_and_objects(tmp_path):
    COLUMN.to_frame().to_parquet(tmp_path / "key.parquet")
    COLUMN.to_excel(tmp_path / "key.xlsx", header=False, index=False)
    for key in (*tmp_path.iterdir(), COLUMN, COLUMN.to_frame(), "abacdabd", "ABAC DABD"):
        assert_clean(read(BESIDE, key=key))


def test_a_key_of_digits_beside_an_id_that_spells_it(tmp_path):
    frame = LETTERS.replace(dict(zip("ABCD", "1234", strict=True))).assign(id=range(12134124, 12134124 + N))
    (tmp_path / "key.txt").write_text("\n".join("12134124"))
    for key in ("12134124", tmp_path / "key.txt"):
        assert_clean(read(frame.assign(sex=cycled(1, 2)), key=key))


def test_an_item_that_everyone_got_wrong_alike_is_constant():
    assert list(read(LETTERS.assign(item1="B"), key=KEY, nominal=True).constant) == ["item1"]


def test_an_empty_key_is_refused():
    with pytest.raises(InputError, match="--key has 0 answers"):
        read(LETTERS, key="", items=ITEMS)


def test_scored_items_beside_those_of_a_key_stay_items():
    assert_clean(read(LETTERS.assign(item8=CLEAN["item8"]), key=KEY[:7]))


@pytest.mark.parametrize("frame", [LETTERS, BESIDE, LETTERS.rename(columns={"item8": "bonus"})])
def test_a_key_that_is_one_short_is_refused(frame):
    with pytest.raises(InputError, match="--key has 7 answers"):
        read(frame, key=KEY[:7])
