"""Tables as LaTeX, with booktabs and longtable."""

import unicodedata
from collections.abc import Iterator, Sequence

from simstudy.reporting.tables.page_fit import PageFit, fitted
from simstudy.reporting.tables.table import Cell, Table, runs

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_MATH = {
    "−": "-",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∞": r"\infty",
    "→": r"\to",
    "√": r"\surd",
    "′": "'",
}
for _name in _GREEK.split():
    _case = "CAPITAL" if _name[0].isupper() else "SMALL"
    _MATH[unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('LAMBDA', 'LAMDA')}")] = (
        "\\" + _name
    )
_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: f"${command}$" for character, command in _MATH.items()},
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


def render(table: Table) -> str:
    fits = fitted(table)
    packages = "booktabs,longtable" + ",pdflscape" * any(fit.turned for fit in fits)
    panels = (_panel(fit, continued=fit is not fits[0]) for fit in fits)
    return rf"% Needs \usepackage{{{packages}}}" + "\n" + "".join(panels)


def document(title: str, tables: Sequence[Table]) -> str:
    heading = rf"\begin{{center}}\large\bfseries {escape(title)}\end{{center}}" + "\n"
    parts = list(map(render, tables))
    if parts and fitted(tables[0])[0].turned:  # or the heading would have a page to itself
        parts[0], heading = parts[0].replace("{landscape}\n", "{landscape}\n" + heading, 1), ""
    return "\n".join([_PREAMBLE + heading, *parts, "\\end{document}\n"])
