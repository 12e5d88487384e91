import textwrap
import unicodedata

import pandas as pd
import pytest

from simstudy.dif.analysis.text_tables import Listing
from simstudy.reporting import columns
from simstudy.reporting.messages import frame_text
from simstudy.reporting.tables import text
from simstudy.reporting.tables.table import Cell, Table

LABELS = ["性别差异", "성별", "Cafe\u0301", "Пол", "ＡＢ", "plain"]


def cells(line):
    """By Unicode's own tables."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def test_a_table_lines_up_in_the_terminal_and_in_markdown():
    headers = [("很长很长很长很长很长的方法", label) for label in LABELS[:2]]
    table = Table("t", "", ["组"], [(label,) for label in LABELS], headers, [[Cell(0.5)] * 2] * 6, [])
    assert len({cells(line) for line in text.terminal(table).splitlines()[1:]}) == 1
    lines = [line for line in text.markdown(table).splitlines() if line.startswith("|")]
    assert len({tuple(map(cells, line.split("|"))) for line in lines}) == 1


def test_frames_and_listings_line_up():
    frame = pd.DataFrame({"方法": LABELS, "数": range(6), "label": LABELS[::-1]})
    listing = Listing("", [("Item", LABELS), ("组", LABELS[::-1])], [])
    for shown in (frame_text(frame), listing.text()):
        assert len({cells(line) for line in shown.splitlines()}) == 1
        assert all(label in shown for label in LABELS)


def test_a_frame_of_ascii_is_laid_out_as_pandas_does():
    frame = pd.DataFrame(
        {"name": ["a b", "c\nd"], "count": [1, 20], "x": [-1.5, None], "flag": [True, False]}
    )
    assert frame_text(frame) == frame.to_string(index=False, na_rep="", float_format="{:.2f}".format)


@pytest.mark.parametrize("room", [9, 10, 31])
def test_wrapping_fills_lines_by_their_width_and_loses_nothing(room):
    note = f"See {' and '.join(LABELS)}: " + "注释很长。" * 9 + " " + "e\u0301" * 40
    lines = columns.wrap(note, room, "- ", "  ")
    assert max(map(cells, lines)) == room
    assert "".join(lines).replace(" ", "") == "-" + note.replace(" ", "")
    assert not [line for line in lines if line[2] in "。\u0301"]


def test_narrow_text_is_wrapped_as_by_textwrap():
    note = "α is a well-known level, and χ² a well-known test. " * 4
    assert columns.wrap(note, 13) == textwrap.wrap(note, 13)
