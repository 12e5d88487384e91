"""The pieces of a report's page. Each takes plain text, and gives HTML in which it is escaped."""

import re
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from simstudy.reporting.figures.style import as_svg
from simstudy.reporting.tables.html import STYLE as _TABLES

STYLE = f"""{_TABLES}
h1 {{ line-height: 1.2; }}
h2 {{ margin-top: 3rem; padding-top: .8rem; border-top: 2px solid; }}
h3 {{ margin-top: 2rem; }}
p {{ max-width: 52rem; overflow-wrap: anywhere; }}
a {{ color: #005a8e; }}
nav a {{ display: inline-block; }}
figure {{ margin: 1.2rem 0; break-inside: avoid; }}
figcaption {{ font-weight: 600; }}
img {{ max-width: 100%; height: auto; }}
details {{ margin: .5rem 0; }}
summary {{ cursor: pointer; color: #005a8e; }}
table {{ font-size: .9rem; }}
.caution {{ background: #fff3e0; border-left: 4px solid #d55e00; padding: .5rem .8rem; }}
"""
_PIXELS_PER_INCH = 120
_CROWD = 600
_SHAPES = re.compile(rb"<(?:path|use|text) [^>]*>")
_EXCESS_DIGITS = re.compile(rb"(\.\d\d)\d+")


class Grid(NamedTuple):
    """A table of finished text. The first `labels` columns are words, and the others numbers."""

    caption: str
    headers: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1


def paragraph(sentences: str | Iterable[str], lead: str = "", caution: bool = False) -> str:
    """A sentence that starts with a line break starts a line."""
    text = sentences if isinstance(sentences, str) else " ".join(sentences)
    text = escape(text.strip(), quote=False).replace("\n", "<br>")
    opening = '<p class="caution">' if caution else "<p>"
    return f"{opening}{f'<strong>{escape(lead)}.</strong> ' * bool(lead)}{text}</p>\n" if text else ""


def heading(level: int, text: str, anchor: str = "") -> str:
    return f"<h{level}" + f' id="{anchor}"' * bool(anchor) + f">{escape(text)}</h{level}>\n"


def folded(summary: str, content: str, closed: bool = True) -> str:
    """`content` is HTML."""
    return (
        f"<details><summary>{escape(summary)}</summary>\n{content}</details>\n"
        if closed and content
        else content
    )


def picture(figure: Figure, caption: str) -> str:
    svg = _compact(figure)
    width, height = (round(_PIXELS_PER_INCH * inches) for inches in figure.get_size_inches())
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><img alt="{escape(caption)}" width="{width}" '
        f'height="{height}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}"></figure>\n'
    )


def _compact(figure: Figure) -> bytes:
    """SVG with letters in place of their outlines, and coordinates to a hundredth of a point."""
    _rasterise_crowds(figure)
    with mpl.rc_context({"svg.fonttype": "none", "font.sans-serif": ["DejaVu Sans", "Arial"]}):
        svg = re.sub(rb"(?:[\x00-\x20]|<!DOCTYPE[^>]*>)+", b" ", as_svg(figure))
    return _SHAPES.sub(lambda tag: _EXCESS_DIGITS.sub(rb"\1", tag[0]), svg)


def _rasterise_crowds(figure: Figure) -> None:
    """Thousands of marks take far less room as pixels."""
    for axes in figure.axes:
        marks = [line for line in axes.lines if line.get_linestyle() == "None"]
        if sum(len(line.get_path()) for line in marks) > _CROWD:
            for line in marks:
                line.set_rasterized(True)
        for collection in axes.collections:
            collection.set_rasterized(len(collection.get_paths()) > _CROWD / 4)


def grid(table: Grid) -> str:
    def line(tag: str, cells: list[str]) -> str:
        marked = (
            f'<{tag} class="label"><span>{escape(text)}</span></{tag}>'
            if k < table.labels
            else f"<{tag}>{escape(text).replace('_', '_<wbr>')}</{tag}>"
            for k, text in enumerate(cells)
        )
        return f"<tr>{''.join(marked)}</tr>\n"

    note = f'<p class="note"><i>Note.</i> {escape(table.note)}</p>' * bool(table.note)
    return (
        f'<figure><figcaption>{escape(table.caption)}</figcaption><div class="scroll"><table>\n'
        f"<thead>{line('th', table.headers)}</thead>\n<tbody>{''.join(line('td', row) for row in table.rows)}"
        f"</tbody></table></div>{note}</figure>\n"
    )
