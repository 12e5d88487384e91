"""Tables as Markdown, as CSV, and for the terminal."""

import re

from simstudy.reporting import columns
from simstudy.reporting.tables.table import Cell, Table, runs, unmarked
from simstudy.storage.spreadsheets import as_csv

_MARKDOWN = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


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
    widths, stub = (
        [max(3, *map(columns.width, column)) for column in zip(*grid, strict=True)],
        len(table.stub),
    )
    grid.insert(1, [":" + "-" * (w - 1) if k < stub else "-" * (w - 1) + ":" for k, w in enumerate(widths)])
    lines = [f"| {' | '.join(_aligned(row, widths, stub))} |" for row in grid]
    notes = " ".join(map(_markdown_text, table.notes))
    return "\n".join(
        [table.title + _markdown_text(table.caption or table.name), "", *lines, "", f"*Note.* {notes}", ""]
    )


def _aligned(row: list[str], widths: list[int], stub: int) -> list[str]:
    return [
        columns.left(text, w) if k < stub else columns.right(text, w)
        for k, (text, w) in enumerate(zip(row, widths, strict=True))
    ]


def csv(table: Table) -> str:
    return as_csv(table.frame())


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
    widths = [max(map(columns.width, column)) for column in zip(head, *body, strict=True)]
    for headers in reversed(spanning):
        start = stub
        for text, span in headers:
            widths[start] += max(columns.width(unmarked(text)) - _across(widths[start : start + span]), 0)
            start += span
    lines = []
    for headers in spanning:
        cells, start = [" " * width for width in widths[:stub]], stub
        for text, span in headers:
            room = _across(widths[start : start + span])
            ruled = text and span > 1 and columns.width(text) + 4 <= room
            shown, filler = (f" {unmarked(text)} ", "-") if ruled else (unmarked(text), " ")
            cells.append(columns.centre(shown, room, filler))
            start += span
        lines.append("  ".join(cells))
    rule = "-" * _across(widths)
    head_line, *body_lines = ("  ".join(_aligned(row, widths, stub)).rstrip() for row in (head, *body))
    notes = columns.wrap(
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
