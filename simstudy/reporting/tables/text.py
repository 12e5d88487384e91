"""Tables as Markdown, as CSV, and for the terminal."""

import re
import textwrap

import pandas as pd

from simstudy.reporting.tables.table import Cell, Table, runs, unmarked

_MARKDOWN = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _markdown_text(text: str) -> str:
    def escape(piece: str) -> str:
        piece = _MARKDOWN.sub(lambda found: "\\" + found[0], " ".join(piece.splitlines()))
        return piece.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    return "".join(f"<sub>{escape(piece)}</sub>" if low else escape(piece) for piece, low in runs(text))


def markdown(table: Table) -> str:
    grid = [[*map(_markdown_text, table.stub), *(": ".join(map(_markdown_text, h)) for h in table.columns)]]
    for labels, cells in zip(table.rows, table.cells, strict=True):
        numbers = [
            (f"**{table.number(c)}**" if c and c.bold else table.number(c))
            + table.dagger(c)
            + table.bracket(c)
            for c in cells
        ]
        grid.append([*map(_markdown_text, labels), *numbers])
    widths, stub = [max(3, *map(len, column)) for column in zip(*grid, strict=True)], len(table.stub)
    grid.insert(1, [":" + "-" * (w - 1) if k < stub else "-" * (w - 1) + ":" for k, w in enumerate(widths)])
    lines = [f"| {' | '.join(_aligned(row, widths, stub))} |" for row in grid]
    notes = " ".join(map(_markdown_text, table.notes))
    return "\n".join(
        [table.title + _markdown_text(table.caption or table.name), "", *lines, "", f"*Note.* {notes}", ""]
    )


def _aligned(row: list[str], widths: list[int], stub: int) -> list[str]:
    return [
        text.ljust(w) if k < stub else text.rjust(w)
        for k, (text, w) in enumerate(zip(row, widths, strict=True))
    ]


def spreadsheet_safe(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def defused(value: object) -> object:
        risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
        return f"'{value}" if risky else value

    safe = frame.astype(object).map(defused).rename(columns=defused)
    return safe.to_csv(index=False, lineterminator="\n")


def csv(table: Table) -> str:
    return spreadsheet_safe(table.frame())


def terminal(table: Table) -> str:
    """Plain text with spanning headers. A star stands for bold."""

    def marks(cell: Cell | None) -> str:
        return "*" * bool(cell and cell.bold) + table.dagger(cell)

    star = " " * max((len(marks(cell)) for cells in table.cells for cell in cells), default=0)
    body = [
        [unmarked(text) if k >= table.repeats(row) else "" for k, text in enumerate(table.rows[row])]
        + [table.number(cell) + marks(cell).ljust(len(star)) + table.bracket(cell) for cell in cells]
        for row, cells in enumerate(table.cells)
    ]
    *spanning, lowest = table.header_rows()
    head, stub = [*map(unmarked, table.stub), *(unmarked(text) + star for text, _ in lowest)], len(table.stub)
    widths = [max(map(len, column)) for column in zip(head, *body, strict=True)]
    for headers in reversed(spanning):
        start = stub
        for text, span in headers:
            widths[start] += max(len(unmarked(text)) - _across(widths[start : start + span]), 0)
            start += span
    lines = []
    for headers in spanning:
        cells, start = [" " * width for width in widths[:stub]], stub
        for text, span in headers:
            room = _across(widths[start : start + span])
            ruled = text and span > 1 and len(text) + 4 <= room
            cells.append(f" {unmarked(text)} ".center(room, "-") if ruled else unmarked(text).center(room))
            start += span
        lines.append("  ".join(cells))
    rule = "-" * _across(widths)
    head_line, *body_lines = ("  ".join(_aligned(row, widths, stub)).rstrip() for row in (head, *body))
    notes = textwrap.wrap(
        " ".join(map(unmarked, table.notes)).replace("Bold:", "Starred:"), max(len(rule), 80)
    )
    return "\n".join(
        [
            table.title + unmarked(table.caption or table.name),
            rule,
            *lines,
            head_line,
            rule,
            *body_lines,
            rule,
            *notes,
            "",
        ]
    )


def _across(widths: list[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)
