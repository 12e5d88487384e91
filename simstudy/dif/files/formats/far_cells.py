"""Stray cells far from a sheet's table. The reader of workbooks would make room for every cell between."""

import io
import re
import zipfile
from collections import Counter
from functools import lru_cache
from typing import BinaryIO
from xml.etree import ElementTree

from simstudy.dif.files.table import MAX_CELLS, TOP_ROWS

_PLACE = re.compile(rb' r="([A-Z]{1,3})\d')
_ROW = re.compile(rb'row [^>]*?\br="(\d+)"')
_FILLED = re.compile(rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>.*?</\1>', re.DOTALL)
_HARMLESS = 200_000  # cells
_ROW_GAP, _COLUMN_GAP = 1000, 20
_CHUNK = 1 << 22


def without_far_cells(archive: zipfile.ZipFile) -> tuple[BinaryIO | None, dict[str, list[str]]]:
    """If the workbook has such cells, a copy without them; and for each sheet, their names."""
    trimmed, far = {}, {}
    for name, member in _sheets(archive).items():
        if _is_mostly_empty(archive, member):
            trimmed[member], far[name] = _trimmed(archive.read(member))
    if not any(far.values()):
        return None, {}
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as new:
        for member in archive.namelist():
            new.writestr(member, trimmed.get(member) or archive.read(member))
    copy.seek(0)
    return copy, far


def _sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive, by its name. Only .xlsx and .xlsm files have these."""
    members, book, links = set(archive.namelist()), "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
    if not {book, links} <= members:
        return {}
    targets = {
        link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/").removeprefix("xl/")
        for link in ElementTree.fromstring(archive.read(links))
    }
    return {
        sheet.get("name", ""): targets[link]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and targets.get(link) in members
    }


def _is_mostly_empty(archive: zipfile.ZipFile, member: str) -> bool:
    """A quick look. The size that a sheet states for itself is often wrong."""
    cells = height = width = 0
    with archive.open(member) as file:
        while chunk := file.read(_CHUNK):
            columns = _PLACE.findall(chunk)
            cells += len(columns)
            width = max([width, *map(_column_number, set(columns))])
            height = max([height, *map(int, _ROW.findall(chunk))])
    return height * width > max(_HARMLESS, 5 * cells)


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _trimmed(sheet: bytes) -> tuple[bytes, list[str]]:
    """A sheet's XML with only its main block of cells, and the names of the others."""
    places = [(int(cell[3]), _column_number(cell[2])) for cell in _FILLED.finditer(sheet)]
    rows = _fullest_run(Counter(row for row, _ in places), _ROW_GAP)
    columns = _fullest_run(Counter(column for row, column in places if row in rows), _COLUMN_GAP)
    if len(rows) * len(columns) > MAX_CELLS:
        rows = rows[:TOP_ROWS]
    far = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if int(cell[3]) in rows and _column_number(cell[2]) in columns:
            return cell[0]
        far.append((cell[2] + cell[3]).decode())
        return b""

    return _FILLED.sub(kept, sheet), far


def _fullest_run(cells: Counter[int], gap: int) -> range:
    """Of the stretches of rows or columns that such gaps part, the first with the most cells."""
    runs: list[list[int]] = []
    for line in sorted(cells):
        if not runs or line - runs[-1][-1] > gap:
            runs.append([])
        runs[-1].append(line)
    run = max(runs, key=lambda lines: sum(map(cells.__getitem__, lines)), default=[0])
    return range(run[0], run[-1] + 1)
