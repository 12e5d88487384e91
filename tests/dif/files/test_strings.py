"""Response strings and fixed-width files: what is split, what is not, and how the parts are named."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from dif.files.forms import Sample, as_csv, fixed_width, keyed, qualtrics, read, strings

from simstudy import InputError

SAMPLE = Sample.drawn(1, people=200, items=8, blanks=0)
RNG = np.random.default_rng(1)


def saved(folder, text):
    (folder / "file").write_text(text, newline="")
    return folder / "file"


def test_options_name_the_parts():
    responses = read(strings(SAMPLE), items="q_2:q_6", anchors="q_2,q_3")
    assert (responses.data.item_names, responses.data.anchors) == (tuple(SAMPLE.items[1:6]), (0, 1))
    assert "'q' was split into its characters, called 'q_1' to 'q_8'." in responses.notes
    assert read(strings(SAMPLE), items="q").data.item_names == tuple(SAMPLE.items)
    with pytest.raises(InputError, match=r"unknown column 'item2'.*called 'q_1' to 'q_8'"):
        read(strings(SAMPLE), anchors="item2")


def test_two_strings_in_blocks_beside_other_items():
    texts = SAMPLE.strings()
    frame = SAMPLE.wide.assign(a=[f"{text[:4]} {text[4:]}" for text in texts], b=texts)
    assert np.array_equal(read(frame).data.responses, np.tile(SAMPLE.scores, 3))


def test_short_strings_of_ratings_beside_a_few_other_columns():
    ratings = Sample.drawn(1, people=200, items=6, top=4)
    frame = strings(ratings, "12345").assign(a=SAMPLE.scores[:, 0], b=SAMPLE.scores[:, 1])
    assert np.array_equal(read(frame).data.responses[:, :6], ratings.scores)


def test_zeros_that_were_lost_are_put_back_but_digits_cannot_be():
    responses = read(pd.read_csv(io.StringIO(as_csv(strings(SAMPLE)))))
    assert np.array_equal(responses.data.responses, SAMPLE.scores)
    assert any("zeros were put back" in note for note in responses.notes)
    long = strings(Sample.drawn(1, items=22, blanks=0))
    for form in ("{:.15g}", "{:.5E}"):
        rounded = long["q"].astype(float).map(form.format)
        for cells in (rounded, rounded.astype(float)):
            with pytest.raises(InputError, match="saved as numbers"):
                read(long.assign(q=cells))


NO_ANSWERS = {
    "serial numbers": [f"{k:06}" for k in range(200)],
    "random numbers": RNG.integers(10**11, 10**12, 200),
    "dates": pd.date_range("1990-01-01", periods=200, freq="37D").strftime("%Y%m%d"),
    "dates of one week": [f"2024010{1 + k % 5}" for k in range(200)],
    "dates with dashes": pd.date_range("2021-01-01", periods=200).strftime("%Y-%m-%d"),
    "postcodes": [f"{code:05}" for code in RNG.integers(10**5, size=200)],
    "postcodes of a few towns": RNG.choice(["10115", "80331", "20353", "50321"], 200),
    "postcodes of one region": [f"10{code:03o}" for code in RNG.integers(512, size=200)],
    "means": RNG.integers(8, 40, 200) / 8,
    "words": RNG.choice(["bad", "dab", "cab"], 200),
    "codes": [f"Q{code:04b}" for code in RNG.integers(16, size=200)],
}


@pytest.mark.parametrize("kind", NO_ANSWERS)
@pytest.mark.parametrize("frame", [SAMPLE.wide, strings(SAMPLE)], ids=["wide", "strings"])
def test_what_is_no_string_of_answers_stays_whole(frame, kind):
    try:
        said = " ".join(read(frame.assign(x=NO_ANSWERS[kind])).notes)
    except InputError as error:
        said = str(error)
    assert "'x'" in said
    assert "x_1" not in said


def test_a_string_that_has_another_use_stays_whole():
    frame = SAMPLE.wide.assign(x=SAMPLE.strings())
    for given in ({"drop": "x"}, {"items": "q_1:q_8"}, {"clusters": "x"}):
        assert read(frame, **given).data.item_names == tuple(SAMPLE.items)


def test_items_whose_answer_is_an_order_stay_whole():
    orders = np.array(["".join(RNG.permutation(list("ABCD"))) for _ in range(1600)]).reshape(200, 8)
    answers = np.where(SAMPLE.scores == 1, "ABCD", orders)
    frame = SAMPLE.people.join(pd.DataFrame(answers, columns=SAMPLE.items))
    assert np.array_equal(read(frame, key="ABCD").data.responses, answers == "ABCD")


def test_a_string_that_is_too_long_is_refused_and_a_short_one_noted(tmp_path):
    frame = strings(SAMPLE)
    frame.loc[3, "q"] += "1"
    with pytest.raises(InputError, match="line 5: 'q' has 9 answers, but most rows have 8"):
        read(saved(tmp_path, as_csv(frame)))
    frame.loc[3, "q"] = "010"
    responses = read(frame)
    assert responses.data.responses[3].tolist() == [0, 1, 0, -1, -1, -1, -1, -1]
    assert any("In 1 row, 'q' ends early" in note for note in responses.notes)


def test_a_first_person_is_not_taken_for_the_header(tmp_path):
    with pytest.raises(InputError, match="Add a first row"):
        read(saved(tmp_path, as_csv(strings(SAMPLE), header=False)), group=None, focal=None)


def test_fixed_width_with_an_id_and_letters(tmp_path):
    letters, key = keyed(Sample.drawn(2, people=200, items=12))
    lines = (f"{k * 37:<10} {text} \r\n" for k, text in enumerate(letters.strings("abcd", "M")))
    responses = read(saved(tmp_path, "".join(lines)), group=None, focal=None, key=key, missing="M")
    assert np.array_equal(responses.data.responses, Sample.drawn(2, people=200, items=12).scores)
    assert "'column1' (characters 1-4) and 'column2' (characters 12-23)" in responses.notes[0]


@pytest.mark.parametrize("given", [{"items": "column1_6:column1_13"}, {"drop": "column1_1-4"}])
def test_characters_are_counted_from_the_start_of_the_line(tmp_path, given):
    rows = enumerate(zip(SAMPLE.focal, SAMPLE.strings(), strict=True))
    path = saved(tmp_path, "".join(f"{k:4}{focal + 1}{text}\n" for k, (focal, text) in rows))
    responses = read(path, group="column1_5", focal=2, **given)
    assert np.array_equal(responses.data.responses, SAMPLE.scores)
    assert np.array_equal(responses.data.group, SAMPLE.focal)
    assert "'column1_5' is place 5" in responses.notes[1]


def test_the_places_of_a_later_field_are_given(tmp_path):
    path = saved(tmp_path, "".join(f"{k:4}  {text}\n" for k, text in enumerate(SAMPLE.strings())))
    notes = read(path, group=None, focal=None, items="column2_2:column2_8").notes
    assert "'column2_2' is place 8 and 'column2_8' is place 14" in notes[1]


@pytest.mark.parametrize(
    ("given", "star", "dot"),
    [({"wrong": "*"}, 0, -1), ({"wrong": "."}, -1, 0), ({"wrong": "blank", "missing": "*"}, -1, 0)],
)
def test_a_mark_in_a_string_can_be_wrong(given, star, dot):
    frame, scores = strings(SAMPLE), SAMPLE.scores.copy()
    frame.loc[:4, "q"] = "*." + frame["q"].str[2:]
    scores[:5, :2] = star, dot
    assert np.array_equal(read(frame, **given).data.responses, scores)


def test_fields_that_are_parted_but_not_aligned(tmp_path):
    rows = zip(SAMPLE.people["sex"], SAMPLE.strings(), strict=True)
    path = saved(tmp_path, "".join(f"{k} {sex} {text}\n" for k, (sex, text) in enumerate(rows)))
    assert np.array_equal(read(path, group="column2", drop="column1").data.responses, SAMPLE.scores)


@pytest.mark.parametrize("group", [None, "column1_5"])
def test_the_refusal_of_fields_that_touch_says_what_to_type(tmp_path, group):
    path = saved(tmp_path, fixed_width(SAMPLE, "{}{:.1}{}"))
    with pytest.raises(InputError, match="say which characters") as refusal:
        read(path, group=group, focal=group and "g")
    items = shlex.split(re.search(r"--items (\S+)\. ", str(refusal.value))[1])[0]
    data = read(path, group="column1_5", focal="g", items=items).data
    assert np.array_equal(data.responses, SAMPLE.scores)
    assert np.array_equal(data.group, SAMPLE.focal)


@pytest.mark.parametrize("names", [SAMPLE.items, range(101, 109), list("abcdefgh")])
def test_an_aligned_file_with_a_header_keeps_it(tmp_path, names):
    frame = pd.DataFrame(SAMPLE.scores, columns=names).assign(id=SAMPLE.ids)
    data = read(saved(tmp_path, frame.to_string(index=False)), group=None, focal=None, drop="id").data
    assert data.item_names == tuple(map(str, names))


def test_a_blank_at_the_start_of_a_string_below_a_header(tmp_path):
    scores = SAMPLE.scores.copy()
    scores[7, 0] = -1
    text = "id   sex  q\n" + fixed_width(Sample(scores, SAMPLE.focal), "{} {:4} {}")
    assert np.array_equal(read(saved(tmp_path, text)).data.responses, scores)


def test_one_of_qualtrics_own_columns_can_be_named():
    responses = read(qualtrics(SAMPLE), group="Finished", focal=1, drop="sex,StartDate")
    assert np.array_equal(responses.data.group, SAMPLE.ids % 2)
    assert responses.data.item_names == tuple(SAMPLE.items)
