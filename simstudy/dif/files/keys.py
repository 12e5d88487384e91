"""The right answers, however they are given: in a file, by the items' names, or in their order."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from simstudy.dif.files.cells import as_text, meaning, number, trimmed
from simstudy.dif.files.formats import from_frame, read_table
from simstudy.dif.files.numbered import in_numbers
from simstudy.dif.files.scoring import Key
from simstudy.dif.files.table import Column, Table, listed
from simstudy.errors import InputError

_KEY_COLUMNS = ("key", "answer")
_HEADING = re.compile(
    r"((correct|right|answer|scoring)[\W_]?)?(key|answer|response|option)s?|correct|solution"
)
_MOST_OPTIONS = 100


def key_file(key: object) -> Path | None:
    """The file that a key names, if it names one."""
    if not isinstance(key, str | Path):
        return None
    name = os.path.expanduser(key)  # noqa: PTH111 (neither function raises on a string of answers)
    return Path(name) if isinstance(key, Path) or os.path.isfile(name) else None  # noqa: PTH113


def read_key(key: Key | None, table: Table, columns: Collection[int]) -> dict[int, str] | list[str]:
    """The right answers by their columns' positions, or in the items' order. One answer serves every item.

    `columns` are those that may be items.
    """
    if key is None:
        return {}
    if isinstance(key, set | frozenset):
        raise InputError("--key: a set has no order. Give a list, or a dict from the items' names")
    key = key_file(key) or key
    if isinstance(key, Path):
        found = _in_table(read_table(key, _KEY_COLUMNS, headed=False), table)
    elif isinstance(key, pd.DataFrame):
        found = _in_table(from_frame(key, "the key"), table)
    elif hasattr(key, "items"):
        found = _paired([(as_text(name), as_text(answer)) for name, answer in key.items()], table)
    elif (answers := listed(key)) and all("=" in answer for answer in answers):
        found = _paired([answer.rpartition("=")[::2] for answer in answers], table)
    else:
        found = answers
    if isinstance(found, list) and len(found) == 1:
        holders = sum(is_answer(found[0], in_numbers(table.columns[k], ())) for k in columns)
        holders = max(holders, sum(is_answer(found[0], table.columns[k]) for k in columns))
        if holders < (2 if len(found[0]) > 2 < len(columns) else 1):  # an ID may be 1234 by chance
            characters = list(found[0].replace(" ", ""))
            if not 1 < len(characters) <= len(columns) or re.search(r"[/\\]|\.\w{3}", found[0]):
                raise InputError(
                    f"--key: '{found[0]}' is not a file, an answer that anyone gave, or one character for "
                    "each of the items"
                )
            return characters
    return found


def is_answer(answer: str, column: Column) -> bool:
    return meaning(answer) in map(meaning, column.values[:_MOST_OPTIONS])


def _in_table(key: Table, table: Table) -> dict[int, str] | list[str]:
    """A column of answers, perhaps beside the items' names or numbers; or the same in rows."""
    cells = [[own.name] * (not re.fullmatch(r"column\d+", own.name)) + own.texts() for own in key.columns]
    longest = max(map(len, cells), default=0)
    cells = [[""] * (longest - len(texts)) + texts for texts in cells if any(texts)]
    is_headed = [bool(_HEADING.fullmatch(texts[0].casefold())) for texts in cells]
    if not cells or (longest == 1 and any(is_headed)):
        raise InputError(f"--key: {key.source} holds no answers")
    if longest == 1 and not (len(cells) == 2 and table.matching(cells[0][0])):
        return [answer for (answer,) in cells]
    if longest == 2 and not any(is_headed) and sum(bool(table.matching(name)) for name, _ in cells) > 1:
        return _paired([(name, answer) for name, answer in cells if answer and table.matching(name)], table)
    if len(cells) > 2 and sum(is_headed) != 1:
        raise InputError(
            f"--key: {key.source} should have a column of the right answers, headed key, and may have the "
            "items' names beside it"
        )
    if not any(is_headed) and _naming(cells[-1], table) > _naming(cells[0], table):
        cells.reverse()
    answers = cells.pop(len(cells) - 1 - is_headed[::-1].index(True) if any(is_headed) else -1)
    if not cells:
        return [answer for answer in answers[any(is_headed) or _is_heading(answers, table) :] if answer]
    names = max(cells, key=lambda texts: _naming(texts, table))
    has_header = any(is_headed) or not (table.matching(names[0]) or number(names[0]) is not None)
    return _paired(list(zip(names, answers, strict=True))[has_header:], table)


def _naming(cells: list[str], table: Table) -> tuple[int, int]:
    """How much a key's column looks like the items' names or numbers: by the table's, then by variety."""
    distinct = set(cells)
    return sum(bool(table.matching(text)) for text in distinct), len(distinct)


def _is_heading(cells: list[str], table: Table) -> bool:
    """R heads a column x, and pandas 0. A right answer is like the others, and many items have it."""
    first, *rest = cells
    if meaning(first) in map(meaning, rest):
        return False
    if first == "x" or all((number(first) is None) != (number(other) is None) for other in rest):
        return True
    holders = (column for column in table.columns if is_answer(first, column))
    return not any(len(first) > 1 or any(is_answer(other, column) for other in rest) for column in holders)


def _paired(pairs: Sequence[tuple[str, str]], table: Table) -> dict[int, str] | list[str]:
    """Row numbers in place of names give the answers in the items' order."""
    names = [meaning(trimmed(name)) for name, _ in pairs]
    counts = (list(map(str, range(first, first + len(pairs)))) for first in (0, 1))
    is_numbered = len(pairs) > 1 and sorted(names, key=lambda name: (len(name), name)) in counts
    if is_numbered and not all(table.matching(trimmed(name)) for name, _ in pairs):
        for name in (name for name, answer in pairs if not trimmed(answer)):
            raise InputError(f"--key: give exactly one answer for item {name}")
        return [
            trimmed(answer) for _, answer in sorted(pairs, key=lambda pair: number(trimmed(pair[0])) or 0)
        ]
    key: dict[int, str] = {}
    for name, answer in pairs:
        for position in table.select("--key", [name]):
            if position in key or not trimmed(answer):
                raise InputError(f"--key: give exactly one answer for '{table.columns[position].name}'")
            key[position] = trimmed(answer)
    return key
