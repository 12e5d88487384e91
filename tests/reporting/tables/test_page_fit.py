import shutil
import subprocess

import pytest

from simstudy.reporting.tables import latex
from simstudy.reporting.tables.page_fit import fitted
from simstudy.reporting.tables.table import Cell, Table


def table(blocks, rows, columns, label="level"):
    labels = [(f"{label} {block}", str(row)) for block in range(blocks) for row in range(rows)]
    return Table(
        name=f"t{columns}",
        caption="Rates",
        stub=["outer", "inner"],
        rows=labels,
        columns=[(f"Method number {k // 3}", f"WMW{k}") for k in range(columns)],
        cells=[[Cell(-0.123, 0.5, bold=True)] * columns for _ in labels],
        notes=["A note."],
    )


def test_a_table_too_wide_for_any_page_is_cut_between_its_headers_and_loses_nothing():
    wide = table(1, 2, 45)
    panels = [fit.table.columns for fit in fitted(wide)]
    assert len(panels) > 1
    assert [column for panel in panels for column in panel] == wide.columns
    assert all(len(panel) % 3 == 0 for panel in panels)


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and Poppler"
)
def test_tables_of_every_shape_stay_within_the_margins_and_label_each_page(tmp_path):
    tables = [table(1, 3, columns) for columns in (*range(3, 14), 45)]
    tables += [table(2, 2, 4, "a long label, " * 12), table(12, 9, 2), table(1, 150, 1)]
    (tmp_path / "a.tex").write_text(latex.document("Title", tables), encoding="utf-8")
    quiet = {"cwd": tmp_path, "check": True, "stdin": subprocess.DEVNULL, "capture_output": True}
    for _ in range(2):
        log = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], **quiet).stdout
    assert b"Overfull" not in log
    pages = subprocess.run(["pdftotext", "-layout", "a.pdf", "-"], **quiet).stdout.split(b"\f")[:-1]
    for page in pages:
        first_row = next(line for line in page.splitlines() if b"(0.500)" in line)
        assert b"level" in first_row or b"a long label" in first_row
        assert b"inner" in page
