import zipfile

import docx
import pytest
from support import run, snapshot

import simstudy

ODD = ["a_b & 5%", "<b>x</b>", "=1+1", "$x$", "a_{b}"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    design = {"n": {label: n for n, label in enumerate(ODD, 2)}, "shift": [0, 0.5]}
    methods = ["z_test", {"name": "z_test", "label": "<w:p/>", "scale": 0.3}]
    out = run(tmp_path_factory.mktemp("word"), design=design, methods=methods)
    simstudy.tables(out, "docx")
    return out


def test_a_word_table_has_the_summarys_numbers_in_apa_style(out):
    file = docx.Document(out / "tables/type1_error.docx")
    number, title, note = file.paragraphs
    assert (number.text, number.runs[0].bold) == ("Table 1", True)
    assert (title.text, title.runs[0].italic) == ("Type I error", True)
    assert (note.runs[0].text, note.runs[0].italic) == ("Note.", True)
    (table,) = file.tables
    assert [cell.text for cell in table.rows[0].cells] == ["", "", "z_test", "<w:p/>"]
    assert [row.cells[0].text for row in table.rows[2:]] == ODD
    rates = simstudy.load(out, metric="type1_error", method="<w:p/>")["value"]
    cells = [row.cells[3].paragraphs[0].runs[0] for row in table.rows[2:]]
    assert [(cell.text, cell.bold) for cell in cells] == [(f"{rate:.3f}"[1:], True) for rate in rates]
    assert "0." in docx.Document(out / "tables/rmse.docx").tables[0].rows[-1].cells[-1].text


def test_the_appendix_holds_every_table_and_its_bytes_do_not_depend_on_the_time(out):
    before = snapshot(out, "tables/*.docx")
    appendix = docx.Document(out / "tables/appendix.docx")
    assert len(appendix.tables) == len(simstudy.tables(out, "docx")) == len(before) - 1
    assert snapshot(out, "tables/*.docx") == before
    with zipfile.ZipFile(out / "tables/appendix.docx") as archive:
        assert (
            {entry.date_time[0] for entry in archive.infolist()}
            == {appendix.core_properties.modified.year}
            == {2000}
        )
