"""All of a folder's tables, and their files."""

import re
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from simstudy.config.layouts import layouts_of
from simstudy.errors import InputError, unknown
from simstudy.reporting.comparing import with_published
from simstudy.reporting.inflation import with_inflated_sizes
from simstudy.reporting.numbers import by_part, with_adjusted_power
from simstudy.reporting.tables import automatic, html, latex, text
from simstudy.reporting.tables.building import build
from simstudy.reporting.tables.table import Table
from simstudy.storage.spreadsheets import spreadsheet_notes
from simstudy.storage.written import Written, table_stem
from simstudy.summary.evidence import Evidence
from simstudy.summary.notes import sentences
from simstudy.summary.results import Results, partial_note

_MOST_NOTES = 8


def _word() -> ModuleType:
    """Imported on demand, since python-docx is slow to load."""
    return import_module("simstudy.reporting.tables.word")


FORMATS: dict[str, Callable[[Table], str | bytes]] = {
    "tex": latex.render,
    "html": html.render,
    "md": text.markdown,
    "csv": text.csv,
    "docx": lambda table: _word().render(table),
}
_DOCUMENTS: dict[str, Callable[[str, Sequence[Table]], str | bytes]] = {
    "tex": latex.document,
    "html": html.document,
    "docx": lambda title, tables: _word().document(title, tables),
}


def each_table(results: Results) -> Iterator[Table]:
    """By the study's layouts, or automatic ones if it has none."""
    cautions = [partial_note(results.about)] if results.about.partial else []
    evidence = Evidence(results)
    for plan, summary in by_part(results):
        given, summary = layouts_of(plan.config), with_inflated_sizes(evidence, plan, summary)
        if any(layout.needs_published for layout in given.values()):
            summary = with_published(results, plan, summary)
        prefix = f"{plan.name}_" if results.manifest.paper and not given else ""
        layouts = (
            (name, one, with_adjusted_power(evidence, plan, summary) if one.needs_adjusted_power else summary)
            for name, one in given.items()
        )
        for name, layout, rows in (
            layouts if given else automatic.layouts(plan, summary, results.about.details)
        ):
            if table := build(prefix + name, layout, plan, rows):
                yield replace(
                    table, notes=[*cautions, *table.notes, *evidence.outdated(plan, table.measured)]
                )


def tables_of(results: Results) -> list[Table]:
    """With what their methods have to say. Numbered tables come in the order of their numbers."""
    tables = [
        replace(
            table,
            notes=[*table.notes, *sentences(results.about.notes, table.study, table.methods, _MOST_NOTES)],
        )
        for table in each_table(results)
    ]
    if all(table.title for table in tables):
        tables.sort(key=lambda table: in_order(table.name))
    return tables


def in_order(name: str) -> list[str]:
    return [piece.zfill(12) if piece.isdecimal() else piece for piece in re.findall(r"\d+|\D+", name)]


def write_tables(results: Results, formats: Collection[str], appendices: Collection[str] = ()) -> list[Table]:
    """A file for each table and format, and an appendix of all in those formats and in `appendices`."""
    for name in formats:
        if name not in FORMATS:
            raise InputError(unknown("format", name, FORMATS))
    tables = tables_of(results)
    if not tables:
        raise InputError(f"{results.folder} has no numbers for its tables" + " yet" * results.about.partial)
    stems, title = list(_file_stems(tables)), results.manifest.title or results.manifest.name
    contents = {
        f"tables/{stem}.{name}": FORMATS[name](table)
        for table, stem in zip(tables, stems, strict=True)
        for name in formats
    }
    for name in _DOCUMENTS.keys() & {*formats, *appendices}:
        contents[f"tables/appendix.{name}"] = _DOCUMENTS[name](title, tables)
    written = Written(results.folder, results.manifest)
    earlier = (name for name in written.checksums if name.startswith("tables/"))
    written.write(contents, stale=[name for name in earlier if Path(name).stem not in (*stems, "appendix")])
    sources = {Path(name).name: str(content) for name, content in contents.items() if name.endswith(".tex")}
    sheets = {f"{stem}.csv": one.frame() for one, stem in zip(tables, stems, strict=True) if "csv" in formats}
    for note in (*latex.advice(dict(sorted(sources.items()))), *spreadsheet_notes(sheets)):
        print(note, file=sys.stderr)
    return tables


def _file_stems(tables: Sequence[Table]) -> Iterator[str]:
    taken = {"appendix"}
    for table in tables:
        stem = table_stem(table.name)
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        yield stem
