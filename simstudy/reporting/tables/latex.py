"""Tables as LaTeX, with booktabs and longtable."""

from collections.abc import Iterator, Mapping, Sequence

from simstudy.reporting.tables import latex_fonts as fonts
from simstudy.reporting.tables.page_fit import PageFit, fitted
from simstudy.reporting.tables.table import Cell, Table, runs
from simstudy.wording import shortened, some

_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: "{" + character + "}" for character in "[]*"},  # not an argument of the \\ before it
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\textquotedbl{}",
        "†": r"\dag{}",
        "\n": " ",
    }
)
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\usepackage{lmodern}\else\usepackage{fontspec}\fi
\usepackage[a4paper,margin=18mm]{geometry}
\usepackage{booktabs,longtable,pdflscape}
\begin{document}
"""
_SIZES = {10: r"\small", 9: r"\footnotesize", 8: r"\scriptsize"}
_NARROWEST_NOTE = 300  # points


def escape(text: str) -> str:
    """Characters beyond ASCII are left for `fonts.typeset`, which sees a whole table."""
    pieces = ((piece.translate(_ESCAPES).replace("--", "-{}-"), subscript) for piece, subscript in runs(text))
    return "".join(rf"\textsubscript{{{piece}}}" if subscript else piece for piece, subscript in pieces)


def _cell(table: Table, cell: Cell | None) -> str:
    number = table.number(cell).replace("-", "$-$").replace("–", "--")
    rest = escape(table.dagger(cell) + table.bracket(cell)).replace("-", "$-$")
    return (rf"\textbf{{{number}}}" if cell and cell.bold else number) + rest


def _stacked(lines: Sequence[str], place: str, align: str) -> str:
    if len(lines) == 1:
        return escape(lines[0])
    body = r"\\".join(map(escape, lines))
    return rf"\begin{{tabular}}[{place}]{{@{{}}{align}@{{}}}}{body}\end{{tabular}}"


def _head(fit: PageFit) -> list[str]:
    lines, rows = [r"\toprule"], list(fit.headers())
    for headers in rows:
        cells, rules = [], ""
        for text, start, span in headers:
            spanning = headers is not rows[-1] and (text or span > 1)
            align = "c" if spanning else "l" if start < len(fit.table.stub) else "r"
            cell = _stacked(fit.header(text, start, span), "b", align)
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{cell}}}" if spanning else cell)
            rules += rf"\cmidrule(lr){{{start + 1}-{start + span}}}" if spanning and text else ""
        lines.append(" & ".join(cells) + r" \\ " + rules)
    return [*lines, r"\midrule"]


def _body(fit: PageFit) -> Iterator[str]:
    table = fit.table
    for row, cells in enumerate(table.cells):
        if table.starts_block(row):
            yield (
                r"\addlinespace" if fit.may_break_before(row) else r"\noalign{\nobreak\vskip\defaultaddspace}"
            )
        labels = [_stacked(fit.label(text), "t", "l") for text in fit.labels(row)]
        end = r" \\" if fit.may_break_before(row + 1) else r" \\*"
        yield " & ".join([*labels, *(_cell(table, cell) for cell in cells)]) + end


def _panel(fit: PageFit, continued: bool) -> str:
    """A longtable, which breaks across pages and repeats its header."""
    table, count = fit.table, len(fit.widths)
    notes = r"\raggedright\textit{Note.} " + " ".join(map(escape, table.notes))
    again = r"\caption[]{(continued)} \\"
    lines = [
        rf"\begingroup{_SIZES[fit.size]}\setlength{{\tabcolsep}}{{{max(fit.gap / 2 - 0.05, 1):.1f}pt}}",
        rf"\setlength{{\LTcapwidth}}{{{max(fit.width - 1, _NARROWEST_NOTE):.0f}pt}}",
        r"\ifdim\LTcapwidth>\linewidth\setlength{\LTcapwidth}{\linewidth}\fi",
        *[r"\addtocounter{table}{-1}"] * continued,
        *[rf"\renewcommand{{\thetable}}{{{table.name}}}"] * bool(table.title),
        rf"\begin{{longtable}}{{{'l' * len(table.stub)}{'r' * len(table.columns)}}}",
        again if continued else rf"\caption{{{escape(table.caption or table.name)}}} \\",
        *_head(fit),
        r"\endfirsthead",
        again,
        *_head(fit),
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        r"\noalign{\vskip 0pt}\endlastfoot",  # empty: the closing rule and the note stay with the last row
        *_body(fit),
        r"\noalign{\nobreak}\bottomrule\noalign{\nobreak\vskip 3pt}",
        rf"\multicolumn{{{count}}}{{c}}{{\makebox[0pt]{{\parbox[t]{{\LTcapwidth}}{{{notes}}}}}}} \\",
        r"\end{longtable}\endgroup",
    ]
    if fit.turned:
        return "\n".join([r"\begin{landscape}", *lines, r"\end{landscape}", ""])
    needed = min(fit.height, 0.85 * fit.room[1])
    fresh_page = rf"\par\penalty0\ifdim\dimexpr\pagegoal-\pagetotal\relax<{needed:.0f}pt\clearpage\fi"
    return "\n".join([fresh_page, *lines, ""])


def _source(table: Table) -> tuple[str, str]:
    """The packages that a table needs, and its panels."""
    fits = fitted(table)
    panels = (_panel(fit, continued=fit is not fits[0]) for fit in fits)
    return "booktabs,longtable" + ",pdflscape" * any(fit.turned for fit in fits), "".join(panels)


def _needs(packages: str) -> str:
    return rf"% Needs \usepackage{{{packages}}}" + "\n"


def render(table: Table) -> str:
    packages, source = _source(table)
    unicode = fonts.needs_unicode(source)
    body = fonts.typeset(source, unicode)
    if not unicode:
        return _needs(packages) + body
    start = fonts.ENGINE_LINES + _needs(f"fontspec,{packages}") + fonts.ENGINE_CHECK
    return start + fonts.definitions(body, fragment=True) + body


def document(title: str, tables: Sequence[Table]) -> str:
    heading = rf"\begin{{center}}\large\bfseries {escape(title)}\end{{center}}" + "\n"
    sources = list(map(_source, tables))
    unicode = any(map(fonts.needs_unicode, [heading, *(source for _, source in sources)]))
    heading = fonts.typeset(heading, unicode)
    parts = [_needs(packages) + fonts.typeset(source, unicode) for packages, source in sources]
    if parts and fitted(tables[0])[0].turned:  # or the heading would have a page to itself
        parts[0], heading = parts[0].replace("{landscape}\n", "{landscape}\n" + heading, 1), ""
    body = "\n".join([heading, *parts, "\\end{document}\n"])
    if unicode:
        return fonts.ENGINE_LINES + fonts.ENGINE_CHECK + _PREAMBLE + fonts.definitions(body) + body
    return _PREAMBLE + body


def advice(files: Mapping[str, str]) -> list[str]:
    """What the user must know to compile these files, which go by their names."""
    special = {name: text for name, text in files.items() if text.startswith(fonts.ENGINE_LINES)}
    if not special:
        return []
    said = [f"Compile {some(special)} with xelatex or lualatex: pdflatex cannot set some of the characters."]
    if "appendix.tex" in special:
        said[0] += " Compile appendix.tex twice, so that its columns line up."
    if pieces := dict.fromkeys(piece for text in special.values() for piece in fonts.unserved(text)):
        quoted = (f'"{shortened(piece, 24)}"' for piece in pieces)
        said.append(
            f"The LaTeX tables print a question mark for {some(quoted)}: they have no font for such text. "
            "Use the Word or HTML tables, or see the comment at the top of the .tex files."
        )
    return said
