"""Text in which each field keeps its place on the line."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from simstudy.dif.files.table import TOP_ROWS, Table, check_size, from_rows, names_one_of, with_header
from simstudy.wording import joined

_SEPARATED = re.compile(r"[;\t|\"]|,\S|,.*,")  # one comma may be that of "Smith, Ann"
_STRING = re.compile(r"\S{3}")
_MOST_MISFITS = 0.2  # of the first line's characters
_MOST_LISTED = 8
_AT_A_TIME = 100  # lines
_LONGEST_LINE = 100_000


def fixed_width(
    source: str, content: bytes, top: Sequence[str], expected: Collection[str], notes: list[str]
) -> Table | None:
    """The table, if the file's first lines, `top`, show it to be of this kind."""
    lines = [line.rstrip() for line in top if line.strip()]
    if len(lines) < 3 or max(map(len, lines)) > _LONGEST_LINE or any(map(_SEPARATED.search, lines[:3])):
        return None
    if _lacks_header(lines[:TOP_ROWS], expected):
        return _read(source, content, notes, headed=False)
    return _read(source, content, notes, headed=True) if _has_blanks_below_names(lines) else None


def _has_blanks_below_names(lines: Sequence[str]) -> bool:
    """Whether each field has a name above it, and spaces alone would not part the cells rightly."""
    names, fields = lines[0].split(), _fields(lines)
    if len(names) < 2 or [lines[0][field].strip() for field in fields] != names:
        return False
    # A few cells that start late are strings with a blank; many are numbers, aligned on the right.
    late = (
        sum(line[f.start : f.start + 1] == " " for line in lines) for f in fields if lines[0][f.start] != " "
    )
    return any(len(line.split()) != len(names) for line in lines) or any(0 < k < len(lines) / 2 for k in late)


def _lacks_header(lines: Sequence[str], expected: Collection[str]) -> bool:
    """Whether the first line is like the others."""
    if any(names_one_of(line.split(), expected) for line in lines[:3]):
        return False
    if 2 * sum(bool(_STRING.search(line)) for line in lines) < len(lines):
        return False
    misfits = []
    for first, *others in zip(*_cells(lines, _fields(lines)), strict=True):
        seen = set(chain.from_iterable(others))
        kinds = {place for other in set(others) for place in enumerate(map(_kind, other))}
        own = [c not in seen or (k, _kind(c)) not in kinds for k, c in enumerate(first) if c != " "]
        if len(own) > 1 and all(own):
            return False
        misfits += own
    return sum(misfits) < _MOST_MISFITS * len(misfits)


def _kind(character: str) -> tuple[bool, bool]:
    return character.isdigit(), character.isalpha()


def _read(source: str, content: bytes, notes: list[str], headed: bool) -> Table | None:
    """Fields are parted by the places that are blank on every line."""
    check_size(source, content.count(b"\n"), 1)
    numbered = {k: line.rstrip() for k, line in enumerate(content.decode().split("\n"), 1) if line.strip()}
    lines = list(numbered.values())
    check_size(source, len(lines), max(map(len, lines)))
    fields = _fields(lines)
    if fields and not headed:  # a codebook counts the spaces before an ID that is aligned on the right
        fields[0] = slice(0, fields[0].stop)
    rows = zip(numbered, _cells(lines, fields), strict=True)
    if headed:  # later lines may have run the fields together
        return from_rows(source, rows, "line", notes) if len(fields) == len(lines[0].split()) else None
    table = from_rows(source, with_header(rows), "line", notes)
    if fields:
        columns = [replace(own, start=f.start + 1) for own, f in zip(table.columns, fields, strict=True)]
        table = replace(table, columns=columns)
    names = [column.name for column in table.columns]
    places = [f"'{name}' (characters {f.start + 1}-{f.stop})" for name, f in zip(names, fields, strict=False)]
    if not 0 < len(places) <= _MOST_LISTED:
        places = [f"'{names[0]}' to '{names[-1]}'"]
    return table.with_naming(f"The file has no header; here its fields are called {joined(places)}.")


def _fields(lines: Sequence[str]) -> list[slice]:
    """Each field's place. There are none if the lines are not aligned, but have equally many words."""
    used = np.zeros(max(map(len, lines)) + 2, bool)
    for start in range(0, len(lines), _AT_A_TIME):
        characters = np.array(lines[start : start + _AT_A_TIME])[:, None].view(np.uint32)  # (lines, places)
        used[1 : characters.shape[1] + 1] |= (characters > ord(" ")).any(axis=0)
    edges = np.flatnonzero(np.diff(used)).reshape(-1, 2).tolist()
    words = {len(line.split()) for line in lines}
    return [] if len(words) == 1 and words.pop() > len(edges) else [slice(*edge) for edge in edges]


def _cells(lines: Sequence[str], fields: Sequence[slice]) -> list[list[str]]:
    return [[line[field] for field in fields] or line.split() for line in lines]
