"""Ratings in words, reversed items and omitted answers give the data of the file that is scored by hand."""

import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import simstudy
from simstudy import InputError
from simstudy.contract import Doubt
from simstudy.dif.files.responses import Reading, read_responses
from simstudy.dif.files.table import listed


def simulated(**design):
    return simstudy.simulate({"sample_size": 150, "test_length": 6, **design}, seed=1)[0].to_frame()


RATINGS, BINARY = simulated(model="graded", categories=5, missing=0.02), simulated()
ITEMS = list(BINARY.columns[1:])
AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
OFTEN = ["Never", "Rarely", "Sometimes", "Often", "Always"]
OMITTED = np.random.default_rng(2).random((300, 6)) < 0.1


def read(source, **given):
    unset = dict.fromkeys(["reference", "anchors", "items", "drop", "key", "missing", "sheet", "encoding"])
    return read_responses(source, Reading("group", "focal", **unset | {"ordered": True} | given))


def refusal(source, **given):
    with pytest.raises(InputError) as error:
        read(source, **given)
    return str(error.value)


def worded(words, frame=RATINGS, items=ITEMS):
    return frame.assign(**{item: frame[item].map(dict(enumerate(words))) for item in items})


def omitting(frame, code):
    return frame.assign(**frame[ITEMS].astype(object).mask(OMITTED, code))


def assert_same(found, frame):
    by_hand = read(frame).data
    assert np.array_equal(found.data.responses, by_hand.responses)
    assert (found.data.item_types, found.data.categories) == (by_hand.item_types, by_hand.categories)


def pasted(message):
    """The options that a refusal prints, as a shell and the command line pass them on."""
    words = shlex.split(message.splitlines()[1])
    pairs = list(zip(words[::2], words[1::2], strict=True))
    given = {"levels": [[*listed(v)] for flag, v in pairs if flag == "--levels"]}
    return given | {flag[2:]: value for flag, value in pairs if flag != "--levels"}


@pytest.mark.parametrize(
    ("words", "levels"),
    [
        (AGREE, AGREE),
        (AGREE, " strongly  DISAGREE, disagree ,Neutral,agree,StronglyAgree"),
        (["No, never", "b", "c", "d", "Yes, always"], '"No, never",b,c,d,"Yes, always"'),
        (["No, never", "b", "c", "d", "Yes, always"], ["No, never", "b", "c", "d", "Yes, always"]),
        (OFTEN, ["Not once", *OFTEN, "Without end"]),
        (OFTEN, [[level] for level in OFTEN]),
        ([-2, -1, 0, 1, 2], "-2,-1,0,1,2"),
        ([5, 4, 3, 2, 1], [5, 4, 3, 2, 1]),
        (["Never", 2, 3, 4, "Always"], "Never,2,3,4,Always"),
        ([f"{5 - k} - {word}" for k, word in enumerate(OFTEN)], OFTEN),
        ([f"{5 - k} - {word}" for k, word in enumerate(OFTEN)], [f"{5 - k} - {OFTEN[k]}" for k in range(5)]),
    ],
)
def test_levels(words, levels):
    assert_same(read(worded(words), levels=levels), RATINGS)


def test_a_level_that_nobody_chose_keeps_its_place_and_a_code_is_no_position():
    gapped = RATINGS.replace({2: 1})
    assert_same(read(worded(OFTEN, gapped), levels=OFTEN, missing=1, wrong=3), gapped)


def test_two_scales_beside_numbers_and_two_levels_are_binary():
    frame = RATINGS.assign(item5=BINARY["item5"])
    mixed = worded(AGREE, worded(["No", "Yes"], frame, ["item5"]), ITEMS[:3])
    assert_same(read(mixed, levels=[AGREE, ["no", "yes"]]), frame)
    assert_same(read(mixed, **pasted(refusal(mixed))), frame)
    assert_same(read(worded(["No", "Yes"], BINARY), levels="No,Yes", ordered=False), BINARY)
    commas = ["No, never", "Yes, often"]
    assert_same(read(worded(commas, BINARY), levels=commas), BINARY)
    assert "the 5 levels" in refusal(worded(AGREE), levels=AGREE, ordered=False)


