"""An item bank from a file is the bank that its values would give."""

import numpy as np
import pandas as pd
import pytest
from dif.shortcuts import simulate

from simstudy import InputError
from simstudy.study.loading import load_study

VALUES = {"slope": [1.5, 0.8, 1.25], "intercept": [-0.5, 0, 1.125]}
TEXT = "item,slope,intercept\nq1,1.5,-0.5\nq2,0.8,0\nq3,1.25,1.125\n"


def bank(folder, text, name="bank.csv", **keys):
    (folder / name).write_text(text, encoding="utf-8")
    return {"file": str(folder / name), **keys}


def fingerprints(item_bank, **design):
    study = {"design": {"test_length": 3, "item_bank": item_bank, **design}, "methods": ["sibtest"]}
    return list(load_study(study, ()).parts[0].sources)


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        "\ufeffMy bank\n\n" + TEXT.replace(",", " ; ").replace(".", ",").replace("-", "−").upper(),
        '"","a1","d","a1_se","content"\n' + "".join(f"{row},0.1,algebra\n" for row in TEXT.splitlines()[1:]),
    ],
)
def test_the_fingerprint_is_that_of_the_values(tmp_path, text):
    assert fingerprints(bank(tmp_path, text)) == fingerprints(VALUES)


def test_an_edit_changes_the_fingerprint_and_the_format_does_not(tmp_path):
    before = fingerprints(bank(tmp_path, TEXT))
    assert fingerprints(bank(tmp_path, TEXT.replace("0.8", "0.9"))) != before
    pd.DataFrame(VALUES).to_excel(tmp_path / "bank.xlsx", index=False)
    assert fingerprints({"file": str(tmp_path / "bank.xlsx")}) == before


@pytest.mark.parametrize("scaling", [1, 1.7])
def test_a_and_b_with_their_constant(tmp_path, scaling):
    item_bank = bank(tmp_path, "a,b,c\n1,0.5,0.2\n2,-1,0.1\n", scaling=scaling)
    items = simulate(test_length=2, model="3PL", item_bank=item_bank)[1].reference
    a, b, c = np.array([[1, 2], [0.5, -1], [0.2, 0.1]])
    expected = c + (1 - c) / (1 + np.exp(-scaling * a * (0.3 - b)))
    assert items.probability(np.array([0.3]))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("model", ["2PL", "4PL"])
def test_asymptotes_of_0_and_1_suit_any_model(tmp_path, model):
    item_bank = bank(tmp_path, "a1,d,g,u\n1,0.5,0,1\n2,-1,0,1\n")
    items = simulate(test_length=2, model=model, item_bank=item_bank)[1].reference
    assert items.table().tolist() == [[1, 2], [0.5, -1], [0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TEXT.replace("slope,intercept", "a,b"), {}, "state the constant.*scaling: 1.7"),
        (TEXT.replace("0.8", "NA"), {}, "line 3: the column 'slope' should hold a number.*'NA'"),
        (TEXT.replace("0.8", "-99"), {}, "line 3: the column 'slope' should hold a number from -50"),
        (TEXT.replace("slope", "slop"), {}, "'slop' holds numbers, but is not a known parameter"),
        (TEXT.replace("q3", "q1"), {}, "'q1' has 2 rows"),
        (TEXT + "Mean,1.2,0.2\n", {}, "line 5: the row 'Mean' is not an item"),
        (TEXT, {"slope": 1}, "`slope` is given both here and in"),
        (TEXT.rpartition("q3")[0], {}, "has 2 items, but test_length is 3"),
        ("a,b,d\n" + "1,0,1\n" * 3, {"scaling": 1}, "rename it to upper"),
        ("a,d,c\n" + "1,0,0.2\n" * 3, {}, "Set `model: 3PL`"),
        ("b\n1\n0\n1\n", {"scaling": 1}, "no column slope or a"),
        ("a,c\n" + "1,0\n" * 3, {}, "needs the columns slope and intercept"),
    ],
)
def test_a_doubtful_bank_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        fingerprints(bank(tmp_path, text, **keys))
