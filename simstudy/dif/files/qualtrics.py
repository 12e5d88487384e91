"""The exports of survey tools, which have the questions' texts in rows below the columns' names."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from simstudy.dif.files.cells import is_blank, number, quoted
from simstudy.dif.files.ordered import HIGHEST
from simstudy.dif.files.table import Column, Table
from simstudy.errors import InputError
from simstudy.wording import joined

_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']\s*:""")
# Qualtrics's own columns, by their name or the text below it, without spaces or punctuation.
_OWN = re.compile(
    r"(start|end|recorded)date|status|progress|durationinseconds|finished|response(type|id|set)|ipaddress"
    r"|recipient(lastname|firstname|email)|emailaddress|external(data)?reference|distributionchannel"
    r"|location(latitude|longitude|accuracy)|userlanguage|qrecaptchascore"
)


def without_question_rows(table: Table, named: Collection[str]) -> Table:
    """Without those rows; and without Qualtrics's own columns, but for the `named` ones."""
    extra = _header_rows(table)
    if not extra:
        return table
    if extra == len(table.numbers):
        raise InputError(f"{table.source} has no rows below its header")
    places = joined(map(str, table.numbers[:extra]))
    notes = [
        f"Skipped as part of the header, with the questions' texts: {table.unit}{'s' * (extra > 1)} {places}."
    ]
    own = [
        k
        for k, column in enumerate(table.columns)
        if is_qualtrics_own(column.name) or is_qualtrics_own(_cell(column, 0))
    ]
    kept = {k for name in named for k in table.matching(name)}
    if len(own) > 2 and (left_out := [k for k in own if k not in kept]):
        notes.append(f"Left out as Qualtrics's own: {quoted([table.columns[k].name for k in left_out], 20)}.")
        table = replace(table, columns=[c for k, c in enumerate(table.columns) if k not in left_out])
    return replace(table.rows(np.arange(len(table.numbers)) >= extra), notes=table.notes + notes)


def _header_rows(table: Table) -> int:
    """Qualtrics's last has an ``ImportId`` for each column. Its workbooks and older files lack that one."""
    for row in range(min(2, len(table.numbers))):
        if 2 * sum(bool(_IMPORT_ID.match(_cell(column, row))) for column in table.columns) > len(
            table.columns
        ):
            return row + 1
    texts = {column: text for column in table.columns if not is_blank(text := _cell(column, 0))}
    if sum(map(is_qualtrics_own, texts.values())) > 2:
        return 1
    if any(
        number(text) is not None or (column.codes[1:] == column.codes[0]).any()
        for column, text in texts.items()
    ):
        return 0
    # A row of different words, none of which anybody gives as an answer.
    items = [c for c in texts if len(c.values) <= min(HIGHEST + 3, len(table.numbers) / 2)]
    words = {texts[column] for column in items if len(texts[column]) > 1}
    answers = {value for column in items for value in column.values if value != texts[column]}
    return int(len(words) > max(1, len(items) / 2) and words.isdisjoint(answers))


def _cell(column: Column, row: int) -> str:
    return column.values[int(column.codes[row])]


def is_qualtrics_own(name: str) -> bool:
    return bool(_OWN.fullmatch(re.sub(r"[\W_]", "", name.lower())))