def test_an_unknown_word_is_refused_with_its_line_and_the_nearest_level():
    frame = worded(OFTEN)
    frame.loc[7, "item3"] = "Somtimes"
    assert re.search(
        r"row 8: .*'item3'.*Did you mean 'Sometimes'\?.*--missing=Somtimes", refusal(frame, levels=OFTEN)
    )
    assert pasted(refusal(frame)) == {"levels": [OFTEN]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"levels": "Never"}, "2 to 21 levels"),
        ({"levels": "Never,Often,never"}, "listed twice"),
        ({"levels": "Never,Often", "missing": "often"}, "also in --missing"),
        ({"levels": {"Often": 1, "Never": 0}}, "not a dict"),
        ({"levels": [OFTEN, {"No", "Yes"}]}, "not a set"),
        ({"key": {1, 2}}, "a set has no order"),
        ({"key": "1,1,1,1,1"}, "If the key lacks an answer"),
        ({"wrong": "8,9", "missing": "9.0"}, "both have '9'"),
        ({"reverse": "group"}, "'group' is not among the items"),
        ({"reverse": "item7"}, "unknown column"),
    ],
)
def test_options_that_cannot_be_meant(given, message):
    assert message in refusal(RATINGS, **given)


def test_levels_that_fit_no_column_are_doubted():
    assert isinstance(read(RATINGS, levels=OFTEN).notes[-1], Doubt)


@pytest.mark.parametrize(
    "words",
    [
        OFTEN,
        ["Disagree strongly", "Disagree a little", "Neither agree nor disagree", "Agree a little", "Agree"],
        ["Not at all useful", "Slightly useful", "Moderately useful", "Very useful", "Extremely useful"],
        ["None", "Mild", "Moderate", "Severe", "Very severe"],
    ],
)
def test_the_refusal_has_the_order_of_a_common_scale(words):
    frame = omitting(worded(words), "Don't know")
    said = refusal(frame)
    assert pasted(said) == {"levels": [words], "missing": "Don't know"} and "check" not in said
    assert_same(read(frame, **pasted(said)), omitting(RATINGS, None))


@pytest.mark.parametrize(
    "words",
    [
        ["nie", "selten", "ab und zu, eher", 'oft "$x"', "immer!"],
        ["never", "<1/month", "1-3/month", "1/week", "daily"],
        ["1 day", "2 days", "3 days", "4 days", "5 or more"],
    ],
)
def test_the_refusal_has_the_order_that_the_data_suggest(words, monkeypatch):
    monkeypatch.setattr("simstudy.shell.in_use", lambda: "sh")  # whose quotes `pasted` reads
    said = refusal(worded(words, RATINGS.assign(**(4 - RATINGS[ITEMS[:3]]))))
    assert pasted(said)["levels"][0] in (words, words[::-1] * (words[0] == "nie")) and "check it" in said


@pytest.mark.parametrize(
    ("words", "level"),
    [
        (["Doesn't apply", "Applies a little", "Applies somewhat", "Applies mostly", "Applies fully"], 0),
        (["Does not apply", *OFTEN[1:]], 0),
        ([*AGREE[:2], "Not sure", *AGREE[3:]], 2),
        (["--", "-", "0", "+", "++"], 2),
    ],
)
def test_a_level_that_sounds_like_no_answer(words, level):
    rng = np.random.default_rng(1)
    scores = np.digitize(2 * rng.normal(size=(300, 1)) + rng.logistic(size=(300, 6)), [-2, -0.6, 0.6, 2])
    scores[:, :2] = 4 - scores[:, :2]
    frame = worded(words, RATINGS.assign(**dict(zip(ITEMS, scores.T, strict=True))))
    assert pasted(refusal(frame)) == {"levels": [words]}
    notes = read(frame, levels=words[:level] + words[level + 1 :], missing=[words[level]]).notes
    assert any(isinstance(note, Doubt) and "looks like a score" in note for note in notes)


def test_a_common_non_answer_is_no_level_but_both_readings_are_offered():
    frame = omitting(worded(OFTEN), "Not sure")
    first, other = refusal(frame).splitlines()[1:4:2]
    assert first.endswith('--missing "Not sure"') and "Not sure" in other and "--missing" not in other
    assert not any(isinstance(note, Doubt) for note in read(frame, levels=OFTEN, missing="Not sure").notes)


def test_ratings_around_zero():
    plain = omitting(worded(range(-2, 3)), -9)
    assert "--levels=-2,-1,0,1,2;" in refusal(plain, missing=-9)
    assert "--levels=" not in refusal(omitting(RATINGS, -9))
    frame = RATINGS.assign(item2=RATINGS["item2"].clip(2))
    numbered = worded([f"{k:+} = {word}" for k, word in enumerate(AGREE, -2)], frame)
    assert_same(read(numbered, reverse="item2"), frame.assign(item2=4 - frame["item2"]))
    assert not any(isinstance(note, Doubt) for note in read(numbered).notes)
    coded = worded(["-2 = filtered", "-1 = unseen", "0 = wrong", "1 = half", "2 = right"])
    assert any(isinstance(note, Doubt) and "'unseen'" in note for note in read(coded).notes)
    assert "'-1'" in refusal(omitting(worded(["0 = wrong", "1 = right"], BINARY), "-1 = unseen"))


