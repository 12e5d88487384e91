"""Ordered scores, the options of keyed items, and a matching score from outside the test."""

import numpy as np
import pytest
from reference.recorded import FOLDER, table

from simstudy import InputError
from simstudy.dif.files.responses import Reading, read_responses

ORDINAL, NOMINAL = (table(name).iloc[450:550].reset_index(drop=True) for name in ("ordinal", "nominal"))
ITEMS = list(ORDINAL.columns[1:])
KEY = FOLDER / "nominal_key.csv"
SCORE = np.linspace(-2, 30, 100).round(2)


def read(frame, **given):
    unset = dict.fromkeys(["reference", "anchors", "items", "drop", "key", "missing", "sheet", "encoding"])
    return read_responses(frame, Reading("group", "focal", **unset | {"ordered": True} | given))


def with_scores(*scores):
    return ORDINAL.assign(item2=np.resize(np.array(scores, object), 100))


@pytest.mark.parametrize("start", [0, 1])
def test_ordered_scores_count_from_the_lowest_and_that_is_said(start):
    responses = read(ORDINAL.assign(**(ORDINAL[ITEMS] + start)))
    assert np.array_equal(responses.data.responses, ORDINAL[ITEMS])
    assert responses.data.category_name(0, 0) == str(start)
    (note,) = responses.notes
    assert f"{start} to {start + 3} in every item" in note
    assert ("from each item's lowest" in note) == bool(start)


def test_a_skipped_score_keeps_its_place_and_is_said():
    responses = read(with_scores(1, 2, 4, None).assign(item3=[0, 1] * 50))
    assert responses.data.responses[:4, 1].tolist() == [0, 1, 3, -1]
    assert responses.data.item_types[1:3] == ("ordered", "binary")
    assert "Nobody scored 3 in 'item2'" in responses.notes[-1]


@pytest.mark.parametrize(
    "scores", [(0, 5, 10), (0, 2, 4, 6, 8), range(10), (0, 7, 8, 9, 10), (1, 2, 5), range(21)]
)
def test_scales_that_are_read(scores):
    assert read(with_scores(*scores)).data.categories[1] == max(scores) - min(scores) + 1


@pytest.mark.parametrize(
    ("scores", "odd"),
    [
        ((0, 1, 9), 9),
        ((0, 9), 9),
        ((1, 2, 3, 4, 5, 8, 9), 8),
        ((*range(1, 8), 9), 9),
        ((0, 1, 2, 99), 99),
        ((0, 1, 2, 1, 0, 2, -1), -1),
        ((0, 1, "absent"), "absent"),
    ],
)
def test_a_value_that_may_not_be_a_score_is_refused(scores, odd):
    with pytest.raises(InputError, match=f"'item2' has the value '{odd}'.*--missing={odd};.*--drop item2"):
        read(with_scores(*scores))


@pytest.mark.parametrize(
    ("scores", "odd"), [((0, 1, -1), -1), ((0, 0.5, 1), 0.5), ((9, 10, 11), 9), (("Never", 2, 3), "Never")]
)
def test_a_common_score_that_is_refused_is_not_offered_as_a_blank(scores, odd):
    with pytest.raises(InputError, match=f"'item2' has the value '{odd}'.*--drop item2") as refusal:
        read(with_scores(*scores))
    assert "--missing" not in str(refusal.value)


def test_a_declared_code_is_no_score_and_an_id_no_item():
    assert read(with_scores(1, 2, 3, 9), missing=9).data.responses[:4, 1].tolist() == [0, 1, 2, -1]
    with pytest.raises(InputError, match="'id' does not look like an item"):
        read(ORDINAL.assign(id=range(100)), items="item1:id")
    assert read(with_scores(3)).constant == {"item2": "every answer scores 3"}


def test_keyed_items_are_kept_both_scored_and_as_options_with_the_key_first():
    frame = NOMINAL.assign(essay=ORDINAL["item1"])
    frame.loc[0, "item2"], frame.loc[1, "item2"] = None, frame.loc[1, "item2"].lower()
    responses = read(frame, key=KEY, nominal=True)
    scored, options = responses.seen_by(lambda item: False), responses.seen_by(lambda item: True)
    assert (scored.item_types[-2:], options.item_types[-2:]) == (
        ("binary", "ordered"),
        ("nominal", "ordered"),
    )
    assert options.category_names[1] == ("C", "A", "B", "D")
    assert [options.category_name(1, code) for code in options.responses[1:, 1]] == list(NOMINAL["item2"][1:])
    assert np.array_equal(options.points, scored.responses)
    assert scored.responses[0, 1] == -1


def test_numbered_options_without_a_key_are_not_taken_for_scores_silently():
    assert "--key" in read(ORDINAL, ordered=False, nominal=True).notes[-1]


def test_the_matching_score_stays_with_its_people():
    frame = ORDINAL.assign(theta=[str(score).replace(".", ",") for score in SCORE])
    frame.loc[3, "group"], frame.loc[5, "theta"], frame.loc[7, "theta"] = None, "NA", "-99"
    responses = read(frame, matching_score="theta", missing="-99,30", items="item1")
    assert list(responses.data.matching_score) == list(np.delete(SCORE, [3, 5, 7, 99]))
    assert list(responses.data.responses[:, 0]) == list(ORDINAL["item1"].drop([3, 5, 7, 99]))
    assert "Left out: 3 people whose 'theta' is blank or '-99' or '30,0'." in responses.notes


def test_a_code_for_no_answer_among_the_matching_scores_is_a_score():
    responses = read(ORDINAL.assign(total=range(100)), matching_score="total", missing=9)
    assert len(responses.data.group) == 100
    assert "'9' lies among the other scores" in responses.notes[0]


@pytest.mark.parametrize(
    ("score", "column", "message"),
    [
        (SCORE, "teta", "Did you mean 'theta'"),
        (SCORE, "group", "is the group column"),
        (SCORE, SCORE, "give the name of one column"),
        (1, "theta", "two different numbers"),
        ([*SCORE[:99], "absent"], "theta", "row 100: .*'absent'.*--missing=absent"),
        ([*SCORE[:99], np.inf], "theta", "not a plain number"),
        ([*SCORE[:50], *[None] * 50], "theta", "nobody in the group 'focal'"),
        (["980", "1,200"] * 50, "theta", "'1,200' may separate thousands"),
    ],
)
def test_a_matching_score_that_cannot_be_used_is_refused(score, column, message):
    with pytest.raises(InputError, match=message):
        read(ORDINAL.assign(theta=score), matching_score=column, items="item1:item8")
