import csv
import io

import pandas as pd
import pytest
from support import run

import simstudy
from simstudy.storage.spreadsheets import as_csv, spreadsheet_notes
from simstudy.storage.written import write_named

CONVERTED = ["1/2", "1-5", "3/4", "25/12", "10/50", "007", "1e3", "MARCH1", "2-Sep", "1:2", "+1", "1" * 16]
CONVERTED += ["(1)", "1 1/2", "3 pm"]
KEPT = ["100/100", "500/50", "0/0", "20", "-0.5", "0.50", "1e-05", "item1", "marker1", "5%", "A-1", "性别"]


def notes(labels, **options):
    return spreadsheet_notes({"a.csv": pd.DataFrame({"label": labels})}, **options)


@pytest.mark.parametrize(("label", "marked"), [("plain", False), ("性别", True), ("χ²", True), ("†", True)])
def test_only_a_file_beyond_ascii_has_the_mark(label, marked):
    for frame in (pd.DataFrame({"a": [label]}), pd.DataFrame({label: ["a"]})):
        content = as_csv(frame).encode()
        assert content.startswith(b"\xef\xbb\xbf") == marked
        assert pd.read_csv(io.BytesIO(content)).equals(frame)


@pytest.mark.parametrize("first", ["ID", "ID number", "ID, old", 'ID "a"'])
def test_no_file_starts_as_a_sylk_file_does(first):
    text = as_csv(pd.DataFrame({first: [1], "ID2": [2]}))
    assert text.startswith('"ID')
    assert list(csv.reader(io.StringIO(text))) == [[first, "ID2"], ["1", "2"]]


@pytest.mark.parametrize("label", CONVERTED)
def test_a_label_that_excel_converts_stays_and_is_named(label):
    assert as_csv(pd.DataFrame({"label": [label]})) == f"label\n{label}\n"
    assert notes([label])[0].startswith(f'Excel would turn "{label}" (in a.csv) into')


def test_other_labels_get_no_note_unless_they_become_the_same_number():
    assert notes(KEPT) == []
    assert 'turn "3.10" (' in notes(["3.1", "3.10"])[0]


def test_formulas_are_defused_but_not_in_saved_data():
    frame = pd.DataFrame({"label": ["=x", "-dif", "-1"]})
    assert as_csv(frame) == "label\n'=x\n'-dif\n-1\n"
    assert notes(frame["label"])[0].startswith('An apostrophe stands before "=x" and "-dif" (in a.csv)')
    assert as_csv(frame, verbatim=True) == "label\n=x\n-dif\n-1\n"
    assert 'run "=x" and "-dif" (in a.csv) as formulas' in notes(frame["label"], verbatim=True)[0]


def test_an_earlier_file_is_known_with_or_without_the_mark(tmp_path):
    for label in ("a", "é", "b"):
        write_named({tmp_path / "out.csv": as_csv(pd.DataFrame({"label": [label]}))})
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.slow
def test_tables_say_what_their_files_need(tmp_path, capsys):
    out = run(tmp_path, design={"n": {"1/2": 5, "大": 9}, "shift": 0}, replications=4)
    capsys.readouterr()
    simstudy.tables(out, ["tex", "csv"])
    said = capsys.readouterr().err
    assert said.count("with xelatex") == said.count('Excel would turn "1/2"') == 1
    assert pd.read_csv(out / "tables" / "type1_error.csv")["design.n"].tolist() == ["1/2", "大"]
    simstudy.tables(out, "md")
    assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_results_and_banks_with_chinese_names_are_marked_and_read_back(tmp_path):
    data, _ = simstudy.simulate({"sample_size": "200/200", "test_length": 5}, seed=1)
    items = ["题一", "题二", "007", "题四", "题五"]
    frame = data.to_frame().set_axis(["组", *items], axis=1)
    reading = {"group": "组", "focal": "focal", "quiet": True}
    results = simstudy.analyze(frame, methods=["mantel_haenszel"], out=tmp_path / "out.csv", **reading)
    bank = simstudy.calibrate(frame, out=tmp_path / "mine.yaml", **reading)
    for name, column, found in (("out.csv", "target", results), ("mine_bank.csv", "item", bank)):
        assert (tmp_path / name).read_bytes().startswith(b"\xef\xbb\xbf")
        assert pd.read_csv(tmp_path / name)[column].tolist() == items
        assert f'"007" (in {name})' in " ".join(found.attrs["notes"])
    design = {
        "sample_size": "20/20",
        "test_length": 5,
        "item_bank": {"file": str(tmp_path / "mine_bank.csv")},
    }
    assert simstudy.simulate(design, seed=1)[0].to_frame().shape == (40, 6)
