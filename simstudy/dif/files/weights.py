"""A table's column as case weights."""

from collections.abc import Collection

import numpy as np

from simstudy.dif.files.cells import is_blank, meaning, number, quoted
from simstudy.dif.files.criterion import check_thousands
from simstudy.dif.files.table import Column, Table
from simstudy.dif.items import Floats
from simstudy.errors import InputError
from simstudy.wording import people


def weights_of(table: Table, column: Column) -> Floats:
    """Each row's weight, which may be 0."""
    values = []
    for text in column.values:
        value = None if is_blank(text) else number(text)
        if value is None or not 0 <= value < np.inf:
            is_grouped = number("".join(text.replace(",", "").replace(".", "").split())) is not None
            remedy = (
                "Save the column without thousands separators"
                if value is None and is_grouped
                else "A weight of 0 leaves a person out"
            )
            raise InputError(
                f"{table.place(column, text)}: the weight '{column.name}' should be a number from 0 up, but "
                f"it is {'blank' if is_blank(text) else quoted([text])}. {remedy}"
            )
        values.append(value)
    return np.asarray(np.array(values)[column.codes])


def case_weights(table: Table, column: Column, missing: Collection[str]) -> tuple[Floats, list[str]]:
    """The same, checked as a whole, and notes."""
    weights, notes = weights_of(table, column), []
    values = {text: value for text in column.values if (value := number(text)) is not None}
    check_thousands(table, column, values, "weight")
    if not weights.any():
        raise InputError(f"{table.source}: the weight '{column.name}' is 0 for everyone")
    if not weights.all():
        notes.append(f"Left out: {people(int((weights == 0).sum()))} whose weight '{column.name}' is 0.")
    if codes := [text for text in column.values if meaning(text) in missing]:
        notes.append(f"In '{column.name}', {quoted(codes)} was read as a weight in spite of --missing.")
    if (weights == weights.round()).all() and weights.max() > 1:
        notes.append(
            f"The weights in '{column.name}' are whole numbers. If they count people, repeat each row so "
            "many times instead: as sampling weights they give the same estimates, but not the same errors."
        )
    return weights, notes