@pytest.mark.parametrize("words", [AGREE, ["nie", "selten", "mal", "oft", "immer"]])
def test_categories_in_alphabetical_order_are_doubted(words):
    for order, doubts in ((sorted(words), 1), (words, 0), (words[::-1], 0)):
        frame = worded(words).astype(dict.fromkeys(ITEMS, pd.CategoricalDtype(order, ordered=True)))
        assert sum(isinstance(note, Doubt) for note in read(frame).notes) == doubts


def test_a_key_without_names_needs_a_known_order_of_the_items():
    names = dict(zip(ITEMS, ["nouns", "verbs", "tense", "case", "mood", "voice"], strict=True))
    rows = worded("BA", BINARY).assign(id=range(300)).melt(["id", "group"]).sample(frac=1, random_state=1)
    given = {"long": "id,variable,value", "key": "AAAAAA"}
    assert_same(read(rows, **given), BINARY)
    assert "no one order" in refusal(rows.replace(names), **given)
    assert len(read(rows.replace(names), items=[*names.values()], **given).data.item_names) == 6


def test_a_liking_for_extreme_answers_does_not_fold_the_suggested_order():
    rng, words = np.random.default_rng(1), ["nie", "selten", "mal", "oft", "immer"]
    agreement = (0.6 * rng.normal(size=(1000, 1)) + rng.normal(size=(1000, 6))) * rng.lognormal(
        0, 0.8, (1000, 1)
    )
    frame = pd.DataFrame(np.digitize(agreement, [-1.2, -0.4, 0.4, 1.2]), columns=ITEMS)
    said = refusal(worded(words, frame.assign(group=["reference", "focal"] * 500)))
    assert pasted(said)["levels"][0] in (words, words[::-1])


