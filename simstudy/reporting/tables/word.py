"""Tables as Word documents in APA style (7th edition)."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import datetime
from xml.sax.saxutils import escape

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.section import Section
from docx.shared import Mm, Pt

from simstudy.reporting.languages import language
from simstudy.reporting.tables.page_fit import PageFit, fitted
from simstudy.reporting.tables.table import Cell, Table, runs

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_LEADING_ZERO = re.compile(r"(?<!\d)0(?=\.)")
_EPOCH = (2000, 1, 1, 0, 0, 0)  # stands for every date, so that the same tables give the same bytes
_EAST_ASIAN_FONTS = {"zh-CN": "SimSun", "zh-TW": "PMingLiU", "ja": "MS Mincho", "ko": "Batang"}
_TWIPS = 20  # to the point


def render(table: Table) -> bytes:
    return document(table.caption or table.name, [table])


def document(title: str, tables: Sequence[Table]) -> bytes:
    """Each table starts a section, so that it has its own page and orientation."""
    file = docx.Document()
    normal = file.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(11)
    if name := language(" ".join(table.words() for table in tables)):
        normal.element.rPr.rFonts.set(qn("w:eastAsia"), _EAST_ASIAN_FONTS[name])
        normal.element.rPr.append(parse_xml(f'<w:lang {nsdecls("w")} w:eastAsia="{name}"/>'))
    about = file.core_properties
    about.title, about.author, about.comments = _NOT_IN_XML.sub(" ", title)[:255], "", ""
    about.created = about.modified = datetime(*_EPOCH)
    for position, table in enumerate(tables, 1):
        for panel, fit in enumerate(fitted(table)):
            _set_page(file.add_section() if position > 1 or panel else file.sections[0], fit.turned)
            number = f"Table {table.name if table.title else position}" + " (continued)" * bool(panel)
            _add(file, _paragraph(_runs(number, 11, "<w:b/>"), after=6))
            _add(file, _paragraph(_runs(table.caption or table.name, 11, "<w:i/>"), after=8))
            _add(file, _table(fit))
            notes = _runs("Note.", 10, "<w:i/>") + "".join(_runs(" ", 10) + _runs(n, 10) for n in table.notes)
            _add(file, _paragraph(notes, before=6, keep=False))
    content = io.BytesIO()
    file.save(content)
    return _undated(content)


def _set_page(section: Section, turned: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if turned else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = (Mm(297), Mm(210)) if turned else (Mm(210), Mm(297))
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(17.5)


def _add(file: Document, element: str) -> None:
    """Elements are written as XML: python-docx's own cells take time quadratic in the size of a table."""
    file.element.body[-1].addprevious(parse_xml(element.replace(">", f" {nsdecls('w')}>", 1)))


def _runs(text: str, size: int, style: str = "") -> str:
    """Japanese and Korean letters name their own font. Other East Asian text has the document's."""
    lowered, name, spoken = '<w:vertAlign w:val="subscript"/>', language(text), ""
    if name in ("ja", "ko"):
        style = f'<w:rFonts w:eastAsia="{_EAST_ASIAN_FONTS[name]}"/>{style}'
        spoken = f'<w:lang w:eastAsia="{name}"/>'
    return "".join(
        f'<w:r><w:rPr>{style}<w:sz w:val="{2 * size}"/>{lowered * subscript}{spoken}</w:rPr>'
        f'<w:t xml:space="preserve">{escape(_NOT_IN_XML.sub(" ", piece))}</w:t></w:r>'
        for piece, subscript in runs(text)
    )


def _paragraph(
    content: str, align: str = "left", before: int = 1, after: int = 1, keep: bool = True, size: int = 11
) -> str:
    """`keep` holds it on the page of what follows. `size` sets the height of an empty one."""
    spacing = f'w:before="{before * _TWIPS}" w:after="{after * _TWIPS}" w:line="240" w:lineRule="auto"'
    return (
        f'<w:p><w:pPr>{"<w:keepNext/>" * keep}<w:spacing {spacing}/><w:jc w:val="{align}"/>'
        f'<w:rPr><w:sz w:val="{2 * size}"/></w:rPr></w:pPr>{content}</w:p>'
    )


def _rule(side: str) -> str:
    return f'<w:{side} w:val="single" w:sz="6" w:space="0" w:color="000000"/>'


def _cell(paragraph: str, width: int, span: int = 1, ruled: bool = False, low: bool = False) -> str:
    settings = f'<w:tcW w:w="{width}" w:type="dxa"/>' + f'<w:gridSpan w:val="{span}"/>' * (span > 1)
    settings += f"<w:tcBorders>{_rule('bottom')}</w:tcBorders>" * ruled + '<w:vAlign w:val="bottom"/>' * low
    return f"<w:tc><w:tcPr>{settings}</w:tcPr>{paragraph}</w:tc>"


def _number(fit: PageFit, cell: Cell | None) -> str:
    """APA writes no zero before the point of a number that cannot exceed 1."""
    number, bracket = (
        (_LEADING_ZERO.sub("", text) if fit.table.proportions else text).replace("-", "\N{MINUS SIGN}")
        for text in (fit.table.number(cell), fit.table.dagger(cell) + fit.table.bracket(cell))
    )
    return _runs(number, fit.size, "<w:b/>" * bool(cell and cell.bold)) + _runs(bracket, fit.size)


def _table(fit: PageFit) -> str:
    """Rules above and below it and under its headers, which repeat on each page; no others."""
    table, size = fit.table, fit.size
    widths = [int((width + fit.gap) * _TWIPS) for width in fit.widths]
    rows, levels = [], list(fit.headers())
    for headers in levels:
        cells = []
        for text, start, span in headers:
            align = "left" if start < len(table.stub) else "right" if headers is levels[-1] else "center"
            paragraph = _paragraph(_runs(text, size), align, size=size)
            ruled = bool(text) or headers is levels[-1]
            cells.append(_cell(paragraph, sum(widths[start : start + span]), span, ruled, low=True))
        rows.append(f"<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>{''.join(cells)}</w:tr>")
    for row, numbers in enumerate(table.cells):
        before, keep = 5 if table.starts_block(row) else 1, not fit.may_break_before(row + 1)
        contents = [(_runs(text, size), "left") for text in fit.labels(row)]
        contents += [(_number(fit, cell), "right") for cell in numbers]
        cells = [
            _cell(_paragraph(content, align, before, 0, keep, size), width)
            for (content, align), width in zip(contents, widths, strict=True)
        ]
        rows.append(f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{''.join(cells)}</w:tr>")
    margins = '<w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/>'
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f'<w:tblBorders>{_rule("top")}{_rule("bottom")}</w:tblBorders><w:tblLayout w:type="fixed"/>'
        f"<w:tblCellMar>{margins}</w:tblCellMar></w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _undated(content: io.BytesIO) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name, _EPOCH), source.read(name), zipfile.ZIP_DEFLATED)
    return copy.getvalue()
