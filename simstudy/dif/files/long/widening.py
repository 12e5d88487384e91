"""From the rows of a long table to a wide one."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.contract import Doubt
from simstudy.dif.files.cells import quoted
from simstudy.dif.files.long.gathering import Codes, Conflict, Gathered, Roles, gathered
from simstudy.dif.files.long.ordering import item_order, person_order
from simstudy.dif.files.long.parts import LongRows, Numbers
from simstudy.dif.files.long.repeats import CHECK_ORDER, repeated_answers
from simstudy.dif.files.long.widened import Widened
from simstudy.dif.files.table import MAX_CELLS, Column, Table
from simstudy.errors import InputError
from simstudy.wording import count, people

_NAMELESS = re.compile(r"Column \d+ has no name")  # as the notes of `Table.of` start
_NAMED_HERE = re.compile(_NAMELESS.pattern + r".*'(.+)'")
_LEADING_ZEROS = re.compile(r"0(?<![0-9.]0)0*(?=[0-9])")  # a search is quick if it starts with a character


def widen(rows: LongRows, roles: Roles, groups: Collection[str]) -> Widened:
    """`groups` names the column of the groups, if there is one."""
    head = rows.head
    # What a nameless column is taken for depends on all its rows, so it is read only if it is asked for.
    nameless = {match[1] for note in head.notes if (match := _NAMED_HERE.match(note))} - set(groups)
    others = [k for k, column in enumerate(head.columns) if k not in roles and column.name not in nameless]
    found = gathered(rows, roles, others)
    persons, items = np.flatnonzero(found.first), _used_items(found)
    _check_rows(head, found, roles, len(persons), len(items))
    refusals = {k: _varies(head, roles, k, conflict) for k, conflict in sorted(found.conflicts.items())}
    # IDs that restart in each group also repeat answers, but this message has the cause.
    for k in (k for name in groups for k in head.matching(name) if k in refusals):
        is_swapped = max(len(items), len(found.responses.values) - 1) > len(persons)
        raise InputError(f"--group: {refusals[k]}{CHECK_ORDER * is_swapped}")
    numbers, responses = _cells(rows, found, persons, items)
    found.records.clear()

    values = [found.items.values[code] for code in items.tolist()]
    names = _labelled(values, head.columns[roles.item].labels)
    ids = [found.ids.values[code] for code in persons.tolist()]
    across, of_rows, of_names = item_order(numbers, values)
    down = person_order(numbers.T, ids, found.first[persons])
    twins = list(_split_people(ids, responses, found))
    persons, ids = persons[down], [ids[k] for k in down.tolist()]
    in_order = [names[j] for j in across.tolist()]
    notes = [*_notes(head, found, len(ids), in_order, of_names), *twins]

    columns: list[Column] = []
    reasons: dict[int, str] = {}
    origins: dict[str, Numbers] = {}
    taken = set(names)
    for k, column in enumerate(head.columns):
        if k == roles.person or k in found.attributes:
            _check_name(head, roles, column.name, taken)
        if k == roles.person:
            columns.append(_column(column.name, ids, np.arange(len(ids)), column))
        elif own := found.attributes.get(k):
            columns.append(_column(column.name, own.texts.values, own.held[persons], column))
            origins[column.name] = own.numbers[persons]
        elif (k in roles or k in refusals) and column.name not in taken:
            role = "items" if k == roles.item else "responses"
            reasons[len(columns)] = refusals.get(k, f"'{column.name}' holds the {role} of the long file")
            columns.append(Column(column.name, [""], np.zeros(len(ids), np.int32)))
    for j in across.tolist():
        numbers[j] = numbers[j, down]
        origins[names[j]] = numbers[j]
        columns.append(
            _column(names[j], found.responses.values, responses[j, down], head.columns[roles.response])
        )
    first = found.first[persons].astype(np.int64)
    return Widened(
        head.source,
        columns,
        first,
        head.unit,
        notes,
        naming=head.naming,
        items=range(len(columns) - len(names), len(columns)),
        order_is_guess=not of_rows,
        refusals=reasons,
        aliases=dict(zip(values, names, strict=True)),
        id_name=head.columns[roles.person].name,
        all_ids=ids,
        first_numbers=first,
        origins=origins,
    )


def _used_items(found: Gathered) -> NDArray[np.intp]:
    used = np.zeros(len(found.items.values), bool)
    for part in found.records:
        used[part.item] = True
    return np.flatnonzero(used)


def _check_rows(head: Table, found: Gathered, roles: Roles, persons: int, items: int) -> None:
    person, item, _ = (head.columns[k].name for k in roles)
    if found.orphan:
        number, lacking = found.orphan
        raise InputError(
            f"{head.source}, {head.unit} {number}: there is a response, but the "
            f"{'ID' if lacking == roles.person else 'item'} in '{head.columns[lacking].name}' is blank. "
            "Fill it in, or remove the row"
        )
    if not items:
        raise InputError(f"{head.source} has no row with both an ID in '{person}' and an item in '{item}'")
    if persons * items > MAX_CELLS:
        filled = sum(len(part.numbers) for part in found.records)
        raise InputError(
            f"{head.source} has {people(persons)} in '{person}' and {count(items, 'item')} in '{item}'. That "
            f"makes {persons * items:,} cells, of which {filled:,} have a row; the limit is {MAX_CELLS:,} "
            "cells. Save only the rows of the items that you need, or of a sample of the people"
        )


def _check_name(head: Table, roles: Roles, name: str, items: Collection[str]) -> None:
    if name in items:
        raise InputError(
            f"{head.source}: '{name}' is the name of a column, and also of an item in "
            f"'{head.columns[roles.item].name}'. Rename one of them"
        )


def _varies(head: Table, roles: Roles, position: int, conflict: Conflict) -> str:
    one, other = (
        f"{quoted([value])} on {head.unit} {number}"
        for value, number in zip(conflict.values, conflict.numbers, strict=True)
    )
    return (
        f"in {head.source}, the column '{head.columns[position].name}' should have one value for each "
        f"'{head.columns[roles.person].name}', but the person '{conflict.person}' has {one} and {other}. "
        "Correct it or, if the IDs restart in each group, give every person their own ID"
    )


def _cells(
    rows: LongRows, found: Gathered, persons: NDArray[np.intp], items: NDArray[np.intp]
) -> tuple[Numbers, Codes]:
    """(items, people) the number of each cell's row and the code of its response; 0 where there is no row."""
    column, start = np.zeros(len(found.ids.values), np.intp), np.zeros(len(found.items.values), np.intp)
    column[persons], start[items] = np.arange(len(persons)), np.arange(len(items)) * len(persons)
    numbers = np.zeros(len(items) * len(persons), np.int32)
    responses = found.responses.narrowed(np.zeros(len(numbers), np.uint8))
    filled = found.responses.filled
    for is_answer in (False, True):  # a row without a response is no second answer, and yields to the first
        for part in found.records:
            own = part.where(filled(part.response) == is_answer)
            cells = start.take(own.item) + column.take(own.person)
            numbers[cells], responses[cells] = own.numbers, own.response
    given = sum(np.count_nonzero(filled(part.response)) for part in found.records)
    if sum(np.count_nonzero(filled(own)) for own in np.array_split(responses, len(found.records))) < given:
        raise repeated_answers(rows, found)
    return numbers.reshape(len(items), -1), responses.reshape(len(items), -1)


