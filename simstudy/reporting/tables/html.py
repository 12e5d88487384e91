"""Tables as HTML that needs no other file."""

from collections.abc import Sequence
from html import escape as _escape

from simstudy.reporting.tables.page_fit import fitted
from simstudy.reporting.tables.table import Cell, Table, runs

_MOST_ROWS_UNSCROLLED = 60

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 72rem;
       margin: 2rem auto; padding: 0 1rem; }
figure { margin: 2.5rem 0; }
figcaption { margin-bottom: .5rem; max-width: 52rem; }
.scroll { overflow: auto; }
.scroll.long { max-height: 90vh; }
.scroll.wide table { font-size: .78rem; }
.wide th, .wide td { padding-inline: .35rem; }
thead { position: sticky; top: 0; background: #fff; box-shadow: 0 1px; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; border-block: 2px solid; }
th, td { padding: .15rem .55rem; text-align: right; white-space: nowrap; font-weight: normal; }
thead th { font-weight: 600; vertical-align: bottom; }
thead th, th.label, td.label { white-space: normal; }
th.label, td.label { text-align: left; }
tbody .label span { display: block; width: max-content; max-width: 22rem; overflow-wrap: anywhere; }
th.span { text-align: center; }
th.span span { display: block; border-bottom: 1px solid; }
tr.block { border-top: 1px solid #ccc; }
tbody tr:hover { background: #f2f5f9; }
.note { font-size: .85rem; color: #444; max-width: 52rem; margin-top: .4rem; }
nav a { margin-right: .7rem; }
@media print { .scroll, .scroll.long { overflow: visible; max-height: none; } thead { position: static; } }
"""


def escape(text: str) -> str:
    return "".join(f"<sub>{_escape(piece)}</sub>" if low else _escape(piece) for piece, low in runs(text))


def page(title: str, body: str, style: str = STYLE) -> str:
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_escape(title)}</title>\n<style>{style}</style>\n</head>\n<body>\n{body}</body>\n</html>\n"
    )


def _cell(table: Table, cell: Cell | None) -> str:
    number = table.number(cell)
    number = f"<strong>{number}</strong>" if cell and cell.bold else number
    return f"<td>{number}{table.dagger(cell)}{table.bracket(cell)}</td>"


def figure(table: Table) -> str:
    number = f"<b>{table.title}</b>" if table.title else ""
    shape = " wide" * fitted(table)[0].turned + " long" * (len(table.rows) > _MOST_ROWS_UNSCROLLED)
    lines = [
        f'<figure id="table-{_escape(table.name)}">',
        f"<figcaption>{number}{escape(table.caption or table.name)}</figcaption>",
        f'<div class="scroll{shape}"><table>\n<thead>',
    ]
    rows = table.header_rows()
    for level, headers in enumerate(rows):
        last = level == len(rows) - 1
        cells = [f'<th class="label" scope="col">{escape(name) if last else ""}</th>' for name in table.stub]
        for text, span in headers:
            spanning = (
                f'<th class="span" colspan="{span}">{f"<span>{escape(text)}</span>" if text else ""}</th>'
            )
            cells.append(f'<th scope="col">{escape(text)}</th>' if last else spanning)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead>\n<tbody>")
    for row, (labels, numbers) in enumerate(zip(table.rows, table.cells, strict=True)):
        shown = (escape(text) if k >= table.repeats(row) else "" for k, text in enumerate(labels))
        cells = [
            *(f'<th class="label" scope="row"><span>{text}</span></th>' for text in shown),
            *(_cell(table, c) for c in numbers),
        ]
        lines.append(('<tr class="block">' if table.starts_block(row) else "<tr>") + "".join(cells) + "</tr>")
    notes = " ".join(map(escape, table.notes))
    return "\n".join(
        [*lines, "</tbody>\n</table></div>", f'<p class="note"><i>Note.</i> {notes}</p>', "</figure>\n"]
    )


def render(table: Table) -> str:
    return page(table.title.strip(". ") or table.name, figure(table))


def document(title: str, tables: Sequence[Table]) -> str:
    links = " ".join(f'<a href="#table-{_escape(table.name)}">{_escape(table.name)}</a>' for table in tables)
    return page(title, f"<h1>{_escape(title)}</h1>\n<nav>{links}</nav>\n" + "".join(map(figure, tables)))