@pytest.mark.parametrize("form", ["{} - {}", "{}. {}", "{1} ({0})", "{}={}", "({}) {}", "{} {}", "{}-{}"])
@pytest.mark.parametrize("ends_only", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_numbered_ratings(form, ends_only):
    words = [k if ends_only and 1 < k < 5 else form.format(k, word) for k, word in enumerate(AGREE, 1)]
    found = read(worded(words))
    assert_same(found, RATINGS)
    assert "5 'Strongly agree'" in found.notes[0]


@pytest.mark.parametrize("words", [["0", "1-2", "3-5", "6-9", "10+"], [f"{k}-day" for k in range(5)]])
def test_ranges_are_not_numbered_ratings(words):
    assert pasted(refusal(worded(words))) == {"levels": [words]}


@pytest.mark.parametrize("code", [6, 9])
def test_a_numbered_non_answer(code):
    frame = omitting(worded([f"{k} - {word}" for k, word in enumerate(AGREE, 1)]), f"{code} - Don't know")
    assert "(Don't know)" in (said := refusal(frame)) and f"--missing={code};" in said
    for missing in (code, "don't know", f"{code} - Don't know"):
        assert_same(read(frame, missing=missing), omitting(RATINGS, None))
    assert_same(read(frame, wrong=code), omitting(RATINGS, 0))


def test_a_stray_text_among_numbered_ratings_is_refused_by_its_line():
    frame = worded([f"{k} - {word}" for k, word in enumerate(AGREE, 1)])
    frame.loc[0, "item2"] = "5 - or maybe 4"
    assert "row 1: the column 'item2' has the value '5 - or maybe 4'" in refusal(frame)


@pytest.mark.slow
def test_ordered_categoricals_and_labelled_values(tmp_path):
    frame = worded(OFTEN).astype(dict.fromkeys(ITEMS, pd.CategoricalDtype(OFTEN, ordered=True)))
    assert_same(read(frame), RATINGS)
    assert "--levels" in refusal(worded(OFTEN).astype("category"))
    unsure = omitting(frame, "Refused").astype(
        dict.fromkeys(ITEMS, pd.CategoricalDtype([*OFTEN, "Refused"], ordered=True))
    )
    assert "highest score" in refusal(unsure)
    assert_same(read(unsure, missing="Refused"), omitting(RATINGS, None))
    labels = {item: dict(zip(range(5, 0, -1), OFTEN, strict=True)) for item in ITEMS}
    pyreadstat.write_sav(
        RATINGS.assign(**(5 - RATINGS[ITEMS])), tmp_path / "x.sav", variable_value_labels=labels
    )
    assert_same(read(tmp_path / "x.sav", levels=OFTEN), RATINGS)


@pytest.mark.parametrize(
    ("order", "ranked", "levels"),
    [(OFTEN, False, OFTEN), (OFTEN, True, None), (["9 - low", "10 - middle", "11 - high"], False, None)],
)
def test_a_covariate_gets_its_order(order, ranked, levels):
    found = read(
        RATINGS.assign(x=pd.Categorical(np.resize(order[::-1], 300), order, ordered=ranked)),
        covariates="x",
        levels=levels,
    )
    assert found.with_covariates(found.data, ["x"]).covariate_order == {"x": tuple(order)}
    assert not read(RATINGS.assign(x=np.resize(OFTEN, 300)), covariates="x").covariates["x"].order


@pytest.mark.parametrize(("low", "words"), [(0, None), (1, None), (0, OFTEN)])
@pytest.mark.parametrize("lacking", [{0: 1}, pytest.param({4: 3}, marks=pytest.mark.slow)])
def test_reversed_items_and_omitted_answers(low, words, lacking):
    frame = RATINGS.assign(item2=RATINGS["item2"].replace(lacking), item5=RATINGS["item5"].replace(lacking))
    turned = frame.assign(**(4 - frame[ITEMS[:3]]))
    saved, by_hand = (own.assign(**(own[ITEMS] + low)) for own in (frame, turned))
    saved, given = worded(words, saved) if words else saved, {"levels": words, "reverse": "item1:item3"}
    assert read(saved, **given).data.category_names == read(by_hand).data.category_names
    assert_same(read(saved, **given), by_hand)
    assert_same(read(omitting(saved, 9), wrong=9, **given), omitting(by_hand, low))


def test_a_binary_item_is_reversed_as_one_also_among_ratings():
    frame = RATINGS.assign(item1=BINARY["item1"])
    found = read(omitting(frame, 9), reverse="item1", wrong=9)
    assert_same(found, omitting(frame.assign(item1=1 - frame["item1"]), 0))


def test_omitted_answers_with_a_key():
    frame = omitting(worded("BA", BINARY), 9)
    assert re.search("--missing=9;.*--wrong=9", refusal(frame, key="A"))
    found = read(frame, key="A", wrong=9, nominal=True)
    assert_same(found, omitting(BINARY, 0))
    assert found.unscored.category_names[0] == ("A", "B", "omitted")
    assert np.array_equal(found.unscored.points, found.data.responses)


def test_wrong_codes_leave_the_people_s_columns_alone():
    frame = omitting(BINARY, 9).assign(year=np.resize([7, 8, 9], 300)).replace({"reference": 9})
    found = read(frame, wrong=9, categorical="year")
    assert_same(found, omitting(BINARY, 0))
    assert found.data.group_names[0] == "9" and found.covariates["year"].known.all()


def test_blank_cells_are_wrong_only_where_the_item_was_given():
    assert_same(read(omitting(BINARY, None), wrong="blank"), omitting(BINARY, 0))
    assert "--wrong blank" in read(omitting(BINARY, None), wrong="NA").notes[0]
    booklet = np.arange(300) % 2
    absent = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1]], bool)[booklet]
    saved, by_hand = (
        own.assign(**own[ITEMS].mask(absent)) for own in (omitting(BINARY, None), omitting(BINARY, 0))
    )
    assert_same(read(saved, wrong="blank"), by_hand)
    assert_same(read(saved.assign(b=booklet), wrong="blank", booklets="b"), by_hand)


def test_a_pair_of_groups_keeps_the_scoring_of_all():
    frame = RATINGS.assign(group=np.resize(["reference", "focal", "third"], 300))
    saved = omitting(worded(OFTEN, frame.assign(item1=4 - frame["item1"])), "x")
    found = read(saved, levels=OFTEN, reverse="item1", wrong="x", at_once=True, reference=None)
    assert_same(found.of_pair(1), omitting(frame, 0).query("group != 'third'"))


@pytest.mark.slow
def test_analyze_calibrate_and_fit_give_the_results_of_the_clean_file():
    saved, clean = (
        omitting(worded(OFTEN, RATINGS.assign(item2=4 - RATINGS["item2"])), 9),
        omitting(RATINGS, 0),
    )
    saved, given = saved.assign(id=range(300)), {"levels": ",".join(OFTEN), "reverse": ["item2"], "wrong": 9}
    groups = {"group": "group", "focal": "focal", "anchors": "item1:item3"}
    for command in (
        lambda data, **own: simstudy.analyze(data, methods=["wald", "mantel"], quiet=True, **own),
        lambda data, **own: simstudy.calibrate(data, out=None, quiet=True, **own),
        lambda data, **own: simstudy.fit(data, **own).parameters,
    ):
        pd.testing.assert_frame_equal(command(saved, **groups, **given), command(clean, **groups))
