import io
import shutil
import subprocess
import unicodedata
import zipfile

import pytest
from support import needs

from simstudy.reporting.languages import language
from simstudy.reporting.tables import latex, latex_fonts, word
from simstudy.reporting.tables.page_fit import ems, wrapped
from simstudy.reporting.tables.table import Cell, Table

LABELS = [
    *("性别差异", "性別差異檢驗", "性別による違い", "성별 차이", "Различия по полу", "Διαφορές και φύλο"),
    *("Khác biệt giới tính", "中文、한글、かな & Рус ★"),
]
OF_PDFLATEX = "".join(c for c in map(chr, range(0xA0, 0x10000)) if not latex_fonts._BEYOND_PDFLATEX.match(c))


def has(*programs):
    return all(map(shutil.which, programs))


def has_fonts():
    listed = subprocess.run(["fc-list"], capture_output=True).stdout if has("fc-list") else b""
    return b"Noto Serif CJK" in listed and b"DejaVu Serif" in listed


pdflatex = needs("tex", has("pdflatex"), "needs TeX")
xelatex = needs(
    "xetex", has("xelatex", "pdftotext") and has_fonts(), "needs XeTeX, Poppler, Noto CJK and DejaVu"
)


def table(labels, columns=2):
    headers = [(labels[0], labels[k % len(labels)]) for k in range(columns)]
    cells = [[Cell(0.5, bold=True)] * columns for _ in labels]
    notes = [*labels, labels[0] * 40]
    return Table("1", " ".join(labels), [labels[0]], [(label,) for label in labels], headers, cells, notes)


def compiled(folder, source, engine="xelatex", times=1):
    """Whether it succeeded, and the log."""
    (folder / "a.tex").write_text(source, encoding="utf-8")
    for _ in range(times):
        command = [engine, "-interaction=nonstopmode", "a.tex"]
        code = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True).returncode
    return code == 0, (folder / "a.log").read_text(encoding="utf-8", errors="replace")


def printed(folder):
    text = subprocess.run(
        ["pdftotext", "-enc", "UTF-8", "a.pdf", "-"], cwd=folder, capture_output=True
    ).stdout
    return "".join(unicodedata.normalize("NFKC", text.decode()).split())


@pytest.mark.parametrize("label", LABELS)
def test_a_file_names_its_engine_and_its_packages(label):
    fragment, whole = latex.render(table([label])), latex.document(label, [table(["plain"])])
    assert fragment.startswith("% !TeX program = xelatex\n")
    assert whole.startswith("% !TeX program = xelatex\n")
    assert r"% Needs \usepackage{fontspec,booktabs,longtable}" in fragment
    (said,) = latex.advice({"a.tex": fragment, "b.tex": latex.render(table(["plain"]))})
    assert said.startswith("Compile a.tex with xelatex") and "twice" not in said
    assert "Compile appendix.tex twice" in latex.advice({"appendix.tex": whole})[0]


def test_symbols_and_accents_need_only_pdflatex():
    source = latex.render(table(["χ² ∓ αβ, Cafe\u0301\u200b\u2009Łódź"]))
    assert source.startswith("% Needs \\usepackage{booktabs,longtable}\n")
    assert r"$\chi$² $\mp$ $\alpha$$\beta$, Café Łódź" in source


@pytest.mark.parametrize("label", ["مجموعة أ", "קבוצה", "กลุ่ม", "समूह", "😀", "✅"])
def test_a_script_that_latex_is_not_given_is_named(label):
    source = latex.render(table(["a", f"x {label} y"]))
    assert rf"x \simstudyother{{{label}}} y" in source
    assert f'question mark for "{label}":' in latex.advice({"a.tex": source})[1]


def test_wide_characters_fill_an_em_and_break_anywhere_but_before_a_stop():
    assert (ems("性别かな성별"), ems("e\u0301")) == (6, ems("e"))
    assert wrapped("性别差异，检验（一）", 4) == ["性别差", "异，检验", "（一）"]


def test_languages_are_told_by_their_characters():
    assert list(map(language, LABELS[:5])) == ["zh-CN", "zh-TW", "ja", "ko", ""]
    assert [language(text, "ja") for text in ("方法", "差异")] == ["ja", "zh-CN"]


def test_word_names_an_east_asian_font_and_language():
    with zipfile.ZipFile(io.BytesIO(word.render(table(["性别差异"])))) as file:
        styles = file.read("word/styles.xml").decode()
    assert 'w:eastAsia="SimSun"' in styles
    assert '<w:lang w:eastAsia="zh-CN"/>' in styles
    with zipfile.ZipFile(io.BytesIO(word.render(table(LABELS)))) as file:
        assert '<w:rFonts w:eastAsia="Batang"/>' in file.read("word/document.xml").decode()


@pytest.mark.slow
@xelatex
def test_every_script_is_printed_within_the_margins(tmp_path):
    tables = [table(LABELS, columns) for columns in (2, 9, 30)] + [
        table(["很长的标签，" * 9, "Щит Жюри " * 9])
    ]
    succeeded, log = compiled(tmp_path, latex.document(" ".join(LABELS), tables), times=2)
    assert succeeded
    assert "Missing character" not in log
    assert "Overfull" not in log
    text = printed(tmp_path)
    for label in LABELS:  # in the title, and in three captions and notes
        assert text.count(label.replace(" ", "")) >= 7


@pytest.mark.slow
@xelatex
def test_fragments_can_be_input_and_listed(tmp_path):
    for name, labels in (("one", LABELS[:1]), ("two", [LABELS[4], "مجموعة"])):
        (tmp_path / f"{name}.tex").write_text(latex.render(table(labels)), encoding="utf-8")
    paper = r"\documentclass{article}\usepackage{fontspec,booktabs,longtable}\begin{document}"
    paper += r"\listoftables\input{one}\input{two}\end{document}"
    succeeded, log = compiled(tmp_path, paper, times=2)
    assert succeeded
    assert "Missing character" not in log
    assert 'simstudy Warning: "مجموعة" needs a font' in log
    assert LABELS[0] in printed(tmp_path).partition("Table1")[0]
    (tmp_path / "a.aux").unlink()
    succeeded, log = compiled(tmp_path, paper.replace("fontspec,", "").replace(r"\listoftables", ""))
    assert not succeeded
    assert r"Add \usepackage{fontspec} to the preamble" in log


@pytest.mark.slow
@xelatex
def test_a_missing_font_is_passed_over_and_having_none_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setitem(latex_fonts._FONTS, "letters", {"No Such Font": "", "DejaVu Serif": ""})
    for name in latex_fonts._WIDE:
        monkeypatch.setitem(latex_fonts._FONTS, name, {"No Such Font": ""})
    succeeded, log = compiled(tmp_path, latex.document("Различия 性", []))
    assert not succeeded
    assert log.count("No font was found") == log.count('No font was found for "性"') == 1
    assert printed(tmp_path).startswith("Различия?")


@pytest.mark.slow
@pdflatex
def test_pdflatex_sets_all_that_is_left_to_it_and_stops_clearly_at_the_rest(tmp_path):
    succeeded, log = compiled(tmp_path, latex.document(" ".join(OF_PDFLATEX), []), "pdflatex")
    assert succeeded
    assert "Missing character" not in log
    succeeded, log = compiled(tmp_path, latex.document(LABELS[0], []), "pdflatex")
    assert not succeeded
    assert log.count("\n! ") == log.count("Compile this file with xelatex or lualatex.\n") == 1
