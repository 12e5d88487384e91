"""Each item's points: by its key or its scale, then reversed, and then the lowest for a `--wrong` code."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Doubt
from simstudy.dif.booklets import booklet_items
from simstudy.dif.data import MISSING, ResponseData
from simstudy.dif.files.cells import in_order, is_blank, meaning, quoted
from simstudy.dif.files.codes import BLANK, Codes, blanked_scores, label_notes, says_no_answer
from simstudy.dif.files.common_scales import usual_order
from simstudy.dif.files.items import Item, ScoredColumn
from simstudy.dif.files.levels import Rating, given_scales, rating_notes
from simstudy.dif.files.numbered import signed_scale
from simstudy.dif.files.ordered import METHODS
from simstudy.dif.files.placing import blanked_levels
from simstudy.dif.files.reading import Reading, Roles
from simstudy.dif.files.sampling import SamplingColumns
from simstudy.dif.files.scoring import answers_in, by_row, chosen, refuse_strays, scored
from simstudy.dif.files.table import Column, Table
from simstudy.dif.files.worded import refuse_words
from simstudy.errors import InputError
from simstudy.wording import count

_MOST_NAMED = 30

_Range = tuple[int, int]


@dataclass(frozen=True)
class Rules:
    """How the items' columns, by their positions, are scored.

    Attributes
    ----------
    key
        Every item, with its right answer if it has one.
    ratings
        The items whose levels have a given order.
    in_use
        The columns on which `--missing` acts.
    """

    key: Mapping[int, str | None]
    ratings: Mapping[int, Rating]
    codes: Codes
    in_use: Sequence[Column]


def score_items(
    table: Table, rules: Rules, reading: Reading, roles: Roles
) -> tuple[dict[int, ScoredColumn], list[str]]:
    """The items by their columns' positions, and notes."""
    key, codes, ordered = rules.key, rules.codes.declared, reading.ordered or reading.nominal
    plain = [table.columns[k] for k, right in key.items() if right is None and k not in rules.ratings]
    refuse_words(table, plain, [table.columns[k] for k in key], codes)
    if reading.ordered and reading.prefers_binary:
        refuse_strays(table, plain, codes, rules.in_use)
    items = {k: _as_written(table, k, rules, ordered, reading.nominal) for k in key}
    rated = {table.columns[k].name: rules.ratings[k] for k in key if k in rules.ratings}
    blanked = blanked_scores((table.columns[k] for k in key), rules.codes.missing)
    scaled = [k for k in key if k in rules.ratings or (key[k] is None and items[k].points.max() > 1)]
    notes = [
        *_key_notes(table, rules, reading.nominal),
        *rating_notes(rated, len(key)),
        *label_notes(plain, codes),
        *_signed_notes(table, rules, reading),
        *map(Doubt, blanked.values()),
        *blanked_levels(
            [table.columns[k] for k in scaled],
            [items[k].points for k in scaled],
            rules.codes.missing - blanked.keys(),
        ),
    ]
    if roles.reversed or rules.codes.wrong:
        ranges = _ranges(items, rules)
        for k in roles.reversed:
            points = np.where(items[k].points == MISSING, MISSING, sum(ranges[k]) - items[k].points)
            items[k] = replace(items[k], points=points.astype(np.int8), options=None)
        notes += _reversal_notes({items[k].name: ranges[k] for k in sorted(roles.reversed)})
        wrong, said = _wrong_cells(table, rules, items, roles.sampling)
        items |= {k: _with_wrong(items[k], cells, ranges[k][0]) for k, cells in wrong.items() if cells.any()}
        notes += said
    return items, notes


def _signed_notes(table: Table, rules: Rules, reading: Reading) -> Iterator[str]:
    """The labels of a scale around 0. Unless they are familiar, its negative numbers may yet be codes."""
    codes = rules.codes.declared
    scale, signed = signed_scale({k: table.columns[k] for k in rules.ratings}, codes)
    if signed and scale not in given_scales(reading.levels, codes):
        columns = [table.columns[k] for k in signed]
        labels = {own.labels[value] for own in columns for value in own.values if value in own.labels}
        is_known = usual_order([label for label in labels if not says_no_answer(label)])
        for note in label_notes(columns, codes):
            yield note if is_known else Doubt(f"{note} If a negative number means no answer, give --missing.")


def _as_written(table: Table, k: int, rules: Rules, ordered: bool, nominal: bool) -> ScoredColumn:
    column, right, codes = table.columns[k], rules.key[k], rules.codes.declared
    if rating := rules.ratings.get(k):
        points = by_row(column, rating.scores)
        if points.max() > 1 and not ordered:
            raise InputError(
                f"{table.source}: the column '{column.name}' has the {len(rating.scale)} levels "
                f"{quoted(list(rating.scale))}, but items are scored 0 or 1. For ratings, use `analyze` "
                f"with one of the methods {METHODS}"
            )
        return ScoredColumn(column.name, points, lowest=0)
    points = scored(table, column, codes, right, ordered, rules.in_use)
    if right is None:
        return ScoredColumn(column.name, points)
    options = Item("nominal", *chosen(table, column, codes, right)) if nominal else None
    return ScoredColumn(column.name, points, options, lowest=0)