def _labelled(values: list[str], labels: Mapping[str, str]) -> list[str]:
    """Items go by their value labels, if these tell them all apart."""
    names = [labels.get(value) or value for value in values]
    return names if len(set(names)) == len(names) else values


def _column(name: str, texts: list[str], codes: Codes, like: Column) -> Column:
    """With the labels of the column that it came from."""
    column = Column.of(name, texts, codes)
    return replace(like, name=name, values=column.values, codes=column.codes, verbatim=None)


def _split_people(ids: list[str], responses: Codes, found: Gathered) -> Iterator[Doubt]:
    """IDs that may be two spellings of one, since their (items, people) `responses` do not overlap."""
    lines = "\n".join(ids)
    if (plain := _LEADING_ZEROS.sub("", lines.casefold())) == lines:
        return
    if len(set(spellings := plain.split("\n"))) == len(ids):
        return
    kinds = pd.factorize(np.array(spellings, object))[0]
    first = np.unique(kinds, return_index=True)[1][kinds]
    later = np.flatnonzero(first != np.arange(len(ids)))
    one, other = (found.responses.filled(responses[:, own]) for own in (first[later], later))
    if len(apart := later[~(one & other).any(axis=0)]):
        more = f" (and {count(len(apart) - 1, 'more such pair')})" * (len(apart) > 1)
        yield Doubt(
            f"The IDs {quoted([ids[first[apart[0]]]])} and {quoted([ids[apart[0]]])}{more} differ only in "
            "letter case or leading zeros, and have no item in common. They were read as two people. If they "
            "are one, spell the ID in one way."
        )


def _notes(head: Table, found: Gathered, persons: int, items: list[str], of_names: bool) -> Iterator[str]:
    yield from (note for note in head.notes if not _NAMELESS.match(note))
    yield (
        f"Read as a long file of {people(persons)} and {count(len(items), 'item')}, which are in the order "
        f"of {'their names' if of_names else 'the rows'}: {quoted(items, 4)}."
    )
    if varying := [head.columns[k].name for k in sorted(found.conflicts)]:
        yield f"Passed over, as not the same on all of a person's rows: {quoted(varying, 12)}."
    spellings = Counter(name.casefold() for name in items)
    if alike := [name for name in items if spellings[name.casefold()] > 1]:
        yield Doubt(f"The items {quoted(alike)} differ only in letter case, but were read as different ones.")