def _ranges(items: Mapping[int, ScoredColumn], rules: Rules) -> dict[int, _Range]:
    """The lowest and highest score of each item's scale, also where nobody gave one of them.

    Numbers do not say what their scale is. It is the commonest range among the items that holds the item's
    own, unless that is common too. Zeros and ones are binary.
    """
    found = {k: (0, 1) for k, right in rules.key.items() if right is not None}
    found |= {k: (0, len(rating.scale) - 1) for k, rating in rules.ratings.items()}
    given = {k: item.points[item.points != MISSING] for k, item in items.items() if k not in found}
    used = {k: (int(points.min()), int(points.max())) for k, points in given.items() if len(points)}
    times = Counter(own for own in used.values() if own[0] < own[1])
    for k in given:
        low, high = own = used.get(k) or max(times, key=times.__getitem__, default=(0, 1))
        wider = {other: n for other, n in times.items() if other[0] <= low and high <= other[1]}
        wider[own] = 2 * (times[own] - 1) if low < 2 else -1
        found[k] = max(wider, key=lambda other: (wider[other], other == own))
        if own == (0, 1) or (high <= 1 and (found[k] == own or (0, 1) in times)):
            found[k] = (0, 1)
    return found


def _reversal_notes(ranges: Mapping[str, _Range]) -> Iterator[str]:
    names: dict[_Range, list[str]] = {}
    for name, own in ranges.items():
        names.setdefault(own, []).append(name)
    if names:
        each = (f"{quoted(own, _MOST_NAMED)} ({low} became {high})" for (low, high), own in names.items())
        yield f"Reversed: {'; '.join(each)}."


def _wrong_cells(
    table: Table, rules: Rules, items: Mapping[int, ScoredColumn], sampling: SamplingColumns
) -> tuple[dict[int, NDArray[np.bool_]], list[str]]:
    """For each item, (people,) true where the cell is to get the lowest score; and notes."""
    codes, wrong, seen = rules.codes, {}, set[str | None]()
    if not codes.wrong:
        return {}, []
    for k, item in items.items():
        column = table.columns[k]
        own = [meaning(value) if meaning(value) in codes.wrong else None for value in column.values]
        wrong[k] = np.array([code is not None for code in own])[column.codes] & (item.points == MISSING)
        seen.update(own)
    spared = ""
    if BLANK in codes.wrong:
        blank = np.transpose([_blank_cells(table.columns[k], codes) for k in items])
        given = _given(blank, table, sampling)
        wrong = {k: wrong[k] | own for k, own in zip(items, (blank & given).T, strict=True)}
        spared = " The items that are not in a person's booklet stay blank." * (not given.all())
        seen.add(BLANK)
    cells = sum(int(own.sum()) for own in wrong.values())
    share = cells / len(wrong) / len(table.numbers)
    notes = [f"--wrong gave the lowest score to {count(cells, 'cell')} ({share:.1%}).{spared}"] * bool(
        seen & codes.wrong
    )
    if unseen := in_order(codes.wrong - seen):
        remedy = f" For blank cells, give --wrong {BLANK}." * any(map(is_blank, unseen))
        note = f"--wrong: no item has the answer {quoted(unseen)}.{remedy}"
        notes.append(Doubt(note) if remedy else note)
    return wrong, notes


def _blank_cells(column: Column, codes: Codes) -> NDArray[np.bool_]:
    return np.array([is_blank(v) and meaning(v) not in codes.missing for v in column.values])[column.codes]


def _given(blank: NDArray[np.bool_], table: Table, sampling: SamplingColumns) -> NDArray[np.bool_]:
    """(people, items) true where the person's booklet has the item, from where the `blank` cells are."""
    cells = np.where(blank, MISSING, 0).astype(np.int8)
    if (booklet := sampling.booklets_of(table, cells)) is None:
        return np.ones_like(blank)
    return booklet_items(ResponseData(cells, np.zeros(len(cells), np.int8), booklet=booklet))[booklet]


def _with_wrong(item: ScoredColumn, cells: NDArray[np.bool_], lowest: int) -> ScoredColumn:
    """Among a keyed item's options, omitting it is one more distractor."""
    if options := item.options:
        codes = np.where(cells, len(options.categories), options.codes).astype(np.int8)
        options = Item("nominal", codes, (*options.categories, "omitted"))
    return replace(item, points=np.where(cells, lowest, item.points).astype(np.int8), options=options)


def _key_notes(table: Table, rules: Rules, nominal: bool) -> Iterator[str]:
    codes = rules.codes.declared
    keyed = [
        answers_in(table.columns[k], codes, right) for k, right in rules.key.items() if right is not None
    ]
    if keyed:
        seen = quoted(in_order({answer.upper() for answers in keyed for answer in answers.values()}), 12)
        yield (
            f"The key scored {len(keyed)} of the items. Their answers are {seen}; any but an item's key "
            f"counts as wrong{', and as a distractor' * nominal}. Declare codes for no answer with --missing."
        )
